from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.LibraryPanel import LibraryPanel
from BrainSegLib.panels.Module import ModuleTest, SegmenterModule


class BrainSegWholeBrain(SegmenterModule, ScriptedLoadableModule):
    segmenterName = "wholebrain"


class BrainSegWholeBrainWidget(LibraryPanel):
    segmenterName = "wholebrain"


class BrainSegWholeBrainTest(ModuleTest):
    segmenterName = "wholebrain"

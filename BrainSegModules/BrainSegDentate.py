from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.Module import ModuleTest, SegmenterModule
from BrainSegLib.panels.SegmenterPanel import SegmenterPanel


class BrainSegDentate(SegmenterModule, ScriptedLoadableModule):
    segmenterName = "dentate"


class BrainSegDentateWidget(SegmenterPanel):
    segmenterName = "dentate"


class BrainSegDentateTest(ModuleTest):
    segmenterName = "dentate"

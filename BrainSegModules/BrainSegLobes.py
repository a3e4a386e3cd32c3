from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.LobesPanel import LobesPanel
from BrainSegLib.panels.Module import ModuleTest, SegmenterModule


class BrainSegLobes(SegmenterModule, ScriptedLoadableModule):
    segmenterName = "lobes"


class BrainSegLobesWidget(LobesPanel):
    segmenterName = "lobes"


class BrainSegLobesTest(ModuleTest):
    segmenterName = "lobes"

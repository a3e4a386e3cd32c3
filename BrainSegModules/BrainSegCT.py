from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.CtPanel import CtPanel
from BrainSegLib.panels.Module import ModuleTest, SegmenterModule


class BrainSegCT(SegmenterModule, ScriptedLoadableModule):
    segmenterName = "ct"


class BrainSegCTWidget(CtPanel):
    segmenterName = "ct"


class BrainSegCTTest(ModuleTest):
    segmenterName = "ct"

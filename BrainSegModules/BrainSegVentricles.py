from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.Module import ModuleTest, SegmenterModule
from BrainSegLib.panels.SegmenterPanel import SegmenterPanel


class BrainSegVentricles(SegmenterModule, ScriptedLoadableModule):
    segmenterName = "ventricles"


class BrainSegVentriclesWidget(SegmenterPanel):
    segmenterName = "ventricles"


class BrainSegVentriclesTest(ModuleTest):
    segmenterName = "ventricles"

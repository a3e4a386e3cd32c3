from BrainSegLib import Module, Panel


class BrainSegVentricles(Module.SegmenterModule):
    segmenterName = "ventricles"


class BrainSegVentriclesWidget(Panel.SegmenterPanel):
    segmenterName = "ventricles"


class BrainSegVentriclesTest(Module.ModuleTest):
    segmenterName = "ventricles"

from BrainSegLib import Module, Panel


class BrainSegDentate(Module.SegmenterModule):
    segmenterName = "dentate"


class BrainSegDentateWidget(Panel.SegmenterPanel):
    segmenterName = "dentate"


class BrainSegDentateTest(Module.ModuleTest):
    segmenterName = "dentate"

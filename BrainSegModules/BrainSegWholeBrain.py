from BrainSegLib import Module, WholeBrainPanel


class BrainSegWholeBrain(Module.SegmenterModule):
    segmenterName = "wholebrain"


class BrainSegWholeBrainWidget(WholeBrainPanel.WholeBrainPanel):
    segmenterName = "wholebrain"


class BrainSegWholeBrainTest(Module.SegmenterSelfTest):
    segmenterName = "wholebrain"

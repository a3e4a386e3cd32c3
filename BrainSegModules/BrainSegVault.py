from BrainSegLib import Module, Panel


class BrainSegVault(Module.SegmenterModule):
    segmenterName = "vault"


class BrainSegVaultWidget(Panel.SegmenterPanel):
    segmenterName = "vault"


class BrainSegVaultTest(Module.ModuleTest):
    segmenterName = "vault"

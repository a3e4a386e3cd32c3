from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.Module import ModuleTest, SegmenterModule
from BrainSegLib.panels.SegmenterPanel import SegmenterPanel


class BrainSegVault(SegmenterModule, ScriptedLoadableModule):
    segmenterName = "vault"


class BrainSegVaultWidget(SegmenterPanel):
    segmenterName = "vault"


class BrainSegVaultTest(ModuleTest):
    segmenterName = "vault"

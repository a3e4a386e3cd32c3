from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.Module import BrainSegModule, ModuleTest
from BrainSegLib.panels.studies.ComparePanel import ComparePanel
from BrainSegLib.Translation import tr as _


class BrainSegCompare(BrainSegModule, ScriptedLoadableModule):
    title = _("Compare")
    paragraphs = (
        _(
            "Measures a segmentation against a reference, label by label, and shows where they "
            "differ. For whole folders it adds correlations, intervals, tests and plots."
        ),
    )


class BrainSegCompareWidget(ComparePanel):
    pass


class BrainSegCompareTest(ModuleTest):
    pass

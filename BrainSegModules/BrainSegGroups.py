from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.Module import BrainSegModule, ModuleTest
from BrainSegLib.panels.studies.GroupsPanel import GroupsPanel
from BrainSegLib.Translation import tr as _


class BrainSegGroups(BrainSegModule, ScriptedLoadableModule):
    title = _("Groups")
    paragraphs = (
        _(
            "Tests whether groups differ in the measures of a batch, with a general linear model "
            "that can adjust for age, sex, head size and other columns."
        ),
        _(
            "The groups come from a column of the batch's manifest, or of a further table that has "
            "a row for each subject."
        ),
    )


class BrainSegGroupsWidget(GroupsPanel):
    pass


class BrainSegGroupsTest(ModuleTest):
    pass

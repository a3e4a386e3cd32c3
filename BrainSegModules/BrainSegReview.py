from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.Module import BrainSegModule, ModuleTest
from BrainSegLib.panels.studies.ReviewPanel import ReviewPanel
from BrainSegLib.Translation import tr as _


class BrainSegReview(BrainSegModule, ScriptedLoadableModule):
    title = _("Review")
    paragraphs = (
        _(
            "Steps through a folder of results. Each is saved as you leave it, and the review "
            "resumes where it stopped."
        ),
        _(
            "Keys: A accepts, C marks as corrected, X rejects, N and P go to the next and the "
            "previous case, and D to the next doubtful spot."
        ),
    )


class BrainSegReviewWidget(ReviewPanel):
    pass


class BrainSegReviewTest(ModuleTest):
    pass

from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from BrainSegLib.panels.Module import BrainSegModule, ModuleTest
from BrainSegLib.panels.studies.BatchPanel import BatchPanel
from BrainSegLib.Translation import tr as _


class BrainSegBatch(BrainSegModule, ScriptedLoadableModule):
    title = _("Batch")
    paragraphs = (
        _(
            "Segments every scan of a folder, a BIDS data set or a manifest, and writes a table of "
            "the cohort and a gallery with the doubtful cases first."
        ),
        _(
            "A bad scan fails alone. Running again does only what is missing or has changed, and "
            "never touches a corrected result."
        ),
    )


class BrainSegBatchWidget(BatchPanel):
    pass


class BrainSegBatchTest(ModuleTest):
    pass

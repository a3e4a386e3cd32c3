from slicer.ScriptedLoadableModule import ScriptedLoadableModule

from brainseg.segmenters import find_segmenter
from BrainSegLib.panels.Module import BrainSegModule, ModuleTest
from BrainSegLib.panels.studies.ChangePanel import ChangePanel
from BrainSegLib.Translation import declared
from BrainSegLib.Translation import tr as _


class BrainSegChange(BrainSegModule, ScriptedLoadableModule):
    title = _("Change")
    paragraphs = (
        _(
            "Measures how each structure changes between two or more T1 scans of one person, more "
            "finely than separate runs can, and maps where."
        ),
        _("Choose the scans, the earliest first. With the age at each, you get rates per year."),
        declared(find_segmenter("wholebrain").terms),
    )


class BrainSegChangeWidget(ChangePanel):
    pass


class BrainSegChangeTest(ModuleTest):
    pass

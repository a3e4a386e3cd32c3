"""What the panels say: no flags, and all of it open to translation."""

import ast
import re

import pytest

from BrainSegLib.panels.Wording import inPanelWords
from support.data import REPOSITORY

MODULES = REPOSITORY / "BrainSegModules"
# No panel reaches these, but for fine-tuning.
SHELL_ONLY = ("cli", "training")
SHELL_WORDS = re.compile(r"(?<![\w-])--[a-z]|`brainseg |BRAINSEG_DEBUG")
# Arguments that are shown to the user, by function and place.
SHOWN = {
    **dict.fromkeys(("QCheckBox", "QLabel", "addRow", "showStatus", "InputError", "setText"), (0,)),
    **dict.fromkeys(("section", "folderField", "fileField"), (1,)),
    **dict.fromkeys(("button", "textField"), (1, 2)),
    **dict.fromkeys(("named", "TableView"), (2,)),
}


def texts_in(node):
    """Each string, with a word in place of every value that it takes in. Docstrings are none."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(part.value if isinstance(part, ast.Constant) else "x" for part in node.values)
    elif isinstance(node, ast.Constant):
        yield from [node.value] * isinstance(node.value, str)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from texts_in(child)


def test_no_message_that_a_panel_can_show_names_a_flag_or_a_command():
    engine = MODULES / "brainseg"
    paths = [
        path for path in engine.rglob("*.py") if path.relative_to(engine).parts[0] not in SHELL_ONLY
    ]
    paths += [engine / "training/finetuning.py", MODULES / "BrainSegLib/engine/ResultRuns.py"]
    paths.remove(engine / "studies/batch/gallery.py")  # a web page
    sources = (text for path in paths if SHELL_WORDS.search(text := path.read_text("utf-8")))
    messages = [text for source in sources for text in texts_in(ast.parse(source))]
    assert len(list(filter(SHELL_WORDS.search, messages))) > 30
    # Add these to BrainSegLib/panels/Wording.py.
    assert [text for text in map(inPanelWords, messages) if SHELL_WORDS.search(text)] == []


@pytest.mark.parametrize("name", ["scan --table 2.nii", "a --where {0} \\1.csv"])
def test_a_users_file_name_is_never_reworded(name):
    assert inPanelWords(f"{name} is blank. Use --method fusion.") == (
        f"{name} is blank. Set Method to fusion, under Advanced."
    )


def test_the_panels_texts_are_marked_as_slicers_tools_find_them():
    marked, unmarked = [], []
    for path in (MODULES / "BrainSegLib/panels").rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text("utf-8"))):
            if not isinstance(call, ast.Call):
                continue
            name = ast.unparse(call.func).rpartition(".")[2]
            marked += call.args * (name == "_")
            for text in (
                call.args[place] for place in SHOWN.get(name, ()) if place < len(call.args)
            ):
                if isinstance(text, ast.Constant | ast.JoinedStr):
                    unmarked += [words for words in texts_in(text) if re.search("[a-z]{2}", words)]
    assert len(marked) > 150 and unmarked == []
    assert all(isinstance(text, ast.Constant) for text in marked)

import ast
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

from brainseg.segmenters import all_segmenters
from support.data import REPOSITORY

MODULES = REPOSITORY / "BrainSegModules"
SCRIPTS = {path.relative_to(MODULES).as_posix() for path in MODULES.rglob("*.py")}
RESOURCES = {
    path.relative_to(REPOSITORY).as_posix() for path in (REPOSITORY / "Resources").rglob("*.*")
}
# Records where CTK's macro would put each file.
FAKE_SLICER = """
set(Slicer_USE_FILE "${CMAKE_CURRENT_LIST_DIR}/nothing.cmake")
set(Slicer_EXTENSION_GENERATE_CONFIG "${Slicer_USE_FILE}")
set(Slicer_EXTENSION_CPACK "${Slicer_USE_FILE}")
function(slicerMacroBuildScriptedModule)
  cmake_parse_arguments(MY "" NAME "SCRIPTS;RESOURCES" ${ARGN})
  string(REPLACE "${CMAKE_BINARY_DIR}/" "" files "${MY_SCRIPTS};${MY_RESOURCES}")
  file(WRITE "${CMAKE_BINARY_DIR}/packaged" "${files}")
endfunction()
"""


def test_cmake_packages_every_script_and_resource(tmp_path):
    (tmp_path / "SlicerConfig.cmake").write_text(FAKE_SLICER)
    (tmp_path / "nothing.cmake").touch()
    cmake = [sys.executable, "-m", "cmake", "-S", REPOSITORY, "-B", tmp_path / "build"]
    subprocess.run([*cmake, f"-DSlicer_DIR={tmp_path}"], check=True)
    assert set((tmp_path / "build" / "packaged").read_text().split(";")) == SCRIPTS | RESOURCES | {
        "NOTICE"
    }


def test_the_wheel_holds_the_assets_and_finds_them_outside_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=REPOSITORY,
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {f"brainseg/{name}" for name in RESOURCES} | {
            name for name in SCRIPTS if "/" in name
        } <= set(wheel.namelist())
        wheel.extractall(tmp_path / "site")
    script = "from brainseg.resources import shipped_model; print(shipped_model('vault'))"
    found = subprocess.check_output(
        [sys.executable, "-c", script],
        text=True,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
    )
    assert Path(found.strip()).is_relative_to(tmp_path / "site")


def test_the_module_folder_holds_only_entry_files_and_assets_stay_small():
    assert {name for name in SCRIPTS if "/" not in name} == {
        f"BrainSeg{title.replace(' ', '')}.py"
        for title in ("Review", "Compare", *(one.title for one in all_segmenters().values()))
    }
    assert sum((REPOSITORY / name).stat().st_size for name in RESOURCES) < 50e6


def test_the_panel_uses_no_idiom_that_only_one_qt_binding_has():
    # PythonQt makes these attributes, and PySide methods.
    properties = {"text", "currentText", "currentIndex", "count", "checked", "enabled", "visible"}
    files = (MODULES / "BrainSegLib").glob("*.py")
    for name in (one for one in files if re.search("Panel|View|Widgets", one.name)):
        for node in ast.walk(ast.parse(name.read_text())):
            if isinstance(node, ast.Attribute):
                assert node.attr not in properties, ast.unparse(node)
                assert isinstance(node.ctx, ast.Load) or ast.unparse(node.value) == "self", (
                    ast.unparse(node)
                )

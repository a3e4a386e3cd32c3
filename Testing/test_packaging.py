import ast
import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

from PIL import Image

from brainseg.segmenters import all_segmenters
from BrainSegLib.setup.Dependencies import REQUIREMENTS
from BrainSegLib.setup.SelfTest import moduleNames
from support.data import REPOSITORY

MODULES = REPOSITORY / "BrainSegModules"
SCRIPTS = {path.relative_to(MODULES).as_posix() for path in MODULES.rglob("*.py")}
RESOURCES = {
    path.relative_to(REPOSITORY).as_posix() for path in (REPOSITORY / "Resources").rglob("*.*")
}
TERMS = {"LICENSE", "NOTICE"}
CMAKE = (REPOSITORY / "CMakeLists.txt").read_text("utf-8")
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
    assert (
        set((tmp_path / "build" / "packaged").read_text().split(";")) == SCRIPTS | RESOURCES | TERMS
    )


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
    assert {name for name in SCRIPTS if "/" not in name} == {f"{name}.py" for name in moduleNames()}
    assert sum((REPOSITORY / name).stat().st_size for name in RESOURCES) < 50e6


def test_slicer_recognises_each_entry_file_in_a_dropped_folder():
    """Its Extension Wizard reads the file, and takes the plain name of each base of the class."""
    for name in moduleNames():
        tree = ast.parse((MODULES / f"{name}.py").read_text("ascii"))
        (module,) = (node for node in tree.body if getattr(node, "name", None) == name)
        assert "ScriptedLoadableModule" in [base.id for base in module.bases]


def metadata(name):
    """Read as the Extensions Index reads it, without running CMake."""
    return re.search(rf'^set\(EXTENSION_{name} "([^"]*)"\)$', CMAKE, re.MULTILINE)[1]


def test_the_catalog_entry_fits_its_schema_and_agrees_with_cmake():
    name = re.search(r"project\((\w+)\)", CMAKE)[1]
    content = (REPOSITORY / f"{name}.json").read_bytes()
    entry = json.loads(content)
    assert b"\r" not in content and not name.lower().startswith("slicer")
    assert entry["$schema"].endswith("catalog-entry-schema-v1.0.1.json#")
    assert {key: type(value) for key, value in entry.items()} == {
        **dict.fromkeys(("$schema", "category", "scm_url"), str),
        **{"build_subdirectory": str, "build_dependencies": list, "tier": int},
    }
    assert entry["category"] == "Segmentation"
    assert entry["build_dependencies"] == metadata("DEPENDS").split()
    addresses = [entry["scm_url"], *map(metadata, ("HOMEPAGE", "ICONURL", "SCREENSHOTURLS"))]
    assert not any(addresses) or all(address.startswith("https://") for address in addresses)


def test_the_description_is_short_and_gives_the_terms():
    description = metadata("DESCRIPTION")
    assert len(description.split(". ")) <= 2 and "non-commercial" in description
    assert ";" not in description  # CMake would split it there
    assert metadata("LICENSE_FILE").endswith("/LICENSE")
    assert "Apache License" in (REPOSITORY / "LICENSE").read_text("utf-8")


def test_every_module_has_an_icon_and_every_picture_in_the_tutorial_exists():
    for name in ("BrainSeg", *moduleNames()):
        with Image.open(REPOSITORY / f"Resources/Icons/{name}.png") as icon:
            assert icon.size == (128, 128)
    pictures = re.findall(
        r"\]\((images/.*)\)", (REPOSITORY / "Docs/tutorial.md").read_text("utf-8")
    )
    assert pictures
    for name in pictures:
        assert (REPOSITORY / "Docs" / name).stat().st_size < 100e3


def stored_bytes(*limits):
    """What git stores for HEAD. A clone gets no other object."""
    command = ["git", "rev-list", "--objects", "--disk-usage", *limits, "HEAD"]
    is_clone = (REPOSITORY / ".git").exists()
    return int(subprocess.check_output(command, cwd=REPOSITORY)) if is_clone else 0


def checked_out_bytes(*folders):
    files = (path for folder in folders for path in (REPOSITORY / folder).rglob("*"))
    return sum(path.stat().st_size for path in files if "__pycache__" not in path.parts)


def test_a_clone_stays_within_the_size_that_the_index_takes():
    # It counts .git too, and clones the whole history only if the entry names a revision.
    entry = json.loads((REPOSITORY / "BrainSeg.json").read_bytes())
    stored = stored_bytes() if entry.get("scm_revision") else stored_bytes("--max-count=1")
    files = checked_out_bytes("BrainSegModules", "Docs", "Resources", "Testing")
    assert stored + files < 100 * 2**20


def test_the_assets_and_the_history_stay_small():
    assert checked_out_bytes("Resources") < 40e6
    assert stored_bytes() < 90e6


def test_slicer_installs_the_releases_that_the_wheel_asks_for():
    project = tomllib.loads((REPOSITORY / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    wanted = {*project["dependencies"], *extras["diffusion"], *extras["cluster"]}
    wanted |= set(extras["groups"])
    others = {
        re.match(r"\w+", requirement)[0] for requirement in wanted - set(REQUIREMENTS.values())
    }
    assert set(REQUIREMENTS.values()) <= wanted
    # Slicer brings these.
    assert others == {"numpy", "scipy", "SimpleITK", "pillow", "pydicom"}
    assert {
        package for segmenter in all_segmenters().values() for package in segmenter.packages
    } <= set(REQUIREMENTS)


def test_the_panel_uses_no_idiom_that_only_one_qt_binding_has():
    # PythonQt makes these attributes, and PySide methods.
    properties = {"text", "currentText", "currentIndex", "count", "checked", "enabled", "visible"}
    files = set((MODULES / "BrainSegLib/panels").rglob("*.py"))
    assert files
    for name in files - {MODULES / "BrainSegLib/panels/Module.py"}:  # it sets Slicer's attributes
        for node in ast.walk(ast.parse(name.read_text())):
            # An option's declaration is no widget.
            if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "option":
                assert node.attr not in properties, ast.unparse(node)
                assert isinstance(node.ctx, ast.Load) or ast.unparse(node.value) == "self", (
                    ast.unparse(node)
                )

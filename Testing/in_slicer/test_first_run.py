"""Missing packages. pip is the real one, on a dry run, and reaches only what a test sets up."""

import contextlib
import http.server
import os
import re
import socket
import subprocess
import sys
import threading
import types
import urllib.request
import zipfile
from pathlib import Path

import numpy as np
import pytest
import slicer
from PySide6 import QtWidgets

import BrainSegLib
from BrainSegLib import BrainSegLogic
from BrainSegLib.setup import Dependencies
from BrainSegLib.setup.Installing import ensurePackages
from host.widgets import MessageBox
from support import scenes

MOCK = "brainseg_mock"


def pretend(monkeypatch, **versions):
    real = Dependencies.installedVersion
    monkeypatch.setattr(
        Dependencies, "installedVersion", lambda name: versions.get(name, real(name))
    )


@pytest.fixture
def pip(monkeypatch):
    """What each call printed. A package that pip cannot have stands in for safetensors."""
    printed = []

    def install(arguments):
        command = [sys.executable, "-m", "pip", "install", "--dry-run", *arguments]
        done = subprocess.run(command, capture_output=True, text=True)
        printed.append(done.stdout)
        done.check_returncode()

    for name in [name for name in os.environ if re.match("pip_|.*_proxy", name, re.IGNORECASE)]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_DISABLE_PIP_VERSION_CHECK", "1")
    monkeypatch.setenv("PIP_NO_CACHE_DIR", "1")
    monkeypatch.setattr(slicer.util, "pip_install", install)
    monkeypatch.setitem(Dependencies.REQUIREMENTS, "safetensors", MOCK)
    pretend(monkeypatch, safetensors=None)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PIP_INDEX_URL", f"https://127.0.0.1:{deaf.getsockname()[1]}/simple")
        yield printed


@contextlib.contextmanager
def proxy_that_wants_a_login():
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_CONNECT(self):
            self.send_error(407)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_port}"
        server.shutdown()


def write_wheel(folder, name, version, needs="numpy"):
    files = {
        "METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        + f"Requires-Dist: {needs}\n" * bool(needs),
        "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "RECORD": "",
    }
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as wheel:
        for file, text in files.items():
            wheel.writestr(f"{name}-{version}.dist-info/{file}", text)


@pytest.fixture
def fresh_slicer(monkeypatch, tmp_path):
    """It has none of the packages. Returns the arguments and constraints of each call of pip."""
    versions, calls = dict.fromkeys(Dependencies.REQUIREMENTS), []

    def install(arguments):
        kept = Path(arguments[arguments.index("-c") + 1]).read_text() if "-c" in arguments else ""
        calls.append((arguments, kept))
        wanted = [name for name, text in Dependencies.REQUIREMENTS.items() if text in arguments]
        versions.update(dict.fromkeys(wanted, "9999"))

    real = Dependencies.installedVersion
    monkeypatch.setattr(
        Dependencies, "installedVersion", lambda name: versions.get(name, real(name))
    )
    monkeypatch.setattr(slicer.util, "pip_install", install)
    monkeypatch.setattr(Dependencies, "ENGINE_FOLDER", tmp_path / "engine")
    monkeypatch.delenv("PIP_NO_INDEX", raising=False)
    return types.SimpleNamespace(calls=calls, versions=versions)


def test_one_question_installs_everything_and_the_run_goes_on(fresh_slicer, head, open_panel):
    window = open_panel("BrainSegVault")
    window.apply()
    (question,), ((arguments, kept),) = MessageBox.shown, fresh_slicer.calls
    assert "torch, safetensors, numba" in question.text and "no restart" in question.text
    assert set(Dependencies.REQUIREMENTS.values()) <= set(arguments)
    assert f"numpy=={np.__version__}" in kept and window.segmentation()
    assert BrainSegLib.installPackages() and len(MessageBox.shown) == 1


@pytest.mark.parametrize("works", [True, False])
def test_the_pytorch_extension_chooses_the_build_and_pip_steps_in_if_it_fails(
    works, fresh_slicer, open_panel, monkeypatch
):
    def installTorch(askConfirmation, torchVersionRequirement):
        with urllib.request.urlopen(os.environ["PIP_CONSTRAINT"].split()[-1]) as kept:
            asked.append((askConfirmation, torchVersionRequirement, b"numpy==" in kept.read()))
        if not works:
            raise subprocess.CalledProcessError(1, "ltt")
        fresh_slicer.versions["torch"] = "2.9+cu126"

    asked, before = [], os.environ.get("PIP_CONSTRAINT")
    logic = types.SimpleNamespace(installTorch=installTorch)
    extension = types.SimpleNamespace(PyTorchUtilsLogic=lambda: logic)
    monkeypatch.setitem(sys.modules, "PyTorchUtils", extension)
    monkeypatch.setattr(slicer.modules, "pytorchutils", object(), raising=False)
    assert BrainSegLib.installPackages()
    ((arguments, _),) = fresh_slicer.calls
    assert (asked, len(MessageBox.shown)) == ([(False, ">=2.2", True)], 1)
    assert ("torch>=2.2" in arguments, os.environ.get("PIP_CONSTRAINT")) == (not works, before)


def test_a_package_for_another_panel_that_cannot_be_had_stops_nothing(
    fresh_slicer, open_panel, monkeypatch
):
    def without_dipy(arguments):
        if "dipy>=1.9" in arguments:
            raise subprocess.CalledProcessError(1, "pip")
        install(arguments)

    install = slicer.util.pip_install
    monkeypatch.setattr(slicer.util, "pip_install", without_dipy)
    assert ensurePackages(["numba"]) and len(MessageBox.shown) == 1
    assert Dependencies.missingAmong(["numba", "dipy"]) == ["dipy"]


@pytest.mark.parametrize(("numpy", "isApart"), [("2.0.2", False), ("2.4.6", True)])
def test_on_a_mac_numba_gets_its_own_numpy_if_slicers_is_too_new(
    numpy, isApart, fresh_slicer, open_panel, monkeypatch
):
    fresh_slicer.versions["numpy"] = numpy
    monkeypatch.setattr(
        Dependencies, "sys", types.SimpleNamespace(platform="darwin", path=sys.path)
    )
    monkeypatch.setattr(Dependencies.platform, "machine", lambda: "x86_64")
    assert BrainSegLib.installPackages()
    (first, kept), (last, lastKept) = fresh_slicer.calls[0], fresh_slicer.calls[-1]
    assert f"numpy=={numpy}" in kept and ("numba>=0.60" in first) != isApart
    assert (str(Dependencies.ENGINE_FOLDER) in last and not lastKept) == isApart


def test_the_engines_own_packages_count_and_go_before_slicers(head, tmp_path, monkeypatch):
    (record := tmp_path / "engine/numba-0.62.1.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Name: numba\nVersion: 0.62.1\n")
    (tmp_path / "engine/numpy.py").write_text("raise SystemExit('its own numpy')")
    monkeypatch.setattr(Dependencies, "ENGINE_FOLDER", tmp_path / "engine")
    assert Dependencies.installedVersion("numba") == "0.62.1"
    with pytest.raises(RuntimeError, match="its own numpy"):
        BrainSegLogic(workerCommand=scenes.fake_engine("import brainseg.api")).segment(
            "vault", t1=head
        )


def test_a_script_is_told_what_the_engine_lacks(head):
    engine = scenes.fake_engine(
        "import runpy, sys\n"
        "class Hider:\n"
        "    def find_spec(name, *_):\n"
        "        if name == 'safetensors':\n"
        "            raise ModuleNotFoundError(f'No module named {name!r}')\n"
        "sys.meta_path.insert(0, Hider)\n"
        "runpy.run_module('brainseg.workers.slicer_worker', None, '__main__')"
    )
    with pytest.raises(RuntimeError, match=r"installPackages\('safetensors'\)"):
        BrainSegLogic(workerCommand=engine).segment("vault", t1=head)


def test_a_batch_is_not_started_without_its_packages(scene, tmp_path, monkeypatch):
    pretend(monkeypatch, distributed=None, nibabel="4.0")
    with pytest.raises(RuntimeError, match=r"installPackages\('nibabel', 'distributed'\)"):
        BrainSegLogic().batch(tmp_path, "vault", tmp_path / "out", scheduler="never reached")


def test_nothing_is_installed_without_consent(pip, head, open_panel, monkeypatch):
    monkeypatch.setattr(MessageBox, "answer", QtWidgets.QMessageBox.Cancel)
    window = open_panel("BrainSegVault")
    window.apply()
    (question,) = MessageBox.shown
    assert "safetensors. Download and install" in question.text
    assert (pip, window.segmentation(), window["apply"].isEnabled()) == ([], None, True)


def test_offline_the_advice_that_is_given_works(pip, head, open_panel, tmp_path, monkeypatch):
    open_panel("BrainSegVault").apply()
    advice = MessageBox.shown[-1].text
    assert "There is no connection" in advice and "https_proxy" in advice
    assert re.search(f'pip download .* "{MOCK}" "numpy=={np.__version__}"', advice)

    write_wheel(tmp_path, MOCK, "1")
    for name in ("PIP_NO_INDEX", "PIP_FIND_LINKS"):
        monkeypatch.setenv(name, "")  # so that they are put back
    exec(advice.splitlines()[-1].replace("FOLDER", str(tmp_path)))
    assert BrainSegLib.installPackages("safetensors")
    assert f"Would install {MOCK}-1\n" in pip[-1]


def test_a_refusing_proxy_is_named_and_its_password_is_not(pip, head, open_panel, monkeypatch):
    with proxy_that_wants_a_login() as address:
        monkeypatch.setenv("https_proxy", f"http://me:secret@{address}")
        open_panel("BrainSegVault").apply()
    advice = MessageBox.shown[-1].text
    assert "The proxy did not answer, or refused" in advice and "secret" not in advice


def test_pip_may_not_replace_slicers_numpy(pip, application, tmp_path, monkeypatch):
    write_wheel(tmp_path, MOCK, "1", needs="numpy<1")
    write_wheel(tmp_path, "numpy", "0.1", needs="")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path))
    with pytest.raises(
        RuntimeError, match=r"numpy==.*scipy==.*SimpleITK==.*vtk==.*never"
    ) as refusal:
        BrainSegLib.installPackages("safetensors")
    assert "mock 1 depends on numpy<1" in str(refusal.value)

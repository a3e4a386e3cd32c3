import pytest
import slicer

import host
from brainseg.imaging.reading import read_scan
from host.widgets import MessageBox, NodeComboBox
from host.window import Window
from support import heads, scenes


@pytest.fixture
def scene(tmp_path, monkeypatch):
    scene = scenes.new_scene(tmp_path)
    monkeypatch.setattr(slicer, "mrmlScene", scene, raising=False)
    return scene


@pytest.fixture
def head(scene):
    return scenes.add_volume(scene, heads.demo())


@pytest.fixture
def brain(scene, data):
    return scenes.add_volume(scene, read_scan(data / "miccai2012/1116_SS.nii.gz").volume, "T1")


@pytest.fixture(scope="session")
def application():
    host.install()


@pytest.fixture
def open_panel(application, scene, capfd):
    windows = []
    MessageBox.shown.clear()
    yield lambda name: windows.append(Window(name)) or windows[-1]
    for window in windows:
        window.panel.exit()
        window.panel.cleanup()
        for selector in window.findChildren(NodeComboBox):
            selector.release()
        window.close()
    # Qt and VTK print the exceptions of their callbacks, and carry on.
    assert "Traceback" not in capfd.readouterr().err

import pytest
import slicer

from support import heads, scenes


@pytest.fixture
def scene(tmp_path, monkeypatch):
    scene = scenes.new_scene(tmp_path)
    monkeypatch.setattr(slicer, "mrmlScene", scene, raising=False)
    return scene


@pytest.fixture
def head(scene):
    return scenes.add_volume(scene, heads.demo())

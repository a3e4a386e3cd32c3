"""A result never destroys what is in its folder, and gives away neither a face nor a path."""

import json
import shutil
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from PIL import Image

import brainseg
from brainseg import InputError
from brainseg.cli import segmenting
from brainseg.cli.main import main
from brainseg.imaging.reading import read_stored
from brainseg.imaging.volume import Volume
from brainseg.methods.registration.mni_space import FINE
from brainseg.resources import shipped_model
from brainseg.results.folder import mark_folder
from brainseg.results.qc_picture import qc_picture
from brainseg.results.result import new_result, parts_of
from brainseg.segmenters import find_segmenter
from brainseg.segmenters.job import Job
from brainseg.segmenters.quality.verdict import Quality
from support import heads
from support.cohorts import save_head
from support.files import contents, hold_open, unpacked


@pytest.fixture
def folder(vault_result, tmp_path):
    return vault_result.save(tmp_path / "result")


@pytest.fixture
def refusal(monkeypatch, capsys):
    """The message with which `brainseg vault` refuses a folder, before any work and unchanged."""
    monkeypatch.setattr(segmenting, "segment", lambda *_, **__: pytest.fail("work started"))

    def run(scan, folder):
        before = contents(folder)
        assert main(["vault", str(scan), "-o", str(folder)]) == 2
        assert contents(folder) == before
        return capsys.readouterr().err

    return run


def halve(labels):
    volume = read_stored(labels).volume
    data = volume.data.copy()
    data[: len(data) // 2] = 0
    heads.save(volume.with_data(data), labels)


@pytest.mark.parametrize(
    "name", ["labels.nii.gz", "stats.csv", "qc.png", "scan.nii.gz", "run.json"]
)
def test_a_folder_with_the_users_own_file_is_refused(name, refusal, tmp_path):
    (tmp_path / name).write_bytes(b"mine")
    assert f"holds {name}," in refusal(heads.DEMO, tmp_path)


def test_our_own_copy_of_the_scan_is_not_replaced_while_it_is_the_input(folder, refusal):
    assert "scan.nii.gz is an input" in refusal(folder / "scan.nii.gz", folder)


def test_labels_edited_in_another_tool_stop_a_rerun(folder, refusal):
    halve(folder / "labels.nii.gz")
    assert "corrected by hand (labels.nii.gz)" in refusal(heads.DEMO, folder)


def test_a_verdict_stops_a_rerun(folder, refusal):
    mark_folder(folder, "rejected", "")
    assert "was rejected" in refusal(heads.DEMO, folder)


def test_a_table_that_is_open_stops_a_rerun(folder, refusal, monkeypatch):
    hold_open(monkeypatch, folder / "stats.csv")
    assert "stats.csv is in use" in refusal(heads.DEMO, folder)


def test_a_plain_rerun_replaces_our_result_and_keeps_an_annotated_table(
    folder, ventricles_result, caplog
):
    names = set(contents(folder))
    (folder / "stats.csv").write_text("annotated")
    ventricles_result.save(folder)
    assert set(contents(folder)) == names | {"stats.kept-1.csv"}
    assert (folder / "stats.kept-1.csv").read_text() == "annotated"
    assert "stats.kept-1.csv" in caplog.text
    assert brainseg.open_result(folder).stats == ventricles_result.stats


def test_saving_the_automatic_result_again_keeps_the_edits_and_the_verdict(folder, vault_result):
    halve(folder / "labels.nii.gz")
    assert main(["stats", str(folder), "--status", "corrected"]) == 0
    (folder / "labels.kept-1.nii.gz").unlink()
    corrected = contents(folder)
    vault_result.save(folder)
    assert (folder / "labels.kept-1.nii.gz").read_bytes() == corrected["labels.nii.gz"]
    assert (folder / "run.kept-1.json").read_bytes() == corrected["run.json"]


def test_a_script_cannot_save_over_its_input_and_stores_no_path(tmp_path):
    scan = save_head(tmp_path / "Jane Doe/scan.nii.gz", 0.8)
    model = shutil.copy(shipped_model("vault"), scan.parent)
    result = brainseg.segment("vault", t1=scan, model=model, crf=False)
    result.save(tmp_path / "out")
    run = json.loads((tmp_path / "out/run.json").read_text())
    assert run["options"]["model"] == "vault.safetensors"
    assert not any(b"Jane" in unpacked(path) for path in (tmp_path / "out").iterdir())
    with pytest.raises(InputError, match="is an input"):
        brainseg.correct(result, result.labels).save(scan.parent)


def face_of(grid, pose):
    """The eyes, nose and mouth."""
    _, forward, up = np.moveaxis(grid.moved(pose).points(), -1, 0)
    return (forward > 62) & (up < -45)


def test_the_scans_copy_has_the_brain_and_no_face(folder, vault_result):
    copy, head = nibabel.load(folder / "scan.nii.gz").get_fdata(), heads.demo()
    inside = vault_result.labels > 0
    assert np.allclose(copy[inside], head.data[inside], atol=0.01)
    face = face_of(head.grid, parts_of(vault_result).outcome.pose)
    assert head.data[face].any() and not copy[face].any()


def test_a_cts_copy_has_no_face_though_that_is_labelled(ct_result, tmp_path):
    copy = read_stored(ct_result.save(tmp_path) / "scan.nii.gz").volume
    face = face_of(copy.grid, parts_of(ct_result).outcome.pose)
    assert ct_result.labels[face].any() and np.ptp(copy.data[face]) == 0


def test_the_picture_does_not_depend_on_the_face(vault_result, tmp_path):
    parts = parts_of(vault_result)
    outcome, automatic = parts.outcome, parts.automatic
    head, labels = heads.demo(), Volume(vault_result.labels, vault_result.affine)
    _, forward, up = np.moveaxis(head.grid.moved(outcome.pose).points(), -1, 0)

    def picture(region):
        # Mid-grey leaves the picture's window as it is.
        marked = head.with_data(np.where(region, np.median(head.data[labels.data > 0]), head.data))
        path = tmp_path / "qc.png"
        path.write_bytes(qc_picture(marked, labels, outcome.pose, automatic.structures, [], []))
        return np.asarray(Image.open(path), int)

    plain = picture(False)
    assert np.abs(picture((forward > 66) & (up < -48)) - plain).max() <= 3
    assert np.abs(picture((forward < -66) & (up < -48)) - plain).max() > 50


def test_a_whole_brain_stores_no_face_in_mni_space(wholebrain_result, tmp_path):
    parts = parts_of(wholebrain_result)
    scan, outcome = parts.scan, parts.outcome
    # That brain is stripped, so it is given a head.
    image = outcome.brain.standard_image
    headed = replace(
        outcome,
        brain=replace(outcome.brain, standard_image=image.with_data(np.maximum(image.data, 9))),
    )
    job = Job(
        wholebrain_result.run["options"], scans={"t1": scan}, models=wholebrain_result.run["models"]
    )
    new_result(
        find_segmenter("wholebrain"), job, headed, [], Quality.of(wholebrain_result.run)
    ).save(tmp_path)
    with np.load(tmp_path / "automatic.npz") as automatic:
        stored = Volume(automatic["support/standard_image"], FINE.affine)
    for volume in (stored, read_stored(tmp_path / "mni_t1.nii.gz").volume):
        _, forward, up = np.moveaxis(volume.grid.points(), -1, 0)
        assert not volume.data[(forward > 45) & (up < -40)].any()
    vault = read_stored(tmp_path / "mni_vault.nii.gz").volume.data > 0
    # The stored image ends 89 mm up, which a tall vault's CSF can just reach.
    assert volume.data[vault & (up < FINE.corners[:, 2].max())].all()

import json
import os
import shutil
import signal
import subprocess
import sys
from threading import Thread

import nibabel
import numpy as np
import openpyxl
import psutil
import pytest

import brainseg
from brainseg.cli.main import main
from brainseg.results.folder import mark_folder
from brainseg.studies.batch.provenance import Stamper
from brainseg.studies.batch.run_status import RunStatus, run_status
from support.cohorts import rows_of, save_head, wait_for, written_times
from support.files import hold_open, unpacked
from support.workers import run_batches_here

HOSTILE = "=../<b>é"


def command(home):
    return ["batch", str(home / "m.csv"), "--run", "vault", "--no-crf", "-o", str(home / "out")]


def rerun(home):
    return brainseg.batch(home / "m.csv", "vault", home / "out", crf=False)


def standing(home, **options):
    arguments = {"t1": home / "a.nii", "crf": False} | options
    return run_status(home / "out/007/vault", "vault", arguments, Stamper())


def halve(labels):
    image = nibabel.load(labels)
    data = np.asarray(image.dataobj).copy()
    data[: len(data) // 2] = 0
    nibabel.save(nibabel.Nifti1Image(data, image.affine, image.header), labels)


@pytest.fixture(scope="module")
def story(tmp_path_factory):
    """A batch is killed after its first scan, and run again."""
    home = tmp_path_factory.mktemp("batch")
    save_head(home / "a.nii"), save_head(home / "b.nii", 1.05)
    (home / "bad.nii").write_bytes(b"no scan")
    (home / "m.csv").write_text(
        f"subject,t1,ct,note\n007,a.nii,,@home\n{HOSTILE},b.nii\nbad,bad.nii\nct only,,a.nii\n"
    )
    killed = subprocess.Popen([sys.executable, "-m", "brainseg", *command(home), "--workers", "1"])
    wait_for((home / "out/007/vault/source.json").exists)
    workers = psutil.Process(killed.pid).children()
    killed.kill(), killed.wait()
    wait_for(lambda: not any(is_alive(worker) for worker in workers))
    before = written_times(home / "out")
    done = subprocess.run(
        [sys.executable, "-m", "brainseg", *command(home)], capture_output=True, text=True
    )
    return home, before, done


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def home(story, tmp_path, monkeypatch):
    """A copy, without the scan that fails."""
    run_batches_here(monkeypatch)
    shutil.copytree(story[0], tmp_path, dirs_exist_ok=True)
    (tmp_path / "m.csv").write_text(f"subject,t1\n007,a.nii\n{HOSTILE},b.nii\n")
    return tmp_path


def test_a_killed_batch_leaves_no_worker_and_is_resumed(story):
    home, before, done = story
    assert {path.relative_to(home / "out").parts[0] for path in before} == {"007"}
    assert before.items() <= written_times(home / "out").items()
    assert "0 of 2 scans" in done.stderr


def test_a_bad_scan_fails_alone_with_its_cause(story):
    home, _, done = story
    rows = rows_of(home / "out/cohort.csv")
    assert [row["status"] for row in rows.values()] == ["done", "done", "failed", "skipped"]
    assert done.returncode == 1 and "Failed: bad: vault: " in done.stderr
    assert "corrupt" in rows["bad"]["problem"] and rows["bad"]["vault_ml"] == ""
    ratio = float(rows[f"'{HOSTILE}"]["vault_ml"]) / float(rows["007"]["vault_ml"])
    assert ratio == pytest.approx(1.05**3, rel=0.01)


def test_the_numbers_are_those_of_a_single_run(story):
    alone = brainseg.segment("vault", t1=story[0] / "a.nii", crf=False)
    row = rows_of(story[0] / "out/cohort.csv")["007"]
    assert float(row["vault_ml"]) == pytest.approx(alone.stats[0]["volume_ml"], rel=1e-4)


def test_ids_and_notes_stay_text_and_inside_the_folder(story):
    output = story[0] / "out"
    rows = rows_of(output / "cohort.csv")
    assert rows["007"]["note"] == "'@home"
    assert (output / rows[f"'{HOSTILE}"]["folder"].lstrip("'")).parent == output
    cells = openpyxl.load_workbook(output / "cohort.xlsx").active["A"][1:3]
    assert [(cell.value, cell.data_type) for cell in cells] == [("007", "s"), (HOSTILE, "s")]


def test_a_rerun_of_moved_and_touched_scans_does_nothing(home):
    before = written_times(home / "out/007")
    os.utime(home / "a.nii")
    assert main(command(home)) == 0
    assert written_times(home / "out/007") == before


def test_other_options_or_a_missing_file_call_for_a_rerun(home):
    assert standing(home, device="cpu") is RunStatus.CURRENT
    assert standing(home, crf=True) is RunStatus.TO_DO
    (home / "out/007/vault/scan.nii.gz").unlink()
    assert standing(home) is RunStatus.CURRENT
    (home / "out/007/vault/stats.csv").unlink()
    assert standing(home) is RunStatus.TO_DO


def test_a_changed_scan_is_redone_and_an_unreadable_result_set_aside(home):
    old = rerun(home).rows
    mark_folder(home / "out/007/vault", "accepted", "keep this")
    times = (home / "a.nii").stat()
    shutil.copy(home / "b.nii", home / "a.nii")
    os.utime(home / "a.nii", ns=(times.st_atime_ns, times.st_mtime_ns))
    (other := home / "out" / old[1]["folder"]).joinpath("vault/run.json").write_text("{")
    new = rerun(home).rows
    assert new[0]["vault_ml"] == new[1]["vault_ml"] == old[1]["vault_ml"]
    assert (new[0]["vault_review"], new[0]["vault_note"]) == (None, "keep this")
    assert "was accepted, and needs a review" in new[0]["warnings"]
    (kept,) = other.glob(".vault-set-aside-*/labels.nii.gz")
    assert kept.parent.name in new[1]["warnings"]


def test_a_rejection_and_an_annotated_table_outlast_a_rerun_with_other_options(home):
    (home / "m.csv").write_text("subject,t1\n007,a.nii\n")
    mark_folder(folder := home / "out/007/vault", "rejected", "motion")
    (folder / "stats.csv").write_text("mine")
    (row,) = brainseg.batch(home / "m.csv", "vault", home / "out", crf=True).rows
    assert json.loads((folder / "run.json").read_text())["options"]["crf"]
    assert (row["vault_review"], row["vault_note"]) == ("rejected", "motion")
    assert row.get("vault_ml") is None
    assert "took over that verdict" in row["warnings"] and "stats.kept-1.csv" in row["warnings"]
    assert (folder / "stats.kept-1.csv").read_text() == "mine"


def test_an_annotated_cohort_table_is_kept_and_an_open_one_fails_nothing(home, monkeypatch):
    assert rerun(home).warnings == []
    (home / "out/cohort.xlsx").write_bytes(b"annotated")
    before = (home / "out/cohort.csv").read_bytes()
    mark_folder(home / "out/007/vault", "accepted", "")
    hold_open(monkeypatch, home / "out/cohort.csv")
    kept, renamed = rerun(home).warnings
    assert "cohort.kept-1.xlsx" in kept and "cohort.new.csv" in renamed
    assert (home / "out/cohort.kept-1.xlsx").read_bytes() == b"annotated"
    assert (home / "out/cohort.csv").read_bytes() == before
    assert rows_of(home / "out/cohort.new.csv")["007"]["vault_review"] == "accepted"


@pytest.mark.parametrize("scan", ["007/vault/scan.nii.gz", "new/vault/head.nii"])
def test_an_input_in_the_way_of_a_result_fails_that_case_untouched(scan, home):
    if not (path := home / "out" / scan).exists():
        save_head(path)
    (home / "m.csv").write_text(f"subject,t1\n{scan.split('/')[0]},out/{scan}\n")
    before = written_times(path.parent)
    assert "holds an input" in rerun(home).failures[0]
    assert written_times(path.parent) == before


def test_no_file_of_a_batch_names_the_folders_of_its_scans(story):
    home, _, done = story
    assert str(home / "bad.nii") in done.stderr
    assert rows_of(home / "out/cohort.csv")["bad"]["problem"].startswith("vault: bad.nii is")
    files = [path for path in (home / "out").rglob("*") if path.is_file()]
    assert len(files) > 20
    assert [path for path in files if home.name.encode() in unpacked(path)] == []


def test_a_scan_that_now_fails_does_not_keep_its_old_numbers(home):
    (home / "a.nii").write_bytes(b"spoiled")
    row = rerun(home).rows[0]
    assert (row["status"], row["vault_ml"]) == ("failed", None)


@pytest.mark.parametrize("is_measured", [False, True])
def test_a_corrected_result_is_counted_and_never_touched(is_measured, home):
    whole, folder = rerun(home).rows[0]["vault_ml"], home / "out/007/vault"
    halve(folder / "labels.nii.gz")
    if is_measured:
        assert main(["stats", str(folder)]) == 0
    before = written_times(folder)
    save_head(home / "a.nii", 0.9)
    result = rerun(home)
    assert written_times(folder) == before
    assert result.rows[0]["vault_ml"] == pytest.approx(whole / 2, rel=0.1)
    assert result.rows[0]["vault_edited"] == "yes" and "is kept" in result.rows[0]["warnings"]
    assert "007" in result.warnings[0]


def test_a_rejected_result_gives_no_numbers(home):
    mark_folder(home / "out/007/vault", "rejected", "=motion")
    row = rerun(home).rows[0]
    assert (row["vault_review"], row["vault_note"], row["vault_ml"]) == (
        "rejected",
        "=motion",
        None,
    )


def test_a_batch_warns_when_it_mixes_releases(home):
    assert rerun(home).warnings == []
    run = json.loads((path := home / "out/007/vault/run.json").read_text())
    path.write_text(json.dumps(run | {"brainseg_version": "0.0.1"}))
    assert ["different releases" in warning for warning in rerun(home).warnings] == [True]


def test_a_scan_that_kills_its_process_fails_alone(tmp_path):
    for name in ("a.nii", "b.nii"):
        (tmp_path / name).write_bytes(b"spoiled")
    others = set(psutil.Process().children())

    def kill_the_worker():
        wait_for(lambda: set(psutil.Process().children()) - others).pop().send_signal(
            signal.SIGKILL
        )

    Thread(target=kill_the_worker).start()
    first, second = brainseg.batch(tmp_path, "vault", tmp_path / "out", workers=1).failures
    assert "stopped with status -9" in first and "corrupt" in second


def test_bids_derivatives_follow_the_result_and_keep_an_edit(home):
    scan = home / "bids/sub-01/ses-a/anat/sub-01_ses-a_T1w.nii"
    scan.parent.mkdir(parents=True), shutil.copy(home / "a.nii", scan)
    output = home / "bids/derivatives/brainseg"
    shutil.copytree(home / "out/007", folder := output / "results/sub-01_ses-a")

    def run():
        return brainseg.batch(home / "bids", "vault", output, crf=False)

    (row,) = run().rows
    assert (row["subject"], row["session"]) == ("sub-01", "ses-a")
    description = json.loads((output / "dataset_description.json").read_text())
    assert (description["DatasetType"], description["DatasetLinks"]) == (
        "derivative",
        {"raw": "../.."},
    )
    (output / "dataset_description.json").write_text(json.dumps(description | {"Name": "Mine"}))
    stem = output / "sub-01/ses-a/anat/sub-01_ses-a_desc-vault_dseg"
    labels, table = stem.with_suffix(".nii.gz"), stem.with_suffix(".tsv")
    assert labels.read_bytes() == (folder / "vault/labels.nii.gz").read_bytes()
    assert (
        table.read_text() == f"index\tname\tvolume_ml\n1\tIntracranial vault\t{row['vault_ml']}\n"
    )

    halve(labels)
    edited = labels.read_bytes()
    assert "was edited" in run().warnings[0] and labels.read_bytes() == edited
    assert main(["stats", str(folder / "vault"), "--labels", str(labels)]) == 0
    table.write_text("my names")
    assert ["dseg.kept-1.tsv" in warning for warning in run().warnings] == [True]
    assert json.loads((output / "dataset_description.json").read_text())["Name"] == "Mine"
    assert json.loads(stem.with_suffix(".json").read_text())["Manual"]
    mark_folder(folder / "vault", "rejected", "")
    assert run().warnings == [] and not labels.exists()

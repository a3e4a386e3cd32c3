import json
import shutil
import subprocess
import sys
from fnmatch import fnmatch

import pytest

from brainseg.cli.main import main
from brainseg.results.folder import mark_folder
from brainseg.storage.locking import locked
from support.cohorts import rows_of, save_head, written_times
from support.workers import run_batches_here

VISITS = ("sub-01_ses-a", "sub-02_ses-a", "sub-02_ses-b")
PARTICIPANT = ("participant", "--run", "vault", "--no-crf", "--participant-label")


def scan_of(home, visit):
    path = home.joinpath("raw", *visit.split("_"), "anat", f"{visit}_T1w.nii")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


def command(home, *words):
    return ["bids", str(home / "raw"), str(home / "out"), *words]


@pytest.fixture(scope="module")
def segmented(tmp_path_factory):
    """Three visits with one scan, of which the first has been through the participant level."""
    home = tmp_path_factory.mktemp("bids")
    for visit in VISITS:
        save_head(scan_of(home, visit))
    with pytest.MonkeyPatch.context() as monkeypatch:
        run_batches_here(monkeypatch)
        assert main(command(home, *PARTICIPANT, "01")) == 0
    return home


@pytest.fixture
def home(segmented, tmp_path, monkeypatch):
    """A copy in which each visit has its result, and nothing else is written yet."""
    run_batches_here(monkeypatch)
    shutil.copytree(segmented / "raw", tmp_path / "raw")
    for visit in VISITS:
        shutil.copytree(segmented / "out/results" / VISITS[0], tmp_path / "out/results" / visit)
    return tmp_path


def published(home):
    return sorted(path.name.partition("_desc")[0] for path in home.glob("out/sub-*/**/*.nii.gz"))


def test_a_job_makes_its_own_participant_and_no_table(segmented):
    assert [path.name for path in segmented.glob("out/results/*")] == [VISITS[0]]
    assert published(segmented) == [VISITS[0]] and not list(segmented.glob("out/cohort*"))


def test_jobs_run_side_by_side_and_one_waits_for_a_visit_that_is_taken(home):
    def start(*labels):
        words = [sys.executable, "-m", "brainseg", *command(home, *PARTICIPANT, *labels)]
        return subprocess.Popen(words, stderr=subprocess.PIPE, text=True)

    with locked(home / "out", [VISITS[2]], pytest.fail):
        free = [start("sub-01"), start("02", "--session_label", "a")]
        held = start("02")
        assert f"Waiting for another job on {VISITS[2]}\n" in iter(held.stderr.readline, "")
        free[0].communicate()
        assert held.poll() is None and VISITS[2] not in published(home)
    for job in (*free[1:], held):
        job.communicate()
    assert [job.returncode for job in (*free, held)] == [0, 0, 0]
    assert published(home) == list(VISITS)
    assert json.loads((home / "out/dataset_description.json").read_text())["GeneratedBy"]


def test_the_group_needs_no_options_again_and_finds_the_copied_scan(home, capsys):
    (fingerprint,) = (home / "out/results" / VISITS[0]).glob(".fingerprint*")
    fingerprint.write_bytes(b"damaged")
    (home / "out/results" / VISITS[1] / "vault/scan.nii.gz").unlink()
    mark_folder(home / "out/results" / VISITS[2] / "vault", "rejected", "")
    scan_of(home, VISITS[0]).with_name(f"{VISITS[0]}_FLAIR.nii").write_bytes(b"not used")
    before = written_times(home / "out/results" / VISITS[1])
    assert main(command(home, "group")) == 0
    rows = rows_of(home / "out/cohort.csv")
    assert [bool(row["vault_ml"]) for row in rows.values()] == [True, True, False]
    assert f"same scan as {VISITS[1]}." in rows[VISITS[0]]["warnings"]
    assert f"same scan as {VISITS[0]}." in (home / "out/gallery.html").read_text()
    assert f"same scan: {VISITS[0]} = {VISITS[1]}." in capsys.readouterr().err
    assert written_times(home / "out/results" / VISITS[1]) == before
    (sidecar,) = home.glob("out/sub-01/*/anat/*.json")
    assert [link[-7:] for link in json.loads(sidecar.read_text())["Sources"]] == ["T1w.nii"]


def test_the_group_segments_nothing_and_tells_why_a_visit_has_no_numbers(home):
    scan_of(home, VISITS[1]).write_bytes(b"spoiled")
    assert main(command(home, *PARTICIPANT, "02")) == 1
    save_head(scan_of(home, VISITS[2]), 0.9)
    assert main(command(home, "group", "--run", "vault")) == 1
    done, spoiled, changed = rows_of(home / "out/cohort.csv").values()
    assert done["status"] == "done" and not spoiled["vault_ml"] and not changed["vault_ml"]
    assert "corrupt" in spoiled["problem"] and str(home) not in spoiled["problem"]
    assert "Run the participant level" in changed["problem"]
    assert published(home) == [VISITS[0]]


def test_the_group_warns_if_the_jobs_had_different_options(home, capsys):
    stamp = home / "out/results" / VISITS[0] / "vault/source.json"
    assert main(command(home, "group", "--session-label", "a", "c")) == 0
    told = capsys.readouterr().err
    assert "have no ses-c" in told and "different options" not in told
    stamp.write_text(json.dumps(json.loads(stamp.read_text()) | {"options": {}}))
    assert main(command(home, "group")) == 0
    assert "different options" in capsys.readouterr().err


def test_all_that_is_not_bids_is_ignored_also_in_a_released_folder(home):
    (home / "out/.bidsignore").write_text("results/\ncohort.csv\nmine.txt")
    (home / "out/cohort.csv").write_text("annotated")
    assert main(command(home, "group")) == 0
    lines = (home / "out/.bidsignore").read_text().splitlines()
    names = [path.name for path in home.glob("out/[!.]*")]
    shown = [name for name in names if not any(fnmatch(name, line) for line in lines)]
    assert sorted(shown) == ["dataset_description.json", "sub-01", "sub-02"]
    assert "mine.txt" in lines and "cohort.kept-1.csv" in names


@pytest.mark.parametrize(
    ("source", "words", "cause"),
    [
        ("raw", (*PARTICIPANT, "01", "2"), "has no sub-2."),
        ("raw", (*PARTICIPANT, "01", "--session-label", "b"), "have no ses-b."),
        ("raw", ("participant",), "with --run"),
        ("raw", ("group",), "Run the participant level first"),
        ("raw/sub-01", (*PARTICIPANT, "01"), "no BIDS data set"),
    ],
)
def test_a_wrong_request_writes_nothing(source, words, cause, segmented, tmp_path, capsys):
    assert main(["bids", str(segmented / source), str(tmp_path / "out"), *words]) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())

import errno
import json
import os
import subprocess
import sys

import pytest

from brainseg.cli import segmenting
from brainseg.cli.main import main
from support import heads


def test_the_demo_prints_both_tables_and_names_the_pictures(tmp_path):
    environment = os.environ | {"LC_ALL": "C", "PYTHONIOENCODING": "ascii"}
    command = [sys.executable, "-m", "brainseg", "demo", "-o", tmp_path / "résultat"]
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(
        text in done.stdout
        for text in ("Intracranial vault", "Left lateral ventricle", "ventricles/qc.png")
    )
    assert (tmp_path / "résultat" / "ventricles" / "qc.png").exists()


def test_flags_reach_the_engine_and_warnings_the_terminal(tmp_path, capsys):
    cut = heads.save(
        heads.demo().cropped((slice(None), slice(None), slice(105))), tmp_path / "cut.nii"
    )
    assert (
        main(["vault", str(cut), "--no-crf", "--device", "cpu", "-o", str(tmp_path / "out")]) == 0
    )
    run = json.loads((tmp_path / "out" / "run.json").read_text())
    assert (run["options"]["crf"], run["device"]) == (False, "cpu")
    said = capsys.readouterr()
    assert said.err == f"Warning: {run['warnings'][0]}\n"
    assert f"Quality: poor ({run['quality']['score']:.2f}): a cut field of view" in said.out
    assert "view of cut.nii:" in run["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["vault", "absent.nii"], "absent.nii does not exist"),
        (["ventricles", "--flair", "two\nlines.nii"], "does not exist"),
        (["vault"], "needs a scan"),
        (["vault", "a.nii", "--device", "tpu"], "invalid choice"),
        (["train", "vault"], "nothing to train on"),
        (["train", "vault", "--data", "absent"], "is missing"),
        (["train", "vault", "--scans", "a.csv", "--epochs", "0"], "at least 1"),
    ],
)
def test_refused_input_gets_one_line_status_2_and_no_output(arguments, cause, tmp_path, capsys):
    assert main([*arguments, "-o", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert list(tmp_path.iterdir()) == []


def test_an_unwritable_folder_is_reported_before_the_work_starts(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(segmenting, "segment", lambda *_, **__: pytest.fail("work started"))
    (tmp_path / "file").touch()
    assert main(["vault", str(heads.DEMO), "-o", str(tmp_path / "file" / "out")]) == 2
    assert "cannot be written" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "cause"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "No space left"),
        (KeyboardInterrupt(), "Interrupted"),
        (MemoryError(), "Out of memory"),
    ],
)
def test_other_failures_get_one_line_and_status_1(error, cause, tmp_path, monkeypatch, capsys):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(segmenting, "segment", fail)
    assert main(["vault", str(heads.DEMO), "-o", str(tmp_path)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


STOPPED_WHILE_SAVING = """
import os, signal, sys
import brainseg
from brainseg.cli import main, segmenting
result = brainseg.open_result(sys.argv.pop())
segmenting.segment = lambda *_, **__: result
os.fsync = lambda _: print("saving", flush=True) or signal.raise_signal(signal.SIGTERM)
main.run()
"""


def test_an_earlier_result_survives_a_rerun_that_is_stopped(
    vault_result, ventricles_result, tmp_path
):
    folder, newer = vault_result.save(tmp_path / "out"), ventricles_result.save(tmp_path / "newer")
    before = {path: path.read_bytes() for path in folder.iterdir()}
    done = subprocess.run(
        [sys.executable, "-c", STOPPED_WHILE_SAVING, "ventricles", heads.DEMO, "-o", folder, newer],
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "saving\n", 1)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("module", "expected"), [("brainseg.cli.main", "16"), ("brainseg.api", "None")]
)
def test_only_the_command_sets_up_numpys_threads_and_before_it_is_imported(module, expected):
    code = (
        "import os, sys; os.environ.pop('OPENBLAS_THREAD_TIMEOUT', None); "
        "sys.addaudithook(lambda event, about: event == 'import' and about[0] == 'numpy' "
        f"and print(os.getenv('OPENBLAS_THREAD_TIMEOUT'))); import {module}"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert done.stdout.split()[0] == expected

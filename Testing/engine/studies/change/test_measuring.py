import json
from dataclasses import replace

import numpy as np
import pytest

import brainseg
from brainseg.cli.main import main
from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Volume
from brainseg.studies.change.regions import BRAIN
from support import heads
from support.cohorts import rows_of
from support.reports import pdf_text


def test_a_shrinking_hippocampus_is_found_and_the_rest_stays(elderly_change):
    change, true = elderly_change
    rows = {row["label"]: row for row in change.rows}
    assert rows[47]["change_percent"] == pytest.approx(true[47], rel=0.15)
    assert rows[47]["percent_per_year"] == pytest.approx(rows[47]["change_percent"] / 2, abs=0.001)
    assert np.mean([abs(rows[left]["change_percent"]) for left in (37, 48, 58, 60)]) < 0.5
    assert abs(rows[BRAIN]["change_percent"]) < 0.15
    assert all(0 < row["rescan_error_percent"] < 5 for row in change.rows)
    (warning,) = change.warnings
    assert "Without a skull" in warning


def test_its_map_overlays_the_first_scan(elderly_change, wholebrain_result):
    change, true = elderly_change
    labels = Volume(wholebrain_result.labels, wholebrain_result.affine)
    percent = resample(Volume(change.percent, change.affine), labels.grid).data
    assert percent[labels.data == 47].mean() == pytest.approx(true[47], rel=0.2)
    assert abs(percent[labels.data == 48].mean()) < 1


def test_the_command_writes_the_table_the_maps_and_one_page(
    elderly_change, tmp_path, monkeypatch, capsys
):
    change, _ = elderly_change
    warned = replace(change, run=change.run | {"warnings": ["<b>Look</b> again. " * 9] * 9})
    monkeypatch.setattr("brainseg.studies.change.measuring.measure_change", lambda *_: warned)
    (tmp_path / "change.csv").write_text("mine")
    assert main(["change", "a.nii", "b.nii", "--ages", "61", "63", "-o", str(tmp_path)]) == 0
    assert "Right hippocampus" in capsys.readouterr().out
    assert (tmp_path / "change.kept-1.csv").read_text() == "mine"
    hippocampus = rows_of(tmp_path / "change.csv", "label")["47"]
    first, last = (float(hippocampus[f"volume_{visit}_ml"]) for visit in (1, 2))
    assert float(hippocampus["change_percent"]) == pytest.approx(
        200 * (last - first) / (last + first), abs=0.01
    )
    assert np.allclose(read_scan(tmp_path / "change.nii.gz").grid.affine, change.affine, atol=1e-3)
    assert json.loads((tmp_path / "change.json").read_text())["format_version"] == 1
    text = pdf_text(tmp_path / "change.pdf")
    assert "<b>Look</b>" in text and "Page 1" in text and "Page 2" not in text


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["a.nii"], "two or more"),
        (["a.nii", "b.nii", "--ages", "70"], "2 scans, but 1 ages"),
        (["a.nii", "b.nii", "--ages", "70", "nan"], "age must be above 0"),
        (["a.nii", "b.nii", "--ages", "70", "71"], "a.nii"),
    ],
)
def test_what_cannot_be_a_change_is_refused(words, reason, tmp_path, capsys):
    assert main(["change", *words, "-o", str(tmp_path / "out")]) == 2
    assert reason in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_two_people_are_refused(data):
    scans = [data / f"ixi/{name}_T1.nii.gz" for name in ("IXI013-HH-1212", "IXI105-HH-1471")]
    with pytest.raises(brainseg.InputError, match="do not show the same person"):
        brainseg.change(scans)


def test_a_t2_is_refused(data):
    with pytest.raises(brainseg.InputError, match="looks like T2"):
        brainseg.change([data / "multi-contrast/T2.nii.gz", heads.DEMO])

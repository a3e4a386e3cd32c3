"""The whole brain here is the released one, which is small and needs no run."""

import csv
import errno
import os
import shutil
import tarfile
from dataclasses import replace

import nibabel
import numpy as np
import pytest

import brainseg
from brainseg.cli.main import main
from brainseg.imaging.resampling import resample
from brainseg.imaging.volume import Volume, affine_from
from brainseg.results.folder import mark_folder, read_table
from brainseg.results.result import Result, parts_of
from brainseg.studies.batch.outcome import ResultTables
from brainseg.studies.freesurfer.files import subject_files
from brainseg.studies.freesurfer.subjects import plain_names
from brainseg.studies.freesurfer.volumes import conformed_grid
from support import heads
from support.cohorts import rows_of, written_times
from support.data import REPOSITORY


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    home = tmp_path_factory.mktemp("released")
    with tarfile.open(REPOSITORY / "Testing/released/9145f99/samples.tar.xz") as archive:
        members = (member for member in archive if member.name.startswith("results/"))
        archive.extractall(home, members, filter="data")
    return home / "results"


@pytest.fixture(scope="module")
def subject(released):
    assert export(released / "wholebrain", released.parent / "subjects", "--subject", "bert") == 0
    return released.parent / "subjects/bert"


def export(source, output, *flags):
    return main(["export", str(source), "--as", "freesurfer", "-o", str(output), *flags])


def copy_of(result, folder):
    """Without the scan, whose conformed copy takes most of the time."""
    return shutil.copytree(result, folder, ignore=shutil.ignore_patterns("scan.nii.gz"))


def parsed(text, name_column=4):
    """The rows by name and the measures, found by their places as FreeSurfer's scripts do."""
    lines = text.splitlines()
    rows = [line.split() for line in lines if "#" not in line]
    measures = [line.split(", ") for line in lines if line.startswith("# Measure")]
    assert {len(row) for row in rows} == {10} and {len(parts) for parts in measures} == {5}
    return {row[name_column]: row for row in rows}, {own[1]: float(own[3]) for own in measures}


def read_mgz(path):
    image = nibabel.load(path)
    return Volume(np.asarray(image.dataobj).astype(np.int32), image.affine)


def test_the_aseg_is_conformed_and_each_label_lies_where_it_did(subject, released):
    aseg, own = read_mgz(subject / "mri/aseg.mgz"), read_mgz(released / "wholebrain/labels.nii.gz")
    assert (aseg.data.shape, nibabel.aff2axcodes(aseg.affine)) == ((256,) * 3, tuple("LIA"))
    back = resample(aseg, own.grid, nearest=True).data
    assert np.array_equal(back, read_mgz(subject / "mri/aseg-in-rawavg.mgz").data)
    expected = {48: 17, 47: 53, 52: 4, 4: 14, 45: 2, 183: 3, 182: 42, 75: 865, 71: 172, 1: 257}
    assert {ours: int(*np.unique(back[own.data == ours])) for ours in expected} == expected
    gyri = resample(read_mgz(subject / "mri/aparc.BrainCOLOR+aseg.mgz"), own.grid, nearest=True)
    lines = (subject / "mri/BrainSegColorLUT.txt").read_text().splitlines()[1:]
    names = {int(line.split()[0]): line.split()[1] for line in lines}
    assert names[int(*np.unique(gyri.data[own.data == 183]))] == "ctx-lh-precentral_gyrus"
    assert {*np.unique(back), *np.unique(gyri.data)} <= set(names)
    scan = resample(read_mgz(subject / "mri/orig.mgz"), own.grid).data
    assert scan[back == 2].mean() > 1.5 * scan[back == 4].mean() > 0


def test_the_tables_have_the_results_own_numbers(subject, released):
    stats = {row["name"]: row for row in read_table(released / "wholebrain/stats.csv")}
    ml = {row["name"]: row["volume_ml"] for row in read_table(released / "wholebrain/scales.csv")}
    rows, measures = parsed(text := (subject / "stats/aseg.stats").read_text())
    assert "# generating_program BrainSeg\n" in text and "# edited no\n" in text
    assert float(rows["Left-Hippocampus"][3]) == 1000 * stats["Left hippocampus"]["volume_ml"]
    assert all(int(row[2]) == float(row[3]) for row in rows.values())  # 3 mm divide evenly
    assert "Left-Cerebral-Cortex" not in rows and "Left-choroid-plexus" not in rows
    sums = {
        "eTIV": ml["Intracranial vault"],
        "CortexVol": ml["Cortical grey matter"],
        "SubCortGrayVol": ml["Subcortical grey matter"],
        "CerebralWhiteMatterVol": ml["Cerebral white matter"] + ml["White matter lesions"],
        "BrainSegVolNotVent": ml["Intracranial vault"] - ml["CSF"] - ml["Brainstem"],
        "SupraTentorialVolNotVent": ml["Left cerebrum"] + ml["Right cerebrum"],
    }
    assert {name: measures[name] / 1000 for name in sums} == pytest.approx(sums)
    for hemi, side in (("lh", "Left"), ("rh", "Right")):
        gyri, own = parsed((subject / f"stats/{hemi}.aparc.BrainCOLOR.stats").read_text(), 0)
        row, (_, _, area, mm3, mm, *_) = stats[f"{side} precuneus"], gyri["precuneus"]
        assert (area, float(mm3), float(mm)) == (
            "NaN",
            1000 * row["volume_ml"],
            row["thickness_mm"],
        )
        assert sum(float(row[3]) for row in gyri.values()) == measures[f"{hemi}CortexVol"]
        thicknesses = [float(row[4]) for row in gyri.values()]
        assert own["MeanThickness"] == pytest.approx(np.nanmean(thicknesses), rel=0.1)


def test_an_edit_in_another_tool_replaces_the_earlier_export(subject, released, tmp_path):
    shutil.copytree(subject, tmp_path / "subjects/bert")
    (mine := tmp_path / "subjects/bert/stats/mine.txt").write_text("mine")
    path = copy_of(released / "wholebrain", tmp_path / "bert") / "labels.nii.gz"
    labels = read_mgz(path)
    heads.save(labels.with_data(np.where(labels.data == 48, 32, labels.data).astype("u1")), path)
    assert export(path.parent, tmp_path / "subjects") == 0
    before, _ = parsed((subject / "stats/aseg.stats").read_text())
    after, _ = parsed(text := mine.with_name("aseg.stats").read_text())
    both = sum(int(before[f"Left-{name}"][2]) for name in ("Amygdala", "Hippocampus"))
    assert after["Left-Amygdala"][2:4] == [str(both), f"{both}.0"]
    assert after["Left-Hippocampus"][2:4] == ["0", "0.0"] and "# edited yes\n" in text
    assert mine.exists() and not (tmp_path / "subjects/bert/mri/orig.mgz").exists()


def test_a_users_protocol_keeps_its_numbers_and_claims_no_aseg(released, tmp_path):
    result = brainseg.open_result(copy_of(released / "wholebrain", tmp_path / "result"))
    parts = parts_of(result)
    first = parts.automatic.structures[0]
    own = replace(first, number=17, name="Région #1"), replace(first, number=40000, name="海馬")
    automatic = replace(parts.automatic, structures=own, support={"anatomy": result.labels})
    labels = np.select([result.labels == 52, result.labels == 51], [17, 40000]).astype(np.uint16)
    result = Result(parts.scan, replace(parts.outcome, labels=labels), result.run, automatic)
    rows = [{"label": 17, "volume_ml": 1.5}, {"label": 40000, "volume_ml": 2}]
    files = subject_files("bert", result, ResultTables(result.run, rows))
    assert not [name for name in files if "aseg" in name or "aparc" in name]
    rows, measures = parsed(files["stats/protocol.stats"].decode())
    assert rows["Region_1"][1:4] == ["17", str(27 * (labels == 17).sum()), "1500.0"]
    assert len(rows) == 2 and list(measures) == ["eTIV", "sTIV"]
    (path := tmp_path / "own.mgz").write_bytes(files["mri/protocol-in-rawavg.mgz"])
    assert np.array_equal(read_mgz(path).data, labels)


def test_a_batch_gives_what_its_table_has_numbers_for(released, tmp_path, capsys):
    study, subjects = tmp_path / "study", tmp_path / "subjects"
    for name in ("007", "=Zoë%2F2", "damaged", "failed"):
        copy_of(released / "ventricles", study / name / "ventricles")
    copy_of(released / "vault", study / "other/vault")
    (study / "damaged/ventricles/run.json").write_text("{")
    (study / "cohort.csv").write_text('id,status,problem\nfailed,failed,"vault, ventricles: no"\n')
    assert export(study, subjects) == 1
    told = capsys.readouterr().err
    assert all(words in told for words in ("Failed: damaged", "failed failed", "result: other"))
    listed = rows_of(subjects / "brainseg_subjects.csv", "fsid")
    assert {name: row["id"] for name, row in listed.items()} == {"007": "007", "Zoe_2": "'=Zoë/2"}
    rows, measures = parsed((subjects / "007/stats/aseg.stats").read_text())
    assert [int(row[1]) for row in rows.values()] == [4, 5, 14, 15, 43, 44]
    assert list(measures) == ["VentricleChoroidVol", "eTIV", "sTIV"]

    mark_folder(study / "007/ventricles", "rejected", "")
    shutil.rmtree(study / "damaged")
    assert export(study, subjects) == 0
    assert [path.name for path in subjects.glob("*/")] == ["Zoe_2"]
    with open(subjects / "brainseg_subjects.csv", encoding="utf-8") as file:
        assert [row["fsid"] for row in csv.DictReader(file)] == ["Zoe_2"]


@pytest.mark.parametrize(
    ("result", "name", "change", "cause"),
    [
        ("vault", "new", None, "no numbers for"),
        ("absent", "new", None, "not a folder"),
        ("wholebrain", "../up", None, "cannot take"),
        ("wholebrain", "real", "real/mri/aseg.mgz", "no export of BrainSeg's"),
        ("wholebrain", "bert", "bert/mri/aseg.mgz", "was changed since"),
    ],
)
def test_a_refusal_touches_nothing(result, name, change, cause, subject, tmp_path, capsys):
    shutil.copytree(subject, tmp_path / "bert")
    if change:
        (tmp_path / change).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / change).write_text("FreeSurfer's")
    before = written_times(tmp_path)
    assert export(subject.parents[1] / "results" / result, tmp_path, "--subject", name) == 2
    assert cause in capsys.readouterr().err and written_times(tmp_path) == before


def test_a_full_disk_leaves_the_earlier_export_whole(subject, released, tmp_path, monkeypatch):
    def fail(_descriptor):
        if list(tmp_path.glob("subjects/.brainseg-*/stats")):
            raise OSError(errno.ENOSPC, "No space left on device")

    shutil.copytree(subject, tmp_path / "subjects/bert")
    before = written_times(tmp_path / "subjects")
    monkeypatch.setattr(os, "fsync", fail)
    assert export(copy_of(released / "ventricles", tmp_path / "bert"), tmp_path / "subjects") == 1
    assert written_times(tmp_path / "subjects") == before


def test_names_are_plain_and_never_shared():
    names = plain_names(["a_b", "a b", "A/b", "-rf", "..", "海", "馬", "nul", "fsaverage", "s.1"])
    assert (names[0], names[3], names[-1]) == ("a_b", "rf", "s.1")
    assert len({name.lower() for name in names}) == 10 and not {"nul", "fsaverage"} & set(names)
    assert plain_names(names) == names


@pytest.mark.parametrize("affine", [heads.OBLIQUE, affine_from(np.diag([4, 4, 4]))])
def test_a_head_at_the_end_of_a_long_scan_is_not_cut_off(affine):
    labels = Volume(np.zeros((10, 10, 100), np.uint8), affine)
    labels.data[:, :, 85:] = 1
    conformed = resample(labels, conformed_grid(labels), nearest=True)
    assert conformed.data.sum() / 1000 == pytest.approx(1500 * labels.grid.voxel_ml, rel=0.01)

import csv
import json
import re
from dataclasses import replace

import nibabel
import numpy as np
import pytest

import brainseg
from brainseg.cli.main import main
from brainseg.imaging.reading import read_scan
from brainseg.imaging.volume import Volume, transform_points
from brainseg.methods.numerics.overlap import label_dices
from brainseg.methods.registration.demons import Demons
from brainseg.methods.registration.mni_space import COARSE, FINE
from brainseg.methods.registration.template import load_template, register_to_template
from brainseg.protocols import braincolor, scales
from brainseg.resources import resource
from brainseg.segmenters.wholebrain import structures
from support import heads
from support.reports import pdf_text


@pytest.fixture(scope="module")
def folder(wholebrain_result, tmp_path_factory):
    return wholebrain_result.save(tmp_path_factory.mktemp("wholebrain"))


def voxels(folder, name):
    return np.asarray(nibabel.load(folder / f"{name}.nii.gz").dataobj)


def table(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_an_elderly_brain_outside_the_library_is_labelled_as_by_hand(wholebrain_result, data):
    manual = read_scan(data / "miccai2012/1116_glm.nii.gz").volume.data.astype(np.uint8)
    dices = label_dices(
        wholebrain_result.labels, braincolor.mended(manual), braincolor.MANUAL_NUMBERS
    )
    assert dices.mean() > 0.755


def test_its_cortex_is_as_thick_as_anatomy_has_it(wholebrain_result):
    assert 2.2 < wholebrain_result.run["measures"]["mean_thickness_mm"] < 3
    mm = {row["label"]: row["thickness_mm"] for row in wholebrain_result.stats}
    for precentral, postcentral, calcarine in ((182, 176, 108), (183, 177, 109)):
        assert mm[precentral] > max(mm[postcentral], mm[calcarine]) + 0.15


def test_partial_volumes_move_tissue_between_labels_and_lose_none(wholebrain_result):
    rows = [row for row in wholebrain_result.stats if row["partial_volume_ml"] is not None]
    counted, corrected = (
        sum(row[key] for row in rows) for key in ("volume_ml", "partial_volume_ml")
    )
    assert len(rows) == 108 and corrected == pytest.approx(counted, abs=0.1)
    cortex = wholebrain_result.scale_stats["tissues"][1]
    assert 0.7 < cortex["partial_volume_ml"] / cortex["volume_ml"] < 0.9


def test_a_gyrus_that_is_relabelled_takes_its_partial_volume_along(wholebrain_result):
    labels = wholebrain_result.labels
    merged = brainseg.correct(wholebrain_result, np.where(labels == 176, np.uint8(182), labels))
    before, after = (
        {row["label"]: row["partial_volume_ml"] for row in result.stats}
        for result in (wholebrain_result, merged)
    )
    assert after == pytest.approx(before | {176: 0, 182: before[176] + before[182]}, abs=0.002)


def test_tables_maps_and_scales_agree(folder):
    labels, thickness = voxels(folder, "labels"), voxels(folder, "thickness")
    rows = table(folder / "stats.csv")
    assert [int(row["label"]) for row in rows] == [label.number for label in braincolor.LABELS]
    assert sum(float(row["vault_percent"]) for row in rows) == pytest.approx(100, abs=0.05)
    assert np.array_equal(thickness > 0, labels >= 100)
    maps = {scale.name: voxels(folder, scale.name) for scale in scales.SCALES}
    for row in (*rows, *table(folder / "scales.csv")):
        inside = maps.get(row.get("scale"), labels) == int(row["label"])
        assert float(row["volume_ml"]) == pytest.approx(inside.sum() / 1000, abs=0.002)
        if row["thickness_mm"]:
            # Thick cortex has more voxels for its surface.
            assert -0.1 < thickness[inside].mean() - float(row["thickness_mm"]) < 0.6
    assert sum(bool(row["thickness_mm"]) for row in rows) == 98
    assert sum(bool(row["volume_low_ml"]) for row in rows) == 133
    assert sum(bool(row["volume_centile"]) for row in rows) == 133


def test_the_mni_maps_put_structures_at_their_known_coordinates(folder):
    to_mni = np.array(json.loads((folder / "run.json").read_text())["to_mni"])
    native, mni = (read_scan(folder / f"{name}.nii.gz").volume for name in ("labels", "mni_labels"))
    assert mni.data.shape == voxels(folder, "mni_t1").shape == (181, 217, 181)
    for number, expected in ((59, (11, -18, 7)), (58, (-25, 1, 0)), (47, (27, -20, -15))):
        centre = mni.points_where(mni.data == number).mean(0)
        assert centre == pytest.approx(expected, abs=5)
        moved = transform_points(to_mni, native.points_where(native.data == number).mean(0))
        assert moved == pytest.approx(centre, abs=0.5)  # half a voxel


def test_the_report_has_every_structure_the_warnings_and_the_source_of_its_ranges(
    folder, wholebrain_result
):
    text = re.sub(r"BrainSeg \S+ Research .*? Page \d+ ", "", pdf_text(folder / "report.pdf"))
    for label, row in zip(braincolor.LABELS, wholebrain_result.stats, strict=True):
        without_side = label.name.removeprefix(f"{label.side} ")
        assert label.meaning.lower() in text.lower() or without_side.lower() in text.lower()
        if row["volume_outlier"]:
            assert label.name.lower() in text
    hippocampus = next(row for row in wholebrain_result.stats if row["label"] == 47)
    assert f"Hippocampus {hippocampus['volume_ml']:.2f}" in text
    assert f"Quality: good ({wholebrain_result.run['quality']['score']:.2f})" in text
    for words in (
        "IXI",
        "aged 21 to 92",
        "changes most with age",
        "Corrected by partial volumes",
        "Across the lifespan",
        "skull-stripped",
        "medical device",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        *((["--age", age], "age must be above 0") for age in ("-3", "0", "150", "nan", "inf")),
        (["--age", "old"], "invalid float"),
        (["--sex", "X"], "invalid choice"),
        (["--norms", str(heads.DEMO)], "holds no normal ranges"),
        (["--method", "fusion"], "needs the single atlases"),
    ],
)
def test_impossible_options_get_an_error_and_no_report(flags, reason, tmp_path, capsys):
    assert main(["wholebrain", str(heads.DEMO), *flags, "-o", str(tmp_path / "out")]) == 2
    assert reason in capsys.readouterr().err and not (tmp_path / "out").exists()


def test_a_t2_is_refused(data):
    with pytest.raises(brainseg.InputError, match="looks like T2, not T1"):
        brainseg.segment("wholebrain", t1=data / "multi-contrast/T2.nii.gz")


def test_a_registration_that_fails_is_refused(folder):
    tissues = load_template(resource("Atlases", "template.npz")).tissues
    labels = read_scan(folder / "mni_labels.nii.gz").volume
    labels = labels.with_data(labels.data.astype(np.uint8))

    def register(labels):
        # The verdict is on the affine part.
        return register_to_template(labels, np.eye(4), tissues, Demons(iterations=(0,)))

    found = register(labels)
    structures.check_registration("head", found)

    failures = [
        register(labels.with_data(labels.data[:, :, ::-1])),
        register(Volume(np.zeros(FINE.shape, np.uint8), COARSE.affine)),
        replace(found, to_mni=np.diag([1, 1, 2.0, 1])),
    ]
    for failure in failures:
        with pytest.raises(brainseg.InputError, match="could not be registered"):
            structures.check_registration("head", failure)

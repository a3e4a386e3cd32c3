"""Floors on real people who were not trained on. Docs/benchmarks.md has the full figures."""

import numpy as np
import pytest

import brainseg
from brainseg.imaging.reading import read_scan
from brainseg.methods.numerics.overlap import dice
from brainseg.protocols.braincolor import VENTRICLES
from support.locating import locate
from support.simulated import mri


def test_the_vault_of_a_73_year_old_agrees_with_dlmuse(data):
    result = brainseg.segment("vault", t1=data / "ixi/IXI216-HH-1635_T1.nii.gz")
    assert (
        dice(result.labels, read_scan(data / "ixi/IXI216-HH-1635_labels.nii.gz").volume.data) > 0.98
    )
    assert result.warnings == []


def test_the_ventricles_of_a_75_year_old_agree_with_manual_labels(data):
    found = brainseg.segment("ventricles", t1=data / "miccai2012/1122_SS.nii.gz").labels
    manual = read_scan(data / "miccai2012/1122_glm.nii.gz").volume.data
    assert dice(found, np.isin(manual, VENTRICLES)) > 0.93
    assert min(dice(found == number, manual == number) for number in VENTRICLES) > 0.6


@pytest.mark.parametrize(
    ("t1", "labels"),
    [
        ("miccai2012/1122_SS.nii.gz", "miccai2012/1122_glm.nii.gz"),
        ("ixi/IXI216-HH-1635_T1.nii.gz", "ixi/IXI216-HH-1635_labels.nii.gz"),
    ],
    ids=["1 mm", "2 mm"],
)
def test_the_crf_improves_the_ventricles(t1, labels, data):
    reference = np.isin(read_scan(data / labels).volume.data, VENTRICLES)
    refined, plain = (
        dice(brainseg.segment("ventricles", t1=data / t1, crf=crf).labels, reference)
        for crf in (True, False)
    )
    assert refined > plain


def test_shading_of_four_to_one_leaves_the_volumes_as_they_are(data):
    path = data / "ixi/IXI216-HH-1635_T1.nii.gz"
    plain, head = brainseg.segment("ventricles", t1=path), read_scan(path).volume
    gain = mri.shadings(head.moved(locate(head).pose).grid.points())["bright centre"]
    shaded = brainseg.segment("ventricles", t1=mri.as_scan(head.with_data(head.data * gain)))
    assert shaded.run["measures"] == pytest.approx(plain.run["measures"], rel=0.02)
    assert shaded.warnings == []


def test_colin27_raises_no_warning(data):
    assert brainseg.segment("ventricles", t1=data / "templates/colin27_head.nii.gz").warnings == []


def test_each_contrast_alone_and_all_together_give_one_vault(data):
    paths = {kind: data / f"multi-contrast/{kind.upper()}.nii.gz" for kind in ("flair", "t2", "t1")}
    together = brainseg.segment("vault", **paths)
    assert together.labels.shape == read_scan(paths["t1"]).grid.shape
    for kind, path in paths.items():
        alone = brainseg.segment("vault", **{kind: path})
        assert alone.stats[0]["volume_ml"] == pytest.approx(
            together.stats[0]["volume_ml"], rel=0.03
        )
        assert not any("looks like" in warning for warning in alone.warnings)


def test_two_peoples_scans_are_not_taken_for_one(data):
    with pytest.raises(brainseg.InputError, match="cannot be registered"):
        brainseg.segment(
            "vault", t1=data / "multi-contrast/T1.nii.gz", flair=data / "thick-slice/FLAIR.nii.gz"
        )


def test_the_ventricles_count_does_not_depend_on_where_thick_slices_fall(data):
    t1 = read_scan(data / "miccai2012/1002_SS.nii.gz").volume
    fine, *thick = (
        sum(row["volume_ml"] for row in brainseg.segment("ventricles", t1=mri.as_scan(seen)).stats)
        for seen in (t1, mri.in_slices(t1, 6, 0), mri.in_slices(t1, 6, 3))
    )
    assert thick == pytest.approx([fine, fine], rel=0.04)

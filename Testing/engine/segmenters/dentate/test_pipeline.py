import csv
import sys

import nibabel
import numpy as np
import pytest

import brainseg
from brainseg import InputError
from brainseg.cli.main import main
from brainseg.imaging.reading import read_scan
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import transform_points
from brainseg.methods.numerics.overlap import label_dices
from brainseg.protocols.dentate import LEFT, MEASURES, RIGHT
from brainseg.results.result import parts_of
from brainseg.segmenters.dentate import parameter_maps
from brainseg.segmenters.dentate.tensor_fits import fit_microstructure
from support import heads
from support.simulated import dentate, diffusion


def segment(volume, **options):
    scan = Scan.checked("scan", volume.data, volume.affine)
    return brainseg.segment("dentate", dwi=scan, **options)


def assert_are_dark_nuclei(result):
    assert all(0.4 < row["volume_ml"] < 3 for row in result.stats)
    assert max(dentate.darkening(result)) < 0.92
    right, left = (
        transform_points(result.affine, np.argwhere(result.labels == side)).mean(0)
        for side in (RIGHT, LEFT)
    )
    assert 20 < right[0] - left[0] < 42


@pytest.fixture(scope="module")
def run1(data):
    return brainseg.segment("dentate", dwi=data / "diffusion/b0_2mm_run1.nii.gz")


def test_two_real_runs_agree_and_sit_on_the_dark_nuclei(run1, data):
    run2 = brainseg.segment("dentate", dwi=data / "diffusion/b0_2mm_run2.nii.gz")
    for result in (run1, run2):
        assert_are_dark_nuclei(result)
        assert result.warnings == []
    assert dentate.aligned_dice(run1, run2) > 0.85


@pytest.mark.parametrize(("method", "least"), [("patch", 0.7), ("atlas", 0.6)])
def test_the_other_methods_find_the_same_nuclei(method, least, run1):
    result = segment(parts_of(run1).scan.volume, method=method)
    assert least < label_dices(result.labels, run1.labels, (RIGHT, LEFT)).min() < 1


def test_the_sides_follow_the_anatomy_whatever_the_axis_order(run1):
    result = segment(heads.reordered(parts_of(run1).scan.volume, (1, 2, 0), (1, -1, -1)))
    labels = result.labels[:, ::-1, ::-1].transpose(2, 0, 1)
    assert label_dices(labels, run1.labels, (RIGHT, LEFT)).min() > 0.98


def test_a_real_single_shell_series_gives_dti_and_says_why_no_dki(data):
    result = brainseg.segment("dentate", dwi=data / "diffusion/dwi_3mm.nii.gz")
    for row in result.stats:
        assert 0.4 < row["volume_ml"] < 3
        assert 0.5e-3 < row["md"] < 1.1e-3 and 0.1 < row["fa"] < 0.6 and row["mk"] is None
    assert any("single shell" in warning for warning in result.warnings)


def test_a_real_diffusion_weighted_image_is_refused(data):
    with pytest.raises(InputError, match="looks like a diffusion-weighted image"):
        brainseg.segment("dentate", dwi=data / "diffusion/dwi_3mm.nii.gz", volume=3)


def test_a_real_t2_without_dark_nuclei_gives_both_and_says_that_they_do_not_show(data):
    result = brainseg.segment("dentate", dwi=data / "multi-contrast/T2.nii.gz")
    assert all(0.4 < row["volume_ml"] < 3 for row in result.stats)
    assert sum("hardly darker" in warning for warning in result.warnings) == 2


def test_the_command_gives_all_24_measures_of_known_tensors_and_the_means_of_a_map(tmp_path):
    series, values, vectors = diffusion.two_sided_series(dentate.demo())
    np.savetxt(tmp_path / "dwi.bval", values)
    np.savetxt(tmp_path / "dwi.bvec", vectors)
    odi = series.with_data(np.where(series.grid.points()[..., 0] > 0, 0.3, 0.1))
    heads.save(heads.reordered(odi, (2, 0, 1), (1, -1, 1)), tmp_path / "=ODI fit.nii.gz")
    command = ["dentate", heads.save(series, tmp_path / "dwi.nii"), "-o", tmp_path / "out"]
    assert main([*map(str, command), "--map", str(tmp_path / "=ODI fit.nii.gz")]) == 0

    right, left = csv.DictReader((tmp_path / "out/stats.csv").read_text().splitlines())
    assert all(right[name] and left[name] and right[f"{name}_asymmetry"] for name in MEASURES)
    found = [float(row[key]) for key in ("md", "map_odi_fit") for row in (right, left)]
    assert found == pytest.approx([*diffusion.MD_RIGHT_LEFT, 0.3, 0.1], rel=1e-3)
    assert float(left["map_odi_fit_asymmetry"]) == pytest.approx(-1)
    labels, md = (nibabel.load(tmp_path / f"out/{name}.nii.gz") for name in ("labels", "md"))
    assert np.allclose(labels.affine, series.affine) and labels.shape == series.grid.shape
    assert md.get_fdata()[labels.get_fdata() == LEFT].mean() == pytest.approx(found[1], 1e-4)

    result = brainseg.open_result(tmp_path / "out")
    halved = brainseg.correct(result, result.labels * (result.labels == LEFT))
    for run in (result.run, halved.run):
        assert run["measures"]["kurtosis_at_limits_percent"] == 0


def test_without_dipy_the_masks_are_made_and_the_reason_given(data, monkeypatch):
    # The real step, since the suite may remember a fit of this series.
    monkeypatch.setattr(parameter_maps, "fit_microstructure", fit_microstructure)
    monkeypatch.setitem(sys.modules, "dipy.core.gradients", None)
    result = brainseg.segment("dentate", dwi=data / "diffusion/dwi_3mm.nii.gz")
    assert result.labels.any() and result.stats[0]["fa"] is None
    assert any("Install dipy" in warning for warning in result.warnings)


def test_a_map_on_another_grid_is_refused(tmp_path):
    with pytest.raises(InputError, match="never resampled"):
        segment(dentate.demo(), maps=heads.save(heads.block(), tmp_path / "odi.nii"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("templates/colin27_head.nii.gz", "looks like a T1"),
        ("miccai2012/1116_SS.nii.gz", "looks like a T1"),
        ("multi-contrast/FLAIR.nii.gz", "only with T2 contrast"),
        ("ct/tilted_dicom.zip", "looks like a CT"),
    ],
)
def test_another_contrast_is_refused(name, cause, data):
    with pytest.raises(InputError, match=cause):
        brainseg.segment("dentate", dwi=data / name)


@pytest.mark.parametrize("padded", [False, True])
@pytest.mark.parametrize("above_lowest", [3, 14])
def test_a_scan_that_misses_the_nuclei_or_part_of_them_is_refused(above_lowest, padded, run1, data):
    scan = read_scan(data / "diffusion/b0_2mm_run1.nii.gz").volume
    first = np.argwhere(run1.labels)[:, 2].min() + above_lowest
    scan.data[..., :first] = 0
    with pytest.raises(InputError, match="cerebellum"):
        segment(scan if padded else scan.cropped((slice(None), slice(None), slice(first, None))))

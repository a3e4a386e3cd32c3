"""The same head gives the same answer, a sound one, a warning, or a refusal."""

import nibabel
import numpy as np
import pytest
from scipy import ndimage

import brainseg
from brainseg.imaging.resampling import resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Grid, Volume, affine_from
from brainseg.methods.numerics.overlap import dice
from brainseg.methods.registration.head_space import rotation
from support import heads, writers
from support.files import unpacked

FINE_SLICES = Grid.centred((420, 520, 440), 0.4, (0, 6, -6)).cropped(np.s_[:, :, 1::3])


def segment(name, volume, kind="t1", **others):
    return brainseg.segment(
        name, **{kind: Scan.checked("head", volume.data, volume.affine)}, **others
    )


def on_demo_grid(result):
    return resample(Volume(result.labels, result.affine), heads.demo().grid, nearest=True).data


def assert_same_sides(found, clean):
    assert min(dice(found == side, clean.labels == side) for side in (51, 52)) >= 0.98


def millilitres(result):
    return sum(row["volume_ml"] for row in result.stats)


def test_a_reordered_rescaled_copy_with_nan_background_gives_the_same_sides(
    ventricles_result, tmp_path
):
    head = heads.demo()
    data = np.where(head.data > 0, head.data / 255, np.nan)[..., None].astype(">f8")
    stored = heads.reordered(head.with_data(data[..., 0]), (2, 0, 1), (-1, -1, -1))
    path = heads.save(
        stored.with_data(stored.data[..., None]), tmp_path / "a.nii", nibabel.Nifti2Image
    )
    result = brainseg.segment("ventricles", t1=path)
    assert result.labels.shape == stored.data.shape
    assert result.warnings == []
    assert_same_sides(on_demo_grid(result), ventricles_result)


def test_the_same_voxels_oblique_sheared_and_far_away_give_the_same_sides(ventricles_result):
    shear = [[1, 0.002, 0], [0, 1, 0.05], [0, 0, 1]]
    move = affine_from(rotation(np.array([20.0, -12, 18])) @ shear, (800, -900, 400))
    result = segment("ventricles", heads.demo().moved(move))
    assert result.warnings == []
    assert_same_sides(result.labels, ventricles_result)


def test_a_zipped_dicom_series_gives_the_same_sides_and_no_trace_of_the_patient(
    ventricles_result, tmp_path
):
    folder = writers.write_dicom(writers.dicom_slices(heads.demo()), tmp_path / "series")
    result = brainseg.segment("ventricles", t1=writers.zipped(folder, tmp_path / "a.zip"))
    assert_same_sides(on_demo_grid(result), ventricles_result)
    for file in result.save(tmp_path / "out").iterdir():
        content = unpacked(file)
        assert not any(value.encode() in content for value in writers.PRIVATE.values())


def test_the_right_ventricle_is_on_the_patients_right(ventricles_result):
    labels = Volume(ventricles_result.labels, ventricles_result.affine)
    right, left = (labels.points_where(labels.data == side)[:, 0].mean() for side in (51, 52))
    assert left < -5 < 5 < right


def test_partial_volumes_stand_beside_the_counts_until_their_label_is_edited(
    vault_result, ventricles_result
):
    for row in (*vault_result.stats, *ventricles_result.stats[-2:]):
        assert 0 < abs(row["partial_volume_ml"] / row["volume_ml"] - 1) < 0.05
    labels = ventricles_result.labels
    edited = brainseg.correct(ventricles_result, np.where(labels == 4, 0, labels))
    for row, before in zip(edited.stats, ventricles_result.stats, strict=True):
        assert row["partial_volume_ml"] == (
            None if row["label"] == 4 else before["partial_volume_ml"]
        )


def with_shoulders(head):
    tall = Grid.centred((240, 130, 210), 2.0, (0, 0, -110))
    data = resample(head, tall).data
    x, y, z = np.moveaxis(tall.points(), -1, 0)
    body = ((np.hypot(x, y + 20) < 55) & (z < -105)) | (
        (x / 220) ** 2 + (y / 110) ** 2 + ((z + 290) / 110) ** 2 < 1
    )
    return Volume(np.where(body, 0.8 * data.max(), data), tall.affine)


def with_noisy_background(head):
    air = ~ndimage.binary_fill_holes(head.data > 0.1 * head.data.max())
    return head.with_data(
        np.where(air, np.random.default_rng(0).uniform(0, 190, air.shape), head.data)
    )


def padded_above(head, height, value):
    return head.with_data(np.where(np.arange(head.grid.shape[2]) < height, head.data, value))


def defaced(head):
    _, y, z = np.moveaxis(head.grid.points(), -1, 0)
    return head.with_data(head.data * ~((y > 55) & (z < -42)))


@pytest.mark.parametrize(
    "change",
    [
        with_shoulders,
        with_noisy_background,
        defaced,
        lambda head: resample(
            head,
            Grid.centred((150, 160, 160), 1.6).moved(affine_from(rotation(np.array([30.0, 0, 0])))),
        ),
        lambda head: resample(head, FINE_SLICES),
        lambda head: head.with_data(head.data / 200 - 0.5),
    ],
    ids=["shoulders", "MP2RAGE", "defaced", "turned", "0.4 mm", "negative"],
)
def test_awkward_scans_give_a_sound_vault_without_warnings(change, vault_result):
    result = segment("vault", change(heads.demo()))
    assert result.warnings == []
    assert dice(on_demo_grid(result), vault_result.labels) > 0.97
    assert millilitres(result) == pytest.approx(millilitres(vault_result), rel=0.03)


def test_a_stripped_brain_gives_its_ventricles_and_says_that_the_vault_is_a_guess(
    vault_result, ventricles_result
):
    result = segment("ventricles", heads.demo().with_data(heads.demo().data * vault_result.labels))
    assert dice(result.labels, ventricles_result.labels) > 0.93
    (warning,) = result.warnings
    assert "skull-stripped" in warning


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda head: head.cropped((slice(None), slice(None), slice(105))),
            "cut off by the field of view",
        ),
        (
            lambda head: head.cropped((slice(None), slice(None), slice(50, None))),
            "cut off by the field of view",
        ),
        (lambda head: padded_above(head, 105, 0), "cut off by the field of view"),
        (lambda head: padded_above(head, 105, 255), "cut off by the field of view"),
        (
            lambda head: head.moved(np.diag([1, -1, 1, 1])),
            "disagrees with the header's orientation",
        ),
        (
            lambda head: head.moved(np.eye(4)[[0, 2, 1, 3]]),
            "disagrees with the header's orientation",
        ),
        (lambda head: head.moved(np.diag([1, 1, 0.75, 1])), "proportions"),
        (lambda head: head.moved(np.diag([1.3, 1.3, 1.3, 1])), "outside the adult human range"),
        (lambda head: head.moved(np.diag([0.5, 0.5, 0.5, 1])), "outside the adult human range"),
    ],
)
def test_a_number_that_may_mislead_comes_with_a_warning(change, cause):
    result = segment("vault", change(heads.demo()))
    (warning,) = result.run["warnings"]
    assert cause in warning


def test_a_t2_named_t1_is_noticed_and_still_segmented(vault_result):
    result = segment("vault", heads.as_t2(heads.demo(), vault_result.labels))
    (warning,) = result.warnings
    assert "looks like T2" in warning
    assert dice(result.labels, vault_result.labels) > 0.95


def test_without_a_head_nothing_is_measured():
    noise = Volume(np.random.default_rng(0).random((50, 50, 50)), np.diag([4.0, 4, 4, 1]))
    with pytest.raises(brainseg.InputError, match="No head was found"):
        segment("vault", noise)

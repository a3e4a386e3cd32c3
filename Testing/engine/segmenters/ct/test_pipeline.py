import csv

import nibabel
import numpy as np
import pytest
from scipy import ndimage

import brainseg
from brainseg import InputError
from brainseg.imaging.reading import read_scan
from brainseg.imaging.resampling import resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Grid
from brainseg.methods.numerics.overlap import dice, label_dices
from brainseg.protocols.ct import BONE, GREY, IN_VAULT, PROBABILITY_NAMES, VENTRICLES, WHITE
from brainseg.segmenters.ct.network import predict_tissues
from brainseg.segmenters.ct.plausibility import scan_warnings, vault_warnings
from brainseg.segmenters.ct.preparation import find_head
from brainseg.segmenters.job import Job
from support import heads
from support.models import shipped_on_box
from support.simulated import ct

# With the other slow CT tests, which start first.
pytestmark = pytest.mark.xdist_group("ct_result")


def segment(volume, **options):
    return brainseg.segment("ct", ct=Scan.checked("scan", volume.data, volume.affine), **options)


def head_in(scan):
    return find_head(Job({"device": "cpu"}, scans={"ct": scan}))


def dices(result, simulated):
    return label_dices(result.labels, simulated.truth, (GREY, WHITE, VENTRICLES))


@pytest.fixture(scope="module")
def anatomy(data):
    return ct.whole_head(data / "head-labels/training_seg_10.nii.gz")


@pytest.fixture(scope="module")
def thin(anatomy):
    return ct.simulate(anatomy)


@pytest.fixture(scope="module")
def result(thin):
    return segment(thin.image)


def test_thin_slices_give_the_tissues_and_their_volumes(result, thin, anatomy):
    assert (dices(result, thin) > (0.845, 0.86, 0.92)).all()
    assert dice(result.labels == BONE, thin.truth == BONE) > 0.85
    true_ml = np.bincount(anatomy.data.ravel()) * anatomy.grid.voxel_ml
    for row in result.stats[1:4]:
        assert row["volume_ml"] == pytest.approx(true_ml[row["label"]], rel=0.12)
    assert result.warnings == []


def test_the_papers_method_works_and_its_refinement_helps(thin):
    refined, plain = (
        segment(thin.image, method="paper", refine=refine) for refine in (True, False)
    )
    assert (dices(refined, thin) > 0.75).all()
    assert dices(refined, thin)[:2].mean() > dices(plain, thin)[:2].mean()


def test_with_noise_for_a_brain_the_networks_dice_falls(thin):
    head, model = head_in(thin.scan), shipped_on_box("ct", (98, 140, 56), (0, 2, 0))
    truth = resample(
        thin.image.with_data(thin.truth).moved(head.pose), model.spec.grid, nearest=True
    )

    def dices_of(simulated):
        image = simulated.image.moved(head.pose)
        labels = predict_tissues(model, image, head.brain_hu, head.compute).argmax(-1)
        return label_dices(labels, truth.data, (GREY, WHITE))

    assert (dices_of(thin) - dices_of(ct.with_brain_as_noise(thin))).min() > 0.035


def test_the_saved_maps_and_table_agree_with_the_labels(result, tmp_path):
    folder = result.save(tmp_path / "out")
    maps = np.stack(
        [
            nibabel.load(folder / f"{name}.nii.gz").get_fdata("unchanged", "f4")
            for name in PROBABILITY_NAMES.values()
        ]
    )
    assert maps.min() == 0 and 0.99 < maps.sum(0).max() < 1.03
    sure = maps.max(0) > 0.8
    assert np.mean(maps.argmax(0)[sure] + 1 == result.labels[sure]) > 0.999
    rows = list(csv.DictReader((folder / "stats.csv").read_text().splitlines()))
    measures = result.run["measures"]
    assert sum(float(row["vault_percent"]) for row in rows[:4]) == pytest.approx(100, abs=0.01)
    assert measures["brain_percent"] == pytest.approx(
        100 * np.isin(result.labels, (GREY, WHITE)).sum() / np.isin(result.labels, IN_VAULT).sum(),
        abs=0.01,
    )
    assert 0.5 < measures["stretching_mm"] < 8


def test_holder_padding_tilt_thick_slices_and_a_cut_vertex_and_base_together(anatomy):
    thick = ct.simulate(anatomy, thickness=3.75, nod=-12, gantry=20)
    heights = np.flatnonzero(np.isin(thick.truth, IN_VAULT).any((0, 1)))
    box = (slice(None), slice(None), slice(heights[0] + 5, heights[-1] - 3))
    image, truth = thick.image.cropped(box), thick.truth[box]
    outward = ndimage.distance_transform_edt(~truth.any(2))
    behind = np.arange(truth.shape[1]) < truth.shape[1] // 2
    holder = (outward > 1) & (outward < 5) & behind
    image.data[holder], image.data[outward > 9] = 250, -3024

    result = segment(heads.reordered(image, (2, 0, 1), (-1, 1, -1)))
    labels = result.labels[::-1, :, ::-1].transpose(1, 2, 0)
    assert label_dices(labels, truth, (GREY, WHITE)).min() > 0.78
    assert np.mean(labels[holder] > 0) < 0.1
    assert [("thick slices" in warning, "cut off" in warning) for warning in result.warnings] == [
        (True, False),
        (False, True),
    ]


def test_noise_metal_and_blood_each_raise_their_warning(thin):
    image, rng = thin.image.data.copy(), np.random.default_rng(0)
    places = np.argwhere(thin.truth == WHITE)
    points = thin.image.grid.points()
    distance = np.linalg.norm(points - points[*places[len(places) // 4]], axis=-1)
    image[(distance < 11) & np.isin(thin.truth, IN_VAULT)] = 68
    x, y, z = places[-len(places) // 4]
    image[x : x + 3, y : y + 3, z : z + 2] = 3071
    noisy = image + rng.normal(0, 14, image.shape)
    scan = Scan.checked("scan", noisy, thin.image.affine)
    head = head_in(scan)
    vault = thin.image.with_data(np.isin(thin.truth, IN_VAULT).astype("f4")).moved(head.pose)
    vault = resample(vault, Grid.centred((168, 208, 168), 1.0))
    warnings = scan_warnings(scan, thin.truth)
    warnings += vault_warnings(scan, head, vault.with_data(vault.data > 0.5), vault)
    for words in ("bone kernel", "metal", "dense blood or contrast"):
        assert sum(words in warning for warning in warnings) == 1, words


def test_the_real_series_has_plausible_volumes(data):
    result = brainseg.segment("ct", ct=data / "ct/tilted_dicom.zip")
    _, grey, white, ventricles, *_ = (row["volume_ml"] for row in result.stats)
    assert 1300 < result.run["measures"]["vault_ml"] < 1700
    # MICCAI 2012's manual labels give 1.24 to 1.75, and simulated thick slices add 6% to that.
    assert 1.2 < grey / white < 1.85 and 15 < ventricles < 70
    scan = read_scan(data / "ct/tilted_dicom.zip").volume
    in_vault = scan.data[np.isin(result.labels, IN_VAULT)]
    assert np.count_nonzero(in_vault > 400) * scan.grid.voxel_ml < 7
    assert not any(word in " ".join(result.warnings) for word in ("blood", "metal", "kernel"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda values: values + 1024, "without its rescale intercept"),
        (lambda values: values.clip(0, 80), "not in Hounsfield units"),
        (lambda values: values.clip(max=60), "no skull encloses"),
    ],
)
def test_a_head_that_is_not_in_hounsfield_units_is_refused(change, cause):
    with pytest.raises(InputError, match=cause):
        segment(ct.demo().with_data(change(ct.demo().data)))


def test_an_mri_is_refused():
    with pytest.raises(InputError, match="If it is an MRI"):
        brainseg.segment("ct", ct=heads.DEMO)


@pytest.mark.parametrize("part", ["chest", "abdomen", "knee"])
def test_another_body_part_is_refused(part):
    with pytest.raises(InputError, match="is a CT, but no head was found"):
        segment(ct.body_part(part))

import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import ndimage

from brainseg.imaging.volume import Grid
from brainseg.methods.networks import features
from brainseg.protocols.braincolor import VENTRICLES
from brainseg.training.datasets import corpus
from brainseg.training.datasets.subject import Region
from brainseg.training.head.locator_sampler import LocatorSampler
from brainseg.training.head.sampler import HeadSampler
from brainseg.training.recipes import RECIPES
from brainseg.training.synthesis.acquisition import add_gadolinium
from brainseg.training.synthesis.deformation import inflate_ventricles
from brainseg.training.synthesis.painting import Palette, VentricleWall
from brainseg.training.synthesis.tile import Tile

WHOLE = replace(RECIPES["ventricles"].spec, spacing=2.0, box=(56, 72, 56), tile=(56, 72, 56))


def draws(sampler, count):
    for seed in range(count):
        torch.manual_seed(seed)
        yield sampler.draw(np.random.default_rng(seed))


@pytest.mark.parametrize("synthesis", [True, False])
def test_mirroring_keeps_right_labels_on_the_right_and_targets_sum_to_one(subject, synthesis):
    for example in draws(HeadSampler(WHOLE, [subject], synthesis=synthesis), 6):
        right, left = ((example.features[-3] * example.target[place]).sum() for place in (5, 6))
        assert left < 0 < right
        assert torch.allclose(example.target.sum(0), torch.tensor(1.0))
        assert example.features.isfinite().all()


def test_ventricles_are_bright_in_the_t2_channels_and_dark_in_the_others(subject):
    """In every draw, against the tissue 4 to 12 mm away. The whole tile may be mostly air."""
    seen = set()
    for example in draws(HeadSampler(WHOLE, [subject], twins=True), 10):
        outside = example.target[0].numpy()
        steps = ndimage.distance_transform_cdt(outside > 0.5)
        for scan, slot in itertools.product((example.features, example.twin.features), (0, 3, 6)):
            if scan[slot].any():
                image = scan[slot] / scan[slot + 2]
                inside, around = image[outside < 0.05], image[(steps >= 2) & (steps <= 6)]
                seen.add((slot, int(torch.sign(inside.median() - around.median()))))
    assert seen == {(0, -1), (3, 1), (6, -1)}


def test_a_network_for_one_contrast_at_a_time_is_given_one(subject):
    pair = replace(subject, companions={"t2": subject.image})
    for example in draws(HeadSampler(replace(WHOLE, joint=False), [pair], synthesis=False), 4):
        assert len(example.features) == features.TILE_CHANNELS
        assert example.features[0].any() != example.features[2].any()


def test_labels_of_another_convention_are_left_out_at_their_border_alone(subject):
    plain, disputed = (
        next(draws(HeadSampler(WHOLE, [subject], synthesis=False, disputed=sources), 1)).target
        for sources in (set(), {subject.source})
    )
    known, border = disputed.sum(0) > 0, (plain[0] - 0.5).abs() < 0.3
    assert border.any() and not known[border].any()
    assert disputed[1:].any() and torch.equal(disputed[:, known], plain[:, known])


def test_repainting_keeps_a_half_filled_voxel_of_the_wall_half_way():
    csf, _, white = levels = np.array([0.2, 0.6, 1.0])
    t1, regions = torch.full((24, 4, 4), white), torch.full((24, 4, 4), int(Region.BRAIN))
    t1[:10], t1[10], regions[:10] = csf, (csf + white) / 2, int(Region.VENTRICLE)
    fluid = VentricleWall.of(t1.float(), regions, levels, 1.0).fluid[:, 0, 0]
    assert fluid[9:13].tolist() == pytest.approx([1, 0.5, 0, 0], abs=0.06)


def test_gadolinium_brightens_the_plexus_and_neither_free_csf_nor_the_brain():
    grid = Grid.centred((32, 32, 32), 1.0, (20, -20, 0))
    regions = torch.full(grid.shape, int(Region.BRAIN))
    regions[6:26, 6:26, 6:26] = int(Region.VENTRICLE)
    plain = torch.where(regions == Region.VENTRICLE, 0.2, 1.0)
    plexus, free = np.s_[13:18, 10:22, 13:17], np.s_[20:24, 10:22, 20:24]
    plain[plexus] = 0.7
    position = torch.from_numpy(grid.points()).float()
    enhanced = torch.zeros(grid.shape)
    for seed in range(5):
        tile = Tile(plain, plain, regions, plain, regions, position, 1.0, "t1", None, 1.0, False)
        torch.manual_seed(seed)
        add_gadolinium(tile, np.random.default_rng(seed))
        enhanced += tile.image / 5
    assert enhanced[plexus].mean() > 1
    assert enhanced[free].max() < 0.21
    assert (enhanced - plain)[regions == Region.BRAIN].mean() < 0.002


@pytest.mark.parametrize("contrast", ["t1", "t2"])
def test_lesions_lie_between_white_matter_and_csf_and_may_come_near_csf(contrast):
    palettes = [Palette.random(contrast, np.random.default_rng(seed)) for seed in range(200)]
    wetness = [(own["LESION"] - own["WHITE"]) / (own["CSF"] - own["WHITE"]) for own in palettes]
    assert min(wetness) > 0 and np.percentile(wetness, 80) > 0.7 and max(wetness) < 1


def test_a_subject_keeps_its_companions_in_the_cache(subject, tmp_path):
    pair = replace(subject, companions={"t2": subject.depth}, slice_mm={"t2": 3.0})
    again = corpus.cached(tmp_path / "pair.npz", lambda: pair)
    assert again.slice_mm == {"t2": 3.0} and np.array_equal(again.companions["t2"], subject.depth)


def test_inflation_reads_from_nearer_the_ventricles(subject):
    points = Grid.centred((40, 50, 40), 2.5).points()

    def inside(places):
        indices = np.round((places - subject.affine[:3, 3]) / 1.5).astype(int)
        return np.count_nonzero(subject.classes[tuple(np.moveaxis(indices, -1, 0))])

    assert inside(inflate_ventricles(points, subject.ventricle_pull, 5)) > 2 * inside(points)


def test_the_locators_targets_put_the_vault_round_the_origin(subject):
    vault = replace(subject, classes=(subject.depth > 0).astype(np.uint8))
    targets = [
        example.target for example in draws(LocatorSampler(RECIPES["locator"].spec, [vault]), 20)
    ]
    upright = [target for target in targets if target[features.LOCATOR_UPRIGHT].all()]
    assert 10 < len(upright) < 20
    for target in upright:
        centre = target[features.LOCATOR_POSITION][:, target[features.LOCATOR_VAULT] > 0.5].mean(1)
        assert centre.norm() * features.COORDINATE_UNIT_MM < 8


def test_no_check_subject_is_trained_on(data):
    for source in ("ixi", "miccai2012", "head-labels", "elderly"):
        build, check = (set(corpus.names_in(data, source, split)) for split in ("build", "check"))
        assert len(check) >= 3
        assert build.isdisjoint(check)
    assert not any("miccai2012" in RECIPES[task].shares for task in ("vault", "locator", "ct"))


@pytest.mark.parametrize("source", ["ixi", "miccai2012", "head-labels"])
def test_each_source_becomes_an_upright_subject_that_can_be_drawn(source, data, tmp_path):
    subject = next(corpus.load_subjects(data, source, tmp_path))
    vault = subject.grid.points()[subject.depth > 0]
    assert len(vault) * subject.grid.voxel_ml == pytest.approx(1450, rel=0.04)
    assert np.ptp(vault, axis=0).argmax() == 1
    assert set(np.unique(subject.classes)) == set(range(len(VENTRICLES) + 1))
    masks = (
        {"lesions": corpus.load_lesions(data, "ms"), "strokes": corpus.load_lesions(data, "stroke")}
        if source == "ixi"
        else {}
    )
    for example in draws(HeadSampler(WHOLE, [subject], **masks), 5):
        assert (example.features[-3] * example.target[5]).sum() > 0

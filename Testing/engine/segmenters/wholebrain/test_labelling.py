import numpy as np
import pytest

from brainseg.imaging.volume import Grid, Volume
from brainseg.protocols import braincolor
from brainseg.segmenters.wholebrain import labelling


def test_islands_of_cortex_become_lesions_in_white_matter_and_their_surroundings_elsewhere():
    labels = np.zeros((40, 40, 50), np.uint8)
    labels[:, :, :15], labels[:, :, 15:30], labels[:, :, 30:40] = 100, 44, 38
    labels[5:9, 5:9, 20:24] = labels[5:8, 5:8, 33:36] = 100
    labels[20, 20, 20], labels[20:23, 20:23, 45:48] = 53, 38
    tidied = labelling.tidied(Volume(labels, np.eye(4))).data
    assert (tidied[5:9, 5:9, 20:24] == 53).all() and (tidied[:, :, :15] == 100).all()
    assert (tidied[:, :, 30:40] == 38).all()
    assert tidied[20, 20, 20] == 44 and not tidied[:, :, 40:].any()


def test_lesions_and_gyri_get_their_side_and_the_midline_none():
    def volume(values):
        return Volume(np.ascontiguousarray(values), np.eye(4))

    structures = np.tile(np.array([53, 100, 4], np.uint8)[:, None], (2, 1, 2))
    right = np.broadcast_to(np.array([0.1, 0.8], "f4")[:, None, None], structures.shape)
    gyri = np.zeros((*structures.shape, len(braincolor.RIGHT_GYRI)), "f4")
    gyri[..., 2] = 0.5
    found = labelling.with_gyri_and_sides(
        labelling.Labelling(volume(structures), np.ones(structures.shape)),
        volume(gyri),
        volume(right),
        volume(np.full(structures.shape, 120, "f4")),
    )
    assert found.labels.data[..., 0].tolist() == [[54, 105, 4], [53, 104, 4]]
    assert found.confidence[..., 0].ravel() == pytest.approx([0.9, 0.45, 1, 0.8, 0.4, 1])


def split_at_a_sulcus(t1, spacing):
    """The labels across a slab of cortex, whose 2 mm maps change gyrus and side at x = 0.4 mm."""
    coarse, grid = Grid.centred((8, 4, 4), 2.0), Grid.centred((round(8 / spacing), 2, 2), spacing)
    beyond = (0.5 + (coarse.points()[..., 0] - 0.4) / 16).astype("f4")
    cortex = Volume(np.full(grid.shape, braincolor.CORTEX, np.uint8), grid.affine)
    found = labelling.with_gyri_and_sides(
        labelling.Labelling(cortex, np.ones(grid.shape)),
        Volume(np.stack([1 - beyond, beyond], -1), coarse.affine),
        Volume(beyond, coarse.affine),
        t1,
    )
    return grid.points()[:, 0, 0, 0], found.labels.data[:, 0, 0]


@pytest.mark.parametrize("spacing", [0.25, 0.5])
@pytest.mark.parametrize("facing", [1, -1])
def test_a_border_falls_into_the_sulcus_beside_it(spacing, facing):
    grid = Grid.centred((17, 9, 9), 1.0).moved(np.diag([facing, 1, 1, 1]))
    sulcus = (80 + 25 * np.abs(grid.points()[..., 0])).astype("f4")
    x, labels = split_at_a_sulcus(Volume(sulcus, grid.affine), spacing)
    assert labels.tolist() == np.where(x < 0, 101, 102).tolist()


def test_noise_in_even_cortex_hardly_moves_a_border():
    grid = Grid.centred((17, 9, 9), 1.0)
    noise = np.random.default_rng(0).normal(120, 1, grid.shape).astype("f4")
    x, labels = split_at_a_sulcus(Volume(noise, grid.affine), 0.5)
    assert labels.tolist() == np.where(x < 0.4, 101, 102).tolist()

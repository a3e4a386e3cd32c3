"""The gyrus network: which gyrus and which side each voxel belongs to, from tissue maps.

It works on the coarse MNI grid and corrects the template's guess. It knows only the right
hemisphere, and is shown the left one mirrored.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from brainseg.imaging.volume import Array, Volume, transform_points
from brainseg.methods.networks.compute import Compute
from brainseg.methods.networks.features import (
    COORDINATE_UNIT_MM,
    GYRUS_INPUTS,
    GYRUS_LOGIT_UNIT,
    GYRUS_OUTPUTS,
)
from brainseg.methods.networks.inference import blend_tiles
from brainseg.methods.networks.model import GYRI, Model
from brainseg.methods.networks.tiles import Place, Tile, tile_places
from brainseg.methods.numerics.fields import read_at, resample_channels
from brainseg.methods.registration.mni_space import COARSE
from brainseg.protocols import braincolor
from brainseg.segmenters.head.preparation import use_model
from brainseg.segmenters.job import Job
from brainseg.segmenters.wholebrain.banks import hidden_in_cortex, with_open_sulci
from brainseg.segmenters.wholebrain.structures import StandardBrain


@dataclass(frozen=True)
class Gyri:
    """Each voxel's gyrus and side, as probabilities on the coarse MNI grid."""

    probabilities: Volume  # (X, Y, Z, 49), given that the voxel is cortex
    right: Volume  # the probability of being on the right


def gyrus_classes(labels: Array) -> Array:
    """Each cortical label's place among the gyri, whichever its side."""
    table = np.zeros(256, np.uint8)
    for place, number in enumerate(braincolor.RIGHT_GYRI):
        table[[number, number + 1]] = place
    return table[labels]


def sides(labels: Array) -> Array:
    """Return 1 for each label on the right, -1 on the left, and 0 for what has no side."""
    table = np.zeros(256, np.int8)
    table[list(braincolor.LEFT_OF)], table[list(braincolor.LEFT_OF.values())] = 1, -1
    return table[labels]


def template_positions(shifts: Array) -> Array:
    """Where in the template each coarse voxel belongs, (X, Y, Z, 3) in millimetres."""
    indices = np.moveaxis(np.indices(COARSE.shape), 0, -1) + shifts
    return transform_points(COARSE.affine, indices).astype(np.float32)


def gyrus_features(tissues: Array, positions: Array, prior: Array, *, mirrored: bool) -> Array:
    """Return (X, Y, Z, GYRUS_INPUTS) from maps (X, Y, Z, C). Positions are in the template."""
    x = positions[..., :1]
    parts = [
        2 * tissues - 0.5,
        positions / COORDINATE_UNIT_MM,
        np.full_like(x, 0.5 if mirrored else -0.5),
        np.log(prior * 200 + 1) / GYRUS_LOGIT_UNIT,
        2 * np.tanh(x / 5),
    ]
    return np.concatenate(parts, -1, dtype=np.float32)


def find_gyri(job: Job, brain: StandardBrain, compute: Compute) -> Gyri:
    """Run the gyrus network on a brain."""
    model, tissues = use_model(job, GYRI), brain.registration.tissues.data
    if model.spec.open_sulci:
        tissues = with_open_sulci(tissues, hidden_in_cortex(brain.image, brain.structures))
    return predict_gyri(model, tissues, brain.registration.shifts, brain.template.gyri, compute)


def predict_gyri(
    model: Model, tissues: Array, shifts: Array, prior: Array, compute: Compute
) -> Gyri:
    """Predict gyri and sides. `prior` is the template's, (*COARSE.shape, 49)."""
    maps = [tissues, template_positions(shifts)]
    model, places = _staggered(model)
    box = model.spec.grid
    x = COARSE.points()[:, :1, :1, :1].astype(np.float32)
    total = np.zeros((*COARSE.shape, GYRUS_OUTPUTS - 1), np.float32)
    right = np.zeros(COARSE.shape, np.float32)
    for sign in (1, -1):
        seen = box.moved(np.diag([sign, 1, 1, 1]))
        own, positions = (
            resample_channels(Volume(data, COARSE.affine), seen).data for data in maps
        )
        features = _features(own, positions, prior, sign)
        output = _predict(model, places, features, compute, mirrored=sign < 0)
        # The two halves overlap at the midline, where each fades into the other.
        share = np.clip(0.5 + sign * x / 16, 0, 1)
        (planes,) = np.nonzero(share.ravel())
        half = (slice(planes[0], planes[-1] + 1), slice(None), slice(None))
        placed = resample_channels(Volume(output, seen.affine), COARSE.cropped(half)).data
        placed *= share[half]
        total[half] += placed[..., :-1]
        right[half] += placed[..., -1]
        del features, output, placed
    return Gyri(Volume(total, COARSE.affine), Volume(right, COARSE.affine))


def _features(tissues: Array, positions: Array, prior: Array, sign: int) -> Array:
    """Read the prior at each voxel's position. Plane by plane, all stays in the cache."""
    features = np.empty((*tissues.shape[:3], GYRUS_INPUTS), np.float32)
    for x, places in enumerate(positions):
        voxels = transform_points(np.linalg.inv(COARSE.affine), places.reshape(-1, 3))
        expected = read_at(prior, voxels).reshape(*places.shape[:2], -1)
        seen = places * np.array((sign, 1, 1), np.float32)
        features[x] = gyrus_features(tissues[x], seen, expected, mirrored=sign < 0)
    return features


def _staggered(model: Model) -> tuple[Model, list[Place]]:
    """Return a model with a larger box, and its tiles once for each voxel of the network's fold.

    A border moves a little with where the fold's blocks fall, and the mean is the better one.
    """
    spec, extra = model.spec, model.spec.architecture.fold - 1
    places = [
        tuple(slice(part.start + step, part.stop + step) for part in place)
        for step in range(extra + 1)
        for place in tile_places(spec)
    ]
    box = tuple(side + extra for side in spec.box)
    centre = tuple(middle + extra * spec.spacing / 2 for middle in spec.centre)
    return replace(model, spec=replace(spec, box=box, centre=centre)), places


def _predict(
    model: Model, places: list[Place], features: Array, compute: Compute, *, mirrored: bool
) -> Array:
    """Return the probability of each gyrus, and last that of the right side, on the box."""
    tiles = [Tile(place, features[place].copy) for place in places]
    output = blend_tiles(model, tiles, compute, softmax=False)
    right = expit(-output[..., -1] if mirrored else output[..., -1])
    # A softmax in place: fresh memory would cost more than the sums.
    output[..., -1] = -np.inf
    output -= output.max(-1, keepdims=True)
    np.exp(output, out=output)
    output /= output.sum(-1, keepdims=True)
    output[..., -1] = right
    return output

"""A second visit of a real head: scanned again, after a change whose size is known."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
from scipy import ndimage

import brainseg
from brainseg.imaging.resampling import resample
from brainseg.imaging.scan import Scan
from brainseg.imaging.volume import Volume, affine_from, transform_points
from brainseg.methods.numerics.fields import smooth
from brainseg.methods.registration.head_space import rotation
from brainseg.results.result import parts_of
from brainseg.segmenters.head.preparation import prepare_head
from brainseg.studies.change import measuring


def swelling(blobs):
    """Return where a swollen head's points came from. A blob is a centre, a gain and a width.

    At its centre the volume grows by about the gain. It fades as a Gaussian of that width in mm.
    """

    def origin_of(points):
        origins = points.copy()
        for centre, gain, width_mm in blobs:
            outward = points - centre
            fading = np.exp(-0.5 * np.square(outward).sum(-1, keepdims=True) / width_mm**2)
            origins -= gain / 3 * outward * fading
        return origins

    return origin_of


def true_changes(labels, origin_of):
    """Return each label's change in percent of the mean of its two volumes, by its number."""
    points = labels.points_where(labels.data > 0)
    swollen = points + (points - origin_of(points))
    slopes = [origin_of(swollen + on) - origin_of(swollen - on) for on in 0.5 * np.eye(3)]
    numbers = labels.data[labels.data > 0]
    before = np.bincount(numbers, minlength=256)
    after = np.bincount(numbers, 1 / np.linalg.det(np.stack(slopes, -1)), 256)
    return 200 * (after - before) / np.maximum(after + before, 1)


def changed(scan, origin_of):
    """The scan after a change, read by cubic splines. What was blank stays so."""
    image = scan.volume
    voxels = transform_points(np.linalg.inv(image.affine), origin_of(image.grid.points()))
    voxels = np.moveaxis(voxels, -1, 0)
    values = ndimage.map_coordinates(image.data, voxels, order=3).clip(min=0)
    values *= ndimage.map_coordinates(image.data > 0, voxels, order=0)
    return Scan.checked(scan.name, values, image.affine)


def rescanned(scan, rng, origin_of=None, scale=1.0):
    """Return it turned by up to 5°, with new shading, contrast, ghosts and noise, and the move.

    `scale` is the scanner's error of lengths.
    """
    turn, centre = scale * rotation(rng.uniform(-5, 5, 3)), scan.grid.corners.mean(0)
    move = affine_from(turn, centre - turn @ centre + rng.uniform(-3, 3, 3))

    def origin(points):
        unmoved = transform_points(np.linalg.inv(move), points)
        return origin_of(unmoved) if origin_of else unmoved

    values = changed(scan, origin).volume.data
    values /= np.percentile(values[values > values.mean()], 75)
    place = (scan.grid.points() - centre) / 80
    shading = np.exp(place @ rng.normal(0, 0.06, 3) + place**2 @ rng.normal(0, 0.06, 3))
    shading *= 1 + 0.015 * _smooth_noise(rng, values.shape, 8)
    # A faint ghost, from motion and flow.
    ghost = np.roll(values, rng.integers(5, 25), 1) * _smooth_noise(rng, values.shape, 5)
    noise = 0.015 * (ghost + _smooth_noise(rng, values.shape, 0.7)) * (values > 0)
    noise += 0.02 * rng.standard_normal(values.shape) * (values > 0)
    scanned = np.abs(values ** rng.uniform(0.93, 1.07) * shading + noise)
    return Scan.checked(scan.name, scanned, scan.grid.affine), move


def follow_up(result):
    """Return the change after a whole brain's scan shrank round a hippocampus, and the true one.

    The average takes the result's labels, by their poses, since the networks take half a minute.
    """
    parts, labels = parts_of(result), Volume(result.labels, result.affine)
    shrinking = swelling([(labels.points_where(labels.data == 47).mean(0), -0.1, 16)])
    later, _ = rescanned(parts.scan, np.random.default_rng(0), shrinking)

    def label_brain(job):
        pose = prepare_head(job).pose
        to_average = np.linalg.inv(pose) @ parts.outcome.pose
        placed = resample(labels.moved(to_average), job.first_scan.grid, nearest=True)
        registration = SimpleNamespace(to_mni=result.run["to_mni"] @ np.linalg.inv(to_average))
        return SimpleNamespace(
            labels=placed.data, pose=pose, brain=SimpleNamespace(registration=registration)
        )

    with patch.object(measuring, "label_brain", label_brain):
        return brainseg.change([parts.scan, later], [61, 63]), true_changes(labels, shrinking)


def _smooth_noise(rng, shape, sigma):
    noise = smooth(rng.standard_normal(shape, np.float32), sigma)
    return noise / noise.std()

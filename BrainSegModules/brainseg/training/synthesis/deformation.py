"""Random changes of pose and shape. Each maps tile positions to where they are read from."""

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from brainseg.imaging.volume import Array, Volume, affine_from, transform_points
from brainseg.methods.networks.tensors import to_array
from brainseg.methods.registration.head_space import rotation
from brainseg.training.synthesis.fields import smooth_noise


def random_pose(rng: Generator, *, degrees: float, shift_mm: float, scale: float) -> Array:
    """Draw an affine. Each argument is a standard deviation, and heads nod more than they turn."""
    turn = rotation(rng.normal(0, degrees, 3) * (1.3, 0.85, 0.85))
    return affine_from(turn * np.exp(rng.normal(0, scale)), rng.normal(0, shift_mm, 3))


def reshape_head(points: Array, step_mm: float, rng: Generator) -> Array:
    """Stretch, shear and bend a lattice (x, y, z, 3), keeping the head's size."""
    linear = np.diag(np.exp(rng.normal(0, 0.045, 3))) + rng.normal(0, 0.015, (3, 3))
    points = points @ (linear / np.cbrt(np.linalg.det(linear))).T
    for wavelength_mm, most_mm in ((45, 3.0), (16, 1.0)):
        bend = [to_array(smooth_noise(points.shape[:3], wavelength_mm / step_mm)) for _ in range(3)]
        points = points + rng.uniform(0, most_mm) * np.stack(bend, -1)
    return points


def inflate_ventricles(points: Array, pull: Volume, millimetres: float) -> Array:
    """Read from nearer the ventricles, which enlarges them. Small steps avoid folding."""
    steps = int(abs(millimetres) / 2.5) + 1
    to_voxels = np.linalg.inv(pull.affine)
    for _ in range(steps):
        indices = np.moveaxis(transform_points(to_voxels, points), -1, 0)
        move = [
            ndimage.map_coordinates(pull.data[..., axis], indices, order=1) for axis in range(3)
        ]
        points = points + millimetres / steps * np.stack(move, -1)
    return points

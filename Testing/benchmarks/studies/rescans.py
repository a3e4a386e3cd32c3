"""Simulated second visits, and real scans with their poses, which are kept between runs."""

import zlib

import numpy as np
from scipy import ndimage

from benchmarks.stages import scan
from brainseg.imaging.resampling import resample, shrink, to_canonical
from brainseg.imaging.volume import Grid, Volume, affine_from
from brainseg.methods.intensity.scaling import zero_background
from brainseg.methods.registration.head_space import rotation
from support.data import CACHE
from support.locating import locate
from support.simulated import mri

CONDITIONS = ("another scanner", "6 mm slices", "atrophy", "motion")


def located(name, condition=None):
    """A scan at about 2 mm, or a simulated rescan of it, and its pose. None if no head is found."""
    path = CACHE / "rescans" / f"{name.replace('/', '_')} {condition or 'real'}.npz"
    if not path.exists():
        if condition:
            rng = np.random.default_rng(zlib.crc32(path.name.encode()))
            volume = rescanned(*located(name), condition, rng)
        else:
            volume = shrink(to_canonical(scan(f"{name}.nii.gz").volume), 2)
        head = locate(volume.with_data(zero_background(volume.data)))
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, data=volume.data, affine=volume.affine, pose=head.pose if head else [])
    with np.load(path) as stored:
        pose = stored["pose"]
        return (Volume(stored["data"], stored["affine"]), pose) if pose.size else None


def rescanned(volume, pose, condition, rng):
    """Every rescan has another position, distortion, contrast, shading and noise."""
    head = volume.moved(pose).with_data(zero_background(volume.data))
    grid = Grid.centred((96, 112, 96), 2.0, (0, 0, -10))
    stretch = np.diag(rng.uniform(0.99, 1.01, 3))
    grid = grid.moved(affine_from(rotation(rng.uniform(-8, 8, 3)) @ stretch, rng.uniform(-4, 4, 3)))
    lattice = Grid.centred((25, 29, 25), 8.0)
    shifts = ndimage.gaussian_filter(rng.normal(size=(*lattice.shape, 3)), (3, 3, 3, 0))
    shifts *= (1.2 if condition == "atrophy" else 0.6) / shifts.std()
    if condition == "atrophy":  # the ventricles' walls move out by up to 4 mm
        points = lattice.points()
        radius = np.linalg.norm(points, axis=-1, keepdims=True)
        shifts -= 4 * points / 25 * np.exp(0.5 - 0.5 * (radius / 25) ** 2)
    data = resample(head, grid, displacement=Volume(shifts, lattice.affine)).data
    usual = np.median(data[38:58, 40:72, 50:70])
    data = (data / usual) ** rng.uniform(0.7, 1.4)
    data *= list(mri.shadings(grid.points()).values())[rng.integers(3)] ** 0.5
    if condition == "motion":  # a third of k-space is taken from a head that has moved by 4 mm
        moved = np.fft.fft(np.roll(data, 2, rng.integers(3)), axis=1)
        lines = (rng.random(data.shape[1]) < 1 / 3)[:, None]
        data = np.abs(np.fft.ifft(np.where(lines, moved, np.fft.fft(data, axis=1)), axis=1))
    data = np.hypot(data + rng.normal(0, 0.05, data.shape), rng.normal(0, 0.05, data.shape))
    # The header knows nothing of the move or the distortion, and the head has its true size.
    size = 1 / np.cbrt(np.linalg.det(pose[:3, :3]))
    rescan = Volume(data.astype(np.float32), Grid.centred(grid.shape, 2 * size).affine)
    return mri.in_slices(rescan, 3, 0) if condition == "6 mm slices" else rescan

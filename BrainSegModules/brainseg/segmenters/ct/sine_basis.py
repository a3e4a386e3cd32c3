"""Deformations as sums of low-frequency sines and a linear part (Ashburner and Friston, 1999).

Coefficients are (3, TERMS), in millimetres: for each axis the 392 sines, then a shift and the
three linear terms, one of which is that axis's scaling. Every term is a product of one function
of each coordinate, so sums over a grid are taken one axis at a time.
"""

import itertools
from functools import cache

import numpy as np

from brainseg.imaging.volume import Array, Grid
from brainseg.segmenters.ct.atlas import GRID

FREQUENCIES = (7, 8, 7)
SINES = int(np.prod(FREQUENCIES))
TERMS = SINES + 4
_LOW, _SIZE = GRID.corners.min(0), np.ptp(GRID.corners, axis=0)
# Along each axis, function 0 is constant, 1 is linear, and the sines follow.
_FACTORS = np.array(
    [
        *itertools.product(*(range(2, count + 2) for count in FREQUENCIES)),
        (0, 0, 0),
        *np.eye(3, dtype=int),
    ]
).T


class SineBasis:
    """The terms on a grid along the axes of head space. The sines vanish on the atlas's walls."""

    def __init__(self, grid: Grid) -> None:
        self._functions = []
        for axis, side in enumerate(grid.shape):
            millimetres = grid.affine[axis, 3] + grid.affine[axis, axis] * np.arange(side)
            along = (millimetres - _LOW[axis]) / _SIZE[axis]
            sines = np.sin(np.pi * along[:, None] * np.arange(1, FREQUENCIES[axis] + 1))
            self._functions.append(np.column_stack([np.ones(side), 2 * along - 1, sines]))

    def field(self, coefficients: Array) -> Array:
        """Displacements (X, Y, Z, 3)."""
        table = np.zeros((*(count + 2 for count in FREQUENCIES), 3), np.float32)
        table[tuple(_FACTORS)] = coefficients.T
        functions = [basis.astype(np.float32) for basis in self._functions]
        return np.einsum("abcd,xa,yb,zc->xyzd", table, *functions, optimize=True)

    def project(self, values: Array) -> Array:
        """The sum of values (X, Y, Z) times each term, (TERMS,)."""
        sums = np.einsum("xyz,xa,yb,zc->abc", values, *self._functions, optimize=True)
        return sums[tuple(_FACTORS)]

    def gram(self, weights: Array) -> Array:
        """The sum of weights (X, Y, Z) times each pair of terms, (TERMS, TERMS)."""
        for axis in (2, 1, 0):
            first, second = np.triu_indices(self._functions[axis].shape[1])
            products = self._functions[axis][:, first] * self._functions[axis][:, second]
            weights = np.tensordot(products, weights, (0, 2))
        return weights.take(_places_of_pairs())


@cache
def _places_of_pairs() -> Array:
    """Return where (TERMS, TERMS) each pair of terms lies among `gram`'s symmetric products."""
    places = np.zeros((TERMS, TERMS), int)
    for factors, count in zip(_FACTORS, FREQUENCIES, strict=True):
        first, second = np.triu_indices(count + 2)
        table = np.zeros((count + 2, count + 2), int)
        table[first, second] = table[second, first] = np.arange(len(first))
        places = places * len(first) + table[factors[:, None], factors]
    return places


def bending_energies() -> Array:
    """Return each term's at a coefficient of 1, (TERMS,): sines are Laplacian eigenfunctions."""
    waves = np.pi * (_FACTORS[:, :SINES].T - 1) / _SIZE
    return np.concatenate([(waves**2).sum(1) ** 2 * _SIZE.prod() / 8, np.zeros(4)])

import numpy as np
from scipy.spatial import KDTree

from brainseg.methods.numerics.nearest import nearest_distances


def test_distances_equal_a_trees_up_to_each_bound_also_for_points_far_outside():
    rng = np.random.default_rng(0)
    points, others = rng.uniform(-20, 30, (4000, 3)), rng.uniform(-5, 20, (900, 3))
    bounds, exact = rng.uniform(0, 6, len(points)), KDTree(others).query(points)[0]
    assert 0.1 < (exact < bounds).mean() < 0.9
    assert np.allclose(
        nearest_distances(points, others, bounds), np.minimum(exact, bounds), atol=1e-4
    )

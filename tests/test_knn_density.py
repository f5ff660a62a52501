import math

import numpy as np
import pytest

from kdefast import knn_density

from .shapes import SHAPES


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("dim", "k"), [(1, 1), (2, 7), (3, 200), (12, 3), (2, 5000)])
def test_against_all_distances(shape, dim, k):
    rng = np.random.default_rng(0)
    x = SHAPES[shape](rng, (5000, dim))
    points = np.vstack([x[:20], 3 * rng.normal(size=(4100 if k < 100 else 20, dim))])
    radii = np.sort(np.linalg.norm(points[:40, None] - x, axis=2), axis=1)[:, k - 1]
    with np.errstate(divide="ignore"):
        expected = k / (5000 * math.pi ** (dim / 2) / math.gamma(dim / 2 + 1) * radii**dim)
    np.testing.assert_allclose(knn_density(x, points, k).ravel()[:40], expected, 1e-12)


@pytest.mark.parametrize("unit", [1e-300, 1, 1e300])
def test_units_and_odd_points(unit):
    values = knn_density(np.array([0, 1, 3]) * unit, np.array([2, np.nan, np.inf]) * unit, 3)
    np.testing.assert_allclose(values * unit, [0.25, np.nan, 0], 1e-12)


def test_a_far_point_does_not_disturb_the_others():
    values = knn_density([0, 1e-10, 2e-10], [0.4e-10, 1e300, 1], 1)
    np.testing.assert_allclose(values, 1 / (6 * np.array([0.4e-10, 1e300, 1 - 2e-10])), 1e-12)

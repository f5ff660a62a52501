"""Product kernels at points in 2-D and 3-D, on data that takes each turn of the prisms."""

import numpy as np
import pytest

import kdefast

from .. import oracle
from ..promise import assert_pdf, forced, taking

KERNELS = ["uniform", "triangular", "epanechnikov", "biweight", "triweight", "tricube", "cosine"]


def check(x, points, h, kernel, w=None, tol=1e-10):
    """Some points against the oracle, and more of them against the direct sum."""
    kde = kdefast.KDE(x, bandwidth=h, kernel=kernel, weights=w, tol=tol)
    with taking("descent"):
        values = forced(kde, "compressed").pdf(points)
    step = -(-len(points) // 100)
    direct = forced(kde, "direct").pdf(points[::step])
    assert_pdf(values[::step], direct, tol, peak=direct.max())
    assert not values[::step][direct == 0].any()
    rows = values.argsort()[[-1, -len(points) // 4]]
    assert_pdf(values[rows], oracle.pdf(x, points[rows], h, kernel, w), 1e-12)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("dim", [2, 3])
def test_moments_in_a_tall_thin_cloud_on_a_map(dim, kernel, simd):
    """Prisms are narrower than the kernel, and hold many blocks and several batches."""
    rng = np.random.default_rng(0)
    spread = np.array([30.0, 20.0, 150.0])[-dim:]
    x = 4.5e6 + spread * rng.normal(size=(12_000, dim))
    check(x, x[:2500], 100.0, kernel, rng.random(len(x)))


@pytest.mark.parametrize("tied_axes", [[0], [1], [2], [0, 1], [1, 2], [0, 1, 2]])
def test_ties_on_some_axes(tied_axes, simd):
    rng = np.random.default_rng(1)
    x = rng.normal(size=(4000, 3))
    x[:, tied_axes] = np.round(x[:, tied_axes])  # with zeros of both signs
    for kernel in "uniform", "tricube":
        check(x, x, 1.0, kernel, rng.random(len(x)))


def test_a_cluster_that_stays_on_the_rim_goes_in_pieces(simd):
    """The points close in on the cluster, so that level after level keeps all of it."""
    rng = np.random.default_rng(2)
    x = rng.normal(size=(8000, 2)) * [1e-9, 1]
    points = rng.normal(size=(4000, 2))
    points[:, 0] *= 10 ** rng.uniform(-9, 0, len(points))
    check(x, points, 2.0, "triangular")


@pytest.mark.parametrize("dim", [2, 3])
def test_a_tolerance_too_fine_for_moments(dim, simd):
    x = np.random.default_rng(3).normal(size=(3000, dim))
    check(x, x, 1.0, "tricube", tol=1e-12)

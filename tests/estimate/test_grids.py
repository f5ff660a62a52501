import dataclasses

import numpy as np
import pytest

from kdefast import KDE, KDEWarning, density

from .. import oracle


@pytest.mark.parametrize("kernel", oracle.KERNELS)
@pytest.mark.parametrize("cut", [0, 0.3, 3])
def test_default_limits_stop_where_the_kernel_does(kernel, cut):
    pad = 2 * min(cut, oracle.KERNELS[kernel][1])
    curve = density([1, 4], 77, bandwidth=2, kernel=kernel, cut=cut)
    assert np.array_equal(curve.x, np.linspace(1 - pad, 4 + pad, 77))


def test_default_sizes():
    x = np.random.default_rng(0).normal(size=(50, 3))
    assert [density(x[:, :d]).values.shape for d in (1, 2, 3)] == [(512,), (128, 128), (32, 32, 32)]
    assert len(density([0, 1000], bandwidth=1).x) == 2013
    assert density([[0, 0], [100, 1]], bandwidth=1).values.shape == (213, 128)
    assert len(density([0, 60_000], bandwidth=1).x) == 65_536
    with pytest.warns(KDEWarning, match="too coarse.*limits"):
        assert len(density([0, 70_000], bandwidth=1).x) == 65_536
    with pytest.warns(KDEWarning, match="axis 1"):
        density([[0, 0], [1, 5000]], bandwidth=1)


def test_the_first_index_is_the_first_axis():
    image = density([[1, 20]], (3, 4), limits=[(0, 2), (0, 30)], bandwidth=1)
    assert image.values.shape == (3, 4) and image.x is image.axes[0]
    assert np.unravel_index(image.values.argmax(), (3, 4)) == (1, 2)
    assert image.bandwidth.tolist() == [1, 1] and image.n == 1


@pytest.mark.parametrize("n", [50, 200_000])
@pytest.mark.parametrize("dim", [1, 2])
def test_density_is_the_estimators_grid(n, dim):
    x = np.random.default_rng(0).normal(size=(n, dim)).astype("f4")
    one, other = density(x, 64), KDE(x).grid(64)
    assert np.array_equal(one.axes, other.axes) and np.array_equal(one.values, other.values)


def test_a_density_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        density([0, 1]).n = 5


def test_levels_of_a_round_normal():
    """The contour that holds the share p of it lies at (1 - p) times its peak."""
    image, shares = density([[0, 0]], 601, bandwidth=1, cut=6), np.array([0, 0.5, 0.9])
    np.testing.assert_allclose(image.levels(shares), (1 - shares) / (2 * np.pi), 3e-3)
    assert isinstance(image.levels(0.5), float)


def test_levels_weigh_the_cells_of_a_geometric_grid():
    kde = KDE([1.0], bandwidth=0.8, log=True)
    curve = kde.grid(20_001, cut=7)
    above = curve.x[curve.values >= curve.levels(0.8)]
    assert kde.integrate(above[0], above[-1]) == pytest.approx(0.8, abs=1e-3)


def test_the_default_grid_resolves_a_thin_covariance():
    image = density([[0, 0]], bandwidth=[[1, 0.9997], [0.9997, 1]])
    assert image.values.sum() * (image.x[1] - image.x[0]) ** 2 == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("kernel", ["gaussian", "parzen", "exponential"])
@pytest.mark.parametrize("bandwidth", ["silverman", "scott", "nrd", 2, np.float64(0.3)])
@pytest.mark.parametrize("grid", [{}, {"limits": (-1, 0.5)}, {"cut": 0}])
def test_density_and_a_kde_give_the_same_bits(kernel, bandwidth, grid):
    x = np.random.default_rng(0).normal(size=100).astype("f4")
    options = {"kernel": kernel, "bandwidth": bandwidth}
    quick = density(x, 50, **grid, **options)
    general = KDE(x, **options).grid(50, **grid)
    assert np.array_equal(quick.x, general.x) and np.array_equal(quick.values, general.values)
    assert (quick.n, quick.bandwidth) == (general.n, general.bandwidth)


def test_a_small_curve_is_checked_like_any_other():
    x = np.array([0.0, 1, 3])
    for data, size, options in [
        (x * [1, 1, np.nan], 5, {}),
        (x[:0], 5, {}),
        (x, -5, {}),
        (x, 5, {"bandwidth": -1.0}),
        (x, 5, {"bandwidth": True}),
        (x, 5, {"limits": (1, 1)}),
        (x, 5, {"cut": np.nan}),
    ]:
        with pytest.raises((ValueError, TypeError)):
            density(data, size, **options)
    with pytest.warns(KDEWarning, match="identical"):
        density(0 * x, 5)

"""Grids with limits of our choosing hold the density's mass, or say that they do not."""

import pickle

import numpy as np
import pytest
from scipy.integrate import trapezoid

from kdefast import KDE, KDEWarning, Sketch, density, density_by

from .. import oracle
from ..promise import assert_pdf

WITH_OUTLIER = np.append(np.linspace(-1, 1, 99), 1e4)
EVEN = np.linspace(-10, 10, 2001)
GRIDS = {
    "density": lambda x, h, size, **grid: density(x, size, bandwidth=h, **grid),
    "KDE": lambda x, h, size, **grid: KDE(x, bandwidth=h).grid(size, **grid),
    "Sketch": lambda x, h, size, **grid: Sketch(h).update(x).grid(size, **grid),
    "density_by": lambda x, h, size, **grid: density_by(x, [0] * len(x), size, bandwidth=h, **grid),
}


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_a_grid_that_misses_the_peak(grid):
    with pytest.warns(KDEWarning, match=r"area .* is 0\.00978") as caught:
        grid(WITH_OUTLIER, 0.2, 512)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(KDEWarning, match="area"):  # a node on the peak
        grid(WITH_OUTLIER, 0.2, 512, cut=0)
    assert grid(WITH_OUTLIER, 0.2, 99).values.size == 99
    assert grid(WITH_OUTLIER, 0.2, 512, limits=(-2, 1e4)).values.size == 512


@pytest.mark.parametrize(("name", "dim"), [("density", 2), ("Sketch", 2), ("KDE", 3)])
def test_a_missed_peak_in_more_dimensions(name, dim):
    with pytest.warns(KDEWarning, match="area"):
        GRIDS[name](np.tile(WITH_OUTLIER, (dim, 1)).T, 0.2, 100)


@pytest.mark.parametrize(
    "options",
    [
        {"kernel": "epa"},
        {"adaptive": True},
        {"bounds": (-2, None)},
        {"bounds": (-2, None), "boundary": "truncate"},
    ],
)
def test_a_missed_peak_under_options(options):
    with pytest.warns(KDEWarning, match="area"):
        density(WITH_OUTLIER, 512, bandwidth=0.2, **options)
    with pytest.warns(KDEWarning, match="area under the curve of 'a'"):
        density_by(WITH_OUTLIER, ["a"] * 100, 512, bandwidth=0.2, **options)


def test_a_missed_peak_under_log_or_a_radial_kernel():
    with pytest.warns(KDEWarning, match="area"):
        density(np.exp(WITH_OUTLIER / 100), 512, bandwidth=0.002, log=True)
    with pytest.warns(KDEWarning, match="area"):
        density(np.tile(WITH_OUTLIER, (2, 1)).T, 100, bandwidth=0.2, kernel="epa", radial=True)


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_an_area_that_is_rightly_not_one(grid):
    curve = grid(np.array([0.0, 100]), 1, 120, cut=0)
    assert trapezoid(np.ravel(curve.values), curve.x) == pytest.approx(0.5, abs=1e-3)


def test_no_alarm_at_uncorrected_bounds_or_under_log():
    x, options = [1.0, 101], {"bandwidth": 1, "bounds": (1, 101), "boundary": "none"}
    for curve in (density(x, 120, **options), density_by(x, [0, 0], 120, **options)[0]):
        assert trapezoid(curve.values, curve.x) == pytest.approx(0.5, abs=1e-3)
    curve = density(np.exp(x), 120, bandwidth=1, log=True)
    assert trapezoid(curve.values * curve.x, np.log(curve.x)) == pytest.approx(1, abs=0.01)


def test_importance_weights_leave_the_adaptive_grid_at_the_mass():
    options = {"weights": np.exp(-(EVEN**2) / 2), "adaptive": True}
    assert KDE(EVEN, **options).pdf(0) == pytest.approx(0.39926, abs=5e-6)
    for curve in (density(EVEN, **options), density_by(EVEN, [0] * 2001, **options)[0]):
        assert curve.values.max() == pytest.approx(0.39926, abs=5e-4)
        assert trapezoid(curve.values, curve.x) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "exponential"])
def test_importance_weights_of_any_range(kernel):
    weights, points = np.exp(-(EVEN**2) / 0.18), np.array([0, 0.7, 3, 50, 1e9])
    kde = KDE(EVEN, weights=weights, adaptive=True, kernel=kernel)
    logs = oracle.logpdf(EVEN, EVEN, kde.bandwidth, kernel, weights)
    factors = np.exp(-0.5 * (logs - np.average(logs, weights=weights))).astype(float)
    exact = oracle.pdf(EVEN, points, kde.bandwidth, kernel, weights, factors=factors)
    assert_pdf(kde.pdf(points), exact, peak=exact.max() * (kernel == "epanechnikov"))
    assert kernel != "gaussian" or kde.pdf(0) == pytest.approx(1.33243, abs=5e-6)
    curve = kde.grid()
    assert trapezoid(curve.values, curve.x) == pytest.approx(1, abs=5e-3)
    assert kde.quantile([0.5, kde.cdf(0.4)]) == pytest.approx([0, 0.4], abs=1e-8)
    assert pickle.loads(pickle.dumps(kde)).pdf(0) == kde.pdf(0)


@pytest.mark.parametrize("boundary", ["reflect", "periodic", "truncate"])
def test_importance_weights_within_bounds(boundary):
    options = {"weights": np.exp(-(EVEN**2) / 0.18), "adaptive": True, "bounds": (-10, 10)}
    kde = KDE(EVEN, boundary=boundary, **options)
    assert kde.pdf(0) == pytest.approx(1.33243, abs=2e-5)


def test_factors_are_capped_where_the_kernel_cannot_fold():
    options = {"weights": np.exp(-(EVEN**2) / 0.18), "adaptive": True, "kernel": "biweight"}
    with pytest.warns(KDEWarning, match="capped"):
        kde = KDE(EVEN, bounds=(-10, 10), **options)
    assert kde.pdf(0) == pytest.approx(KDE(EVEN, **options).pdf(0), rel=1e-4)


def test_importance_weights_in_two_dimensions():
    x = np.random.default_rng(0).uniform(-10, 10, (3000, 2))
    image = density(x, 200, weights=np.exp(-(x**2).sum(axis=1) / 2), adaptive=True)
    area = trapezoid(trapezoid(image.values, image.axes[1]), image.x)
    assert area == pytest.approx(1, abs=2e-3)

"""The Gaussian engine at sizes where the planner chooses it, and at the edges of its design."""

import numpy as np
import pytest

import kdefast

from .. import oracle
from ..datasets import flights
from ..promise import (
    Problem,
    assert_grid,
    assert_pdf,
    assert_within,
    forced,
    mesh,
    take_paths,
    taking,
)
from ..shapes import SHAPES, targets_for

EVERY_TOL = [10.0**power for power in range(-12, -1)]
SIZES = {1: 700, 2: (90, 75), 3: (24, 31, 20)}


def lowest_and_first(values, count=6):
    """The tails, where the bounds on the error decide, and some ordinary places."""
    order = np.argsort(values.ravel())
    return np.r_[: count // 2, order[np.geomspace(1, len(order), count, dtype=int) - 1]]


@pytest.mark.parametrize("tol", EVERY_TOL)
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_every_tolerance(dim, tol, simd):
    seed = round(-np.log10(tol)) + 20 * len(simd)
    problem = Problem.random(seed, 1200, dim, "gaussian", (-0.4, 0.2), tol=tol)
    with taking("moments", "lattice"):
        problem.check_points("compressed", 60 if dim == 3 else 600, 25)
        problem.check_grid("compressed", SIZES[dim], 10)


@pytest.mark.parametrize("tol", [1e-12, 1e-10, 1e-6, 1e-3])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_spike_is_the_worst_case_of_interpolation(dim, tol):
    """All the weight lies at one place in its cell, so no error averages out."""
    rng = np.random.default_rng(dim)
    for place in rng.normal(size=(6, dim)):
        points = place + rng.normal(size=(150, dim)) * rng.uniform(0, 5, (150, 1))
        kde = forced(kdefast.KDE(np.tile(place, (3000, 1)), bandwidth=1, tol=tol), "compressed")
        with taking("lattice"):
            assert_pdf(kde.pdf(points).ravel(), oracle.pdf(place[None], points, 1.0), tol)
        grid = kde.grid(SIZES[dim], cut=4)
        assert_grid(grid.values.ravel(), oracle.pdf(place[None], mesh(grid.axes), 1.0), tol)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("dim", "h"), [(1, 0.02), (2, 0.1), (3, 0.6)])
def test_the_planner_at_the_samples(shape, dim, h):
    """Sparse regions stay off the lattice here, and their neighbours must notice."""
    rng = np.random.default_rng(dim)
    x, weights = SHAPES[shape](rng, (30_000, dim)), rng.lognormal(0, 2, 30_000)
    with taking("lattice"):
        values = kdefast.KDE(x, bandwidth=h, weights=weights).pdf(x).ravel()
    rows = lowest_and_first(values, 12)
    assert_pdf(values[rows], oracle.pdf(x, x[rows], h, weights=weights))


def test_a_heavy_sample_that_is_left_off_the_lattice():
    rng = np.random.default_rng(0)
    x = np.vstack([[[3.4, 0.0]], rng.normal(size=(20_000, 2)) / 4, rng.uniform(5, 60, (6000, 2))])
    weights = np.append(1e200, np.ones(len(x) - 1))
    points = np.column_stack([np.linspace(0, 3.4, 20_000), np.zeros(20_000)])
    with taking("lattice"):
        values = kdefast.KDE(x, bandwidth=0.1, weights=weights).pdf(points)
    assert_pdf(values[::800], oracle.pdf(x, points[::800], 0.1, weights=weights))


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", ["normal", "cauchy", "spike"])
def test_a_loose_grid_without_a_sort(shape, weighted, simd):
    rng = np.random.default_rng(0)
    values = SHAPES[shape](rng, (3000, 2))
    weights = rng.lognormal(size=3000) if weighted else np.ones(3000)
    x, w = np.tile(values, (100, 1)), np.tile(weights, 100)
    with taking("moments"):
        image = kdefast.density(x, 60, limits=(-4, 5), bandwidth=0.12, weights=w, tol=1e-3)
    at = np.append(rng.integers(0, 3600, 60), image.values.argmax())
    exact = oracle.pdf(values, mesh(image.axes)[at], 0.12, weights=weights)
    assert_grid(image.values.ravel()[at], exact, 1e-3)


def test_a_cdf_counts_samples_too_far_out_for_the_lattice():
    x = np.append(np.random.default_rng(0).normal(size=20_000), [-1e18, 1e18, 1e18])
    points = np.linspace(-6, 6, 5000)
    kde = kdefast.KDE(x, bandwidth=0.1)
    with taking("lattice"):
        below, above = kde.cdf(points), kde.sf(points)
    assert_pdf(below[::500], oracle.cdf(x, points[::500], 0.1))
    assert_pdf(above[::500], oracle.sf(x, points[::500], 0.1))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_bands_of_factors(dim, seed, simd):
    n, spread = (2400, 0.25) if dim == 3 else (700, 1)
    problem = Problem.random(seed + 7 * len(simd), n, dim, "gaussian", (-0.3, 0.2))
    problem.factors = 10 ** problem.rng.uniform(-spread, spread, n)
    with taking("moments", "lattice"):
        problem.check_points("compressed", [5000, 300, 40][dim - 1], 20)
        problem.check_grid("compressed", SIZES[dim], 10)
        if dim == 1:
            problem.check_tails("compressed", [30, 5000][seed % 2], 12)


@pytest.mark.parametrize(("dim", "n"), [(1, 30_000), (2, 30_000), (3, 25_000)])
def test_the_planner_takes_bands_for_abramsons_factors(dim, n):
    rng = np.random.default_rng(dim)
    x = rng.standard_t(4, (n, dim))
    pilot = kdefast.KDE(x, adjust=2)
    logs = pilot.logpdf(x).ravel()
    factors, h = np.exp((logs.mean() - logs) / 2), pilot.bandwidth
    kde = kdefast.KDE(x, bandwidth=h, adaptive=factors)
    points = np.vstack([targets_for(rng, x, h, 8), x])
    with taking("lattice"):
        values = kde.logpdf(points).ravel()
    rows = np.append(np.arange(8), lowest_and_first(values))
    exact = oracle.logpdf(x, points[rows], h, factors=factors)
    assert_within(values[rows], exact, 1e-10 * np.maximum(np.abs(exact), 1))
    with taking("moments"):
        grid = kde.grid(SIZES[dim], limits=(-5, 5))
    at = lowest_and_first(-grid.values)
    assert_grid(grid.values.ravel()[at], oracle.pdf(x, mesh(grid.axes)[at], h, factors=factors))


@pytest.mark.parametrize("tol", EVERY_TOL)
def test_bands_on_a_line_at_every_tolerance(tol, simd):
    """The factors span 40 octaves, and some runs of samples cover a whole region."""
    rng = np.random.default_rng(0)
    x = np.append(rng.normal(size=2500), rng.uniform(-300, 300, 500))[:, None]
    factors = np.append(rng.uniform(1, 4, 2900), 2 ** rng.uniform(0, 40, 100))
    kde = forced(kdefast.KDE(x, bandwidth=0.05, adaptive=factors, tol=tol), "compressed")
    points = targets_for(rng, x, 0.05, 150)
    with taking("lattice"):
        values = kde.pdf(points).ravel()
    assert_pdf(values, oracle.pdf(x, points, 0.05, factors=factors), tol)
    with taking("moments"):
        curve = kde.grid(700, limits=(-4, 4))
    exact = oracle.pdf(x, curve.x[::7], 0.05, factors=factors)
    assert_grid(curve.values[::7], exact, tol)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_heavy_band_spoils_no_bound_far_from_it(dim):
    rng = np.random.default_rng(0)
    x = np.vstack([np.zeros((40, dim)), rng.normal(size=(5000, dim))])
    weights, factors = np.repeat([1e12, 1], [40, 5000]), np.repeat([1.0, 1000], [40, 5000])
    kde = forced(kdefast.KDE(x, bandwidth=1e-3, weights=weights, adaptive=factors), "compressed")
    steps = np.outer(np.append(np.arange(0, 0.06, 5e-4), np.linspace(0.1, 2, 20)), np.ones(dim))
    exact = oracle.pdf(x, steps, 1e-3, weights=weights, factors=factors)
    assert_pdf(kde.pdf(steps).ravel(), exact)
    take_paths()
    kde.pdf(steps[-20:])
    assert not {"tree", "direct"} & set(take_paths())


@pytest.mark.parametrize("shape", ["spike", "cauchy"])
def test_crowds_among_lone_samples_at_the_finest_tolerance(shape):
    x = SHAPES[shape](np.random.default_rng(0), (60_000, 3))
    kde = kdefast.KDE(x, tol=1e-12)
    with taking("lattice", "tree"):
        values = kde.pdf(x)
    rows = lowest_and_first(values, 16)
    assert_pdf(values[rows], oracle.pdf(x, x[rows], kde.bandwidth), 1e-12)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_grid_whose_nodes_all_lie_far_from_the_samples(dim):
    """Each value is below 1e-280 of the kernels' peak, and the narrow kernel makes it a double."""
    rng, h = np.random.default_rng(0), 1e-40
    size, step = [48, 12][dim - 2], 78 * h / np.sqrt(dim)
    x = (rng.integers(0, size, (4000, dim)) + 0.5) * step
    x += rng.normal(size=x.shape) * h / 10
    with taking("tree", "log"):
        image = kdefast.density(x, size, limits=(0, (size - 1) * step), bandwidth=h)
    at = lowest_and_first(-image.values, 12)
    assert image.values.max() > 0
    assert_grid(image.values.ravel()[at], oracle.pdf(x, mesh(image.axes)[at], h))


def test_adaptive_flight_delays():
    x = flights()[["dep_delay", "arr_delay"]].dropna().to_numpy()[:40_000]
    factors = 0.5 + np.abs(x).sum(axis=1) / 40
    with taking("lattice"):
        values = kdefast.KDE(x, bandwidth=3, adaptive=factors).pdf(x)
    rows = lowest_and_first(values, 12)
    assert_pdf(values[rows], oracle.pdf(x, x[rows], 3.0, factors=factors))


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("dim", "tol"), [(1, 1e-12), (2, 1e-10), (2, 1e-3), (3, 1e-4)])
def test_threads_change_no_bit(dim, tol, adaptive):
    x = np.random.default_rng(0).standard_t(5, ([150_000, 150_000, 20_000][dim - 1], dim))
    one, other = (kdefast.KDE(x, adaptive=adaptive, tol=tol, threads=t) for t in (1, 5))
    with taking("lattice"):
        assert np.array_equal(one.pdf(x), other.pdf(x))
    images = [kde.grid(SIZES[dim], limits=(-3, 3)).values for kde in (one, other)]
    assert np.array_equal(*images)


@pytest.mark.parametrize("hole", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize(("dim", "tol"), [(1, 1e-10), (1, 1e-12), (2, 1e-3), (2, 1e-10)])
def test_a_grid_that_needs_no_scan_still_finds_a_hole(dim, tol, hole, simd):
    x = np.random.default_rng(0).normal(size=(150_000, dim))
    options = {"size": 40, "limits": (-2, 3), "bandwidth": 0.2, "tol": tol}
    clean = kdefast.density(x, **options)
    scanned = kdefast.KDE(x, bandwidth=0.2, tol=tol).grid(40, limits=(-2, 3))
    assert np.array_equal(clean.values, scanned.values)
    for row in (777, len(x)):
        holed = np.insert(x, row, [50.0] * (dim - 1) + [hole], axis=0)
        with pytest.raises(ValueError, match=f"index {row}"):
            kdefast.density(holed, **options)
        left = kdefast.density(holed, nan_policy="omit", **options)
        assert left.n == clean.n == len(x)
        assert_grid(left.values, clean.values, tol)

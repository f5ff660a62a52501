"""The promise in 1-D: every kernel, path and instruction set against the oracle."""

import numpy as np
import pytest

import kdefast
from kdefast import _core
from kdefast._base._records import LOGPDF, Model, Samples

from .. import oracle
from ..datasets import flights
from ..platforms import long_double
from ..promise import (
    METHODS,
    TOLS,
    UNBOUNDED,
    Problem,
    assert_grid,
    assert_pdf,
    assert_within,
    forced,
    taking,
)
from ..shapes import SHAPES

kernels = pytest.mark.parametrize("kernel", oracle.KERNELS)
methods = pytest.mark.parametrize("method", METHODS)


def seeds(kernel, simd, count):
    """Other problems for each kernel and instruction set, and more for the Gaussian."""
    start = 1000 * list(oracle.KERNELS).index(kernel) + 100 * len(simd)
    return range(start, start + count * (4 if kernel == "gaussian" else 1))


def paths(method, kernel, otherwise):
    compressed = "moments" if kernel == "gaussian" else "runs" if otherwise == "tree" else "pieces"
    return {"auto": [], "direct": ["direct"], "windowed": [otherwise], "compressed": [compressed]}[
        method
    ]


@kernels
@methods
def test_points(kernel, method, simd):
    with taking(*paths(method, kernel, "tree")):
        for seed in seeds(kernel, simd, 4):
            Problem.random(seed, [1, 37, 900, 4000][seed % 4], 1, kernel).check_points(method, 500)


@kernels
@methods
def test_grids(kernel, method, simd):
    with taking(*paths(method, kernel, "windows")):
        for seed in seeds(kernel, simd, 4):
            problem = Problem.random(seed, [2, 100, 900, 4000][seed % 4], 1, kernel, (-3, 1.5))
            problem.check_grid(method, [2, 57, 700][seed % 3])


@kernels
@methods
def test_tails(kernel, method, simd):
    with taking(*paths(method, kernel, "tree")):
        for seed in seeds(kernel, simd, 2):
            Problem.random(seed, [30, 1200][seed % 2], 1, kernel).check_tails(method, 300)


@long_double
@pytest.mark.parametrize(("kernel", "reach"), [("gaussian", (36, 39)), ("exponential", (660, 750))])
@pytest.mark.parametrize("method", ["direct", "windowed", "compressed"])
@pytest.mark.parametrize("spread", [1, 3000])
def test_tails_down_to_the_smallest_numbers(kernel, reach, method, spread, simd):
    x = np.append(0, np.random.default_rng(0).random(499) * spread)
    points = np.linspace(*reach, 60)
    exact = oracle.cdf(x, -points, 1.0, kernel)
    for sign, name in (1, "cdf"), (-1, "sf"):
        kde = forced(kdefast.KDE(sign * x, bandwidth=1, kernel=kernel, tol=1e-12), method)
        assert_within(getattr(kde, name)(-sign * points), exact, 1e-12 * exact + 1e-322)


@long_double
def test_points_that_are_the_samples_but_for_a_few(simd):
    x = np.random.default_rng(0).normal(size=60_000)
    x[-1] = 9
    rows = [7, 1001, 20_002, 30_003, 40_004, 59_998, 59_999]
    points = x.copy()
    points[rows[:-1]] = [0.123, 7.0, -5.5, 8.7, 1e308, -1e20]
    kde = kdefast.KDE(x, bandwidth=0.1)
    with taking("moments"):
        values, shares = kde.pdf(points), kde.cdf(points)
    assert_pdf(values[rows], oracle.pdf(x, points[rows], 0.1))
    assert_pdf(shares[rows], oracle.cdf(x, points[rows], 0.1))


@pytest.mark.parametrize("shape", ["lognormal", "uniform"])
def test_points_past_a_dense_edge(shape, simd):
    x = getattr(np.random.default_rng(0), shape)(size=100_000)
    h = kdefast.select_bandwidth(x)
    points = np.linspace(x.min() - 12 * h, x.max() + 12 * h, 500)
    with taking("moments"):
        values = kdefast.KDE(x, bandwidth=h).pdf(points)
    rows = np.r_[:6, 10:490:60, -6:0]
    assert_pdf(values[rows], oracle.pdf(x, points[rows], h))


@kernels
def test_factors(kernel, simd):
    for seed in seeds(kernel, simd, 1):
        problem = Problem.random(seed, 1500, 1, kernel)
        problem.factors = 10 ** problem.rng.uniform(-1, 1, 1500)
        for method in ("direct", "windowed"):
            problem.check_points(method, 200, 20)
            problem.check_tails(method, 50, 8)
        problem.check_grid("auto", 300, 20)


@pytest.mark.parametrize("tol", sorted(set(TOLS)))
@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "exponential"])
def test_the_planner_compresses_large_data_at_every_tolerance(kernel, tol, simd):
    problem = Problem.random(round(-np.log10(tol)), 60_000, 1, kernel, (-1.3, -0.5), tol=tol)
    with taking("moments" if kernel == "gaussian" else "pieces"):
        problem.check_grid("auto", 1024, 8)
    with taking("moments" if kernel == "gaussian" else "runs"):
        problem.check_points("auto", 40_000, 12)


@pytest.mark.parametrize("seed", range(6))
def test_evenly_spaced_nodes(seed, simd):
    rng = np.random.default_rng(seed)
    x, h, w = rng.standard_t(3, 300), 10 ** rng.uniform(-1, 0.3), rng.random(300) ** 9
    kde = forced(kdefast.KDE(x, bandwidth=h, weights=w), "windowed")
    with taking("even"):
        curve = kde.grid(301 + seed, limits=(-3, 5))
    assert_grid(curve.values, oracle.pdf(x, curve.x, h, weights=w))


@pytest.mark.parametrize("kernel", ["gaussian", "triangular", "exponential"])
@pytest.mark.parametrize("tol", [1e-12, 1e-10])
def test_millions_of_ties_do_not_add_up_their_rounding(kernel, tol):
    values, counts = np.array([0.1, 0.7, 1 / 3]), np.array([2_000_000, 1_000_000, 7])
    kde = kdefast.KDE(np.repeat(values, counts), bandwidth=0.9, kernel=kernel, tol=tol)
    curve = kde.grid(200, cut=0.5)
    exact = oracle.pdf(values, curve.x, 0.9, kernel, counts)
    assert_grid(curve.values, exact, tol)
    assert_pdf(kde.pdf(curve.x), exact, tol)


@pytest.mark.parametrize("shape", SHAPES)
def test_results_do_not_depend_on_the_threads(shape):
    x = SHAPES[shape](np.random.default_rng(0), (300_000, 1))[:, 0]
    for kernel in ("gaussian", "biweight"):
        one, *others = (kdefast.KDE(x, kernel=kernel, threads=t) for t in (1, 2, 5))
        curve, values = one.grid(500, limits=(-3, 3)), one.pdf(x[:30_000])
        for kde in others:
            assert kde.bandwidth == one.bandwidth
            assert np.array_equal(kde.grid(500, limits=(-3, 3)).values, curve.values)
            assert np.array_equal(kde.pdf(x[:30_000]), values)


def test_flight_delays(simd):
    delays = flights()["dep_delay"]
    with taking("moments"):
        curve = kdefast.density(delays, nan_policy="omit")
    assert curve.n == 328_521
    values, counts = np.unique(delays.dropna(), return_counts=True)
    assert_grid(curve.values, oracle.pdf(values, curve.x, curve.bandwidth, weights=counts))


@pytest.mark.parametrize("kernel", [k for k in oracle.KERNELS if k not in UNBOUNDED])
@pytest.mark.parametrize("h", [0.5, 0.5625, 0.9123])
def test_slots_with_samples_on_their_edges(kernel, h, simd):
    """The step is 1/20 or 1/16, and half of the samples are multiples of 1/80."""
    rng = np.random.default_rng(0)
    values = np.append(np.arange(-300, 300) / 80, rng.normal(size=600))
    counts = rng.integers(1, 100, len(values))
    x = rng.permutation(np.repeat(values, counts))
    for size in (81, 65):
        with taking("pieces", "even"):
            curve = kdefast.density(x, size, limits=(-2, 2), bandwidth=h, kernel=kernel)
        assert_grid(curve.values, oracle.pdf(values, curve.x, h, kernel, counts))


@pytest.mark.parametrize("seed", range(4))
def test_factors_that_are_far_apart(seed, simd):
    rng = np.random.default_rng(seed)
    x, w, factors = rng.standard_t(3, 300), rng.random(300), 10 ** rng.uniform(-1.5, 1.5, 300)
    kde = kdefast.KDE(x, bandwidth=0.3, weights=w, adaptive=factors)
    with taking("moments"):
        curve = forced(kde, "compressed").grid(701, limits=(-3, 5))
    assert_grid(curve.values, oracle.pdf(x, curve.x, 0.3, weights=w, factors=factors))


@pytest.mark.parametrize("shape", ["normal", "gaps", "outliers", "spike"])
@pytest.mark.parametrize("dim", [1, 2])
def test_leaving_each_sample_out(shape, dim, simd):
    """The sums that cross-validation uses, where an isolated sample's own term dwarfs the rest."""
    rng = np.random.default_rng(0)
    x, w = SHAPES[shape](rng, (6000, dim)), rng.random(6000) ** 4
    model = Model(np.full(dim, 0.05), w.sum(), method=METHODS["compressed"])
    with taking("moments" if dim == 1 else "lattice"):
        logs = _core.evaluate(model, Samples(x, w), None, LOGPDF)
    for i in np.append(np.argsort(logs)[:12], np.arange(6)):
        others = np.arange(6000) != i
        exact = oracle.logpdf(x[others], x[i], 0.05, weights=w[others])[0] + np.log1p(
            -w[i] / w.sum()
        )
        assert logs[i] == pytest.approx(float(exact), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("tol", [1e-12, 1e-10, 1e-5])
def test_many_points_far_from_a_sharp_edge(tol, simd):
    rng = np.random.default_rng(0)
    x, w, points = rng.random(30_000), rng.random(30_000), -0.05 * rng.uniform(4, 34, 30_000)
    kde = kdefast.KDE(x, bandwidth=0.05, weights=w, tol=tol)
    with taking("moments"):
        assert_pdf(kde.pdf(points)[:12], oracle.pdf(x, points[:12], 0.05, weights=w), tol)
        assert_pdf(kde.cdf(points)[:6], oracle.cdf(x, points[:6], 0.05, weights=w), tol)

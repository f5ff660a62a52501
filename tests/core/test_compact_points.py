"""Kernels other than the Gaussian at scattered points: the runs in 1-D, and the descent above."""

import numpy as np
import pytest

import kdefast
from kdefast import _core
from kdefast._base._records import CDF, PDF, SF

from .. import oracle
from ..datasets import flights
from ..promise import Problem, assert_pdf, assert_within, forced, take_paths, taking
from ..shapes import SHAPES
from .test_accuracy_line import seeds

COMPACT = [name for name, (_, radius) in oracle.KERNELS.items() if radius < np.inf]
ROUND = ["epanechnikov", "uniform", "biweight", "triweight", "parzen"]
CASES = [
    *[(1, kernel, False) for kernel in [*COMPACT, "exponential"]],
    *[(dim, kernel, False) for dim in (2, 3) for kernel in COMPACT],
    *[(dim, kernel, True) for dim in (2, 3) for kernel in ROUND],
]
cases = pytest.mark.parametrize(("dim", "kernel", "radial"), CASES)
FEW = [case for case in CASES if case[1] in ("uniform", "triweight", "tricube", "exponential")]
few_cases = pytest.mark.parametrize(("dim", "kernel", "radial"), FEW)


def path_for(dim):
    return "runs" if dim == 1 else "descent"


def plain_sum(kde):
    """The core's records of an estimate."""
    plain = kde._fit.plain
    return plain.model, plain.data.source.samples


@cases
def test_random_problems(dim, kernel, radial, simd):
    for seed in seeds(kernel, simd, 2):
        widths = (-1.5, 0.5) if dim == 1 else (-0.5, 0.6)
        problem = Problem.random(seed + 10 * dim, 4000, dim, kernel, widths, radial=radial)
        with taking(path_for(dim)):
            problem.check_points("compressed", 4000, 16)


@cases
def test_the_samples_need_no_second_sum(dim, kernel, radial, simd):
    """On a map, with a kernel wide enough for most samples to come from polynomials."""
    rng = np.random.default_rng(dim)
    x, w = 5e6 + 100 * rng.normal(size=(9000, dim)), rng.random(9000)
    h = np.array([210.0, 170.0, 333.0])[:dim]
    kde = kdefast.KDE(x, bandwidth=h, kernel=kernel, radial=radial, weights=w)
    take_paths()
    values = kde.pdf(x).ravel()
    assert take_paths() == [path_for(dim)]
    rows = np.append(np.arange(8), values.argsort()[:4])
    assert_pdf(values[rows], oracle.pdf(x, x[rows], h, kernel, w, radial), 1e-13)


@few_cases
@pytest.mark.parametrize("step", [0.1, 0.25])
def test_ties_on_the_edge_of_the_support(dim, kernel, radial, step, simd):
    if radial and kernel == "uniform" and step == 0.1:
        step = 0.5  # on a decimal lattice, rounding decides what lies in a ball
    rng = np.random.default_rng(0)
    x = np.round(rng.normal(size=(5000, dim)) * 3) * step
    points = rng.integers(-16, 17, (2000, dim)) * step
    kde = kdefast.KDE(x, bandwidth=4 * step, kernel=kernel, radial=radial)
    with taking(path_for(dim)):
        values = forced(kde, "compressed").pdf(points).ravel()
    exact = forced(kde, "direct").pdf(points).ravel()
    assert_pdf(values, exact, peak=exact.max())
    assert not values[exact == 0].any()
    exact_few = oracle.pdf(x, points[:10], 4 * step, kernel, radial=radial)
    assert_pdf(values[:10], exact_few, peak=exact.max())


@pytest.mark.parametrize("kernel", COMPACT)
@pytest.mark.parametrize(("step", "offset"), [(0, 0), (0.01, 0), (2**-6, 2**40)])
def test_crowded_points_on_the_edges_of_many_supports(kernel, step, offset, simd):
    """The points are dense enough for sweeps, and those on the right have nothing in reach."""
    rng = np.random.default_rng(0)
    x, w = rng.uniform(-1.3, 1, (6000, 2)), rng.random(6000) ** 4
    points = np.vstack([rng.random((3000, 2)) * 0.4 + [left, -0.2] for left in (-0.2, 1.8)])
    if step:
        x, points = (np.round(each / step) * step + offset for each in (x, points))
    h = np.array([1, 0.75]) / oracle.KERNELS[kernel][1]
    kde = kdefast.KDE(x, bandwidth=h, kernel=kernel, weights=w)
    with taking("descent"):
        values = forced(kde, "compressed").pdf(points)
    exact = forced(kde, "direct").pdf(points[::5])
    assert_pdf(values[::5], exact, peak=exact.max())
    assert (exact == 0).any()
    assert not values[::5][exact == 0].any()
    assert_pdf(values[::500], oracle.pdf(x, points[::500], h, kernel, w), peak=exact.max())


@few_cases
@pytest.mark.parametrize("shape", ["gaps", "outliers", "spike"])
def test_leaving_each_sample_out(dim, kernel, radial, shape, simd):
    rng = np.random.default_rng(0)
    x, w = SHAPES[shape](rng, (3000, dim)), rng.random(3000) ** 4
    kde = kdefast.KDE(x, bandwidth=0.4, kernel=kernel, radial=radial, weights=w)
    with taking(path_for(dim)):
        values = _core.evaluate(*plain_sum(forced(kde, "compressed")), None, PDF)
    for i in np.append(values.argsort()[[0, 3, 10, 30, 100]], np.arange(4)):
        others = np.arange(3000) != i
        exact = oracle.pdf(x[others], x[i], 0.4, kernel, w[others], radial) * (1 - w[i] / w.sum())
        assert_pdf(values[[i]], exact)


@pytest.mark.parametrize("kernel", [*COMPACT, "exponential"])
def test_a_kept_line_answers_single_points(kernel, simd):
    rng = np.random.default_rng(0)
    x, w = rng.standard_t(2, 20_000), rng.random(20_000)
    records = plain_sum(kdefast.KDE(x, bandwidth=0.3, kernel=kernel, weights=w))
    kept = _core.Estimator(*records)
    for quantity, exact in (CDF, oracle.cdf), (PDF, oracle.pdf), (SF, oracle.sf):
        for point in x[:3, None]:
            at = point[:, None]
            take_paths()
            value = kept.evaluate(at, quantity)
            assert take_paths() == ["runs"]
            expected = exact(x, point, 0.3, kernel, w)
            assert_within(value, expected, 1e-12 * expected)
            assert value == _core.Estimator(*records).evaluate(at, quantity)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("kernel", ["epanechnikov", "uniform", "tricube"])
def test_flight_delays(dim, kernel):
    x = flights()[["dep_delay", "arr_delay"]].dropna().to_numpy()[:, :dim]
    with taking(path_for(dim)):
        values = kdefast.KDE(x, bandwidth=8, kernel=kernel).pdf(x).ravel()
    distinct, counts = np.unique(x, axis=0, return_counts=True)
    rows = np.append(np.arange(20), x[:, 0].argsort()[-5:])
    assert_pdf(values[rows], oracle.pdf(distinct, x[rows], 8, kernel, counts))


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("shape", ["cauchy", "tied"])
def test_results_do_not_depend_on_the_threads(dim, shape):
    x = SHAPES[shape](np.random.default_rng(0), (40_000, dim))
    one, *others = (kdefast.KDE(x, kernel="biweight", threads=t) for t in (1, 2, 5))
    with taking(path_for(dim)):
        at_samples, elsewhere = one.pdf(x), one.pdf(x[::2] + 0.01)
    for kde in others:
        assert np.array_equal(kde.pdf(x), at_samples)
        assert np.array_equal(kde.pdf(x[::2] + 0.01), elsewhere)


@pytest.mark.parametrize("dim", [1, 2])
def test_samples_at_the_ends_of_the_numbers(dim, simd):
    x = np.random.default_rng(0).normal(size=(2000, dim)) * 1e-3
    x[:100] = np.repeat([1.7e308, -1.7e308, 1e300, 5e-324], 25)[:, None]
    kde = forced(kdefast.KDE(x, bandwidth=1e-3, kernel="epanechnikov"), "compressed")
    with taking(path_for(dim)):
        values = kde.pdf(x).ravel()
    assert_pdf(values[:200:10], oracle.pdf(x, x[:200:10], 1e-3, "epanechnikov"))

"""Kernels other than the Gaussian whose samples have factors, in 1-D."""

import numpy as np
import pytest

import kdefast

from .. import oracle
from ..promise import Problem, assert_pdf, take_paths, taking


@pytest.mark.parametrize("kernel", [k for k in oracle.KERNELS if k != "gaussian"])
@pytest.mark.parametrize("seed", range(8))
def test_spans(kernel, seed):
    problem = Problem.random(seed + 10 * len(kernel), 1500, 1, kernel)
    # Powers of two put tied samples exactly on each other's edges.
    powers = problem.rng.uniform(-3, 3, 1500)
    problem.factors = 2 ** (np.round(powers) if seed % 2 else powers)
    with taking("runs"):
        problem.check_points("compressed", 300, 40)
        problem.check_tails("compressed", 50, 10)


@pytest.mark.parametrize("kernel", ["exponential", "triweight", "uniform"])
@pytest.mark.parametrize("seed", range(4))
def test_spans_in_several_parts(kernel, seed):
    problem = Problem.random(seed, 40_000, 1, kernel, widths=(-3.5, 0))
    problem.factors = 2 ** problem.rng.uniform(-2, 2, 40_000)
    with taking("runs"):
        problem.check_points("compressed", 100, 12)
        problem.check_tails("compressed", 50, 4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("h", [1e-3, 0.05, 3.0])
def test_narrow_intervals_of_an_exponential_need_no_walk(seed, h):
    rng = np.random.default_rng(seed)
    x, w, factors = rng.normal(size=9000), rng.random(9000), 2 ** rng.uniform(-2, 2, 9000)
    low = rng.uniform(-1, 1, 40)
    high = low + 10 ** rng.uniform(-12, -4, 40)
    # A kernel's mass between a and b, with each side of its middle on its own.
    a, b = ((end[:, None].astype(np.longdouble) - x) for end in (low, high))
    widths, parts = np.longdouble(h) * factors, 0
    for near, far in ((a, b), (-b, -a)):
        length = np.where(near > 0, (high - low)[:, None], np.maximum(far, 0))
        parts += np.exp(-np.maximum(near, 0) / widths) * -np.expm1(-length / widths) / 2
    kde = kdefast.KDE(x, bandwidth=h, kernel="exponential", weights=w, adaptive=factors)
    take_paths()
    found = kde.integrate(np.tile(low, 10), np.tile(high, 10))
    assert "tree" not in take_paths()
    assert_pdf(found[:40], (parts @ w / w.sum()).astype(float))


@pytest.mark.parametrize("kernel", ["epanechnikov", "tricube", "parzen"])
def test_narrow_intervals_of_a_compact_kernel_that_is_wider_than_its_bounds(kernel):
    rng = np.random.default_rng(0)
    x, factors = rng.random(5000), 2 ** rng.uniform(-4, 2, 5000)
    kde = kdefast.KDE(x, bandwidth=0.5, kernel=kernel, adaptive=factors, bounds=(0, 1))
    low, width = np.arange(1, 400) / 512, 2.0**-36
    logs = oracle.folded_logpdf(
        x, low[::80] + width / 2, 0.5, [(0, 1)], False, 3, factors=factors, kernel=kernel
    )
    assert_pdf(kde.integrate(low, low + width)[::80], width * np.exp(logs).astype(float))


@pytest.mark.parametrize("kernel", ["epanechnikov", "exponential"])
def test_the_modes_of_a_large_adaptive_estimate(kernel):
    x = np.random.default_rng(0).normal(size=20_000)
    factors = np.exp(x * x / 4)
    kde = kdefast.KDE(x, bandwidth=0.3, kernel=kernel, adaptive=factors)
    with taking("runs"):
        modes = kde.modes()
    top = modes[np.argmax(kde.pdf(modes))]
    around = top + np.array([0, -1e-5, 1e-5, -0.05, 0.05])
    exact = oracle.pdf(x, around, 0.3, kernel, factors=factors)
    assert abs(top) < 0.2 and exact.argmax() == 0
    assert_pdf(kde.pdf(around), exact)

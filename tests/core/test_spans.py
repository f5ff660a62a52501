"""Compact kernels whose samples have factors, in 1-D."""

import numpy as np
import pytest

import kdefast

from .. import oracle
from ..promise import UNBOUNDED, Problem, assert_pdf, taking


@pytest.mark.parametrize("kernel", [k for k in oracle.KERNELS if k not in UNBOUNDED])
@pytest.mark.parametrize("seed", range(8))
def test_spans(kernel, seed):
    problem = Problem.random(seed + 10 * len(kernel), 1500, 1, kernel)
    # Powers of two put tied samples exactly on each other's edges.
    powers = problem.rng.uniform(-3, 3, 1500)
    problem.factors = 2 ** (np.round(powers) if seed % 2 else powers)
    with taking("runs"):
        problem.check_points("compressed", 300, 40)
        problem.check_tails("compressed", 50, 10)


def test_the_modes_of_a_large_adaptive_estimate():
    x = np.random.default_rng(0).normal(size=20_000)
    factors = np.exp(x * x / 4)
    kde = kdefast.KDE(x, bandwidth=0.3, kernel="epa", adaptive=factors)
    with taking("runs"):
        modes = kde.modes()
    top = modes[np.argmax(kde.pdf(modes))]
    around = top + np.array([0, -1e-5, 1e-5, -0.05, 0.05])
    exact = oracle.pdf(x, around, 0.3, "epanechnikov", factors=factors)
    assert abs(top) < 0.2 and exact.argmax() == 0
    assert_pdf(kde.pdf(around), exact)

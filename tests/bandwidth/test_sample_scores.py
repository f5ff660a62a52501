"""Rough sums must still place the minimum of cross-validation to a thousandth."""

import math

import numpy as np
import pytest

from kdefast import KDE, select_bandwidth

from ..shapes import SHAPES


def direct_score(method, x, p, h):
    left_out = KDE(x, bandwidth=h, weights=p, method="direct").leave_one_out()
    if method == "mlcv":
        return -p @ left_out
    wider = KDE(x, bandwidth=h * math.sqrt(2), weights=p, method="direct")
    return p @ wider.pdf(x) - 2 * p @ np.exp(left_out)


@pytest.mark.parametrize("method", ["lscv", "mlcv"])
@pytest.mark.parametrize(("shape", "dim"), [("normal", 3), ("lognormal", 3), ("normal", 2)])
def test_the_minimum_of_the_direct_sums(method, shape, dim):
    rng = np.random.default_rng(0)
    x, p = SHAPES[shape](rng, (5000, dim)), rng.dirichlet(np.full(5000, 4))
    h = select_bandwidth(x, method, weights=p)
    below, here, above = (direct_score(method, x, p, h * factor) for factor in (0.998, 1, 1.002))
    assert here < min(below, above)

"""Masses that are far smaller than the tails at their ends, at sizes that take the tree."""

import numpy as np
import pytest

from kdefast import KDE
from kdefast._base._solvers import find_roots

from .. import oracle


def two_groups(n=3000):
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    x[:100] += 3000
    return x, rng.random(n) ** 8


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
@pytest.mark.parametrize("h", [0.7, 8.0])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_intervals_in_a_gap(kernel, h, offset):
    x, w = two_groups()
    x += offset
    low, high = offset + 4 + 8 * h, offset + np.array([100, 1500, 2996 - 8 * h])
    far, near = slice(100), slice(100, None)
    # Each group's mass is a difference of its own small tails; a mirror turns the sf into a cdf.
    right = oracle.cdf(x[far], np.append(low, high), h, kernel=kernel, weights=w[far])
    left = oracle.cdf(-x[near], -np.append(low, high), h, kernel=kernel, weights=w[near])
    exact = (w[far].sum() * (right[1:] - right[0]) + w[near].sum() * (left[0] - left[1:])) / w.sum()
    found = KDE(x, bandwidth=h, kernel=kernel, weights=w).integrate(low, high)
    np.testing.assert_allclose(found, exact.astype(float), rtol=1e-10)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
@pytest.mark.parametrize("h", [0.02, 8.0])
def test_narrow_intervals_between_samples(kernel, h):
    x, w = two_groups()
    x += 1e6
    low = np.sort(x)[200:2800:400]
    width = 2.0**-30  # eight doubles, so the middle is exact
    exact = width * oracle.pdf(x, low + width / 2, h, kernel=kernel, weights=w)
    found = KDE(x, bandwidth=h, kernel=kernel, weights=w).integrate(low, low + width)
    np.testing.assert_allclose(found, exact.astype(float), rtol=1e-10)


def test_an_error_in_the_function_ends_a_search_for_roots():
    one = np.ones(1)
    with pytest.raises(ZeroDivisionError):
        find_roots(lambda x, _: 1 / 0, (0 * one, one), (-one, one))

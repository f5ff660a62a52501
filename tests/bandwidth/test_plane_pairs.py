"""The core's sums over pairs of 2-D samples, against the naive sum."""

import numpy as np
import pytest

from kdefast import _core
from kdefast._base._records import Samples

from ..shapes import SHAPES


def naive_sums(x, weights, h, order):
    """Pairs over 14 h apart add under 1e-36 each, and are skipped."""
    i, j = np.nonzero(np.hypot(*(x.T[:, None] - x.T[:, :, None])) < 14 * h)
    u = (x[i].astype(np.longdouble) - x[j]) / h
    hermite = [np.ones_like(u), u]
    for k in range(1, order):
        hermite.append(u * hermite[k] - k * hermite[k - 1])
    terms = weights[i] * weights[j] * np.exp(-(u * u).sum(axis=1) / 2)
    sums = [(terms * hermite[order - k][:, 0] * hermite[k][:, 1]).sum() for k in range(order + 1)]
    return np.array(sums, float)


def assert_close(sums, exact):
    np.testing.assert_allclose(sums, exact, rtol=0, atol=1e-10 * np.abs(exact).max())


@pytest.mark.parametrize("shape", ["normal", "cauchy", "tied", "spike", "outliers"])
@pytest.mark.parametrize(("order", "h"), [(0, 0.2), (4, 0.07), (6, 0.41)])
def test_every_instruction_set_gives_the_naive_sums(shape, order, h, simd):
    rng = np.random.default_rng(0)
    x, weights = SHAPES[shape](rng, (200, 2)), rng.random(200)
    sums = _core.plane_pair_sums(Samples(x, weights), h, order, 2)
    assert_close(sums, naive_sums(x, weights, h, order))


def test_scattered_samples_take_several_waves():
    """Close pairs in 2,500 regions, many of which reach across the edge of a wave."""
    rng = np.random.default_rng(1)
    x = rng.random((1700, 2)) * [150, 6000]
    x = np.vstack([x, x + rng.normal(size=x.shape) * 2])
    sums = _core.plane_pair_sums(Samples(x), 1.0, 4, 2)
    assert_close(sums, naive_sums(x, np.ones(len(x)), 1.0, 4))


def test_crowded_cells_and_threads():
    rng = np.random.default_rng(2)
    x, counts = rng.normal(size=(300, 2)), rng.integers(1, 700, 300)
    rows = Samples(rng.permutation(np.repeat(x, counts, axis=0)))
    one, three = (_core.plane_pair_sums(rows, 0.3, 6, threads) for threads in (1, 3))
    assert_close(one, naive_sums(x, counts.astype(float), 0.3, 6))
    np.testing.assert_array_equal(one, three)


@pytest.mark.parametrize(("dim", "order"), [(1, 4), (3, 4), (2, 5), (2, 8), (2, -2)])
def test_other_shapes_are_refused(dim, order):
    with pytest.raises(ValueError, match="2-D"):
        _core.plane_pair_sums(Samples(np.zeros((3, dim))), 1.0, order, 1)

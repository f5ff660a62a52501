"""Rules of thumb, quartiles and the summary."""

import numpy as np
import pytest

import kdefast
from kdefast import KDE, KDEWarning, select_bandwidth

from .. import oracle
from ..shapes import SHAPES, WEIGHTS

SIZES = [2, 5, 1000, 32_769, 400_001]  # the last two take passes, not a copy


def weighted_quantile(x, w, p):
    """The mean of the inverse distribution function over one effective sample."""
    order = np.argsort(x)
    w = w[order].astype(np.longdouble) / w.max()
    ends = np.append(0, np.cumsum(w)) / w.sum()
    span = (w * w).sum() / w.sum() ** 2
    return float(np.diff(np.clip(ends, p * (1 - span), p * (1 - span) + span)) @ x[order] / span)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("n", SIZES[1:])
def test_summary_and_rules_match_numpy(shape, n, simd):
    x = SHAPES[shape](np.random.default_rng(n), (n, 1))[:, 0]
    if x.min() == x.max():
        x[0] += 1
    (q1, median, q3), std = np.percentile(x, [25, 50, 75]), x.std(ddof=1)
    inside = x[(x >= q1 - 1.5 * (q3 - q1)) & (x <= q3 + 1.5 * (q3 - q1))]
    expected = [n, x.mean(), std, x.min(), q1, median, q3, x.max(), inside.min(), inside.max()]
    expected.append(2 * (q3 - q1) / np.cbrt(n))
    assert list(dict(kdefast.summary(x)).values()) == pytest.approx(expected, rel=1e-12, abs=1e-15)
    spread = min(std, (q3 - q1) / 1.34 or std)
    for rule, h in {"silverman": 0.9 * spread, "scott": std, "nrd": 1.06 * spread}.items():
        assert select_bandwidth(x, rule) == pytest.approx(h * n**-0.2, rel=1e-12)


def test_quartiles_of_data_that_fools_a_stride():
    n = 500_000
    x = np.random.default_rng(0).normal(size=n)
    x[:: n // 16384 | 1] = 50
    box = kdefast.summary(x)
    assert [box.q1, box.median, box.q3] == pytest.approx(np.percentile(x, [25, 50, 75]), rel=1e-13)


@pytest.mark.parametrize("weights", ["mild", "zeros", "uneven", "tiny", "huge"])
@pytest.mark.parametrize("shape", ["normal", "cauchy", "tied", "sorted"])
@pytest.mark.parametrize("n", [1000, 150_000])
def test_weighted_rule(weights, shape, n):
    rng = np.random.default_rng(1)
    x, w = SHAPES[shape](rng, (n, 1))[:, 0], WEIGHTS[weights](rng, n)
    p = w.astype(np.longdouble) / w.astype(np.longdouble).sum()
    n_eff = float(1 / (p @ p))
    std = float(np.sqrt(p @ (x - p @ x) ** 2 / (1 - 1 / n_eff)))
    iqr = weighted_quantile(x, w, 0.75) - weighted_quantile(x, w, 0.25)
    kde = KDE(x, weights=w)
    assert kde.n_eff == pytest.approx(n_eff, rel=1e-11)
    assert kde.bandwidth == pytest.approx(0.9 * min(std, iqr / 1.34) * n_eff**-0.2, rel=1e-10)


@pytest.mark.parametrize("n", SIZES)
def test_equal_and_zero_weights(n):
    x = np.random.default_rng(0).standard_t(2, n)
    h = select_bandwidth(x)
    assert select_bandwidth(x, weights=np.full(n, 0.3)) == h
    padded = select_bandwidth(np.append(x, x + 9), weights=np.repeat([0.3, 0], n))
    assert padded == pytest.approx(h, rel=1e-9)


@pytest.mark.parametrize("n", [300, 70_000])
def test_rules_per_axis(n):
    x = np.random.default_rng(0).standard_t(3, (n, 3)) * [1, 1e-6, 1e6]
    std, iqr = x.std(axis=0, ddof=1), np.subtract(*np.percentile(x, [75, 25], axis=0))
    spread = np.minimum(std, iqr / 1.34)
    np.testing.assert_allclose(select_bandwidth(x), 0.9 * spread * n ** (-1 / 7), 1e-12)
    np.testing.assert_allclose(select_bandwidth(x, "scott"), std * n ** (-1 / 7), 1e-12)
    np.testing.assert_allclose(select_bandwidth(x, "nrd"), 1.06 * spread * n**-0.2, 1e-12)


@pytest.mark.parametrize("kernel", oracle.KERNELS)
def test_a_rule_smooths_alike_with_every_kernel(kernel):
    x = np.arange(20.0)
    edges = np.linspace(0, min(oracle.KERNELS[kernel][1], 60), 61)
    u = edges[:-1, None] + np.diff(edges)[:, None] * oracle.NODES
    variance = 2 * edges[1] * (u * u * oracle.KERNELS[kernel][0](u) @ oracle.WEIGHTS).sum()
    std = float(np.sqrt(variance / oracle.volume(kernel, 1)))
    assert select_bandwidth(x, kernel=kernel) * std == pytest.approx(select_bandwidth(x), rel=1e-13)
    assert KDE(x, kernel=kernel, adjust=3).bandwidth == 3 * select_bandwidth(x, kernel=kernel)


@pytest.mark.parametrize(("unit", "offset"), [(1e-300, 0), (1e290, 0), (1, 2.0**50)])
def test_rules_keep_their_digits(unit, offset):
    x = np.random.default_rng(0).integers(0, 4000, 50_001).astype(float)
    for rule in ("silverman", "scott"):
        scaled = select_bandwidth(x * unit + offset, rule) / unit
        assert scaled == pytest.approx(select_bandwidth(x, rule), rel=1e-12)


@pytest.mark.parametrize("rule", ["silverman", "scott", "sj", "isj", "lscv", "mlcv"])
@pytest.mark.parametrize(
    ("data", "h", "words"),
    [([5], 1, "one sample"), ([-3] * 4, 0.3, "identical"), ([0, 0], 1, "identical")],
)
def test_data_with_no_spread(rule, data, h, words):
    with pytest.warns(KDEWarning, match=words) as caught:
        assert select_bandwidth(data, rule) == pytest.approx(h)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("rule", ["silverman", "mlcv"])
def test_a_constant_column_is_named(rule):
    x = np.column_stack([np.random.default_rng(0).normal(size=50), np.full(50, 7.0)])
    with pytest.warns(KDEWarning, match="axis 1"):
        assert KDE(x, bandwidth=rule).bandwidth[1] == pytest.approx(0.7)


def test_bandwidth_from_stats():
    x = np.random.default_rng(0).standard_t(3, 200)
    box = kdefast.summary(x)
    h = kdefast.bandwidth_from_stats(n=box.n, std=box.std, q1=box.q1, q3=box.q3)
    assert h == pytest.approx(select_bandwidth(x), rel=1e-14)
    with pytest.warns(KDEWarning, match="identical"):
        assert kdefast.bandwidth_from_stats(n=9, std=0, q1=4, q3=4, mean=4) == pytest.approx(0.4)
    with pytest.warns(KDEWarning, match="one sample"):
        assert kdefast.bandwidth_from_stats(n=1, std=None, q1=4, q3=4) == 1


def test_one_dominant_weight_leaves_no_iqr_to_go_by():
    x, w = np.random.default_rng(0).normal(size=300), np.append(1e9, np.ones(299))
    assert select_bandwidth(x, weights=w) == pytest.approx(
        0.9 * select_bandwidth(x, "scott", weights=w)
    )

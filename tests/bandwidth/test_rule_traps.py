"""Data that would lead a rule astray: on a seam, repeated, constant but for rounding, or tiny."""

import numpy as np
import pytest
from scipy.special import ndtri

from kdefast import (
    KDE,
    KDEWarning,
    _core,
    bandwidth_from_stats,
    density,
    density_by,
    select_bandwidth,
)
from kdefast._base._records import Samples

RULES = ["silverman", "scott", "nrd", "sj", "sj-dpi", "isj", "lscv", "mlcv"]
ANGLES = 180 + 5 * ndtri((np.arange(1000) + 0.5) / 1000)
CIRCLE = {"bounds": (-180, 180), "boundary": "periodic"}
ALL_BUT_EQUAL = np.array([0.3] * 5 + [0.1 + 0.2] * 5)


def test_data_on_the_seam():
    kde = KDE(ANGLES, **CIRCLE)
    assert kde.bandwidth == pytest.approx(1.130, abs=5e-4)
    assert kde.pdf(180) == pytest.approx(0.07783, abs=5e-6)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("weighted", [False, True])
def test_no_rule_sees_the_seam(rule, weighted):
    rng = np.random.default_rng(0)
    x, weights = rng.normal(0, 20, 200), rng.random(200) if weighted else None
    h = pytest.approx(select_bandwidth(x, rule, weights=weights), rel=1e-5)
    options = {"bandwidth": rule, "weights": weights, **CIRCLE}
    assert KDE(x + 170, **options).bandwidth == h
    assert density(x - 165, **options).bandwidth == h
    options["weights"] = np.tile(weights, 3) if weighted else None
    curves = density_by(np.concatenate([x, x + 180, x + 200]), np.repeat([0, 1, 2], 200), **options)
    assert curves.bandwidth.tolist() == [h] * 3


@pytest.mark.parametrize("rule", ["silverman", "mlcv"])
def test_each_periodic_axis_has_its_own_cut(rule):
    x = np.random.default_rng(0).normal(0, 20, (200, 3))
    bounds = [(0, 360), (None, None), (-180, 180)]
    kde = KDE(x, bandwidth=rule, bounds=bounds, boundary="periodic")
    np.testing.assert_allclose(kde.bandwidth, select_bandwidth(x, rule), 1e-5)


@pytest.mark.parametrize("harmonic", [1, 8])
@pytest.mark.parametrize("weighted", [False, True])
def test_the_circular_mean(harmonic, weighted, simd):
    rng, starts = np.random.default_rng(0), [0, 1, 8, 2500]
    x, weights = rng.uniform(-180, 180, 2500), rng.random(2500) if weighted else None
    x[:2] = -180, 180
    turns = harmonic * (x.astype(np.longdouble) + 180) / 360
    terms = np.exp(2j * np.pi * turns) * (weights if weighted else 1)
    sums = _core.resultants(Samples(x[:, None], weights), 0, -180, 360, harmonic, starts)
    assert (abs(sums - np.add.reduceat(terms, starts[:-1])) < 1e-9 * np.diff(starts)).all()


def test_dask_data_on_the_seam():
    dask_array = pytest.importorskip("dask.array")
    curve = density(dask_array.from_array(ANGLES, chunks=300), **CIRCLE)
    assert curve.bandwidth == pytest.approx(select_bandwidth(ANGLES), rel=1e-12)


def test_data_without_a_circular_mean():
    x = np.append(ANGLES, ANGLES + 180)
    for turn in (0, 3, 90, 200):
        kde = KDE(x + turn, bandwidth="scott", **CIRCLE)
        assert kde.bandwidth == pytest.approx(select_bandwidth(x, "scott"), rel=1e-12)


@pytest.mark.parametrize(
    ("rule", "dim", "n", "chance"),
    [
        ("mlcv", 1, 500, 0.44),
        ("lscv", 1, 500, 0.44),
        ("isj", 1, 500, 0.2),
        ("mlcv", 2, 500, 0.44),
        ("mlcv", 1, 8000, 0.2),
    ],
)
def test_repeated_draws(rule, dim, n, chance):
    rng = np.random.default_rng(0)
    values, counts = rng.normal(size=(n, dim)), rng.geometric(chance, n)
    x = np.repeat(values, counts, axis=0)
    with pytest.warns(KDEWarning, match="ties.*its count as weight"):
        assert np.array_equal(select_bandwidth(x, rule), select_bandwidth(x))
    assert np.all(select_bandwidth(values, rule, weights=counts) > 0.1)


@pytest.mark.parametrize("rule", ["isj", "lscv", "mlcv"])
@pytest.mark.parametrize("n", [2000, 50_000])
def test_fine_rounding_is_not_taken_for_repeats(rule, n):
    x = np.random.default_rng(0).normal(size=n)
    assert select_bandwidth(x.round(2), rule) == pytest.approx(select_bandwidth(x, rule), rel=0.1)


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize(
    ("options", "h"), [({}, 0.03), ({"bounds": (0, 1)}, 0.03), ({"log": True}, 1)]
)
def test_constant_but_for_rounding(rule, options, h):
    for estimate in (KDE, density):
        with pytest.warns(KDEWarning, match="identical"):
            assert estimate(ALL_BUT_EQUAL, bandwidth=rule, **options).bandwidth == pytest.approx(h)
    with pytest.warns(KDEWarning, match="identical"):
        curves = density_by(ALL_BUT_EQUAL, [0, 1] * 5, bandwidth=rule, **options)
    assert curves.bandwidth == pytest.approx([h, h])


def test_a_column_or_a_summary_that_is_constant_but_for_rounding():
    with pytest.warns(KDEWarning, match="axis 1"):
        h = select_bandwidth(np.column_stack([np.arange(10), -ALL_BUT_EQUAL]))
    assert h[1] == pytest.approx(0.03)
    with pytest.warns(KDEWarning, match="identical"):
        h = bandwidth_from_stats(n=10, std=ALL_BUT_EQUAL.std(ddof=1), q1=0.3, q3=0.1 + 0.2)
    assert h == pytest.approx(0.03)


def test_three_units_in_the_last_place_are_a_spread():
    steps = np.arange(4.0)
    assert select_bandwidth(2.0**52 + steps, "scott") == pytest.approx(
        select_bandwidth(steps, "scott")
    )


@pytest.mark.parametrize(
    ("x", "rule"), [([0, 1, 3], "isj"), ([0, 1, 2, 9], "isj"), ([0, 1], "lscv")]
)
def test_a_selector_on_a_few_samples(x, rule):
    with pytest.warns(KDEWarning, match="too small a sample"):
        h = select_bandwidth(x, rule)
    assert h == select_bandwidth(x)
    assert x != [0, 1, 3] or h == pytest.approx(0.809, abs=5e-4)

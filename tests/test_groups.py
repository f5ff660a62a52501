import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from kdefast import KDEWarning, density, density_by

from .datasets import flights
from .promise import assert_grid


def assert_as_one_call_each(curves, x, labels, **options):
    for label in curves.labels:
        rows = np.asarray(labels) == label
        own = {k: v[rows] if isinstance(v, np.ndarray) else v for k, v in options.items()}
        alone = density(x[rows], len(curves.x), limits=curves.x[[0, -1]], **own)
        assert curves[label].n == alone.n
        assert curves[label].bandwidth == pytest.approx(alone.bandwidth, rel=1e-7)
        assert_grid(curves[label].values, alone.values, 1e-6 if "bandwidth" in own else 1e-10)


def test_arrival_delay_by_carrier():
    table = flights()
    curves = density_by(table["arr_delay"], table["carrier"], nan_policy="omit")
    assert curves.labels == sorted(set(table["carrier"])) == list(curves)
    assert curves.values.shape == (16, len(curves.x)) and curves.n.sum() == 327_346
    assert_as_one_call_each(
        curves, table["arr_delay"].to_numpy(), table["carrier"], nan_policy="omit"
    )


RNG = np.random.default_rng(0)
LABELS = RNG.permutation(np.repeat([5, -2, 9, 0], [4, 40, 700, 3000]))
X = RNG.gamma(2 + (LABELS == 9))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": "scott", "adjust": 2, "kernel": "biweight"},
        {"bandwidth": 0.3, "kernel": "exponential", "method": "direct"},
        {"bandwidth": "sj"},
        {"weights": RNG.integers(0, 9, len(X)) * np.where(LABELS == 9, 1e-305, 1.0)},
        {"bounds": (0, None)},
        {"bounds": (0, 20), "kernel": "epa", "adjust": 30},
        {"bounds": (1, 3), "boundary": "periodic"},
        *({"bounds": (0, None), "boundary": b} for b in ("none", "truncate", "linear")),
        {"log": True},
        {"adaptive": True},
        {"adaptive": RNG.uniform(0.5, 2, len(X))},
    ],
)
def test_options(options):
    assert_as_one_call_each(density_by(X, LABELS, 150, **options), X, LABELS, **options)


def test_a_large_group_beside_many_small_ones():
    rng = np.random.default_rng(1)
    labels = rng.permutation(np.append(np.zeros(200_000, int), np.arange(9000) % 300 + 1))
    x = rng.normal(size=len(labels))
    curves = density_by(x, labels, 128, threads=3)
    assert_as_one_call_each(curves, x, labels)
    assert np.array_equal(curves.values, density_by(x, labels, 128, threads=1).values)


TEXT = ["b", "a", None, "b", "a", "a", "b"]
NUMBERS = [2**60 + 1, 2**60, None, 2**60 + 1, 2**60, 2**60, 2**60 + 1]


@pytest.mark.parametrize(
    ("groups", "labels"),
    [
        *(
            (make(column), sorted(set(column) - {None}))
            for column in (TEXT, NUMBERS)
            for make in (list, np.array, pd.array, pl.Series, pa.array)
        ),
        (pd.Series(TEXT), ["a", "b"]),
        (pd.Categorical(TEXT, categories=["z", "b", "a"]), ["a", "b"]),
        (pl.Series(TEXT, dtype=pl.Categorical), ["a", "b"]),
        (pa.chunked_array([TEXT[:3], TEXT[3:]]), ["a", "b"]),
        (pa.array(TEXT).dictionary_encode(), ["a", "b"]),
        (np.array([2.5, 1, np.nan, 2.5, 1, 1, 2.5]), [1, 2.5]),
        (np.ma.masked_equal([2, 1, 0, 2, 1, 1, 2], 0), [1, 2]),
        (np.array([2, 1, "NaT", 2, 1, 1, 2], "m8[D]"), list(np.array([1, 2], "m8[D]"))),
    ],
)
def test_kinds_of_label(groups, labels):
    x = np.array([0.0, 10, 99, 1, 11, 13, 5])
    with pytest.raises(ValueError, match=r"missing label.*index 2"):
        density_by(x, groups)
    curves = density_by(x, groups, nan_policy="omit")
    expected = density_by([10, 11, 13, 0, 1, 5], [0, 0, 0, 1, 1, 1])
    assert curves.labels == labels and np.array_equal(curves.values, expected.values)


@pytest.mark.parametrize("options", [{}, {"bandwidth": "sj"}, {"log": True}, {"bounds": (0, None)}])
def test_odd_groups_spoil_nothing_and_warn_once(options):
    x, labels = np.append(X[:200], [2, 2, 2, 3, np.nan]), ["good"] * 200 + list("cccoe")
    with pytest.warns(
        KDEWarning, match="1 with no sample.*'e'.*one sample.*'o'.*identical.*'c'"
    ) as w:
        curves = density_by(x, labels, 300, nan_policy="omit", **options)
    assert len(w) == 1 and curves.n.tolist() == [3, 0, 200, 1]
    assert np.isnan(curves["e"].values).all() and np.isnan(curves["e"].bandwidth)
    alone = density(X[:200], 300, limits=curves.x[[0, -1]], **options)
    assert_grid(curves["good"].values, alone.values)


def test_same_bandwidth():
    own, same = density_by(X, LABELS), density_by(X, LABELS, same_bandwidth=True)
    assert same.bandwidth.tolist() == [own.bandwidth.mean()] * 4
    assert np.array_equal(same.values, density_by(X, LABELS, bandwidth=same.bandwidth[0]).values)


def test_the_result_is_a_mapping_that_pickles():
    curves = pickle.loads(pickle.dumps(density_by(X, LABELS, 10)))
    assert len(curves) == 4 and 9 in curves and 1 not in curves
    assert [curve.n for _, curve in curves.items()] == [40, 3000, 4, 700]


@pytest.mark.parametrize(
    ("data", "groups", "size", "words"),
    [
        (X, LABELS[1:], None, "one label per sample"),
        ([1, 2], [1, "a"], None, "int and str"),
        (np.eye(4), [0, 1, 0, 1], None, "dimension"),
        (X, LABELS, 2**27, r"2\^28"),
    ],
)
def test_bad_input(data, groups, size, words):
    with pytest.raises((ValueError, TypeError), match=words):
        density_by(data, groups, size)


@pytest.mark.parametrize("options", [{}, {"bounds": (0, 1e-5), "kernel": "epa"}])
def test_a_stand_in_bandwidth_does_not_stretch_the_grid(options):
    x = np.array([1, 2, 3, 4, 2, 1e-11, 1e-11]) * 1e-6
    with pytest.warns(KDEWarning, match="one sample"):
        curves = density_by(x, list("aaaabcc"), **options)
    assert len(curves.x) == 512
    assert curves["a"].values.sum() * (curves.x[1] - curves.x[0]) == pytest.approx(1, abs=0.01)


def test_more_groups_than_16_bits_count():
    labels = np.random.default_rng(0).permutation(np.arange(140_000) // 2)
    curves = density_by(labels % 7, labels, 7, limits=(0, 6), bandwidth=0.1)
    assert np.array_equal(curves.values.argmax(axis=1), np.arange(70_000) % 7)


def test_zero_is_one_label():
    assert density_by([1, 2, 3, 4], pa.array([0.0, -0.0, 1, 1])).n.tolist() == [2, 2]


XY = np.column_stack([X, RNG.gamma(3, size=len(X))])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": "scott", "kernel": "epa", "radial": True},
        {"bandwidth": "nrd", "weights": RNG.random(len(X))},
        {"bandwidth": [[0.2, 0.1], [0.1, 0.3]], "adjust": 2},
        {"bounds": [(1, 3), (0, None)], "boundary": ["periodic", "reflect"]},
        {"log": [False, True]},
    ],
)
def test_two_dimensions(options):
    images = density_by(XY, LABELS, (12, 9), **options)
    assert images.values.shape == (4, 12, 9)
    limits = [axis[[0, -1]] for axis in images.axes]
    for label, image in images.items():
        rows = label == LABELS
        own = {k: v[rows] if isinstance(v, np.ndarray) else v for k, v in options.items()}
        alone = density(XY[rows], (12, 9), limits=limits, **own)
        np.testing.assert_allclose(image.bandwidth, alone.bandwidth, 1e-12)
        assert_grid(image.values, alone.values)


@pytest.mark.parametrize("rule", ["nrd", "sj-dpi", "isj", "lscv", "mlcv"])
def test_every_selector(rule):
    x, labels = X[:600], np.arange(600) % 2
    assert_as_one_call_each(density_by(x, labels, 50, bandwidth=rule), x, labels, bandwidth=rule)


@pytest.mark.parametrize("options", [{"log": True}, {"log": [True, False]}, {"bounds": (0, None)}])
def test_a_rule_gives_each_group_in_the_plane_what_it_gives_alone(options):
    x = 1e9 + np.array([[1, 1], [2, 3], [4, 9], [3, 2], [3 + 1.2e-7, 5], [3, 6]])
    with pytest.warns(KDEWarning, match="identical"):
        images = density_by(x, [0, 0, 0, 1, 1, 1], 3, **options)
        alone = [density(rows, 3, **options).bandwidth for rows in (x[:3], x[3:])]
    assert images.bandwidth[0] == pytest.approx(alone[0], 1e-6)
    assert images.bandwidth[1, 1] == pytest.approx(alone[1][1], 1e-6)
    assert images.bandwidth[1, 0] > 1e-12  # a stand-in, not the rounding's spread

"""`log` and `boundary` with one value per axis."""

import pickle

import astropy.units as u
import numpy as np
import pytest
from astropy.table import QTable

from kdefast import KDE, density

RNG = np.random.default_rng(0)
X = np.column_stack([RNG.normal(0, 1, 200), RNG.gamma(2, size=200)])
LOGGED = np.column_stack([X[:, 0], np.log(X[:, 1])])
WIND = {"bounds": [(0, 4), (0, None)], "boundary": ("periodic", "reflect")}


def nodes(grid):
    return np.stack(np.meshgrid(*grid.axes, indexing="ij"), axis=-1)


@pytest.mark.parametrize("offset", [0, 1e9])
@pytest.mark.parametrize("bounded", [False, True])
def test_log_on_one_axis(offset, bounded):
    move = np.array([offset, 0])
    bounds = [(offset - 4, None), None] if bounded else None
    x = X + move
    kde, plain = KDE(x, log=[False, True], bounds=bounds), KDE(LOGGED + move, bounds=bounds)
    np.testing.assert_allclose(kde.bandwidth, plain.bandwidth, 1e-12)
    np.testing.assert_allclose(kde.pdf(x), plain.pdf(LOGGED + move) / X[:, 1], 1e-9)
    assert kde.pdf([offset, -1]) == 0
    assert kde.integrate([None, 0], [offset, 1]) == pytest.approx(
        plain.integrate([None, None], [offset, 0])
    )
    grid = density(x, 12, log=(False, True), bounds=bounds)
    np.testing.assert_allclose(np.diff(grid.axes[0], 2), 0, atol=1e-6)
    np.testing.assert_allclose(np.diff(np.log(grid.axes[1]), 2), 0, atol=1e-12)
    np.testing.assert_allclose(grid.values, kde.pdf(nodes(grid)), 0, 1e-9 * grid.values.max())
    low = (kde.sample(500, 0) - move).min(axis=0)
    assert low[0] < 0 < low[1]
    assert np.array_equal(pickle.loads(pickle.dumps(kde)).pdf(x), kde.pdf(x))


@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": [0.7, 0.5]},
        {"bandwidth": [0.7, 0.5], "kernel": "epa"},
        {"bandwidth": [0.3, 0.5], "kernel": "exponential", "radial": True},
        {"bandwidth": [[0.5, 0.2], [0.2, 0.3]]},
    ],
)
def test_one_axis_wraps_and_the_other_reflects(options):
    kde, plain = KDE(X, **WIND, **options), KDE(X, method="direct", **options)
    grid = kde.grid(7, limits=[(0, 4), (0, 3)])
    at = nodes(grid)
    expected = sum(
        plain.pdf(at * [1, sign] + [4 * turn, 0]) for sign in (1, -1) for turn in range(-5, 6)
    )
    np.testing.assert_allclose(grid.values, expected, 0, 1e-10 * expected.max())
    np.testing.assert_allclose(kde.pdf(at + np.array([8, 0])), expected, 1e-9)
    assert kde.pdf([1, -0.1]) == 0
    drawn = kde.sample(300, 0)
    assert drawn.min() >= 0 and drawn[:, 0].max() <= 4 < drawn[:, 1].max()


def test_rules_and_boxes_go_by_each_axis():
    kde = KDE(X, bounds=[(0, 4), (0, 12)], boundary=["periodic", "reflect"])
    turned = KDE(X, bounds=[(0, 4), None], boundary=["periodic", "none"], log=[False, False])
    np.testing.assert_allclose(kde.bandwidth, turned.bandwidth, 1e-12)
    line = KDE(X[:, 0], bandwidth=kde.bandwidth[0], bounds=(0, 4), boundary="periodic")
    assert kde.integrate([-1, -5], [1, 13]) == pytest.approx(line.integrate(-1, 1), 1e-9)
    assert KDE(X, log=[False, True], **WIND).integrate([0, 0], [4, None]) == pytest.approx(1)


def test_only_a_width_in_logarithms_has_no_unit():
    table = QTable({"a": X[:, 0] * u.km, "b": X[:, 1] * u.s})
    assert KDE(table, log=[False, True], bandwidth=[500 * u.m, 2]).bandwidth.tolist() == [0.5, 2]
    with pytest.raises(ValueError, match="plain number"):
        KDE(table, log=[False, True], bandwidth=[1, 2 * u.s])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": [True]}, "log must be one value, or one for each"),
        ({"boundary": ["reflect"] * 3}, "boundary must be one value"),
        ({"log": [True, False]}, "needs positive data"),
        (WIND | {"boundary": ["periodic", "truncate"]}, "'truncate' is not .*'periodic'"),
        (WIND | {"boundary": ["reflect", "periodic"]}, "needs both bounds"),
        (WIND | {"bounds": [(0, 4), (1, None)]}, "outside the bounds"),
        (
            {"bounds": [None, (0, 20)], "boundary": "periodic", "log": [False, True]},
            "'periodic' is not supported with log",
        ),
    ],
)
def test_mixes_that_cannot_work(options, message):
    with pytest.raises(ValueError, match=message):
        KDE(X, **options)


@pytest.mark.parametrize("boundary", ["reflect", "truncate"])
def test_the_same_boundary_for_each_axis(boundary):
    x = [[1, 2], [2, 1]]
    each, once = (KDE(x, bounds=(0, None), boundary=given) for given in ([boundary] * 2, boundary))
    assert each.pdf([0.5, 0.5]) == once.pdf([0.5, 0.5]) > 0

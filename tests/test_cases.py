"""Inputs on which other tools have failed, with their right values; and R's results."""

import numpy as np
import pytest
from scipy.stats import norm

import kdefast
from kdefast import KDE, KDEWarning, density, select_bandwidth

from .datasets import geyser, r_results


def near(expected):
    return pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("data", "options", "point", "expected"),
    [
        ([2] * 4, {"bandwidth": 0.5}, 2, 0.7978846),
        ([0, 1e-9, 3e-9], {"bandwidth": "scott"}, 1e-9, 2.148954e8),
        (np.array([0, 1, 3, 7]) + 1.7e15, {"bandwidth": 1}, 2 + 1.7e15, 0.1344835),
        ([0, 1, 2], {"bandwidth": 1, "weights": [0, 5, 0]}, 1, 0.3989423),
        ([0], {"bandwidth": 1}, 10, 7.694599e-23),
        ([0], {"bandwidth": 5000}, 0, 7.978846e-5),
        ([0, 1, 2], {"bandwidth": 1, "kernel": "epanechnikov"}, 0.5, 0.375),
        ([0, 1, 2], {"bandwidth": 1, "kernel": "epanechnikov"}, 9, 0),
        ([[0, 0]], {"bandwidth": 1, "kernel": "cosine", "radial": True}, [0, 0], 0.6879846),
        ([[0] * 4], {"bandwidth": 1, "kernel": "cosine", "radial": True}, [0] * 4, 0.6838594),
        ((np.arange(100) + 0.5) / 100, {"bandwidth": 0.05, "bounds": (0, 1)}, 0, 1),
        ([0, 10], {"bandwidth": 1, "adaptive": [0.1, 2]}, 0, 1.994712),
    ],
)
def test_density_at_a_point(data, options, point, expected):
    assert KDE(data, **options).pdf(point) == near(expected)


def test_constant_data_whose_variance_rounds_above_zero():
    with pytest.warns(KDEWarning, match="identical"):
        assert KDE([0.1] * 7).bandwidth == near(0.01)


def test_an_iqr_of_zero_or_of_noise_gives_way_to_sigma():
    assert select_bandwidth([0] * 9 + [5]) == near(0.897868)
    assert select_bandwidth([0.3] * 5 + [0.1 + 0.2] * 4 + [5]) == near(0.843996)


def test_masked_value():
    data = np.ma.masked_equal([0, 1, 3, 999], 999)
    with pytest.raises(ValueError, match="index 3"):
        KDE(data)
    assert KDE(data, bandwidth="scott", nan_policy="omit").pdf(1) == near(0.2148954)


def test_zero_weights_do_not_reach_the_rule():
    data = np.append(np.arange(5), np.arange(100, 105))
    assert select_bandwidth(data, weights=data < 50) == near(0.973585)


def test_far_tail():
    kde = KDE([-1, 0, 1], bandwidth=1)
    assert kde.logpdf(50) == near(-1202.518)
    assert kde.sf(12) == near(6.368924e-29)


def test_one_outlier():
    kde = KDE(np.append(np.linspace(-1, 1, 99), 10_000), bandwidth=0.2)
    assert kde.pdf(0) == near(0.4899998)
    curve = kde.grid()
    assert curve.values.sum() * (curve.x[1] - curve.x[0]) == pytest.approx(1, abs=1e-3)


def test_grids_that_do_not_pass_the_data():
    assert density([0, 1, 3], bandwidth=1, cut=0).values[0] == near(0.2151150)
    inside = density([0, 1, 5], 4, limits=(0.5, 2), bandwidth=1)
    assert inside.values == near([0.2347155, 0.2136823, 0.1608185, 0.1001312])


def test_a_point_that_trees_prune_wrongly():
    t = np.linspace(0, 10, 100)
    cross = np.vstack([np.column_stack([t, t]), np.column_stack([t, 10 - t])])
    assert KDE(cross, bandwidth=0.2).logpdf([4, 0]) == near(-102.6619)


def test_points_on_a_line_suit_product_kernels():
    x = np.arange(5.0)
    kde = KDE(np.column_stack([x, 0.1 * x]))
    h = kde.bandwidth
    assert kde.pdf([2, 0.2]) == near(np.mean(norm.pdf(2, x, h[0]) * norm.pdf(0.2, 0.1 * x, h[1])))


def test_sheather_jones_with_an_outlier():
    data = np.append(norm.ppf((np.arange(200) + 0.5) / 200), 10_000)
    assert select_bandwidth(data, "sj") == pytest.approx(0.404306, rel=2e-6)


@pytest.mark.parametrize("method", ["lscv", "mlcv"])
def test_ties_defeat_cross_validation(method):
    data = [0, 1, 2] * 4
    with pytest.warns(KDEWarning, match="ties"):
        assert select_bandwidth(data, method) == select_bandwidth(data)


def test_the_callers_arrays_may_change_afterwards():
    arrays = {"weights": np.array([1.0, 2, 3]), "bandwidth": np.array([0.5])}
    arrays |= {"adaptive": np.array([1.0, 2, 1]), "bounds": np.array([-1.0, 5])}
    data = np.array([0.0, 1, 3])
    kde = KDE(data, **arrays)
    before = kde.pdf([0, 2])
    for array in (data, *arrays.values()):
        array += 1
    assert np.array_equal(kde.pdf([0, 2]), before)


def test_worked_examples():
    assert round(kdefast.bandwidth_from_stats(n=10, std=2.87, q1=6.75, q3=12.25), 2) == 1.63
    data = np.append(np.arange(10, 16), np.arange(50, 56))
    assert KDE(data, bandwidth=5).modes() == near([12.5, 52.5])
    assert KDE(data, bandwidth=30).modes() == near([32.5])
    cut_off = density([1, 2, 9], 101, bandwidth=1, bounds=(0, None), boundary="none")
    assert np.array_equal(cut_off.x, np.linspace(0, 12, 101))
    assert cut_off.values == near(KDE([1, 2, 9], bandwidth=1).pdf(cut_off.x))


@pytest.mark.parametrize("column", ["duration", "waiting"])
@pytest.mark.parametrize(
    ("method", "rel"), [("silverman", 1e-13), ("nrd", 1e-13), ("sj", 1e-4), ("sj-dpi", 1e-4)]
)
def test_r_bandwidths(column, method, rel):
    expected = r_results()[column][method]
    assert select_bandwidth(geyser()[column], method) == pytest.approx(expected, rel=rel)


def test_r_pdf():
    r = r_results()["pdf"]
    np.testing.assert_allclose(KDE(geyser()[r["column"]]).pdf(r["x"]), r["values"], 1e-12)


def test_r_kde2d():
    r = r_results()["kde2d"]
    image = density(np.column_stack([geyser()[c] for c in r["columns"]]), 5, bandwidth="nrd", cut=0)
    np.testing.assert_allclose(image.axes, [r["x"], r["y"]], 1e-14)
    np.testing.assert_allclose(image.values, r["z"], 1e-10)

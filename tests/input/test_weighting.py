"""Counts are the repeated rows, and signed weights a difference of two sums."""

import pickle
import warnings

import dask.array as da
import numpy as np
import pytest

from kdefast import KDE, KDEWarning, density, density_by, select_bandwidth
from kdefast._input._options import RULES, SELECTORS

RNG = np.random.default_rng(0)
X = RNG.gamma(3, size=(150, 2))
COUNTS = RNG.integers(0, 5, 150)
SIGNED = RNG.normal(0.7, 1, 150)
STEPS = np.arange(-30, 31) / 10
HISTOGRAM = np.rint(60 * np.exp(-(STEPS**2) / 2)).astype(int)


def chosen(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return select_bandwidth(*arguments, **options), [str(one.message) for one in caught]


def test_known_values():
    options = {"weights": [100, 200, 100], "weighting": "counts"}
    assert select_bandwidth([0, 1, 2], "scott", **options) == pytest.approx(0.2136075)
    assert select_bandwidth([0, 1, 2], **options) == pytest.approx(0.1013201)
    signed = KDE([0, 1, 2], bandwidth=1, weights=[2, -0.5, 1], weighting="signed")
    assert signed.pdf(1) == pytest.approx(0.2105764)


@pytest.mark.parametrize("name", RULES + SELECTORS)
@pytest.mark.parametrize(
    ("x", "counts"),
    [
        (X[:, 0], COUNTS),
        (X[:, 0], 1 + (np.arange(150) < 4)),
        (STEPS, HISTOGRAM),
        (STEPS, np.full(61, 3)),
        (np.array([3.0]), np.array([9])),
    ],
)
def test_rules_and_selectors_see_the_repeated_rows(name, x, counts):
    h, said = chosen(x, name, weights=counts, weighting="counts")
    expected, expected_said = chosen(np.repeat(x, counts), name)
    assert h == pytest.approx(expected, 1e-5 if name in SELECTORS else 1e-12)
    assert said == expected_said


@pytest.mark.parametrize(
    "options",
    [{}, {"adaptive": True}, {"log": True}, {"bounds": (0, 5), "boundary": "periodic"}],
)
def test_counts_give_the_grid_of_the_repeated_rows(options):
    kde = KDE(X, weights=COUNTS, weighting="counts", **options)
    assert pickle.loads(pickle.dumps(kde)).n_eff == kde.n_eff == COUNTS.sum()
    labels, x = np.arange(150) % 3, X[:, 0]
    pairs = [
        (kde.grid(9), density(np.repeat(X, COUNTS, axis=0), 9, **options)),
        (
            density_by(x, labels, 9, weights=COUNTS, weighting="counts", **options),
            density_by(np.repeat(x, COUNTS), np.repeat(labels, COUNTS), 9, **options),
        ),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found.x, expected.x, 1e-9)
        np.testing.assert_allclose(found.values, expected.values, 0, 1e-9 * expected.values.max())


@pytest.mark.parametrize("lazy", [False, True])
def test_quartiles_of_many_counted_rows(lazy):
    x, counts = RNG.standard_t(2, 40_000), RNG.integers(0, 4, 40_000)
    data = da.from_array(x, 15_000) if lazy else x
    h = select_bandwidth(data, weights=counts, weighting="counts")
    assert h == pytest.approx(select_bandwidth(np.repeat(x, counts)), 1e-9)


def test_quartiles_of_huge_counts():
    h = select_bandwidth([0, 1, 2, 99], weights=[1e17, 4e17, 4e17, 1e17], weighting="counts")
    assert h == pytest.approx(0.9 / 1.34 * 1e18**-0.2)


def test_the_warning_of_repeats_mentions_counts():
    with pytest.warns(KDEWarning, match="weighting='counts'"):
        select_bandwidth(np.repeat(X[:, 0], 5), "lscv")


@pytest.mark.parametrize(
    "options",
    [{}, {"log": True}, {"bounds": (0, None)}, {"bounds": (0, 5), "boundary": "periodic"}],
)
def test_signed_weights(options):
    x, signed = X[:, 0], {"weights": SIGNED, "weighting": "signed"} | options
    kde = KDE(x, **signed)
    assert kde.bandwidth == pytest.approx(KDE(x, weights=abs(SIGNED), **options).bandwidth)
    grid = kde.grid(20)
    terms = [KDE([one], bandwidth=kde.bandwidth, **options).pdf(grid.x) for one in x]
    both = {"weights": np.tile(SIGNED, 2), "weighting": "signed"} | options
    for values in (
        grid.values,
        pickle.loads(pickle.dumps(kde)).pdf(grid.x),
        density(da.from_array(x, 60), 20, **signed).values,
        density_by(np.tile(x, 2), np.repeat([1, 0], 150), 20, **both)[1].values,
    ):
        np.testing.assert_allclose(values, SIGNED @ terms / SIGNED.sum(), 0, 1e-10)


def test_signed_rows_may_be_dropped():
    options = {"bandwidth": 1, "weighting": "signed", "nan_policy": "omit"}
    kde = KDE([0, 1, 2, np.nan, 4, 5], weights=[2, -0.5, 1, -9, np.nan, 0], **options)
    assert kde.n == 3 and kde.pdf(1) == pytest.approx(0.2105764)


@pytest.mark.parametrize(
    "call",
    [("logpdf", 1), ("cdf", 1), ("quantile", 0.5), ("integrate", 0, 1), ("sample", 1), ("modes",)],
)
def test_signed_weights_give_no_distribution(call):
    kde = KDE(X[:, 0], weights=SIGNED, weighting="signed")
    with pytest.raises(ValueError, match=f"{call[0]} is not supported with weighting='signed'"):
        getattr(kde, call[0])(*call[1:])


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        ([0.1, 0.2, -0.3], {"weighting": "signed"}, "positive sum"),
        ([-1, -1, -1], {"weighting": "signed"}, "positive sum"),
        ([2, -1, 1], {"weighting": "counts"}, "negative.*weighting='signed'"),
        ([2, -1, 1], {"weighting": "signed", "adaptive": True}, "'signed' is not .* adaptive"),
        ([0.1, 0.1, 0.1], {"weighting": "counts"}, "add up to 0.3.*'relative'"),
        ([0, 0, 0], {"weighting": "counts"}, "all zero"),
    ],
)
def test_bad_weights(weights, options, message):
    with pytest.raises(ValueError, match=message):
        KDE([0, 1, 2], weights=weights, **options)

"""gaussian_kde beside scipy's class, and beside the oracle where scipy is wrong."""

import numpy as np
import pandas as pd
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from kdefast import _core
from kdefast.compat import gaussian_kde
from tests import oracle

PATH_MOMENTS, PATH_LATTICE = 8, 32
ATTRIBUTES = "dataset d n factor covariance cho_cov log_det weights neff inv_cov"


def columns(dim, n, seed=0):
    """Correlated, and in unlike units."""
    mixing = np.tril(np.ones((dim, dim))) * 3.0 ** np.arange(dim)[:, None]
    return mixing @ np.random.default_rng(seed).normal(size=(dim, n))


def pair(dim, n, weighted=False, bw_method=None):
    weights = np.random.default_rng(1).exponential(size=n) if weighted else None
    return [
        kind(columns(dim, n), bw_method, weights) for kind in (gaussian_kde, stats.gaussian_kde)
    ]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("dim", "path"), [(1, PATH_MOMENTS), (2, PATH_LATTICE), (3, None), (6, None)]
)
def test_large_sums_agree_with_scipy(dim, path, weighted):
    ours, theirs = pair(dim, 20_000, weighted)
    points = 1.3 * columns(dim, 3000, seed=2)
    _core.take_paths()
    values, logs = ours(points), ours.logpdf(points)
    assert path is None or _core.take_paths() & path
    assert_allclose(values[::30], theirs(points[:, ::30]), rtol=1e-9)
    assert_allclose(logs[::100], theirs.logpdf(points[:, ::100]), rtol=1e-9)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("dim", [1, 3])
@pytest.mark.parametrize("bw_method", [None, "scott", "silverman", 0.3, 2, lambda k: k.neff**-0.3])
def test_attributes(bw_method, dim, weighted):
    ours, theirs = pair(dim, 50, weighted, bw_method)
    for name in ATTRIBUTES.split():
        assert np.shape(getattr(ours, name)) == np.shape(getattr(theirs, name))
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-12)
    assert {name for name in dir(theirs) if not name.startswith("__")} <= {*dir(ours), "_bw_method"}


@pytest.mark.parametrize(
    ("dim", "points"),
    [(1, 0), (1, []), (1, [[1, 2]]), (2, [1, 2]), (2, [[1], [2]]), (2, np.empty((2, 0)))],
)
def test_shapes_of_points(dim, points):
    ours, theirs = pair(dim, 20)
    for method in "pdf", "logpdf":
        found, expected = getattr(ours, method)(points), getattr(theirs, method)(points)
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        assert_allclose(found, expected, rtol=1e-13)
    assert ours(points).flags.writeable


@pytest.mark.parametrize(
    "data",
    [
        [0, 1, 3, 7],
        np.array([0, 1, 3, 7], ">i2"),
        np.array([7, 9, 3, 9, 1, 9, 0], np.float32)[::2],
        np.ma.masked_equal([0, 1, 3, 7], 7),
        pd.Series([0, 1, 3, 7], [9, 8, 7, 6], dtype="Int64"),
    ],
)
def test_forms_of_data(data):
    assert_allclose(gaussian_kde(data)(2), stats.gaussian_kde([0, 1, 3, 7])(2), rtol=1e-13)


def test_an_unweighted_fit_stores_no_array_of_its_own():
    x = columns(1, 1000)
    kde = gaussian_kde(x, weights=np.ones(1000))
    kde(0), kde.integrate_box_1d(0, 1)
    assert [value is x for value in vars(kde).values() if np.size(value) == 1000] == [True]


@pytest.mark.parametrize("scale", [1e-320, -1, 2.0**1020])
def test_only_the_ratios_of_weights_matter(scale):
    weights = np.array([8.0, 0, 4, 8])
    kde = gaussian_kde([0, 1, 3, 7], weights=weights * scale)
    assert_allclose(kde.weights, [0.4, 0, 0.2, 0.4], rtol=1e-15)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("low", "high"),
    [
        (-9, 0.3),
        (0.5, 0.6),
        (2, -1),
        (-np.inf, 1),
        (1, np.inf),
        (np.inf, -np.inf),
        (np.inf, np.inf),
    ],
)
def test_intervals(low, high, weighted):
    ours, theirs = pair(1, 5000, weighted)
    expected = theirs.integrate_box_1d(low, high)
    assert_allclose(ours.integrate_box_1d(low, high), expected, rtol=1e-11)
    assert_allclose(ours.integrate_box([low], [high]), expected, rtol=1e-11)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("low", "high"),
    [([-1, -2], [1, 5]), ([1, -2], [-1, 5]), (-np.inf, [0, 1]), (0, np.inf), ([0, 1], [0, 2])],
)
def test_boxes_in_two_dimensions(low, high, weighted):
    ours, theirs = pair(2, 200, weighted)
    assert_allclose(ours.integrate_box(low, high), theirs.integrate_box(low, high), rtol=1e-9)


def test_a_bound_that_is_nan_gives_nan():
    assert np.isnan(pair(1, 9)[0].integrate_box_1d(np.nan, 1))
    assert np.isnan(pair(2, 9)[0].integrate_box([0, 0], [1, np.nan]))


@pytest.mark.parametrize("weighted", [False, True])
def test_boxes_in_three_dimensions(weighted):
    ours, theirs = pair(3, 10, weighted)
    box = [-1, 4, -20], [2, -5, 9]
    assert_allclose(ours.integrate_box(*box, rng=0), theirs.integrate_box(*box, rng=0), rtol=1e-9)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("dim", [1, 2, 4])
def test_integrals_of_products(dim, weighted):
    ours, theirs = pair(dim, 2000, weighted)
    normal = np.arange(dim), np.eye(dim) + 0.5
    assert_allclose(ours.integrate_gaussian(*normal), theirs.integrate_gaussian(*normal), rtol=1e-9)
    other = columns(dim, 300, seed=3), 0.2, np.arange(300)
    expected = theirs.integrate_kde(stats.gaussian_kde(*other))
    assert_allclose(ours.integrate_kde(gaussian_kde(*other)), expected, rtol=1e-9)
    assert_allclose(ours.integrate_kde(stats.gaussian_kde(*other)), expected, rtol=1e-9)
    assert_allclose(theirs.integrate_kde(gaussian_kde(*other)), expected, rtol=1e-9)


@pytest.mark.parametrize("seed", [int, np.random.RandomState, np.random.default_rng])
@pytest.mark.parametrize(("size", "weighted"), [(7, False), (7, True), (None, True)])
@pytest.mark.parametrize("dim", [1, 3])
def test_resample_draws_what_scipy_does(dim, size, weighted, seed):
    ours, theirs = pair(dim, 100, weighted)
    assert_allclose(ours.resample(size, seed(5)), theirs.resample(size, seed(5)), rtol=1e-10)


def test_resample_without_a_seed_uses_the_global_state():
    kde = pair(2, 30)[0]
    np.random.seed(4)  # noqa: NPY002
    assert_array_equal(kde.resample(5), kde.resample(5, seed=4))


@pytest.mark.parametrize("axes", [0, [-1, 0], np.array([1, 2], np.uint8)])
def test_marginal(axes):
    ours, theirs = (kde.marginal(axes) for kde in pair(3, 100, True, "silverman"))
    assert_allclose(ours(theirs.dataset), theirs(theirs.dataset), rtol=1e-12)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1],), "multiple elements"),
        ((np.ones((2, 3, 4)),), "shape"),
        (([[1], [2], [3]],), "transpose"),
        (([1, np.nan, 3],), "NaN"),
        (([1, 2, 4], "Scott"), "bw_method"),
        (([1, 2, 4], [0.5]), "bw_method"),
        (([1, 2, 4], None, [1, 2]), "length 3"),
        (([1, 2, 4], None, [1, -1, 1]), "negative"),
        (([1, 2, 4], None, [1, np.inf, 1]), "weights has 1 value"),
        (([1, 2, 4], None, [0, 0, 0]), "all zero"),
        (([1, 2, 4], None, [0, 1, 0]), "two samples"),
        (([1, 2, 4], 0), "positive"),
        (([1, 2, 4], -0.5), "positive"),
        (([1, 2, 4], np.nan), "positive"),
        (([-1e308, 1e308],), "rescale"),
    ],
)
def test_bad_fits(arguments, message):
    with pytest.raises(ValueError, match=message):
        gaussian_kde(*arguments)


@pytest.mark.parametrize(
    ("method", "arguments", "error"),
    [
        ("pdf", ([0, np.inf],), ValueError),
        ("logpdf", ([0, np.nan],), ValueError),
        ("pdf", (np.zeros((3, 2)),), ValueError),
        ("pdf", (np.zeros((2, 2, 2)),), ValueError),
        ("pdf", ([True, False],), TypeError),
        ("pdf", (np.zeros(2, object),), TypeError),
        ("integrate_box_1d", (0, 1), ValueError),
        ("integrate_box", ([0, 0, 0], [1, 1, 1]), ValueError),
        ("integrate_gaussian", ([0, 0], 1), ValueError),
        ("integrate_gaussian", ([0, np.nan], np.eye(2)), ValueError),
        ("integrate_gaussian", ([0, 0], -99 * np.eye(2)), LinAlgError),
        ("resample", (3, "seed"), ValueError),
        ("marginal", ([0, -2],), ValueError),
    ],
)
def test_bad_queries_raise_what_scipy_does(method, arguments, error):
    for kde in pair(2, 20):
        with pytest.raises(error):
            getattr(kde, method)(*arguments)


class TestWhereScipyIsWrong:
    @pytest.mark.parametrize("dtype", [np.float64, np.float32])
    @pytest.mark.parametrize("offset", [0, 100])
    @pytest.mark.parametrize("n", [5, 40_000])
    def test_points_on_a_line_are_singular(self, n, offset, dtype):
        x = np.linspace(0, 4, n)
        for slope in [0, 0.1, *np.random.default_rng(0).normal(size=20)]:
            with pytest.raises(LinAlgError, match="lower-dimensional"):
                gaussian_kde(np.array([x, slope * x + offset], dtype))

    def test_other_singular_data(self):
        x, y = columns(2, 50)
        for data, weights in [
            ([0.1] * 10, None),
            ([0.1, 0.1, 5], [1, 2, 0]),
            ([x, 0.1 * x + 1e10], None),
            ([x, y, 0.3 * x - 0.7 * y], None),
            (columns(4, 4), None),
        ]:
            with pytest.raises(LinAlgError):
                gaussian_kde(data, weights=weights)

    def test_thin_data_keeps_its_digits(self):
        """A shear changes no density. In whole numbers, this one is exact."""
        x, y = np.random.default_rng(0).integers(-100, 100, (2, 40_000)).astype(float)
        thin = gaussian_kde([x, 1e5 * x + y])
        expected = gaussian_kde([x, y])([x[:9], y[:9]])
        assert_allclose(thin(thin.dataset[:, :9]), expected, rtol=1e-9)

    @pytest.mark.parametrize("dim", [1, 2])
    @pytest.mark.parametrize(("offset", "dtype"), [(1.7e15, np.float64), (1e18, np.longdouble)])
    def test_an_offset_changes_nothing(self, offset, dtype, dim):
        if np.finfo(dtype).eps * offset > 1:
            pytest.skip("long double is float64 here")
        x = np.array([[0, 1, 3, 7], [2, 0, 5, 4]], dtype)[:dim]
        ours, theirs = gaussian_kde(x + offset), stats.gaussian_kde(x.astype(float))
        assert ours(x + offset).dtype == dtype
        assert_allclose(ours(x + offset + 1), theirs(x.astype(float) + 1), rtol=1e-12)
        box = dtype(offset), dtype(offset) + 3
        assert_allclose(ours.integrate_box(*box), theirs.integrate_box([0] * dim, 3), rtol=1e-12)

    @pytest.mark.parametrize("units", [[1e-200, 1e200], [1e100, 1e-3]])
    def test_any_units(self, units):
        x, units = columns(2, 50), np.array(units)[:, None]
        expected = stats.gaussian_kde(x)(x) / units.prod()
        assert_allclose(gaussian_kde(x * units)(x * units), expected, rtol=1e-12)

    def test_tails(self):
        x, weights = [5, -1, 0, 1], [0, 1, 2, 1]
        kde = gaussian_kde(x, weights=weights)
        h = kde.cho_cov[0, 0]
        expected = oracle.logpdf(x, [0, 50], h, weights=weights).astype(float)
        assert_allclose(kde.logpdf([0, 50]), expected, rtol=1e-12)
        above = oracle.sf(x, [12, 13], h, weights=weights)
        assert_allclose(kde.integrate_box_1d(12, np.inf), above[0], rtol=1e-10)
        assert_allclose(kde.integrate_box_1d(12, 13), above[0] - above[1], rtol=1e-10)

    def test_resample_gives_n_values_by_default(self):
        for n in range(2, 60):
            assert gaussian_kde(np.arange(n)).resample(seed=0).shape == (1, n)
            kde = gaussian_kde(np.arange(n + 1), weights=np.arange(n + 1) > 0)
            assert kde.resample(seed=0).shape == (1, n)

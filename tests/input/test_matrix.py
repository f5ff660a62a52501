"""Each container in each role, with and without a hole: the result is that of a plain array."""

import tracemalloc

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import kdefast
from kdefast import KDE, Sketch, density, density_by, plot
from kdefast.compat import KernelDensity, gaussian_kde

from .containers import COLUMNS, LAZY_COLUMNS, REGISTRY, TABLES, floats

FULL = [3, 1, 1, 7, 3, 3, 7, 1]
HOLED = [3, 1, 1, 7, None, 3, 7, 1]
OTHER = [0, 5, 2, 9, 4, 4, 8, 6]
BOTH = pytest.mark.parametrize("values", [FULL, HOLED], ids=["full", "holed"])


AXES = Figure().subplots()  # making one takes longer than a case does


def drawn(column, **options):
    heights = plot.density(column, size=9, ax=AXES, **options).lines[0].get_ydata()
    for artist in [*AXES.lines, *AXES.collections, *AXES.patches]:
        artist.remove()
    return heights


# Those that have a nan_policy
ROLES = {
    "KDE": lambda c, **o: KDE(c, **o).pdf([0, 2]),
    "density": lambda c, **o: density(c, 9, **o).values,
    "density_by": lambda c, **o: density_by(c, list("aaabbbba"), 9, **o).values,
    "summary": lambda c, **o: list(dict(kdefast.summary(c, **o)).values()),
    "select_bandwidth": kdefast.select_bandwidth,
    "weights": lambda c, **o: density(OTHER, 9, weights=c, **o).values,
    "labels": lambda c, **o: density_by(OTHER, c, 9, **o).values,
    "plot": drawn,
    "plot's weights": lambda c, **o: drawn(OTHER, weights=c, histogram=True, **o),
}
STRICT_ROLES = {
    "Sketch": lambda c: Sketch(1).update(c).grid(9).values,
    "Sketch's weights": lambda c: Sketch(1).update(OTHER, c).grid(9).values,
    "knn_density": lambda c: kdefast.knn_density(c, [0, 2], 2),
    "KernelDensity's weights": lambda c: (
        KernelDensity().fit(np.c_[OTHER], sample_weight=c).score([[2]])
    ),
}


def check_role(role, column, values, **tolerance):
    if None in values:
        with pytest.raises(ValueError, match=r"missing.* index 4.*nan_policy='omit'"):
            role(column)
    expected = role(floats(values), nan_policy="omit")
    assert_allclose(role(column, nan_policy="omit"), expected, 1e-13, **tolerance)


@BOTH
@pytest.mark.parametrize("container", COLUMNS)
@pytest.mark.parametrize("role", ROLES)
def test_columns(role, container, values):
    check_role(ROLES[role], COLUMNS[container](values), values)


@pytest.mark.parametrize("container", COLUMNS)
@pytest.mark.parametrize("role", STRICT_ROLES)
def test_columns_where_no_hole_is_allowed(role, container):
    call, make = STRICT_ROLES[role], COLUMNS[container]
    assert_allclose(call(make(FULL)), call(floats(FULL)), 1e-13)
    with pytest.raises(ValueError, match=r"missing.* index 4"):
        call(make(HOLED))


@BOTH
@pytest.mark.parametrize("container", COLUMNS)
def test_columns_as_points(container, values):
    make = COLUMNS[container]
    kde, plain = KDE(make(FULL)), KDE(floats(FULL))
    for member in ("pdf", "logpdf", "cdf", "sf"):
        found = getattr(kde, member)(make(values))
        assert_allclose(found, getattr(plain, member)(floats(values)), 1e-13)
        assert np.isnan(found).sum() == values.count(None)


@BOTH
@pytest.mark.parametrize("container", LAZY_COLUMNS)
def test_lazy_columns(container, values):
    column = LAZY_COLUMNS[container](values)
    for role in ("density", "summary", "select_bandwidth"):
        check_role(ROLES[role], column, values, atol=1e-11)
    lazy = LAZY_COLUMNS["Dask"](OTHER)
    found = density(lazy, 9, weights=column, nan_policy="omit", bandwidth=1).values
    assert_allclose(found, ROLES["weights"](values, nan_policy="omit", bandwidth=1), 1e-9)
    kde = KDE(REGISTRY.Quantity(FULL, "km") if "pint" in container else FULL)
    assert_allclose(np.asarray(kde.pdf(column)).ravel(), KDE(FULL).pdf(values), 1e-9)
    for call in (ROLES["KDE"], ROLES["labels"], ROLES["weights"], drawn):
        with pytest.raises(TypeError, match="is a Dask collection"):
            call(column)


@BOTH
@pytest.mark.parametrize("container", TABLES)
def test_tables(container, values):
    table = TABLES[container]({"b": OTHER, "a": values})
    array = np.c_[OTHER, floats(values)]
    if None in values:
        with pytest.raises(ValueError, match=r"index 4 .* in column 'a'"):
            KDE(table)
    kde, plain = KDE(table, nan_policy="omit"), KDE(array, nan_policy="omit")
    image = density(table, 5, nan_policy="omit")
    assert kde.names == kde.grid(5).names == image.names == ("b", "a")
    assert_allclose(image.values, plain.grid(5).values, 1e-9)
    assert_allclose(kde.pdf(table), plain.pdf(array), 1e-13)
    shuffled = TABLES[container]({"a": values, "c": FULL, "b": OTHER})
    assert_allclose(kde.pdf(shuffled), plain.pdf(array), 1e-13)


def test_a_dask_table():
    lazy = dd.from_pandas(TABLES["pandas categorical"]({"b": OTHER, "a": HOLED}), 2)
    with pytest.raises(ValueError, match=r"index 4 .* in column 'a'"):
        density(lazy)
    image = density(lazy, 5, nan_policy="omit")
    assert (image.n, image.names) == (7, ("b", "a"))


@pytest.mark.parametrize("container", ["masked", "astropy masked", "pandas categorical", "polars"])
def test_a_list_of_rows_with_a_hole_in_a_later_one(container):
    rows = [[0, 1], np.array([2, 5]), COLUMNS[container]([None, 4]), (3, 3)]
    with pytest.raises(ValueError, match="index 2"):
        KDE(rows)
    assert KDE(rows, nan_policy="omit").n == 3


def test_nulls_in_a_dictionary_are_not_its_last_entry():
    table = pa.Table.from_pandas(pd.DataFrame({"x": pd.Categorical([1.0, None, None, 2, 50])}))
    box = kdefast.summary(table, nan_policy="omit")
    assert (box.n, box.median) == (3, 2)


def test_xarray_is_its_array():
    x = xr.DataArray([0.0, 1, 3, 4, 7])
    assert KDE(x, bandwidth=x[1]).pdf(x[1]) == pytest.approx(0.139867, abs=1e-6)
    curve = density(x, 3, limits=x[[0, -1]], bounds=(x.min(), x.max()), adaptive=x + 1)
    assert curve.x.tolist() == [0, 3.5, 7]


@pytest.mark.parametrize("container", [c for c in COLUMNS if "masked" not in c or c == "masked"])
def test_columns_in_scipys_stand_in(container):
    make = COLUMNS[container]
    # scipy takes no objects as points.
    points = FULL if container in ("objects", "list of Arrow scalars") else make(FULL)
    expected = gaussian_kde(FULL, weights=FULL)(FULL)
    assert_allclose(gaussian_kde(make(FULL), weights=make(FULL))(points), expected, 1e-13)
    if container not in ("masked", "astropy column"):  # as in scipy, a mask hides nothing
        with pytest.raises(ValueError, match="missing"):
            gaussian_kde(make(HOLED))


@pytest.mark.parametrize("container", [t for t in TABLES if t.startswith(("pa", "po", "Ar"))])
def test_tables_in_scikit_learns_stand_in(container):
    full, holed = (TABLES[container]({"b": OTHER, "a": values}) for values in (FULL, HOLED))
    estimator, array = KernelDensity().fit(full), np.c_[OTHER, FULL]
    assert estimator.score(full) == KernelDensity().fit(array).score(array)
    for call in (estimator.score, KernelDensity().fit):
        with pytest.raises(ValueError, match="NaN"):
            call(holed)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda x: pd.DataFrame(x, copy=False),
        lambda x: pd.DataFrame(x, copy=False)[0],
        lambda x: pd.DataFrame(x, copy=False)[[1]],
        lambda x: pl.Series(x[:, 0]),
        lambda x: pa.table({"x": x[:, 0]}),
        xr.DataArray,
        COLUMNS["astropy"],
        COLUMNS["pint"],
    ],
)
def test_plain_numbers_are_not_copied(wrap):
    x = np.random.default_rng(0).random((2, 500_000)).T
    data = wrap(x)
    density(data, 5, bandwidth=0.1)  # imports what it needs
    tracemalloc.start()
    density(data, 5, bandwidth=0.1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 4


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_text_column_is_named(make):
    with pytest.raises(TypeError, match=r"column 'town' of data .* text"):
        KDE(make({"x": [1, 2], "town": ["a", "b"]}))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: density(np.ones((4, 1000))), r"ravel\(\)"),
        (lambda: KDE(np.ones((4, 1000, 2))), r"ravel\(\)"),
        (lambda: density(pd.DataFrame(np.eye(13))), r"density_along.*ravel\(\)"),
        (lambda: KDE(OTHER, bandwidth=FULL), "adaptive="),
        (lambda: density_by(OTHER, FULL, bandwidth=FULL), "adaptive="),
        (lambda: KDE(OTHER, weights=pd.Series(HOLED, name="w")), "weights .* column 'w'"),
        (lambda: KDE(pd.DataFrame({"a": FULL, "b": OTHER}), log=True), "column 'b'"),
        (lambda: KDE(pd.DataFrame({"a": OTHER, "b": FULL}), bounds=(1, 9)), "column 'a'"),
    ],
)
def test_messages_point_the_way(call, words):
    with pytest.raises(ValueError, match=words):
        call()

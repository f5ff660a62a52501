import pickle
import tracemalloc

import astropy.units as u
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from kdefast import KDEWarning, density, density_along
from kdefast._input._options import RULES, SELECTORS

from . import oracle
from .promise import assert_grid

RNG = np.random.default_rng(0)
DRAWS = RNG.gamma(3, size=(4, 150, 19)) * np.arange(1, 20)  # chains, draws, parameters
TABLE = DRAWS[0, :, :3]
WEIGHTS = RNG.integers(0, 5, TABLE.shape) * 1.0


def assert_as_one_call_each(data, axis, size=64, **options):
    curves = density_along(data, axis, size, **options)
    axes = np.atleast_1d(axis).tolist()
    last = range(-len(axes), 0)
    moved = np.moveaxis(data, axes, last)
    shape = moved.shape[: -len(axes)]
    assert curves.x.shape == curves.values.shape == (*shape, size)
    assert curves.n.shape == curves.bandwidth.shape == shape
    for place in np.ndindex(shape):
        own = dict(options)
        for name, value in options.items():
            if isinstance(value, np.ndarray):
                whole = value.shape == data.shape
                own[name] = (np.moveaxis(value, axes, last)[place] if whole else value).ravel()
        alone = density(moved[place].ravel(), size, **own)
        curve = curves[place[0] if len(place) == 1 else place]
        assert curve.n == alone.n
        assert curve.bandwidth == pytest.approx(alone.bandwidth, rel=1e-12)
        np.testing.assert_allclose(curve.x, alone.x, 1e-11, 1e-11)
        assert np.array_equal(curve.values < 0, alone.values < 0)
        assert_grid(np.abs(curve.values), np.abs(alone.values))


@pytest.mark.parametrize("weights", [None, WEIGHTS[:, 0], WEIGHTS])
@pytest.mark.parametrize("rule", [*RULES, *SELECTORS, 0.7])
@pytest.mark.filterwarnings("ignore:.*ties")
def test_every_rule(rule, weights):
    assert_as_one_call_each(TABLE, 0, bandwidth=rule, weights=weights)


@pytest.mark.parametrize(
    "options",
    [
        {"limits": (-1, 9), "kernel": "biweight", "adjust": 2},
        {"cut": 1, "kernel": "exponential", "method": "direct"},
        {"weights": WEIGHTS * [1e-305, 1, 1e300]},
        {"weights": WEIGHTS[:, 0] * 1e-200},
        {"weights": np.where(WEIGHTS == 1, np.nan, WEIGHTS), "nan_policy": "omit"},
        *({"bounds": (0, None), "boundary": b} for b in ("reflect", "none", "truncate", "linear")),
        {"bounds": (1, 3), "boundary": "periodic", "limits": (0, 4)},
        {"log": True},
        {"adaptive": True},
        {"adaptive": WEIGHTS + 1},
    ],
)
def test_options(options):
    assert_as_one_call_each(TABLE, 0, **options)


@pytest.mark.parametrize("dtype", ["f8", "f4", ">f8", "i2", "g"])
@pytest.mark.parametrize("axis", [(0, 1), (1, 0), 1, (-1, 1), (0, 1, 2)])
def test_any_layout(axis, dtype):
    data = (10 * DRAWS).astype(dtype)
    for view in (data, np.asfortranarray(data), data[::-2, 100:5:-1, ::2]):
        assert_as_one_call_each(view, axis)
        assert_as_one_call_each(view, axis, weights=RNG.random(view.shape).astype("f4"))


@pytest.mark.parametrize("shape", [(70_000, 9), (70_000, 2), (2, 40_000, 3)])
def test_long_columns_are_exact_and_threads_change_no_bit(shape):
    data, axis = RNG.normal(size=shape)[..., 1:, :], tuple(range(len(shape) - 1))
    curves = density_along(data, axis, 16, threads=3)
    assert np.array_equal(curves.values, density_along(data, axis, 16, threads=1).values)
    last = curves[shape[-1] - 1]
    assert_grid(last.values, oracle.pdf(data[..., -1].ravel(), last.x, last.bandwidth))


def test_strided_input_is_not_copied_by_numpy():
    data = RNG.normal(size=(4, 5000, 40))[:, 1000:]
    tracemalloc.start()
    density_along(data, (0, 1), 16)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.nbytes / 10


@pytest.mark.parametrize("options", [{}, {"log": True}])
def test_the_default_size_suits_the_finest_curve(options):
    data = np.column_stack([TABLE, np.append(1 + TABLE[1:, 0] / 100, 9)])
    sizes = [len(density(column, **options).x) for column in data.T]
    assert density_along(data, **options).x.shape == (4, max(sizes)) and max(sizes) > 512
    data[:-1, 3] = 1 + TABLE[1:, 0] / 1e4
    with pytest.warns(KDEWarning, match="too coarse.*curve of 3"):
        density_along(data, size=100, **options)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_gives_its_columns_of_numbers(make):
    table = make({"a": TABLE[:, 0], "shop": ["x"] * 150, "b": np.arange(150)})
    with pytest.warns(KDEWarning, match="skipped: 'shop'"):
        curves = pickle.loads(pickle.dumps(density_along(table)))
    assert list(curves) == ["a", "b"]
    assert_grid(curves["b"].values, density(np.arange(150)).values)


def test_xarray_is_read_by_name():
    posterior = xr.DataArray(DRAWS, dims=("chain", "draw", "school"))
    weights = xr.DataArray(RNG.random((150, 4)), dims=("draw", "chain"))
    curves = density_along(posterior, ("chain", "draw"), weights=weights)
    assert np.array_equal(
        curves.values, density_along(DRAWS, (0, 1), weights=weights.values.T).values
    )
    with pytest.raises(ValueError, match=r"'step'.*use \('chain', 'draw', 'school'\)"):
        density_along(posterior, "step")


def test_units():
    curves = density_along(TABLE * u.km, bandwidth=500 * u.m, limits=(0 * u.m, 9000 * u.m))
    assert curves.bandwidth.tolist() == [0.5] * 3 and curves.x[2, -1] == 9


@pytest.mark.parametrize("options", [{}, {"bandwidth": "sj"}, {"log": True}, {"bounds": (0, None)}])
def test_odd_curves_spoil_nothing_and_warn_once(options):
    table = pd.DataFrame({"good": TABLE[:, 0], "c": 2.0, "o": [3] + [np.nan] * 149, "e": np.nan})
    with pytest.warns(KDEWarning, match="no sample.*'e'.*one sample.*'o'.*identical.*'c'") as w:
        curves = density_along(table, nan_policy="omit", **options)
    assert len(w) == 1 and curves.n.tolist() == [150, 150, 1, 0]
    assert np.isnan(curves["e"].values).all() and np.isnan(curves["e"].bandwidth)
    assert_grid(curves["good"].values, density(TABLE[:, 0], **options).values)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (TABLE, {"axis": 2}, "out of range.*use -2 to 1"),
        (TABLE, {"axis": (0, -2)}, "twice"),
        (TABLE, {"axis": ()}, "name the axes"),
        (TABLE, {"axis": "draw"}, "whole number.*xarray"),
        (TABLE, {"weights": [1, 2, 3]}, r"sample axes, \(150,\), or of the data, \(150, 3\)"),
        (TABLE, {"weights": -WEIGHTS}, "curve 0.*negative"),
        (TABLE, {"weights": WEIGHTS * [1, np.nan, 1]}, "curve 1.*weights.*NaN"),
        (TABLE, {"weights": 0 * WEIGHTS}, "no weight"),
        (TABLE, {"bandwidth": [1, 2, 3]}, "one number"),
        (TABLE, {"size": 2**27}, r"2\^28"),
        (TABLE * [1, 1, -1], {"log": True}, "curve 2.*positive"),
        (TABLE, {"weights": np.where(TABLE[5, 2] == TABLE, np.nan, 1)}, "curve 2.*index 5"),
        ([[1, 2], [3, np.nan]], {}, "curve 1.*index 1.*omit"),
        ([[-1e308], [1.7e308]], {"bandwidth": 1e305, "cut": 1000}, "range of float64"),
        (np.empty((0, 3)), {}, "empty"),
        (pd.DataFrame({"a": ["x"]}), {}, "no column of numbers"),
        (pd.DataFrame(TABLE, columns=list("aba")), {}, "repeat"),
    ],
)
def test_bad_input(data, options, words):
    with pytest.raises((ValueError, TypeError), match=words):
        density_along(data, **options)


@pytest.mark.parametrize("shape", [(4, 1000), (200, 13), (4, 50, 3)])
def test_density_points_here(shape):
    with pytest.raises(ValueError, match="density_along"):
        density(RNG.normal(size=shape))


@pytest.mark.parametrize("rule", RULES)
def test_counts_are_repeated_rows(rule):
    counts = WEIGHTS[:, 0].astype(int)
    curves = density_along(TABLE, weights=counts, weighting="counts", bandwidth=rule)
    repeated = density_along(np.repeat(TABLE, counts, axis=0), bandwidth=rule)
    np.testing.assert_allclose(curves.bandwidth, repeated.bandwidth, 1e-12)
    assert_grid(curves.values, repeated.values)


def test_signed_weights():
    assert_as_one_call_each(TABLE, 0, weights=WEIGHTS - 1, weighting="signed")
    with pytest.raises(ValueError, match=r"curve 2.*positive sum"):
        density_along(TABLE, weights=WEIGHTS * [1, 1, -1], weighting="signed")


def test_dates():
    dates = np.datetime64("2024-01-01") + (TABLE * 3600).astype("m8[s]")
    curves = density_along(dates, size=9, time_unit="h")
    alone = density(dates[:, 2], 9, time_unit="h")
    assert np.abs(curves[2].x - alone.x).max() < np.timedelta64(1, "us")
    assert_grid(curves[2].values, alone.values)
    assert curves.to_dict()["x"].dtype.kind == "M"

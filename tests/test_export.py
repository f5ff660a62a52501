import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from kdefast import density, density_along, density_by

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame({"a": RNG.random(40), "b": RNG.random(40), "shop": ["y", "x"] * 20})


def test_a_density():
    image = density(FRAME[["a", "b"]], (3, 4))
    table, array = image.to_pandas(), image.to_xarray()
    assert list(table) == ["a", "b", "density"] and array.dims == ("a", "b")
    assert table.iloc[6].tolist() == [image.x[1], image.axes[1][2], image.values[1, 2]]
    assert array.to_dataframe().reset_index().equals(table)
    assert list(density(RNG.random((9, 3)), 2).to_dict()) == ["x", "y", "z", "density"]


def test_groups():
    curves = pickle.loads(pickle.dumps(density_by(FRAME[["a", "b"]], FRAME.shop, (3, 4))))
    table = curves.to_pandas()
    assert list(table) == ["shop", "a", "b", "density"]
    assert np.array_equal(table[table.shop == "y"].density, curves["y"].values.ravel())
    assert np.array_equal(curves.to_xarray().sel(shop="y"), curves["y"].values)
    assert pl.DataFrame(curves.to_dict()).rows() == list(table.itertuples(index=False))
    assert pa.table(curves.to_dict())["shop"].to_pylist() == table.shop.tolist()


def test_curves_keep_their_coordinates():
    dims = ("draw", "school", "year")
    posterior = xr.DataArray(RNG.random((30, 2, 3)), {"school": ["p", "q"]}, dims, "theta")
    curves = density_along(posterior, "draw", 5)
    array, table = curves.to_xarray(), curves.to_pandas()
    assert array.dims == ("school", "year", "node")
    assert np.array_equal(array.sel(school="q", year=2).theta, curves[1, 2].x)
    assert list(table) == ["school", "year", "theta", "density"]
    assert table.iloc[-1].tolist() == ["q", 2, curves.x[1, 2, 4], curves.values[1, 2, 4]]
    shared = density_along(FRAME[["a", "b"]], limits=(0, 1)).to_xarray()
    assert shared.dims == ("group", "x") and shared.group.values.tolist() == ["a", "b"]


def test_a_name_that_is_taken_loses_no_column():
    curves = density_by(FRAME.a.rename("density"), FRAME.shop.rename("density"))
    assert list(curves.to_dict()) == ["density", "density_", "density__"]


@pytest.mark.parametrize(
    "labels",
    [
        [(1, "a"), (2, "b")],
        [0.5, 2**60 + 1],
        [datetime.datetime(2020, 1, 1), datetime.datetime(2020, 1, 2)],
        list(pd.date_range("2020", periods=2, tz="Asia/Tokyo")),
    ],
)
def test_labels_survive(labels):
    curves = density_by([1, 2, 3, 5], labels * 2, 1)
    assert curves.to_pandas().group.tolist() == labels
    assert curves.to_xarray().shape == (2, 1)

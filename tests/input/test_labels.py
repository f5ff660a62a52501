"""Labels that are distinct stay so, and keep their type and their order."""

import datetime
import uuid
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from matplotlib.figure import Figure

from kdefast import density_by, plot

from .containers import arrow_backed

HOURS = [
    datetime.datetime(2021, 11, 7, hour, tzinfo=datetime.UTC).astimezone(
        ZoneInfo("America/New_York")
    )
    for hour in range(4, 8)
]
ZONED = pa.array([hour.astimezone(datetime.UTC) for hour in HOURS]).cast(
    pa.timestamp("us", "America/New_York")
)
TICKS = np.arange(4) + 1_600_000_000 * 10**9


def labels_of(groups):
    """Of four samples, each of which must be a group of its own, in this order."""
    curves = density_by(np.arange(4), groups, 4, bandwidth=0.1, limits=(0, 3))
    assert [curves[label].values.argmax() for label in curves.labels] == [0, 1, 2, 3]
    assert len(dict(curves.items())) == 4
    return curves.labels


@pytest.mark.parametrize(
    "groups",
    [
        HOURS,
        pd.Series(HOURS, dtype=object),
        ZONED,
        list(ZONED),
        ZONED.dictionary_encode(),
        pl.Series(ZONED),
        ZONED.to_pandas(),
        arrow_backed(ZONED),
    ],
)
def test_the_end_of_summer_time(groups):
    assert [str(label) for label in labels_of(groups)] == [str(hour) for hour in HOURS]


def test_a_repeated_hour_is_looked_up_as_it_was_given():
    curves = density_by(np.arange(4), pl.Series(ZONED), 4, bandwidth=0.1, limits=(0, 3))
    assert [curves[hour].values.argmax() for hour in HOURS] == [0, 1, 2, 3]


@pytest.mark.parametrize("kind", ["M8[ns]", "m8[ns]"])
@pytest.mark.parametrize(
    "make",
    [
        list,
        np.array,
        pd.Series,
        pl.Series,
        pa.array,
        xr.DataArray,
        lambda t: pa.chunked_array([t[:1], t[1:]]),
    ],
)
def test_a_nanosecond_apart(make, kind):
    times = TICKS.astype(kind)
    labels = labels_of(make(times))
    assert labels == list(times) and not any(type(label) is int for label in labels)


@pytest.mark.parametrize("make", [pa.array, pl.Series])
def test_times_of_day_a_nanosecond_apart(make):
    assert labels_of(make(pa.array(range(4), pa.time64("ns")))) == list(
        np.arange(4).astype("m8[ns]")
    )


def test_the_levels_of_an_index_are_one_label():
    index = pd.MultiIndex.from_product([["a", "b"], [1, 2]])
    assert labels_of(index) == list(index)


def test_arrow_types():
    text = pa.array(list("abcd"), pa.string_view())
    assert labels_of(text) == labels_of(text.dictionary_encode()) == list("abcd")
    ids = [uuid.UUID(int=k) for k in range(4)]
    column = pa.array([one.bytes for one in ids], pa.uuid())
    assert labels_of(column) == labels_of(arrow_backed(column)) == ids
    months = pd.period_range("2020-01", periods=4, freq="M")
    assert labels_of(pa.array(pd.Series(months))) == list(months)
    assert labels_of(pa.array(np.arange(4, dtype="f2"))) == [0, 1, 2, 3]


MONTHS = ["Jan", "Feb", "Mar", "Apr"]
ROWS = ["Mar", "Jan", None, "Feb"] * 5
ORDERED = pd.Categorical(ROWS, MONTHS, ordered=True)


@pytest.mark.parametrize(
    "groups",
    [
        ORDERED,
        pd.Series(ORDERED),
        pd.CategoricalIndex(ORDERED),
        pl.Series(ROWS, dtype=pl.Enum(MONTHS)),
        pa.array(ORDERED),
        pa.chunked_array([pa.array(ORDERED[:1].remove_unused_categories()), pa.array(ORDERED[1:])]),
        arrow_backed(pa.array(ORDERED)),
    ],
)
def test_ordered_categories(groups):
    x = np.arange(20.0)
    curves, plain = (density_by(x, g, 9, nan_policy="omit") for g in (groups, ROWS))
    assert curves.labels == MONTHS[:3]
    assert np.array_equal(curves.values, [plain[month].values for month in MONTHS[:3]])
    ax = plot.violin(x, groups, nan_policy="omit", ax=Figure().subplots())
    assert [text.get_text() for text in ax.get_xticklabels()] == MONTHS[:3]

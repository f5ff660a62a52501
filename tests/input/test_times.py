"""Dates and durations give the estimate of their numbers, with positions as times."""

import datetime

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import kdefast
from kdefast import KDE, density, density_by, select_bandwidth

HOUR, START = np.timedelta64(1, "h"), np.datetime64("2024-05-01", "us")
HOURS = np.random.default_rng(0).integers(1, 2000, 40)
DATES = START + HOURS * HOUR
GAPPED = np.append(DATES, np.datetime64("NaT"))
ZONED = pd.Series(GAPPED).dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
CONTAINERS = {
    "numpy": lambda t: t,
    "list": lambda t: t.tolist(),
    "scalars": list,
    "masked": lambda t: np.ma.array(np.where(np.isnat(t), t[0], t), mask=np.isnat(t)),
    "pandas": pd.Series,
    "frame": lambda t: pd.DataFrame({"t": t}),
    "categories": pd.Categorical,
    "polars": pl.Series,
    "arrow": pa.array,
    "xarray": xr.DataArray,
    "dask array": lambda t: da.from_array(t, 20),
    "dask series": lambda t: dd.from_pandas(pd.Series(t), 2),
}


@pytest.mark.parametrize("start", [START, np.timedelta64(0, "us")])
@pytest.mark.parametrize("container", CONTAINERS)
def test_containers(container, start):
    times = CONTAINERS[container](GAPPED - START + start)
    limits = start, start + 2000 * HOUR
    curve = density(times, 11, limits=limits, time_unit="h", nan_policy="omit")
    assert np.array_equal(curve.x, start + np.arange(0, 2001, 200) * HOUR)
    np.testing.assert_allclose(curve.values, density(HOURS, 11, limits=(0, 2000)).values, 1e-9)


@pytest.mark.parametrize("make", [pd.Series, pa.array, pl.from_pandas, list])
def test_zoned_times_are_in_utc(make):
    kde = KDE(make(ZONED), nan_policy="omit")
    np.testing.assert_allclose(kde.pdf(ZONED), KDE(DATES).pdf(GAPPED), 1e-9)
    assert kde.pdf(DATES[0]) == kde.pdf(ZONED[0].to_pydatetime())
    with pytest.raises(ValueError, match="zoned and naive"):
        kde.pdf(datetime.datetime(2024, 5, 1))


def test_members():
    width = datetime.timedelta(days=4)
    kde = KDE(DATES, bandwidth=width, bounds=(datetime.date(2024, 5, 1), None), time_unit="h")
    plain = KDE(HOURS, bandwidth=96, bounds=(0, None))
    assert kde.bandwidth == 96
    assert kde.integrate(None, DATES[0]) == pytest.approx(plain.cdf(HOURS[0]))
    for call in (lambda k: k.quantile([0, 0.3]), KDE.modes, lambda k: k.sample(5, 0)):
        np.testing.assert_allclose((call(kde) - START) / HOUR, call(plain), 0, 1e-3)
    assert np.isnat(kde.quantile(1)) and np.isnan(kde.pdf(pd.NaT))
    assert kde.grid(50).levels(0.5) == pytest.approx(plain.grid(50).levels(0.5))
    assert select_bandwidth(DATES, time_unit="D") == pytest.approx(select_bandwidth(HOURS) / 24)


def test_dask_groups_with_counts():
    table = pd.DataFrame({"t": DATES, "g": HOURS % 2, "w": HOURS % 5})
    frame, options = dd.from_pandas(table, 2), {"weighting": "counts", "time_unit": "h"}
    curves = density_by(frame.t, frame.g, 9, weights=frame.w, **options)
    plain = density_by(np.repeat(HOURS, table.w), np.repeat(table.g, table.w), 9)
    np.testing.assert_allclose((curves.x - START) / HOUR, plain.x, 1e-9)
    np.testing.assert_allclose(curves.values, plain.values, 0, 1e-9 * plain.values.max())


def test_groups_and_logarithms():
    curves = density_by(HOURS * HOUR, HOURS % 2, 9, time_unit="h", log=True, bounds=(0, None))
    plain = density_by(HOURS, HOURS % 2, 9, log=True)
    np.testing.assert_allclose(curves[1].x / HOUR, plain.x, 1e-9)
    np.testing.assert_allclose(curves.values, plain.values, 1e-8)


@pytest.mark.parametrize("start", [START, np.timedelta64(9000, "D")])
def test_nanoseconds_survive(start):
    times = start + HOURS * np.timedelta64(1, "ns")
    kde, plain = KDE(times), KDE(HOURS)
    np.testing.assert_allclose(kde.pdf(times), plain.pdf(HOURS) * 1e9, 1e-9)
    grid = kde.grid()
    np.testing.assert_allclose(grid.values, kde.pdf(grid.x), 0, 1e-9 * grid.values.max())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: KDE(DATES, bounds=(0, None)), "bounds holds a bare number"),
        (lambda: KDE(DATES, bounds=(START, 5)), "bounds holds a bare number"),
        (lambda: KDE(DATES).pdf(1.0), "points holds a bare number"),
        (lambda: KDE(DATES).pdf(HOUR), "points holds durations"),
        (lambda: KDE(DATES).pdf(ZONED), "zoned and naive"),
        (lambda: KDE([ZONED[0], pd.Timestamp(START)]), "zoned and naive"),
        (lambda: KDE(pd.DataFrame({"a": HOURS, "t": DATES})), "among several columns"),
        (lambda: KDE(GAPPED), "NaT.*nan_policy"),
        (lambda: KDE(DATES, log=True), "log=True is not supported with dates"),
        (lambda: KDE(DATES, bandwidth=START), "must be a duration"),
        (lambda: KDE(DATES, time_unit="M"), "unknown time_unit"),
        (lambda: kdefast.summary(DATES), "dates"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()

"""Dates, times of day, durations, and numbers with a unit."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kdefast
from kdefast._cli._readers import _decoding

TIMES = pd.to_datetime(
    ["2024-02-01 00:05", "2024-03-04 12:30", "2024-05-25 21:00", "2023-12-01 09:15"]
)
DAYS = TIMES.normalize()


def column(cells, beside=True):
    """With a column of numbers beside it, or else alone and without quotes."""
    if not beside:
        return "v\n" + "".join(f"{cell}\n" for cell in cells)
    return "n,v\n" + "".join(f'{k}.5,"{cell}"\n' for k, cell in enumerate(cells))


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%d-%b-%y", "%d %B %Y"),
        *(
            "%b %d, %Y",
            "%A, %B %d, %Y",
            "%d%b%Y",
            "%Y-%m-%d %H:%M:%S",
            "%Y-%m-%dT%H:%M:%S.000000000",
        ),
        *("%m/%d/%Y %I:%M %p", "%d.%m.%Y, %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%a, %d %b %Y %H:%M GMT"),
    ],
)
@pytest.mark.parametrize("beside", [True, False])
def test_dates_as_they_are_written(read, monkeypatch, form, beside):
    monkeypatch.setattr(_decoding, "BLOCK", 7 if beside else 1000)
    outcome = read(column(TIMES.strftime(form), beside), "--size", 5, *["--column", "v"] * beside)
    outcome.assert_density_of(TIMES if "%M" in form else DAYS, 5)
    assert "'v' is read as dates" in outcome.err
    assert ("two digits" in outcome.err) == ("%y" in form)


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%b %d, %Y", "%d %b %Y", "%d.%m.%Y"])
@pytest.mark.parametrize("above", ["", "start time\n", "A log\n\nwhen\n"])
def test_the_first_date_is_no_header(read, form, above):
    text = above + "\n".join(DAYS.strftime(form))
    read(text, "--size", 5).assert_density_of(DAYS, 5)


def test_day_or_month_first(read):
    text = column(["01/01/2024", "01/02/2024", "03/04/2024"], beside=False)
    read(text).assert_refused("row 3", "'01/02/2024'", "--day-first or --month-first")
    by_day, by_month = (
        np.array(["2024-01-01", *days], "M8[D]")
        for days in (["2024-02-01", "2024-04-03"], ["2024-01-02", "2024-03-04"])
    )
    read(text, "--day-first").assert_density_of(by_day)
    read(text, "--month-first").assert_density_of(by_month)
    read(text + "13/1/2024\n1/13/2024\n").assert_refused("row 6", "month first", "row 5")
    read(text + "13/1/2024\n", "--month-first").assert_refused("row 5", "other order")
    read(text + "31/2/2024\n", "--day-first").assert_refused("row 5", "no valid date")
    read(text + "soon\nNaT\n", "--day-first", "--drop-invalid").assert_density_of(
        np.append(by_day, np.datetime64("NaT")), nan_policy="omit"
    )


@pytest.mark.parametrize("last", ["2024-03-31 03:30:00+02:00", "31 Mar 2024 01:30 UTC"])
def test_zones(read, last):
    text = column(["2024-03-31T01:30:00+01:00", "2024-03-30 20:00:00-0530", last], beside=False)
    utc = np.array(["2024-03-31T00:30", "2024-03-31T01:30", "2024-03-31T01:30"], "M8[s]")
    outcome = read(text, "--size", 5)
    outcome.assert_density_of(utc, 5)
    assert outcome.rows[1][0].endswith("Z") and "UTC" in outcome.err
    read(text + "2024-04-01 10:00\n").assert_refused("row 2", "time zone", "row 5")


def test_nanoseconds_survive_and_far_dates_are_read(read):
    fine = [f"2024-05-01T00:00:00.00000000{k}" for k in (1, 2, 7)]
    read(column(fine, False), "--time-unit", "ns").assert_density_of(
        np.array(fine, "M8[ns]"), time_unit="ns"
    )
    far = ["1500-01-01", "9999-12-31"]
    read(column(far, False)).assert_density_of(np.array(far, "M8[D]"))
    read(column([*fine, *far], False)).assert_refused("too far off")


def test_flags_take_dates_and_durations(read):
    text = column(TIMES, beside=False)
    flags = ["--time-unit", "D", "--bandwidth", "36h", "--size", 3]
    ends = ["--bounds", "2023-12-01", "none", "--limits", "2024-01-01", "1 March 2024"]
    outcome = read(text, *flags, *ends)
    limits = np.array(["2024-01-01", "2024-03-01"], "M8[D]")
    bounds = (np.datetime64("2023-12-01"), None)
    outcome.assert_density_of(TIMES, 3, time_unit="D", bandwidth=1.5, bounds=bounds, limits=limits)
    assert [row[0] for row in outcome.rows[1:]] == ["2024-01-01", "2024-01-31", "2024-03-01"]
    read(text, "--limits", 0, 1).assert_refused("holds dates", "--limits")
    read(text, "--bounds", "2024-01-01", "none").assert_refused("data row 4", "--bounds")
    read(text, "--log").assert_refused("--log", "dates")
    read(column(TIMES), "--column", 1, "--column", 2).assert_refused("'v'", "only --column")
    read(column(TIMES), "--weights", "v").assert_refused("'v'", "weights")


@pytest.mark.parametrize(
    ("cells", "seconds"),
    [
        (["0:05", "13:30:15", "9:15 PM", "12:00 am"], [300, 48615, 76500, 0]),
        (["100:00:00", "-0:30:00", "0:00:01,5", "12:34.25"], [360000, -1800, 1.5, 754.25]),
        (["1 days 02:00:00", "-1 days +23:00:00", "2 days"], [93600, -3600, 172800]),
        (["1 day, 2:00:00", "1-02:00:01", "1.02:00:02"], [93600, 93601, 93602]),
        (["PT90S", "P1DT2H3M", "-PT0.5S", "P1W"], [90, 93780, -0.5, 604800]),
        (["1h30m", "2h", "45 min", "1H 2M 3S"], [5400, 7200, 2700, 3723]),
    ],
)
def test_durations_and_times_of_day(read, cells, seconds):
    outcome = read(column(cells), "--column", "v", "--size", 5)
    outcome.assert_density_of(seconds, 5)
    assert "durations" in outcome.err
    read(column([*cells, "P1M"]), "--column", "v").assert_refused("'P1M'", "not a duration")


def test_times_of_day_round_the_clock(read):
    flags = ["--time-unit", "h", "--bounds", "0:00", "24:00", "--boundary", "periodic"]
    outcome = read("t\n23:30\n00:15\n01:00\n", *flags)
    outcome.assert_density_of([23.5, 0.25, 1], bounds=(0, 24), boundary="periodic")


@pytest.mark.parametrize(
    "kind", [pa.date32(), pa.date64(), pa.timestamp("ms"), pa.timestamp("ns", "Asia/Tokyo")]
)
def test_typed_dates(run, kind):
    days = np.append(DAYS.to_numpy("M8[D]"), np.datetime64("NaT"))
    cells = pa.array(days).cast(pa.timestamp("s")).cast(kind)
    with pa.ipc.new_file(
        "in.arrow", (table := pa.table({"g": list("aabbb"), "d": cells})).schema
    ) as f:
        f.write_table(table, 2)
    run("in.arrow", "--size", 5).assert_density_of(days, 5, nan_policy="omit")
    expected = kdefast.density_by(DAYS, list("aabb"), 5)
    for name in ("out.parquet", "out.json"):
        assert run("in.arrow", "--by", "g", "--size", 5, "--output", name).status == 0
    found = pq.read_table("out.parquet")
    assert found["d"].type.tz == ("UTC" if getattr(kind, "tz", None) else None)
    np.testing.assert_array_equal(found["d"].to_numpy()[5:], expected.x)
    np.testing.assert_array_equal(found["density"], expected.values.ravel())
    texts = json.loads(Path("out.json").read_text())["d"]
    np.testing.assert_array_equal(np.array([t.rstrip("Z") for t in texts[5:]], "M8"), expected.x)


@pytest.mark.parametrize("kind", [pa.duration("ms"), pa.time32("ms")])
def test_typed_durations(run, kind):
    pq.write_table(pa.table({"t": pa.array([30_000, None, 90_000], kind)}), "in.parquet")
    flags = ["--time-unit", "m", "--limits", 0, "2min", "--size", 3]
    run("in.parquet", *flags).assert_density_of([0.5, 1.5], 3, limits=(0, 2))
    run("in.parquet", *flags, "--output", "out.parquet")
    assert pd.read_parquet("out.parquet").t.tolist() == list(pd.to_timedelta([0, 1, 2], "m"))


def test_times_in_npy_need_only_numpy(run, run_without, tmp_path):
    np.save("days.npy", DAYS.to_numpy("M8[D]"))
    outcome = run_without(["pyarrow", "pandas"], tmp_path / "days.npy", "--bandwidth", "2d")
    outcome.assert_density_of(DAYS, bandwidth=2 * 86400)
    np.save("spans.npy", np.array([1, 3], "m8[h]"))
    run("spans.npy", "--time-unit", "m").assert_density_of([60, 180])


@pytest.mark.parametrize(
    ("step", "tick"),
    [
        ("D", r"2024-\d\d "),
        ("h", r"2024-01-\d\d "),
        ("s", r"2024-01-01 00:0\d "),
        ("YS", r"21[05]0 "),
    ],
)
def test_a_terminal_gets_dates(read, step, tick):
    times = pd.date_range("2024-01-01", periods=101, freq=step)
    lines = read(column(times, beside=False), terminal=True).out.splitlines()
    assert lines[0].split() == ["n", "std", "min", "median", "max", "bandwidth"]
    assert f"{times[50]:%Y-%m-%d}" in lines[1]
    assert re.search(tick, lines[-2])


@pytest.mark.parametrize(
    ("cells", "unit"),
    [
        (["1234.5%", "-2 %", "+0.25%"], "%"),
        (["$1,234.50", "-$2.00", "$ .25"], "$"),
        (["$1,234.50", "($2.00)", "0.25$"], "$"),
        (["1.234,50 €", "-2,00\u00a0€", "0,25 €"], "€"),
        (["CHF 1'234.50", "CHF -2", "CHF 0.25"], "CHF"),
        (["R$ 1234,5", "R$ (2)", "R$ 0,25"], "R$"),
        (["1234.5 µg/m³", "−2 μg/m3", "2.5e-1 µg/m³"], "μg/m3"),
        (["1234.5°C", "-2 °C", "0.25℃"], "°C"),
        (["1234.5 ms", "-2 ms", "0.25ms"], "ms"),
    ],
)
@pytest.mark.parametrize("beside", [True, False])
def test_one_unit_is_read_as_its_numbers(read, cells, unit, beside):
    text = column([*cells, "NA"]) if beside else column(cells, beside)
    outcome = read(text, *["--column", "v"] * beside)
    outcome.assert_density_of([1234.5, -2, 0.25])
    assert f"column 'v' is read as numbers in {unit!r}" in outcome.err


@pytest.mark.parametrize("flags", [[], ["--drop-invalid"]])
@pytest.mark.parametrize(
    "cells",
    [["1 kg", "2 kg", "3 lb"], ["$1", "$2", "€3"], ["1%", "2%", "0.03"], ["1 mW", "2 mW", "3 MW"]],
)
def test_mixed_units_stop(read, monkeypatch, cells, flags):
    for block in (1000, 7):
        monkeypatch.setattr(_decoding, "BLOCK", block)
        read(column(cells), "--column", "v", *flags).assert_refused(
            "row 4", repr(cells[2]), "mixed"
        )


def test_mixed_units_of_time_may_be_converted(read):
    text = column(["30 min", "45 min", "2 h"], beside=False)
    read(text).assert_refused("'2 h'", "--time-unit")
    read(text, "--time-unit", "h").assert_density_of([0.5, 0.75, 2])


def test_a_space_in_a_value_is_not_taken_for_a_delimiter_in_silence(read):
    read("0 days 00:10:00\n1 days 00:00:00\n").assert_density_of([600, 86400])
    text = "body mass\n5 kg\n6 kg\n7 lb\n"
    assert "--delimiter none" in read(text).err
    read(text, "--delimiter", "none").assert_refused("mixed")
    read(text, "--column", "body mass").assert_refused("mixed")
    assert read(text, "--column", "body").err == ""


def test_doubts_among_amounts(read):
    read("city;v\na;$1,234\nb;$987\n").assert_refused("row 2", "--decimal")
    read("city;v\na;$1,234\nb;$987\n", "--decimal", ".").assert_density_of([1234, 987])
    read("v\n$1\n$2\nfree\n").assert_refused("row 4", "'free'", "--na")
    read("v\n$1\n$2\nfree\n", "--drop-invalid").assert_density_of([1, 2])


def test_plain_numbers_come_first_and_names_may_look_like_values(read):
    read("day,cost,x\n2024-01-01,$5,1\n2024-01-02,$6,3\n").assert_density_of([1, 3])
    read("5%,2024-01-01\n1,7\n3,8\n", "--column", 1).assert_density_of([1, 3])


def test_pictures_show_dates_and_units(read):
    def texts(cells, *flags):
        assert read(column(cells, beside=False), "--plot", "out.svg", *flags).status == 0
        return re.findall("<!-- (.*?) -->", Path("out.svg").read_text())

    days = pd.date_range("2024-01-01", periods=200)
    assert {"Mar", "density per day"} <= set(texts(days, "--time-unit", "D"))
    amounts = [f"${k}" for k in range(1, 9)]
    assert {"v ($)", "density"} <= set(texts(amounts))
    assert "density of ln(v ($))" in texts(amounts, "--log")

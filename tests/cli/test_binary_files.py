import datetime
import decimal
import gzip
import json
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import kdefast

X = np.random.default_rng(0).integers(1, 100, 1000)


def parquet(**columns):
    pq.write_table(pa.table(columns), "in.parquet", row_group_size=130)
    return "in.parquet"


@pytest.mark.parametrize("kind", [pa.float64(), pa.float32(), pa.int8(), pa.uint64()])
def test_parquet_numbers_with_nulls(run, monkeypatch, kind):
    monkeypatch.setattr("kdefast._cli._readers._parquet.BATCH_ROWS", 50)
    outcome = run(parquet(note=["a"] * 1000, x=pa.array(X, mask=X % 7 == 0).cast(kind)))
    outcome.assert_density_of(np.where(X % 7, X, np.nan), nan_policy="omit")
    assert f"dropped {np.sum(X % 7 == 0)} of 1,000" in outcome.err


def test_parquet_decimals_and_the_index_of_pandas(run):
    file = parquet(x=[decimal.Decimal("1.5"), decimal.Decimal("4.25")], __index_level_0__=[3, 9])
    run(file).assert_density_of([1.5, 4.25])


@pytest.mark.parametrize(
    "labels",
    [["b", "a"], [10, 9], [0.5, 0.25], [datetime.date(2024, 5, 1), datetime.date(2023, 1, 2)]],
)
@pytest.mark.parametrize("categories", [False, True])
def test_parquet_groups_and_weights(run, labels, categories):
    groups = [[*labels, None][k] for k in X % 3]
    column = pa.array(groups).dictionary_encode() if categories else groups
    outcome = run(parquet(x=X, g=column, w=X[::-1]), "--by", "G", "--weights", "w")
    outcome.assert_groups_of(X, groups, weights=X[::-1], nan_policy="omit")


@pytest.mark.parametrize(
    "kind", [pa.decimal128(10, 2), pa.decimal128(38, 18), pa.decimal256(50, 9)]
)
def test_a_decimal_is_the_nearest_double(run, kind):
    cells = pa.array([decimal.Decimal(k) / 100 for k in range(71)], kind)
    outcome = run(parquet(x=cells), "--bounds", 0, 0.7)
    outcome.assert_density_of(np.arange(71) / 100, bounds=(0, 0.7))


IDS = [uuid.UUID(int=k << 120) for k in (1, 255)]
# Each holds two labels in their right order.
LABELS = {
    "months": (pd.period_range("2020-01", periods=2, freq="M"), ["2020-01", "2020-02"]),
    "quarters": (pd.period_range("2020-12", periods=2, freq="Q"), ["2020Q4", "2021Q1"]),
    "uuid": (pa.array([one.bytes for one in IDS], pa.uuid()), list(map(str, IDS))),
    "bytes": (pa.array([b"a", b"\xff"]), ["a", "0xff"]),
    "string view": (pa.array(["a", "b"], pa.string_view()), ["a", "b"]),
    "json": (pa.array(["[1]", "[2]"], pa.json_()), ["[1]", "[2]"]),
    "flags": (pa.array([False, True]), ["false", "true"]),
    "halves": (pa.array(np.array([9, 10], "f2")), [9.0, 10.0]),
    "decimals": (pa.array([9, 10], pa.decimal32(3, 1)), ["9.0", "10.0"]),
    "durations": (pa.array([9500, 10000], pa.duration("ms")), ["9.5 s", "10 s"]),
    "times": (pa.array([1, 2], pa.time64("ns")), ["00:00:00.000000001", "00:00:00.000000002"]),
    "nanoseconds": (
        pa.array([1, 2], pa.timestamp("ns")),
        ["1970-01-01 00:00:00.000000001", "1970-01-01 00:00:00.000000002"],
    ),
    "the end of summer time": (
        pa.array([1729987200_000, 1729990800_000], pa.timestamp("ms", "Europe/Paris")),
        ["2024-10-27 02:00:00.000+0200", "2024-10-27 02:00:00.000+0100"],
    ),
    "ordered": (pd.Categorical(["Jan", "Feb"], ["Dec", "Jan", "Feb"], True), ["Jan", "Feb"]),
}


def two_labels(kind):
    """A file whose rows take the second label first, and lack every third."""
    labels = pa.array(LABELS[kind][0])
    places = np.arange(1, len(X) + 1) % 3
    cells = [labels[k : k + 1] if k < 2 else pa.nulls(1, labels.type) for k in places]
    try:
        return parquet(x=X, g=pa.concat_arrays(cells)), places
    except pa.ArrowNotImplementedError:
        pytest.skip(f"pyarrow {pa.__version__} cannot write {labels.type} to Parquet")


@pytest.mark.parametrize("kind", LABELS)
def test_parquet_labels_keep_their_meaning_and_order(run, kind):
    (file, places), expected = two_labels(kind), LABELS[kind][1]
    rows = run(file, "--by", "g", "--size", 4).rows[1:]
    assert [row[0] for row in rows[::4]] == list(map(str, expected))
    curves = kdefast.density_by(X[places < 2], places[places < 2], 4)
    assert [float(row[2]) for row in rows] == curves.values.ravel().tolist()
    for name in ("out.json", "out.parquet"):
        run(file, "--by", "g", "--size", 4, "--output", name)
    assert json.loads(Path("out.json").read_text())["g"][::4] == expected
    assert pq.read_table("out.parquet")["g"].to_pylist()[::4] == expected
    lines = run(file, "--by", "g", terminal=True).out.splitlines()
    assert lines[1].split("  ")[0] != lines[2].split("  ")[0]


def test_periods_in_a_process_that_has_not_loaded_pandas(run, run_without):
    file = Path(two_labels("months")[0]).resolve()
    assert run_without([], file, "--by", "g").rows[1][0] == "2020-01"
    run_without(["pandas"], file, "--column", "g").assert_refused("'g' holds pandas.period")


def test_npy_times_as_labels(run):
    labels = np.array([10**18 + 1, 10**18, 9, "NaT"], "m8[ns]")[X % 4]
    np.save("in.npy", np.rec.fromarrays([X, labels], names="x,g"))
    found = [row[0] for row in run("in.npy", "--by", "g", "--size", 4).rows[1::4]]
    assert found == [f"{ticks} nanoseconds" for ticks in (9, 10**18, 10**18 + 1)]


def test_parquet_through_a_pipe(run):
    run("-", stdin=gzip.compress(Path(parquet(x=X)).read_bytes())).assert_density_of(X)


def test_parquet_that_cannot_be_used(run, read):
    file = parquet(text=["a"], raw=[b"1"], x=[1.0], many=[[1]])
    run(file, "--column", "text").assert_refused("'text'", "holds text")
    run(file, "--column", "raw").assert_refused("'raw' holds binary")
    run(file, "--by", "many").assert_refused("'many' holds list")
    run(file, "--delimiter", ",").assert_refused("--delimiter is for text", "Parquet")
    read(Path(file).read_bytes()[:-9]).assert_refused("in.csv", "corrupted")
    run(parquet(x=pa.array([], pa.float64()))).assert_refused("no rows")


@pytest.mark.parametrize("dtype", ["f8", ">f4", "i2"])
def test_npy(run, dtype):
    np.save("in.npy", X.astype(dtype))
    run("in.npy").assert_density_of(X)
    run(stdin=Path("in.npy").read_bytes()).assert_density_of(X)


def test_npy_columns_by_position_and_by_name(run):
    rows = X.reshape(-1, 4)
    np.save("rows.npy", rows)
    run("rows.npy", "--column", 4, "--column", 1, "--size", 9).assert_density_of(rows[:, [3, 0]], 9)
    run("rows.npy").assert_refused("--column", "1, 2, 3, 4")
    labels = np.array(["a", "b"])[X % 2]
    np.save("records.npy", np.rec.fromarrays([X, labels], names="x,g"))
    run("records.npy", "--by", "g").assert_groups_of(X, labels)


@pytest.mark.parametrize(
    ("array", "word"),
    [
        (np.array([1, None]), "not an array of numbers"),
        (np.ones(3, complex), "complex"),
        (np.ones((2, 2, 2)), "shape"),
        (np.ones((2, 5000)), "transpose"),
        (np.ones(0), "no rows"),
    ],
)
def test_npy_that_cannot_be_used(run, array, word):
    np.save("in.npy", array)
    run("in.npy").assert_refused(word)

import datetime
import decimal
import gzip
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

X = np.random.default_rng(0).integers(1, 100, 1000)


def parquet(**columns):
    pq.write_table(pa.table(columns), "in.parquet", row_group_size=130)
    return "in.parquet"


@pytest.mark.parametrize("kind", [pa.float64(), pa.float32(), pa.int8(), pa.uint64()])
def test_parquet_numbers_with_nulls(run, monkeypatch, kind):
    monkeypatch.setattr("kdefast._cli._parquet.BATCH_ROWS", 50)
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


def test_parquet_through_a_pipe(run):
    run("-", stdin=gzip.compress(Path(parquet(x=X)).read_bytes())).assert_density_of(X)


def test_parquet_that_cannot_be_used(run, read):
    file = parquet(text=["1"], day=[datetime.date(2024, 5, 1)], x=[1.0], many=[[1]])
    run(file, "--column", "text").assert_refused("'text' holds string")
    run(file, "--column", "day").assert_refused("'day' holds date")
    run(file, "--by", "many").assert_refused("'many' holds list")
    run(file, "--decimal", ",").assert_refused("--decimal is for text")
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

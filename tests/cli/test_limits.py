"""Wide tables cost what their size says, and an input past a limit is refused early."""

import gzip
import tracemalloc

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from kdefast._cli._readers import _decoding, _limits, _reading


def wide(columns, delimiter=","):
    counts = np.random.default_rng(0).integers(0, 1000, (20, columns))
    rows = [[f"g{k}" for k in range(columns)], *counts.astype(str).tolist()]
    return counts, "".join(delimiter.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(("columns", "delimiter"), [(20_000, ","), (20_000, " "), (40_000, "\t")])
def test_columns_that_are_not_chosen_are_not_examined(read, monkeypatch, columns, delimiter):
    examined, readings = [], _reading.readings
    monkeypatch.setattr(_reading, "readings", lambda cell: examined.append(0) or readings(cell))
    counts, text = wide(columns, delimiter)
    read(text, "--column", "G12345").assert_density_of(counts[:, 12345])
    assert len(examined) < columns / 4


def test_the_only_numbers_of_a_wide_table_are_found(read):
    rows = [["a"] * 101 + [str(x)] + ["b"] * 100 for x in (1.5, 2, 4.25)]
    read("".join(",".join(row) + "\n" for row in rows)).assert_density_of([1.5, 2, 4.25])


def test_a_column_of_a_wide_array(run):
    counts, _ = wide(2000)
    np.save("in.npy", counts)
    run("in.npy", "--column", 1500).assert_density_of(counts[:, 1499])


@pytest.mark.parametrize("above", [b"", b"x\n1\n2\n"])
def test_an_endless_line_is_refused_in_bounded_memory(read, above):
    read("1\n2\n")  # the imports
    packed = gzip.compress(above) + gzip.compress(b"1," * 500_000) * 1500  # 1.5 GB
    tracemalloc.start()
    try:
        outcome = read(packed)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    outcome.assert_refused(f"limit of {_limits.LONGEST_LINE:,} characters")
    assert peak < 4 * _limits.LONGEST_LINE


def test_a_line_may_reach_the_limit(read, monkeypatch):
    monkeypatch.setattr(_decoding, "BLOCK", 7)
    monkeypatch.setattr(_decoding, "LONGEST_LINE", 20)
    read(f"x,n\n1,{'a' * 18}\n2,b\n").assert_density_of([1, 2])
    read(f"x,n\n1,{'a' * 19}\n2,b\n").assert_refused("limit of 20 characters")


def test_an_open_quote_does_not_gather_the_whole_file(run, monkeypatch):
    monkeypatch.setattr(_decoding, "BLOCK", 100)
    monkeypatch.setattr("kdefast._cli._readers._splitting.LONGEST_LINE", 1000)
    text = "x,n\n" + "1,a\n" * 400 + '2,"b\n' + "3,c\n" * 5000 + "\0"
    run(stdin=text.encode()).assert_refused("row 402", "quote")


def test_too_many_columns(read):
    outcome = read(("1," * _limits.MOST_COLUMNS + "1\n") * 2, "--column", 1)
    outcome.assert_refused("row 1", f"limit of {_limits.MOST_COLUMNS:,} columns")


def test_too_many_groups(run, read, monkeypatch):
    monkeypatch.setattr("kdefast._cli._readers._table.MOST_LABELS", 3)
    text = "id,x\na,1\nb,2\nc,3\n"
    assert read(text, "--by", "id").status == 0
    read(text + "d,4\n", "--by", "id").assert_refused("'id'", "limit of 3 groups")
    columns = {"id": np.arange(4), "x": np.ones(4)}
    pq.write_table(pa.table(columns), "in.parquet")
    np.save("in.npy", np.rec.fromarrays(list(columns.values()), names=list(columns)))
    for file in ("in.parquet", "in.npy"):
        run(file, "--by", "id").assert_refused("'id'", "limit of 3 groups")

"""Several files, and folders of Parquet parts."""

import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

X = np.array([1.5, 2, 4.25, 7, 8.5, 13])
FRAME = pd.DataFrame({"x": X, "year": [10, 9] * 3, "site": ["a/b=c", "007", "NA"] * 2})


def files(*texts):
    names = [f"{number}.txt" for number in range(len(texts))]
    for name, text in zip(names, texts, strict=True):
        Path(name).write_text(text)
    return names


def test_columns_are_matched_by_name_in_any_format(run):
    texts = files("x,g\n1.5,10\n", "Title\n\nG;n;X \n9;0;2,0\n", '{"g":10,"x":4.25}\n')
    pd.DataFrame({"g": [9], "x": [7]}).to_parquet("a.parquet")
    pd.DataFrame({"x": [8.5], "g": [10]}).to_excel("b.xlsx")
    np.save("c.npy", np.rec.fromarrays([[9], np.array([13], ">f4")], names="g,x"))
    outcome = run(*texts, "--column", 1, "a.parquet", "b.xlsx", "--by", "g", "c.npy")
    outcome.assert_groups_of(X, [10, 9] * 3)


def test_files_without_names_go_by_position(run):
    np.save("a.npy", X[4:])
    run(*files("1.5\n2\n"), "-", "a.npy", stdin=b"4.25\n7\n").assert_density_of(X)


def test_a_number_and_its_text_are_one_label(run):
    names = files("g,x\n1,1.5\na,2\n", '{"g":1,"x":4.25}\n', '{"g":"a","x":7}\n')
    run(*names, "--by", "g").assert_groups_of(X[:4], ["1", "a"] * 2)


def test_a_file_without_rows_is_named_and_passed_over(run):
    outcome = run(*files("x\n", "x\n1\n2\n", ""))
    outcome.assert_density_of([1, 2])
    assert "0.txt: it has a header, but no rows" in outcome.err and "2.txt" in outcome.err


def test_any_file_settles_the_order_of_day_and_month(run):
    outcome = run(*files("d\n1/2/2024\n", "d\n1/13/2024\n"))
    outcome.assert_density_of(np.array(["2024-01-02", "2024-01-13"], "M8[D]"))


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["x\n1\n", "y\n2\n"], ["1.txt", "no column 'x'"]),
        (["x\n1\n", "2\n3\n"], ["1.txt", "no column 'x'"]),
        (["1\n2\n", "x\n3\n"], ["1.txt", "header"]),
        (["x\n1\n", "x\n2\n3\noops\n"], ["1.txt", "row 4", "'oops'"]),
        (["x\n$1\n", "x\n€2\n"], ["1.txt", "'€2'", "mixed"]),
        (["x\n1 kg\n", '{"x": 2}'], ["1.txt", "holds numbers", "in 'kg'"]),
        (["x\n1\n", "x\n2 kg\n"], ["1.txt", "'2 kg'", "with a unit"]),
        (["x\n1\n", "x\n2024-01-01\n"], ["1.txt", "a date"]),
    ],
)
def test_files_that_do_not_go_together(run, texts, words):
    run(*files(*texts)).assert_refused(*words)


def test_no_file_counts_twice_or_is_overwritten(run):
    Path("a.csv").write_text("x\n1\n2\n")
    run("a.csv", "./a.csv").assert_refused("twice")
    run(*files("x\n3\n"), "a.csv", "--output", "a.csv").assert_refused("overwrite")
    run("a.csv", "absent.csv").assert_refused("absent.csv", "No such file")
    os.rename("a.csv", "-a.csv")
    run("--", "-a.csv").assert_density_of([1, 2])


@pytest.mark.parametrize("writer", ["pandas", "polars"])
def test_a_folder_with_its_partition_columns(run, writer):
    if writer == "pandas":
        FRAME.to_parquet("parts", partition_cols=["year", "site"])
    else:
        pl.from_pandas(FRAME).write_parquet("parts", partition_by=["year", "site"])
    order = FRAME.astype({"year": str}).sort_values(["year", "site"])
    x, years = order.x.to_numpy(), order.year.astype(int).to_numpy()
    run("parts", "--column", "x", "--by", "year").assert_groups_of(x, years)
    run("parts", "--column", "x", "--by", "site").assert_groups_of(x, order.site)
    run("parts", "--column", "year").assert_density_of(years)
    run("parts", "--column", "x", "--weights", "year").assert_density_of(x, weights=years)


def test_a_folder_as_spark_leaves_it(run):
    for folder, rows in (("g=a", X[:2]), ("g=b", X[2:5]), ("g=__HIVE_DEFAULT_PARTITION__", X[5:])):
        os.makedirs(f"t/{folder}")
        pd.DataFrame({"x": rows}).to_parquet(f"t/{folder}/part-0.snappy.parquet")
        Path(f"t/{folder}/.part-0.snappy.parquet.crc").write_bytes(b"crc\0")
    pd.DataFrame({"x": X[:0]}).to_parquet("t/g=a/000001_0")
    os.makedirs("t/_temporary")
    FRAME.to_parquet("t/_temporary/part-0.parquet")
    Path("t/_SUCCESS").touch()
    outcome = run("t", "--by", "g")
    outcome.assert_groups_of(X[:5], list("aabbb"))
    assert outcome.err == "kdefast: dropped 1 of 6 rows for an empty, NA or infinite cell\n"
    assert "skipped" not in run("t", "--by", "g", "--size", 1, "--output", "t/out.json").err
    assert json.loads(Path("t/out.json").read_text())["g"] == ["a", "b"]
    assert "skipped 1 other file: t/out.json" in run("t").err


def test_folders_that_cannot_be_read(run):
    os.mkdir("t")
    run("t").assert_refused("without Parquet files", "t/*.csv")
    FRAME.to_parquet("t/a.parquet")
    run("t", "--output", "t/a.parquet").assert_refused("overwrite")
    run("t", "--output", "t/b.parquet").assert_refused("become a part")
    Path("t/b.parquet").write_bytes(Path("t/a.parquet").read_bytes()[:-9])
    run("t", "--column", "x").assert_refused("t/b.parquet", "corrupted")
    Path("t/b.parquet").write_bytes(b"")
    run("t", "--column", "x").assert_refused("t/b.parquet", "0 bytes")
    os.symlink(".", "t/again")
    run("t").assert_refused("t/again is a link")
    os.mkdir("t/_delta_log")
    run("t").assert_refused("Delta Lake")

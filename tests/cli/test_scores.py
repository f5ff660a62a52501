"""--score, which writes a row for each of the input's."""

import json
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

import kdefast

X = np.random.default_rng(0).normal(size=(50, 4))


def scores(outcome):
    return np.array([row[-1] or "nan" for row in outcome.rows[1:]], float)


def test_known_scores(read):
    outcome = read("x,note\n0,a\n1,b\n3,c\n40,d\n", "--score", "--bandwidth", 1)
    assert [row[0] for row in outcome.rows] == ["x", "0", "1", "3", "40"]
    assert (outcome.rows[0][1], outcome.err) == ("log_density", "")
    np.testing.assert_allclose(scores(outcome), [-2.499401, -2.316138, -3.938661, -686.5176], 1e-6)


def test_any_number_of_columns_in_pieces_and_without_pyarrow(
    run, run_without, monkeypatch, tmp_path
):
    monkeypatch.setattr("kdefast._cli._table_formats.TEXT_ROWS", 7)
    np.save("in.npy", X)
    flags = [tmp_path / "in.npy", "--score", *(word for k in "1234" for word in ("--column", k))]
    expected = np.c_[X, kdefast.KDE(X).leave_one_out()]
    for outcome in (run(*flags), run_without(["pyarrow"], *flags)):
        assert outcome.rows[0] == ["x1", "x2", "x3", "x4", "log_density"]
        np.testing.assert_array_equal(np.array(outcome.rows[1:], float), expected)
    run(*flags, "--output", "out.json")
    np.testing.assert_array_equal(
        list(json.loads(Path("out.json").read_text()).values()), expected.T
    )


def test_rows_that_do_not_count_keep_their_places(read):
    text = "x,w\n0,1\nNA,1\n1,2\noops,1\n5\n\n# a note\n9,0\n3,1\nTotal,5\n"
    outcome = read(text, "--score", "--weights", "w", "--drop-invalid")
    assert [row[0] for row in outcome.rows[1:]] == ["0", "", "1", "", "", "9", "3", ""]
    expected = np.full(8, np.nan)
    expected[[0, 2, 6]] = kdefast.KDE([0, 1, 3], weights=[1, 2, 1]).leave_one_out()
    np.testing.assert_allclose(scores(outcome), expected, 1e-12)
    assert "no score for 5 of 8 rows" in outcome.err


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--counts 3", {"weights": np.arange(50) % 3 + 1, "weighting": "counts"}),
        ("--sphere 6371 --adaptive", {"sphere": 6371, "adaptive": True}),
    ],
)
def test_options_reach_the_scores(run, flags, options):
    np.save("in.npy", np.c_[X[:, :2], np.arange(50) % 3 + 1])
    outcome = run("in.npy", "--column", 1, "--column", 2, "--score", *flags.split())
    np.testing.assert_allclose(scores(outcome), kdefast.KDE(X[:, :2], **options).leave_one_out())


def test_each_group_is_scored_alone_and_its_label_stays_text(read):
    labels = ["=a", "007", "=a", "lone", "007", "", "=a"]
    x = [1, 50, 2, 7, 52, 3, 4]
    text = "log_density,x\n" + "".join(f"{g},{v}\n" for g, v in zip(labels, x, strict=True))
    expected = np.full(7, np.nan)
    expected[[0, 2, 6]] = kdefast.KDE([1, 2, 4]).leave_one_out()
    expected[[1, 4]] = kdefast.KDE([50, 52]).leave_one_out()
    outcome = read(text, "--by", 1, "--score")
    assert [row[0] for row in outcome.rows[:3]] == ["log_density_1", "'=a", "007"]
    np.testing.assert_array_equal(scores(outcome), expected)
    assert "1 group of a single row" in outcome.err
    for name in ("out.json", "out.parquet"):
        read(text, "--by", 1, "--score", "--output", name)
    table = {
        "log_density_1": [label or None for label in labels],
        "x": x,
        "log_density": [None if np.isnan(one) else one for one in expected],
    }
    assert json.loads(Path("out.json").read_text()) == table
    assert pq.read_table("out.parquet").to_pydict() == table
    read(text, "--by", 1, "--score", "--bounds", 0, 51).assert_refused("'007'", "data row 5")


def test_dates_are_written_back_to_their_last_digit(read):
    cells = ["2001-01-01T00:00:00.000000001Z", "", "2024-05-01T10:00:00.123456789Z"]
    outcome = read("t\n" + "\n".join(cells), "--score")
    assert [row[0] for row in outcome.rows[1:]] == cells


def test_a_row_out_of_every_kernels_reach_is_the_lowest_in_json(read):
    flags = ["--score", "--kernel", "epa", "--bandwidth", 2]
    assert read("0\n1\n40\n", *flags).rows[3] == ["40", "-inf"]
    read("0\n1\n40\n", *flags, "--output", "out.json")
    found = json.loads(Path("out.json").read_text(), parse_constant=pytest.fail)
    assert found["log_density"][2] == np.finfo(float).min


def test_a_terminal_gets_the_outliers(read):
    text = "g,x\n" + "".join(f"\x1ba,{x}\n" for x in [*X[:, 0], "", 25, -40])
    lines = read(text, "--score", "--by", "g", terminal=True).out.splitlines()
    assert [line.split()[:3] for line in lines[1:3]] == [
        ["53", r"\x1ba", "-40"],
        ["52", r"\x1ba", "25"],
    ]
    assert "lowest 10 of 52" in lines[-1]


@pytest.mark.parametrize("flags", ["--size 5", "--limits 0 1", "--plot out.png"])
def test_flags_of_a_grid_are_refused(read, flags):
    read("1\n2\n", "--score", *flags.split()).assert_refused(flags.split()[0], "--score")


def test_too_few_rows(read):
    read("x\n1\nNA\n", "--score").assert_refused("--score needs at least two rows")
    read("x\nNA\nNA\n", "--score").assert_refused("no data", "'x'")

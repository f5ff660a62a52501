"""Options, results and errors."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from matplotlib.image import imread

import kdefast
from tests.datasets import GEYSER_CSV, flights, flights_zip, geyser
from tests.platforms import posix

from .conftest import ROOT

WAITING, DURATION = geyser()["waiting"], geyser()["duration"]
BOTH = ["--column", "waiting", "--column", "duration"]
EXTRAS = ["pyarrow", "matplotlib", "pandas", "scipy"]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--bandwidth 2.5 --kernel EPA", {"bandwidth": 2.5, "kernel": "epa"}),
        ("--bandwidth sj --size 50", {"bandwidth": "sj", "size": 50}),
        ("--bounds 40 none", {"bounds": (40, None)}),
        ("--bounds -inf 110 --limits -1e1 90", {"bounds": (None, 110), "limits": (-10, 90)}),
        ("--log --weights duration", {"log": True, "weights": DURATION}),
        ("--adjust 0.5 --adaptive", {"adjust": 0.5, "adaptive": True}),
        ("--bounds 40 110 --boundary linear", {"bounds": (40, 110), "boundary": "linear"}),
    ],
)
def test_options_reach_the_library(run, flags, options):
    outcome = run(GEYSER_CSV, "--column", "waiting", *flags.split())
    outcome.assert_density_of(WAITING, **options)
    assert (outcome.rows[0], outcome.err) == (["waiting", "density"], "")


def test_two_columns(run):
    outcome = run(GEYSER_CSV, *BOTH, "--bandwidth", 3, "--bandwidth", 0.2, "--size", 20)
    outcome.assert_density_of(np.c_[WAITING, DURATION], 20, bandwidth=[3, 0.2])
    assert outcome.rows[0] == ["waiting", "duration", "density"]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--radial --kernel epa", {"radial": True, "kernel": "epa"}),
        ("--sphere 6371 --bandwidth 300", {"sphere": 6371, "bandwidth": 300}),
        (
            "--bounds 0 120 --boundary periodic --boundary reflect",
            {"bounds": (0, 120), "boundary": ["periodic", "reflect"]},
        ),
    ],
)
def test_options_for_two_columns(run, flags, options):
    outcome = run(GEYSER_CSV, *BOTH, "--size", 9, *flags.split())
    outcome.assert_density_of(np.c_[WAITING, DURATION], 9, **options)
    shown = run(GEYSER_CSV, *BOTH, *flags.split(), terminal=True).out
    assert shown.splitlines()[2].split()[:2] == ["duration", "299"]


def test_counts_stand_for_repeated_rows(read):
    outcome = read("x,n\n0,100\n1,200\n2,100\n7,\n", "--counts", "n", "--size", 9)
    expected = kdefast.density(np.repeat([0, 1, 2], [100, 200, 100]), 9)
    found = np.array(outcome.rows[1:], float).T
    np.testing.assert_allclose(found, [expected.x, expected.values], 1e-9, 1e-12)
    assert "dropped 1 of 4" in outcome.err


def test_groups_of_two_columns(read):
    labels = np.where(DURATION > 3, "long", "=short")
    rows = zip(labels, WAITING, DURATION, strict=True)
    text = "g,w,d\n" + "".join(f"{g},{w},{d}\n" for g, w, d in rows)
    flags = ["--column", "w", "--column", "d", "--by", "g"]
    names, *rows = read(text, *flags, "--size", 5).rows
    expected = kdefast.density_by(np.c_[WAITING, DURATION], labels, 5)
    assert names == ["g", "w", "d", "density"]
    assert [row[0] for row in rows] == ["'=short"] * 25 + ["long"] * 25
    nodes = np.meshgrid([0, 1], *expected.axes, indexing="ij")[1:]
    found = np.array([row[1:] for row in rows], float).T
    np.testing.assert_array_equal(found, [one.ravel() for one in (*nodes, expected.values)])
    shown = read(text, *flags, terminal=True).out
    assert shown.splitlines()[4].split()[:3] == ["long:", "d", str(np.sum(DURATION > 3))]
    assert shown.count("─┬") > 4 and "\nlong\n" in shown
    assert read(text, *flags, "--plot", "out.svg").status == 0
    assert all(f"<!-- {label} -->" in Path("out.svg").read_text() for label in ("long", "=short"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", ["--column", "waiting, duration"]),
        ("--column wait", ["'wait'", "waiting, duration"]),
        ("--column 1 --kernel round", ["'round'", "gaussian"]),
        ("--column 1 --bandwidth -1", ["positive"]),
        ("--column 1 --bandwidth 1 --bandwidth 2", ["once"]),
        ("--column 1 --size 0", ["--size"]),
        ("--column 1 --bounds 2 1", ["low < high"]),
        ("--column 1 --bounds 60 none", ["outside", "data row 3", "57.0", "--bounds"]),
        ("--column 1 --weights 2 --counts 2", ["--weights or --counts"]),
        ("--column 1 --day-first --month-first", ["--day-first or --month-first"]),
        ("--column 1 --boundary periodic", ["--boundary periodic needs --bounds"]),
        ("--column 1 --adjust 0", ["--adjust must be positive"]),
        ("--column 1 --sphere 1", ["--sphere takes two columns"]),
        ("--column 1 --column 2 --sphere 1 --log", ["--sphere is not supported with --log"]),
        ("--column 2 --column 1 --sphere 1", ["latitude", "swapped"]),
        ("--column 1 --time-unit M", ["--time-unit", "'M'"]),
        ("--column 1 --time-unit M --bandwidth 2h", ["--time-unit", "'M'"]),
        ("--column 1 --time-unit h", ["--time-unit", "hold numbers"]),
        ("--column 1 --bandwidth 2h", ["--bandwidth has a duration", "'waiting'"]),
        ("--column 1 --limits 2024-01-01 2025-01-01", ["--limits has a date"]),
        ("--column 1 --limits 1/2/2024 none", ["'1/2/2024'", "2024-05-31"]),
        ("--column 1 --sheet 1", ["--sheet is for workbooks"]),
        ("--column 1 --comment 0", ["--comment", "digit"]),
        ("--column 1 --output out.txt", [".csv, .json, .parquet"]),
        ("--column 1 --plot no/out.png", ["no folder"]),
        ("--colour red", ["--colour"]),
    ],
)
def test_mistakes_get_one_line(run, flags, words):
    run(GEYSER_CSV, *flags.split()).assert_refused(*words)
    assert not os.listdir()


def test_more_mistakes(run, read):
    run().assert_refused("FILE")
    with pytest.raises(FileNotFoundError) as absent:  # each system has its own words
        os.stat("absent.csv")
    run("absent.csv").assert_refused("absent.csv", absent.value.strerror)
    read("x\n1\n-2\n", "--log").assert_refused("--log", "data row 2", "-2")
    read("x,x\n1,2\n", "--column", "x").assert_refused("1 and 2")
    read("x,w\n1,2\n2,-1\n", "--weights", "w").assert_refused("negative", "data row 2")


def test_a_weight_of_zero_is_not_reported_as_missing(read):
    outcome = read("x,w\n1,1\n2,0\n3,\n5,2\n", "--weights", "w")
    outcome.assert_density_of([1, 5], weights=[1, 2])
    assert "dropped 1 of 4" in outcome.err


def test_the_three_formats_hold_the_same_table(read):
    text = "g,x\na,1\na,2\nb,NA\nc,4\nc,7\n"
    piped = read(text, "--by", "g", "--size", 4)
    assert "no sample left" in piped.err
    for name in ("out.csv", "out.json", "out.parquet"):
        assert read(text, "--by", "g", "--size", 4, "--output", name).out == ""
    assert Path("out.csv").read_text() == piped.out
    labels, x, heights = zip(*piped.rows[1:], strict=True)
    expected = {
        "g": list(labels),
        "x": list(map(float, x)),
        "density": [float(height) if height else None for height in heights],
    }
    assert json.loads(Path("out.json").read_text()) == expected
    assert pq.read_table("out.parquet").to_pydict() == expected


def test_a_column_named_density_is_not_lost(read):
    assert read("density\n1\n2\n").rows[0] == ["density_1", "density"]


def test_the_input_is_never_overwritten(read):
    read("1\n2\n", "--output", "./in.csv").assert_refused("overwrite")
    (os.symlink if os.name == "posix" else os.link)("in.csv", "link.png")
    read("1\n2\n", "--plot", "link.png").assert_refused("overwrite")
    with open("in.csv") as file:
        command = [sys.executable, "-m", "kdefast", "--output", os.path.abspath("in.csv")]
        done = subprocess.run(command, stdin=file, capture_output=True, cwd=ROOT)
    assert b"overwrite" in done.stderr
    assert Path("in.csv").read_text() == "1\n2\n"


@posix
def test_a_pipe_is_not_replaced(read):
    os.mkfifo("out.csv")
    outcome = read("1\n2\n", "--output", "out.csv")
    outcome.assert_refused("--output out.csv", "not a file")
    assert outcome.status == 2 and Path("out.csv").is_fifo()


def test_a_failed_write_leaves_the_old_file(read, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("out.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    read("1\n2\n", "--output", "out.csv").assert_refused("out.csv", "No space")
    assert Path("out.csv").read_text() == "old"
    assert sorted(os.listdir()) == ["in.csv", "out.csv"]


def test_labels_are_no_formulas(read):
    labels = ["=1+1", "@a", "-2", "+b", 'c,"d']
    cells = ['"' + label.replace('"', '""') + '"' for label in labels]
    text = "g,=x\n" + "".join(f"{cell},{x}\n" for cell in cells for x in (1, 2))
    rows = read(text, "--by", "g").rows
    assert rows[0] == ["g", "'=x", "density"]
    assert {row[0] for row in rows[1:]} == {"'=1+1", "'@a", "-2", "'+b", 'c,"d'}


def test_labels_are_no_maths_and_no_control_codes(read):
    rows = "".join(f"$\\oops$\x1b[2J\x9b,{x}\n" for x in range(6))
    outcome = read("$\\g$\x07,$\\x$\n" + rows, "--by", 1, "--plot", "out.svg", terminal=True)
    assert outcome.status == 0
    assert r"$\oops$\x1b[2J\x9b" in outcome.out
    assert not re.search("[\x1b\x07\x9b]", outcome.out + outcome.err + Path("out.svg").read_text())
    assert "\x1b" not in read("\x1b[2J,b\n1,2\n", "--column", "c").err


@pytest.mark.parametrize(("encoding", "block"), [("utf-8", "█"), ("ascii", "#")])
def test_a_terminal_gets_a_summary_and_a_curve(read, encoding, block):
    text = "é\n" + "\n".join(map(str, WAITING))
    lines = read(text, terminal=True, encoding=encoding).out.splitlines()
    shown = dict(zip(lines[0].split(), lines[1].split()[1:], strict=True))
    assert (shown["n"], shown["median"], shown["max"]) == ("299", "76", "108")
    assert max(map(len, lines)) <= 80
    # The top row holds the main mode, which is at 80 minutes.
    assert lines[3][lines[-2].index("80")] == block


def test_on_a_logarithmic_axis_a_terminal_gets_the_density_of_the_logarithm(read):
    text = "\n".join(map(str, [0.9, 1, 1.1] + [90, 100, 110] * 3))
    lines = read(text, "--log", "--bandwidth", 0.5, terminal=True).out.splitlines()
    assert lines[4].index("█") > 40 and "density of the logarithm" in lines[-1]


@pytest.mark.parametrize("flags", [[], ["--by", "g"]])
def test_a_terminal_gets_the_standard_deviations_of_a_kernel_with_a_covariance(read, flags):
    x = np.random.default_rng(0).multivariate_normal([0, 0], [[1, 1], [1, 4]], 100)
    text = "a,b,g\n" + "".join(f"{a},{b},one\n" for a, b in x.tolist())
    columns = ["--column", "a", "--column", "b"]
    lines = read(text, *columns, "--bandwidth", "hpi", *flags, terminal=True).out.splitlines()
    expected = np.sqrt(kdefast.select_bandwidth(x, "hpi").diagonal())
    np.testing.assert_allclose([float(line.split()[-1]) for line in lines[1:3]], expected, 1e-3)


def test_a_terminal_gets_groups_maps_and_no_curve_of_two_values(run, read):
    text = "g,x\n" + "".join(f"g{k % 25},{k}\n" for k in range(250)) + ",1\ng0,\n"
    shown = read(text, "--by", "g", terminal=True).out
    assert shown.splitlines()[1].split()[:3] == ["g0", "10", "112.5"]
    assert "20 of 25 groups" in shown
    lines = run(GEYSER_CSV, *BOTH, terminal=True).out.splitlines()
    short = next(line for line in lines if line.startswith("2 "))
    assert short.index("█") > lines[-2].index("60")  # short eruptions follow long waits
    assert "Too few" in read("1\n2\n", terminal=True).out


def test_progress_shows_only_on_a_terminal_and_is_erased(read, monkeypatch):
    monkeypatch.setattr("kdefast._cli._terminal.PATIENCE", 0)
    assert re.fullmatch(r"\rreading: 2 rows, 100%\r\r +\r", read("1\n2\n", terminal=True).err)
    assert read("1\n2\n").err == ""


def colours(path):
    return set(map(tuple, np.rint(imread(path)[..., :3] * 255).reshape(-1, 3).astype(int).tolist()))


def test_flights_become_a_picture_of_delay_by_origin(run):
    outcome = run(flights_zip(), "--column", "arr_delay", "--by", "origin", "--plot", "out.png")
    outcome.assert_groups_of(flights().arr_delay, flights().origin, nan_policy="omit")
    assert "dropped 9,430 of 336,776" in outcome.err
    assert colours("out.png") >= {(0, 114, 178), (213, 94, 0), (0, 158, 115)}


def test_the_geyser_becomes_a_contour_plot(run):
    assert run(GEYSER_CSV, *BOTH, "--plot", "out.svg").status == 0
    picture = Path("out.svg").read_text()
    assert "ContourSet" in picture
    assert picture.index("<!-- waiting -->") < picture.index("<!-- duration -->")


def test_a_reader_that_leaves_early_causes_no_message():
    command = [sys.executable, "-m", "kdefast", GEYSER_CSV, *BOTH]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=ROOT) as job:
        assert job.stdout.readline() == b"waiting,duration,density\n"
        job.stdout.close()
        assert job.stderr.read() == b""


def test_ctrl_c_leaves_no_traceback(read, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("kdefast._cli._estimate.density", interrupt)
    assert read("1\n2\n") == (130, "", "")


def test_version_and_info(run):
    assert run("--version").out == f"kdefast {kdefast.__version__}\n"
    assert f"simd: {kdefast.info()['simd']}\n" in run("--info").out


def test_the_demo_needs_only_numpy_and_ascii(run_without, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    status, out, err = run_without(EXTRAS, "--demo")
    assert (status, err) == (0, "")
    for words in ("Azzalini and Bowman", "####", "10,000,000", " ms", kdefast.info()["simd"]):
        assert words in out
    assert 0 < float(re.search(r"error +(\S+)", out)[1]) < 1e-10


def test_a_missing_extra_says_what_to_install(run_without, tmp_path):
    np.save(array := tmp_path / "in.npy", WAITING)
    run_without(EXTRAS, array).assert_density_of(WAITING)
    run_without(EXTRAS, GEYSER_CSV).assert_refused("`pip install pyarrow`")
    outcome = run_without(EXTRAS, array, "--plot", tmp_path / "out.png")
    outcome.assert_refused("`pip install matplotlib`")


@pytest.mark.parametrize("package", ["pyarrow", "matplotlib"])
@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("raise ImportError('wants another\\nNumPy')", "wants another NumPy"),
        ("import its_own_dependency", "No module named 'its_own_dependency'"),
    ],
)
def test_a_broken_extra_is_not_called_missing(
    run_without, tmp_path, monkeypatch, package, source, cause
):
    (tmp_path / f"{package}.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    outcome = run_without([], GEYSER_CSV, *BOTH, "--plot", tmp_path / "out.png")
    outcome.assert_refused(f"{package}, which fails to import", cause)

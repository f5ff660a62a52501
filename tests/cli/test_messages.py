"""The library's messages, in the command's terms."""

import pytest

from kdefast._cli._arguments import ESTIMATE_FLAGS, Flag


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--log", "--log needs positive data, but data has 1 value that is 0 or negative, the "),
        ("--bounds 0 9", "the first in data row 2 (-2.0); widen --bounds or drop those rows"),
        ("--column 1 --column 1 --bandwidth sj", "--bandwidth sj is not supported with more than"),
        ("--bandwidth best", "unknown --bandwidth rule 'best'"),
    ],
)
def test_options_are_named_as_flags(read, flags, message):
    read("x\n1\n-2\n4\n", *flags.split()).assert_refused(message)


def test_the_users_own_text_is_not_reworded(read):
    outcome = read("g,x\na,1\na,2\nlog=True at index 0,3\n", "--by", "g")
    assert "'log=True at index 0'" in outcome.err


@pytest.mark.parametrize(("header", "title"), [("id,age,pay\n", "'pay'"), ("", "3")])
def test_warnings_name_the_column(read, header, title):
    columns = ["--column", 2, "--column", 3]
    constant = read(f"{header}a,1.5,7.5\nb,2.5,7.5\n", *columns).err
    assert f"identical on column {title} (constant data)" in constant
    assert "give --bandwidth to choose another" in constant
    coarse = read(f"{header}a,1.5,7.5\nb,2.5,1e6\n", *columns, "--bandwidth", 1).err
    assert f"too coarse on column {title}:" in coarse
    assert (
        "Give --limits that leave outliers out, a larger --size or --bandwidth, or --log" in coarse
    )


def test_a_new_flag_takes_one_entry(read, monkeypatch):
    monkeypatch.setitem(ESTIMATE_FLAGS, "tol", Flag("the largest relative error", "E", float))
    read("x\n1\n2\n4\n", "--tol", 1e-3).assert_density_of([1, 2, 4], tol=1e-3)
    read("x\n1\n2\n4\n", "--tol", 1).assert_refused("--tol must be from")

"""Files as people save them give the clean file's result, or a message that settles the doubt."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pytest

from kdefast._cli._readers import _decoding

PRICES = [1082.8, 15.25, -3.5, 2400.0, 977.75, 1234567.5, 12.0, 640.5]
CITIES = ["Zürich", "São Paulo"] * 4


def table(delimiter=",", number=str, header=("city", "price")):
    rows = [header, *zip(CITIES, map(number, PRICES), strict=True)]
    return "".join(delimiter.join(row) + "\n" for row in rows if row)


def grouped(separator, decimal):
    return lambda x: f"{x:,.2f}".translate({ord(","): separator, ord("."): decimal})


def zipped(*texts):
    with zipfile.ZipFile(raw := io.BytesIO(), "w") as archive:
        for number, text in enumerate(texts):
            archive.writestr(zipfile.ZipInfo(f"{number}.csv"), text)
    return raw.getvalue()


CLEAN = table()
FORMS = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
    "tabs": table("\t"),
    "bars": table("|"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN[:-1],
    "ctrl-z": CLEAN + "\x1a",
    "decimal commas": table(";", grouped("", ",")),
    "quoted decimal commas": table(",", lambda x: f'"{grouped("", ",")(x)}"'),
    "thousands commas": table(",", lambda x: f'"{x:,}"'),
    "thousands points": table(";", grouped(".", ",")),
    "thousands spaces": table(";", grouped("\u202f", ",")),
    "thousands apostrophes": table(";", grouped("'", ".")),
    "signs": table(",", lambda x: f"{x:+.9E}".replace("-", "−")),
    "excel's hint": "sep=;\n" + table(";"),
    "title": "Prices\n" + CLEAN,
    "title with a comma": "Prices, by city\n" + CLEAN,
    "padded title": "Prices in 2024,\n,\n" + CLEAN,
    "metadata": "Year,2024\nSource,shop\n\n" + CLEAN,
    "comments": "# one, two, three\n" + CLEAN + "# end\n",
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n  \n,\n"),
    "stray spaces": table(" , ", header=(" City", "PRICE\u00a0")),
    "spaces before quotes": table(", ", lambda x: f'"{x}"'),
    "aligned quotes": table(",   ", lambda x: f'"{x}"'),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "trailing delimiters below the header": table(",", lambda x: f"{x},"),
    "a cell of two lines": table(",", lambda x: f'{x},"a\n""b"""', ("city", "price", "note")),
    "inches": table(",", lambda x: f'{x},5"', ("city", "price", "note")),
}


@pytest.mark.parametrize("block", [_decoding.BLOCK, 7])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(read, monkeypatch, form, block):
    monkeypatch.setattr(_decoding, "BLOCK", block)
    monkeypatch.setattr("kdefast._cli._readers._layout.PREVIEW_LINES", 6)
    outcome = read(FORMS[form], "--column", "price", "--by", "city", "--size", 5)
    outcome.assert_groups_of(PRICES, CITIES, 5)


@pytest.mark.parametrize("form", sorted(FORMS.keys() - {"metadata"}))
def test_the_only_numeric_column_is_found_in_every_form(run, form):
    raw = FORMS[form].encode() if isinstance(FORMS[form], str) else FORMS[form]
    run("--size", 5, stdin=raw).assert_density_of(PRICES, 5)


@pytest.mark.parametrize(
    ("text", "flags", "name"),
    [
        ("1.5\n2\n4.25\n", [], "x"),
        ("h\n1,5\n2\n4,25\n", [], "h"),
        ("1,5\n2\n4,25\n", [], "x"),
        ("My heights\n\nh\n1.5\n2\n4.25\n", [], "h"),
        ("a,1.5\nb,2\nc,4.25\n", [], "x"),
        ("7,1.5\n8,2\n9,4.25\n", ["--column", 2], "x"),
        ("7;1,5\n8;2\n9;4,25\n", ["--column", 2], "x"),
        (",h\n0,1.5\n1,2\n2,4.25\n", [], "h"),
        ('"h"\n"1" 1.5\n"2" 2\n"3" 4.25\n', [], "h"),
        ("# g h\n7 1.5\n8 2\n9 4.25\n", ["--column", "h"], "h"),
        ("  g     h\n  7   1.5\n 18     2\n  9  4.25\n", ["--column", "h"], "h"),
        ("land,2019,2020\na,7,1.5\nb,8,2\nc,9,4.25\n", ["--column", 2020], "2020"),
        ("H,h\n7,1.5\n8,2\n9,4.25\n", ["--column", "h"], "h"),
        ("K,Na\n7,1.5\n8,2\n9,4.25\n", ["--column", "Na"], "Na"),
        ("h,tags\n1.5,a;5\n2,b;6\n4.25,c;7\n", [], "h"),
    ],
)
def test_layouts(read, text, flags, name):
    outcome = read(text, *flags)
    outcome.assert_density_of([1.5, 2, 4.25])
    assert (outcome.rows[0], outcome.err) == ([name, "density"], "")


@pytest.mark.parametrize(
    ("text", "words", "flags", "values"),
    [
        ("x\n1\n2\noops\n4\n", ["row 4", "'oops'"], ["--na", "oops"], [1, 2, 4]),
        ("x\noops\n1\n2\n", ["row 2", "'oops'"], ["--drop-invalid"], [1, 2]),
        ("x\n1\n0x10\n2\n", ["row 3", "'0x10'"], ["--drop-invalid"], [1, 2]),
        ('x,n\n1,"a\nb"\n\n2,c\n?,d\n', ["row 6", "'?'"], ["--na", "?"], [1, 2]),
        ("x\n1,234\n987\n", ["row 2", "'1,234'"], ["--decimal", "."], [1234, 987]),
        ("x;n\n1.234;a\n987;b\n", ["row 2", "'1.234'"], ["--decimal", ","], [1234, 987]),
        ("x;n\n1,5;a\n2,5;b\n3.5;c\n", ["row 4", "'3.5'"], ["--drop-invalid"], [1.5, 2.5]),
        ("1,5\n2,25\n", ["row 1", "'1,5'"], ["--delimiter", "none"], [1.5, 2.25]),
        ("1 234\n2 345\n", ["row 1", "'1 234'"], ["--delimiter", "none"], [1234, 2345]),
        ("Mass, kg\n1,5\n2,25\n", ["row 2", "'1,5'"], ["--delimiter", "none"], [1.5, 2.25]),
        ("n,x\na,1\nb,2,5\nc,3\n", ["row 3", "'b,2,5'"], ["--drop-invalid"], [1, 3]),
        ("n,x\na,1\nb,2\nc\n", ["row 4", "1 cell"], ["--drop-invalid"], [1, 2]),
        ("n,x\na,1\nb,2\nTotal,3\n", ["row 4", "total"], ["--drop-invalid"], [1, 2]),
        (
            "n,x\na,1\nb,2\nTotal,3\n,\nSource: us,\n",
            ["row 4", "total"],
            ["--drop-invalid"],
            [1, 2],
        ),
        ("Heights\na,1\nb,2\n", ["row 1", "'Heights'"], ["--header", "none"], [1, 2]),
        ("Year,2024\nn,x\na,1\nb,2\n", ["row 2", "'x'"], ["--header", 2], [1, 2]),
    ],
)
def test_a_doubt_names_the_row_the_value_and_a_flag_that_settles_it(
    read, text, words, flags, values
):
    read(text).assert_refused(*words, flags[0])
    read(text, *flags).assert_density_of(values)


@pytest.mark.parametrize(
    ("text", "flag"),
    [
        ("x\n1.234\n987\n", "--decimal"),
        ("#DIV/0!\n1\n2\n", "--header"),
        ("about 3.5\n1\n2\n", "--header"),
        ("0\n1.5\n2.5\n", "--header"),
        ("My heights\nh\n1\n2\n", "--header"),
        ("n,x\n\na,oops\nb,1\nc,2\n", "--header"),
        (b"H\xf6he\n1\n2\n", "--encoding"),
    ],
)
def test_a_likely_reading_is_not_taken_in_silence(read, text, flag):
    outcome = read(text)
    assert outcome.status == 0
    assert flag in outcome.err


def test_numbered_names_are_not_taken_for_data(read):
    text = "0,1\n1.5,7.5\n2.5,9.5\n"
    read(text, "--column", 2).assert_refused("row 1", "--header")
    read(text, "--column", 2, "--header", 1).assert_density_of([7.5, 9.5])


def test_another_code_page(read):
    outcome = read("рост\n1\n2\n".encode("cp1251"), "--encoding", "cp1251", "--column", "РОСТ")
    assert outcome.rows[0] == ["рост", "density"]
    read(b"x\n1\n\xff\n", "--encoding", "utf-8").assert_refused("--encoding")


def test_missing_cells_are_dropped_and_counted(read):
    outcome = read("n,x\na,1\nb,\nc,NA\nd, n/a \ne,nan\nf,inf\ng,-999.0\nh,3\n", "--na", "-999")
    outcome.assert_density_of([1, 3])
    assert "dropped 6 of 8 rows" in outcome.err


@pytest.mark.parametrize("flags", [[], ["--drop-invalid"]])
@pytest.mark.parametrize(
    ("cell", "kind"),
    [
        ("2024-Q{}", "dates in an unknown form"),
        ("{} janv. 2024", "dates in an unknown form"),
        ("item {}", "text"),
    ],
)
def test_a_column_without_numbers_is_called_what_it_is(read, cell, kind, flags):
    text = "n,v\n" + "".join(f"{k},{cell.format(k)}\n" for k in range(1, 5))
    outcome = read(text, "--column", "v", *flags)
    outcome.assert_refused("column 'v'", f"holds {kind}", repr(cell.format(1)))
    assert "--drop-invalid" not in outcome.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("n,x,y\na,1\nb,2\n", "row 2 has 2 cells, not 3"),
        ("n,x,y\na,1\nb,2\nc,oops,3\n", "row 2 has 2 cells, not 3"),
        ("n,x\nTotal,3\n", "row 2 looks like a total"),
    ],
)
def test_dropping_is_not_offered_if_no_row_would_remain(read, text, words):
    flags = ["--column", "x", "--header", 1]
    outcome = read(text, *flags)
    outcome.assert_refused(words)
    assert "--drop-invalid" not in outcome.err
    read(text, *flags, "--drop-invalid").assert_refused()


def test_one_such_cell_may_be_dropped(read):
    read("x\n1\n2\n6.2%\n").assert_refused("row 4", "a percentage", "--drop-invalid")


@pytest.mark.parametrize("flag", ["--by", "--weights", "--column"])
def test_an_empty_column_is_named(read, flag):
    read("x,site\n1,\n2,\n", "--column", "x", flag, "site").assert_refused("'site' is empty")


def test_a_label_na_can_be_kept(read):
    text = "land,x\nNA,1\nNA,2\nEU,3\nEU,5\n,7\n"
    outcome = read(text, "--by", "land")
    outcome.assert_groups_of([3, 5], ["EU", "EU"])
    assert "dropped 3 of 5" in outcome.err
    read(text, "--by", "land", "--na", "").assert_groups_of([1, 2, 3, 5], ["NA", "NA", "EU", "EU"])


def test_labels_that_are_whole_numbers_sort_as_such(read):
    outcome = read("m,x\n10,1\n10,2\n9,3\n9,5\n", "--by", "m")
    outcome.assert_groups_of([1, 2, 3, 5], [10, 10, 9, 9])


@pytest.mark.parametrize("rest", ["3,c\n4,d\n", '3,"c\n4,d\n', ""])
def test_a_stray_quote_swallows_no_rows(read, rest):
    read("x,n\n" + "1,a\n" * 400 + '2,"b\n' + rest).assert_refused("row 402", "quote")


@pytest.mark.parametrize(
    ("content", "word"),
    [
        ("", "no rows"),
        ("\n \n", "no rows"),
        ("x,y\n", "no rows"),
        ("x\nNA\nNA\n", "no data"),
        (gzip.compress(b"1\n2\n" * 5000)[:-12], "truncated"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "neither text"),
        (zipped(CLEAN, CLEAN), "2 files"),
    ],
    ids=["empty", "blank", "header", "missing", "truncated", "binary", "archive"],
)
def test_a_file_without_data(read, content, word):
    read(content).assert_refused(word)


def test_rows_keep_their_numbers_across_blocks(read, monkeypatch):
    monkeypatch.setattr(_decoding, "BLOCK", 500)
    rows = [f'{k},"a\nb"\n\n' if k % 100 == 0 else f"{k},c\n" for k in range(1000)]
    text = "x,n\n" + "".join(rows)
    read(text).assert_density_of(np.arange(1000))
    read(text + "?,d\n").assert_refused("row 1022,")


def test_memory_follows_the_chosen_columns(run, read, monkeypatch):
    monkeypatch.setattr(_decoding, "BLOCK", 1 << 17)
    read(CLEAN)  # the imports
    x = np.random.default_rng(0).normal(size=30_000)
    Path("wide.csv").write_text("x,note\n" + "".join(f"{v},{'a' * 1000}\n" for v in x.tolist()))
    tracemalloc.start()
    try:
        outcome = run("wide.csv")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    outcome.assert_density_of(x)
    assert peak < Path("wide.csv").stat().st_size / 3

"""JSON, Arrow's formats, zstd and workbooks, as the usual programs write them."""

import datetime
import gzip
import io
import json
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from kdefast._cli._readers import _decoding, _json

PRICES = [1082.8, 15.25, -3.5, 2400, 1.234, 1234567.5, 12, 640.5]
CITIES = ["Zürich", "2024-05-01", "007", "=1+1"] * 2
FRAME = pd.DataFrame({"city": CITIES, "price": PRICES})
RECORDS = [{"city": city, "price": price} for city, price in zip(CITIES, PRICES, strict=True)]
LINES = "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in RECORDS)


def written(write, **options):
    write(sink := io.BytesIO(), **options)
    return sink.getvalue()


def zstd(raw):
    return pa.compress(raw, "zstd", asbytes=True)


def workbook(*sheets, change=None):
    """Each sheet is a name and its rows."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets:
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
    if change:
        change(book)
    return written(book.save)


ROWS = [["city", "price"], *map(list, zip(CITIES, PRICES, strict=True))]
POLARS = pl.DataFrame({"city": CITIES, "price": np.array(PRICES)})
FORMS = {
    "lines": lambda: LINES,
    "lines from Windows": lambda: LINES.replace("\n", "\r\n\r\n").encode("utf-16"),
    "lines with a mark": lambda: LINES.strip().encode("utf-8-sig"),
    "lines in gzip": lambda: gzip.compress(LINES.encode()),
    "lines of pandas": lambda: FRAME.to_json(orient="records", lines=True),
    "lines of polars": POLARS.write_ndjson,
    "lines with a number in a string": lambda: LINES.replace("15.25", '"15.25"'),
    "lines with a decimal comma": lambda: LINES.replace("15.25", '"15,25"'),
    "lines with other cells of any type": lambda: LINES.replace("2400", '2400, "n": [{}]'),
    "objects as jq writes them": lambda: "\n".join(json.dumps(one, indent=2) for one in RECORDS),
    "an array": lambda: json.dumps(RECORDS),
    "an indented array": lambda: json.dumps(RECORDS, indent=2),
    "an array in an object": lambda: json.dumps({"count": 8, "results": RECORDS}),
    "an object of arrays": lambda: json.dumps({"city": CITIES, "price": PRICES}),
    **{
        f"pandas' {orient}": lambda orient=orient: FRAME.to_json(orient=orient)
        for orient in ("columns", "index", "split")
    },
    "pandas' table": lambda: FRAME.to_json(orient="table", index=False),
    "feather of pandas": lambda: written(FRAME.to_feather, chunksize=3),
    "feather in zstd": lambda: written(FRAME.to_feather, compression="zstd"),
    "ipc of polars": lambda: written(POLARS.write_ipc),
    "categories of polars": lambda: written(POLARS.cast({"city": pl.Categorical}).write_ipc),
    "a stream": lambda: written(POLARS.write_ipc_stream),
    "zstd": lambda: zstd(FRAME.to_csv().encode()),
    "zstd in two frames": lambda: zstd(LINES[:50].encode()) + zstd(LINES[50:].encode()),
    "parquet in zstd": lambda: zstd(FRAME.to_parquet()),
    "xlsx": lambda: workbook(("a", ROWS)),
    "xlsx with a title": lambda: workbook(("a", [[], ["Prices, 2024"], [], *ROWS, [], []])),
    "xlsx off the corner": lambda: workbook(("a", [[], *([None, *row] for row in ROWS)])),
    "xlsx with blank rows": lambda: workbook(("a", [one for row in ROWS for one in (row, [])])),
    "xlsx with empty sheets": lambda: workbook(("a", []), ("b", ROWS), ("c", [])),
    "xlsx with a decimal comma": lambda: workbook(("a", [*ROWS[:-1], [CITIES[-1], " 640,5"]])),
    "xlsx in gzip": lambda: gzip.compress(workbook(("a", ROWS))),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_result(run, read, monkeypatch, form):
    clean = read(FRAME.to_csv(), "--by", "city", "--size", 5)
    assert [row[0] for row in clean.rows[1::5]] == ["007", "2024-05-01", "'=1+1", "Zürich"]
    assert read(FORMS[form](), "--column", "PRICE", "--by", "city", "--size", 5) == clean
    monkeypatch.setattr(_decoding, "BLOCK", 100)
    monkeypatch.setattr(_json, "PREVIEW_ROWS", 2)
    monkeypatch.setattr(_json, "BATCH_ROWS", 2)
    assert run("--by", "city", "--size", 5, stdin=Path("in.csv").read_bytes()) == clean


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("[1.5, 2, null, 4.25]", []),
        ('{"x": [1.5, 2, 4.25]}\n', []),
        ("[[0, 1.5], [1, 2], [2, 4.25]]", ["--column", 2]),
        ('{"g":"a"}\n{"x":1.5}\n{"x":NaN}\n{"x":2}\n{"x":null}\n{"x":4.25}\n', []),
        ('[{"x":1.5},{"x":"NA"},{"x":2},{"x":4.25}]', []),
        ('{"a":{"x":1.5}}\n{"a":null}\n{"a":{"x":2}}\n{"a":{"x":4.25}}\n', ["--column", "a.x"]),
        ('{"x":1.5}\n{"x":-999}\n{"x":2}\n{"x":4.25}\n', ["--na", -999]),
        ('{"x":1.5}\n{"x":2}\n{"x":true}\n{"x":4.25}\n{"x":', ["--drop-invalid"]),
        ('{"0":{"0":7,"1":8,"2":9},"1":{"0":1.5,"1":2,"2":4.25}}', ["--column", 1]),
        ("[[0]]\t1.5\n[[1]]\t2\n[[2]]\t4.25\n", ["--delimiter", "tab"]),
        ("[mm],n\n1.5,a\n2,b\n4.25,c\n", []),
        ('"[0,1)",1.5\n"[1,2)",2\n"[2,3)",4.25\n', []),
        ("[1]\t1.5\n[2]\t2\n[3]\t4.25\n", []),
    ],
)
def test_shapes_of_json_and_tables_that_look_like_it(read, text, flags):
    read(text, *flags).assert_density_of([1.5, 2, 4.25])


def test_a_document_on_one_line_may_pass_the_limit_of_a_line(read, monkeypatch):
    records = [{"x": k / 7, "note": "},{" * (k % 30)} for k in range(200)]
    for block in (9, 64, 101):
        monkeypatch.setattr(_decoding, "BLOCK", block)
        monkeypatch.setattr(_decoding, "LONGEST_LINE", 10)
        read(json.dumps(records)).assert_density_of(np.arange(200) / 7)
        read(json.dumps((np.arange(200) / 7).tolist())).assert_density_of(np.arange(200) / 7)


def test_labels_in_json_keep_their_type_unless_they_are_mixed(read):
    def labels(*cells):
        text = "".join(json.dumps({"g": cell, "x": x}) + "\n" for cell in cells for x in (1, 2))
        assert read(text, "--by", "g", "--size", 1, "--output", "out.json").status == 0
        return json.loads(Path("out.json").read_text())["g"]

    assert labels(10, 9) == [9, 10]
    assert labels("10", "9") == ["10", "9"]
    assert labels(1, "1", "a", 1.5, None) == ["1", "1.5", "a"]
    assert labels(True, False) == ["false", "true"]
    assert labels(2**64 + 1, 2**64) == [str(2**64), str(2**64 + 1)]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: LINES + '{"city": "a", "price": "oops"}\n', ["row 9", "'price'", "'oops'"]),
        (lambda: LINES + '\n{"city": "a", "pri', ["row 10", "not valid JSON", "--drop-invalid"]),
        (lambda: json.dumps(RECORDS)[:-1], ["truncated"]),
        (lambda: json.dumps(RECORDS, indent=1).replace("12\n", "12x\n"), ["line 28", "not valid"]),
        (lambda: json.dumps(RECORDS) * 2, ["more follows"]),
        (lambda: json.dumps({"a": RECORDS, "b": RECORDS}), ["several tables (a, b)"]),
        (lambda: '{"x": [1, 2], "y": [1]}', ["differ in length"]),
        (lambda: "// prices\n" + LINES, ["line 1 is not valid JSON", "// prices"]),
        (lambda: "[]", ["no rows"]),
        (lambda: zstd(LINES.encode())[:-5], ["runcated"]),
        (lambda: written(FRAME.to_feather)[:-20], ["truncated or damaged"]),
        (lambda: written(POLARS.write_ipc_stream)[:-30], ["truncated or damaged"]),
        (lambda: workbook(("a", ROWS))[:-30], ["truncated or damaged"]),
        (lambda: workbook(("a", [])), ["no rows"]),
        (lambda: workbook(("a", [[], *ROWS, ["b", "oops"]])), ["row 11", "'oops'"]),
        (lambda: workbook(("a", [*ROWS, ["Total", 9.5], [], ["Ours"]])), ["row 10", "total"]),
        (lambda: workbook(("a", [*ROWS, ["b", "1,234"]])), ["row 10", "'1,234'", "--decimal"]),
    ],
)
def test_a_file_that_cannot_be_read_is_told_why(read, content, words):
    read(content()).assert_refused("in.csv", *words)


def test_sheets(read):
    def hide(book):
        book["old"].sheet_state = "hidden"

    sheets = ("old", [[1], [2]]), ("Prices", ROWS), ("2024", [["x"], [5], [7]])
    content = workbook(*sheets, change=hide)
    outcome = read(content)
    outcome.assert_density_of(PRICES)
    assert "'Prices'; --sheet chooses another: 2024" in outcome.err
    read(content, "--sheet", 2024).assert_density_of([5, 7])
    read(content, "--sheet", 1).assert_density_of([1, 2])
    assert read(content, "--sheet", " prices").err == ""
    read(content, "--sheet", "new").assert_refused("'new'", "old, Prices, 2024")


def test_stored_numbers_do_not_follow_the_decimal_mark_of_text(read):
    content = workbook(("a", [["x"], [1.234], ["1,234"], [1e-7], [-2.5e20]]))
    read(content, "--decimal", ",").assert_density_of([1.234, 1.234, 1e-7, -2.5e20])


def test_merged_labels_and_names_of_two_lines(read):
    rows = [
        [],
        [None, "g", 'the\n"x"'],
        [None, "a", 1],
        [None, None, 2],
        [None, 9, 4],
        [None, 9, 7],
    ]
    content = workbook(("a", rows), change=lambda book: book["a"].merge_cells("B3:B4"))
    outcome = read(content, "--column", 'the "x"', "--by", "g")
    outcome.assert_groups_of([1, 2, 4, 7], ["a", "a", "9", "9"])


def test_times_in_a_workbook(read):
    days = [datetime.datetime(2024, 2, 1), datetime.datetime(2024, 2, 3, 10, 30, 15)]
    hours = [datetime.time(1, 30), datetime.time(23, 0, 1)]
    spans = [datetime.timedelta(hours=1), datetime.timedelta(hours=30)]
    content = workbook(("a", [["Log"], ["d", "h", "s"], *zip(days, hours, spans, strict=True)]))
    read(content, "--column", "d").assert_density_of(days)
    read(content, "--column", "h").assert_density_of([5400, 82801])
    read(content, "--column", "s", "--time-unit", "h").assert_density_of([1, 30])


def test_a_missing_reader_of_workbooks_says_what_to_install(run_without, tmp_path):
    (file := tmp_path / "in.xlsx").write_bytes(workbook(("a", ROWS)))
    run_without(["python_calamine"], file).assert_refused("pip install python_calamine")

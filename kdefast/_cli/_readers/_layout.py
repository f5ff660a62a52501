"""What a text file's first lines tell: its delimiter, its header, and where the data starts."""

import itertools
import re
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .._arguments import NO_DELIMITER
from .._time_text import time_kind
from ._cell_kinds import measure_of
from ._comments import Marks
from ._limits import LONGEST_LINE, LONGEST_SHOWN
from ._numbers import evident_mark, readings
from ._reading import Reading, filled
from ._source import NoRowsError
from ._splitting import Record, Shape
from ._units import unit_of

PREVIEW_LINES = 300
PREVIEW_SIZE = 1 << 21  # characters, past which FEWEST_LINES will do
FEWEST_LINES = 5
MOST_COMMENTS = 10_000  # lines, blank ones included, that the preview may hold besides
DELIMITERS = "\t;|,"  # a tie goes to the one that is less likely to be part of a cell
YEARS = range(1800, 2200)
YEAR_DIGITS = 4
# More like a value that went wrong than a name: #DIV/0!, $5, 12 kg, about 3.5
_SPOILT = re.compile(r"^#[A-Z]|^\W?\d+(\W|$)|(?<![\w.])\d+[.,]\d")


class Layout(NamedTuple):
    shape: Shape
    numeric: list[int]  # the columns that are mostly numbers; all of them only without --column
    decimal: str | None  # if these show it
    start: int  # the first row of data


class Preview(NamedTuple):
    lines: list[str]  # the file's first
    whole: bool  # whether the file ends with them
    text: str  # all that was read for them


def take_preview(blocks: Iterator[str], arguments: Namespace) -> Preview:
    """Enough lines to show the layout, below any --header and comments."""
    header, marks = arguments.header or 0, Marks.given(arguments.comment)
    read: list[str] = []
    lines: list[str] = []
    rows = comments = size = 0
    for block in blocks:
        read.append(block)
        for found in re.finditer("(.*)\n", block):
            line = found[1]
            lines.append(line)
            if len(lines) <= header:
                continue
            size += len(line)
            if marks.is_marked(line) or not line:
                comments += 1
            else:
                rows += 1
            enough = rows >= (PREVIEW_LINES if size < PREVIEW_SIZE else FEWEST_LINES)
            if enough or comments > MOST_COMMENTS or size > 2 * LONGEST_LINE:
                return Preview(lines, False, "".join(read))
    return Preview(lines or [""], True, "".join(read))


def _counts_up(cells: list[str]) -> bool:
    """As the names do that pandas gives to columns, or years."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= YEAR_DIGITS]
    if not numbers or len(numbers) < len(cells) or not (numbers[0] == 0 or numbers[0] in YEARS):
        return False
    return all(b == a + 1 for a, b in itertools.pairwise(numbers))


def _one_or_several(single: Reading, several: Reading, arguments: Namespace) -> Reading:
    """For lines such as 1,5 or 1 234, which are a number and are also two."""
    mark = several.delimiter
    if len(arguments.column) > 1 or arguments.by or arguments.weights or several.declared:
        return several
    if arguments.decimal == mark or (single.header and not several.header):
        return single
    assert several.first is not None
    if several.header and not several.is_title(several.header):
        return several
    if not several.header and not several.regular:
        return single
    raise ValueError(
        f"row {several.first.row}: {several.first.line!r} may be one number or several; say "
        f"which with --delimiter none or --delimiter {'space' if mark == ' ' else mark}"
    )


def _best_reading(
    lines: list[str], arguments: Namespace, is_value: Callable[[str], object] | None = None
) -> Reading:
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):  # Excel's
        return Reading(["", *lines[1:]], arguments.delimiter or hint[1], arguments, is_value)
    if arguments.delimiter:
        return Reading(lines, arguments.delimiter, arguments, is_value)
    text = "".join(lines)
    single = Reading(lines, NO_DELIMITER, arguments, is_value)
    found = [Reading(lines, mark, arguments, is_value) for mark in DELIMITERS + " " if mark in text]
    splitting = [one for one in found if one.width > 1 and (one.delimiter != " " or one.numeric)]
    if not splitting:
        return next((one for one in found if one.broken and not single.numeric), single)
    best = max(
        splitting,
        key=lambda one: (bool(one.header or one.declared), one.delimiter != " ", bool(one.first)),
    )
    if best.first and best.delimiter in ", ":
        rows = [row for row in best.rows if row.row >= best.first.row]
        if all(readings(row.line.strip()) for row in rows if not best.has_text(row)):
            return _one_or_several(single, best, arguments)
    return best


def _is_one_column(single: Reading, several: Reading, arguments: Namespace) -> bool:
    """For lines such as "5 kg", "$1,200" or "May 5, 2024", which a delimiter would cut up."""
    if single.first is None or len(arguments.column) > 1 or arguments.by or arguments.weights:
        return False
    line = single.first.line.strip()
    if several.declared or readings(line):
        return False
    if single.by_name():
        return True
    if several.header and not several.is_title(several.header):
        if single.header and single.header.row > several.header.row:
            return True
    elif single.header:
        return True
    if arguments.column or several.width == 1:
        return False
    if several.numeric[:1] != [0] or not unit_of(line):
        return not several.header or bool(time_kind(line))
    warnings.warn(
        f"row {single.first.row}, {line!r}, is read as two columns; if it is a number with its "
        "unit, give --delimiter none",
        stacklevel=1,
    )
    return False


def _choose_reading(lines: list[str], arguments: Namespace) -> Reading:
    """Dates and amounts count only where numbers cannot tell, since a name may be "95%"."""
    best = _best_reading(lines, arguments)
    if not best.numeric and (wider := _best_reading(lines, arguments, measure_of)).numeric:
        best = wider
    if arguments.delimiter is None and best.delimiter in ", ":
        single = Reading(lines, NO_DELIMITER, arguments, measure_of)
        if _is_one_column(single, best, arguments):
            return single
    return best


def _start_without_header(reading: Reading, forced: bool) -> int:
    """The first row of the table's width, if nothing suggests that a header was missed."""
    first = next((row for row in reading.rows if filled(row.cells) > 1), reading.rows[0])
    first = min(first, reading.first or first)
    if forced:
        return first.row
    way_out = "name the header with --header ROW, or give --header none"
    above = [record for record in reading.records if record.row < first.row]
    if above := [record for record in above if not reading.marks.is_marked(record.line)]:
        raise ValueError(
            f"row {above[-1].row} does not match the {reading.width} cells of row {first.row}: "
            f"{above[-1].line[:LONGEST_SHOWN]!r}; if it is a title, give --header none"
        )
    top, *rest = ([row.cells[k] for k in reading.numeric] for row in reading.rows if row >= first)
    if _counts_up(top) and rest:
        doubt = f"row {first.row} may be data or names: {first.line[:LONGEST_SHOWN]!r}"
        if len(top) > 1 and not all(cell.isdecimal() for cell in rest[0]):
            raise ValueError(f"{doubt}; {way_out}")
        if not any(cells[0].isdecimal() for cells in rest):
            warnings.warn(f"{doubt}; it counts as data without --header {first.row}", stacklevel=1)
    return first.row


def _warn_if_doubtful(reading: Reading, header: Record) -> None:
    above = (
        record
        for record in reading.records
        if record.row < header.row
        and not reading.is_comment(record)
        and (record.row == header.row - 1 or not reading.is_title(record))
    )
    names = reading.names_in(header) or []
    spoilt = any(map(_SPOILT.search, reading.numbers_of(names)))
    if spoilt or any(map(reading.names_in, above)):
        warnings.warn(
            f"row {header.row}, {header.line[:LONGEST_SHOWN]!r}, is taken for the header; "
            "--header names another row, or none",
            stacklevel=1,
        )


def find_layout(preview: Preview, arguments: Namespace) -> Layout:
    reading = _choose_reading(preview.lines, arguments)
    if reading.broken:
        raise reading.broken
    if not reading.rows:
        raise NoRowsError("it has no rows of data")
    if header := reading.header:
        names = reading.names_in(header)
        start = header.row + header.span
        if names is None:  # the rows that differ from it will be named
            names = header.cells
        elif not arguments.column and not arguments.header:
            _warn_if_doubtful(reading, header)
        if reading.records[-1] is header and preview.whole:
            raise NoRowsError("it has a header, but no rows of data")
    elif reading.declared:
        names = reading.declared
        start = reading.rows[0].row
    elif arguments.header:
        raise ValueError(f"row {arguments.header} is empty, so it cannot be the --header")
    else:
        names = [""] * reading.used
        start = _start_without_header(reading, forced=arguments.header == 0)
    if not header:  # rows that are commented out above the first are counted as any others
        start = min([start, *reading.disabled_above()])
    numeric = [place for place in reading.numeric if place < len(names)]
    cells = (row.cells[place] for row in reading.rows if row.row >= start for place in numeric)
    decimal = evident_mark(cells)
    if not arguments.column:
        numeric = reading.numeric_among(range(min(len(names), reading.width)))
    if numeric[:1] == [0] and header and not names[0]:  # the index that pandas and R write
        numeric = numeric[1:]
    width = max(reading.width, len(names))
    shape = Shape(reading.delimiter, width, len(names), names, reading.comments)
    return Layout(shape, numeric, decimal, start)

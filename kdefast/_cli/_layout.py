"""What a text file's first lines tell: its delimiter, its header, and where the data starts."""

import itertools
import re
import warnings
from argparse import Namespace
from collections import Counter
from functools import cached_property
from typing import NamedTuple

from ._arguments import NO_DELIMITER
from ._numbers import MISSING_NUMBERS, evident_mark, readings
from ._records import Record, Shape, is_comment, split_records
from ._table import plain_name

SAMPLE_LINES = 300
DELIMITERS = "\t;|,"  # a tie goes to the one that is less likely to be part of a cell
YEARS = range(1800, 2200)
# More like a value that went wrong than a name: #DIV/0!, $5, 12 kg, about 3.5
_SPOILT = re.compile(r"^#[A-Z]|^\W?\d+(\W|$)|(?<![\w.])\d+[.,]\d")


class Layout(NamedTuple):
    shape: Shape
    names: list[str]  # "" for a column without one
    numeric: list[int]  # the columns that are mostly numbers
    decimal: str | None  # if these show it
    start: int  # the first row of data


def _filled(cells: list[str]) -> int:
    """How many cells are left without the empty ones at the end."""
    return max((place + 1 for place, cell in enumerate(cells) if cell), default=0)


def _counts_up(cells: list[str]) -> bool:
    """As the names do that pandas gives to columns, or years."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 5]
    if not numbers or len(numbers) < len(cells) or not (numbers[0] == 0 or numbers[0] in YEARS):
        return False
    return all(b == a + 1 for a, b in itertools.pairwise(numbers))


class _Reading:
    """The first lines as one delimiter splits them."""

    def __init__(self, lines: list[str], delimiter: str, arguments: Namespace) -> None:
        self.delimiter, self._arguments = delimiter, arguments
        self._missing = MISSING_NUMBERS | {text.strip().lower() for text in arguments.na or ()}
        self.broken: ValueError | None = None
        try:
            records, _ = split_records(lines, 1, delimiter)
        except ValueError as error:
            records, self.broken = [], error
        self.records = [record for record in records if any(record.cells)]
        body = [r for r in self.records if r.row > (arguments.header or 0) and not is_comment(r)]
        telling = [record for record in body if any(map(readings, record.cells))] or body
        widths = Counter(len(record.cells) for record in telling)
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        self.rows = [record for record in body if len(record.cells) == self.width]
        self.regular = len(self.rows) == len(body)

    def _is_text(self, cell: str) -> bool:
        return cell.lower() not in self._missing and not readings(cell)

    @cached_property
    def numeric(self) -> list[int]:
        """Judged from the first row with a number, since titles and names stand above it."""
        rows = itertools.dropwhile(lambda row: not any(map(readings, row.cells)), self.rows)
        return [
            place
            for place, column in enumerate(zip(*(row.cells for row in rows), strict=True))
            if sum(bool(readings(cell)) for cell in column)
            >= max(sum(map(self._is_text, column)), 1)
        ]

    def has_text(self, record: Record) -> bool:
        """Where the rows have numbers."""
        return any(self._is_text(cell) for k, cell in enumerate(record.cells) if k in self.numeric)

    @cached_property
    def first(self) -> Record | None:
        """The first row that is plainly data."""
        for row in self.rows:
            numbers = [row.cells[place] for place in self.numeric if readings(row.cells[place])]
            # A name may be a whole number, but hardly a fraction.
            if numbers and not (self.has_text(row) and all(map(str.isdecimal, numbers))):
                return row
        return None

    @cached_property
    def used(self) -> int:
        """The columns up to the last that holds anything."""
        start = self.first.row if self.first else 0
        return max((_filled(row.cells) for row in self.rows if row.row >= start), default=0)

    def names_in(self, record: Record) -> list[str] | None:
        """The record as a header, if it has the cells for one."""
        cells = record.cells
        if is_comment(record):  # as numpy.savetxt writes it
            cells = [cells[0].lstrip("# "), *cells[1:]][cells[0] == "#" and self.delimiter == " " :]
        numbered = self.first and record.line[:1] == '"' and self.first.line.startswith('"1"')
        if numbered and len(cells) == self.width - 1:  # R gives its row names no name
            return ["", *cells]
        if len(cells) < self.used or _filled(cells) > self.width:
            return None
        return cells[: max(_filled(cells), self.used)]

    def _by_name(self) -> Record | None:
        """The first record with the names that were asked for."""
        given = self._arguments
        wanted = {plain_name(name) for name in [*given.column, given.by, given.weights] if name}
        wanted -= {str(place + 1) for place in range(self.width)}
        for record in self.records if wanted else ():
            if wanted <= set(map(plain_name, self.names_in(record) or ())):
                return record
            if self.first and record.row >= self.first.row and all(map(readings, wanted)):
                break  # further down, a number is data
        return None

    def is_title(self, record: Record) -> bool:
        if is_comment(record) or _filled(record.cells) < self.used:
            return True
        pause = " " if self.width == 1 else f"{self.delimiter} "
        return pause in record.line.strip() and not (
            self.first and pause in self.first.line.strip()
        )

    @cached_property
    def header(self) -> Record | None:
        if (row := self._arguments.header) is not None:
            return next((record for record in self.records if record.row == row), None)
        if named := self._by_name():
            return named
        if self.first is None:
            return next((row for row in self.rows if not self.is_title(row)), None) or next(
                iter(self.rows), None
            )
        above = [
            record
            for record in self.records
            if record.row < self.first.row
            and (names := self.names_in(record))
            and self.has_text(record._replace(cells=names))
        ]
        # Of several in a run, the first that is no title: the rest must then pass as data.
        while len(above) > 1 and (
            self.is_title(above[0]) or above[-1].row - above[0].row >= len(above)
        ):
            del above[0]
        return above[0] if above else None


def _one_or_several(single: _Reading, several: _Reading, arguments: Namespace) -> _Reading:
    """For lines such as 1,5 or 1 234, which are a number and are also two."""
    mark = several.delimiter
    if len(arguments.column) > 1 or arguments.by or arguments.weights:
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


def _best_reading(lines: list[str], arguments: Namespace) -> _Reading:
    if hint := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" ")):  # Excel's
        return _Reading(["", *lines[1:]], arguments.delimiter or hint[1], arguments)
    if arguments.delimiter:
        return _Reading(lines, arguments.delimiter, arguments)
    text = "".join(lines)
    single = _Reading(lines, NO_DELIMITER, arguments)
    found = [_Reading(lines, mark, arguments) for mark in DELIMITERS + " " if mark in text]
    splitting = [one for one in found if one.width > 1 and (one.delimiter != " " or one.numeric)]
    if not splitting:
        return next((one for one in found if one.broken and not single.numeric), single)
    best = max(splitting, key=lambda one: (bool(one.header), one.delimiter != " ", bool(one.first)))
    if best.first and best.delimiter in ", ":
        rows = [row for row in best.rows if row.row >= best.first.row]
        if all(readings(row.line.strip()) for row in rows if not best.has_text(row)):
            return _one_or_several(single, best, arguments)
    return best


def _start_without_header(reading: _Reading, forced: bool) -> int:
    """The first row of the table's width, if nothing suggests that a header was missed."""
    first = next((row for row in reading.rows if _filled(row.cells) > 1), reading.rows[0])
    first = min(first, reading.first or first)
    if forced:
        return first.row
    way_out = "name the header with --header ROW, or give --header none"
    if above := [r for r in reading.records if r.row < first.row and not is_comment(r)]:
        raise ValueError(
            f"row {above[-1].row} does not match the {reading.width} cells of row {first.row}: "
            f"{above[-1].line[:60]!r}; if it is a title, give --header none"
        )
    top, *rest = ([row.cells[k] for k in reading.numeric] for row in reading.rows if row >= first)
    if _counts_up(top) and rest:
        doubt = f"row {first.row} may be data or names: {first.line[:60]!r}"
        if len(top) > 1 and not all(cell.isdecimal() for cell in rest[0]):
            raise ValueError(f"{doubt}; {way_out}")
        if not any(cells[0].isdecimal() for cells in rest):
            warnings.warn(f"{doubt}; it counts as data without --header {first.row}", stacklevel=1)
    return first.row


def _warn_if_doubtful(reading: _Reading, header: Record) -> None:
    above = (
        record
        for record in reading.records
        if record.row < header.row
        and not is_comment(record)
        and (record.row == header.row - 1 or not reading.is_title(record))
    )
    spoilt = any(
        _SPOILT.search(cell) for k, cell in enumerate(header.cells) if k in reading.numeric
    )
    if spoilt or any(map(reading.names_in, above)):
        warnings.warn(
            f"row {header.row}, {header.line[:60]!r}, is taken for the header; --header names "
            "another row, or none",
            stacklevel=1,
        )


def find_layout(text: str, arguments: Namespace) -> Layout:
    """`text` is the start of the file, in whole lines."""
    count = SAMPLE_LINES + (arguments.header or 0)
    blank = len(text) - len(text.lstrip("\n"))
    reading = _best_reading(text.split("\n", count + blank)[:-1] or [""], arguments)
    if reading.broken:
        raise reading.broken
    if not reading.rows:
        raise ValueError("it has no rows of data")
    if header := reading.header:
        names, start = reading.names_in(header), header.row + 1 + "".join(header.cells).count("\n")
        if names is None:  # the rows that differ from it will be named
            names = header.cells
        elif not arguments.column and not arguments.header:
            _warn_if_doubtful(reading, header)
        if reading.records[-1] is header and text.count("\n") < count:
            raise ValueError("it has a header, but no rows of data")
    elif arguments.header:
        raise ValueError(f"row {arguments.header} is empty, so it cannot be the --header")
    else:
        names, start = [""] * reading.used, _start_without_header(reading, arguments.header == 0)
    numeric = [place for place in reading.numeric if place < len(names)]
    cells = (row.cells[place] for row in reading.rows if row.row >= start for place in numeric)
    decimal = evident_mark(cells)
    if numeric[:1] == [0] and header and not names[0]:  # the index that pandas and R write
        numeric = numeric[1:]
    shape = Shape(reading.delimiter, max(reading.width, len(names)), len(names))
    return Layout(shape, names, numeric, decimal, start)

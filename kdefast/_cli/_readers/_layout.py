"""What a text file's first lines tell: its delimiter, its header, and where the data starts."""

import itertools
import re
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

from .._arguments import NO_DELIMITER
from ._comments import (
    Comments,
    Verdict,
    declared_fields,
    declared_names,
    is_marked,
    is_setting,
    unmarked,
)
from ._limits import LONGEST_LINE, LONGEST_SHOWN
from ._numbers import MISSING_NUMBERS, evident_mark, readings
from ._splitting import Record, Shape, split_records
from ._table import plain_name

PREVIEW_LINES = 300
PREVIEW_SIZE = 1 << 21  # characters, past which FEWEST_LINES will do
FEWEST_LINES = 5
MOST_COMMENTS = 10_000  # lines, blank ones included, that the preview may hold besides
PROBES = 64  # columns that stand for all when rows are told from names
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


def take_preview(blocks: Iterator[str], header: int) -> Preview:
    """Enough lines to show the layout, below the row `header` and any comments."""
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
            if is_marked(line) or not line:
                comments += 1
            else:
                rows += 1
            enough = rows >= (PREVIEW_LINES if size < PREVIEW_SIZE else FEWEST_LINES)
            if enough or comments > MOST_COMMENTS or size > 2 * LONGEST_LINE:
                return Preview(lines, False, "".join(read))
    return Preview(lines or [""], True, "".join(read))


def _filled(cells: list[str]) -> int:
    """How many cells are left without the empty ones at the end."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _probes(width: int) -> range:
    """Places spread over a row, so that a wide table costs no more to judge than a narrow one."""
    return range(0, width, width // PROBES + 1)


def _has_numbers(record: Record) -> bool:
    return any(readings(record.cells[place]) for place in _probes(len(record.cells)))


def _counts_up(cells: list[str]) -> bool:
    """As the names do that pandas gives to columns, or years."""
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) <= YEAR_DIGITS]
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
        below = [record for record in self.records if record.row > (arguments.header or 0)]
        plain = [r.cells[0] for r in below if not is_marked(r.line) and _has_numbers(r)]
        self.comments = Comments.from_rows(plain, self._missing)
        body = [record for record in below if not self.is_comment(record)]
        telling = list(filter(_has_numbers, body)) or body
        widths = Counter(len(record.cells) for record in telling)
        self.width = max(widths, key=lambda width: (widths[width], width), default=0)
        self.rows = [record for record in body if len(record.cells) == self.width]
        self.regular = len(self.rows) == len(body)

    def is_comment(self, record: Record) -> bool:
        return self.comments.covers(record.line) and record.cells[0].lower() not in self._missing

    def _is_text(self, cell: str) -> bool:
        return cell.lower() not in self._missing and not readings(cell)

    def numeric_among(self, places: Iterable[int]) -> list[int]:
        """Judged from the first row with a number, since titles and names stand above it."""
        rows = list(itertools.dropwhile(lambda row: not _has_numbers(row), self.rows)) or self.rows
        numeric = []
        for place in places:
            others = [row.cells[place] for row in rows if not readings(row.cells[place])]
            texts = sum(cell.lower() not in self._missing for cell in others)
            if len(rows) - len(others) >= max(texts, 1):
                numeric.append(place)
        return numeric

    @cached_property
    def numeric(self) -> list[int]:
        """Some of the columns of numbers, if there are any."""
        return self.numeric_among(_probes(self.width)) or self.numeric_among(range(self.width))

    def numbers_of(self, cells: Sequence[str]) -> list[str]:
        """The cells that stand where the rows have numbers."""
        return [cells[place] for place in self.numeric if place < len(cells)]

    def has_text(self, record: Record) -> bool:
        return any(map(self._is_text, self.numbers_of(record.cells)))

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

    @cached_property
    def _wanted(self) -> set[str]:
        """The names that were asked for."""
        given = self._arguments
        wanted = {plain_name(name) for name in [*given.column, given.by, given.weights] if name}
        return {name for name in wanted if not (name.isdecimal() and 0 < int(name) <= self.width)}

    def _without_mark(self, record: Record) -> list[str]:
        """A header in a comment, as numpy.savetxt writes it, unless the mark is part of a name."""
        if fields := declared_fields(record.line):
            return fields
        first, *rest = record.cells
        name = unmarked(first)
        if plain_name(first) in self._wanted:
            return record.cells
        if not name:  # the mark stands apart, or is the name of a column
            apart = self.delimiter == " " or len(rest) >= self.width
            return rest if apart else record.cells
        if not rest and self.delimiter == "\t":  # names need not be spaced as the numbers are
            return name.split()
        is_part = not first.startswith("#") or name.startswith("of ")  # "% change", "# of items"
        return record.cells if is_part and plain_name(name) not in self._wanted else [name, *rest]

    def names_in(self, record: Record) -> list[str] | None:
        """The record as a header, if it has the cells for one."""
        cells = self._without_mark(record) if is_marked(record.line) else record.cells
        numbered = self.first and record.line[:1] == '"' and self.first.line.startswith('"1"')
        if numbered and len(cells) == self.width - 1:  # R gives its row names no name
            return ["", *cells]
        if len(cells) < self.used or _filled(cells) > self.width:
            return None
        return cells[: max(_filled(cells), self.used)]

    def _has_wanted(self, record: Record) -> bool:
        names = self.names_in(record) or ()
        joined = plain_name(" ".join(names))  # rules out most records at one stroke
        return all(
            name in joined and (name in names or name in map(plain_name, names))
            for name in self._wanted
        )

    def _by_name(self) -> Record | None:
        """The first row with the names that were asked for, or else the last such comment."""
        if not self._wanted:
            return None
        for record in self.records:
            if not self.is_comment(record) and self._has_wanted(record):
                return record
            if self.first and record.row >= self.first.row and all(map(readings, self._wanted)):
                break  # further down, a number is data
        comments = [] if self.declared else reversed(self._preamble)
        return next(filter(self._has_wanted, comments), None)

    @cached_property
    def _preamble(self) -> list[Record]:
        """The comments above the data."""
        above = itertools.takewhile(lambda record: record is not self.first, self.records)
        return list(filter(self.is_comment, above))

    def disabled_above(self) -> list[int]:
        """The rows above the data that are commented out."""
        return [
            record.row
            for record in self._preamble
            if self.comments.judge(record.line, record.cells, self.used) is Verdict.DISABLED
        ]

    @cached_property
    def declared(self) -> list[str] | None:
        if self._arguments.header is not None:
            return None
        return declared_names([record.line for record in self._preamble], self.used)

    def is_title(self, record: Record) -> bool:
        if self.is_comment(record) or _filled(record.cells) < self.used:
            return True
        pause = " " if self.width == 1 else f"{self.delimiter} "
        data_has_pause = self.first is not None and pause in self.first.line.strip()
        return pause in record.line.strip() and not data_has_pause

    @cached_property
    def header(self) -> Record | None:
        if (row := self._arguments.header) is not None:
            return next((record for record in self.records if record.row == row), None)
        if named := self._by_name():
            return named
        if self.first is None:
            top = self.rows[0] if self.rows else None
            return next((row for row in self.rows if not self.is_title(row)), top)
        above = [
            record
            for record in self.records
            if record.row < self.first.row
            and (names := self.names_in(record))
            and self.has_text(record._replace(cells=names))
        ]
        if rows := [record for record in above if not self.is_comment(record)]:
            above = rows
        else:
            above = [] if self.declared else [r for r in above if not is_setting(r.line)]
        # Of several in a run, the first that is no title: the rest must then pass as data.
        while len(above) > 1 and (
            self.is_title(above[0]) or above[-1].row - above[0].row >= len(above)
        ):
            del above[0]
        return above[0] if above else None


def _one_or_several(single: _Reading, several: _Reading, arguments: Namespace) -> _Reading:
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
    best = max(
        splitting,
        key=lambda one: (bool(one.header or one.declared), one.delimiter != " ", bool(one.first)),
    )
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
    if above := [r for r in reading.records if r.row < first.row and not is_marked(r.line)]:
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


def _warn_if_doubtful(reading: _Reading, header: Record) -> None:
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
    reading = _best_reading(preview.lines, arguments)
    if reading.broken:
        raise reading.broken
    if not reading.rows:
        raise ValueError("it has no rows of data")
    if header := reading.header:
        names = reading.names_in(header)
        start = header.row + header.span
        if names is None:  # the rows that differ from it will be named
            names = header.cells
        elif not arguments.column and not arguments.header:
            _warn_if_doubtful(reading, header)
        if reading.records[-1] is header and preview.whole:
            raise ValueError("it has a header, but no rows of data")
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

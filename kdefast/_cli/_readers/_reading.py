"""A text file's first lines as one delimiter splits them: which are rows, and which has the names.

Values tell the two apart. The first row that has them in the columns where most rows do is data,
and the header is the row above it that has text there.
"""

import itertools
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

from ._comments import Comments, Marks, Verdict, declared_fields, declared_names, is_setting
from ._numbers import missing_words, readings
from ._splitting import Record, split_records
from ._table import plain_name

PROBES = 64  # columns that stand for all when rows are told from names


def filled(cells: list[str]) -> int:
    """How many cells are left without the empty ones at the end."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _probes(width: int) -> range:
    """Places spread over a row, so that a wide table costs no more to judge than a narrow one."""
    return range(0, width, width // PROBES + 1)


class Reading:
    def __init__(
        self,
        lines: list[str],
        delimiter: str,
        arguments: Namespace,
        is_value: Callable[[str], object] | None = None,
    ) -> None:
        """Without `is_value`, only a plain number counts as a value."""
        self.delimiter, self._arguments = delimiter, arguments
        self.is_value = is_value or readings
        self.marks = Marks.given(arguments.comment)
        self._missing = missing_words(arguments.na)
        self.broken: ValueError | None = None
        try:
            records, _ = split_records(lines, 1, delimiter, self.marks)
        except ValueError as error:
            records, self.broken = [], error
        self.records = [record for record in records if any(record.cells)]
        below = [record for record in self.records if record.row > (arguments.header or 0)]
        unmarked = (record for record in below if not self.marks.is_marked(record.line))
        first_cells = [record.cells[0] for record in unmarked if self._has_values(record)]
        self.comments = Comments.from_rows(self.marks, first_cells, self._missing)
        body = [record for record in below if not self.is_comment(record)]
        self.width = self._usual_width(body)
        self.rows = [record for record in body if len(record.cells) == self.width]
        self.regular = len(self.rows) == len(body)

    def _has_values(self, record: Record) -> bool:
        return any(self.is_value(record.cells[place]) for place in _probes(len(record.cells)))

    def _usual_width(self, body: list[Record]) -> int:
        telling = list(filter(self._has_values, body)) or body
        widths = Counter(len(record.cells) for record in telling)
        return max(widths, key=lambda width: (widths[width], width), default=0)

    def is_comment(self, record: Record) -> bool:
        return self.comments.covers(record.line) and record.cells[0].lower() not in self._missing

    def _is_text(self, cell: str) -> bool:
        return cell.lower() not in self._missing and not self.is_value(cell)

    def numeric_among(self, places: Iterable[int]) -> list[int]:
        """Judged from the first row with a number, since titles and names stand above it."""
        rows = list(itertools.dropwhile(lambda row: not self._has_values(row), self.rows))
        rows = rows or self.rows
        numeric = []
        for place in places:
            others = [row.cells[place] for row in rows if not self.is_value(row.cells[place])]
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
            numbers = list(filter(self.is_value, self.numbers_of(row.cells)))
            # A name may be a whole number, but hardly a fraction.
            if numbers and not (self.has_text(row) and all(map(str.isdecimal, numbers))):
                return row
        return None

    @cached_property
    def used(self) -> int:
        """The columns up to the last that holds anything."""
        start = self.first.row if self.first else 0
        return max((filled(row.cells) for row in self.rows if row.row >= start), default=0)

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
        name = self.marks.unmarked(first)
        if plain_name(first) in self._wanted:
            return record.cells
        if not name:  # the mark stands apart, or is the name of a column
            apart = self.delimiter == " " or len(rest) >= self.width
            return rest if apart else record.cells
        if not rest and self.delimiter == "\t":  # names need not be spaced as the numbers are
            return name.split()
        is_part = not first.startswith("#") or name.startswith("of ")  # "% change", "# of items"
        is_part = is_part and self._arguments.comment is None
        return record.cells if is_part and plain_name(name) not in self._wanted else [name, *rest]

    def names_in(self, record: Record) -> list[str] | None:
        """The record as a header, if it has the cells for one."""
        is_marked = self.marks.is_marked(record.line)
        cells = self._without_mark(record) if is_marked else record.cells
        numbered = self.first and record.line[:1] == '"' and self.first.line.startswith('"1"')
        if numbered and len(cells) == self.width - 1:  # R gives its row names no name
            return ["", *cells]
        if len(cells) < self.used or filled(cells) > self.width:
            return None
        return cells[: max(filled(cells), self.used)]

    def _has_wanted(self, record: Record) -> bool:
        names = self.names_in(record) or ()
        joined = plain_name(" ".join(names))  # rules out most records at one stroke
        return all(
            name in joined and (name in names or name in map(plain_name, names))
            for name in self._wanted
        )

    def by_name(self) -> Record | None:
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
        if self.is_comment(record) or filled(record.cells) < self.used:
            return True
        pause = " " if self.width == 1 else f"{self.delimiter} "
        data_has_pause = self.first is not None and pause in self.first.line.strip()
        return pause in record.line.strip() and not data_has_pause

    @cached_property
    def header(self) -> Record | None:
        if (row := self._arguments.header) is not None:
            return next((record for record in self.records if record.row == row), None)
        if named := self.by_name():
            return named
        if self.first is None:
            top = self.rows[0] if self.rows else None
            return next((row for row in self.rows if not self.is_title(row)), top)
        return self._header_above(self.first)

    def _header_above(self, first: Record) -> Record | None:
        """Among the records with text where the data has values, a plain row before a comment."""
        above = [
            record
            for record in self.records
            if record.row < first.row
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

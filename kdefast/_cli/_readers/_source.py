"""What each format provides: the names of its columns, and batches of their cells in Arrow."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ._table import Choice


class NoRowsError(ValueError):
    """A file holds no data, which among several files is no fault."""


class Fault(NamedTuple):
    """Why a row cannot be read."""

    row: int
    message: str
    offer: str = ", or give --drop-invalid"  # ends the message if other rows would remain


class Batch(NamedTuple):
    rows: Sequence[int]  # their numbers in the file, ascending
    columns: dict[int, Any]  # Arrow arrays, by their place in the row
    faults: Sequence[Fault] = ()  # these are among the rows, with empty cells


class Writing(NamedTuple):
    """What a table of text shows of the way in which its cells are written."""

    decimal: str | None = None  # the mark of its numbers, if they show it
    wary: bool = False  # whether a point is as likely to group thousands
    start: int | None = None  # the first row of data


class Source(NamedTuple):
    """One open file."""

    names: list[str]  # "" for a column without one
    numeric: Callable[[], list[int]]  # finds the columns to choose among without --column
    batches: Callable[[Choice], Iterable[Batch]]
    schema: Any = None  # Arrow's, if the file has one
    rows: int = 0  # if that is known beforehand
    writing: Writing | None = None  # if all cells are text, so that they say nothing of their type


def numbered(pieces: Iterable[dict[int, Any]]) -> Iterator[Batch]:
    """Batches of these columns, for a file whose rows are simply counted from 1."""
    first = 1
    for columns in pieces:
        count = len(next(iter(columns.values())))
        yield Batch(range(first, first + count), columns)
        first += count

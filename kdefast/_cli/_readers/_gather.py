"""The common path of all formats: from batches of Arrow arrays to a table of the chosen columns."""

import bisect
import warnings
from argparse import Namespace
from collections.abc import Callable

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._base._records import Floats
from ..._input._labels import OrderedLabels
from ..._input._times import DATES
from .._terminal import counted
from ._labels import LabelColumn
from ._source import Batch, Source
from ._table import (
    Choice,
    Measure,
    Table,
    check_dates_stand_alone,
    choose_columns,
    plain_name,
    with_dates,
)
from ._values import ValueColumn


def _names(source: Source, choice: Choice) -> list[str]:
    """Those of the axes, the weights and the labels, as far as they are chosen."""
    places = [*choice.numbers, choice.by]
    return [plain_name(source.names[place]) for place in places if place is not None]


def _by_name(arguments: Namespace, source: Source, choice: Choice) -> Namespace:
    """The arguments that ask a later file for the same columns, wherever it has them."""

    def name(place: int | None) -> str | None:
        return None if place is None else source.names[place].strip() or str(place + 1)

    columns = {"column": list(map(name, choice.axes)), "weights": name(choice.weights)}
    return Namespace(**vars(arguments) | columns | {"by": name(choice.by)})


def _has_row_of_values(batch: Batch, places: list[int]) -> bool:
    from ._cell_kinds import measure_of

    rows = zip(*(batch.columns[place] for place in places), strict=True)
    return any(all(measure_of(str(cell.as_py()).strip()) for cell in row) for row in rows)


class Gatherer:
    """Takes the rows of one file after another. The first file settles the choice of columns."""

    def __init__(self, first: Source, arguments: Namespace) -> None:
        self._choice = choice = choose_columns(arguments, first.names, first.numeric)
        self._given = arguments
        self.arguments = _by_name(arguments, first, choice)  # for the later files
        self._first, self._names = first, _names(first, choice)
        titles = [first.names[place].strip() or place + 1 for place in choice.numbers]
        self._columns = [ValueColumn(title, arguments) for title in titles]
        self._labels = LabelColumn(choice.by_name, arguments.na)
        self._numbers = np.empty((first.rows, len(titles)))
        self._invalid: list[NDArray[np.intp]] = []  # rows
        self.rows = 0

    def _choice_in(self, source: Source) -> Choice:
        if source is self._first:
            return self._choice
        choice = choose_columns(self.arguments, source.names, source.numeric)
        if _names(source, choice) != self._names:  # a position was taken for a name, or the reverse
            raise ValueError(
                "its columns are not named as the first file's are; give all files a header, "
                "or none"
            )
        return choice

    def _next_rows(self, count: int) -> Floats:
        """The array grows in place, where joining pieces at the end would need twice the memory."""
        if self.rows + count > len(self._numbers):  # no view of it outlives a batch
            self._numbers.resize((self.rows + count, len(self._columns)), refcheck=False)
        return self._numbers[self.rows : self.rows + count]

    def _check_faults(self, batch: Batch, choice: Choice) -> None:
        if batch.faults and not self._given.drop_invalid:
            _, message, offer = batch.faults[0]
            some_remain = self.rows or _has_row_of_values(batch, choice.numbers)
            raise ValueError(message + offer if some_remain else message)

    def _add_batch(self, batch: Batch, source: Source, choice: Choice) -> None:
        self._check_faults(batch, choice)
        invalid = [bisect.bisect_left(batch.rows, fault.row) for fault in batch.faults]
        targets = self._next_rows(len(batch.rows)).T
        for column, place, target in zip(self._columns, choice.numbers, targets, strict=True):
            invalid.extend(column.read(batch.columns[place], batch.rows, self.rows, target))
        if invalid:
            self._invalid.append(self.rows + np.unique(invalid))
        check_dates_stand_alone(self._choice, self._measures)
        if choice.by is not None:
            cells = batch.columns[choice.by]
            declared = source.schema is not None and choice.by < len(source.schema)
            field = source.schema[choice.by] if declared else pa.field("", cells.type)
            self._labels.read(cells, None if source.writing else field)
        self.rows += len(batch.rows)

    def add(self, source: Source, advance: Callable[[int], None]) -> None:
        """`advance` is told how many of the file's rows have been read."""
        choice, start = self._choice_in(source), self.rows
        for column in self._columns:
            column.start_file(source.writing)
        for batch in source.batches(choice):
            if batch.rows:
                self._add_batch(batch, source, choice)
                advance(self.rows - start)
        for column in self._columns:
            column.end_file()

    @property
    def _measures(self) -> list[Measure]:
        return [column.measure or Measure() for column in self._columns]

    def finish(self) -> Table:
        numbers = self._numbers[: self.rows]
        groups = None if self._choice.by is None else self._labels.finish()
        has_dates = self._measures[0].kind == DATES
        dates = self._columns[0].dates.finish(self.rows) if has_dates else None
        invalid = np.concatenate([np.empty(0, np.intp), *self._invalid])
        if len(invalid) == self.rows > 0:
            raise ValueError("every row is invalid; without --drop-invalid, the first is named")
        if len(invalid):
            warnings.warn(f"dropped {counted(len(invalid), 'invalid row')}", stacklevel=1)
        if len(invalid) and not self._given.score:  # which owes a row for each of the input's
            numbers = np.delete(numbers, invalid, axis=0)
            groups = groups and OrderedLabels(np.delete(groups.codes, invalid), groups.labels)
            dates = dates and dates._replace(ticks=np.delete(dates.ticks, invalid))
        table = Table(self._choice, numbers, groups, self._measures)
        return table if dates is None else with_dates(table, dates, self._given)

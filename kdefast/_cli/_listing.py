"""A result as the columns of a table: a row for each node of a grid, or for each score."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._results import Densities
from ._estimate import Result
from ._readers._table import Measure, Table
from ._scores import Scores


class Column(NamedTuple):
    """Its cells are `values`, unless `codes` or `repeats` say which of those each row has."""

    name: str
    values: NDArray[Any]  # floats, dates, or labels as objects; NaN, NaT and None are empty cells
    measure: Measure | None = None
    codes: NDArray[Any] | None = None
    repeats: int = 0  # on an axis of a grid: the rows in a run that have the same value

    def places(self, rows: range) -> NDArray[Any] | None:
        """In `values`, or None if it has a value for each row."""
        if self.repeats:
            return np.arange(rows.start, rows.stop) // self.repeats % len(self.values)
        return None if self.codes is None else self.codes[rows.start : rows.stop]


class Listing(NamedTuple):
    columns: list[Column]
    zoned: bool  # whether dates are in UTC, and not in an unknown zone
    scored: bool

    @property
    def rows(self) -> range:
        return range(len(self.columns[-1].values))


def _labels(labels: list[Any]) -> NDArray[Any]:
    return np.fromiter(labels, object, len(labels))


def _as_written(values: NDArray[Any]) -> NDArray[Any]:
    """Numbers as doubles, and dates in the coarsest usual unit that holds them all."""
    if values.dtype.kind != "M":
        return np.asarray(values, np.float64)
    known = values[~np.isnat(values)]
    exact = (
        unit for unit in ("D", "s", "ms", "us") if (known.astype(f"M8[{unit}]") == known).all()
    )
    return values.astype(f"M8[{next(exact, 'ns')}]")


def _grid_columns(table: Table, result: Any) -> list[Column]:
    named = zip(table.choice.axis_names, result.axes, table.measures, strict=False)
    columns = [Column(name, _as_written(axis), measure) for name, axis, measure in named]
    if isinstance(result, Densities):
        columns.insert(0, Column(table.choice.by_name, _labels(result.labels)))
    repeats = result.values.size
    for k, column in enumerate(columns):
        repeats //= len(column.values)
        columns[k] = column._replace(repeats=repeats)
    return [*columns, Column("density", result.values.ravel())]


def _score_columns(table: Table, scores: Scores) -> list[Column]:
    values = list(table.numbers.T)
    if table.dates:
        values[0] = table.dates.ticks
    named = zip(table.choice.number_names, values, table.measures, strict=True)
    columns = [Column(name, _as_written(cells), measure) for name, cells, measure in named]
    if table.groups is not None:
        labels = _labels([*table.groups.labels, None])  # the last is where MISSING leads
        codes = table.groups.codes % len(labels)
        columns.insert(0, Column(table.choice.by_name, labels, codes=codes))
    return [*columns, Column("log_density", scores.values)]


def _with_distinct_names(columns: list[Column]) -> list[Column]:
    """An input's name gets a suffix if it would repeat."""
    *inputs, last = columns
    taken, renamed = {last.name}, []
    for column in inputs:
        suffixed = (f"{column.name}_{k}" if k else column.name for k in range(len(taken) + 1))
        name = next(free for free in suffixed if free not in taken)
        taken.add(name)
        renamed.append(column._replace(name=name))
    return [*renamed, last]


def listing_of(table: Table, result: Result) -> Listing:
    if isinstance(result, Scores):
        columns = _score_columns(table, result)
    else:
        columns = _grid_columns(table, result)
    return Listing(_with_distinct_names(columns), table.zoned, isinstance(result, Scores))

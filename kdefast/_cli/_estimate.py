"""The call to the library, and the account of the rows that it left out."""

import warnings
from typing import Any, TypeAlias

import numpy as np

from .._density import density
from .._groups import density_by
from .._input._labels import MISSING
from .._input._times import DATES, DURATIONS
from .._results import Densities, Density
from ._messages import in_command_terms
from ._readers._table import Table
from ._scores import Scores, score
from ._terminal import counted, tell

Grid: TypeAlias = Density | Densities
Result: TypeAlias = Grid | Scores


def _tell_of_units(table: Table) -> None:
    names = [*table.choice.axis_titles, table.choice.weights_name]
    for name, (kind, unit) in zip(names, table.measures, strict=False):
        if kind == DATES:
            zone = " in UTC" if table.zoned else ""
            tell(f"column {name!r} is read as dates{zone}; the density is per --time-unit {unit}")
        elif kind == DURATIONS:
            tell(f"column {name!r} is read as durations or times of day, in --time-unit {unit}")
        elif unit:
            tell(f"column {name!r} is read as numbers in {unit!r}")


def _why_no_data(table: Table) -> str:
    choice = table.choice
    rows = len(table.numbers)
    if not rows:
        return "the table has no rows"
    for name, column in zip(choice.number_names, table.numbers.T, strict=True):
        if not np.isfinite(column).any():
            return f"every cell of column {name!r} is empty, NA or infinite"
    if table.groups is not None and (table.groups.codes == MISSING).all():
        return f"every cell of the --by column {choice.by_name!r} is empty or NA"
    return f"each of {counted(rows, 'row')} has an empty, NA or infinite cell"


def _grid(table: Table, options: dict[str, Any]) -> Grid:
    rows = len(table.numbers)
    titles = table.choice.axis_titles
    try:
        with warnings.catch_warnings(record=True) as caught:
            if table.groups is None:
                result: Grid = density(table.rows(), weights=table.weights, **options)
            else:
                result = density_by(table.rows(), table.groups, weights=table.weights, **options)
    except ValueError as error:
        raise ValueError(in_command_terms(error, titles)) from None
    # The result's count spares a pass over the data, but leaves out rows of weight 0 as well.
    complete = int(np.sum(result.n))
    if complete != rows and table.weights is not None:
        complete = int(np.count_nonzero(table.complete_rows()))
    if complete < rows:
        tell(f"dropped {rows - complete:,} of {rows:,} rows for an empty, NA or infinite cell")
    for warning in caught:
        tell(f"warning: {in_command_terms(warning.message, titles)}")
    return result


def estimate(table: Table, options: dict[str, Any], scored: bool) -> Result:
    try:
        result = score(table, options) if scored else _grid(table, options)
    except ValueError:
        if table.complete_rows().any():
            raise
        raise ValueError(f"there is no data: {_why_no_data(table)}") from None
    _tell_of_units(table)
    return result

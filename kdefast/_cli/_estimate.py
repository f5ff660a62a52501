"""The call to the library, with its messages in the command's terms."""

import re
import warnings
from argparse import Namespace
from typing import Any, TypeAlias

import numpy as np

from .._estimate._grids import Density, check_grid
from .._groups import Densities, density_by
from .._input._arrays import as_pairs
from .._input._labels import MISSING
from .._input._options import check_options
from .._kde import density
from ._arguments import UsageError
from ._readers._table import Table
from ._terminal import counted, tell

Result: TypeAlias = Density | Densities

_TERMS = {
    r"\blog=True": "--log",
    r"\bbounds=.* or drop": "--bounds or drop",
    r"Give limits": "Give --limits",
    r"larger size or bandwidth": "larger --size or --bandwidth",
    r"give a bandwidth": "give --bandwidth",
}


def _reworded(message: object) -> str:
    text = re.sub(r"at index (\d+)", lambda at: f"in data row {int(at[1]) + 1}", str(message))
    for theirs, ours in _TERMS.items():
        text = re.sub(theirs, ours, text)
    return text


def estimate_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords for `density`, checked as far as they can be without the data."""
    options = {"kernel": arguments.kernel, "log": arguments.log, "nan_policy": "omit"}
    for name in ("bandwidth", "bounds", "limits"):
        if given := getattr(arguments, name):
            options[name] = given[0] if len(given) == 1 else given
    if len(widths := arguments.bandwidth or []) > 1 and any(isinstance(h, str) for h in widths):
        raise UsageError("a rule holds for all axes; give --bandwidth one rule, or numbers only")
    grid, dim = (
        {"size": arguments.size, "limits": options.pop("limits", None)},
        len(arguments.column),
    )
    try:
        check_options(options)
        check_grid(dim or 1, cut=0, **grid)
        if "bounds" in options:
            as_pairs(options["bounds"], dim or 1, "bounds")
    except ValueError as error:
        raise UsageError(_reworded(error)) from None
    return options | grid


def _complete_rows(table: Table) -> int:
    complete = np.isfinite(table.numbers).all(axis=1)
    if table.groups is not None:
        complete &= table.groups.codes != MISSING
    return int(np.count_nonzero(complete))


def _why_no_data(table: Table) -> str:
    choice, rows = table.choice, len(table.numbers)
    if not rows:
        return "the table has no rows"
    names = [*choice.axis_names, choice.weights_name]
    for name, column in zip(names, table.numbers.T, strict=False):
        if not np.isfinite(column).any():
            return f"every cell of column {name!r} is empty, NA or infinite"
    if table.groups is not None and (table.groups.codes == MISSING).all():
        return f"every cell of the --by column {choice.by_name!r} is empty or NA"
    return f"each of {counted(rows, 'row')} has an empty, NA or infinite cell"


def estimate(table: Table, options: dict[str, Any]) -> Result:
    rows = len(table.numbers)
    result: Result | None = None
    try:
        with warnings.catch_warnings(record=True) as caught:
            if table.groups is None:
                result = density(table.values, weights=table.weights, **options)
            else:
                result = density_by(table.values, table.groups, weights=table.weights, **options)
    except ValueError as error:
        if _complete_rows(table):
            raise ValueError(_reworded(error)) from None
    if result is None:
        raise ValueError(f"there is no data: {_why_no_data(table)}")
    # The result's count spares a pass over the data, but leaves out rows of weight 0 as well.
    complete = int(np.sum(result.n))
    if complete < rows and table.weights is not None:
        complete = _complete_rows(table)
    if complete < rows:
        tell(f"dropped {rows - complete:,} of {rows:,} rows for an empty, NA or infinite cell")
    for warning in caught:
        tell(f"warning: {_reworded(warning.message)}")
    return result

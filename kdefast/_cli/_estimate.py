"""The call to the library, and the account of the rows that it left out."""

import warnings
from argparse import Namespace
from typing import Any, TypeAlias

import numpy as np

from .._groups import density_by
from .._input._arrays import as_pairs
from .._input._grid_request import check_grid
from .._input._labels import MISSING
from .._input._options import check_options
from .._kde import density
from .._results import Densities, Density
from ..plot._inputs import without_grid
from ._arguments import ESTIMATE_FLAGS, UsageError
from ._messages import in_command_terms
from ._readers._table import Table
from ._terminal import counted, tell

Result: TypeAlias = Density | Densities


def estimate_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords for `density`, checked as far as they can be without the data."""
    options: dict[str, Any] = {"nan_policy": "omit"}
    for name, flag in ESTIMATE_FLAGS.items():
        given = getattr(arguments, name)
        if given is not None:
            for_all_axes = flag.per_axis and len(given) == 1
            options[name] = given[0] if for_all_axes else given
    widths = arguments.bandwidth or []
    if len(widths) > 1 and any(isinstance(h, str) for h in widths):
        raise UsageError("a rule holds for all axes; give --bandwidth one rule, or numbers only")
    dim = max(len(arguments.column), 1)
    try:
        check_options(without_grid(options))
        check_grid(dim, options.get("size"), options.get("limits"), options.get("cut", 0))
        if "bounds" in options:
            as_pairs(options["bounds"], dim, "bounds")
    except ValueError as error:
        raise UsageError(in_command_terms(error)) from None
    return options


def _complete_rows(table: Table) -> int:
    complete = np.isfinite(table.numbers).all(axis=1)
    if table.groups is not None:
        complete &= table.groups.codes != MISSING
    return int(np.count_nonzero(complete))


def _why_no_data(table: Table) -> str:
    choice = table.choice
    rows = len(table.numbers)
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
    titles = table.choice.axis_titles
    result: Result | None = None
    try:
        with warnings.catch_warnings(record=True) as caught:
            if table.groups is None:
                result = density(table.values, weights=table.weights, **options)
            else:
                result = density_by(table.values, table.groups, weights=table.weights, **options)
    except ValueError as error:
        if _complete_rows(table):
            raise ValueError(in_command_terms(error, titles)) from None
    if result is None:
        raise ValueError(f"there is no data: {_why_no_data(table)}")
    # The result's count spares a pass over the data, but leaves out rows of weight 0 as well.
    complete = int(np.sum(result.n))
    if complete < rows and table.weights is not None:
        complete = _complete_rows(table)
    if complete < rows:
        tell(f"dropped {rows - complete:,} of {rows:,} rows for an empty, NA or infinite cell")
    for warning in caught:
        tell(f"warning: {in_command_terms(warning.message, titles)}")
    return result

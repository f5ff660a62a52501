"""Each row's log density under all other rows of its group: the outlier score."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base._records import Floats
from .._kde import KDE
from ._messages import in_command_terms
from ._readers._table import Table
from ._terminal import counted, tell

MOST_WARNINGS = 5  # about single groups


class Scores(NamedTuple):
    values: Floats  # for each row of the table, and NaN for one that did not count


def _groups(table: Table, counting: NDArray[np.bool_]) -> Iterator[tuple[str, Any]]:
    """What a message calls each group, and its rows."""
    if table.groups is None:
        yield "", slice(None)
        return
    rows = np.flatnonzero(counting)
    codes = table.groups.codes[rows]
    rows = rows[np.argsort(codes, kind="stable")]
    ends = np.cumsum(np.bincount(codes))
    for label, own in zip(table.groups.labels, np.split(rows, ends[:-1]), strict=False):
        if len(own):
            yield f"group {label!r}: ", own


def _is_lone(table: Table, rows: Any, options: dict[str, Any]) -> bool:
    """Whether leaving a sample out would leave none."""
    if isinstance(rows, slice) or len(rows) > 1:
        return False
    return options.get("weighting") != "counts" or table.numbers[rows[0], -1] <= 1


def score(table: Table, options: dict[str, Any]) -> Scores:
    counting = table.complete_rows()
    if table.weights is not None:
        counting &= table.weights != 0
    if not counting.any():
        raise ValueError("no row has a weight above 0")
    if table.weights is None and np.count_nonzero(counting) == 1:
        raise ValueError("--score needs at least two rows with values, but there is only one")
    scores = np.full(len(counting), np.nan)
    titles, notes, lone = table.choice.axis_titles, [], 0
    for name, rows in _groups(table, counting):
        if _is_lone(table, rows, options):
            lone += 1
            continue
        weights = None if table.weights is None else table.weights[rows]
        try:
            with warnings.catch_warnings(record=True) as caught:
                scores[rows] = KDE(table.rows(rows), weights=weights, **options).leave_one_out()
        except ValueError as error:
            places = np.arange(len(scores))[rows]
            raise ValueError(name + in_command_terms(error, titles, places)) from None
        notes += [name + in_command_terms(warning.message, titles) for warning in caught]
    for note in notes[:MOST_WARNINGS]:
        tell(f"warning: {note}")
    if len(notes) > MOST_WARNINGS:
        tell(f"warning: other groups have {counted(len(notes) - MOST_WARNINGS, 'more warning')}")
    if lone:
        tell(f"no score for {counted(lone, 'group')} of a single row")
    if left_out := len(counting) - int(np.count_nonzero(counting)):
        tell(
            f"no score for {left_out:,} of {len(counting):,} rows, which have an empty, NA or "
            f"infinite cell{'' if table.weights is None else ', or no weight'}"
        )
    return Scores(scores)

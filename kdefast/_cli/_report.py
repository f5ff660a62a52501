"""What a terminal is shown: a summary, and the density in text."""

import unicodedata
from argparse import Namespace
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._records import Reals
from .._input._clock import NANOSECONDS, Clock
from .._results import Densities, Density
from .._summary import summary
from ..plot._canvas import FEWEST
from ..plot._text import printable, short_number
from ._estimate import Grid, Result
from ._listing import Column, listing_of
from ._readers._table import Table
from ._scores import Scores
from ._table_formats import date_texts
from ._text_chart import draw_curves, draw_map

STATISTICS = ("mean", "std", "min", "q1", "median", "q3", "max")
DATE_STATISTICS = ("std", "min", "median", "max")  # all of them would not fit in a line
MOST_GROUPS = 20
MOST_MAPS = 4
MOST_OUTLIERS = 10
LONGEST_NAME = 24
DIGITS, MOST_DIGITS = 4, 16  # significant ones; a double has no more


def _names(labels: Sequence[object]) -> list[str]:
    """Shortened, unless that would make two alike."""
    texts = list(map(printable, labels))
    short = [t if len(t) <= LONGEST_NAME else f"{t[: LONGEST_NAME - 3]}..." for t in texts]
    return short if len(set(short)) == len(set(texts)) else texts


def _number_row(values: Reals, bandwidth: float) -> list[str]:
    found = summary(values, nan_policy="omit")
    # Far from 0, the digits that tell the values apart come late.
    offset = abs(found.median) / found.std if found.std else 1
    digits = min(DIGITS + int(np.log10(max(offset, 1))), MOST_DIGITS)
    numbers = [
        short_number(found[name], DIGITS if name == "std" else digits) for name in STATISTICS
    ]
    return [*numbers, short_number(bandwidth)]


def _length(nanoseconds: float) -> tuple[float, str]:
    """In the largest unit, up to days, of which it has at least one."""
    units = [unit for unit in NANOSECONDS if unit != "W" and NANOSECONDS[unit] <= nanoseconds]
    unit = units[-1] if units else "ns"
    return nanoseconds / NANOSECONDS[unit], unit


def _date_row(values: Reals, bandwidth: float, clock: Clock) -> list[str]:
    found = summary(values, nan_policy="omit")
    std, width = (_length(one * NANOSECONDS[clock.unit]) for one in (found.std, bandwidth))
    dates = clock.times(np.array([found[name] for name in DATE_STATISTICS[1:]]))
    unit: Any = {"h": "m", "m": "s"}.get(std[1], std[1]) if found.std else "auto"
    texts = [text.replace("T", " ") for text in np.datetime_as_string(dates, unit).tolist()]
    lengths = [f"{short_number(count)} {unit}" for count, unit in (std, width)]
    return [lengths[0], *texts, lengths[1]]


def _columns_of(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(_columns_of, column)) for column in zip(*rows, strict=True)]
    lines = []
    for name, *figures in rows:
        padded = name + " " * (widths[0] - _columns_of(name))
        lines.append("  ".join([padded, *map(str.rjust, figures, widths[1:])]))
    return lines


def _shown(table: Table, result: Grid) -> list[tuple[Any, Density, Reals]]:
    """The label, the density and the values of each group that is shown, or of the only one."""
    values = table.values
    codes = None if table.groups is None else table.groups.codes
    if table.numbers.shape[1] > 1:  # a row counts for all of its columns or for none
        counts = np.isfinite(table.numbers).all(axis=1)
        if table.weights is not None:
            counts &= table.weights > 0
        values = values[counts]
        codes = None if codes is None else codes[counts]
    if isinstance(result, Density):
        return [(None, result, values)]
    assert table.groups is not None
    places = {label: place for place, label in enumerate(table.groups.labels)}
    labels = result.labels[:MOST_GROUPS]
    return [(label, result[label], values[codes == places[label]]) for label in labels]


def _summary(table: Table, result: Grid) -> list[str]:
    shown, axes = _shown(table, result), _names(table.choice.axis_names)
    statistics = DATE_STATISTICS if table.dates else STATISTICS
    corner = "" if table.groups is None else _names([table.choice.by_name])[0]
    rows = [[corner, "n", *statistics, "bandwidth"]]
    for group, (label, own, values) in zip(_names([one[0] for one in shown]), shown, strict=True):
        h = own.bandwidth  # of a covariance, each axis shows its standard deviation
        widths = np.broadcast_to(np.sqrt(h.diagonal()) if np.ndim(h) == 2 else h, len(axes))
        for axis, column, width in zip(axes, values.T, widths, strict=True):
            if not own.n:
                figures = [""] * (len(statistics) + 1)
            elif table.dates:
                figures = _date_row(column, width, table.dates.clock)
            else:
                figures = _number_row(column, width)
            name = axis if label is None else group if len(axes) == 1 else f"{group}: {axis}"
            rows.append([name, f"{own.n:,}", *figures])
    return _aligned(rows)


def _maps(names: list[str], images: Densities, labels: list[Any], whole: bool) -> list[str]:
    lines = []
    for label in labels[:MOST_MAPS]:
        lines += [str(label), *draw_map(names, images[label], whole), ""]
    if len(labels) > MOST_MAPS:
        lines.append(f"These are the first {MOST_MAPS} maps; --plot draws the groups together.")
    return lines


def _drawing(names: list[str], result: Grid, whole: bool) -> list[str]:
    if len(names) > 2:
        return ["Three axes cannot be drawn; --output or a pipe takes the grid."]
    if isinstance(result, Densities):
        labels = [label for label in result.labels[:MOST_GROUPS] if result[label].n >= FEWEST]
        if labels and len(names) == 2:
            return _maps(names, result, labels, whole)
        if labels:
            curves = np.array([result[label].values for label in labels])
            return draw_curves(names[0], result.x, curves, list(map(str, labels)), whole)
    elif result.n >= FEWEST:
        if len(names) == 2:
            return draw_map(names, result, whole)
        return draw_curves(names[0], result.x, result.values[None], whole=whole)
    return ["Too few values to draw a density."]


def _cell_texts(column: Column, rows: Any, zoned: bool) -> list[str]:
    cells = column.values[rows if column.codes is None else column.codes[rows]]
    if cells.dtype.kind == "f":
        return [short_number(cell, 2 * DIGITS) for cell in cells.tolist()]
    return list(map(str, date_texts(cells, zoned))) if cells.dtype.kind == "M" else _names(cells)


def _outliers(table: Table, scores: Scores) -> list[str]:
    listing = listing_of(table, scores)
    scored = int(np.count_nonzero(~np.isnan(scores.values)))
    count = min(MOST_OUTLIERS, scored)
    lowest = np.argpartition(scores.values, count - 1)[:count]  # NaN counts as the highest
    lowest = lowest[np.lexsort((lowest, scores.values[lowest]))]
    columns = [["data row", *(f"{row + 1:,}" for row in lowest)]]
    for column in listing.columns:
        columns.append([*_names([column.name]), *_cell_texts(column, lowest, listing.zoned)])
    return [
        *_aligned([list(row) for row in zip(*columns, strict=True)]),
        f"These are the lowest {count} of {scored:,} scores; --output or a pipe takes every row.",
    ]


def report(table: Table, result: Result, arguments: Namespace) -> list[str]:
    if isinstance(result, Scores):
        return _outliers(table, result)
    lines = _summary(table, result)
    if isinstance(result, Densities) and len(result) > MOST_GROUPS:
        lines.append(f"These are {MOST_GROUPS} of {len(result):,} groups; --output takes them all.")
    if table.weights is not None:
        lines.append("The density and its bandwidth are weighted; the other figures are not.")
    if arguments.log:
        lines.append("The bandwidth is in units of the natural logarithm.")
    if arguments.sphere:
        lines.append("The bandwidth is in the unit of the sphere's radius.")
    return [*lines, "", *_drawing(table.captions, result, bool(arguments.limits))]

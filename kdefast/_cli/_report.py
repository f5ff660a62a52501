"""What a terminal is shown: a summary, and the density in text."""

import unicodedata
from argparse import Namespace
from collections.abc import Sequence

import numpy as np

from .._base._records import Reals
from .._results import Densities
from .._summary import summary
from ..plot._canvas import FEWEST
from ..plot._text import printable, short_number
from ._estimate import Result
from ._readers._table import Table
from ._text_chart import draw_curves, draw_map

STATISTICS = ("mean", "std", "min", "q1", "median", "q3", "max")
MOST_GROUPS = 20
LONGEST_NAME = 24
DIGITS, MOST_DIGITS = 4, 16  # significant ones; a double has no more


def _names(labels: Sequence[object]) -> list[str]:
    """Shortened, unless that would make two alike."""
    texts = list(map(printable, labels))
    short = [t if len(t) <= LONGEST_NAME else f"{t[: LONGEST_NAME - 3]}..." for t in texts]
    return short if len(set(short)) == len(set(texts)) else texts


def _row(name: str, values: Reals, n: int, bandwidth: float) -> list[str]:
    if not n:
        return [name, "0", *[""] * (len(STATISTICS) + 1)]
    found = summary(values, nan_policy="omit")
    # Far from 0, the digits that tell the values apart come late.
    offset = abs(found.median) / found.std if found.std else 1
    digits = min(DIGITS + int(np.log10(max(offset, 1))), MOST_DIGITS)
    numbers = [
        short_number(found[name], DIGITS if name == "std" else digits) for name in STATISTICS
    ]
    return [name, f"{n:,}", *numbers, short_number(bandwidth)]


def _columns_of(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(char) in "WF") for char in text)


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(_columns_of, column)) for column in zip(*rows, strict=True)]
    lines = []
    for name, *figures in rows:
        padded = name + " " * (widths[0] - _columns_of(name))
        lines.append("  ".join([padded, *map(str.rjust, figures, widths[1:])]))
    return lines


def _summary(table: Table, result: Result) -> list[str]:
    values, names = table.values, table.choice.axis_names
    codes = None if table.groups is None else table.groups.codes
    if table.numbers.shape[1] > 1:  # a row counts for all of its columns or for none
        counts = np.isfinite(table.numbers).all(axis=1)
        if table.weights is not None:
            counts &= table.weights > 0
        values = values[counts]
        codes = None if codes is None else codes[counts]
    if isinstance(result, Densities) and table.groups is not None:
        places = {label: place for place, label in enumerate(table.groups.labels)}
        labels = result.labels[:MOST_GROUPS]
        rows = [
            _row(name, values[codes == places[label]], result[label].n, result[label].bandwidth)
            for name, label in zip(_names(labels), labels, strict=True)
        ]
    else:
        widths = np.atleast_1d(result.bandwidth)
        rows = [
            _row(name, values[:, k], int(result.n), widths[k])
            for k, name in enumerate(_names(names))
        ]
    corner = "" if table.groups is None else _names([table.choice.by_name])[0]
    return _aligned([[corner, "n", *STATISTICS, "bandwidth"], *rows])


def _drawing(names: list[str], result: Result, whole: bool) -> list[str]:
    if isinstance(result, Densities):
        labels = [label for label in result.labels[:MOST_GROUPS] if result[label].n >= FEWEST]
        if labels:
            curves = np.array([result[label].values for label in labels])
            return draw_curves(names[0], result.x, curves, list(map(str, labels)), whole)
    elif len(names) > 2:
        return ["Three axes cannot be drawn; --output or a pipe takes the grid."]
    elif result.n >= FEWEST:
        if len(names) == 2:
            return draw_map(names, result, whole)
        return draw_curves(names[0], result.x, result.values[None], whole=whole)
    return ["Too few values to draw a density."]


def report(table: Table, result: Result, arguments: Namespace) -> list[str]:
    lines = _summary(table, result)
    if isinstance(result, Densities) and len(result) > MOST_GROUPS:
        lines.append(f"These are {MOST_GROUPS} of {len(result):,} groups; --output takes them all.")
    if table.weights is not None:
        lines.append("The density and its bandwidth are weighted; the other figures are not.")
    if arguments.log:
        lines.append("The bandwidth is in units of the natural logarithm.")
    return [*lines, "", *_drawing(table.choice.axis_names, result, bool(arguments.limits))]

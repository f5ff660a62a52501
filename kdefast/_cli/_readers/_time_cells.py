"""Columns of dates and of durations in text."""

import itertools
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._base._records import Floats
from ..._input._clock import NANOSECONDS, SECOND
from ..._input._times import NOT_A_TIME
from .._time_text import (
    CENTURY_STARTS,
    DAY,
    FRACTION_DIGITS,
    PARTS,
    read_day,
    read_hour,
    read_span,
)
from ._arrow import ticks_of
from ._dates import DAY_FIRST, MONTH_FIRST, DateColumn, refined
from ._numbers import mask, read_distinct


def _table(cells: Any, read: Callable[[str], Any]) -> Floats:
    """A row for each member of the records that `read` gives, and a column for each cell."""
    records, which = read_distinct(cells, read)
    members = np.fromiter(itertools.chain.from_iterable(records), np.float64)
    return members.reshape(len(records), -1)[which].T


def _parts(cells: Any) -> tuple[Any, Any, NDArray[np.int64]]:
    """The heads, the clocks, and the nanoseconds of the fractions."""
    head, clock, point, fraction, tail = pc.extract_regex(cells.fill_null(""), PARTS).flatten()
    digits = pc.utf8_slice_codeunits(fraction, 0, FRACTION_DIGITS)
    nanoseconds = pc.utf8_rpad(digits, FRACTION_DIGITS, "0").cast(pa.int64()).to_numpy()
    return head, pc.binary_join_element_wise(clock, point, tail, ""), nanoseconds


def read_durations(cells: Any, unit: str) -> tuple[Floats, NDArray[np.bool_]]:
    """Trimmed cells as numbers of the unit, and which hold other text."""
    heads, clocks, fractions = _parts(cells)
    seconds, offsets = _table(clocks, read_hour)
    has_clock = pc.not_equal(clocks, "")
    alone = _table(pc.if_else(has_clock, "", heads), lambda head: read_span(head, False))
    before_clock = _table(pc.if_else(has_clock, heads, ""), lambda head: read_span(head, True))
    spans, signs = np.where(mask(has_clock), before_clock, alone)
    values = np.rint(spans + signs * (seconds * SECOND + fractions)) / NANOSECONDS[unit]
    values[~np.isnan(offsets)] = np.nan
    return values, np.isnan(values) & mask(cells.is_valid())


def _as_iso(cells: Any) -> Any:
    """The quick way, for ISO 8601 as programs write it. None if a cell is in another form."""
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        try:
            cells.drop_null()[:1].cast(kind)  # a cast that fails still visits every cell
            return cells.cast(kind)
        except pa.ArrowInvalid:
            continue
    return None


def _ticks(seconds: Floats, fractions: NDArray[np.int64]) -> NDArray[Any]:
    """In microseconds, which reach every year, unless the fractions are finer."""
    unit = "ns" if (fractions % NANOSECONDS["us"]).any() else "us"
    whole = np.where(np.isnan(seconds), NOT_A_TIME, seconds).astype(np.int64).view("M8[s]")
    return refined(whole, f"M8[{unit}]") + fractions // NANOSECONDS[unit]


def read_dates(
    cells: Any, start: int, column: DateColumn, where: Callable[[int], str]
) -> NDArray[np.bool_]:
    """Add trimmed cells to the column from the row `start` on. Return which hold other text."""

    def first(chosen: NDArray[np.bool_]) -> str | None:
        index = int(chosen.argmax())
        return f"{where(index)}: {cells[index].as_py()!r}" if chosen[index] else None

    present = mask(cells.is_valid())
    if (iso := _as_iso(cells)) is not None:
        column.note_zone(iso.type.tz is not None, first(present))
        column.add(start, ticks_of(iso))
        return np.zeros(len(cells), bool)
    heads, clocks, fractions = _parts(cells)
    day_first, month_first, short_year = _table(heads, read_day)
    seconds, offsets = _table(clocks, read_hour)
    seconds = np.where(seconds <= DAY, seconds, np.nan) - np.nan_to_num(offsets)
    day_first, month_first = day_first * DAY + seconds, month_first * DAY + seconds
    by_day, by_month = ~np.isnan(day_first), ~np.isnan(month_first)
    column.note_order(DAY_FIRST, first(by_day & ~by_month))
    column.note_order(MONTH_FIRST, first(by_month & ~by_day))
    column.note_doubt(first(by_day & by_month & (day_first != month_first)))
    valid = by_month if column.order == MONTH_FIRST else by_day
    column.note_zone(True, first(valid & ~np.isnan(offsets)))
    column.note_zone(False, first(valid & np.isnan(offsets)))
    column.add(start, _ticks(day_first, fractions), _ticks(month_first, fractions))
    if short_year[valid].any():
        warnings.warn(
            f"a year of two digits is read as the last part of its date, and as one from "
            f"{CENTURY_STARTS} to {CENTURY_STARTS + 99}",
            stacklevel=1,
        )
    return present & ~valid

"""A column of dates, kept to the last tick until all of it has been seen."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._input._times import Times

DAY_FIRST, MONTH_FIRST = "day", "month"


class DateColumn:
    """Any cell may settle the order of day and month, so both readings are kept until one does.

    A `cell` is one that shows what is noted, as a message names it, or None if none does.
    """

    def __init__(self, order: str | None) -> None:
        self.order = order
        self._order_is_given = order is not None
        self._settled_by = ""
        self._doubtful: str | None = None
        self._zones: dict[bool, str] = {}
        self._pieces: list[tuple[int, dict[str, NDArray[Any]]]] = []

    def note_order(self, order: str, cell: str | None) -> None:
        if cell is None or self._order_is_given or order == self.order:
            return
        if self.order is not None:
            raise ValueError(
                f"{cell} has the {order} first, but {self._settled_by} has the {self.order} "
                "first; write all dates in one way"
            )
        self.order, self._settled_by = order, cell

    def note_doubt(self, cell: str | None) -> None:
        self._doubtful = self._doubtful or cell

    def note_zone(self, zoned: bool, cell: str | None) -> None:
        if cell is not None:
            self._zones.setdefault(zoned, cell)
        if len(self._zones) > 1:
            raise ValueError(
                f"{self._zones[True]} has a time zone, but {self._zones[False]} has none; give "
                "all dates one, or none"
            )

    def add(self, start: int, ticks: NDArray[Any], month_first: NDArray[Any] | None = None) -> None:
        """`ticks` have the day first, if that makes a difference."""
        readings = {DAY_FIRST: ticks, MONTH_FIRST: ticks if month_first is None else month_first}
        self._pieces.append((start, {self.order: readings[self.order]} if self.order else readings))

    def finish(self, rows: int) -> Times:
        if self.order is None and self._doubtful:
            raise ValueError(
                f"{self._doubtful} may have the day or the month first, and no other date shows "
                "which; give --day-first or --month-first"
            )
        pieces = [(start, readings[self.order or DAY_FIRST]) for start, readings in self._pieces]
        ticks = np.full(rows, "NaT", np.result_type(*{piece.dtype for _, piece in pieces}))
        for start, piece in pieces:
            ticks[start : start + len(piece)] = refined(piece, ticks.dtype)
        return Times(ticks, True in self._zones)


def refined(ticks: NDArray[Any], dtype: Any) -> NDArray[Any]:
    """The same dates in a unit as fine or finer. NumPy's own cast may overflow in silence."""
    ratio = np.ones((), np.int64).view(ticks.dtype).astype(dtype).view(np.int64)
    far = ~np.isnat(ticks) & (np.abs(ticks.view(np.int64)) > np.iinfo(np.int64).max // ratio)
    if far.any():
        raise ValueError(
            f"the date {ticks[far][0]} is too far off to be held as finely as others are; round "
            "those to microseconds, or leave it out"
        )
    return ticks.astype(dtype, copy=False)

"""One file's column of text, read as numbers, amounts, dates or durations."""

from argparse import Namespace
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base._records import Floats
from ..._input._times import DATES, DURATIONS
from ._cell_kinds import commonest_measure, wrong_cell, wrong_column
from ._dates import DateColumn
from ._numbers import NumberColumn, mask, trimmed
from ._source import Writing
from ._table import Measure
from ._time_cells import read_dates, read_durations
from ._units import read_in_unit

VOTERS = 200  # cells that decide what a column holds
NEAR_TOP = 3  # rows of data among which a header may have been missed


class TextColumn:
    """It stops at a cell that does not suit it, unless such rows may be dropped."""

    def __init__(self, writing: Writing, arguments: Namespace) -> None:
        self._writing, self._arguments = writing, arguments
        self._na = arguments.na or []
        self._numbers = NumberColumn(arguments.decimal, writing.decimal, writing.wary, self._na)
        self._has_values = False
        self._without_values: str | None = None  # what to say if it never has any

    def measure(self, cells: Any) -> Measure | None:
        """What most of these cells hold, unless that is other text or nothing."""
        present = trimmed(cells, self._na).drop_null()
        voters = present[:: len(present) // VOTERS + 1].to_pylist()
        return commonest_measure(voters, self._arguments.time_unit is not None)

    def read(
        self, cells: Any, measure: Measure, where: Callable[[int], str]
    ) -> tuple[Floats, NDArray[np.bool_]]:
        """Anything but dates: the values, with NaN for none, and which cells hold other text."""
        if measure.kind == DURATIONS:
            values, invalid = read_durations(trimmed(cells, self._na), measure.unit)
        elif measure.unit:
            cells = trimmed(cells, self._na)
            values, invalid = read_in_unit(cells, measure.unit, self._numbers, where)
        else:
            values, invalid = self._numbers.read(cells, where)
        self._has_values = self._has_values or not np.isnan(values).all()
        return values, invalid

    def read_dates(
        self, cells: Any, start: int, dates: DateColumn, where: Callable[[int], str]
    ) -> NDArray[np.bool_]:
        cells = trimmed(cells, self._na)
        invalid = read_dates(cells, start, dates, where)
        self._has_values = self._has_values or bool((mask(cells.is_valid()) & ~invalid).any())
        return invalid

    def object_to(self, text: str, measure: Measure, row: int, place: str) -> None:
        """To an invalid cell, which `place` names."""
        if measure.kind in (DATES, DURATIONS):
            measure = Measure(measure.kind)  # a cell has no --time-unit
        if self._without_values is None:
            self._without_values = f"{place}: {wrong_column(text, measure)}"
        if not self._arguments.drop_invalid:
            self.check_has_values()
            top = self._writing.start
            header = row if top is not None and row < top + NEAR_TOP else None
            raise ValueError(f"{place}: {wrong_cell(text, measure, header)}")

    def check_has_values(self) -> None:
        if self._without_values and not self._has_values:
            raise ValueError(self._without_values)

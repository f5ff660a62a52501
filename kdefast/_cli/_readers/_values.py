"""A chosen column of values, through all batches and files, whether they are typed or text."""

import re
from argparse import Namespace
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._base._records import Floats
from ..._input._clock import Clock
from ..._input._times import DATES, DURATIONS, NOUNS
from ._arrow import TEXT, copy_numbers, kind_of, plain, ticks_of
from ._dates import DateColumn
from ._source import Writing
from ._table import NUMBERS, Measure, time_unit

if TYPE_CHECKING:
    from ._text_column import TextColumn


def _noun(measure: Measure) -> str:
    if measure.kind != NUMBERS:
        return NOUNS[measure.kind]
    return f"numbers in {measure.unit!r}" if measure.unit else "numbers"


class ValueColumn:
    """Its first values settle what it holds."""

    def __init__(self, title: str | int, arguments: Namespace) -> None:
        self.title, self._arguments = title, arguments
        self.measure: Measure | None = None
        self.dates = DateColumn(arguments.date_order)
        # A stand-in such as -999 may be written -999.0 too.
        na = arguments.na or []
        self._stand_ins = [float(text) for text in na if re.fullmatch(r"-?\d+(\.\d*)?", text)]
        self._writing = Writing()
        self._text: TextColumn | None = None

    def start_file(self, writing: Writing | None) -> None:
        self._writing = writing or Writing()
        self._text = None

    def end_file(self) -> None:
        if self._text is not None:
            self._text.check_has_values()

    def _settle(self, measure: Measure, place: str) -> None:
        if measure.kind != NUMBERS:
            measure = measure._replace(unit=time_unit(self._arguments))
        if self.measure not in (None, measure):
            assert self.measure is not None
            raise ValueError(
                f"{place} holds {_noun(measure)}, but earlier rows hold {_noun(self.measure)}; "
                "write all of them in one way"
            )
        self.measure = measure

    def _where(self, row: int) -> str:
        return f"row {row}, column {self.title!r}"

    def _read_typed(self, cells: Any, rows: Sequence[int], start: int, target: Floats) -> None:
        kind = kind_of(cells.type)
        assert kind is not None
        self._settle(Measure(kind), self._where(rows[0]))
        if kind == NUMBERS:
            copy_numbers(cells, target)
        elif kind == DURATIONS:
            target[:] = Clock(kind, time_unit(self._arguments)).elapsed(ticks_of(cells), "it")
        else:
            self.dates.note_zone(bool(getattr(cells.type, "tz", None)), self._where(rows[0]))
            self.dates.add(start, ticks_of(cells))

    def _read_text(
        self, cells: Any, rows: Sequence[int], start: int, target: Floats
    ) -> NDArray[np.bool_]:
        def where(index: int) -> str:
            return self._where(rows[index])

        if self._text is None:
            from ._text_column import TextColumn  # typed files are spared its imports

            self._text = TextColumn(self._writing, self._arguments)
        if self.measure is None and (found := self._text.measure(cells)):
            self._settle(found, where(0))
        measure = self.measure or Measure()
        if measure.kind == DATES:
            invalid = self._text.read_dates(cells, start, self.dates, where)
        else:
            target[:], invalid = self._text.read(cells, measure, where)
        if invalid.any():
            index = int(invalid.argmax())
            self._text.object_to(cells[index].as_py().strip(), measure, rows[index], where(index))
        return invalid

    def read(self, cells: Any, rows: Sequence[int], start: int, target: Floats) -> Sequence[int]:
        """Write the numbers to `target`, or keep the dates as those from the row `start` on.

        Returns the places of the cells that hold other text, which --drop-invalid lets pass.
        """
        cells = plain(cells)
        invalid: Any = ()
        if cells.null_count == len(cells):
            target[:] = np.nan
        elif kind_of(cells.type) == TEXT:
            invalid = np.flatnonzero(self._read_text(cells.cast(pa.string()), rows, start, target))
        else:
            self._read_typed(cells, rows, start, target)
        if self._stand_ins:
            target[np.isin(target, self._stand_ins)] = np.nan
        return invalid

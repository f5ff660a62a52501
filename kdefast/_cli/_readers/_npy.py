"""NumPy's .npy files, one of which needs no pyarrow."""

import io
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._input._clock import RESOLUTIONS, Clock
from ..._input._labels import CodedLabels, OrderedLabels, encode_labels
from ..._input._numbers import REAL_KINDS
from ..._input._times import DATES, DURATIONS, Times
from ._source import Batch, Source, numbered
from ._table import (
    NUMBERS,
    Choice,
    Measure,
    Table,
    check_dates_stand_alone,
    check_label_count,
    choose_columns,
    time_unit,
    with_dates,
)

MOST_UNCHOSEN = 1000  # an array with more columns than this, and than rows, is likely transposed


def _kind(dtype: np.dtype[Any]) -> str | None:
    if dtype.kind in (DATES, DURATIONS):
        return dtype.kind
    return NUMBERS if dtype.kind in REAL_KINDS else None


def _for_arrow(column: NDArray[Any], is_label: bool) -> NDArray[Any]:
    """In a type that Arrow takes."""
    kind = _kind(column.dtype)
    if kind == NUMBERS and not is_label:
        return column.astype(np.float64)
    if kind in (DATES, DURATIONS) and np.datetime_data(column.dtype)[0] not in RESOLUTIONS:
        return column.astype(f"{kind}8[s]")
    return column.astype(column.dtype.newbyteorder("="))


def _groups(column: NDArray[Any], name: str) -> CodedLabels:
    if column.dtype.kind == "S":
        column = np.char.decode(column, "utf-8", "backslashreplace")
    codes, labels = encode_labels(column, len(column))
    check_label_count(name, len(labels))
    if column.dtype.kind in "Mm":
        labels = list(map(str, labels))
    return OrderedLabels(codes, labels)


def _load(content: str | bytes) -> NDArray[Any]:
    try:
        return np.load(content, "r") if isinstance(content, str) else np.load(io.BytesIO(content))
    except ValueError as error:
        raise ValueError(f"it is truncated, or is not an array of numbers: {error}") from None


class NpyFile:
    def __init__(self, content: str | bytes, arguments: Namespace) -> None:
        """`content` is a path, or the file's bytes."""
        array = _load(content)
        fields, shape = array.dtype.names, array.shape
        if array.ndim not in ((1,) if fields else (1, 2)):
            raise ValueError(f"the array has the shape {shape}; save it as (n,) or (n, columns)")
        if array.ndim == 2 and shape[1] > max(MOST_UNCHOSEN, len(array)) and not arguments.column:
            raise ValueError(
                f"the array has the shape {shape}; save its transpose, or choose a --column"
            )
        self._array = array[:, None] if array.ndim == 1 and not fields else array
        self._names = list(fields) if fields else [""] * self._array.shape[1]
        self._arguments = arguments

    def _column(self, place: int) -> NDArray[Any]:
        return self._array[:, place] if self._array.ndim == 2 else self._array[self._names[place]]

    def _kind_at(self, place: int) -> str | None:
        column = self._column(place)
        return _kind(column.dtype) if column.ndim == 1 else None

    def _numeric(self) -> list[int]:
        kinds = dict(enumerate(map(self._kind_at, range(len(self._names)))))
        numbers = [place for place, kind in kinds.items() if kind == NUMBERS]
        return numbers or [place for place, kind in kinds.items() if kind]

    def _measure(self, place: int) -> Measure:
        if (kind := self._kind_at(place)) is None:
            name, dtype = self._names[place] or place + 1, self._column(place).dtype
            raise ValueError(f"column {name!r} holds {dtype}, not one real number a row")
        return Measure() if kind == NUMBERS else Measure(kind, time_unit(self._arguments))

    def _numbers(self, place: int) -> NDArray[Any]:
        column, measure = self._column(place), self._measure(place)
        return column if measure.kind == NUMBERS else Clock(*measure).elapsed(column, "the array")

    def table(self) -> Table:
        """A single column of a file is mapped, so it may be larger than memory."""
        choice = choose_columns(self._arguments, self._names, self._numeric)
        measures = list(map(self._measure, choice.numbers))
        check_dates_stand_alone(choice, measures)
        chosen = list(map(self._numbers, choice.numbers))
        numbers = chosen[0][:, None] if len(chosen) == 1 else np.array(chosen).T
        groups = None if choice.by is None else _groups(self._column(choice.by), choice.by_name)
        table = Table(choice, numbers, groups, measures)
        if measures[0].kind == DATES:
            return with_dates(table, Times(self._column(choice.axes[0])), self._arguments)
        return table

    def source(self) -> Source:
        """For the common path, which joins it to other files."""
        import pyarrow as pa

        def batches(choice: Choice) -> Iterator[Batch]:
            for place in choice.numbers:
                self._measure(place)
            columns = {k: _for_arrow(self._column(k), k == choice.by) for k in choice.needed}
            return numbered([{place: pa.array(column) for place, column in columns.items()}])

        return Source(self._names, self._numeric, batches, rows=len(self._array))

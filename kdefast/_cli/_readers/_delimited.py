"""Text tables, read a block at a time so that only the chosen columns stay in memory."""

import array
import itertools
import re
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base._records import Floats
from ..._input._labels import CodedLabels
from .._terminal import counted
from ._cell_messages import wrong_cell, wrong_column
from ._layout import Layout, find_layout, take_preview
from ._numbers import MISSING_LABELS, NumberColumn, readings
from ._splitting import Cells, read_cells
from ._table import LabelCoder, Table, choose_columns

NEAR_TOP = 3  # rows of data among which a header may have been missed


def _clean_label(na: list[str] | None, cell: str) -> str | None:
    label = cell.strip()
    if na is not None:
        missing = {text.strip().lower() for text in na}
        return None if not label or label.lower() in missing else label
    if label.lower() in MISSING_LABELS:
        warnings.warn(f"the label {label!r} counts as missing; --na '' keeps it", stacklevel=1)
        return None
    return label or None


def _typed(labels: list[str]) -> list[Any]:
    """Whole numbers as such, so that 10 sorts after 9."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in labels)
    return [int(label) for label in labels] if whole else labels


def _where(layout: Layout, cells: Cells, place: int, index: int) -> str:
    return f"row {cells.rows[index]}, column {layout.shape.names[place] or place + 1!r}"


def _has_row_of_numbers(cells: Cells, places: list[int]) -> bool:
    rows = zip(*(cells.columns[place] for place in places), strict=True)
    return any(all(readings(cell.as_py().strip()) for cell in row) for row in rows)


def _encode_labels(coder: LabelCoder, cells: Any, na: list[str] | None) -> NDArray[np.int32]:
    encoded = cells.dictionary_encode()
    labels = [_clean_label(na, cell) for cell in encoded.dictionary.to_pylist()]
    return coder.encode(labels, encoded.indices)


class _Column:
    """A chosen column of numbers, which stops at other text unless such rows may be dropped."""

    def __init__(self, place: int, layout: Layout, arguments: Namespace) -> None:
        self._place = place
        self._layout = layout
        self._may_drop = arguments.drop_invalid
        wary = layout.shape.delimiter == ";"  # the custom where a point groups thousands
        self._reader = NumberColumn(arguments.decimal, layout.decimal, wary, arguments.na or [])
        self._has_numbers = False
        self._without_numbers: str | None = None  # what to say if it never has any

    def read(self, cells: Cells) -> tuple[Floats, NDArray[np.bool_]]:
        """The values, and which cells hold other text."""
        where = partial(_where, self._layout, cells, self._place)
        values, invalid = self._reader.read(cells.columns[self._place], where)
        self._has_numbers = self._has_numbers or not np.isnan(values).all()
        if invalid.any():
            index = int(invalid.argmax())
            row = cells.rows[index]
            text = cells.columns[self._place][index].as_py().strip()
            if self._without_numbers is None:
                self._without_numbers = f"{where(index)}: {wrong_column(text)}"
            if not self._may_drop:
                self.check_has_numbers()
                header = row if row < self._layout.start + NEAR_TOP else None
                raise ValueError(f"{where(index)}: {wrong_cell(text, header)}")
        return values, invalid

    def check_has_numbers(self) -> None:
        if self._without_numbers and not self._has_numbers:
            raise ValueError(self._without_numbers)


class _Tally:
    """Rows of one kind: how many, and the first."""

    def __init__(self) -> None:
        self.count = self.first = 0

    def add(self, rows: Sequence[int]) -> None:
        self.first = self.first or next(iter(rows), 0)
        self.count += len(rows)

    def __str__(self) -> str:
        return f"{counted(self.count, 'row')} ({'first at ' * (self.count > 1)}row {self.first})"


def _warn_of_comments(disabled: _Tally, doubtful: _Tally, rows: int) -> None:
    if disabled.count:
        warnings.warn(f"skipped {disabled} as commented out", stacklevel=1)
    if 0 < doubtful.count < rows:  # if all start so, it is how the labels are written
        warnings.warn(
            f"kept {doubtful} with a leading # as data; a space after the # makes a comment",
            stacklevel=1,
        )


def read_delimited(
    blocks: Iterator[str], arguments: Namespace, advance: Callable[[int], None]
) -> Table:
    preview = take_preview(blocks, arguments.header or 0)
    layout = find_layout(preview, arguments)
    choice = choose_columns(arguments, layout.shape.names, layout.numeric)
    columns = [_Column(place, layout, arguments) for place in choice.numbers]
    coder = LabelCoder(choice.by_name)
    # These grow in place, where joining pieces at the end would need twice the memory.
    numbers, codes = array.array("d"), array.array("i")
    dropped = 0
    disabled, doubtful = _Tally(), _Tally()
    blocks = itertools.chain([preview.text.split("\n", layout.start - 1)[-1]], blocks)
    for cells in read_cells(blocks, layout.start, layout.shape, choice.needed):
        if cells.faults and not arguments.drop_invalid:
            message, offer = cells.faults[0]
            some_remain = bool(numbers) or _has_row_of_numbers(cells, choice.numbers)
            raise ValueError(message + offer if some_remain else message)
        piece = np.empty((len(cells.rows), len(columns)))
        valid = np.ones(len(cells.rows), bool)
        for k, column in enumerate(columns):
            piece[:, k], invalid = column.read(cells)
            valid &= ~invalid
        dropped += len(cells.faults) + int(np.count_nonzero(~valid))
        disabled.add(cells.disabled)
        doubtful.add(cells.doubtful)
        numbers.frombytes(piece.compress(valid, axis=0).tobytes())
        if choice.by is not None:
            found = _encode_labels(coder, cells.columns[choice.by], arguments.na)
            codes.frombytes(found[valid].tobytes())
        advance(len(numbers) // len(columns))
    for column in columns:
        column.check_has_numbers()
    if dropped and not numbers:
        raise ValueError("every row is invalid; without --drop-invalid, the first is named")
    if dropped:
        warnings.warn(f"dropped {counted(dropped, 'invalid row')}", stacklevel=1)
    _warn_of_comments(disabled, doubtful, len(numbers) // len(columns))
    groups = None
    if choice.by is not None:
        groups = CodedLabels(np.frombuffer(codes, np.int32), _typed(coder.labels))
    return Table(choice, np.frombuffer(numbers).reshape(-1, len(columns)), groups)

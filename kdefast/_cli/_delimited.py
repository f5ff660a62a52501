"""Text tables, read a block at a time so that only the chosen columns stay in memory."""

import array
import itertools
import re
import shlex
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._labels import CodedLabels
from ._layout import SAMPLE_LINES, Layout, find_layout
from ._numbers import MISSING_LABELS, NumberColumn, readings
from ._records import Cells, read_cells
from ._table import LabelCoder, Table, choose_columns
from ._terminal import counted


def _clean_label(na: list[str] | None, cell: str) -> str | None:
    label = cell.strip()
    if na is not None:
        return (
            None if not label or label.lower() in (text.strip().lower() for text in na) else label
        )
    if label.lower() in MISSING_LABELS:
        warnings.warn(f"the label {label!r} counts as missing; --na '' keeps it", stacklevel=1)
        return None
    return label or None


def _typed(labels: list[str]) -> list[Any]:
    """Whole numbers as such, so that 10 sorts after 9."""
    whole = all(re.fullmatch(r"0|-?[1-9][0-9]{0,17}", label) for label in labels)
    return [int(label) for label in labels] if whole else labels


def _where(layout: Layout, cells: Cells, place: int, index: int) -> str:
    return f"row {cells.rows[index]}, column {layout.names[place] or place + 1!r}"


def _not_a_number(layout: Layout, cells: Cells, place: int, index: int) -> ValueError:
    where, text = _where(layout, cells, place, index), cells.columns[place][index].as_py().strip()
    if marks := readings(text):
        return ValueError(
            f"{where}: {text!r} does not go with the decimal mark in use; give --decimal "
            f"{marks[0]} if all cells are written so, or --drop-invalid to drop such rows"
        )
    text = text if len(text) <= 60 else f"{text[:60]}..."
    header = f", --header {cells.rows[index]} if it is a name"
    near_top = cells.rows[index] < layout.start + 3
    return ValueError(
        f"{where}: {text!r} is not a number; give --na={shlex.quote(text)} if it means no value"
        f"{header * near_top}, or --drop-invalid to drop all such rows"
    )


def read_delimited(
    blocks: Iterator[str], arguments: Namespace, advance: Callable[[int], None]
) -> Table:
    head = ""
    while head.count("\n") < SAMPLE_LINES + (arguments.header or 0) and (more := next(blocks, "")):
        head += more
    layout = find_layout(head, arguments)
    choice = choose_columns(arguments, layout.names, layout.numeric)
    # Semicolons are the custom where a point groups thousands.
    wary = layout.shape.delimiter == ";"
    columns = [
        (place, NumberColumn(arguments.decimal, layout.decimal, wary, arguments.na or []))
        for place in choice.numbers
    ]
    coder = LabelCoder(partial(_clean_label, arguments.na))
    # These grow in place, where joining pieces at the end would need twice the memory.
    numbers, codes, dropped = array.array("d"), array.array("i"), 0
    blocks = itertools.chain([head.split("\n", layout.start - 1)[-1]], blocks)
    for cells in read_cells(blocks, layout.start, layout.shape, choice.needed):
        if cells.faults and not arguments.drop_invalid:
            raise ValueError(cells.faults[0])
        piece, valid = np.empty((len(cells.rows), len(columns))), np.ones(len(cells.rows), bool)
        for k, (place, column) in enumerate(columns):
            where = partial(_where, layout, cells, place)
            piece[:, k], invalid = column.read(cells.columns[place], where)
            if invalid.any() and not arguments.drop_invalid:
                raise _not_a_number(layout, cells, place, int(invalid.argmax()))
            valid &= ~invalid
        dropped += len(cells.faults) + int(np.count_nonzero(~valid))
        numbers.frombytes(piece.compress(valid, axis=0).tobytes())
        if choice.by is not None:
            codes.frombytes(coder.encode(cells.columns[choice.by])[valid].tobytes())
        advance(len(numbers) // len(columns))
    if dropped:
        warnings.warn(f"dropped {counted(dropped, 'invalid row')}", stacklevel=1)
    groups = None
    if choice.by is not None:
        groups = CodedLabels(np.frombuffer(codes, np.int32), _typed(coder.labels))
    return Table(choice, np.frombuffer(numbers).reshape(-1, len(columns)), groups)

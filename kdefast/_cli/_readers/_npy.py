"""NumPy's .npy files, which need no pyarrow."""

import io
from argparse import Namespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._input._labels import CodedLabels, OrderedLabels, encode_labels
from ._table import Table, check_label_count, choose_columns

MOST_UNCHOSEN = 1000  # an array with more columns than this, and than rows, is likely transposed


def _is_numeric(kind: np.dtype[Any]) -> bool:
    return kind.kind in "fiub"


def _groups(column: NDArray[Any], name: str) -> CodedLabels:
    if column.dtype.kind == "S":
        column = np.char.decode(column, "utf-8", "backslashreplace")
    codes, labels = encode_labels(column, len(column))
    check_label_count(name, len(labels))
    if column.dtype.kind in "Mm":
        labels = list(map(str, labels))
    return OrderedLabels(codes, labels)


def read_npy(source: str | bytes, arguments: Namespace) -> Table:
    """A single column of a file is mapped, so it may be larger than memory."""
    try:
        array = np.load(source, "r") if isinstance(source, str) else np.load(io.BytesIO(source))
    except ValueError as error:
        raise ValueError(f"it is truncated, or is not an array of numbers: {error}") from None
    fields = array.dtype.names
    if array.ndim not in ((1,) if fields else (1, 2)):
        raise ValueError(f"the array has the shape {array.shape}; save it as (n,) or (n, columns)")
    if fields:
        names = list(fields)
        numeric = [place for place in range(len(names)) if _is_numeric(array.dtype[place])]
    else:
        array = array[:, None] if array.ndim == 1 else array
        if array.shape[1] > max(MOST_UNCHOSEN, len(array)) and not arguments.column:
            raise ValueError(
                f"the array has the shape {array.shape}; save its transpose, or choose a --column"
            )
        names = [""] * array.shape[1]
        numeric = list(range(len(names))) if _is_numeric(array.dtype) else []
    choice = choose_columns(arguments, names, numeric)
    columns = {k: array[names[k]] if fields else array[:, k] for k in choice.needed}
    for place in choice.numbers:
        if place not in numeric:
            name, kind = names[place] or place + 1, columns[place].dtype
            raise ValueError(f"column {name!r} holds {kind}, not one real number a row")
    chosen = [columns[place] for place in choice.numbers]
    groups = None if choice.by is None else _groups(columns[choice.by], choice.by_name)
    return Table(choice, chosen[0][:, None] if len(chosen) == 1 else np.array(chosen).T, groups)

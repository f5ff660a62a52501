"""NumPy's .npy files, which need no pyarrow."""

import io
from argparse import Namespace

import numpy as np

from .._labels import CodedLabels, encode_labels
from ._table import Table, choose_columns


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
        names, columns = list(fields), [array[field] for field in fields]
    else:
        rows = array[:, None] if array.ndim == 1 else array
        if rows.shape[1] > max(1000, len(rows)):
            raise ValueError(f"the array has the shape {array.shape}; save its transpose")
        names, columns = [""] * rows.shape[1], list(rows.T)
    numeric = [k for k, one in enumerate(columns) if one.dtype.kind in "fiub" and one.ndim == 1]
    choice = choose_columns(arguments, names, numeric)
    for place in choice.numbers:
        if place not in numeric:
            name, kind = names[place] or place + 1, columns[place].dtype
            raise ValueError(f"column {name!r} holds {kind}, not one real number a row")
    chosen = [columns[place] for place in choice.numbers]
    groups = None
    if choice.by is not None:
        labels = columns[choice.by]
        labels = labels.astype(str) if labels.dtype.kind in "SMm" else labels
        groups = CodedLabels(*encode_labels(labels, len(labels)))
    return Table(choice, chosen[0][:, None] if len(chosen) == 1 else np.array(chosen).T, groups)

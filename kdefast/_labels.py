"""From a column of group labels to small integers."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arrays import is_dask

MISSING = -1


class CodedLabels(NamedTuple):
    """Labels that a reader has numbered already."""

    codes: NDArray[Any]  # places in `labels`, or MISSING
    labels: list[Any]


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def _by_hash(column: list[Any]) -> tuple[NDArray[np.intp], list[Any]]:
    try:
        numbers = {label: number for number, label in enumerate(dict.fromkeys(column))}
    except TypeError:
        raise TypeError("groups must hold one label per sample, such as a number or text") from None
    return np.fromiter(map(numbers.__getitem__, column), np.intp, len(column)), list(numbers)


def _from_array(column: NDArray[Any]) -> tuple[NDArray[np.intp], list[Any]]:
    if column.ndim != 1:
        raise TypeError("groups must be a column with one label per sample")
    if column.dtype.kind in "OUST":
        return _by_hash(column.tolist())
    if column.dtype.kind in "iu" and len(column):
        low, high = int(column.min()), int(column.max())
        if high - low <= len(column) and high < 2**63:  # counting is quicker than sorting
            offsets = column.astype(np.intp, copy=False) - low
            used = np.bincount(offsets) > 0
            return (np.cumsum(used) - 1)[offsets], (np.flatnonzero(used) + low).tolist()
    labels, codes = np.unique(column, return_inverse=True)
    return codes, list(labels) if labels.dtype.kind in "mM" else labels.tolist()


def _factorise(groups: Any) -> tuple[NDArray[np.intp], list[Any]]:
    """Codes into labels in any order, among which missing ones may be. Each library's own way is
    quick, and keeps integers with nulls from becoming floats."""
    if isinstance(groups, CodedLabels):
        return groups
    if is_dask(groups):
        raise TypeError("groups is a Dask collection, which density_by does not take; compute it")
    if len(shape := getattr(groups, "shape", ())) > 1:
        raise ValueError(f"groups must have one label per sample, but has the shape {shape}")
    if hasattr(groups, "factorize"):  # pandas
        codes, labels = groups.factorize()
        return codes, labels.tolist()
    if hasattr(groups, "dictionary_encode"):  # Arrow
        if groups.type.num_fields:
            raise TypeError(f"groups must hold one plain label per sample, not {groups.type}")
        if hasattr(groups.type, "value_type"):
            groups = groups.cast(groups.type.value_type)
        encoded = groups.dictionary_encode()
        if hasattr(encoded, "combine_chunks"):
            encoded = encoded.combine_chunks()
        codes = encoded.indices.fill_null(MISSING).to_numpy()
        return codes.astype(np.intp), encoded.dictionary.to_pylist()
    if hasattr(groups, "null_count"):  # polars
        plain = groups.dtype.is_numeric() and not groups.null_count()
        return _from_array(groups.to_numpy()) if plain else _by_hash(groups.to_list())
    if isinstance(groups, (list, tuple)):
        return _by_hash([one.item() if isinstance(one, np.generic) else one for one in groups])
    codes, labels = _from_array(np.asarray(groups))
    if np.ma.is_masked(groups):
        codes = np.where(groups.mask, MISSING, codes)
    return codes, labels


def encode_labels(groups: Any, rows: int) -> tuple[NDArray[np.intp], list[Any]]:
    """Each row's place among the sorted labels, or MISSING; and those labels."""
    codes, found = _factorise(groups)
    if len(codes) != rows:
        raise ValueError(
            f"groups must have one label per sample, {rows}, but has length {len(codes)}"
        )
    used = np.bincount(codes + 1, minlength=len(found) + 1)[1:] > 0
    present = [
        number for number, label in enumerate(found) if used[number] and not _is_missing(label)
    ]
    try:
        labels = sorted({found[number] for number in present})  # 0.0 and -0.0 are one
    except TypeError:
        kinds = " and ".join(sorted({type(found[number]).__name__ for number in present}))
        raise TypeError(
            f"groups mixes labels of {kinds}, which cannot be sorted; use one"
        ) from None
    place_of = {label: place for place, label in enumerate(labels)}
    places = np.full(len(found) + 1, MISSING)  # the last is where a code of MISSING leads
    places[present] = [place_of[found[number]] for number in present]
    return places[codes], labels

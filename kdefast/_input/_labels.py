"""From a column of group labels to small integers."""

import datetime
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._clock import NANOSECONDS
from ._containers import (
    ARROW_COLUMNS,
    MASKED,
    PANDAS_COLUMNS,
    XARRAYS,
    ancestry,
    arrow_chunks,
    as_arrow,
    is_a,
    is_dask,
    unmask,
    unwrap,
)
from ._times import NOT_A_TIME

MISSING = -1
FINEST_STEP = NANOSECONDS["us"]  # of Python's times
_WRAPPED = ("numpy.generic", "pyarrow.Scalar", *MASKED, *XARRAYS)


class CodedLabels(NamedTuple):
    """Labels that a reader has numbered already."""

    codes: NDArray[Any]  # places in `labels`, or MISSING
    labels: list[Any]


class OrderedLabels(CodedLabels):
    """Labels that keep their order, and are not sorted."""


def _is_missing(label: Any) -> bool:
    return label is None or type(label).__name__ == "NAType" or bool(label != label)


def _is_repeated_hour(label: Any) -> bool:
    """Whether clocks show this time twice. Python takes both for equal; pandas does not."""
    if not isinstance(label, datetime.datetime) or is_a(
        label, "pandas.Timestamp", "pandas.NaTType"
    ):
        return False
    return label.utcoffset() != label.replace(fold=1 - label.fold).utcoffset()


def plain_label(label: Any) -> Any:
    """A label that equals only the same instant: a repeated hour gets its offset for a zone."""
    if not _is_repeated_hour(label):
        return label
    return label.replace(tzinfo=datetime.timezone(label.utcoffset()), fold=0)


def _unwrapped(label: Any) -> Any:
    """Python's own value for a library's scalar. NumPy's times may have none."""
    if is_a(label, *XARRAYS):
        label = label.data[()]
    if is_a(label, *MASKED):
        inner, mask = unmask(label)
        label = None if mask.all() else inner[()]
    if is_a(label, "pyarrow.Scalar"):
        return label.as_py()
    is_time = isinstance(label, (np.datetime64, np.timedelta64))
    return label.item() if isinstance(label, np.generic) and not is_time else label


def _by_hash(column: list[Any]) -> CodedLabels:
    kinds: set[type] = set(map(type, column))
    if any(not ancestry(kind).isdisjoint(_WRAPPED) for kind in kinds):
        column = _with_python_times(list(map(_unwrapped, column)))
        kinds = set(map(type, column))
    if any(issubclass(kind, datetime.datetime) for kind in kinds):
        column = list(map(plain_label, column))
    try:
        numbers = {label: number for number, label in enumerate(dict.fromkeys(column))}
    except TypeError:
        raise TypeError("groups must hold one label per sample, such as a number or text") from None
    codes = np.fromiter(map(numbers.__getitem__, column), np.intp, len(column))
    return CodedLabels(codes, list(numbers))


def _with_python_times(column: list[Any]) -> list[Any]:
    """Python's times for NumPy's, unless one of them would become a bare count of ticks."""
    kinds = (np.datetime64, np.timedelta64)
    if any(isinstance(one, kinds) and isinstance(one.item(), int) for one in column):
        return column
    return [one.item() if isinstance(one, kinds) else one for one in column]


def _from_array(column: NDArray[Any]) -> CodedLabels:
    if column.ndim != 1:
        raise TypeError("groups must be a column with one label per sample")
    if column.dtype.kind in "OUST":
        return _by_hash(column.tolist())
    if column.dtype.kind in "iu" and len(column):
        low, high = int(column.min()), int(column.max())
        if high - low <= len(column) and high < 2**63:  # counting is quicker than sorting
            offsets = column.astype(np.intp, copy=False) - low
            used = np.bincount(offsets) > 0
            labels = (np.flatnonzero(used) + low).tolist()
            return CodedLabels((np.cumsum(used) - 1)[offsets], labels)
    distinct, codes = np.unique(column, return_inverse=True)
    return CodedLabels(codes, list(distinct) if distinct.dtype.kind in "mM" else distinct.tolist())


def _from_pandas(column: Any) -> CodedLabels:
    if getattr(column.dtype, "ordered", False):
        categorical = getattr(column, "array", column)
        return OrderedLabels(categorical.codes.astype(np.intp), categorical.categories.tolist())
    codes, distinct = column.factorize()
    labels = distinct.tolist()
    # Among objects, pandas may have merged the two passes of an hour.
    if column.dtype == object and any(isinstance(one, datetime.datetime) for one in labels):
        return _by_hash(column.tolist())
    return CodedLabels(codes, labels)


def _arrow_values(array: Any) -> list[Any]:
    """A dictionary's entries, as NumPy's times where Python's are too coarse."""
    if getattr(array.type, "extension_name", "").startswith("pandas."):  # periods and intervals
        return array.to_pandas().tolist()
    if getattr(array.type, "unit", None) != "ns":
        return list(map(plain_label, array.to_pylist()))
    ticks = array.cast("int64")
    if not (ticks.fill_null(0).to_numpy() % FINEST_STEP).any():
        return list(map(plain_label, array.to_pylist()))
    if is_a(array.type, "pyarrow.Time64Type"):
        array = ticks.cast("duration[ns]")
    try:
        return array.to_pylist()  # pandas' times, if it is installed
    except ValueError:
        return list(array.to_numpy(zero_copy_only=False))


def _from_arrow_chunk(chunk: Any) -> CodedLabels:
    if is_a(chunk.type, "pyarrow.DictionaryType"):
        indices, dictionary = chunk.indices, chunk.dictionary
    else:
        storage = getattr(chunk, "storage", chunk)  # of an extension, such as UUIDs
        try:
            encoded = storage.dictionary_encode()
        except NotImplementedError:
            return _by_hash(_arrow_values(chunk))
        indices, dictionary = encoded.indices, encoded.dictionary
        if storage is not chunk:
            dictionary = chunk.type.wrap_array(dictionary)
    codes = indices.cast("int64").fill_null(MISSING).to_numpy()
    return CodedLabels(codes, _arrow_values(dictionary))


def _from_arrow(column: Any) -> CodedLabels:
    if column.type.num_fields and not is_a(column.type, "pyarrow.RunEndEncodedType"):
        raise TypeError(f"groups must hold one plain label per sample, not {column.type}")
    chunks = arrow_chunks(column)
    if len(chunks) > 1 and getattr(column.type, "unit", None):  # all get one type of time
        chunks = [column.combine_chunks()]
    parts = [_from_arrow_chunk(chunk) for chunk in chunks]
    # Each chunk has a dictionary of its own, and the fullest says most about their order.
    dictionaries = sorted((part.labels for part in parts), key=len, reverse=True)
    labels = list(dict.fromkeys(label for labels in dictionaries for label in labels))
    numbers = {label: number for number, label in enumerate(labels)}
    codes = [np.array([*map(numbers.get, part.labels), MISSING])[part.codes] for part in parts]
    kind = OrderedLabels if getattr(column.type, "ordered", False) else CodedLabels
    return kind(np.concatenate(codes), labels)


def _from_polars(column: Any) -> CodedLabels:
    dtype = column.dtype
    if is_a(dtype, "polars.Enum"):
        codes = column.to_physical().cast(int).fill_null(MISSING).to_numpy()
        return OrderedLabels(codes, dtype.categories.to_list())
    is_time_of_day = is_a(dtype, "polars.Time")
    if is_time_of_day or getattr(dtype, "time_unit", None) == "ns":
        ticks = column.to_physical()
        if (ticks % FINEST_STEP != 0).any():  # too fine for Python's times
            kind = "M8[ns]" if is_a(dtype, "polars.Datetime") else "m8[ns]"
            return _from_array(ticks.fill_null(NOT_A_TIME).to_numpy().view(kind))
    too_wide = is_a(dtype, "polars.Int128", "polars.UInt128")
    if dtype.is_numeric() and not too_wide and not column.null_count():
        return _from_array(column.to_numpy())
    return _by_hash(column.to_list())


def _factorise(groups: Any) -> CodedLabels:
    """Codes into labels, among which missing and unused ones may be. Each library's own way is
    quick, and keeps integers with nulls from becoming floats."""
    if isinstance(groups, CodedLabels):
        return groups
    if is_dask(groups):
        raise TypeError("groups is a Dask collection, but the data is not; compute it")
    groups = as_arrow(unwrap(groups)[0])
    if len(shape := getattr(groups, "shape", ())) > 1:
        raise ValueError(f"groups must have one label per sample, but has the shape {shape}")
    if is_a(groups, *PANDAS_COLUMNS):
        return _from_pandas(groups)
    if is_a(groups, *ARROW_COLUMNS):
        return _from_arrow(groups)
    if is_a(groups, "polars.Series"):
        return _from_polars(groups)
    if isinstance(groups, (list, tuple)):
        return _by_hash(list(groups))
    if is_a(groups, *MASKED):
        inner, mask = unmask(groups)
        codes, labels = _from_array(np.asarray(inner))
        return CodedLabels(np.where(mask, MISSING, codes), labels)
    return _from_array(np.asarray(groups))


def encode_labels(groups: Any, rows: int) -> tuple[NDArray[np.intp], list[Any]]:
    """Each row's place among the labels, or MISSING; and those labels, sorted unless ordered."""
    coded = _factorise(groups)
    codes, found = coded
    if len(codes) != rows:
        raise ValueError(
            f"groups must have one label per sample, {rows}, but has length {len(codes)}"
        )
    used = np.bincount(codes + 1, minlength=len(found) + 1)[1:] > 0
    present = [
        number for number, label in enumerate(found) if used[number] and not _is_missing(label)
    ]
    labels = list(dict.fromkeys(found[number] for number in present))  # 0.0 and -0.0 are one
    try:
        if not isinstance(coded, OrderedLabels):
            labels.sort()
    except TypeError:
        kinds = " and ".join(sorted({type(found[number]).__name__ for number in present}))
        raise TypeError(
            f"groups mixes labels of {kinds}, which cannot be sorted; use one"
        ) from None
    place_of = {label: place for place, label in enumerate(labels)}
    places = np.full(len(found) + 1, MISSING)  # the last is where a code of MISSING leads
    places[present] = [place_of[found[number]] for number in present]
    return places[codes], labels


class FoundLabels(NamedTuple):
    """The labels of some rows, as partitions report them."""

    used: frozenset[Any]
    order: list[Any] | None  # of ordered categories
    rows: int
    missing: int
    first_missing: int

    @classmethod
    def of(cls, groups: Any, rows: int) -> "FoundLabels":
        coded = _factorise(groups)
        codes, labels = encode_labels(coded, rows)
        order = coded.labels if isinstance(coded, OrderedLabels) else None
        missing = codes == MISSING
        return cls(
            frozenset(labels), order, rows, int(missing.sum()), int(missing.argmax()) if rows else 0
        )

    def merged(self, later: "FoundLabels") -> "FoundLabels":
        # The fullest list of categories says most about their order.
        orders = sorted((self.order or [], later.order or []), key=len, reverse=True)
        return FoundLabels(
            self.used | later.used,
            list(dict.fromkeys(orders[0] + orders[1])) or None,
            self.rows + later.rows,
            self.missing + later.missing,
            self.first_missing if self.missing else self.rows + later.first_missing,
        )

    def in_order(self) -> list[Any]:
        if self.order is not None and self.used.issubset(self.order):
            return [label for label in self.order if label in self.used]
        count = len(self.used)
        return encode_labels(CodedLabels(np.arange(count), list(self.used)), count)[1]


def cut_labels(slices: list[slice], *parts: Any) -> CodedLabels:
    """These slices of these columns, end to end."""
    columns = [np.empty(0, np.intp)]
    labels: list[Any] = []
    coded = list(map(_factorise, parts))
    for (codes, own), rows in zip(coded, slices, strict=True):
        columns.append(np.where(codes[rows] == MISSING, MISSING, codes[rows] + len(labels)))
        labels += own
    ordered = all(isinstance(part, OrderedLabels) for part in coded)
    return (OrderedLabels if ordered else CodedLabels)(np.concatenate(columns), labels)


def split_labels(groups: Any, ends: list[int]) -> list[CodedLabels]:
    """A column in memory, cut at these rows."""
    codes, labels = encode_labels(groups, ends[-1])
    return [OrderedLabels(codes[a:b], labels) for a, b in itertools.pairwise(ends)]

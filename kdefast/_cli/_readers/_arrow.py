"""From typed Arrow columns to numbers and labels."""

import json
import uuid
from collections.abc import Callable
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._base._errors import need
from ..._base._records import Floats
from ..._input._labels import MISSING, CodedLabels, OrderedLabels
from ._table import LabelCoder

PERIOD, UUID = "pandas.period", "arrow.uuid"
_SECOND_DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
_WIDER_TYPES = {
    "string_view": pa.large_string(),
    "binary_view": pa.large_binary(),
    "halffloat": pa.float64(),
}


def _extension(field: Any) -> tuple[str, bytes]:
    """Its name and parameters. Arrow leaves one that it does not know in the field's metadata."""
    if isinstance(field.type, pa.ExtensionType):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    if isinstance(field.type, pa.BaseExtensionType):
        return field.type.extension_name, b""
    metadata = field.metadata or {}
    name = metadata.get(b"ARROW:extension:name", b"").decode()
    return name, metadata.get(b"ARROW:extension:metadata", b"")


def _value_type(kind: Any) -> Any:
    kind = getattr(kind, "storage_type", kind)
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def type_name(field: Any) -> str:
    return _extension(field)[0] or str(field.type)


def holds_numbers(field: Any) -> bool:
    tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    return any(test(_value_type(field.type)) for test in tests) and type_name(field) != PERIOD


def holds_labels(field: Any) -> bool:
    return not pa.types.is_nested(_value_type(field.type))


def _plain(cells: Any) -> Any:
    """The values themselves, in a type that Arrow's functions take."""
    cells = getattr(cells, "storage", cells)
    if pa.types.is_dictionary(cells.type):
        return _plain(cells.dictionary).take(cells.indices)
    wider = _WIDER_TYPES.get(str(cells.type))
    return cells if wider is None else cells.cast(wider)


def copy_numbers(cells: Any, target: Floats) -> None:
    """Nulls become NaN. Arrow's own `to_numpy` would first import pandas, which takes long."""
    cells = _plain(cells)
    if pa.types.is_decimal(cells.type):  # only the cast from text gives the nearest double
        cells = cells.cast(pa.string())
    if cells.type != pa.float64():
        cells = cells.cast(pa.float64(), safe=False)
    validity, values = cells.buffers()
    end = cells.offset + len(cells)
    target[:] = np.frombuffer(values, np.float64, end)[cells.offset :]
    if cells.null_count:
        present = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
        target[present[cells.offset :] == 0] = np.nan


def _bytes_text(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return f"0x{raw.hex()}"


def _spelling(field: Any) -> Callable[[Any], str] | None:
    """How a stored value is written, where Arrow's own text would hide its meaning."""
    name, parameters = _extension(field)
    kind = _value_type(field.type)
    if name == PERIOD:
        need("pandas", f"the column of periods {field.name!r}")
        import pandas as pd

        frequency = json.loads(parameters)["freq"]
        return lambda ordinal: str(pd.Period(ordinal=ordinal, freq=frequency))
    if name == UUID:
        return lambda raw: str(uuid.UUID(bytes=raw))
    if pa.types.is_duration(kind):
        digits = _SECOND_DIGITS[kind.unit]
        return lambda ticks: f"{Decimal(ticks).scaleb(-digits).normalize():f} s"
    return _bytes_text if "binary" in str(kind) else None


class ArrowLabels:
    """Numbers the labels of one column. Those that are no plain numbers become text."""

    def __init__(self, field: Any) -> None:
        self._spell = _spelling(field)
        self._ordered = getattr(field.type, "ordered", False)
        self._coder = LabelCoder(field.name)
        self._ranks: dict[str, Any] = {}  # for each text, the value or category that it stands for

    def _labels_of(self, values: Any) -> list[Any]:
        kind, stored = values.type, values
        if pa.types.is_temporal(kind):  # as ticks, since Python's times lack nanoseconds
            stored = values.view(pa.int64() if kind.bit_width == 64 else pa.int32())
        ranks = stored.to_pylist()
        if self._spell:
            texts = [None if rank is None else self._spell(rank) for rank in ranks]
        elif pa.types.is_integer(kind) or pa.types.is_floating(kind):
            return [None if number != number else number for number in ranks]
        else:
            texts = values.cast(pa.string()).to_pylist()
        if self._ordered:
            ranks = list(range(len(texts)))
        for text, rank in zip(texts, ranks, strict=True):
            if text:
                self._ranks.setdefault(text, rank)
        return [text or None for text in texts]

    def encode(self, cells: Any) -> NDArray[np.int32]:
        if not self._ordered:
            cells = _plain(cells)
            if pa.types.is_decimal(cells.type):  # Arrow cannot hash the narrow ones
                cells = cells.cast(pa.decimal256(cells.type.precision, cells.type.scale))
            cells = cells.dictionary_encode()
        return self._coder.encode(self._labels_of(_plain(cells.dictionary)), cells.indices)

    def groups(self, codes: NDArray[np.int32]) -> CodedLabels:
        """From all that `encode` returned. Text keeps the order of what it stands for."""
        labels = self._coder.labels
        if not self._ranks:
            return CodedLabels(codes, labels)
        ordered = sorted(labels, key=lambda text: (self._ranks[text], text))
        place_of = {text: place for place, text in enumerate(ordered)}
        # The last entry is where a code of MISSING leads.
        places = np.array([*map(place_of.get, labels), MISSING], np.int32)
        return OrderedLabels(places[codes], ordered)

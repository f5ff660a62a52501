"""From typed Arrow columns to numbers and times."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ..._base._records import Floats
from ..._input._times import DATES, DURATIONS, NOT_A_TIME
from ._source import Batch, Source, numbered
from ._table import NUMBERS, Choice

PERIOD = "pandas.period"
TEXT, EMPTY = "text", "empty"  # beside NUMBERS, DATES and DURATIONS, what a column may hold
_WIDER_TYPES = {
    "string_view": pa.large_string(),
    "binary_view": pa.large_binary(),
    "halffloat": pa.float64(),
}
_TESTS = {
    NUMBERS: (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal),
    DATES: (pa.types.is_timestamp, pa.types.is_date),
    DURATIONS: (pa.types.is_duration, pa.types.is_time),
    TEXT: (pa.types.is_string, pa.types.is_large_string, lambda kind: str(kind) == "string_view"),
    EMPTY: (pa.types.is_null,),
}


def extension(field: Any) -> tuple[str, bytes]:
    """Its name and parameters. Arrow leaves one that it does not know in the field's metadata."""
    if isinstance(field.type, pa.ExtensionType):
        return field.type.extension_name, field.type.__arrow_ext_serialize__()
    if isinstance(field.type, pa.BaseExtensionType):
        return field.type.extension_name, b""
    metadata = field.metadata or {}
    name = metadata.get(b"ARROW:extension:name", b"").decode()
    return name, metadata.get(b"ARROW:extension:metadata", b"")


def value_type(kind: Any) -> Any:
    kind = getattr(kind, "storage_type", kind)
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def kind_of(arrow_type: Any) -> str | None:
    stored = value_type(arrow_type)
    return next((kind for kind, tests in _TESTS.items() if any(t(stored) for t in tests)), None)


def _field_kind(field: Any) -> str | None:
    return None if extension(field)[0] == PERIOD else kind_of(field.type)


def _check_fields(schema: Any, choice: Choice) -> None:
    for place in choice.needed:
        field = schema[place]
        held = extension(field)[0] or field.type
        if len(schema.get_all_field_indices(field.name)) > 1:
            raise ValueError(f"several columns are named {field.name!r}; rename them")
        if place in choice.numbers and _field_kind(field) is None:
            raise ValueError(f"column {field.name!r} holds {held}, not numbers")
        if pa.types.is_nested(value_type(field.type)):
            raise ValueError(f"column {field.name!r} holds {held}, not one label a row")


def arrow_source(schema: Any, read: Callable[[list[int]], Iterable[Any]], rows: int = 0) -> Source:
    """`read` gives record batches that hold the columns at these places."""
    names = schema.names

    def numeric() -> list[int]:
        own = [k for k, name in enumerate(names) if not name.startswith("__index_level_")]
        kinds = {place: _field_kind(schema[place]) for place in own}  # without pandas' index
        numbers = [place for place in own if kinds[place] == NUMBERS]
        return numbers or [place for place in own if kinds[place] in (DATES, DURATIONS)]

    def batches(choice: Choice) -> Iterator[Batch]:
        _check_fields(schema, choice)
        places = choice.needed
        return numbered({place: one[names[place]] for place in places} for one in read(places))

    return Source(names, numeric, batches, schema, rows)


def plain(cells: Any) -> Any:
    """The values themselves, in a type that Arrow's functions take."""
    cells = getattr(cells, "storage", cells)
    if pa.types.is_dictionary(cells.type):
        return plain(cells.dictionary).take(cells.indices)
    wider = _WIDER_TYPES.get(str(cells.type))
    return cells if wider is None else cells.cast(wider)


def _copy(cells: Any, target: NDArray[Any], null: float) -> None:
    """Arrow's own `to_numpy` would first import pandas, which takes long."""
    validity, values = cells.buffers()
    end = cells.offset + len(cells)
    target[:] = np.frombuffer(values, target.dtype, end)[cells.offset :]
    if cells.null_count:
        present = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
        target[present[cells.offset :] == 0] = null


def copy_numbers(cells: Any, target: Floats) -> None:
    """From a plain array. Nulls become NaN."""
    if pa.types.is_decimal(cells.type):  # only the cast from text gives the nearest double
        cells = cells.cast(pa.string())
    if cells.type != pa.float64():
        cells = cells.cast(pa.float64(), safe=False)
    _copy(cells, target, np.nan)


def ticks_of(cells: Any) -> NDArray[Any]:
    """NumPy's times from a plain array: dates in UTC, and times of day since midnight."""
    if pa.types.is_date(cells.type):
        cells = cells.cast(pa.timestamp("ms"))
    if pa.types.is_time(cells.type):
        cells = cells.cast(pa.time64("ns"))
    ticks = np.empty(len(cells), np.int64)
    _copy(cells, ticks, NOT_A_TIME)
    return ticks.view(f"{kind_of(cells.type)}8[{cells.type.unit}]")


def indices_of(cells: Any, null: int) -> NDArray[np.int32]:
    """Where each cell of a dictionary array points."""
    indices = np.empty(len(cells), np.int32)
    _copy(cells.indices.cast(pa.int32()), indices, null)
    return indices


def own_buffer(raw: bytes) -> Any:
    """A file for Arrow's readers, whose threads must not hold an object of Python's at exit."""
    buffer = pa.allocate_buffer(len(raw))
    memoryview(buffer).cast("B")[:] = raw
    return pa.BufferReader(buffer)

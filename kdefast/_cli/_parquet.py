"""Parquet files: row groups are read on all threads, straight into one array."""

import threading
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .._labels import CodedLabels
from .._records import Floats
from .._runtime import thread_count
from ._table import LabelCoder, Table, choose_columns
from ._terminal import Progress

BATCH_ROWS = 1 << 20
BUFFER = 1 << 20  # bytes: pages are decoded while they are in the cache


def _value_type(kind: Any) -> Any:
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _is_number(kind: Any) -> bool:
    tests = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal)
    return any(test(_value_type(kind)) for test in tests)


def _copy_numbers(cells: Any, target: Floats) -> None:
    """Nulls become NaN. Arrow's own `to_numpy` would first import pandas, which takes long."""
    if cells.type != pa.float64():
        cells = cells.cast(pa.float64(), safe=False)
    (validity, values), end = cells.buffers(), cells.offset + len(cells)
    target[:] = np.frombuffer(values, np.float64, end)[cells.offset :]
    if cells.null_count:
        present = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
        target[present[cells.offset :] == 0] = np.nan


def _as_labels(cells: Any) -> Any:
    kind = _value_type(cells.type)
    plain = pa.types.is_integer(kind) or pa.types.is_floating(kind)
    return cells.cast(kind if plain else pa.string())


def _clean_label(label: Any) -> Any:
    return None if label != label or label == "" else label


def read_parquet(source: str | bytes, arguments: Namespace, progress: Progress) -> Table:
    def open_file(metadata: Any = None) -> Any:
        file = pa.OSFile(source) if isinstance(source, str) else pa.BufferReader(source)
        return pq.ParquetFile(file, metadata=metadata, pre_buffer=False, buffer_size=BUFFER)

    whole = open_file()
    metadata, schema = whole.metadata, whole.schema_arrow
    names, kinds = schema.names, schema.types
    numeric = [
        place
        for place, name in enumerate(names)
        if _is_number(kinds[place]) and not name.startswith("__index_level_")  # pandas' own
    ]
    choice = choose_columns(arguments, names, numeric)
    for place in choice.needed:
        name, kind = names[place], kinds[place]
        if names.count(name) > 1:
            raise ValueError(f"several columns are named {name!r}; rename them")
        if place in choice.numbers and not _is_number(kind):
            raise ValueError(f"column {name!r} holds {kind}, not numbers")
        if pa.types.is_nested(kind):
            raise ValueError(f"column {name!r} holds {kind}, not one label a row")
    sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
    starts = np.cumsum([0, *sizes]).tolist()
    numbers = np.empty((len(choice.numbers), starts[-1]))
    codes = np.empty(0 if choice.by is None else starts[-1], np.int32)
    coder, stop = LabelCoder(_clean_label), threading.Event()

    def read_group(group: int) -> int:
        start, needed = starts[group], [names[place] for place in choice.needed]
        for batch in open_file(metadata).iter_batches(BATCH_ROWS, [group], needed, False):
            if stop.is_set():
                break
            rows = slice(start, start := start + len(batch))
            for column, place in zip(numbers, choice.numbers, strict=True):
                _copy_numbers(batch[names[place]], column[rows])
            if choice.by is not None:
                codes[rows] = coder.encode(_as_labels(batch[names[choice.by]]))
        if start != starts[group + 1]:
            raise ValueError(f"row group {group} is damaged: it lacks some of its rows")
        return start

    pool = ThreadPoolExecutor(thread_count())
    try:
        for rows in pool.map(read_group, range(len(sizes))):
            progress.update(rows, rows / max(starts[-1], 1))
    finally:  # so that Ctrl-C or an error need not wait for the rest
        stop.set()
        pool.shutdown(cancel_futures=True)
    return Table(choice, numbers.T, None if choice.by is None else CodedLabels(codes, coder.labels))

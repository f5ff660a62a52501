"""Parquet files: row groups are read on all threads, straight into one array."""

import threading
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ..._base._machine import thread_count
from .._terminal import Progress
from ._arrow import ArrowLabels, copy_numbers, holds_labels, holds_numbers, type_name
from ._table import Table, choose_columns

BATCH_ROWS = 1 << 20
BUFFER = 1 << 20  # bytes: pages are decoded while they are in the cache


def read_parquet(source: str | bytes, arguments: Namespace, progress: Progress) -> Table:
    def open_file(metadata: Any = None) -> Any:
        file = pa.OSFile(source) if isinstance(source, str) else pa.BufferReader(source)
        return pq.ParquetFile(file, metadata=metadata, pre_buffer=False, buffer_size=BUFFER)

    whole = open_file()
    metadata, schema = whole.metadata, whole.schema_arrow
    names = schema.names
    numeric = [
        place
        for place, name in enumerate(() if arguments.column else names)
        if holds_numbers(schema[place]) and not name.startswith("__index_level_")  # pandas' own
    ]
    choice = choose_columns(arguments, names, numeric)
    for place in choice.needed:
        name, field = names[place], schema[place]
        if names.count(name) > 1:
            raise ValueError(f"several columns are named {name!r}; rename them")
        if place in choice.numbers and not holds_numbers(field):
            raise ValueError(f"column {name!r} holds {type_name(field)}, not numbers")
        if not holds_labels(field):
            raise ValueError(f"column {name!r} holds {type_name(field)}, not one label a row")
    sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
    starts = np.cumsum([0, *sizes], dtype=np.int64).tolist()
    numbers = np.empty((len(choice.numbers), starts[-1]))
    codes = np.empty(0 if choice.by is None else starts[-1], np.int32)
    coder = None if choice.by is None else ArrowLabels(schema[choice.by])
    stop = threading.Event()
    own = threading.local()

    def read_group(group: int) -> int:
        start = starts[group]
        needed = [names[place] for place in choice.needed]
        if not hasattr(own, "file"):  # once a thread, since opening visits every column
            own.file = open_file(metadata)
        for batch in own.file.iter_batches(BATCH_ROWS, [group], needed, use_threads=False):
            if stop.is_set():
                break
            rows = slice(start, start + len(batch))
            start = rows.stop
            for column, place in zip(numbers, choice.numbers, strict=True):
                copy_numbers(batch[names[place]], column[rows])
            if coder is not None and choice.by is not None:
                codes[rows] = coder.encode(batch[names[choice.by]])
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
    return Table(choice, numbers.T, None if coder is None else coder.groups(codes))

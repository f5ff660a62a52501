"""Parquet files, whose row groups are decoded on all threads."""

import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..._base._machine import thread_count
from ._arrow import arrow_source
from ._source import Source

BATCH_ROWS = 1 << 20
BUFFER = 1 << 20  # bytes: pages are decoded while they are in the cache


def _open(content: str | bytes, metadata: Any = None) -> Any:
    file = pa.OSFile(content) if isinstance(content, str) else pa.BufferReader(content)
    return pq.ParquetFile(file, metadata=metadata, pre_buffer=False, buffer_size=BUFFER)


def _batches(content: str | bytes, metadata: Any, names: list[str]) -> Iterator[Any]:
    """In their order, while each thread works on one of the next row groups."""
    stop = threading.Event()
    own = threading.local()

    def read_group(group: int) -> list[Any]:
        if not hasattr(own, "file"):  # once a thread, since opening visits every column
            own.file = _open(content, metadata)
        batches = []
        for batch in own.file.iter_batches(BATCH_ROWS, [group], names, use_threads=False):
            if stop.is_set():
                break
            batches.append(batch)
        if sum(map(len, batches)) != metadata.row_group(group).num_rows:
            raise ValueError(f"row group {group} is damaged: it lacks some of its rows")
        return batches

    threads = thread_count()
    pool = ThreadPoolExecutor(threads)
    ahead: deque[Future[list[Any]]] = deque()
    try:
        for group in range(metadata.num_row_groups):
            ahead.append(pool.submit(read_group, group))
            if len(ahead) > threads:
                yield from ahead.popleft().result()
        while ahead:
            yield from ahead.popleft().result()
    finally:  # so that Ctrl-C or an error need not wait for the rest
        stop.set()
        pool.shutdown(cancel_futures=True)


def open_parquet(content: str | bytes) -> Source:
    """`content` is a path, or the file's bytes."""
    file = _open(content)
    metadata, schema = file.metadata, file.schema_arrow

    def batches(places: list[int]) -> Iterator[Any]:
        return _batches(content, metadata, [schema[place].name for place in places])

    return arrow_source(schema, batches, metadata.num_rows)

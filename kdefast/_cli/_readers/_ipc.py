"""Arrow's own formats: the IPC file, which is Feather 2, the IPC stream, and Feather 1."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa

from ._arrow import arrow_source
from ._source import Source


def _file(content: str | bytes) -> Any:
    return pa.memory_map(content) if isinstance(content, str) else pa.BufferReader(content)


@contextmanager
def _reading() -> Iterator[None]:
    """Arrow's own messages, such as "Not an Arrow file", do not say that it is cut short."""
    try:
        yield
    except (pa.ArrowInvalid, OSError) as error:
        raise EOFError(error) from None


def _checked(batches: Iterable[Any]) -> Iterator[Any]:
    """Arrow takes these formats' buffers on trust, so a damaged one could crash the process."""
    with _reading():
        for batch in batches:
            batch.validate(full=True)
            yield batch


@_reading()
def open_ipc_file(content: str | bytes) -> Source:
    """`content` is a path, or the file's bytes. Only the chosen columns are unpacked."""

    def batches(places: list[int]) -> Iterator[Any]:
        options = pa.ipc.IpcReadOptions(included_fields=places)
        file = pa.ipc.open_file(_file(content), options=options)
        return _checked(map(file.get_batch, range(file.num_record_batches)))

    return arrow_source(pa.ipc.open_file(_file(content)).schema, batches)


def _in_sequence(reader: Any) -> Source:
    return arrow_source(reader.schema, lambda places: _checked(b.select(places) for b in reader))


@_reading()
def open_ipc_stream(stream: IO[bytes]) -> Source:
    return _in_sequence(pa.ipc.open_stream(stream))


@_reading()
def open_old_feather(content: str | bytes) -> Source:
    with warnings.catch_warnings(action="ignore"):  # pyarrow calls the format deprecated
        from pyarrow import feather

        return _in_sequence(feather.read_table(_file(content)).to_reader())

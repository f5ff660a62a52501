"""Opens the input, unpacks it, and knows its format by its content."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
import zlib
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Any

from .._arguments import TEXT_FLAGS, flag_name
from .._terminal import Progress
from ._npy import read_npy
from ._table import Table, need_pyarrow

HEAD = 4096  # bytes that tell the format and the encoding
NPY, PARQUET = b"\x93NUMPY", b"PAR1"
ZIP, GZIP, XZ = b"PK\3\4", b"\x1f\x8b", b"\xfd7zXZ\0"
BZIP2, BZIP2_BLOCK = b"BZh", b"1AY&SY"  # a digit stands between them
THRIFT = b"\x15"  # this first byte tells Parquet from a table whose first column is named PAR1


class _Rewound(io.RawIOBase):
    """A stream whose head can be looked at and is then read again, even from a pipe."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.head = stream.read(HEAD)
        self.position = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        raw = self.head[self.position : self.position + len(buffer)]
        raw = raw or self._stream.read(len(buffer))
        buffer[: len(raw)] = raw
        self.position += len(raw)
        return len(raw)


def _unzip(source: str | IO[bytes], stack: ExitStack) -> IO[bytes]:
    archive = stack.enter_context(zipfile.ZipFile(source))
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise ValueError("it is a workbook or document; save the sheet as CSV")
    if len(names) != 1:
        raise ValueError(f"the archive holds {len(names)} files; unpack the one to read")
    return archive.open(names[0])


def _unpacker(head: bytes) -> Callable[[Any], Any] | None:
    if head.startswith(GZIP):
        return gzip.open
    if head.startswith(BZIP2) and head.startswith(BZIP2_BLOCK, len(BZIP2) + 1):
        return bz2.open
    return lzma.open if head.startswith(XZ) else None


def _read(arguments: Namespace, stack: ExitStack, progress: Progress) -> Table:
    piped = arguments.file == "-"
    file = sys.stdin.buffer if piped else stack.enter_context(open(arguments.file, "rb"))  # noqa: SIM115
    # The path, as long as the data can be read from there as it is
    path = arguments.file if not piped and os.path.isfile(arguments.file) else None
    size = os.path.getsize(path) if path else 0
    stream = measured = _Rewound(file)
    if stream.head.startswith(ZIP):
        member = _unzip(path or io.BytesIO(stream.readall()), stack)
        stream = _Rewound(stack.enter_context(member))
        path = None
        size = 0
    elif unpack := _unpacker(stream.head):
        unpacked = unpack(io.BufferedReader(stream))
        stream = _Rewound(stack.enter_context(unpacked))
        path = None
    parquet = stream.head.startswith(PARQUET + THRIFT)
    if parquet or stream.head.startswith(NPY):
        for flag in TEXT_FLAGS:
            if getattr(arguments, flag) is not None:
                raise ValueError(f"{flag_name(flag)} is for text files only")
        if not parquet:
            return read_npy(path or stream.readall(), arguments)
        need_pyarrow("reading Parquet")
        from ._parquet import read_parquet

        return read_parquet(path or stream.readall(), arguments, progress)
    need_pyarrow("reading a text file")
    from ._decoding import text_blocks
    from ._delimited import read_delimited

    def advance(rows: int) -> None:
        progress.update(rows, measured.position / size if size else None)

    blocks = text_blocks(io.BufferedReader(stream), stream.head, arguments.encoding)
    return read_delimited(blocks, arguments, advance)


def read_table(arguments: Namespace) -> Table:
    name = "standard input" if arguments.file == "-" else arguments.file
    with ExitStack() as stack:
        progress = Progress()
        stack.callback(progress.erase)
        try:
            return _read(arguments, stack, progress)
        except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise ValueError(f"{name} is truncated or damaged: {error}") from None
        except OSError as error:
            raise OSError(f"{name}: {error.strerror or error}") from None
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None

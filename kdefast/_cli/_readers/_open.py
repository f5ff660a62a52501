"""Opens a file, unpacks it, and knows its format by its content."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import IO, Any

from ._decoding import looks_like_json, text_blocks
from ._npy import NpyFile
from ._source import Source
from ._table import need_pyarrow

HEAD = 4096  # bytes that tell the format and the encoding
TEXT, JSON, WORKBOOK, NPY = "text", "JSON", "a workbook", ".npy"
PARQUET, IPC_FILE, IPC_STREAM, OLD_FEATHER = "Parquet", "Arrow IPC", "an Arrow stream", "Feather"
ZIP, GZIP, XZ = b"PK\3\4", b"\x1f\x8b", b"\xfd7zXZ\0"
BZIP2, BZIP2_BLOCK = b"BZh", b"1AY&SY"  # a digit stands between them
ZSTD = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")  # the second is how pzstd starts
_FORMATS = {
    b"\x93NUMPY": NPY,
    b"PAR1\x15": PARQUET,  # the last byte tells it from a table whose first column is named PAR1
    b"ARROW1\0\0": IPC_FILE,
    b"\xff\xff\xff\xff": IPC_STREAM,
    b"FEA1\0\0\0\0": OLD_FEATHER,
    b"\xd0\xcf\x11\xe0": WORKBOOK,  # .xls, or any workbook that has a password
}
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}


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


def _only_member(archive: zipfile.ZipFile) -> IO[bytes]:
    names = [n for n in archive.namelist() if not n.endswith("/") and not n.startswith("__MACOSX")]
    if len(names) != 1:
        raise ValueError(f"the archive holds {len(names)} files; unpack the one to read")
    return archive.open(names[0])


def _open_zstd(stream: IO[bytes]) -> Any:
    need_pyarrow("reading zstd")
    import pyarrow as pa

    return pa.CompressedInputStream(stream, "zstd")


def _unpacker(head: bytes) -> Callable[[Any], Any] | None:
    if head.startswith(GZIP):
        return gzip.open
    if head.startswith(BZIP2) and head.startswith(BZIP2_BLOCK, len(BZIP2) + 1):
        return bz2.open
    if head.startswith(ZSTD):
        return _open_zstd
    return lzma.open if head.startswith(XZ) else None


class OpenFile:
    """A file, or standard input for "-", with any packing taken off."""

    def __init__(self, path: str, stack: ExitStack, arguments: Namespace) -> None:
        piped = path == "-"
        file = sys.stdin.buffer if piped else stack.enter_context(open(path, "rb"))  # noqa: SIM115
        # The path, as long as the data can be read from there as it is
        self._path = path if not piped and os.path.isfile(path) else None
        self._size = os.path.getsize(path) if self._path else 0
        self._stream = self._packed = _Rewound(file)
        self._bytes: bytes | None = None
        if unpack := _unpacker(self._stream.head):
            self._continue_with(stack.enter_context(unpack(io.BufferedReader(self._stream))))
        if self._stream.head.startswith(ZIP):
            content = self.content()
            archive = zipfile.ZipFile(content if isinstance(content, str) else io.BytesIO(content))
            if _WORKBOOK_MEMBERS.intersection(stack.enter_context(archive).namelist()):
                self.format = WORKBOOK
                return
            self._continue_with(stack.enter_context(_only_member(archive)))
            self._size = 0
        self.format = self._format(arguments)

    def _continue_with(self, unpacked: IO[bytes]) -> None:
        self._stream = _Rewound(unpacked)
        self._path = self._bytes = None

    def _format(self, arguments: Namespace) -> str:
        head = self._stream.head
        for start, name in _FORMATS.items():
            if head.startswith(start):
                return name
        if head.startswith(ZIP):  # inside an archive
            return WORKBOOK
        is_json = arguments.delimiter is None and looks_like_json(head, arguments.encoding)
        return JSON if is_json else TEXT

    def content(self) -> str | bytes:
        """The path if the data can be read from there, and else all of its bytes."""
        if self._path is None and self._bytes is None:
            self._bytes = self._stream.readall()
        return self._path or self._bytes or b""

    def share_read(self) -> float | None:
        """Of a file that is read from its start to its end, if its size is known."""
        in_sequence = self.format in (TEXT, JSON, IPC_STREAM)
        return self._packed.position / self._size if in_sequence and self._size else None

    def _blocks(self, arguments: Namespace, whole_lines: bool) -> Iterator[str]:
        stream = io.BufferedReader(self._stream)
        return text_blocks(stream, self._stream.head, arguments.encoding, whole_lines)

    def source(self, arguments: Namespace) -> Source:
        """Each format's module is imported only for a file of that format."""
        need_pyarrow(f"reading {self.format}")
        if self.format == TEXT:
            from ._delimited import open_delimited

            return open_delimited(self._blocks(arguments, whole_lines=True), arguments)
        if self.format == JSON:
            from ._json import open_json

            return open_json(self._blocks(arguments, whole_lines=False))
        if self.format == WORKBOOK:
            from ._workbook import open_workbook

            return open_workbook(self.content(), arguments)
        if self.format == PARQUET:
            from ._parquet import open_parquet

            return open_parquet(self.content())
        if self.format == NPY:
            return NpyFile(self.content(), arguments).source()
        from ._ipc import open_ipc_file, open_ipc_stream, open_old_feather

        if self.format == IPC_STREAM:
            return open_ipc_stream(io.BufferedReader(self._stream))
        return (open_ipc_file if self.format == IPC_FILE else open_old_feather)(self.content())

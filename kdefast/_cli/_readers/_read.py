"""From the files on the command line to one table."""

import lzma
import warnings
import zipfile
import zlib
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from .._arguments import flag_name
from .._terminal import Progress
from ._folders import Input
from ._npy import NpyFile
from ._open import JSON, NPY, TEXT, WORKBOOK, OpenFile
from ._source import NoRowsError, Source
from ._table import Table

# The flags that only some formats take
_FORMAT_FLAGS = {
    "delimiter": ("text files", [TEXT]),
    "header": ("text files and workbooks", [TEXT, WORKBOOK]),
    "comment": ("text files and workbooks", [TEXT, WORKBOOK]),
    "encoding": ("text files and JSON", [TEXT, JSON]),
    "sheet": ("workbooks", [WORKBOOK]),
}


def _check_flags(format: str, arguments: Namespace) -> None:
    for flag, (takers, formats) in _FORMAT_FLAGS.items():
        if getattr(arguments, flag) is not None and format not in formats:
            raise ValueError(f"{flag_name(flag)} is for {takers} only, and this is {format}")


@contextmanager
def _naming(name: str) -> Iterator[None]:
    """Say in any error which file it concerns."""
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from None
    except OSError as error:
        raise OSError(f"{name}: {error.strerror or error}") from None
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


@contextmanager
def _naming_in_warnings(name: str) -> Iterator[None]:
    with warnings.catch_warnings(record=True) as caught:
        yield
    for warning in caught:
        warnings.warn(f"{name}: {warning.message}", stacklevel=1)


class _Reader:
    def __init__(self, inputs: Sequence[Input], arguments: Namespace, progress: Progress) -> None:
        self._inputs, self._arguments, self._progress = inputs, arguments, progress
        self._gatherer: Any = None
        self._partition_types: dict[str, Any] = {}

    def _source(self, file: OpenFile, part: Input) -> Source:
        source = file.source(self._gatherer.arguments if self._gatherer else self._arguments)
        if not part.partition:
            return source
        from ._partitions import partition_types, with_partition

        self._partition_types = self._partition_types or partition_types(self._inputs)
        return with_partition(source, part, self._partition_types)

    def _advance(self, number: int, file: OpenFile, source: Source, rows: int) -> None:
        share = rows / source.rows if source.rows else file.share_read()
        if len(self._inputs) > 1:
            share = (number + (share or 0)) / len(self._inputs)
        self._progress.update(self._gatherer.rows, share)

    def _gather(self, number: int, file: OpenFile) -> None:
        source = self._source(file, self._inputs[number])
        from ._gather import Gatherer  # now that pyarrow is known to be there

        self._gatherer = self._gatherer or Gatherer(source, self._arguments)
        self._gatherer.add(source, partial(self._advance, number, file, source))

    def read_one(self) -> Table:
        with _naming(self._inputs[0].name), ExitStack() as stack:
            file = OpenFile(self._inputs[0].path, stack, self._arguments)
            _check_flags(file.format, self._arguments)
            if file.format == NPY and self._arguments.na is None:
                return NpyFile(file.content(), self._arguments).table()
            self._gather(0, file)
            return self._gatherer.finish()

    def read_several(self) -> Table:
        for number, one in enumerate(self._inputs):
            with _naming(one.name), _naming_in_warnings(one.name), ExitStack() as stack:
                try:
                    self._gather(number, OpenFile(one.path, stack, self._arguments))
                except NoRowsError as error:
                    warnings.warn(str(error), stacklevel=1)
        if self._gatherer is None:
            raise ValueError("none of the files has rows of data")
        return self._gatherer.finish()


def read_table(inputs: Sequence[Input], arguments: Namespace) -> Table:
    progress = Progress()
    reader = _Reader(inputs, arguments, progress)
    try:
        return reader.read_one() if len(inputs) == 1 else reader.read_several()
    finally:
        progress.erase()

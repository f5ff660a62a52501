"""Where results go: standard output, and files that appear whole or not at all."""

import io
import os
import sys
from argparse import Namespace
from collections.abc import Collection, Sequence
from pathlib import Path

from .._base._files import replaced_file, write_atomically
from ..plot._canvas import need_matplotlib
from ._arguments import UsageError
from ._estimate import Result
from ._listing import listing_of
from ._picture import as_picture
from ._readers._folders import Input
from ._readers._table import Table, need_pyarrow
from ._scores import Scores
from ._table_formats import write_csv, write_json, write_parquet

TABLES = {"csv": write_csv, "json": write_json, "parquet": write_parquet}
PICTURES = ("png", "svg", "pdf", "jpg", "jpeg")


def _kind(path: str) -> str:
    return Path(path).suffix[1:].lower()


def _is_input(path: str, source: str) -> bool:
    """By identity, so links and `< FILE` count too."""
    try:
        return os.path.samestat(
            os.stat(path), os.stat(sys.stdin.fileno() if source == "-" else source)
        )
    except OSError:
        return False


def _check_target(flag: str, path: str, kinds: Collection[str], inputs: Sequence[Input]) -> None:
    if any(_is_input(path, one.path) for one in inputs):
        raise UsageError(f"{flag} {path} would overwrite the input; choose another name")
    if _kind(path) not in kinds:
        raise UsageError(f"{flag} {path} must end in one of .{', .'.join(kinds)}")
    try:
        replaced_file(path)
    except OSError as error:
        raise UsageError(f"{flag} {path}: {error.strerror}") from None
    folder = Path(path).parent
    if not folder.is_dir():
        raise UsageError(f"{flag} {path}: there is no folder {folder}")


def _check_is_no_part(path: str, files: Sequence[str]) -> None:
    for folder in filter(os.path.isdir, files):
        if Path(path).resolve().is_relative_to(Path(folder).resolve()):
            raise UsageError(f"--output {path} would become a part of {folder}; write it elsewhere")


def check_targets(arguments: Namespace, inputs: Sequence[Input]) -> None:
    if arguments.output is not None:
        _check_target("--output", arguments.output, TABLES, inputs)
        if _kind(arguments.output) == "parquet":
            _check_is_no_part(arguments.output, arguments.files)
            need_pyarrow("writing Parquet")
    if arguments.plot is not None:
        _check_target("--plot", arguments.plot, PICTURES, inputs)
        need_matplotlib()


def write_files(table: Table, result: Result, arguments: Namespace) -> None:
    """Both are made before either is written, so a picture that fails leaves no table behind."""
    files = {}
    if (path := arguments.output) is not None:
        sink = io.BytesIO()
        TABLES[_kind(path)](listing_of(table, result), sink)
        files[path] = sink.getvalue()
    if (path := arguments.plot) is not None and not isinstance(result, Scores):
        files[path] = as_picture(table, result, _kind(path), bool(arguments.limits))
    for path, raw in files.items():
        write_atomically(path, raw)


def print_csv(table: Table, result: Result) -> None:
    """As bytes, so that it is UTF-8 whatever the locale."""
    write_csv(listing_of(table, result), sys.stdout.buffer)

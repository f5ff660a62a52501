"""Where results go: standard output, and files that appear whole or not at all."""

import os
import sys
from argparse import Namespace
from collections.abc import Collection
from pathlib import Path

from .._base._files import replaced_file, write_atomically
from ..plot._canvas import need_matplotlib
from ._arguments import UsageError
from ._estimate import Result
from ._picture import as_picture
from ._readers._table import Table, need_pyarrow
from ._table_formats import as_csv, as_json, as_parquet, csv_pieces

TABLES = {"csv": as_csv, "json": as_json, "parquet": as_parquet}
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


def _check_target(flag: str, path: str, kinds: Collection[str], source: str) -> None:
    if _is_input(path, source):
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


def check_targets(arguments: Namespace) -> None:
    if arguments.output is not None:
        _check_target("--output", arguments.output, TABLES, arguments.file)
        if _kind(arguments.output) == "parquet":
            need_pyarrow("writing Parquet")
    if arguments.plot is not None:
        _check_target("--plot", arguments.plot, PICTURES, arguments.file)
        need_matplotlib()


def write_files(table: Table, result: Result, arguments: Namespace) -> None:
    """Both are made before either is written, so a picture that fails leaves no table behind."""
    files = {}
    if (path := arguments.output) is not None:
        files[path] = TABLES[_kind(path)](table, result)
    if (path := arguments.plot) is not None:
        files[path] = as_picture(table, result, _kind(path), bool(arguments.limits))
    for path, raw in files.items():
        write_atomically(path, raw)


def print_csv(table: Table, result: Result) -> None:
    """As bytes, so that it is UTF-8 whatever the locale."""
    sys.stdout.buffer.writelines(csv_pieces(table, result))

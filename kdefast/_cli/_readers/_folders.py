"""Which files are read: those that were named, and the Parquet parts of a folder."""

import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from .._terminal import counted

PARQUET = b"PAR1"
NO_VALUE = "__HIVE_DEFAULT_PARTITION__"
# These formats keep the files of earlier versions among the present ones.
_VERSIONED = {"_delta_log": "Delta Lake", ".hoodie": "Hudi", "metadata/*.metadata.json": "Iceberg"}


class Input(NamedTuple):
    path: str  # or "-"
    partition: dict[str, str | None]  # the columns that the folders above it stand for

    @property
    def name(self) -> str:
        return "standard input" if self.path == "-" else self.path


def _is_hidden(name: str) -> bool:
    """As Spark has it, which leaves _SUCCESS, _temporary and checksums beside the parts."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


def _files_below(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if _is_hidden(path.name):
            continue
        if not path.is_dir():
            yield path
        elif path.is_symlink() and folder.resolve().is_relative_to(path.resolve()):
            raise ValueError(f"{path} is a link to a folder above it; remove it")
        else:
            yield from _files_below(path)


def _is_part(path: Path) -> bool:
    """One that is named so counts even if it is damaged, so that it is not passed over."""
    if path.suffix.lower() == ".parquet":
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(PARQUET)) == PARQUET


def _partition(path: Path) -> dict[str, str | None]:
    pairs = (name.split("=", 1) for name in path.parent.parts if "=" in name)
    return {unquote(key): None if value == NO_VALUE else unquote(value) for key, value in pairs}


def _parts(folder: Path) -> list[Input]:
    for pattern, kind in _VERSIONED.items():
        if any(folder.glob(pattern)):
            raise ValueError(
                f"{folder} is a table of {kind}, whose files include deleted rows; export it to "
                "plain Parquet"
            )
    files = {path: _is_part(path) for path in _files_below(folder)}
    parts = [path for path in files if files[path]]
    if not parts:
        raise ValueError(
            f"{folder} is a folder without Parquet files; name the files to read, as in "
            f"{folder / '*.csv'}"
        )
    for path in parts:
        if not path.stat().st_size:
            raise ValueError(f"{path} has 0 bytes, as a failed write leaves it; write it again")
    if others := [path for path in files if not files[path]]:
        skipped = counted(len(others), "other file")
        warnings.warn(f"read Parquet only, and skipped {skipped}: {others[0]}", stacklevel=1)
    return [Input(str(path), _partition(path.relative_to(folder))) for path in parts]


def list_inputs(paths: Sequence[str]) -> list[Input]:
    """A file that is not there stops the command now, and not after the others have been read."""
    inputs = []
    for path in paths:
        is_folder = path != "-" and os.path.isdir(path)
        inputs += _parts(Path(path)) if is_folder else [Input(path, {})]
    seen = set()
    for one in inputs:
        if one.path != "-":
            os.stat(one.path)
        if (real := os.path.realpath(one.path)) in seen:
            raise ValueError(f"{one.name} is given twice, so its rows would count twice")
        seen.add(real)
    return inputs

"""Everything that the command says goes through here, so that no text can steer the terminal."""

import shutil
import sys
import time
from collections.abc import Iterable
from typing import TextIO

from ..plot._text import printable

PATIENCE = 0.5  # seconds before progress shows
REFRESH = 0.1  # seconds
NARROWEST, WIDEST = 30, 100  # columns that a drawing takes


def _write(stream: TextIO, line: str) -> None:
    encoding = stream.encoding or "utf-8"
    print(printable(line).encode(encoding, "backslashreplace").decode(encoding), file=stream)


def can_show(characters: str) -> bool:
    try:
        characters.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        return False
    return True


def width() -> int:
    return min(max(shutil.get_terminal_size().columns, NARROWEST), WIDEST)


def show(lines: Iterable[str]) -> None:
    for line in lines:
        _write(sys.stdout, line.rstrip())
    sys.stdout.flush()


def tell(message: str) -> None:
    _write(sys.stderr, f"kdefast: {message.strip()}")


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}{'s' * (number != 1)}"


class Progress:
    """A line on a terminal that follows a long read, and is erased when that ends."""

    def __init__(self) -> None:
        self._due = None if sys.stderr.isatty() else float("inf")
        self._length = 0

    def update(self, rows: int, share: float | None) -> None:
        now = time.monotonic()
        if self._due is None:  # from the first piece on, so that imports do not count
            self._due = now + PATIENCE
        if now >= self._due:
            self._due = now + REFRESH
            self._draw(f"reading: {rows:,} rows" + ("" if share is None else f", {share:.0%}"))

    def _draw(self, line: str) -> None:
        print(f"\r{line:{self._length}}\r", end="", file=sys.stderr, flush=True)
        self._length = len(line)

    def erase(self) -> None:
        if self._length:
            self._draw("")

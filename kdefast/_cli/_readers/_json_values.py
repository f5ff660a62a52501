"""The rows of a JSON document, decoded as its text arrives."""

import json
import re
from collections.abc import Iterator
from typing import Any

# Characters: so near to the end of what has been read, a token may be cut short.
MARGIN = 32
LONGEST_RUN = 1 << 18  # characters that are decoded at one stroke
_SPACE = re.compile(r"\s*")


def _reason(error: json.JSONDecodeError) -> str:
    return error.msg.removesuffix(" at").removesuffix(" starting").lower()


class _Scanner:
    """A window on the text, which moves on as values are taken from it."""

    def __init__(self, blocks: Iterator[str]) -> None:
        self._blocks = blocks
        self._decode = json.JSONDecoder().raw_decode
        self._text = ""
        self._at = 0
        self._lines = 0  # before the window
        self._has_tried_run = False  # in this window

    def _read_more(self) -> bool:
        """At least as much again, so that a long value is not decoded over and over."""
        rest, added = self._text[self._at :], ""
        while len(added) <= len(rest) and (block := next(self._blocks, None)) is not None:
            added += block
        if added:
            self._lines += self._text.count("\n", 0, self._at)
            self._text, self._at = rest + added, 0
            self._has_tried_run = False
        return bool(added)

    def error(self, reason: str, at: int | None = None) -> ValueError:
        at = self._at if at is None else at
        if not self._text[at:].strip():
            return ValueError("it is truncated: the JSON ends in the middle")
        line = self._lines + self._text.count("\n", 0, at) + 1
        near = self._text[at : at + MARGIN].partition("\n")[0]
        return ValueError(f"line {line} is not valid JSON: {reason} at {near!r}")

    def peek(self) -> str:
        """The next character that is no space, or "" at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if self._at < len(self._text) or not self._read_more():
                return self._text[self._at : self._at + 1]

    def skip(self, mark: str) -> bool:
        """Pass this character, if it is the next."""
        found = self.peek() == mark
        self._at += found
        return found

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decode(self._text, self._at)
            except json.JSONDecodeError as error:
                cut = len(self._text) - error.pos < MARGIN or error.msg.startswith("Unterminated")
                if not (cut and self._read_more()):
                    raise self.error(_reason(error), error.pos) from None
                continue
            if len(self._text) - end >= MARGIN or not self._read_more():
                self._at = end
                return value

    def run_of_objects(self) -> list[Any]:
        """The next items of an array at one stroke, with the comma after them, or none.

        The text up to some "}," decodes as an array only if an item ends there.
        """
        if self._has_tried_run:
            return []
        self._has_tried_run = True
        end = self._text.rfind("},", self._at, self._at + LONGEST_RUN) + 1
        try:
            items = json.loads(f"[{self._text[self._at : end]}]")
        except json.JSONDecodeError:
            return []
        if items:
            self._at, self._has_tried_run = end + 1, False
        return items


def _items(scanner: _Scanner) -> Iterator[Any]:
    """Those of an array that has been opened."""
    while not scanner.skip("]"):
        if run := scanner.run_of_objects():
            yield from run
            continue
        yield scanner.value()
        if not scanner.skip(",") and scanner.peek() != "]":
            raise scanner.error("expecting ',' or ']'")


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _rows_of(document: dict[str, Any]) -> Iterator[Any]:
    """A lone object may be a whole table, in one of the forms of pandas, R and web services."""
    members = list(document.values())
    tables = [name for name, member in document.items() if _is_table(member)]
    if isinstance(document.get("columns"), list) and isinstance(document.get("data"), list):
        names = list(map(str, document["columns"]))
        return (dict(zip(names, row, strict=True)) for row in document["data"])
    if len(tables) > 1:
        raise ValueError(f"it holds several tables ({', '.join(tables)}); save the one to read")
    if tables:
        return iter(document[tables[0]])
    if members and all(isinstance(member, list) for member in members):
        if len(set(map(len, members))) > 1:
            raise ValueError("its arrays differ in length, so they are not the columns of a table")
        return (dict(zip(document, row, strict=True)) for row in zip(*members, strict=True))
    if members and all(isinstance(member, dict) for member in members):
        index = dict.fromkeys(key for member in members for key in member)
        if all(map(str.isdecimal, document)) and not all(map(str.isdecimal, index)):
            return iter(members)  # they are the rows, and not the columns as is usual
        return ({name: column.get(key) for name, column in document.items()} for key in index)
    return iter([document])


def document_rows(blocks: Iterator[str]) -> Iterator[Any]:
    """The items of an array, the rows of a lone object, or each of several values."""
    scanner = _Scanner(blocks)
    if scanner.skip("["):
        yield from _items(scanner)
        if scanner.peek():
            raise scanner.error("more follows the array")
        return
    first = scanner.value()
    if not scanner.peek():
        yield from _rows_of(first)
        return
    yield first
    while scanner.peek():
        yield scanner.value()

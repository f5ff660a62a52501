"""Numbers as people write them: either decimal mark, grouped digits, and words for no value."""

import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._base._records import Floats
from ._table import MISSING_NUMBERS

SPACERS = " \u00a0\u2009\u202f'’"
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> str:
    """In the syntax that Python and Arrow share. Groups are of three digits, or Indian."""
    mark = f"[{_OTHER[decimal]}{SPACERS}]"
    grouped = f"[1-9][0-9]{{0,2}}(?:{mark}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    whole = grouped if decimal == "." else grouped.rpartition("|")[0]
    digits = f"(?:{whole}|[0-9]+)(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+"
    return f"(?i)^[-+−]?(?:(?:{digits})(?:e[-+−]?[0-9]+)?|inf|infinity)$"


_PATTERNS = {decimal: re.compile(_pattern(decimal)) for decimal in _OTHER}


def readings(cell: str) -> list[str]:
    """The decimal marks under which a trimmed cell is a number."""
    return [decimal for decimal, pattern in _PATTERNS.items() if pattern.match(cell)]


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if some of these cells show it and none contradicts them."""
    marks = {found[0] for found in map(readings, cells) if len(found) == 1}
    return marks.pop() if len(marks) == 1 else None


def mask(flags: Any) -> NDArray[np.bool_]:
    """A null is False."""
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def missing_words(na: Iterable[str] | None) -> frozenset[str]:
    """The texts, in lower case, that stand for no value."""
    return MISSING_NUMBERS | {text.strip().lower() for text in na or ()}


def trimmed(cells: Any, na: Sequence[str]) -> Any:
    """The cells without the spaces around them, and null for those that hold no value."""
    cells = pc.utf8_trim_whitespace(cells)
    missing = pc.is_in(pc.utf8_lower(cells), pa.array(sorted(missing_words(na))))
    return pc.if_else(missing, None, cells)


def read_distinct(cells: Any, read: Callable[[str], Any]) -> tuple[list[Any], NDArray[np.int32]]:
    """What `read` makes of each distinct text, and which is each cell's. A null is empty."""
    encoded = cells.fill_null("").dictionary_encode()
    return list(map(read, encoded.dictionary.to_pylist())), encoded.indices.to_numpy()


def without_mark(number: float) -> str:
    """1234e-3 for 1.234. Beside numbers in text, it says nothing of their decimal mark."""
    digits, _, exponent = repr(number).partition("e")
    whole, point, fraction = digits.partition(".")
    return f"{whole}{fraction}e{int(exponent or 0) - len(fraction)}" if point else repr(number)


class NumberColumn:
    """Reads a column's cells piece by piece, and learns its decimal mark on the way."""

    def __init__(self, decimal: str | None, hint: str | None, wary: bool, na: Sequence[str]):
        """`hint` is the other columns' mark. If `wary`, even 1.234 needs evidence."""
        self._decimal = decimal
        self._hint = hint
        self._wary = wary or hint == ","
        self._na = na
        self._usual_missing = pa.array(["", "NA", *na])

    def _plainly(self, cells: Any) -> Floats | None:
        """The quick way, for numbers as programs write them."""
        if self._decimal == "," or (self._decimal is None and self._wary):
            return None
        try:
            missing = pc.is_in(cells, self._usual_missing)
            values = pc.if_else(missing, None, cells).cast(pa.float64())
        except pa.ArrowInvalid:
            return None
        if self._decimal is None and pc.any(pc.match_substring(cells, ".")).as_py():
            return None  # the mark is still to be learnt
        return values.to_numpy(zero_copy_only=False)

    def _learn(self, cells: Any, fits: dict[str, Any], where: Callable[[int], str]) -> None:
        point, comma = fits["."] & ~fits[","], fits[","] & ~fits["."]
        marked = mask(pc.match_substring_regex(cells, "[.,]")) & fits["."] & fits[","]
        if point.any() or comma.any():
            self._decimal = "." if point.sum() >= comma.sum() else ","
        elif marked.any():
            self._decimal = self._hint
            doubtful = marked if self._wary else marked & mask(pc.match_substring(cells, ","))
            if self._decimal is None and doubtful.any():
                row = int(doubtful.argmax())
                raise ValueError(
                    f"{where(row)}: {cells[row].as_py()!r} may have decimals or thousands; name "
                    "the decimal mark with --decimal . or --decimal ,"
                )
            if self._decimal is None and (fits["."] & ~marked).any():
                row = int(marked.argmax())
                warnings.warn(
                    f"{where(row)}: {cells[row].as_py()!r} is read with decimals; if the point "
                    "groups thousands, give --decimal ,",
                    stacklevel=1,
                )
            self._decimal = self._decimal or "."
        if self._decimal == "," and (marked & mask(pc.match_substring(cells, "."))).any():
            warnings.warn(
                "the file has decimal commas, so a point is read as a thousands separator",
                stacklevel=1,
            )

    def read(self, cells: Any, where: Callable[[int], str]) -> tuple[Floats, NDArray[np.bool_]]:
        """The values, with NaN for none, and which cells hold other text."""
        values = self._plainly(cells)
        invalid = np.zeros(len(cells), bool)
        if values is None:
            cells = trimmed(cells, self._na)
            present = mask(cells.is_valid())
            fits = {
                mark: mask(pc.match_substring_regex(cells, _PATTERNS[mark].pattern)) & present
                for mark in self._decimal or _OTHER
            }
            if self._decimal is None:
                self._learn(cells, fits, where)
            decimal = self._decimal or "."
            invalid = present & ~fits[decimal]
            plain = pc.if_else(pa.array(fits[decimal]), cells, None)
            plain = pc.replace_substring_regex(plain, f"[{_OTHER[decimal]}{SPACERS}]", "")
            plain = pc.replace_substring(pc.replace_substring(plain, ",", "."), "−", "-")
            values = plain.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return values, invalid

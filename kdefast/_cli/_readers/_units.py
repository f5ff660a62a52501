"""Numbers that are written with a unit, a currency or a percent sign."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ..._base._records import Floats
from .._time_text import time_kind
from ._numbers import SPACERS, NumberColumn, mask, read_distinct, readings

_SYMBOLS = "$¢£¤¥\u20a0-\u20bf"
_CODES = "USD|EUR|GBP|CHF|JPY|CNY|CAD|AUD|NZD|INR|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|ZAR|HKD|SGD|KRW"
CURRENCY = rf"[A-Z]{{0,3}}[{_SYMBOLS}]|\b(?:{_CODES}|kr|Rs|Rp|Fr)\b\.?"
# In the syntax that Python and Arrow share
_PARTS = (
    rf"(?s)^(?P<before>[^0-9]*?)"
    rf"(?P<number>[.,]?[0-9]+(?:[.,{SPACERS}][0-9]+)*(?:[eE][-+−]?[0-9]+)?)(?P<after>.*)$"
)
_NUMBER = "0"  # stands for a cell's number in its frame, as in "-$0" or "0 kg"
_LETTER = rf"(?:[^\W\d_]|[%‰°{_SYMBOLS}])"
_UNIT = rf"{_LETTER}(?:{_LETTER}|[ ./·]|\^?[-−]?[123](?!\d)){{0,15}}|['\"]"
_FRAME = re.compile(
    rf"(?P<outer>[-+−(]?) *(?P<prefix>{CURRENCY}|%)? *(?P<inner>[-+−(]?){_NUMBER}"
    rf"(?P<closed>\)?) *(?P<suffix>{_UNIT})?(?P<closed_last>\)?)"
)


class Frame(NamedTuple):
    """What stands around a number."""

    unit: str | None = None  # "" for a plain number, and None if the cell is other text
    sign: int = 1


def _read_frame(text: str) -> Frame:
    if (found := _FRAME.fullmatch(unicodedata.normalize("NFKC", text))) is None:
        return Frame()
    parts = found.groupdict("")
    signs = parts["outer"] + parts["inner"] + parts["closed"] + parts["closed_last"]
    unit = f"{parts['prefix']} {parts['suffix']}".strip()
    if signs in ("", "+"):
        return Frame(unit)
    return Frame(unit, -1) if signs in ("-", "−", "()") else Frame()  # accountants' brackets


def unit_of(text: str) -> str | None:
    """That of a trimmed cell, if it is a number with one."""
    found = re.match(_PARTS, text)
    if found is None or not readings(found["number"]):
        return None
    return _read_frame(found["before"] + _NUMBER + found["after"]).unit or None


def _mixed(text: str, unit: str) -> str:
    way_out = "write all of them in one unit"
    if time_kind(text) and time_kind(f"1 {unit}"):
        way_out = "give --time-unit to read them as durations"
    return f"{text!r} is not in {unit!r}, as other cells are, so the units are mixed; {way_out}"


def read_in_unit(
    cells: Any, unit: str, numbers: NumberColumn, where: Callable[[int], str]
) -> tuple[Floats, NDArray[np.bool_]]:
    """The numbers of trimmed cells, and which cells hold other text. Another unit is an error."""
    before, number, after = pc.extract_regex(cells, _PARTS).flatten()
    frames, which = read_distinct(pc.binary_join_element_wise(before, after, _NUMBER), _read_frame)
    other = np.array([frame.unit not in (None, unit) for frame in frames])[which]
    if other.any():
        index = int(other.argmax())
        raise ValueError(f"{where(index)}: {_mixed(cells[index].as_py(), unit)}")
    fits = np.array([frame.unit == unit for frame in frames])[which]
    values, invalid = numbers.read(pc.if_else(pa.array(fits), number, None), where)
    signs = np.array([frame.sign for frame in frames])[which]
    return signs * values, invalid | (mask(cells.is_valid()) & ~fits)

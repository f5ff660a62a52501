"""What to say of a cell that is no number."""

import re
import shlex

from ._limits import LONGEST_SHOWN
from ._numbers import readings

_CURRENCY = r"[$¢£¤¥\u20a0-\u20bf]|\b(?:USD|EUR|GBP|CHF|JPY)\b"
_MONTH = r"\b(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\b"
_DATE = rf"(?i)^\d{{1,4}}([-/.])\d\d?\1\d|^\d{{4}}-(\d\d|Q\d)$|^\d.*{_MONTH}|{_MONTH}.*\d"
# A pattern, the name for one such cell, and the name for many
_KINDS = (
    (r"\d\s*%$|^%\d", "a percentage", "percentages"),
    (rf"({_CURRENCY})\s*-?[\d.]|\d\s*({_CURRENCY})", "an amount of money", "amounts of money"),
    (_DATE, "a date", "dates"),
    (r"^\d+:\d\d", "a time", "times"),
    (r"^[-+−]?\d[\d.,]*\s*[^\W\dx_][^\d\s]{0,7}$", "a number with a unit", "numbers with a unit"),
)


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_SHOWN else f"{text[:LONGEST_SHOWN]}..."


def _kind(text: str) -> tuple[str, str]:
    found = ((one, many) for pattern, one, many in _KINDS if re.search(pattern, text))
    return next(found, ("text", "text"))


def wrong_cell(text: str, header: int | None) -> str:
    """For a cell among numbers. `header` is its row, if that is near enough to the top."""
    if marks := readings(text):
        return (
            f"{text!r} does not go with the decimal mark in use; give --decimal {marks[0]} if "
            "all cells are written so, or --drop-invalid to drop such rows"
        )
    text = _shortened(text)
    as_name = "" if header is None else f", --header {header} if it is a name"
    return (
        f"{text!r} is {_kind(text)[0]}, not a number; give --na={shlex.quote(text)} if it means "
        f"no value{as_name}, or --drop-invalid to drop all such rows"
    )


def wrong_column(text: str) -> str:
    """For a cell of a column without numbers, where dropping rows would leave none."""
    if marks := readings(text):
        return f"{text!r} does not go with the decimal mark in use; give --decimal {marks[0]}"
    text = _shortened(text)
    return (
        f"the column holds {_kind(text)[1]}, such as {text!r}; write them as plain numbers, or "
        "choose another column"
    )

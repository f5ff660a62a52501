"""What a cell of text holds, and what to say of one that does not suit its column."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence

from ..._input._times import DATES, DURATIONS
from .._time_text import time_kind
from ._limits import LONGEST_SHOWN
from ._numbers import readings
from ._table import NUMBERS, Measure
from ._units import CURRENCY, unit_of

LONGEST_VALUE = 80  # characters of a date, a duration or a number with its unit
_ONE = {NUMBERS: "a number", DATES: "a date", DURATIONS: "a duration"}
_LIKE_A_DATE = r"^\d{1,4}([-/.])\d\d?\1\d|^\d{4}-?[QW]\d|^\d\d?\.? \w{3,9}\.? \d{4}"


def measure_of(text: str) -> Measure | None:
    """That of a trimmed cell, or None for other text. "5 min" is a number with a unit."""
    if readings(text):
        return Measure()
    if len(text) > LONGEST_VALUE or not re.search("[0-9]", text):
        return None
    kind, unit = time_kind(text), unit_of(text)
    if unit and not (kind and re.search("[0-9]", unit)):  # 1h2m is no unit "h2m"
        return Measure(NUMBERS, unit)
    return Measure(kind) if kind else None


def commonest_measure(texts: Sequence[str], has_time_unit: bool) -> Measure | None:
    """Of a column with these cells. A tie goes to plain numbers, and then to the first."""
    measures = [measure_of(text) for text in texts]
    # "5 min" is a duration if one was asked for, or if it stands beside "1h 30min".
    if has_time_unit or Measure(DURATIONS) in measures:
        measures = [
            Measure(DURATIONS) if measure and time_kind(text) == DURATIONS else measure
            for text, measure in zip(texts, measures, strict=True)
        ]
    votes = Counter(filter(None, measures))
    return max(votes, key=lambda one: (votes[one], one == Measure()), default=None)


def _shortened(text: str) -> str:
    return text if len(text) <= LONGEST_SHOWN else f"{text[:LONGEST_SHOWN]}..."


def _described(text: str) -> str:
    measure = measure_of(text)
    if measure is None:
        return "text"
    if measure.unit == "%":
        return "a percentage"
    if re.search(CURRENCY, measure.unit):
        return "an amount of money"
    return "a number with a unit" if measure.unit else _ONE[measure.kind]


def _other_mark(text: str) -> str:
    mark = "," if text.rfind(",") > text.rfind(".") else "."
    mark = next(iter(readings(text)), mark)
    return f"{text!r} does not go with the decimal mark in use; give --decimal {mark}"


def _other_order(text: str) -> str:
    return f"{text!r} has its day and month in the other order; give the other flag"


def wrong_cell(text: str, measure: Measure, header: int | None) -> str:
    """For a cell among values. `header` is its row, if that is near enough to the top."""
    drop = "--drop-invalid to drop all such rows"
    if measure_of(text) == measure and measure.kind == NUMBERS:
        return f"{_other_mark(text)} if all cells are written so, or {drop}"
    if measure_of(text) == measure and measure.kind == DATES:
        return f"{_other_order(text)}, or {drop}"
    found = f"is {_described(text)}, not {_ONE[measure.kind]}"
    if measure.kind == DATES and re.search(_LIKE_A_DATE, text):
        found = "is no valid date"
    text = _shortened(text)
    as_name = "" if header is None else f", --header {header} if it is a name"
    return (
        f"{text!r} {found}; give --na={shlex.quote(text)} if it means no value{as_name}, or {drop}"
    )


def wrong_column(text: str, measure: Measure) -> str:
    """For a cell of a column without values, where dropping rows would leave none."""
    if measure_of(text) == measure and measure.kind == NUMBERS:
        return _other_mark(text)
    if measure_of(text) == measure and measure.kind == DATES:
        return _other_order(text)
    if measure_of(text):
        return f"{text!r} is {_described(text)}, unlike the earlier cells; write all in one way"
    text = _shortened(text)
    if re.search(_LIKE_A_DATE, text):
        return f"the column holds dates in an unknown form, such as {text!r}; write 2024-05-31"
    return f"the column holds text, such as {text!r}; write plain numbers, or choose another column"

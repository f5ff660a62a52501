"""Dates, times of day and durations as people and programs write them.

A text is cut into a head (a date, or a number of days), a clock with what follows it, and the
fraction of a second. A column has few distinct heads and clocks, so each is read only once.
"""

import datetime
import re
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .._input._clock import NANOSECONDS, SECOND, Clock
from .._input._times import DATES, DURATIONS

MINUTE, HOUR, DAY = 60, 3600, 86_400  # seconds
FRACTION_DIGITS = 9
REMEMBERED = 1 << 17  # texts, which is enough for every second of a day
CENTURY_STARTS = 1969  # of two-digit years, as in POSIX
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# In the syntax that Python and Arrow share
PARTS = (
    r"(?s)^(?P<head>.*?)"
    r"(?:(?P<clock>[0-9]{1,9}:[0-9]{2}(?::[0-9]{2})?)"
    r"(?:(?P<point>[.,])(?P<fraction>[0-9]+))?(?P<tail>.*))?$"
)

_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_NAMED = r"(?P<month>[a-z]{3,9})\.?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_DATE_FORMS = (
    r"(?P<year>\d{4})(?P<mark>[-/.]) ?(?P<month>\d\d?)(?P=mark) ?(?P<day>\d\d?)\.?",
    r"(?P<year>\d{4})-(?P<month>\d\d)",
    r"(?P<year>\d{4})年(?P<month>\d\d?)月(?P<day>\d\d?)日",
    rf"(?P<day>\d\d?)(?P<either>[-/.]) ?(?P<month>\d\d?)(?P=either) ?{_YEAR}",
    rf"{_DAY}[-/ ]?{_NAMED}[-/, ]*{_YEAR}",
    rf"{_NAMED}[-/ ]+{_DAY}[-/, ]+{_YEAR}",
    rf"{_NAMED}[- ](?P<year>\d{{4}})",
)
_BEFORE_CLOCK = r"(?:t|,?\s+(?:at\s+)?)?"
_CLOCK = (
    r"(\d+):([0-5]\d)(?::([0-5]\d))?([.,])?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d?):?([0-5]\d)?)?"
)
_SPELLINGS = {
    "W": "w week weeks",
    "D": "d day days",
    "h": "h hr hrs hour hours",
    "m": "m min mins minute minutes",
    "s": "s sec secs second seconds",
    "ms": "ms",
    "us": "us µs μs",
    "ns": "ns",
}
_LENGTHS = {word: NANOSECONDS[unit] for unit, words in _SPELLINGS.items() for word in words.split()}
_TERM = r"(\d+(?:\.\d+)?)\s*([a-zµμ]+),?\s*"
# Months and years have no fixed length, so an M counts only after the T.
_ISO_DURATION = r"p(?=.*\d)((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?"
_DAYS_BEFORE_CLOCK = r"(\d+)(?:\s*(?:days?|d),?\s*\+?|[-.])"  # also as Slurm and .NET write them


class Day(NamedTuple):
    """Days since 1970 in either order, or NaN. They differ only for a form such as 1/2/2024."""

    day_first: float = np.nan
    month_first: float = np.nan
    short_year: bool = False


class Hour(NamedTuple):
    """What a clock shows."""

    seconds: float = np.nan
    offset: float = np.nan  # of its zone, in seconds, if it has one


class Span(NamedTuple):
    """The head of a duration."""

    nanoseconds: float = np.nan
    sign: int = 1  # of the clock that follows


def _month_number(text: str) -> int:
    if text.isdecimal():
        return int(text)
    return next((k for k, name in enumerate(_MONTHS.split(), 1) if name.startswith(text)), 0)


def _days_since_epoch(year: int, month: int, day: int) -> float:
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return np.nan


@lru_cache(REMEMBERED)
def read_day(head: str) -> Day:
    forms = (re.fullmatch(_WEEKDAY + form + _BEFORE_CLOCK, head.lower()) for form in _DATE_FORMS)
    if (found := next(filter(None, forms), None)) is None:
        return Day()
    parts = found.groupdict()
    year, month, day = int(parts["year"]), _month_number(parts["month"]), int(parts.get("day", 1))
    if short_year := len(parts["year"]) == 2:
        year = CENTURY_STARTS + (year - CENTURY_STARTS) % 100
    as_written = _days_since_epoch(year, month, day)
    swapped = _days_since_epoch(year, day, month) if "either" in parts else as_written
    return Day(as_written, swapped, short_year)


@lru_cache(REMEMBERED)
def read_hour(clock: str) -> Hour:
    """`clock` has its point and its tail, but not the fraction. An empty one is midnight."""
    if not clock:
        return Hour(0)
    if (found := re.fullmatch(_CLOCK, clock.lower())) is None:
        return Hour()
    first, second, third, point, half, utc, sign, zone_hours, zone_minutes = found.groups()
    hours, minutes, seconds = int(first), int(second), int(third or 0)
    if point and third is None:  # 12:34.5 is what a stopwatch shows
        hours, minutes, seconds = 0, hours, minutes
    if half:
        if hours > 12:
            return Hour()
        hours = hours % 12 + (12 if half == "p" else 0)
    offset = 0 if utc else np.nan
    if sign:
        offset = int(f"{sign}1") * (int(zone_hours) * HOUR + int(zone_minutes or 0) * MINUTE)
    return Hour(hours * HOUR + minutes * MINUTE + seconds, offset)


def _sum_of_terms(text: str) -> float:
    if not re.fullmatch(f"(?:{_TERM})+", text):
        return np.nan
    terms = re.findall(_TERM, text)
    return sum(float(count) * _LENGTHS.get(word, np.nan) for count, word in terms)


@lru_cache(REMEMBERED)
def read_span(head: str, has_clock: bool) -> Span:
    sign = -1 if head.startswith(("-", "−")) else 1
    text = re.sub("^[-+−]", "", head).lower()
    if not has_clock:
        iso = re.fullmatch(_ISO_DURATION, text)
        return Span(sign * _sum_of_terms("".join(iso.groups("")) if iso else text))
    if not text:
        return Span(0, sign)
    if (days := re.fullmatch(_DAYS_BEFORE_CLOCK, text)) is None:
        return Span()
    # In Python's and pandas' "-1 days +23:00:00", only the days are negative.
    return Span(sign * float(days[1]) * NANOSECONDS["D"], 1 if "d" in text else sign)


def _parts(text: str) -> tuple[str, str, int]:
    """The head, the clock, and the nanoseconds of the fraction."""
    found = re.match(PARTS, text)
    assert found is not None  # any text is a head
    head, clock, point, fraction, tail = found.groups("")
    return head, clock + point + tail, int(fraction[:FRACTION_DIGITS].ljust(FRACTION_DIGITS, "0"))


def time_kind(text: str) -> str | None:
    """DATES or DURATIONS, if the trimmed text is one of them. A time of day is a duration."""
    head, clock, _ = _parts(text)
    hour, day = read_hour(clock), read_day(head)
    if hour.seconds <= DAY and not np.isnan(day[:2]).all():
        return DATES
    length = read_span(head, bool(clock)).nanoseconds + hour.seconds
    return DURATIONS if np.isfinite(length) and np.isnan(hour.offset) else None


def read_time(text: str) -> Any:
    """NumPy's duration, or its date in UTC if that can be read in only one way; else None."""
    head, clock, fraction = _parts(text)
    kind, hour, day = time_kind(text), read_hour(clock), read_day(head)
    if kind == DURATIONS:
        span = read_span(head, bool(clock))
        length = span.nanoseconds + span.sign * (hour.seconds * SECOND + fraction)
        return Clock(DURATIONS, "ns").times(np.array(length))[()]
    if kind is None or day.day_first != day.month_first:
        return None
    seconds = day.day_first * DAY + hour.seconds - np.nan_to_num(hour.offset)
    date = np.datetime64(int(seconds), "s")
    return date + np.timedelta64(fraction, "ns") if fraction else date

"""From the flags to the library's options."""

from argparse import Namespace
from typing import Any

import numpy as np

from .._input._arrays import as_pairs
from .._input._clock import Clock
from .._input._grid_request import check_grid
from .._input._options import check_options
from .._input._times import DATES, DURATIONS
from ._arguments import ESTIMATE_FLAGS, GRID_FLAGS, UsageError, flag_name
from ._messages import in_command_terms
from ._readers._table import Table, time_unit

ENDS = ("bounds", "limits")


def _time_kinds(given: Any) -> set[str]:
    """DATES and DURATIONS, as far as a flag's values have them."""
    if isinstance(given, list):
        return set().union(*map(_time_kinds, given))
    return {given.dtype.kind} if isinstance(given, (np.datetime64, np.timedelta64)) else set()


def _plain(given: Any, unit: str) -> Any:
    """Durations become numbers of the time unit, as they do in a column."""
    if isinstance(given, list):
        return [_plain(one, unit) for one in given]
    if isinstance(given, np.timedelta64):
        return float(Clock(DURATIONS, unit).elapsed(np.array(given), "it"))
    return given


def estimate_options(arguments: Namespace) -> dict[str, Any]:
    """The keywords for `density`, checked as far as they can be without the data."""
    try:  # first, because durations are converted to it
        unit = check_options({"time_unit": time_unit(arguments)}).time_unit
    except ValueError as error:
        raise UsageError(in_command_terms(error)) from None
    options: dict[str, Any] = {"nan_policy": "omit"}
    for name, flag in ESTIMATE_FLAGS.items():
        given = _plain(getattr(arguments, name), unit)
        if given is not None:
            for_all_axes = flag.per_axis and len(given) == 1
            options[name] = given[0] if for_all_axes else given
    if arguments.counts is not None:
        options["weighting"] = "counts"
    widths = arguments.bandwidth or []
    if len(widths) > 1 and any(isinstance(h, str) for h in widths):
        raise UsageError("a rule holds for all axes; give --bandwidth one rule, or numbers only")
    if DATES in _time_kinds(widths):
        raise UsageError("--bandwidth takes a duration, such as 2h, and no date")
    if _time_kinds(widths) and arguments.log:
        raise UsageError("under --log, --bandwidth is a number in logarithms, and no duration")
    dim = max(len(arguments.column), 1)
    ends = {name: options.get(name) for name in ENDS if not _time_kinds(options.get(name))}
    try:
        check_options({name: options[name] for name in options if name not in GRID_FLAGS})
        if not arguments.score:
            check_grid(dim, options.get("size"), ends.get("limits"), cut=0)
        if ends.get("bounds"):
            as_pairs(ends["bounds"], dim, "bounds")
    except ValueError as error:
        raise UsageError(in_command_terms(error)) from None
    return options


def _check_times(name: str, given: Any, kind: str, title: str | int) -> None:
    """One axis's value of a flag, against what its column holds."""
    flag, found = flag_name(name), _time_kinds(given)
    if kind == DATES and name in ENDS:
        has_number = any(isinstance(end, float) and np.isfinite(end) for end in given)
        if has_number or DURATIONS in found:
            raise ValueError(f"column {title!r} holds dates, so give {flag} dates like 2024-05-31")
    elif DATES in found:
        raise ValueError(f"{flag} has a date, but column {title!r} holds none")
    elif found and kind not in (DATES, DURATIONS):
        raise ValueError(f"{flag} has a duration, but column {title!r} holds numbers; give one")


def check_against_table(arguments: Namespace, table: Table) -> None:
    kinds = [measure.kind for measure in table.measures]
    if arguments.time_unit and not {DATES, DURATIONS}.intersection(kinds):
        raise ValueError("--time-unit is for dates and durations, but the columns hold numbers")
    if table.dates and arguments.log:
        raise ValueError("--log is not supported with dates, which have no zero")
    for name in ("bandwidth", *ENDS):
        if given := getattr(arguments, name):
            for axis, title in enumerate(table.choice.axis_titles):
                _check_times(name, given[axis % len(given)], kinds[axis], title)

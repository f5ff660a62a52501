"""The numbers behind a box plot and a histogram."""

from __future__ import annotations

from dataclasses import dataclass, fields

from numpy.typing import ArrayLike

from . import _core
from ._bandwidth._quartiles import Request, quartiles, scan_brackets
from ._base._machine import thread_count
from ._input._arrays import as_rows
from ._input._data import read_data
from ._input._options import NAN_POLICIES, one_of

WHISKER = 1.5  # interquartile ranges


@dataclass(frozen=True)
class Summary:
    """What `summary` returns. ``dict(record)`` and ``record["q1"]`` work too."""

    n: int
    mean: float
    std: float
    min: float
    q1: float
    median: float
    q3: float
    max: float
    whisker_low: float
    whisker_high: float
    bin_width: float

    def keys(self) -> list[str]:
        return [field.name for field in fields(self)]

    def __getitem__(self, name: str) -> float:
        return vars(self)[name]


def summary(data: ArrayLike, *, nan_policy: str = "raise") -> Summary:
    """Summarise 1-D data exactly, without copying or sorting it.

    Returns
    -------
    Summary
        ``n, mean, std, min, q1, median, q3, max``; ``whisker_low`` and ``whisker_high``, the last
        samples within 1.5 IQR of the box; and ``bin_width`` by the Freedman–Diaconis rule.
        ``std`` has ddof 1, and is 0 for one sample.

    Examples
    --------
    >>> box = kdefast.summary([1, 2, 3, 4, 100])
    >>> box.median, box.whisker_high
    (3.0, 4.0)
    """
    policy = one_of(nan_policy, "nan_policy", NAN_POLICIES)
    checked = read_data(as_rows(data, lazy=True), None, policy, thread_count())
    if checked.dim > 1:
        raise ValueError(f"summary takes 1-D data, not {checked.dim} columns; pass one at a time")
    stats, (q1, median, q3) = checked.stats[0], quartiles(checked, median=True)[0]
    fences = Request(0, q1 - WHISKER * (q3 - q1), q3 + WHISKER * (q3 - q1))
    inside = scan_brackets(checked, [fences])[0]
    ends = [inside.min, inside.max] if inside.inside else []
    ends += [fences.low] if inside.to_low > inside.below else []
    ends += [fences.high] if inside.to_high > inside.below_high else []
    mean, bin_width = stats.mean + stats.mean_low, 2 * (q3 - q1) / checked.n ** (1 / 3)
    if not abs(mean) + bin_width + (stats.max - stats.min) < float("inf"):
        raise ValueError("the data's range passes that of float64; rescale it")
    return Summary(
        checked.n,
        mean,
        _core.std(stats),
        stats.min,
        q1,
        median,
        q3,
        stats.max,
        min(ends),
        max(ends),
        bin_width,
    )

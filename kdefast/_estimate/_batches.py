"""What all batches share: the size of their grids, and one warning for all their odd members."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._bandwidth._choice import FOR_REPEATS, checked_widths
from .._base._errors import warn
from .._base._records import DEFEATED, EMPTY, IDENTICAL, ONE_SAMPLE, REGULAR, Floats
from .._input._options import RULES, Options
from ._grid_area import warn_of_area
from ._grids import DEFAULT_SIZES

Kinds: TypeAlias = NDArray[np.intc]  # what the rule met, per member

MOST_DEFAULT_CELLS = 1 << 24  # one narrow member must not make the grid of thousands huge
WIDEST_STAND_IN = 100  # in lengths of the bounds, so that it can be folded over them
NO_RULE = -1
NAMED = 3  # members of each kind that a warning names

_TROUBLES = {
    EMPTY: "no sample left (their values are NaN)",
    ONE_SAMPLE: "one sample (the rule gives 1)",
    IDENTICAL: "identical samples (the rule gives a tenth of their value)",
    DEFEATED: "ties, collinear columns or too few samples for the selector "
    f"('silverman' is used; {FOR_REPEATS})",
}
_SPHERE_TROUBLES = _TROUBLES | {IDENTICAL: "identical samples (the rule gives 1)"}


def rule_number(options: Options) -> int:
    """The core's, for a rule of thumb."""
    name = options.bandwidth
    return RULES.index(name) if isinstance(name, str) and name in RULES else NO_RULE


def for_the_kernel(widths: Floats, options: Options) -> Floats:
    """The bandwidths in use, from those that a rule gives for the Gaussian. NaN stays NaN."""
    with np.errstate(over="ignore"):
        widths = widths / options.kernel.std * options.adjust
    checked_widths([np.nanmin(widths), np.nanmax(widths)])
    return widths


def largest_default_size(members: int, dim: int) -> int:
    return max(int((MOST_DEFAULT_CELLS // members) ** (1 / dim)), DEFAULT_SIZES[dim][0])


def with_a_say(kinds: Kinds) -> NDArray[np.bool_]:
    """The stand-in bandwidth of a member with no spread says nothing of the data's scale."""
    telling = (kinds == REGULAR) | (kinds == DEFEATED)
    return telling if telling.any() else kinds != EMPTY


def warn_of_kinds(kinds: Kinds, labels: list[Any], members: str, on_sphere: bool = False) -> None:
    parts = []
    for kind, trouble in (_SPHERE_TROUBLES if on_sphere else _TROUBLES).items():
        if len(rows := np.flatnonzero(kinds == kind)):
            names = ", ".join(repr(labels[row]) for row in rows[:NAMED])
            parts.append(f"{len(rows)} with {trouble}: {names}" + ", ..." * (len(rows) > NAMED))
    if parts:
        warn(f"of {len(labels)} {members}, there are {'; '.join(parts)}")


def warn_of_areas(missed: list[int], areas: Floats, labels: list[Any], members: str) -> None:
    """`missed` are the members whose peaks the grid is too coarse for."""
    if missed:
        others = f" (one of {len(missed)} such {members})" if len(missed) > 1 else ""
        warn_of_area(areas[missed[0]], f"the curve of {labels[missed[0]]!r}{others}")

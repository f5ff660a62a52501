"""The view of a subject, and its groups' grids, computed for that view."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._errors import KDEWarning
from .._base._records import Floats
from .._density import density
from .._estimate._grids import DEFAULT_SIZES
from .._groups import density_by
from .._input._arrays import as_flag
from .._input._labels import MISSING, OrderedLabels
from .._input._options import per_axis
from .._results import Density
from ._canvas import FEWEST
from ._inputs import Sample
from ._map import arc_in_turn, stretch
from ._subject import Group, Subject, as_drawn
from ._variable import Range, Variable
from ._view import TAIL_MASS, visible_part, visible_range

# A shared bandwidth over this many times a group's own would flatten that group.
MOST_OVERSMOOTHING = 4
SHORT_TAIL = 0.2  # of a cropped view: a tail that is shorter is not worth cutting off


def _compute(subject: Subject, sample: Sample, **changes: Any) -> list[tuple[Group, Density]]:
    """The groups that have enough values. The others have no say in the bandwidth or the grid."""
    options = sample.options | changes
    if subject.codes is None:
        options.pop("same_bandwidth")
        return [(subject.groups[0], density(sample.rows(), **options))]
    enough = np.array([group.n >= FEWEST for group in subject.groups])
    codes = subject.codes
    if not enough.all() and (sample.checked.nan_policy == "omit" or MISSING not in codes):
        codes = np.where(enough[codes], codes, MISSING)
        options["nan_policy"] = "omit"
    grids = density_by(sample.rows(), OrderedLabels(codes, subject.labels), **options)
    return [(group, grids[group.label]) for group in subject.groups if group.n >= FEWEST]


def _pilots(subject: Subject, sample: Sample, same: bool) -> list[tuple[Group, Density]]:
    """Grids of two nodes, for the bandwidths and the default grid's ends."""
    with warnings.catch_warnings():
        if subject.codes is not None:  # their bandwidths are chosen again, with the same warnings
            warnings.simplefilter("ignore", KDEWarning)
        return _compute(subject, sample, size=2, same_bandwidth=same)


def _kernel_stds(sample: Sample, pilot: Density) -> Floats:
    h = np.atleast_1d(pilot.bandwidth)
    widths = np.sqrt(h.diagonal()) if h.ndim == 2 else h
    if (radius := sample.checked.sphere) is not None:
        widths = np.degrees(h / radius) * [stretch(pilot.axes[1].mean()), 1]
    factors = sample.checked.factors
    return widths * sample.checked.kernel.std * (1 if factors is None else np.median(factors))


def _may_share(sample: Sample, pilots: list[tuple[Group, Density]]) -> bool:
    """The stand-in bandwidth of a group with no spread has no say."""
    widths = [pilot.bandwidth for group, pilot in pilots if np.ptp(sample.values(group.rows))]
    return not widths or bool(np.mean(widths) <= MOST_OVERSMOOTHING * min(widths))


def _cropped_to(whole: Variable, low: float, high: float) -> Variable:
    """Unless that would leave half of the view or more."""
    assert whole.view is not None
    start, stop = whole.view
    low, high = max(low, start), min(high, stop)
    if not 0 < 2 * (high - low) < stop - start:
        return whole
    slack = SHORT_TAIL * (high - low)
    view = start if low - start < slack else low, stop if stop - high < slack else high
    return whole._replace(view=view, cropped=True)


def _view_of_samples(
    sample: Sample, pilots: list[tuple[Group, Density]], k: int, tail: float, cover: Range | None
) -> Variable:
    """All of the default grid, unless faint tails would take over half of it."""
    variable = sample.variables[k]
    start, stop = pilots[0][1].axes[k].tolist()
    if sample.west is not None and k == 0:
        start, stop = arc_in_turn(start, stop, sample.west)
    whole = variable._replace(view=(start, stop))
    if variable.log or per_axis(sample.checked.periodic, len(sample.variables), "boundary")[k]:
        return whole
    ranges = [] if cover is None else [cover]
    for group, pilot in pilots:
        values, weights = sample.values(group.rows)[:, k], sample.weights(group.rows)
        ranges.append(visible_range(values, weights, _kernel_stds(sample, pilot)[k], tail))
    return _cropped_to(whole, min(low for low, _ in ranges), max(high for _, high in ranges))


def _view_of_results(subject: Subject, k: int) -> Variable:
    variable, grids = subject.variables[k], subject.grids
    axis = grids[0].axes[k]
    # Results that were computed apart have no common grid to choose a view on.
    if variable.log or not all(np.array_equal(grid.axes[k], axis) for grid in grids):
        return variable
    others = tuple(other for other in range(len(subject.variables)) if other != k)
    seen = axis[visible_part(axis, np.array([np.abs(grid.values).sum(others) for grid in grids]))]
    return _cropped_to(variable._replace(view=(axis[0], axis[-1])), seen[0], seen[-1])


def _share_in_view(sample: Sample, group: Group, variables: Sequence[Variable]) -> float:
    values = sample.values(group.rows)
    inside = np.ones(len(values), bool)
    for column, variable in zip(values.T, variables, strict=True):
        if variable.cropped and variable.view:
            inside &= (variable.view[0] <= column) & (column <= variable.view[1])
    return float(np.average(inside, weights=sample.weights(group.rows)))


def with_grids(subject: Subject, on_view: bool, same_bandwidth: bool = False) -> Subject:
    """Compute each group's grid: the default one, or with `on_view` that of the chosen view."""
    sample, variables = subject.sample, subject.variables
    assert sample is not None
    limits = {"limits": [variable.view for variable in variables]} if on_view else {}
    grids = {}
    for group, grid in _compute(subject, sample, same_bandwidth=same_bandwidth, **limits):
        share = _share_in_view(sample, group, variables) if on_view else 1.0
        grids[group.label] = group._replace(grid=as_drawn(grid, variables), share=share)
    return subject._replace(groups=[grids.get(group.label, group) for group in subject.groups])


def _resolves(sample: Sample, pilots: list[tuple[Group, Density]], span: Any) -> bool:
    """Whether a curve's grid between these two ends can be fine enough for every group."""
    size = np.max(sample.options.get("size") or DEFAULT_SIZES[1][1])
    narrowest = min(_kernel_stds(sample, pilot)[0] for _, pilot in pilots)
    return bool(np.ptp(sample.variables[0].even(span)) <= size * narrowest / 2)


def _with_own_grids(subject: Subject) -> Subject:
    """For groups whose scales are too far apart to share a grid."""
    silent = [group._replace(n=0) for group in subject.groups]
    groups = []
    for place, group in enumerate(subject.groups):
        alone = subject._replace(groups=[*silent[:place], group, *silent[place + 1 :]])
        groups.append(estimate(alone, True).groups[place] if group.n >= FEWEST else group)
    return subject._replace(groups=groups)


def estimate(
    subject: Subject,
    crop: bool,
    same_bandwidth: bool | None = False,
    tail: float = TAIL_MASS,
    cover: Sequence[Range | None] = (None, None),
) -> Subject:
    """The subject with its grids, and with `crop` its variables' views.

    A view leaves out at most `tail` on each side, and takes in the range that it must `cover`.
    A `same_bandwidth` of None shares one unless that would flatten a group.
    """
    sample, axes = subject.sample, range(len(subject.variables))
    if sample is None:
        views = [_view_of_results(subject, k) for k in axes] if crop else subject.variables
        return subject._replace(variables=views)
    same = same_bandwidth is not None and as_flag(same_bandwidth, "same_bandwidth")
    free = sample.options.get("limits") is None
    crop = crop and free
    if not free and same_bandwidth is not None:
        return with_grids(subject, False, same)
    pilots = _pilots(subject, sample, same)
    if same_bandwidth is None:
        same = _may_share(sample, pilots)
    if subject.codes is None:  # a selector need not run twice
        chosen = {"bandwidth": pilots[0][1].bandwidth, "adjust": 1.0}
        subject = subject._replace(sample=sample._replace(options=sample.options | chosen))
    if crop:
        views = [_view_of_samples(sample, pilots, k, tail, cover[k]) for k in axes]
        subject = subject._replace(variables=views)
    cropped = any(variable.cropped for variable in subject.variables)
    if len(axes) > 1:
        return with_grids(subject, cropped or (crop and sample.west is not None), same)
    whole = pilots[0][1].x
    if _resolves(sample, pilots, whole):  # its tails are then there if the view is widened
        return with_grids(subject, False, same)
    shared = same or not free or len(pilots) == 1 or sample.options.get("size") is not None
    if shared or _resolves(sample, pilots, subject.variables[0].view or whole):
        return with_grids(subject, cropped, same)
    return _with_own_grids(subject)

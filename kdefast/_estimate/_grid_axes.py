"""A grid within a domain: its axes, and which of its nodes can have a density."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._base._errors import Option, setting, value_error
from .._base._records import Floats
from .._input._grid_request import GridRequest
from .._input._sphere import check_limits
from ._domain import Domain
from ._grids import default_sizes, make_axis


def _default_limits(
    domain: Domain, ranges: Sequence[tuple[float, float]]
) -> Sequence[Sequence[float]]:
    if domain.is_everywhere:
        return ranges
    limits = domain.from_working(np.array(ranges).T).T
    if domain.periodic and domain.bounds is not None:  # what passes one bound comes in at the other
        passes = (limits == domain.bounds).any(axis=1) & domain.periodic
        limits = np.where(passes[:, None], domain.bounds, limits)
    return limits.tolist()


def make_axes(
    request: GridRequest,
    domain: Domain,
    ranges: Sequence[tuple[float, float]],
    stds: Sequence[float],
) -> list[Floats]:
    """A grid's axes. The default `ranges` and the kernel's `stds` are in working coordinates."""
    logs = [False] * len(ranges) if domain.origin is None else domain.logs.tolist()
    limits = _default_limits(domain, ranges) if request.limits is None else request.limits.tolist()
    if domain.sphere is not None and request.limits is not None:
        check_limits(request.limits)
    if any(logs) and request.limits is not None and request.limits[logs].min() <= 0:
        raise value_error(
            Option("limits"), " must be positive under ", setting("log", True), f", not {limits}"
        )
    for (low, high), log in zip(limits, logs, strict=True):
        floor = 0 if log else -math.inf
        if not (floor < low and high < math.inf):
            raise value_error(
                "the default grid would pass the range of float64; give ", Option("limits")
            )
    sizes = request.sizes
    if sizes is None:
        ends = domain.to_working(np.array(limits).T).T.tolist() if any(logs) else limits
        sizes = default_sizes([high - low for low, high in ends], stds, request)
    axes = zip(limits, sizes, logs, strict=True)
    nodes = [make_axis(low, high, size, log) for (low, high), size, log in axes]
    clock = request.schema.clock
    return nodes if clock is None else [clock.on_ticks(nodes[0])]


def values_inside(
    domain: Domain,
    axes: Sequence[Floats],
    grid: Callable[[list[Floats]], Floats],
    leading: tuple[int, ...] = (),
) -> Floats:
    """`grid` on the nodes that lie in the domain, and 0 on the others."""
    nodes, kept = [], []
    for k, axis in enumerate(axes):
        bounds = None if domain.bounds is None else domain.bounds[k : k + 1]
        line = Domain(bounds, domain.along(k).periodic)
        x = line.wrapped(axis[:, None])
        kept.append(line.contains(x)[:, 0])
        nodes.append(x[kept[-1], 0])
    if all(inside.all() for inside in kept):
        return grid(nodes)
    values = np.zeros((*leading, *map(len, axes)))
    if all(map(len, nodes)):
        values[np.ix_(*map(np.arange, leading), *kept)] = grid(nodes)
    return values

"""The highest-density region of a 1-D estimate: all places above the level that leaves its mass."""

import numpy as np

from .._base._errors import Option, setting, value_error
from .._base._records import Floats
from .._base._solvers import find_roots
from ._fit import Fit
from ._modes import Profile

DOUBLINGS = 12  # of a bandwidth: that far into the tails, no kernel has mass left
DEPTHS = 2.0 ** np.arange(40)  # below the top, at which levels are tried first
KNOTS = 4096  # of the probes, about so many are kept between the turns
STEEPEST = 50.0  # a height this far from a level tells a root finder no more than its sign
END_TOL = 1e-13  # of an interval's end, in bandwidths
LEVEL_TOL = 1e-12
MASS_TOL = 1e-12  # relative
FLAT_NOISES = 2  # a stretch is flat at a level if it stays within this many noises of it


class Regions:
    """The regions above levels, each as (k, 2) intervals in the user's coordinates."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.profile = profile = Profile(fit)
        places, heights = profile.places, profile.heights
        rises = heights[1:] > heights[:-1]
        kept = np.concatenate([[True], rises[1:] != rises[:-1], [True]])[: len(places)]
        kept[:: len(places) // KNOTS + 1] = True
        reaches = fit.plain.widest()[0] * 2.0 ** np.arange(DOUBLINGS)
        tails = np.append(places[0] - reaches, places[-1] + reaches).clip(profile.low, profile.high)
        turns = [profile.turning_points(sign) for sign in (1, -1)]
        # The density is monotone from each knot to the next.
        self.knots = np.unique(np.concatenate([places[kept], *turns, tails[np.isfinite(tails)]]))
        self.heights = profile.height(self.knots)

    def above(self, level: float) -> Floats:
        excess = (self.heights - level).clip(-STEEPEST, STEEPEST)
        inside = excess >= 0
        before = np.flatnonzero(inside[:-1] != inside[1:])
        crossings = find_roots(
            lambda y, _: (self.profile.height(y) - level).clip(-STEEPEST, STEEPEST),
            (self.knots[before], self.knots[before + 1]),
            (excess[before], excess[before + 1]),
            END_TOL * self.fit.plain.narrowest()[0],
        )
        first, last = [-np.inf] * int(inside[0]), [np.inf] * int(inside[-1])
        ends = np.concatenate([first, crossings, last])
        return self.fit.domain.from_working(ends[:, None]).reshape(-1, 2)

    def mass(self, region: Floats) -> float:
        return float(self.fit.masses(region[:, :1], region[:, 1:]).sum()) if len(region) else 0.0

    def level_for(self, mass: float) -> float:
        top = float(self.heights.max())
        high, at_high = top + 2 * LEVEL_TOL, -mass
        for depth in DEPTHS:
            low = top - depth
            if (at_low := self.mass(self.above(low)) - mass) >= 0:
                break
            high, at_high = low, at_low
        else:
            return low
        return float(
            find_roots(
                lambda levels, _: np.array([self.mass(self.above(levels[0])) - mass]),
                (np.array([low]), np.array([high])),
                (np.array([at_low]), np.array([at_high])),
                LEVEL_TOL,
            )[0]
        )


def _cores_and_limits(inner: Floats, outer: Floats, periodic: Floats | None) -> list[Floats]:
    """Intervals that fill `outer` as they grow, and how far each may grow. They are those of
    `inner`, and a point in each of `outer` that has none: its middle, or the seam that cuts it."""
    points = outer[:, 0] / 2 + outer[:, 1] / 2
    if periodic is not None and len(outer) > 1 and (outer.flat[[0, -1]] == periodic).all():
        points[[0, -1]] = periodic
    homes = np.searchsorted(outer[:, 0], inner[:, 0] / 2 + inner[:, 1] / 2, "right") - 1
    empty = np.setdiff1d(np.arange(len(outer)), homes)
    homes = np.append(homes, empty)
    order = np.argsort(homes, kind="stable")
    cores, homes = np.vstack([inner, points[empty, None].repeat(2, 1)])[order], homes[order]
    limits = outer[homes]
    shared = np.flatnonzero(homes[:-1] == homes[1:])
    limits[shared, 1] = limits[shared + 1, 0] = cores[shared, 1] / 2 + cores[shared + 1, 0] / 2
    return [cores, limits]


def _tidied(region: Floats) -> Floats:
    """Without empty intervals, and with those joined that touch."""
    region = region[region[:, 0] < region[:, 1]] if np.diff(region).any() else region[:1]
    apart = region[:-1, 1] < region[1:, 0]
    return np.column_stack([region[np.append(True, apart), 0], region[np.append(apart, True), 1]])


def highest_density_region(fit: Fit, mass: float) -> Floats:
    """`fit` must have the finest tolerance."""
    regions = Regions(fit)
    if fit.options.boundary == "none":
        total = regions.mass(np.array([[-np.inf, np.inf]]))
        if mass > total:
            rest = f" leaves only {total:.6g} inside the bounds; ask for less, or correct them"
            raise value_error(
                Option("mass"), f" is {mass}, but ", setting("boundary", "none"), rest
            )
    level = regions.level_for(mass)
    # The mass jumps at the level of a flat stretch, of which only a part is then taken.
    noise = FLAT_NOISES * float(regions.profile.noise(np.array(level)))
    inner, outer = regions.above(level + noise), regions.above(level - noise)
    lack, excess = mass - regions.mass(inner), regions.mass(outer) - mass
    if min(lack, excess) <= MASS_TOL * mass:
        return _tidied(inner if lack < excess else outer)
    bounds = fit.domain.bounds
    periodic = bounds[0] if fit.domain.periodic and bounds is not None else None
    cores, limits = _cores_and_limits(inner, outer, periodic)
    share = find_roots(
        lambda shares, _: np.array([regions.mass(cores + shares[0] * (limits - cores)) - mass]),
        (np.zeros(1), np.ones(1)),
        (np.array([-lack]), np.array([excess])),
        f_tol=MASS_TOL * mass,
    )[0]
    return _tidied(cores + share * (limits - cores))

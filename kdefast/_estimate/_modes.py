"""The local maxima of a 1-D estimate: probes close enough to see each, then a refinement."""

import numpy as np
from numpy.typing import NDArray

from .._base._records import Floats
from .._base._solvers import find_roots
from ._boundary._reflect import Folded, wrap
from ._fit import Fit

NOISE = 4e-12  # a change of the log density that is not trusted
QUIET = 100  # past this size of the log density, that grows with it
BESIDE = 1e-6  # in bandwidths: how near to a kink its probes lie
LOWEST = -1e300  # stands for the logarithm of 0


def octaves(widths: Floats) -> Floats:
    """The largest power of two that is at most each."""
    return np.ldexp(0.5, np.frexp(widths)[1])


def _lattice(x: Floats, h: Floats, reach: float, per_h: int) -> Floats:
    """Points about h / per_h apart, within `reach` bandwidths of each x."""
    widths = octaves(h)
    probes = []
    for width in np.unique(widths):
        span = np.ceil(2 * reach) + 1
        near = x[widths == width]
        centres = np.unique(near - np.fmod(near, width))
        cells = np.unique(centres[:, None] + width * np.arange(-span, span + 1))
        probes.append((cells[:, None] + width / per_h * np.arange(per_h)).ravel())
    return np.concatenate(probes)


def _probes(fit: Fit) -> Floats:
    kernel, x = fit.options.kernel, fit.data.samples.x[:, 0]
    h = np.full(len(x), fit.corrected.plain.model.bandwidth[0])
    if fit.factors is not None:
        h *= fit.factors
    kinks = np.empty(0)
    if kernel.smooth:
        # A maximum lies within a bandwidth of a sample; under `log`, of a Gaussian's moved by h^2.
        moved = x - h * h if kernel.gaussian and fit.options.log else x
        probes = _lattice(moved, h, 1, 32 if kernel.gaussian else 128)
    else:
        probes, kinks = np.empty(0), kernel.kinks(x, h)
    bounds = fit.corrected.bounds
    if isinstance(fit.corrected, Folded):
        probes, kinks = (fit.corrected.inside(y[:, None])[:, 0] for y in (probes, kinks))
    if bounds is not None:
        ends = bounds[np.isfinite(bounds)]
        beside = ends[:, None] + h.min() * np.array([-1e-3, 0, 1e-3])
        probes = np.concatenate(
            [probes, beside.ravel(), _lattice(ends, np.full(len(ends), h.min()), 4, 32)]
        )
    if len(kinks := np.unique(kinks)):
        # Between two kinks there is at most one maximum. Kinks closer than rounding are one.
        beside, gaps = BESIDE * h.min(), np.diff(kinks)
        wide = gaps > 1e-3 * beside
        starts, gaps = kinks[:-1][wide], gaps[wide]
        near = np.minimum(beside, gaps / 4)
        inner = np.column_stack([starts + near, starts + gaps / 2, starts + (gaps - near)]).ravel()
        outer = kinks[[0, -1]] + np.array([-beside, beside])
        flat = kernel.integral(kernel.radius / 2) == 0.75  # a box jumps, and has no value there
        probes = np.concatenate([probes, inner, outer, () if flat else kinks])
    # They come in a few ascending runs, which a stable sort merges.
    probes = np.sort(probes if bounds is None else probes.clip(*bounds[0]), kind="stable")
    return probes[np.isfinite(probes) & np.append(True, probes[1:] != probes[:-1])]


class Profile:
    """A 1-D estimate's heights, at probes close enough to show each turn. A height is the log
    density in the user's coordinates plus a constant, at a place in working coordinates."""

    def __init__(self, fit: Fit) -> None:
        """`fit` must have the finest tolerance."""
        self.fit = fit
        bounds = fit.corrected.bounds
        ends: list[float] = [-np.inf, np.inf] if bounds is None else bounds[0].tolist()
        self.low, self.high = ends
        self.unit = np.log(fit.bandwidth.widths[0])
        with np.errstate(over="ignore", invalid="ignore"):
            self.places = _probes(fit)
        self.heights = self.height(self.places)

    def inside(self, y: Floats) -> Floats:
        if self.fit.domain.periodic:
            return wrap(y[:, None], np.array([[self.low, self.high]]))[:, 0]
        return y.clip(self.low, self.high)

    def height(self, y: Floats) -> Floats:
        y = self.inside(y)
        logs = self.fit.corrected.log_shape(y[:, None]) + self.unit
        return np.maximum(logs - y if self.fit.options.log else logs, LOWEST)

    def noise(self, heights: Floats) -> Floats:
        return NOISE * np.maximum(np.abs(heights - self.unit) / QUIET, 1)

    def turning_points(self, sign: int) -> Floats:
        """The local maxima of the heights times `sign`."""
        y, f = self.places, sign * self.heights
        if self.fit.domain.periodic:  # go round once, from the lowest point
            start = int(np.argmin(f[:-1]))
            y = np.append(y[start:-1], y[: start + 1] + (self.high - self.low))
            f = np.append(f[start:-1], f[: start + 1])
        else:
            y = np.concatenate([y[:1], y, y[-1:]])
            f = np.concatenate([[2 * LOWEST], f, [2 * LOWEST]])
        steps = np.diff(f)
        moving = (steps > NOISE) | (steps < -NOISE)
        noisy = (f > sign * self.unit + QUIET) | (f < sign * self.unit - QUIET)
        rows = np.flatnonzero(noisy[:-1] | noisy[1:])
        moving[rows] = np.abs(steps[rows]) > self.noise(
            np.maximum(sign * f[rows], sign * f[rows + 1])
        )
        moves, rises = np.flatnonzero(moving), (steps > 0)[moving]
        peaks = np.flatnonzero(rises[:-1] & ~rises[1:])
        first, last = moves[peaks] + 1, moves[peaks + 1]
        middles = y[first] / 2 + y[last] / 2  # of a flat top
        roots = self._roots_of_slope(y[first - 1], y[last + 1], sign)
        gains = sign * (self.height(roots) - self.height(middles))
        return self.inside(np.where(gains > np.where(first < last, NOISE, 0), roots, middles))

    def _roots_of_slope(self, left: Floats, right: Floats, sign: int) -> Floats:
        """They are sharper than the tops of the values."""
        delta = np.minimum(right - left, self.fit.plain.narrowest()[0] / 16) * 1e-3
        left, right = left + delta, right - delta  # a kink may lie just outside

        def slope(at: Floats, which: NDArray[np.intp]) -> Floats:
            both = self.height(np.append(at + delta[which], at - delta[which]))
            above, below = both.reshape(2, -1)
            return sign * (above - below)

        every = np.arange(len(left))
        slopes = np.maximum(slope(left, every), 0), np.minimum(slope(right, every), 0)
        return find_roots(slope, (left, right), slopes, x_tol=1e-5 * delta)


def find_modes(fit: Fit) -> Floats:
    """`fit` must have the finest tolerance."""
    return np.sort(fit.domain.from_working(Profile(fit).turning_points(1)[:, None])[:, 0])

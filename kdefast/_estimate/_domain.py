"""Where a density lives: its bounds, and the logarithms that the sum may be taken in."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base._records import Flags, Floats, Samples
from .._input._data import CheckedData, scan_piece
from .._input._options import Options
from ._boundary._reflect import wrap

LARGEST = np.finfo(np.float64).max
# An offset is taken off if it is this many times the data's range, and the bandwidth.
OFFSET_IN_RANGES, OFFSET_IN_WIDTHS = 1024, 128
LONGEST_EXPONENT = 700.0  # up to which exp is a normal number


def _times_exp(origin: Floats, y: Floats) -> Floats:
    """origin * exp(y), to a few ulps, also where exp(y) alone would pass float64's range."""
    x = np.where(np.abs(y) < 0.5, origin + origin * np.expm1(y), origin * np.exp(y))
    if (far := np.abs(y) > LONGEST_EXPONENT).any():
        root = np.exp(y / 4)
        x = np.where(far, origin * root * root * root * root, x)
    return x


def _wrap_piece(bounds: Floats, samples: Samples) -> Samples:
    x, weights = _core.gather(samples)
    return Samples(wrap(x, bounds), weights)


def _shift_piece(shift: Floats, samples: Samples) -> Samples:
    x, weights = _core.gather(samples)
    return Samples(x - shift, weights)


@dataclass(slots=True)
class Domain:
    """An axis's working coordinate is the user's, or x - shift, or under `log` ln(x / origin)."""

    bounds: Floats | None = None  # (d, 2), in the user's coordinates
    periodic: Flags = False
    origin: Floats | None = None  # 0 on the axes without `log`
    shift: Floats | None = None  # 0 on those with it
    sphere: float | None = None  # its radius, if the coordinates are longitude and latitude

    @property
    def logs(self) -> Any:
        """Per axis, or once for all: whether it is in logarithms."""
        return False if self.origin is None else self.origin > 0

    def along(self, axis: int) -> "Domain":
        """The domain of one axis."""
        bounds, origin, shift = (
            None if member is None else member[axis : axis + 1]
            for member in (self.bounds, self.origin, self.shift)
        )
        periodic = self.periodic if isinstance(self.periodic, bool) else self.periodic[axis]
        return Domain(bounds, periodic, origin if origin is not None and origin[0] else None, shift)

    def periods(self, bounds: Floats) -> Floats:
        """These (d, 2) bounds on the periodic axes, and infinite ones on the others."""
        return np.where(np.reshape(self.periodic, (-1, 1)), bounds, [-np.inf, np.inf])

    @property
    def is_everywhere(self) -> bool:
        """Whether all of space is inside. The working coordinates are then the user's."""
        return self.bounds is None and self.origin is None

    @property
    def is_flat_space(self) -> bool:
        """Whether the core's own loops need nothing around them."""
        return self.is_everywhere and self.sphere is None

    def to_working(self, x: Floats) -> Floats:
        """For (m, d) points. Under `log`, anything up to 0 becomes -inf."""
        if self.shift is not None:
            with np.errstate(over="ignore"):
                x = np.where(np.isfinite(x), (x - self.shift).clip(-LARGEST, LARGEST), x)
        if self.origin is None:
            return x
        x = np.maximum(x, np.where(self.logs, 0, -np.inf))
        return _core.gather(Samples(x, log_origin=self.origin))[0]

    def from_working(self, y: Floats) -> Floats:
        with np.errstate(over="ignore"):
            if self.shift is not None:
                y = y + self.shift
            if self.origin is not None:
                y = np.where(self.logs, _times_exp(self.origin, np.where(self.logs, y, 0)), y)
        return y if self.bounds is None else np.clip(y, *self.bounds.T)

    def from_log_density(self, logs: Floats, y: Floats) -> Floats:
        """In place, from the log density of these (m, d) working points to that of the user's:
        the density of x is that of ln x, over x."""
        if self.origin is not None:
            for k in np.flatnonzero(self.logs):
                logs -= y[:, k]
            logs -= np.log(self.origin[self.logs]).sum()
        return logs

    def working_bounds(self) -> Floats | None:
        if self.bounds is None:
            return None
        bounds = self.to_working(self.bounds.T).T
        return bounds if np.isfinite(bounds).any() else None

    def limits_that_cut(self, limits: Floats, boundary: Any) -> Floats:
        """A grid's (d, 2) limits in working coordinates; infinite where no mass can pass them."""
        working = self.to_working(limits.T).T
        if self.bounds is None or boundary == "none":
            return working
        return np.where(limits == self.bounds, [-np.inf, np.inf], working)

    def contains(self, x: Floats) -> NDArray[np.bool_]:
        """Per coordinate of (m, d) points: whether it is finite and can have a density."""
        inside = np.isfinite(x)
        if self.origin is not None:
            inside &= (x > 0) | ~self.logs
        if self.bounds is not None:
            inside &= (x >= self.bounds[:, 0]) & (x <= self.bounds[:, 1])
        return inside

    def contains_all(self, x: Floats, threads: int) -> bool:
        stats = scan_piece(False, threads, Samples(x))
        if any(axis.bad for axis in stats):
            return False
        extremes = np.array([(axis.min, axis.max) for axis in stats]).T
        return bool(self.contains(extremes).all())

    def wrapped(self, x: Floats) -> Floats:
        if not self.periodic or self.bounds is None:
            return x
        return wrap(x, self.periods(self.bounds))

    def boxes_inside(self, low: Floats, high: Floats) -> list[tuple[Floats, Floats]]:
        """What lies inside of boxes with (m, d) corners. Those that wrap round come in parts."""
        if self.bounds is None:
            return [(low, high)]
        start, end = self.bounds.T
        boxes = [(low.clip(start, end), high.clip(start, end))]
        if not self.periodic:
            return boxes
        wraps = (
            np.isfinite(low) & np.isfinite(high) & ((low < start) | (high > end)) & self.periodic
        )
        with np.errstate(over="ignore", invalid="ignore"):
            whole = wraps & (high - low >= end - start)
        low = np.where(whole, start, np.where(wraps, self.wrapped(low), boxes[0][0]))
        high = np.where(whole, end, np.where(wraps, self.wrapped(high), boxes[0][1]))
        boxes = [(low, high)]
        for k in np.flatnonzero((low > high).any(axis=0)):
            on_axis = np.arange(len(start)) == k
            split = (low > high) & on_axis  # the other boxes get an empty second part
            boxes = [(a, np.where(split, end, b)) for a, b in boxes] + [
                (np.where(split, start, np.where(on_axis, b, a)), b) for a, b in boxes
            ]
        return boxes

    def working_data(self, data: CheckedData) -> CheckedData:
        if (shift := self.shift) is not None:
            data = data.mapped(lambda source: source.changed(partial(_shift_piece, shift)))
        if self.origin is None:
            return data
        return data.mapped(lambda source: source.reading(log_origin=self.origin))


def _offsets(data: CheckedData, options: Options) -> list[float]:
    """Mirror images and quadrature nodes are rounded where they lie, so a large offset is taken
    off. That is exact for all values within a factor of two of it, but would cost the others their
    digits. So it stays if the kernel is wide enough to reach those."""
    h = options.bandwidth
    if isinstance(h, str):  # a rule's is below the data's range, unless it is a stand-in
        widths = [0.1 * abs(s.min) * (s.min == s.max) if data.size > 1 else 1.0 for s in data.stats]
    else:
        given = np.sqrt(np.abs(h.diagonal())) if h.ndim == 2 else h.ravel()
        widths = np.resize(given, data.dim).tolist()
    offsets = []
    for stats, width in zip(data.stats, widths, strict=True):
        size = abs(stats.min)
        tight_data = stats.max - stats.min < size / OFFSET_IN_RANGES
        narrow_kernel = width * options.adjust < size / OFFSET_IN_WIDTHS
        offsets.append(stats.min if tight_data and narrow_kernel else 0.0)
    return offsets


def find_domain(data: CheckedData, options: Options) -> tuple[CheckedData, Domain]:
    """The data's domain. The data comes back wrapped into it, if it is periodic."""
    domain = Domain(options.bounds, options.periodic, sphere=options.sphere)
    if domain.bounds is not None:
        if domain.periodic and not data.lies_within(domain.bounds):
            wrap_piece = partial(_wrap_piece, domain.periods(domain.bounds))
            data = data.mapped(lambda source: source.changed(wrap_piece))
        shift = _offsets(data, options)
        if any(shift) and options.boundary != "none":
            moved = np.where(options.log, 0.0, shift)
            domain.shift = moved if moved.any() else None
    if options.log:
        # Logarithms about the data's own middle lose no digits to its offset.
        stats = data.with_moments().stats
        middles = [s.mean if 0 < s.mean < math.inf else s.max for s in stats]
        domain.origin = np.where(options.log, middles, 0.0)
    return data, domain

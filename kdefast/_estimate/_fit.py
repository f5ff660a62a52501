"""A fitted estimate, and its values in the user's coordinates."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._bandwidth._choice import Bandwidth, checked_widths
from .._base._errors import Option, setting, unsupported, value_error
from .._base._records import LOGPDF, PDF, Floats
from .._input._data import CheckedData
from .._input._grid_request import GridRequest
from .._input._options import Options
from ._boundary._corrected import CorrectedSum
from ._boundary._image_search import folded
from ._boundary._linear import Linear
from ._boundary._truncate import Truncated
from ._domain import LARGEST, Domain
from ._grid_area import area_under, is_checked, is_coarse, is_off, least_mass, warn_of_area
from ._grid_axes import make_axes, values_inside
from ._log_grid import MARGIN, divided_grid, tilted_grid
from ._masses import interval_masses
from ._sphere._grid import box_around, in_degrees, least_share
from ._sphere._sum import SphereSum
from ._sum import KernelSum, finer, make_model

FACTOR_DIGITS = 200  # factor^d may be this many powers of ten from 1
TERM_DIGITS = 305  # and the total weight over factor^d at most ten to this power
SPARE = 10_000  # a default grid may cut short the kernels of one part in this many of the weight


def _lowest_but_spare(values: Floats, weights: Floats | None, ceiling: float) -> float:
    """The least value, once the lowest with one part in SPARE of the weight are left out; at most
    `ceiling`."""
    rows = np.flatnonzero(values < ceiling)
    rows = rows[np.argsort(values[rows])]
    if weights is None:
        spared = len(values) // SPARE
    else:
        spared = int(np.searchsorted(np.cumsum(weights[rows]), weights.sum() / SPARE, side="right"))
    return float(values[rows[spared]]) if spared < len(rows) else ceiling


class Fit:
    """A corrected sum with its domain. `data` and both sums are in working coordinates.

    A `kept` one owns its data and serves many calls, so its sums keep the core's stages.
    """

    def __init__(
        self,
        data: CheckedData,
        domain: Domain,
        options: Options,
        bandwidth: Bandwidth,
        factors: Floats | None = None,
        kept: bool = False,
    ) -> None:
        self.data = data
        self.domain = domain
        self.options = options
        self.bandwidth = bandwidth
        self.factors = factors
        self.plain = self._plain_sum(kept)
        self.corrected = self._correct(domain.working_bounds())

    def _plain_sum(self, kept: bool) -> KernelSum:
        data, kernel = self.data, self.options.kernel
        model = make_model(self.options, self.bandwidth, data.total, data.threads)
        factor_range = 1.0, 1.0
        if self.factors is not None:
            factor_range = self._checked_range(self.factors)
            data = data._replace(source=data.source.reading(factors=self.factors))
        if (radius := self.domain.sphere) is not None:
            return SphereSum(data, kernel, self.bandwidth, model, factor_range, kept, radius=radius)
        return KernelSum(data, kernel, self.bandwidth, model, factor_range, kept)

    def _checked_range(self, factors: Floats) -> tuple[float, float]:
        """The least factor and the greatest, with which float64 must be able to work."""
        ends = float(factors.min()), float(factors.max())
        lowest, highest = map(math.log10, ends)
        factor_digits = max(-lowest, highest) * max(self.data.dim, 2)
        term_digits = math.log10(self.data.total) - self.data.dim * lowest
        if factor_digits > FACTOR_DIGITS or term_digits > TERM_DIGITS:
            raise value_error(
                Option("adaptive"),
                f" factors from {ends[0]:g} to {ends[1]:g} are too far from 1 for float64 "
                f"in {self.data.dim} dimensions; clip them, or scale huge weights down",
            )
        checked_widths([h * end for h in self.bandwidth.widths.tolist() for end in ends])
        return ends

    def _correct(self, bounds: Floats | None) -> CorrectedSum:
        boundary = self.options.boundary
        if bounds is None or boundary == "none":
            return CorrectedSum(self.plain, bounds)
        if boundary == "reflect" or self.domain.periodic:
            return folded(self.plain, bounds, self.domain.periodic)
        return (Linear if boundary == "linear" else Truncated)(self.plain, bounds)

    def with_tol(self, tol: float) -> "Fit":
        options = self.options._replace(tol=tol)
        return Fit(self.data, self.domain, options, self.bandwidth, self.factors, self.plain.kept)

    def need_flat(self, member: str) -> None:
        """Refuse a member that has no meaning on a sphere, or none that is built."""
        if self.domain.sphere is not None:
            way_out = "use pdf, logpdf, grid, sample or leave_one_out"
            raise unsupported(member, setting("sphere", self.domain.sphere), way_out)

    def _inside(self, x: Floats, logs: bool) -> Floats:
        y = self.domain.to_working(x)
        if self.domain.origin is None:
            return self.corrected.logpdf(y) if logs else self.corrected.pdf(y)
        # Only in logarithms are both the density of y and its factor sure to be in range.
        values = self.domain.from_log_density(self.corrected.logpdf(y), y)
        with np.errstate(over="ignore"):
            return values if logs else np.exp(values)

    def at(self, x: Floats, logs: bool) -> Floats:
        """The density or its logarithm at any (m, d) points."""
        if self.domain.is_everywhere:
            return self.plain.at(x, LOGPDF if logs else PDF)
        x = self.domain.wrapped(x)
        if self.domain.contains_all(x, self.data.threads):
            return self._inside(x, logs)
        inside = self.domain.contains(x)
        values = np.where(np.isnan(x).any(axis=1), np.nan, -np.inf if logs else 0.0)
        rows = np.flatnonzero(inside.all(axis=1))
        values[rows] = self._inside(x[rows], logs)
        return values

    def masses(self, low: Floats, high: Floats) -> Floats:
        """The integral over boxes with (m, d) corners, low <= high, that need not lie inside."""
        if self.domain.is_everywhere and low.shape[1] == 1:
            return interval_masses(self.plain, low, high)
        self.need_flat("integrate")
        totals = np.zeros(len(low))
        for box in self.domain.boxes_inside(low, high):
            totals += self.corrected.masses(*map(self.domain.to_working, box))
        return np.minimum(totals, 1)

    def working_range(self, cut: float, spare: bool = False) -> list[tuple[float, float]]:
        """Per axis: `cut` bandwidths past the data, but no further than the kernel reaches.

        With `spare`, a few samples with large factors may reach further.
        """
        cut = min(cut, self.options.kernel.radius)
        widths = self.bandwidth.widths.tolist()
        axes = zip(self.data.stats, widths, strict=True)
        ranges = [(stats.min - cut * h, stats.max + cut * h) for stats, h in axes]
        if self.factors is None:
            return ranges
        weights = self.data.samples.weights
        for k, (x, h) in enumerate(zip(self.data.samples.x.T, widths, strict=True)):
            with np.errstate(over="ignore"):
                reach = cut * h * self.factors
                starts, ends = x - reach, x + reach
            low, high = float(starts.min()), float(ends.max())
            if spare:
                low = max(low, _lowest_but_spare(starts, weights, ranges[k][0]))
                high = min(
                    high, -_lowest_but_spare(np.negative(ends, out=ends), weights, -ranges[k][1])
                )
            ranges[k] = low, high
        return ranges

    def default_range(self, cut: float) -> list[tuple[float, float]]:
        """Isolated or light samples' kernels are so wide that a grid over them misses the rest."""
        if self.domain.sphere is not None:
            return box_around(self.data, self.default_reach(cut) / self.domain.sphere)
        return self.working_range(cut, spare=True)

    def default_reach(self, cut: float) -> float:
        """On a sphere: how far past the samples a default grid runs, as a chord."""
        reach = min(cut, self.options.kernel.radius) * float(self.bandwidth.widths[0])
        if self.factors is None:
            return reach
        return reach * -_lowest_but_spare(-self.factors, self.data.samples.weights, -1.0)

    def least_stds(self) -> list[float]:
        """Per axis of a grid, the standard deviation of the narrowest kernel."""
        std = self.options.kernel.std * self.plain.factor_range[0]
        stds = [h * std for h in self.bandwidth.thinnest()]
        radius = self.domain.sphere
        return stds if radius is None else in_degrees(self.data, stds[0] / radius)

    def values_on(self, axes: Sequence[Floats]) -> Floats:
        """The density on any grid."""
        if self.domain.is_everywhere:
            return self.corrected.grid(axes)
        return values_inside(self.domain, axes, self._values_inside)

    def _values_inside(self, axes: Sequence[Floats]) -> Floats:
        if self.domain.shift is not None and self.domain.origin is None:
            with np.errstate(over="ignore"):
                moved = [x - shift for x, shift in zip(axes, self.domain.shift, strict=True)]
            axes = [x.clip(-LARGEST, LARGEST) for x in moved]
        if self.domain.origin is None:
            return self.corrected.grid(axes)
        return self._log_grid(axes, self.domain.origin)

    def _log_grid(self, axes: Sequence[Floats], origin: Floats) -> Floats:
        # Each axis as a column of points, so that the domain can take them to its coordinates
        rows = np.arange(max(map(len, axes)))
        columns = self.domain.to_working(np.array([x.take(rows, mode="clip") for x in axes]).T).T
        working = [y[: len(x)] for x, y in zip(axes, columns, strict=True)]
        uncorrected = type(self.corrected) is CorrectedSum
        if uncorrected and (values := tilted_grid(self.plain, working, origin)) is not None:
            return values
        fine = self.with_tol(finer(self.options.tol, MARGIN))
        gain, pdf = self.options.tol / fine.options.tol, partial(self._inside, logs=False)
        return divided_grid(fine.corrected.grid(working), gain, axes, origin, pdf)

    def grid(self, request: GridRequest) -> tuple[list[Floats], Floats]:
        """A grid's axes, and the density on it."""
        stds = self.least_stds()
        axes = make_axes(request, self.domain, self.default_range(request.cut), stds)
        values = self.values_on(axes)
        if is_checked(request):
            self._check_area(axes, values, stds, request.cut)
        return axes, values

    def _check_area(
        self, axes: list[Floats], values: Floats, stds: list[float], cut: float
    ) -> None:
        logs = [False] * len(axes) if self.domain.origin is None else self.domain.logs
        if any(map(is_coarse, axes, stds, logs)):
            area = float(area_under(axes, values, logs, self.domain.sphere))
            if is_off(area) and is_off(area, *self.mass_on(axes, cut)):
                warn_of_area(area)

    def mass_on(self, axes: Sequence[Floats], cut: float = 0.0) -> tuple[float, float]:
        """The least and the most that the mass between a grid's ends can be. On a sphere, that
        follows from the `cut` of its default limits."""
        if self.domain.sphere is not None:
            return least_share(self.options.kernel, cut), 1.0
        corners = np.array([axis[[0, -1]] for axis in axes]).T
        if self.plain.separable:
            mass = float(self.masses(corners[:1], corners[1:])[0])
            return mass, mass
        limits = self.domain.limits_that_cut(corners.T, self.options.boundary)
        kernel = self.options.kernel
        widths = self.plain.widest() * kernel.radial_widening(self.data.dim)
        extremes = self.data.extremes()
        return 1 - float((1 - least_mass(kernel, widths, extremes, limits.T)).sum()), 1.0

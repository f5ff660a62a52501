"""From checked data and options to an estimate, and its values in the user's coordinates."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ._arrays import as_column, as_floats
from ._axes import make_axes, values_inside
from ._bandwidth import Bandwidth, checked_widths, choose_bandwidth
from ._data import Data, rows_that_count
from ._domain import LARGEST, Domain, find_domain
from ._errors import unsupported
from ._estimates import Estimate, Truncated
from ._folded import Folded
from ._grids import Density, GridRequest, pointwise_grid
from ._linear import Linear
from ._options import METHODS, Options
from ._records import EUCLIDEAN, PRODUCT, Floats, Model, Samples
from ._sum import Sum, finer

FACTOR_DIGITS = 200  # factor^d may be this many powers of ten from 1


def make_model(options: Options, bandwidth: Bandwidth, total: float, threads: int) -> Model:
    return Model(
        bandwidth.widths,
        total,
        options.kernel.number,
        EUCLIDEAN if options.radial else PRODUCT,
        METHODS.index(options.method),
        bandwidth.whitening,
        options.tol,
        threads,
    )


def given_factors(factors: Any, samples: Samples) -> Floats:
    """The user's factors for the rows that count."""
    factors = as_floats(as_column(factors, "adaptive", len(samples.x)), "adaptive")
    factors = factors[rows_that_count(samples)]
    if len(wrong := factors[~((factors > 0) & (factors < np.inf))]):
        raise ValueError(f"adaptive factors must be positive and finite, but one is {wrong[0]}")
    return factors.copy()


class Fit:
    """An estimate with its domain. `data` is in working coordinates."""

    def __init__(
        self,
        data: Data,
        domain: Domain,
        options: Options,
        bandwidth: Bandwidth,
        factors: Floats | None = None,
    ) -> None:
        self.data, self.domain, self.options = data, domain, options
        self.bandwidth, self.factors = bandwidth, factors
        model = make_model(options, bandwidth, data.total, data.threads)
        self.plain = Sum(data, options.kernel, bandwidth, model)
        if factors is not None:
            self._apply(factors)
        self.estimate = self._corrected(domain.working_bounds())

    def _apply(self, factors: Floats) -> None:
        ends = float(factors.min()), float(factors.max())
        lowest, highest = map(math.log10, ends)
        spread = max(-lowest, highest) * max(self.data.dim, 2)
        if spread > FACTOR_DIGITS or math.log10(self.data.total) - self.data.dim * lowest > 305:
            raise ValueError(
                f"adaptive factors from {ends[0]:g} to {ends[1]:g} are too far from 1 for float64 "
                f"in {self.data.dim} dimensions; clip them, or scale huge weights down"
            )
        checked_widths([h * end for h in self.bandwidth.widths.tolist() for end in ends])
        self.plain.data = self.data._replace(source=self.data.source.reading(factors=factors))
        self.plain.factor_range = ends

    def _corrected(self, bounds: Floats | None) -> Estimate:
        boundary = self.options.boundary
        if bounds is None or boundary == "none":
            return Estimate(self.plain, bounds)
        if boundary in ("reflect", "periodic"):
            return Folded(self.plain, bounds, self.domain.periodic)
        return (Linear if boundary == "linear" else Truncated)(self.plain, bounds)

    def with_tol(self, tol: float) -> "Fit":
        options = self.options._replace(tol=tol)
        return Fit(self.data, self.domain, options, self.bandwidth, self.factors)

    def _inside(self, x: Floats, logs: bool) -> Floats:
        y = self.domain.to_working(x)
        if self.domain.origin is None:
            return self.estimate.logpdf(y) if logs else self.estimate.pdf(y)
        # The density of x is that of ln x over x; in logarithms, neither can leave the range.
        values = self.estimate.logpdf(y) - np.log(x).sum(axis=1)
        with np.errstate(over="ignore"):
            return values if logs else np.exp(values)

    def at(self, x: Floats, logs: bool) -> Floats:
        """The density or its logarithm at any (m, d) points."""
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
        totals = np.zeros(len(low))
        for box in self.domain.boxes_inside(low, high):
            totals += self.estimate.masses(*map(self.domain.to_working, box))
        return np.minimum(totals, 1)

    def working_range(self, cut: float, spare: int = 0) -> list[tuple[float, float]]:
        """Per axis: `cut` bandwidths past the data, but no further than the kernel reaches.

        Where samples have factors, `spare` of them on each side may reach further.
        """
        cut = min(cut, self.options.kernel.radius)
        pads = [cut * h for h in self.bandwidth.widths.tolist()]
        ranges = [(s.min - p, s.max + p) for s, p in zip(self.data.stats, pads, strict=True)]
        if self.factors is None:
            return ranges
        for k, (x, pad) in enumerate(zip(self.data.samples.x.T, pads, strict=True)):
            with np.errstate(over="ignore"):
                reach = pad * self.factors
                starts, ends = x - reach, x + reach
            starts.partition(spare)
            ends.partition(-1 - spare)
            low, high = float(starts[spare]), float(ends[-1 - spare])
            ranges[k] = (min(low, ranges[k][0]), max(high, ranges[k][1])) if spare else (low, high)
        return ranges

    def default_range(self, cut: float) -> list[tuple[float, float]]:
        """A few isolated samples' kernels are so wide that a grid over them would miss the rest."""
        if self.factors is None:
            return self.working_range(cut)
        weights = self.data.samples.weights
        heaviest = 1 if weights is None else weights.max()
        return self.working_range(cut, int(self.data.total / heaviest / 10_000))

    def values_on(self, axes: Sequence[Floats]) -> Floats:
        """The density on any grid."""
        if self.domain.bounds is None and self.domain.origin is None:
            return self.estimate.grid(axes)
        return values_inside(self.domain, axes, self._values_inside)

    def _values_inside(self, axes: Sequence[Floats]) -> Floats:
        if self.domain.shift is not None:
            with np.errstate(over="ignore"):
                moved = [x - shift for x, shift in zip(axes, self.domain.shift, strict=True)]
            axes = [x.clip(-LARGEST, LARGEST) for x in moved]
        if self.domain.origin is None:
            return self.estimate.grid(axes)
        # Dividing by x would magnify the errors of a plain grid, which follow its largest value.
        return pointwise_grid(lambda x: self._inside(x, False), axes)

    def density(self, axes: Sequence[Floats]) -> Density:
        return Density(tuple(axes), self.values_on(axes), self.bandwidth.public(), self.data.n)

    def grid(self, request: GridRequest) -> Density:
        std = self.options.kernel.std * self.plain.factor_range[0]
        stds = [h * std for h in self.bandwidth.thinnest()]
        return self.density(make_axes(request, self.domain, self.default_range(request.cut), stds))


def _abramson(pilot: Fit) -> Floats:
    x, weights, *_ = pilot.data.samples
    logs = pilot.estimate.logpdf(x)
    logs -= logs[0]  # keeps the mean's digits in extreme units
    logs -= logs.mean() if weights is None else (logs * (weights / pilot.data.total)).sum()
    logs *= -0.5
    with np.errstate(over="ignore"):
        return np.exp(logs, out=logs)


def fit(data: Data, domain: Domain, options: Options, factors: Floats | None = None) -> Fit:
    """`data` is in working coordinates, and a plain copy if the estimate is adaptive."""
    bandwidth = choose_bandwidth(data, options)
    if options.adaptive is True:
        # A factor's error grows by u^2 / 2 at u bandwidths from its sample.
        fixed = options._replace(tol=finer(options.tol, 100))
        factors = _abramson(Fit(data, domain, fixed, bandwidth))
    return Fit(data, domain, options, bandwidth, factors)


def fit_in_place(data: Data, options: Options) -> Fit:
    """An estimate for grids, which copies the data only if it is adaptive."""
    factors = None
    if options.adaptive is not False and data.remote:
        raise unsupported(
            "adaptive", "Dask data", "compute the data first, or use a fixed bandwidth"
        )
    if not isinstance(options.adaptive, bool):
        factors = given_factors(options.adaptive, data.samples)
    data, domain = find_domain(data, options)
    data = domain.working_data(data)
    if options.adaptive is not False:
        data = data.copied()
    elif options.log or (
        options.bounds is not None
        and (options.boundary == "linear" or options.radial or np.ndim(options.bandwidth) == 2)
    ):
        # These are summed at points, which copies what it reads.
        data = data._replace(source=data.source.in_pieces())
    return fit(data, domain, options, factors)

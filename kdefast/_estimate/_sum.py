"""The plain kernel sum over checked data. Bounds and `log` are built around it.

Every value of a fitted estimate, at points or on a grid, comes from the core through this file.
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bandwidth._choice import Bandwidth
from .._base._kernels import Kernel
from .._base._once import made_once
from .._base._records import (
    DIRECT,
    EUCLIDEAN,
    LOGPDF,
    PDF,
    PRODUCT,
    Floats,
    LeftOut,
    Model,
    Samples,
)
from .._input._data import CheckedData, scan_piece
from .._input._options import FINEST_TOL, METHODS, Options
from .._input._sources import Whole

DRAW_BATCH = 1 << 17  # between chances for Ctrl-C
SLACK_RATIO = 1e-4  # points with less than this share of the largest slack are summed apart


def _grid_of_piece(model: Model, axes: Sequence[Floats], samples: Samples) -> Floats:
    mass = scan_piece(False, model.threads, samples)[0].mass
    if not mass > 0:
        return np.zeros([len(axis) for axis in axes])
    values = _core.grid(model._replace(total=mass), samples, axes)
    values *= mass / model.total
    return values


def _points_of_piece(model: Model, points: Floats, quantity: int, samples: Samples) -> Floats:
    return _core.evaluate(model, samples, points, quantity)


def kernel_heights(kernel: Kernel, u: Floats) -> Floats:
    """K(u), for a 1-D kernel of bandwidth 1."""
    alone = Model(np.ones(1), 1.0, kernel.number, method=DIRECT)
    return _core.evaluate(alone, Samples(np.zeros(1)), u.ravel(), PDF).reshape(u.shape)


def log_peak_of(model: Model) -> float:
    """ln of the height that the core gives a kernel at its centre."""
    centre = np.zeros((1, len(model.bandwidth)))
    return float(_core.evaluate(model._replace(total=1.0), Samples(centre), centre, LOGPDF)[0])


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


def finer(tol: float, factor: float) -> float:
    """A tolerance for parts whose errors add up or grow by `factor`. It stops at a floor where
    the core's true errors are those of rounding."""
    return max(tol / factor, min(tol, FINEST_TOL / 4))


def by_slack(slack: Floats) -> list[tuple[NDArray[np.bool_], float]]:
    """Points in groups that the core can sum together, each with the slack that all of it has."""
    roomy = slack >= SLACK_RATIO * slack.max(initial=0)
    return [(rows, float(slack[rows].min())) for rows in (roomy, ~roomy) if rows.any()]


@dataclass(eq=False)
class KernelSum:
    """Σ wᵢ K((x − xᵢ) / hᵢ), normalised. It knows nothing of bounds."""

    data: CheckedData
    kernel: Kernel
    bandwidth: Bandwidth
    model: Model
    factor_range: tuple[float, float] = (1.0, 1.0)  # of the factors on the bandwidth
    kept: bool = False  # it serves many calls, which share the core's stages
    _by_tol: dict[float, "KernelSum"] = field(default_factory=dict, init=False, repr=False)

    @property
    def separable(self) -> bool:
        """Whether the kernel is a product of one per axis."""
        round_anyway = self.kernel.gaussian or self.data.dim == 1
        return self.model.whitening is None and (self.model.metric == PRODUCT or round_anyway)

    def replace(self, data: CheckedData | None = None, **members: object) -> "KernelSum":
        """The same with other samples, or other members of the model."""
        model = self.model._replace(**members)  # type: ignore[arg-type]
        data = data or self.data
        kept = self.kept and isinstance(data.source, Whole)
        return KernelSum(data, self.kernel, self.bandwidth, model, self.factor_range, kept)

    def finer(self, factor: float) -> "KernelSum":
        """The same, with its tolerance divided by `factor`. Each such sum is built once."""
        tol = finer(self.model.tol, factor)
        if tol == self.model.tol:
            return self
        if tol not in self._by_tol:
            self._by_tol.setdefault(tol, self.replace(tol=tol))  # another thread may be first
        return self._by_tol[tol]

    def in_pieces(self) -> "KernelSum":
        """The same, for passes whose memory must not grow with the data."""
        return self.replace(self.data._replace(source=self.data.source.in_pieces()))

    def widest(self) -> Floats:
        """Per axis, the largest bandwidth of any sample."""
        with np.errstate(over="ignore"):
            return self.model.bandwidth * self.factor_range[1]

    def narrowest(self) -> Floats:
        return self.model.bandwidth * self.factor_range[0]

    def distance_to_data(self, x: Floats, axis: int) -> Floats:
        """How many of the widest bandwidths each x lies outside the data's range."""
        stats = self.data.stats[axis]
        with np.errstate(over="ignore"):
            return np.maximum(np.maximum(stats.min - x, x - stats.max), 0) / self.widest()[axis]

    @made_once
    def log_peak(self) -> float:
        """An upper bound on the log density."""
        return log_peak_of(self.model) - self.data.dim * math.log(self.factor_range[0])

    @made_once
    def estimator(self) -> _core.Estimator:
        """The core's object, for samples in one piece."""
        return _core.Estimator(self.model, self.data.samples, self.kept)

    def at(self, points: Floats, quantity: int, slack: float = 0.0) -> Floats:
        """The pdf, logpdf, cdf or sf at any points. Each may be off by `slack` on top of the
        tolerance, as a share of the highest possible value."""
        if self.kept:
            return self.estimator.evaluate(points, quantity, slack)
        model = self.model._replace(slack=slack) if slack else self.model
        source = self.data.source
        if isinstance(source, Whole):
            return _core.evaluate(model, source.samples, points, quantity)
        work = partial(_points_of_piece, model, points, quantity)
        return source.reduce(work, np.logaddexp if quantity == LOGPDF else operator.add)

    def without(self, points: Floats | None, left_out: LeftOut, slack: float = 0.0) -> Floats:
        """The logpdf at points, or with None at the samples, less one sample's term at each. The
        total weight stays as it is."""
        return self.estimator.evaluate(points, LOGPDF, slack, left_out)

    def gradients(self, points: Floats, slack: float = 0.0) -> tuple[Floats, Floats]:
        """A Gaussian's logpdf at finite points, and its (m, d) gradient."""
        return self.estimator.gradients(points, slack)

    def at_within(self, points: Floats, quantity: int, slack: Floats) -> Floats:
        """`at` with a slack per point, for terms that will join larger ones. That spares far tails
        their exact sums."""
        values = np.empty(len(points))
        for rows, least in by_slack(slack):
            values[rows] = self.at(points[rows], quantity, least)
        return values

    def grid(self, axes: Sequence[Floats]) -> Floats:
        source = self.data.source
        if isinstance(source, Whole):
            return _core.grid(self.model, source.samples, axes, self.data.is_scanned)
        model = self.model._replace(tol=finer(self.model.tol, source.pieces))
        return source.reduce(partial(_grid_of_piece, model, axes), operator.add)

    def _draw_rows(self, rng: np.random.Generator, size: int) -> NDArray[np.int64]:
        samples = self.data.samples
        if samples.weights is None:
            return rng.integers(0, len(samples.x), size)
        cumulative = np.cumsum(samples.weights)
        rows = np.empty(size, np.int64)
        for batch in np.split(rows, range(DRAW_BATCH, size, DRAW_BATCH)):
            places = rng.random(len(batch)) * cumulative[-1]
            batch[:] = np.searchsorted(cumulative[:-1], places, "right")
        return rows

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        samples = self.data.samples
        rows = self._draw_rows(rng, size)
        noise = self.kernel.draw(rng, size, self.data.dim, self.model.metric != PRODUCT)
        if samples.factors is not None:
            noise *= samples.factors[rows, None]
        cholesky = self.bandwidth.cholesky
        with np.errstate(over="ignore"):
            offsets = noise * self.model.bandwidth if cholesky is None else noise @ cholesky.T
            return samples.x[rows] + offsets

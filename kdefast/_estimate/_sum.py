"""The plain kernel sum over checked data. Bounds and `log` are built around it."""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from .. import _core
from .._bandwidth._choice import Bandwidth
from .._base._kernels import Kernel
from .._base._records import LOGPDF, PRODUCT, Floats, Model, Samples
from .._input._data import CheckedData, scan_piece
from .._input._options import FINEST_TOL
from .._input._sources import Whole

DRAW_BATCH = 1 << 17  # between chances for Ctrl-C


def _grid_of_piece(model: Model, axes: Sequence[Floats], samples: Samples) -> Floats:
    mass = scan_piece(False, model.threads, samples)[0].mass
    if not mass > 0:
        return np.zeros([len(axis) for axis in axes])
    values = _core.grid(model._replace(total=mass), samples, axes)
    values *= mass / model.total
    return values


def _points_of_piece(model: Model, points: Floats, quantity: int, samples: Samples) -> Floats:
    return _core.evaluate(model, samples, points, quantity)


def finer(tol: float, factor: float) -> float:
    """A tolerance for parts whose errors add up or grow by `factor`. It stops at a floor where
    the core's true errors are those of rounding."""
    return max(tol / factor, min(tol, FINEST_TOL / 4))


@dataclass(slots=True)
class KernelSum:
    data: CheckedData
    kernel: Kernel
    bandwidth: Bandwidth
    model: Model
    factor_range: tuple[float, float] = (1.0, 1.0)  # of the factors on the bandwidth

    @property
    def separable(self) -> bool:
        """Whether the kernel is a product of one per axis."""
        round_anyway = self.kernel.gaussian or self.data.dim == 1
        return self.model.whitening is None and (self.model.metric == PRODUCT or round_anyway)

    def replace(self, data: CheckedData | None = None, **members: object) -> "KernelSum":
        """The same with other samples, or other members of the model."""
        model = self.model._replace(**members)  # type: ignore[arg-type]
        return KernelSum(data or self.data, self.kernel, self.bandwidth, model, self.factor_range)

    def finer(self, factor: float) -> "KernelSum":
        return self.replace(tol=finer(self.model.tol, factor))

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

    def log_peak(self) -> float:
        """An upper bound on the log density."""
        origin = np.zeros((1, self.data.dim))
        alone = _core.evaluate(self.model._replace(total=1.0), Samples(origin), origin, LOGPDF)
        return float(alone[0]) - self.data.dim * math.log(self.factor_range[0])

    def at(self, points: Floats, quantity: int) -> Floats:
        """The pdf, logpdf, cdf or sf at finite points."""
        work = partial(_points_of_piece, self.model, points, quantity)
        return self.data.source.reduce(work, np.logaddexp if quantity == LOGPDF else operator.add)

    def at_within(self, points: Floats, quantity: int, slack: Floats) -> Floats:
        """`at`, for terms that will join larger ones. Each may be off by its `slack`, a share of
        the highest possible value, which spares far tails their exact sums."""
        values, roomy = np.empty(len(points)), slack >= 1e-4 * slack.max(initial=0)
        for rows in (roomy, ~roomy):
            if rows.any():
                values[rows] = self.replace(slack=float(slack[rows].min())).at(
                    points[rows], quantity
                )
        return values

    def grid(self, axes: Sequence[Floats]) -> Floats:
        source = self.data.source
        if isinstance(source, Whole):
            return _core.grid(self.model, source.samples, axes)
        model = self.model._replace(tol=finer(self.model.tol, source.pieces))
        return source.reduce(partial(_grid_of_piece, model, axes), operator.add)

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        x, weights, *_, factors = self.data.samples
        if weights is None:
            rows = rng.integers(0, len(x), size)
        else:
            passed, rows = np.cumsum(weights), np.empty(size, np.int64)
            for batch in np.split(rows, range(DRAW_BATCH, size, DRAW_BATCH)):
                batch[:] = np.searchsorted(
                    passed[:-1], rng.random(len(batch)) * passed[-1], "right"
                )
        noise = self.kernel.draw(rng, size, self.data.dim, self.model.metric != PRODUCT)
        if factors is not None:
            noise *= factors[rows, None]
        cholesky = self.bandwidth.cholesky
        with np.errstate(over="ignore"):
            return x[rows] + (
                noise * self.model.bandwidth if cholesky is None else noise @ cholesky.T
            )

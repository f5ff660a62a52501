"""The records and codes that the core takes and gives; src/kdefast.h has their details."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Reals: TypeAlias = NDArray[Any]  # of any real type, byte order and strides
# One flag for all axes, or one each if they differ. Either way it is true if any axis has it.
Flags: TypeAlias = bool | tuple[bool, ...]

PDF, LOGPDF, CDF, SF = range(4)
PRODUCT, EUCLIDEAN, MANHATTAN, CHEBYSHEV = range(4)
# The last two overrule the planner, for tests and its calibration.
AUTO, DIRECT, WINDOWED, COMPRESSED = range(4)
# What a rule met. The last is for selectors, which the core does not run.
REGULAR, ONE_SAMPLE, IDENTICAL, EMPTY, DEFEATED = range(5)


class Samples(NamedTuple):
    """Rows of data, and how the core is to read them."""

    x: Reals  # (n,) or (n, d)
    weights: Reals | None = None  # positive, unless `omit`
    weight_scale: float = 1.0  # a power of two that keeps the weights' sum in range
    omit: bool = False  # skip rows that are not finite or have no weight
    log_origin: Floats | None = None  # per axis: unless 0, read ln(x / origin) for x
    factors: Floats | None = None  # on the bandwidth, per row; not with `omit`

    def rows(self, which: slice | NDArray[np.int64]) -> "Samples":
        return self._replace(
            x=self.x[which],
            weights=None if self.weights is None else self.weights[which],
            factors=None if self.factors is None else self.factors[which],
        )


class Batch(NamedTuple):
    """Groups of samples within one array, each of one or more runs of rows."""

    first: Samples  # how a run is read; it must keep the whole array alive
    rows: NDArray[np.int64]  # per group, in each run
    starts: NDArray[np.int64]  # (groups, 2): in bytes from `first`, of the values and the weights
    run_starts: NDArray[np.int64]  # (runs, 2): likewise, from the group's start

    @classmethod
    def of_sorted(cls, samples: Samples, offsets: NDArray[np.int64]) -> "Batch":
        """Group g is the rows from offsets[g] to offsets[g + 1]."""
        strides = [0 if a is None else a.strides[0] for a in (samples.x, samples.weights)]
        starts = np.outer(offsets[:-1], strides)
        return cls(samples, np.diff(offsets), starts, np.zeros((1, 2), np.int64))


class Model(NamedTuple):
    """A kernel with its bandwidth, and how closely to sum it."""

    bandwidth: Floats  # per axis; with `whitening`, the marginal standard deviations
    total: float  # the scaled weight that sums are divided by
    kernel: int = 0
    metric: int = PRODUCT
    method: int = AUTO
    whitening: Floats | None = None  # the inverse of a Gaussian's lower Cholesky factor
    tol: float = 1e-10
    threads: int = 1
    slack: float = 0.0  # an error allowed on top, as a share of the highest possible value


class LeftOut(NamedTuple):
    """What the sum at each point leaves out."""

    rows: NDArray[np.intp] | None = None  # per point, a sample; None if the points are the samples
    remains: Floats | None = None  # per sample, the share of its weight that stays in


class Padding(NamedTuple):
    """Which images of the samples to keep, and how many rows there is room for."""

    bandwidth: Floats
    widest: float  # of the factors
    radius: float  # in a sample's bandwidths from the bounds
    round: bool  # that distance is Euclidean, and not on each axis alone
    capacity: int


class MassGoal(NamedTuple):
    """How closely to find the masses of intervals, and what that needs to know of the samples."""

    tol: float
    least: float
    most: float
    narrowest: float  # of their bandwidths
    relative: bool  # without it, a compact kernel's masses may be off by 1e-15


class TailTable(NamedTuple):
    """What brackets the quantiles of a 1-D estimate."""

    rows: Floats  # ascending knots, ln cdf there, descending knots, ln sf there
    first: float  # the ends of the support
    last: float
    mass: float  # uncorrected bounds leave less than 1
    tol: float  # of the smaller tail at a quantile


class Stats(NamedTuple):
    """One axis of some samples. The last three members are 0 unless moments were asked for."""

    n: float
    bad: float  # not 0 if some value is not finite
    min: float
    max: float
    mass: float  # the sum of the scaled weights
    concentration: float  # 1 / n_eff
    mean: float
    mean_low: float  # what rounding took from `mean`
    deviation: float  # root mean square about the mean

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base._records import (
    Batch,
    Floats,
    LeftOut,
    MassGoal,
    Model,
    Padding,
    Reals,
    Samples,
    Stats,
    TailTable,
)

class ScanNeededError(Exception): ...

def select_simd(cap: int) -> str: ...
def usable_cpus() -> int: ...
def environment(name: bytes) -> str:
    """A variable's value or "", ten times sooner than os.environ gives it."""

def take_paths() -> int:
    """The ways of summing used since the last call, as the bits KF_PATH_... of kdefast.h."""

def kernels() -> list[tuple[str, float]]:
    """Each kernel's name and radius, in the order of their numbers."""

def kernel_integral(kernel: int, power: int, u: Floats) -> Floats: ...
def gather(samples: Samples, /, threads: int = 1) -> tuple[Floats, Floats | None]:
    """A copy of the rows that count, (n, d) with contiguous columns, and of their weights."""

def scan(samples: Samples, moments: bool, threads: int, /) -> list[list[float]]:
    """The members of a Stats, per axis."""

def merge_stats(first: Stats, second: Stats) -> list[float]: ...
def resultants(
    samples: Samples, axis: int, low: float, period: float, harmonic: int, starts: ArrayLike
) -> NDArray[np.complex128]:
    """From each start to the next, the sum of w exp(2πi harmonic (x - low) / period)."""

def bracket(
    samples: Samples,
    axis: int,
    low: float,
    high: float,
    step: float,
    capacity: int,
    threads: int,
    /,
) -> tuple[float, float, float, float, float, float, float, float, float, Floats]: ...
def quartiles(
    samples: Samples, axis: int, stats: Sequence[float], median: bool, /
) -> list[float]: ...
def cholesky(covariance: Floats, /) -> tuple[Floats, Floats] | None:
    """The lower factor and its inverse, or None unless the matrix is positive definite."""

def plane_pair_sums(samples: Samples, h: float, derivative: int, threads: int, /) -> Floats: ...
def std(stats: Stats, /) -> float: ...
def robust_spread(stats: Stats, q1: float, q3: float, divisor: float, /) -> float: ...
def rule(
    rule: int, dim: int, stats: Sequence[float], q1: float, q3: float, /
) -> tuple[float, int]: ...
def evaluate(model: Model, sources: Samples, points: Reals | None, quantity: int, /) -> Floats:
    """At finite points, (m,) or (m, d); with None, at each source without its own term."""

def evaluate_unchecked(
    model: Model, sources: Samples, points: Reals, quantity: int, /
) -> Floats | None:
    """A Gaussian at a few points, in one pass that also checks the sources and adds their weights.

    None means that the sources must be checked, and `evaluate` be asked.
    """

def grid(model: Model, sources: Samples, axes: Sequence[Floats], checked: bool = True, /) -> Floats:
    """On finite, ascending axes. `model.total` must be the sources' own weight. Sources that are
    not `checked` are checked on the way, or raise ScanNeededError."""

def neighbours(sources: Samples, points: Reals, k: int, threads: int, /) -> Floats: ...
def normal_box(
    sources: Samples, sigma: Floats, rho: float, low: Floats, high: Floats, threads: int, /
) -> float: ...
def describe_groups(
    groups: Batch, rule: int, threads: int, /
) -> tuple[Floats, Floats, NDArray[np.intc]]:
    """Per group and axis: the members of a Stats, the rule's bandwidth, and what it met."""

def grid_groups(
    model: Model, groups: Batch, bandwidths: Floats, totals: Floats, axes: Sequence[Floats], /
) -> Floats:
    """Each axis is shared, or is (groups, size)."""

class Estimator:
    """`evaluate` for many calls. It borrows the arrays, which must not change."""

    def __init__(self, model: Model, sources: Samples, kept: bool = True, /) -> None: ...
    def evaluate(
        self,
        points: Reals | None,
        quantity: int,
        slack: float = 0.0,
        left_out: LeftOut | None = None,
        /,
    ) -> Floats: ...
    def gradients(self, points: Reals, slack: float = 0.0, /) -> tuple[Floats, Floats]:
        """A Gaussian's logpdf, and its (m, d) gradient."""

    def masses(
        self,
        low: Floats,
        high: Floats,
        width: Floats | None,
        beside: Floats | None,
        goal: MassGoal,
        /,
    ) -> Floats: ...

def pad(
    samples: Samples, images: Sequence[Any], bounds: Floats, request: Padding, /
) -> Floats | None:
    """A row per axis, then the weights and the factors if there are any; None if it is too long."""

def folded_logs(
    model: Model,
    images: Sequence[Any],
    bounds: Floats,
    points: Floats,
    left_out: LeftOut | None,
    sources: Samples,
    /,
) -> Floats:
    """ln of a product kernel's sum over each point's images."""

def box_masses(model: Model, boxes: Floats, parts: Sequence[int], sources: Samples, /) -> Floats:
    """`boxes` is (count, sum(parts), 3): per axis, so many intervals' ends and widths."""

def find_roots(
    function: Callable[[Floats, NDArray[np.intp]], Floats], searches: Floats, f_tol: float, /
) -> Floats:
    """A row of `searches` has a bracket's two ends, the values there, and its tolerance in x."""

def invert(
    tails: Estimator | Callable[[Floats, int], Floats], table: TailTable, q: Floats, /
) -> Floats:
    """The quantiles of a distribution, whose cdf and sf `tails` gives."""

class SphereTree:
    """Sums over (longitude, latitude) samples on the unit sphere, in the arc or the chord."""

    def __init__(
        self, model: Model, sources: Samples, angles: tuple[float, float, float], arcs: bool, /
    ) -> None: ...
    def logs(
        self, points: Floats, own: NDArray[np.intp] | None = None, remains: Floats | None = None, /
    ) -> Floats:
        """ln Σ w K at finite points, with K(0) = 1. Of each point's `own` sample, only the share
        `remains` counts."""

class Table:
    def __init__(self, order: int, width: ArrayLike) -> None: ...
    def __len__(self) -> int: ...
    def cells(self) -> tuple[Floats, Floats]: ...
    def add(self, keys: Floats, rows: Floats, scale: float) -> None: ...
    def compress(self, samples: Samples, threads: int, /) -> None: ...
    def coarsened(self, width: float) -> Table: ...
    def grid(self, model: Model, axes: Sequence[Floats], /) -> Floats: ...
    def lags(self, threads: int) -> Floats: ...

def pair_sum(lags: Floats, ratio: float, derivative: int) -> float: ...

"""What Python needs to know of each kernel. Their formulas are in src/base/kernels.c."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .. import _core
from ._errors import unknown_name
from ._records import Floats

RADIUS_ROOM = 1 + 1e-9  # a factor on a radius, for the rounding of a distance

# Draws lengths r, for a support of radius 1, with a density that follows r^(dim - 1) K(r).
Lengths: TypeAlias = Callable[[np.random.Generator, int, int], Floats]


def _beta(power: int, exponent: int) -> Lengths:
    """For K(r) = (1 - r^power)^exponent."""
    return lambda rng, dim, size: rng.beta(dim / power, exponent + 1, size) ** (1 / power)


def _cosine(rng: np.random.Generator, dim: int, size: int) -> Floats:
    """By rejection from the parabola, which lies above the cosine."""
    kept = np.empty(0)
    while len(kept) < size:
        r = _beta(2, 1)(rng, dim, size - len(kept))
        kept = np.append(kept, r[rng.random(len(r)) * (1 - r * r) <= np.cos(np.pi / 2 * r)])
    return kept


# name: other names, whether its slope is continuous, and how to draw from it
_TABLE: dict[str, tuple[tuple[str, ...], bool, Lengths]] = {
    "gaussian": (("normal",), True, lambda rng, dim, size: np.sqrt(rng.chisquare(dim, size))),
    "epanechnikov": (("epa",), False, _beta(2, 1)),
    "uniform": (("tophat", "box", "rectangular"), False, _beta(1, 0)),
    "triangular": (("linear", "tri"), False, _beta(1, 1)),
    "biweight": (("quartic",), True, _beta(2, 2)),
    "triweight": ((), True, _beta(2, 3)),
    "tricube": ((), True, _beta(3, 3)),
    "cosine": ((), False, _cosine),
    "exponential": (("laplace",), False, lambda rng, dim, size: rng.gamma(dim, 1.0, size)),
    "parzen": ((), False, _beta(1, 0)),
}
POINTED = ("triangular", "exponential")  # their slopes jump at the middle


@dataclass(frozen=True)
class Kernel:
    """One kernel. Lengths are in bandwidths."""

    name: str
    number: int  # in the core
    radius: float  # of the support
    std: float
    smooth: bool

    @property
    def compact(self) -> bool:
        return self.radius < math.inf

    @property
    def gaussian(self) -> bool:
        return self.name == "gaussian"

    def kinks(self, x: Floats, h: Floats | float) -> Floats:
        """Where the slopes of the kernels about x jump, unless they are `smooth`."""
        edges = [x - self.radius * h, x + self.radius * h] if self.compact else []
        return np.concatenate(edges + [x] * (self.name in POINTED))

    def reach(self, log_share: float) -> float:
        """The distance past which the kernel is below exp(log_share) of its peak."""
        if self.compact:
            return self.radius
        return math.sqrt(-2 * log_share) if self.gaussian else -log_share

    def radial_widening(self, dim: int) -> float:
        """How much wider the radial kernel may look along one axis. Only the exponential does."""
        return 1.0 if self.gaussian or self.compact else math.sqrt((dim + 1) / 2)

    def log_envelope(self, distance: Floats) -> Floats:
        """An upper bound on ln(K(u) / K(0)) for all |u| >= distance."""
        if self.compact:
            return np.where(distance <= self.radius * RADIUS_ROOM, 0.0, -np.inf)
        with np.errstate(over="ignore"):
            return -0.5 * distance * distance if self.gaussian else -distance

    def integral(self, u: Any, power: int = 0) -> Floats:
        """The integral of t^power K(t) up to each u, K being normalised in 1-D."""
        return _core.kernel_integral(self.number, power, np.asarray(u, dtype=np.float64))

    def draw(self, rng: np.random.Generator, size: int, dim: int, radial: bool) -> Floats:
        """Offsets from a sample, (size, dim)."""
        if self.gaussian:
            return rng.standard_normal((size, dim))
        lengths, scale = _TABLE[self.name][2], self.radius if self.compact else 1.0
        if radial and dim > 1:
            way = rng.standard_normal((size, dim))
            return way * (scale * lengths(rng, dim, size) / np.linalg.norm(way, axis=1))[:, None]
        signs = rng.integers(0, 2, (size, dim)) * 2 - 1
        return scale * signs * lengths(rng, 1, size * dim).reshape(size, dim)


def _build(number: int, name: str, radius: float) -> Kernel:
    variance = _core.kernel_integral(number, 2, np.array([np.inf]))[0]
    return Kernel(name, number, radius, math.sqrt(variance), _TABLE[name][1])


KERNELS = {name: _build(k, name, radius) for k, (name, radius) in enumerate(_core.kernels())}
_BY_ANY_NAME = {
    alias: kernel for name, kernel in KERNELS.items() for alias in (name, *_TABLE[name][0])
}


def find_kernel(name: object) -> Kernel:
    if not isinstance(name, str) or name.lower() not in _BY_ANY_NAME:
        raise unknown_name("kernel", name, KERNELS)
    return _BY_ANY_NAME[name.lower()]

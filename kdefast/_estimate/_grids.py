"""The axes of a grid, and the record of a density on one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base._errors import Option, Part, setting, value_error, warn
from .._base._records import Floats
from .._input._arrays import as_count, as_floats, as_number, as_pairs
from .._input._schema import PLAIN, Schema

MOST_CELLS = 1 << 28
MESH_BATCH = 1 << 18
DEFAULT_SIZES = {1: (512, 65_536), 2: (128, 1_024), 3: (32, 128)}  # the least, and the cap
WAYS_TO_A_FINER_GRID: tuple[Part, ...] = (
    "Give ",
    Option("limits"),
    " that leave outliers out, a larger ",
    Option("size"),
    " or ",
    Option("bandwidth"),
    ", or ",
    setting("log", True),
    " for skewed data",
)


@dataclass(frozen=True, eq=False, repr=False)
class Density:
    """A density on a grid.

    Attributes
    ----------
    axes : tuple of 1-D arrays
    values : array
        ``values[i, j]`` belongs to ``axes[0][i], axes[1][j]``.
    bandwidth : float or array
    n : int
        The number of samples that counted.
    names : tuple or None
        Those of the data's columns, if it had any.
    """

    axes: tuple[Floats, ...]
    values: Floats
    bandwidth: Any
    n: int
    names: tuple[Any, ...] | None = None  # the default also serves pickles without the field

    @property
    def x(self) -> Floats:
        """The first axis."""
        return self.axes[0]

    def levels(self, mass: ArrayLike) -> Any:
        """Return the heights whose contours hold these shares of the grid's mass.

        Examples
        --------
        >>> curve = kdefast.density([0.0], 4001, bandwidth=1, cut=8)
        >>> curve.levels([0.5, 0.95]).round(2)
        array([0.32, 0.06])
        """
        shares = as_floats(mass, "mass")
        if not ((shares >= 0) & (shares <= 1)).all():
            raise value_error(Option("mass"), f" must be from 0 to 1, not {mass!r}")
        peak = self.values.max()
        if not 0 < peak < math.inf:
            raise ValueError(
                "the grid holds no mass to take shares of; move its limits to the data"
            )
        masses = self.values / peak
        for k, axis in enumerate(self.axes):  # a geometric axis has cells of unequal width
            if axis[-1] > axis[0]:
                widths = np.gradient(axis / 2)
                masses *= (widths / widths.max()).reshape(-1, *[1] * (masses.ndim - 1 - k))
        order = np.argsort(self.values, axis=None)[::-1]
        held = np.cumsum(masses.ravel()[order])
        return self.values.ravel()[order[np.searchsorted(held, shares * held[-1])]]

    def __repr__(self) -> str:
        return f"Density(shape={self.values.shape}, bandwidth={self.bandwidth!r}, n={self.n})"


@dataclass(slots=True)
class GridRequest:
    """The arguments of a grid, checked."""

    dim: int
    sizes: list[int] | None
    limits: Floats | None
    cut: float
    most: int = MOST_CELLS  # a further cap on the default size
    schema: Schema = PLAIN  # names the axes in a warning


def check_cells(shape: Sequence[int]) -> None:
    if math.prod(shape) > MOST_CELLS:
        raise value_error(
            f"a grid of size {' × '.join(map(str, shape))} has more than 2^28 cells; "
            "choose a smaller ",
            Option("size"),
        )


def check_grid(dim: int, size: Any, limits: Any, cut: Any, schema: Schema = PLAIN) -> GridRequest:
    if dim not in DEFAULT_SIZES:
        raise ValueError(
            f"a grid has at most 3 dimensions, but the data has {dim}; use KDE.pdf at the points "
            "that you need, or pass data.T if the array is transposed. For a curve per column, "
            "pass one column at a time; for one curve of all values, pass the array's ravel()"
        )
    if not 0 <= (cut := as_number(cut, "cut")) < math.inf:
        raise value_error(Option("cut"), f" must be finite and not negative, not {cut!r}")
    sizes = None
    if size is not None:
        several = isinstance(size, (list, tuple)) or getattr(size, "shape", ()) != ()
        sizes = (
            [as_count(one, "size") for one in size] if several else [as_count(size, "size")] * dim
        )
        if len(sizes) != dim:
            raise value_error(
                Option("size"), f" must be one number, or one for each of {dim} axes, not {size!r}"
            )
        check_cells(sizes)
    if limits is not None:
        limits = as_pairs(limits, dim, "limits", schema)
        if not np.isfinite(limits).all():
            raise value_error(Option("limits"), f" must be finite numbers, not {limits.tolist()}")
    return GridRequest(dim, sizes, limits, cut, schema=schema)


def default_sizes(spans: Sequence[float], stds: Sequence[float], request: GridRequest) -> list[int]:
    """Sizes whose step is half the kernel's standard deviation, as far as the cap allows."""
    least, cap = DEFAULT_SIZES[len(spans)]
    cap = min(cap, request.most)
    needed = [span / std for span, std in zip(spans, stds, strict=True)]
    for k, steps in enumerate(needed):
        if steps > cap - 1:
            where = request.schema.on_axes([k]) if len(spans) > 1 else []
            warn(
                "the default grid is too coarse",
                *where,
                f": with its {cap} points a step is {steps / (cap - 1):.3g} standard deviations of "
                "the kernel, so peaks may be missed. ",
                *WAYS_TO_A_FINER_GRID,
            )
    return [max(least, math.ceil(min(2 * steps + 1, cap))) for steps in needed]


def make_axis(low: float, high: float, size: int, geometric: bool = False) -> Floats:
    if geometric:  # in long double, so that the ends may be close or far apart
        ratios = np.linspace(0, np.log(np.longdouble(high) / low), size)
        axis = np.minimum(low * np.exp(ratios), high).astype(np.float64)
    elif size == 1 or high - low == math.inf:
        return 2 * np.linspace(low / 2, high / 2, size)
    else:  # as numpy.linspace, which would take longer than a small estimate does
        axis = np.arange(float(size))
        axis *= (high - low) / (size - 1)
        axis += low
    if size > 1:
        axis[-1] = high
    return axis


def pointwise_grid(pdf: Callable[[Floats], Floats], axes: Sequence[Floats]) -> Floats:
    """A function of (m, d) points at a grid's nodes, a batch at a time."""
    values = np.empty([len(axis) for axis in axes])
    for start in range(0, values.size, MESH_BATCH):
        stop = min(start + MESH_BATCH, values.size)
        places = np.unravel_index(np.arange(start, stop), values.shape)
        nodes = np.array([axis[place] for axis, place in zip(axes, places, strict=True)])
        values.reshape(-1)[start:stop] = pdf(nodes.T)
    return values

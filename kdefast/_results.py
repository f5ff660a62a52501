"""What a grid gives back: one density, or a batch of them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._base._errors import Option, value_error
from ._base._records import Floats
from ._export import Exported, LabelAxis, Labelled
from ._input._arrays import as_floats
from ._input._labels import plain_label


def _lengths(axis: Floats) -> Floats:
    """Half of each cell's, which differ on a geometric axis. Whole ones could overflow."""
    spaced = (axis - axis[0]).astype(float) if axis.dtype.kind in "Mm" else axis
    return np.gradient(spaced / 2)


def _sectors(longitudes: Floats) -> Floats:
    """Each cell's span of longitude. Where the axis closes the circle, its two ends share one."""
    spans = np.gradient(longitudes)
    overlap = np.clip(spans.sum() - 360, 0, spans[0])
    spans[[0, -1]] -= overlap / 2
    return spans


def _zones(latitudes: Floats) -> Floats:
    """Each cell's area, in proportion: sin(north edge) − sin(south edge), up to the poles."""
    halves = _lengths(latitudes)
    south, north = np.radians(np.clip([latitudes - halves, latitudes + halves], -90, 90))
    return np.cos((north + south) / 2) * np.sin((north - south) / 2)


@dataclass(frozen=True, eq=False, repr=False)
class Density(Exported):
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
    sphere : float or None
        Its radius, if the axes are longitude and latitude in degrees.
    """

    axes: tuple[Floats, ...]
    values: Floats
    bandwidth: Any
    n: int
    names: tuple[Any, ...] | None = None  # the defaults also serve pickles without these fields
    sphere: float | None = None

    @property
    def x(self) -> Floats:
        """The first axis."""
        return self.axes[0]

    def levels(self, mass: ArrayLike) -> Any:
        """Return the heights whose contours hold these shares of the grid's mass.

        Cells count by their size, which on a sphere is their area. Negative values, which signed
        weights may give, hold no mass.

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
        masses = np.maximum(self.values, 0) / peak
        sizes = (_lengths,) * len(self.axes) if self.sphere is None else (_sectors, _zones)
        for k, (axis, size) in enumerate(zip(self.axes, sizes, strict=True)):
            if axis[-1] > axis[0]:
                widths = size(axis)
                masses *= (widths / widths.max()).reshape(-1, *[1] * (masses.ndim - 1 - k))
        order = np.argsort(self.values, axis=None)[::-1]
        held = np.cumsum(masses.ravel()[order])
        return self.values.ravel()[order[np.searchsorted(held, shares * held[-1])]]

    def _labelled(self) -> Labelled:
        return Labelled(self.values, (), self.axes, self.names)

    def __repr__(self) -> str:
        return f"Density(shape={self.values.shape}, bandwidth={self.bandwidth!r}, n={self.n})"


class Densities(Exported, Mapping[Any, Density]):
    """What `density_by` and `density_along` return: a mapping from each label to its `Density`.

    Attributes
    ----------
    labels : list
        The arrays below follow this order. From `density_by` they are sorted, or in the order of
        ordered categories. From `density_along` they are column names, positions or tuples of them.
    x : array
        The first axis: (size,) from `density_by`, and (*other axes, size) from `density_along`.
    axes : tuple of arrays
        `x`, and in 2-D the second axis.
    values : array, (groups, size), (groups, nx, ny) or (*other axes, size)
    bandwidth, n : array, (groups,) or (*other axes)
        In 2-D, each group's bandwidth is a pair or a covariance, or on a sphere one number.
    names : tuple or None
        Those of the data's columns, if it had any and they are not the labels.
    sphere : float or None
        Its radius, if the axes are longitude and latitude in degrees.
    """

    values: Floats  # type: ignore[assignment]  # in place of a mapping's method; items() remains

    def __init__(
        self,
        labels: list[Any],
        x: Floats,
        values: Floats,
        bandwidth: Floats,
        n: NDArray[np.int64],
        names: tuple[Any, ...] | None = None,
        further_axes: tuple[Floats, ...] = (),
        label_axes: tuple[LabelAxis, ...] | None = None,
        sphere: float | None = None,
    ) -> None:
        self.names, self.axes, self.sphere = names, (x, *further_axes), sphere
        self.labels, self.x, self.values, self.bandwidth, self.n = labels, x, values, bandwidth, n
        self._label_axes = ((None, labels),) if label_axes is None else label_axes
        self._rows = {label: row for row, label in enumerate(labels)}

    def __getitem__(self, label: Any) -> Density:
        at = np.unravel_index(self._rows[plain_label(label)], self.n.shape)
        axes = tuple(axis[at] if axis.ndim > 1 else axis for axis in self.axes)
        h = self.bandwidth[at]
        bandwidth = h if h.ndim else float(h)
        return Density(axes, self.values[at], bandwidth, int(self.n[at]), self.names, self.sphere)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    def _labelled(self) -> Labelled:
        return Labelled(self.values, self._label_axes, self.axes, self.names)

    def __repr__(self) -> str:
        size = " × ".join(str(axis.shape[-1]) for axis in self.axes)
        return f"Densities(groups={len(self)}, size={size})"

    def __reduce__(self) -> tuple[Any, ...]:
        arrays = self.x, self.values, self.bandwidth, self.n
        further = self.names, self.axes[1:], self._label_axes, self.sphere
        return type(self), (self.labels, *arrays, *further)

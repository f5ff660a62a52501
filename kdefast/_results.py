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
                spaced = (axis - axis[0]).astype(float) if axis.dtype.kind in "Mm" else axis
                widths = np.gradient(spaced / 2)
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
        In 2-D, each group's bandwidth is a pair or a covariance.
    names : tuple or None
        Those of the data's columns, if it had any and they are not the labels.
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
    ) -> None:
        self.names, self.axes = names, (x, *further_axes)
        self.labels, self.x, self.values, self.bandwidth, self.n = labels, x, values, bandwidth, n
        self._label_axes = ((None, labels),) if label_axes is None else label_axes
        self._rows = {label: row for row, label in enumerate(labels)}

    def __getitem__(self, label: Any) -> Density:
        at = np.unravel_index(self._rows[plain_label(label)], self.n.shape)
        axes = tuple(axis[at] if axis.ndim > 1 else axis for axis in self.axes)
        h = self.bandwidth[at]
        return Density(
            axes, self.values[at], h if h.ndim else float(h), int(self.n[at]), self.names
        )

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
        return type(self), (self.labels, *arrays, self.names, self.axes[1:], self._label_axes)

"""Results as the tables and arrays of other libraries, which are imported only when asked for."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ._base._errors import need
from ._base._records import Floats

LabelAxis: TypeAlias = tuple[Any, Sequence[Any]]  # its name or None, and its labels
AXIS_NAMES = ("x", "y", "z")


class Labelled(NamedTuple):
    """Values along the label axes and then the grid's, which are shared or one per label."""

    values: Floats
    label_axes: tuple[LabelAxis, ...]
    axes: tuple[Floats, ...]
    names: tuple[Any, ...] | None


def _titles(result: Labelled, *others: str) -> list[str]:
    """For the label axes, the grid's axes and the `others`. The input's names come first, and one
    that is taken gets an underscore."""
    count = len(result.label_axes)
    defaults = ["group"] if count == 1 else [f"group_{k}" for k in range(count)]
    defaults += [*AXIS_NAMES[: len(result.axes)], *others]
    given = [name for name, _ in result.label_axes] + list(result.names or ())
    given += [None] * (len(defaults) - len(given))
    titles: dict[int, str] = {}
    for k in sorted(range(len(given)), key=lambda k: given[k] is None):
        title = defaults[k] if given[k] is None else str(given[k])
        while title in titles.values():
            title += "_"
        titles[k] = title
    return [titles[k] for k in range(len(given))]


def _numpy_time(label: Any) -> Any:
    if hasattr(label, "to_numpy"):  # pandas' times, with their nanoseconds
        return label.to_numpy()
    if isinstance(label, datetime.timedelta):
        return np.timedelta64(label)
    if getattr(label, "tzinfo", None) is not None:
        label = label.astimezone(datetime.UTC).replace(tzinfo=None)
    return np.datetime64(label)


def _label_array(labels: Sequence[Any]) -> NDArray[Any]:
    """In one of NumPy's own types where that loses nothing, since polars and Arrow read those."""
    if isinstance(labels, np.ndarray) and labels.dtype != object:
        return labels
    if all(isinstance(label, (datetime.date, datetime.timedelta)) for label in labels):
        return np.array([_numpy_time(label) for label in labels])
    if all(np.isscalar(label) for label in labels):
        array = np.array(labels)
        if array.dtype.kind in "mM" or array.tolist() == list(labels):
            return array
    return np.fromiter(labels, object, len(labels))


def _spread(array: NDArray[Any], axis: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """A column of the long table, from an array whose last axis is that one of `shape`."""
    aligned = array.reshape(array.shape + (1,) * (len(shape) - 1 - axis))
    return np.broadcast_to(aligned, shape).flatten()


class Exported:
    """The conversions that `Density` and `Densities` share."""

    def _labelled(self) -> Labelled:
        raise NotImplementedError

    def to_dict(self) -> dict[str, NDArray[Any]]:
        """Return a long table as a dict of arrays, which polars and Arrow take.

        Its columns are the label if there is one, each axis, and "density".

        Examples
        --------
        >>> list(kdefast.density_by([1, 2, 7, 9], list("aabb")).to_dict())
        ['group', 'x', 'density']
        """
        result = self._labelled()
        ticks = [_label_array(labels) for _, labels in result.label_axes] + list(result.axes)
        columns = [_spread(array, k, result.values.shape) for k, array in enumerate(ticks)]
        columns.append(result.values.flatten())
        return dict(zip(_titles(result, "density"), columns, strict=True))

    def to_pandas(self) -> Any:
        """Return the long table of `to_dict` as a pandas DataFrame."""
        need("pandas", "to_pandas")
        import pandas as pd

        result, columns = self._labelled(), self.to_dict()
        for k, (title, (_, labels)) in enumerate(zip(columns, result.label_axes, strict=False)):
            places = _spread(np.arange(len(labels)), k, result.values.shape)
            if columns[title].dtype.kind == "M" and getattr(labels[0], "tzinfo", None):
                columns[title] = pd.Index(labels)[places]  # with their time zone
        return pd.DataFrame(columns, copy=False)

    def to_xarray(self) -> Any:
        """Return the values as an xarray DataArray, with the labels and the axes as coordinates.

        Where each curve has its own grid, that is a coordinate along the dimension "node".
        """
        need("xarray", "to_xarray")
        import xarray as xr

        result = self._labelled()
        *dims, name, node = _titles(result, "density", "node")
        ticks = [_label_array(labels) for _, labels in result.label_axes] + list(result.axes)
        coords: dict[str, Any] = dict(zip(dims, ticks, strict=True))
        if (x := result.axes[-1]).ndim > 1:
            title, first = dims[-1], x[(0,) * (x.ndim - 1)]
            if (x == first).all():
                coords[title] = first
            else:
                dims[-1] = node
                coords[title] = (dims, x)
        return xr.DataArray(result.values, coords, dims, name)

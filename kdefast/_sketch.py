"""A Gaussian estimate that is fed in pieces."""

from __future__ import annotations

import os
import threading
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _core
from ._bandwidth._choice import checked_widths
from ._bandwidth._pair_sums import power_of_two
from ._base._errors import Option, value_error
from ._base._files import write_atomically
from ._base._kernels import KERNELS
from ._base._machine import thread_count
from ._base._pickles import check_format, pack
from ._base._records import Floats, Model
from ._base._sketch_file import MAGIC, ORDERS, Contents, decode, encode
from ._estimate._domain import Domain
from ._estimate._grid_area import (
    area_under,
    is_checked,
    is_coarse,
    is_off,
    least_mass,
    warn_of_area,
)
from ._estimate._grid_axes import make_axes
from ._input._arrays import as_rows, as_weighted, schema_of
from ._input._data import check_samples
from ._input._grid_request import check_grid
from ._input._numbers import Numbers
from ._input._options import check_bandwidth
from ._input._schema import PLAIN, Schema
from ._results import Density

# The widest cells, in bandwidths, whose moments give the density to 1e-10 of its peak
CELL_WIDTHS = {1: 0.25, 2: 1.58}
FARTHEST = 1e300  # bandwidths from 0, so that no cell's key overflows
H, WIDTH, MIN, MAX = range(4)  # the columns of Contents.axes


def _as_widths(bandwidth: Any, schema: Schema) -> Floats:
    h = check_bandwidth(bandwidth, schema)
    if isinstance(h, str) or h.shape not in ((), (1,), (2,)):
        raise ValueError(
            f"a Sketch's bandwidth must be a number, or a pair of them for 2-D, not {bandwidth!r}; "
            "select_bandwidth on a first chunk gives one"
        )
    return checked_widths(h.ravel().tolist()).reshape(h.shape)


def _check_alike(own: Schema, other: Schema) -> None:
    if own.units and other.units and own.units != other.units:
        units = [", ".join(map(str, schema.units or ())) for schema in (own, other)]
        raise ValueError(
            f"only sketches with the same units merge, but these have {units[0]} and {units[1]}"
        )
    if own.names and other.names and own.names != other.names == own.names[::-1]:
        raise ValueError(
            f"only sketches with their columns in the same order merge, but these have "
            f"{own.names} and {other.names}"
        )


class Sketch:
    """A Gaussian density estimate in 1-D or 2-D that is fed in pieces.

    Its memory follows the area that the data occupies, not the number of samples, and it needs no
    range beforehand. A grid is within 1e-10 of the density's peak, whatever the order of the
    updates and merges.

    Parameters
    ----------
    bandwidth : float, or one per axis
        The smallest bandwidth that `grid` will be asked for.

    Examples
    --------
    >>> sketch = kdefast.Sketch(1.0).update([0, 1]).update([5])
    >>> sketch.grid(4, limits=(0.5, 2)).values.round(4)
    array([0.2347, 0.2137, 0.1608, 0.1001])
    """

    def __init__(self, bandwidth: ArrayLike) -> None:
        schema = PLAIN if isinstance(bandwidth, str) else schema_of(bandwidth, "bandwidth")
        h = _as_widths(bandwidth, schema)
        axes = np.array([[one, 0, np.inf, -np.inf] for one in np.broadcast_to(h, 2)])
        self._start(self._empty(h.size if h.ndim else 0, axes), schema)

    @staticmethod
    def _empty(dim: int, axes: Floats) -> Contents:
        axes = axes.copy()
        axes[:dim, WIDTH] = [power_of_two(h * CELL_WIDTHS[dim]) for h in axes[:dim, H]]
        return Contents(
            dim, 0, 0.0, 1.0, axes, np.empty((0, dim)), np.empty((0, ORDERS[dim] ** dim))
        )

    def _start(self, contents: Contents, schema: Schema = PLAIN) -> None:
        self._lock = threading.Lock()
        self._schema = schema  # of the first samples; until then, the units of the bandwidth
        # The cells live in the table; those of `_header` are always empty.
        self._header = self._empty(contents.dim, contents.axes)
        self._table: _core.Table | None = None
        if not np.array_equal(self._header.axes[:, WIDTH], contents.axes[:, WIDTH]):
            raise ValueError("the sketch is damaged: its cells do not suit its bandwidth")
        self._absorb(contents, schema)

    def _axes_for(self, schema: Schema) -> Floats:
        """The axes for samples with this schema. The first ones decide the bandwidth's unit."""
        axes, units = self._header.axes.copy(), self._schema.units
        if not self.n and units and schema.units:
            widths = Numbers(axes[:, H], np.array(units))
            axes[:, H] = checked_widths(schema.positions(widths, "bandwidth", True).tolist())
        return axes

    def _absorb(self, other: Contents, schema: Schema) -> None:
        """Add all of `other`, or on any failure nothing."""
        with self._lock:
            own = self._header
            if own.dim and other.dim and own.dim != other.dim:
                raise ValueError(
                    f"the sketch has dimension {own.dim}, but the new data has {other.dim}"
                )
            if not other.n:
                return
            if own.n:
                _check_alike(self._schema, schema)
            else:
                own = self._empty(other.dim, other.axes)._replace(weight_scale=other.weight_scale)
            schema = Schema(self._schema.names or schema.names, schema.units or self._schema.units)
            scale, table = min(own.weight_scale, other.weight_scale), self._table
            if table is None or scale < own.weight_scale:
                table = _core.Table(ORDERS[own.dim], own.axes[: own.dim, WIDTH])
                if self._table is not None:
                    table.add(*self._table.cells(), scale / own.weight_scale)
            axes = own.axes.copy()
            axes[:, MIN] = np.minimum(axes[:, MIN], other.axes[:, MIN])
            axes[:, MAX] = np.maximum(axes[:, MAX], other.axes[:, MAX])
            totals = [part.total * (scale / part.weight_scale) for part in (own, other)]
            header = own._replace(
                n=own.n + other.n, total=sum(totals), weight_scale=scale, axes=axes
            )
            before = self._header, self._table, self._schema
            try:  # an interrupt is raised only once `add` has returned, so the header goes first
                self._header, self._table, self._schema = header, table, schema
                table.add(other.keys, other.rows, scale / other.weight_scale)
            except MemoryError:
                self._header, self._table, self._schema = before
                raise

    def _contents(self) -> Contents:
        with self._lock:
            if self._table is None:
                return self._header
            keys, rows = self._table.cells()
            return self._header._replace(keys=keys, rows=rows)

    @property
    def n(self) -> int:
        """The number of samples so far, without those of weight 0."""
        return self._header.n

    @property
    def bandwidth(self) -> Any:
        """A float, or in 2-D one per axis."""
        axes = self._header.axes
        return axes[:, H].copy() if self._header.dim == 2 else float(axes[0, H])

    def update(self, chunk: ArrayLike, weights: ArrayLike | None = None) -> Self:
        """Add samples, (n,) or (n, 2), and return this sketch.

        Weights keep their scale from chunk to chunk, and a sample without one weighs 1. A chunk
        that is refused leaves the sketch as it was. Later chunks are matched to the names of the
        first, and converted to its units.
        """
        x, schema = as_rows(chunk, "chunk", self._schema if self.n else PLAIN)
        samples = as_weighted(x, weights)
        if not len(x):
            return self
        if (dim := x.shape[1]) > 2:
            raise ValueError(
                f"a Sketch takes chunks of dimension 1 or 2, (n,) or (n, 2), not {x.shape}; "
                "pass chunk.T if it is transposed"
            )
        data = check_samples(samples, "refuse", thread_count(), False, as_chunk=True, schema=schema)
        part = self._empty(dim, self._axes_for(schema))
        part.axes[:dim, MIN:] = [(stats.min, stats.max) for stats in data.stats]
        largest = np.abs(part.axes[:dim, MIN:]).max(axis=1)
        if data.n and (largest / FARTHEST > part.axes[:dim, H]).any():
            raise ValueError("chunk has a value over 1e300 bandwidths from 0; drop it or rescale")
        table = _core.Table(ORDERS[dim], part.axes[:dim, WIDTH])
        table.compress(data.samples, data.threads)
        scale = data.samples.weight_scale
        self._absorb(Contents(dim, data.n, data.total, scale, part.axes, *table.cells()), schema)
        return self

    def merge(self, other: Sketch) -> Self:
        """Add the samples of a sketch with the same bandwidth, and return this one."""
        if not isinstance(other, Sketch):
            raise TypeError(
                f"merge takes a Sketch, not {type(other).__name__}; use update for data"
            )
        contents = other._contents()
        schema = self._schema if self.n else other._schema
        if not np.array_equal(self._axes_for(schema)[:, H], other._axes_for(schema)[:, H]):
            raise ValueError(
                f"only sketches with the same bandwidth and dimension merge, but these have the "
                f"bandwidths {self.bandwidth} and {other.bandwidth}"
            )
        self._absorb(contents, other._schema)
        return self

    def grid(
        self, size: Any = None, *, limits: Any = None, cut: float = 3.0, bandwidth: Any = None
    ) -> Density:
        """Return the density on a grid, for the sketch's own bandwidth or any larger one.

        The other arguments are those of `density`.
        """
        with self._lock:
            header = self._header
            if self._table is None:
                raise ValueError("the sketch is empty; update it with some samples first")
            request = check_grid(header.dim, size, limits, cut, self._schema)
            axes = header.axes[: header.dim]
            h = axes[:, H] if bandwidth is None else _as_widths(bandwidth, self._schema)
            if h.shape not in ((), (header.dim,)) or (h < axes[:, H]).any():
                raise value_error(
                    Option("bandwidth"),
                    f" must be at least the sketch's own, {self.bandwidth}, on each axis, "
                    f"not {bandwidth!r}; a smaller one needs a new sketch",
                )
            widths = np.broadcast_to(h, header.dim).tolist()
            ranges = [
                (low - request.cut * one, high + request.cut * one)
                for (low, high), one in zip(axes[:, MIN:].tolist(), widths, strict=True)
            ]
            nodes = make_axes(request, Domain(), ranges, widths)
            model = Model(np.array(widths), header.total, threads=thread_count())
            values = self._table.grid(model, nodes)
        if is_checked(request) and any(map(is_coarse, nodes, widths)):
            least = least_mass(KERNELS["gaussian"], widths, axes[:, MIN:].T, np.transpose(ranges))
            if is_off(area := area_under(nodes, values), least.prod()):
                warn_of_area(area)
        used = widths[0] if header.dim == 1 else model.bandwidth
        return Density(tuple(nodes), values, used, header.n, self._schema.names)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the sketch to a file, which is replaced in one step or not at all."""
        write_atomically(path, encode(self._contents()))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a file that `save` wrote. No code in it is run."""
        with Path(path).open("rb") as file:
            raw = file.read(len(MAGIC))
            raw += file.read() if raw == MAGIC else b""
        sketch = cls.__new__(cls)
        sketch._start(decode(raw, repr(os.fspath(path))))
        return sketch

    def __getstate__(self) -> dict[str, Any]:
        return pack(contents=encode(self._contents()), **self._schema.stored())

    def __setstate__(self, state: bytes | dict[str, Any]) -> None:
        if isinstance(state, bytes):  # format 1 is the file's bytes alone
            state = pack(contents=state)
        check_format(state, "Sketch")
        self._start(decode(state["contents"], "the pickled sketch"), Schema.restored(state))

    def __repr__(self) -> str:
        return f"Sketch(bandwidth={self.bandwidth!r}, n={self.n})"

"""An estimate at Dask points. It is one node of the graph, so each worker gets it once."""

import pickle
import threading
import uuid
from typing import Any

import numpy as np

from ._input._containers import unwrap
from ._input._numbers import Numbers
from ._input._units import restore_unit, unit_of


class _Shipped:
    """It travels as bytes, and is rebuilt only where a task first needs it."""

    def __init__(self, kde: Any, packed: bytes | None = None) -> None:
        self._kde, self._packed, self._lock = kde, packed, threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        if self._packed is None:
            state = self._kde.__getstate__()
            state["options"]["threads"] = state["options"]["threads"] or 1  # as for any Dask task
            self._packed = pickle.dumps((type(self._kde), state), pickle.HIGHEST_PROTOCOL)
        return _Shipped, (None, self._packed)

    def unpacked(self) -> Any:
        with self._lock:
            if self._kde is None:
                assert self._packed is not None
                kind, state = pickle.loads(self._packed)
                kde = kind.__new__(kind)
                kde.__setstate__(state)
                self._kde = kde
        return self._kde


def _at_block(block: Any, shipped: _Shipped, member: str, unit: Any) -> Any:
    points = block if unit is None else Numbers(block, np.array(restore_unit(unit)))
    return np.asarray(getattr(shipped.unpacked(), member)(points))


def _at_partition(part: Any, shipped: _Shipped, member: str) -> Any:
    import pandas as pd

    return pd.Series(
        _at_block(part, shipped, member, None).reshape(len(part)), part.index, name=member
    )


def at_lazy_points(kde: Any, member: str, points: Any) -> Any:
    """`pdf` or `logpdf`: a Dask Series for a Series or a DataFrame, and else a Dask array."""
    from dask.delayed import delayed

    collection, quantity = unwrap(points)
    shipped = delayed(_Shipped(kde), name=f"kdefast-estimate-{uuid.uuid4().hex}", traverse=False)
    if hasattr(collection, "dtypes"):
        meta = _at_partition(collection._meta_nonempty.iloc[:0], _Shipped(kde), member)
        return collection.map_partitions(_at_partition, shipped, member, meta=meta)
    if not hasattr(collection, "chunks"):
        raise TypeError(f"points must be a Dask array, Series or DataFrame, not {collection!r}")
    dropped = []
    if kde.dim > 1:
        if collection.shape[-1:] != (kde.dim,):
            raise ValueError(
                f"points must have the shape (m, {kde.dim}) to match the data's dimension, "
                f"but has {collection.shape}"
            )
        dropped = [collection.ndim - 1]
    unit = None if quantity is None else unit_of(quantity).stored()
    meta = np.empty((0,) * (collection.ndim - len(dropped)))
    return collection.map_blocks(
        _at_block, shipped, member, unit=unit, drop_axis=dropped, meta=meta
    )

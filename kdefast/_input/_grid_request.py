"""The arguments of a grid, checked."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base._errors import Option, value_error
from .._base._records import Floats
from ._arrays import as_count, as_number, as_pairs
from ._schema import PLAIN, Schema

MOST_AXES = 3
MOST_CELLS = 1 << 28


@dataclass(slots=True)
class GridRequest:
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
    if dim > MOST_AXES:
        raise ValueError(
            f"a grid has at most 3 dimensions, but the data has {dim}; use KDE.pdf at the points "
            "that you need, or pass data.T if the array is transposed. For a curve per column, "
            "use density_along; for one curve of all values, pass the array's ravel()"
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

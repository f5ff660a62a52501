"""Arguments that choose some of the data's axes, by name or by position."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._base._errors import Option, type_error, value_error
from ._arrays import as_floats
from ._schema import Schema


def schema_on(schema: Schema, axes: list[int]) -> Schema:
    """That of these axes, in this order."""
    names, units = (
        None if each is None else tuple(each[axis] for axis in axes)
        for each in (schema.names, schema.units)
    )
    return schema._replace(names=names, units=units if units and any(units) else None)


def _place_of(axis: Any, argument: str, dim: int, names: tuple[Any, ...]) -> int:
    """A name goes before a position, where columns are named by numbers."""
    is_flag = isinstance(axis, (bool, np.bool_))
    places = [] if is_flag or np.ndim(axis) > 1 else [k for k, x in enumerate(names) if x == axis]
    if len(places) > 1:
        raise value_error(Option(argument), f" names {axis!r}, which repeats; give its position")
    if places:
        return places[0]
    if isinstance(axis, numbers.Integral) and not is_flag and -dim <= int(axis) < dim:
        return int(axis) % dim
    named = f", or by name: {', '.join(map(repr, names))}" if names else ""
    error = value_error if isinstance(axis, (str, numbers.Integral)) and not is_flag else type_error
    raise error(
        Option(argument),
        f" has the unknown axis {axis!r}; give one by position, from 0 to {dim - 1}{named}",
    )


def as_axes(value: Any, argument: str, dim: int, schema: Schema) -> list[int]:
    """The positions of one axis, or of a list of different ones."""
    names = schema.names or ()
    if isinstance(value, np.ndarray):
        value = value.tolist()
    is_name = isinstance(value, (str, bytes)) or (isinstance(value, tuple) and value in names)
    several = isinstance(value, Iterable) and not is_name
    axes = [_place_of(axis, argument, dim, names) for axis in (value if several else [value])]
    if not axes:
        raise value_error(Option(argument), " is empty; give at least one axis")
    if repeated := [axis for axis in axes if axes.count(axis) > 1]:
        raise value_error(Option(argument), " has ", schema.axis(repeated[0]), " twice")
    return axes


def as_given(value: Any, dim: int, schema: Schema) -> dict[int, float]:
    """From {axis: value} to positions, and numbers in their axes' units."""
    if not isinstance(value, Mapping):
        raise type_error(Option("given"), f" must be a dict of {{axis: value}}, not {value!r}")
    axes = as_axes(list(value), "given", dim, schema)
    if len(axes) == dim:
        raise value_error(Option("given"), " has a value for every axis; leave at least one free")
    given = {}
    for axis, one in zip(axes, value.values(), strict=True):
        number = as_floats(one, "given", schema_on(schema, [axis]))
        if number.ndim or not math.isfinite(number):
            wrong = f" one finite number, not {one!r}"
            raise value_error(Option("given"), " must give ", schema.axis(axis), wrong)
        given[axis] = float(number)
    return given

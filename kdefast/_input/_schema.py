"""The names and units of the data's axes, by which everything that comes later is read."""

from typing import Any, NamedTuple

import numpy as np

from .._base._errors import Axis, Part
from .._base._records import Reals
from ._clock import Clock
from ._containers import column_at, column_names, is_a
from ._numbers import Numbers, read_columns, read_numbers
from ._units import Unit, Units, convert, product, restore_unit


class Schema(NamedTuple):
    names: tuple[Any, ...] | None = None
    units: tuple[Unit | None, ...] | None = None  # None if no axis has one
    pure: bool = False  # these are factors or shares, which can have no unit, and no coordinates
    clock: Clock | None = None  # if the one axis holds dates or durations

    def _places(self, titles: list[Any], name: str) -> list[int] | None:
        """Where the data's names are among these, or None to go by position."""
        if self.names is None or titles == list(self.names) or not set(self.names) <= set(titles):
            return None
        for title in self.names:
            if titles.count(title) > 1 or self.names.count(title) > 1:
                raise ValueError(
                    f"the columns of {name} cannot be matched to the data's, because the name "
                    f"{title!r} repeats; rename them, or pass an array"
                )
        return [titles.index(title) for title in self.names]

    def matched(self, value: Any, name: str) -> Numbers:
        """The numbers. A table, or a row of one, that has the data's names gives those columns."""
        if self.clock is not None:
            if (titles := column_names(value)) and (places := self._places(titles, name)):
                value = column_at(value, places[0], titles[places[0]])
                return Numbers(self.clock.numbers(value, name)[..., None])
            return Numbers(self.clock.numbers(value, name))
        if self.names is None or (type(value) is np.ndarray and not value.dtype.names):
            return read_numbers(value, name)
        if (titles := column_names(value)) and (places := self._places(titles, name)):
            return read_columns(value, list(zip(places, self.names, strict=True)), name)
        is_row = len(self.names) > 1 and is_a(value, "pandas.Series")
        if is_row and (places := self._places(list(value.index), name)):
            value = value.iloc[places]
        return read_numbers(value, name)

    def _targets(self) -> Units:
        if self.units is None:
            return np.array(None)
        return np.array(self.units[0] if len(set(self.units)) == 1 else self.units)

    def positions(self, numbers: Numbers, name: str, lengths: bool = False) -> Reals:
        """Coordinates, which run along the last axis, in the data's units."""
        values, units = numbers
        if units is None:
            return values
        targets = self._targets()
        if targets.ndim and values.shape[-1:] not in ((), (1,), targets.shape):
            raise ValueError(
                f"{name} must have a number for each of the data's {len(targets)} axes, "
                f"but has the shape {values.shape}"
            )
        return convert(values, units, targets, name, lengths, self.pure)

    def bandwidth(self, value: Any) -> Reals:
        """Widths in the data's units, or a covariance in their products."""
        if self.clock is not None:
            return PURE.bandwidth(self.clock.length(value, "bandwidth"))
        if is_a(value, "pandas.DataFrame") and (
            rows := self._places(list(value.index), "bandwidth")
        ):
            value = value.iloc[rows]
        numbers = self.matched(value, "bandwidth")
        if numbers.units is None or self.units is None:
            return self.positions(numbers, "bandwidth")
        if numbers.values.shape != (len(self.units),) * 2:
            return self.positions(numbers, "bandwidth", lengths=True)
        products = np.array([[product(a, b) for a in self.units] for b in self.units])
        return convert(numbers.values, numbers.units, products, "bandwidth", lengths=True)

    def public(self, positions: Any) -> Any:
        """Coordinates as the user gets them: as times, if the data is."""
        return positions if self.clock is None else self.clock.times(positions)

    def axis(self, place: int) -> Axis:
        """What a message calls it."""
        return Axis(place, None if self.names is None else self.names[place])

    def on_axes(self, places: list[int]) -> list[Part]:
        """For a message: " on axis 0 and axis 2", with the columns' names if there are any."""
        parts: list[Part] = []
        for place in places:
            parts += [" and " if parts else " on ", self.axis(place)]
        return parts

    def stored(self) -> dict[str, Any]:
        """For a pickle, which then names no class of ours and opens without the units' library."""
        units = self.units and [unit and unit.stored() for unit in self.units]
        return {"names": self.names, "units": units, "clock": self.clock and tuple(self.clock)}

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Schema":
        """Format 1 has none of the fields."""
        units, clock = state.get("units"), state.get("clock")
        units = units and tuple(unit and restore_unit(unit) for unit in units)
        return cls(state.get("names"), units, clock=clock and Clock(*clock))


PLAIN = Schema()
PURE = Schema(pure=True)


def own_units(numbers: Numbers) -> tuple[Unit | None, ...] | None:
    """For each column of (n,) or (n, d) numbers, the first unit that it has."""
    if numbers.units is None:
        return None
    if numbers.values.ndim < 2:
        columns = numbers.units.reshape(1, -1)
    else:
        units = np.atleast_2d(numbers.units)
        columns = np.broadcast_to(units, (len(units), numbers.values.shape[1])).T
    return tuple(next(filter(None, column), None) for column in columns)

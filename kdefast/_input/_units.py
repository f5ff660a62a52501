"""The units of astropy's and pint's quantities, and numbers from one unit to another."""

from dataclasses import dataclass, field
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._base._errors import warn
from .._base._records import Floats, Reals
from ._containers import PINT_QUANTITY, is_a

# A Unit or None for each number of an array, which it broadcasts against
Units: TypeAlias = NDArray[np.object_]


class Unit(Protocol):
    """What numbers are counted in. Units are hashable, and `str` names them."""

    def convert(self, values: Reals, target: Any, lengths: bool) -> Floats:
        """To a unit of the same class, or to None for pure numbers; or raise TypeError or
        ValueError. `lengths` are differences, to which an offset between units does not apply."""

    def times(self, other: Any) -> "Unit":
        """The product with a unit of the same class."""

    def stored(self) -> tuple[str, Any]:
        """For a pickle, which `restore_unit` reads."""


@dataclass(frozen=True)
class AstropyUnit:
    spelling: Any  # text, or astropy's own object for a unit that it cannot parse

    @classmethod
    def of(cls, unit: Any) -> "AstropyUnit":
        return cls(text if cls(text := str(unit))._parsed() == unit else unit)

    def _parsed(self) -> Any:
        from astropy.units import Unit

        return Unit(self.spelling, parse_strict="silent")

    def convert(self, values: Reals, target: "AstropyUnit | None", lengths: bool) -> Floats:
        source, goal = self._parsed(), (target or AstropyUnit(""))._parsed()
        if lengths and source.to(goal, 0.0):
            raise ValueError("the units are not proportional")
        return source.to(goal, values.astype(np.float64))

    def times(self, other: "AstropyUnit") -> Unit:
        return self.of(self._parsed() * other._parsed())

    def stored(self) -> tuple[str, Any]:
        return "astropy", self.spelling

    def __str__(self) -> str:
        return str(self.spelling) or "dimensionless"


@dataclass(frozen=True)
class PintUnit:
    spelling: str
    quantity: Any = field(default=None, compare=False)  # the class, which knows its registry

    def convert(self, values: Reals, target: "PintUnit | None", lengths: bool) -> Floats:
        import pint

        make = self.quantity or pint.Quantity
        try:
            given = make(values.astype(np.float64), self.spelling)
            if target is None:  # pint would pass an angle as a pure number, in radians
                root = given.to_root_units()
                if dict(root.unit_items()):
                    raise ValueError("the numbers have a unit")
                return root.magnitude
            if not lengths:
                return given.m_as(target.spelling)
            step = make(1.0, target.spelling) - make(0.0, target.spelling)
            return (given - make(0.0, self.spelling)).m_as(step.units)
        except pint.PintError as error:
            raise ValueError(str(error)) from None

    def times(self, other: "PintUnit") -> Unit:
        return PintUnit(f"({self.spelling}) * ({other.spelling})", self.quantity)

    def stored(self) -> tuple[str, Any]:
        return "pint", self.spelling

    def __str__(self) -> str:
        return self.spelling


def unit_of(quantity: Any) -> Unit:
    if is_a(quantity, PINT_QUANTITY):
        return PintUnit(format(quantity.units, "D"), type(quantity))
    return AstropyUnit.of(quantity.unit)


def restore_unit(stored: tuple[str, Any]) -> Unit:
    library, spelling = stored
    return PintUnit(spelling) if library == "pint" else AstropyUnit(spelling)


def product(first: Unit | None, second: Unit | None) -> Unit | None:
    if first is None or second is None:
        return first or second
    if type(first) is not type(second):
        raise ValueError("the data mixes astropy's units and pint's; use one library")
    return first.times(second)


def _converted(
    values: Reals, unit: Unit | None, target: Unit | None, name: str, lengths: bool, pure: bool
) -> Reals:
    if unit is None or unit == target:
        return values
    if target is None and not pure:
        if str(unit) != "dimensionless":
            warn(
                f"{name} has the unit {unit}, but the data has none, so it is read as its bare "
                "numbers; give the data a unit to have it converted, or pass plain numbers"
            )
        return values
    if target is not None and type(unit) is not type(target):
        raise ValueError(
            f"{name} has the unit {unit} from another library than the data's unit, {target}; "
            "use one library"
        )
    try:
        return np.asarray(unit.convert(values, target, lengths))
    except (TypeError, ValueError):
        if target is None:
            raise ValueError(
                f"{name} has the unit {unit} where a plain number is needed, as it is for a "
                "factor or a share, and for a bandwidth under log=True"
            ) from None
        raise ValueError(
            f"{name} has the unit {unit}, which does not convert to the data's unit, {target}"
        ) from None


def convert(
    values: Reals,
    units: Units,
    targets: Units,
    name: str,
    lengths: bool = False,
    pure: bool = False,
) -> Reals:
    """Each value in its target unit. One without a unit is taken to be in it already.

    A target of None is a unit that is not known; with `pure`, it is that of a pure number.
    """
    pairs: list[Any] = list(np.broadcast(units, targets))
    distinct = {pair: number for number, pair in enumerate(dict.fromkeys(pairs))}
    if len(distinct) == 1:
        unit, target = pairs[0]
        return _converted(values, unit, target, name, lengths, pure)
    numbers = np.reshape([distinct[pair] for pair in pairs], np.broadcast(units, targets).shape)
    values, numbers = np.broadcast_arrays(values, numbers)
    result = np.empty(values.shape)
    for (unit, target), number in distinct.items():
        chosen = numbers == number
        result[chosen] = _converted(values[chosen], unit, target, name, lengths, pure)
    return result

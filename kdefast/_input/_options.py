"""The options of an estimate, checked as far as they can be without the data."""

import functools
import inspect
import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, ParamSpec, TypedDict, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._base._errors import Option, setting, type_error, unknown_name, unsupported, value_error
from .._base._kernels import Kernel, find_kernel
from .._base._records import Flags, Floats
from ._arrays import Rows, as_count, as_flag, as_number, as_pairs, as_reals, schema_of, to_float64
from ._clock import NANOSECONDS
from ._schema import PLAIN, PURE, Schema

RULES = ("silverman", "scott", "nrd")  # in the core's order
SELECTORS = ("sj", "sj-dpi", "isj", "hpi", "hpi-diag", "lscv", "mlcv")
BOUNDARIES = ("reflect", "linear", "truncate", "periodic", "none")
FOLDS = ("reflect", "periodic")  # the boundaries that may differ between axes
METHODS = ("auto", "direct")  # in the core's order
WEIGHTINGS = ("relative", "counts", "signed")
NAN_POLICIES = ("raise", "omit")
FINEST_TOL, COARSEST_TOL = 1e-12, 1e-2
NARROWEST, WIDEST = 1e-305, 1e305  # the lengths that float64 can scale by, with room to spare
LEAST_RADIUS, LARGEST_RADIUS = 1e-100, 1e100  # of a sphere, whose densities are then in range
SPHERE_RULES = ("silverman", "scott", "mlcv")

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


class Arguments(TypedDict, total=False):
    """The keywords that `KDE` documents."""

    bandwidth: str | ArrayLike
    adjust: float
    kernel: str
    radial: bool
    weights: ArrayLike | None
    weighting: str
    nan_policy: str
    bounds: Any
    boundary: str | Sequence[str]
    log: bool | Sequence[bool]
    adaptive: bool | ArrayLike
    sphere: float | None
    time_unit: str
    tol: float
    method: str
    threads: int | None


class Options(NamedTuple):
    """Checked `Arguments`. Those that depend on the data's shape are as the user gave them, until
    `check_against` has seen the data."""

    bandwidth: str | Floats = "silverman"
    adjust: float = 1.0
    kernel: Kernel = find_kernel("gaussian")
    radial: bool = False
    weights: Any = None  # None once the data holds them
    weighting: str = "relative"
    nan_policy: str = "raise"
    bounds: Any = None  # in the end a (d, 2) array, or None
    boundary: str | tuple[str, ...] = "reflect"  # in the end a tuple only for a mix of FOLDS
    log: Flags = False
    adaptive: Any = False  # a bool, or factors; in the end one per row that counts
    sphere: float | None = None  # its radius
    time_unit: str = "s"
    tol: float = 1e-10
    method: str = "auto"
    threads: int | None = None

    @property
    def factors(self) -> Floats | None:
        """The user's own factors on the bandwidth."""
        return None if isinstance(self.adaptive, bool) else self.adaptive

    @property
    def periodic(self) -> Flags:
        if isinstance(self.boundary, str):
            return self.boundary == "periodic"
        return "periodic" in self.boundary and tuple(name == "periodic" for name in self.boundary)


_DEFAULTS = Options._field_defaults


def one_of(value: object, argument: str, known: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in known:
        raise unknown_name(argument, value, known)
    return value.lower()


def check_bandwidth(value: Any, schema: Schema = PLAIN) -> str | Floats:
    if isinstance(value, str):
        return one_of(value, "bandwidth rule", RULES + SELECTORS)
    if value is None or isinstance(value, (bool, np.bool_)) or callable(value):
        raise type_error(
            Option("bandwidth"), f" must be a number, an array or a rule's name, not {value!r}"
        )
    h = np.array(value) if type(value) is float else to_float64(schema.bandwidth(value))
    if h.ndim != 2 and not all(0 < one < math.inf for one in h.ravel().tolist()):
        raise value_error(Option("bandwidth"), f" must be positive and finite, not {value!r}")
    return h


def _check_adjust(value: Any) -> float:
    if not 0 < (adjust := as_number(value, "adjust")) < math.inf:
        raise value_error(Option("adjust"), f" must be positive and finite, not {value!r}")
    return adjust


def _check_tol(value: Any) -> float:
    if not FINEST_TOL <= (tol := as_number(value, "tol")) <= COARSEST_TOL:
        raise value_error(Option("tol"), f" must be from 1e-12 to 1e-2, not {value!r}")
    return tol


def _check_adaptive(value: Any) -> Any:
    if hasattr(value, "__len__") and not isinstance(value, str):
        return as_reals(value, "adaptive")
    return as_flag(value, "adaptive", ", unless it gives one factor per sample,")


def _check_radius(value: Any) -> float:
    if not LEAST_RADIUS <= (radius := as_number(value, "sphere")) <= LARGEST_RADIUS:
        raise value_error(
            Option("sphere"),
            f" is a radius from {LEAST_RADIUS:g} to {LARGEST_RADIUS:g}, such as 6371 for "
            f"kilometres on Earth, not {value!r}",
        )
    return radius


def _check_time_unit(value: Any) -> str:
    if not isinstance(value, str) or value not in NANOSECONDS:  # the case matters: "M" is a month
        raise unknown_name("time_unit", value, NANOSECONDS)
    return value


def _each(check: Callable[[Any], Any], value: Any) -> Any:
    """One checked value, or a tuple of them."""
    if isinstance(value, (list, tuple)) or getattr(value, "ndim", 0) == 1:
        return tuple(map(check, value))
    return check(value)


def per_axis(value: Any, dim: int, name: str) -> tuple[Any, ...]:
    """An option that may differ between axes, for each of them."""
    if not isinstance(value, tuple):
        return (value,) * dim
    if len(value) != dim:
        raise value_error(
            Option(name), f" must be one value, or one for each of the data's {dim} axes: {value!r}"
        )
    return value


_CHECKS: dict[str, Any] = {
    "bandwidth": check_bandwidth,
    "adjust": _check_adjust,
    "kernel": find_kernel,
    "radial": lambda value: as_flag(value, "radial"),
    "weights": lambda value: value,
    "weighting": lambda value: one_of(value, "weighting", WEIGHTINGS),
    "nan_policy": lambda value: one_of(value, "nan_policy", NAN_POLICIES),
    "bounds": lambda value: value,
    "boundary": lambda value: _each(lambda one: one_of(one, "boundary", BOUNDARIES), value),
    "log": lambda value: _each(lambda one: as_flag(one, "log"), value),
    "adaptive": _check_adaptive,
    "sphere": _check_radius,
    "time_unit": _check_time_unit,
    "tol": _check_tol,
    "method": lambda value: one_of(value, "method", METHODS),
    "threads": lambda value: None if value is None else as_count(value, "threads"),
}


def arguments_among(names: dict[str, Any]) -> Arguments:
    """The options among the local names of a public function, whose signature spells them out."""
    return cast(Arguments, {name: names[name] for name in _CHECKS})


def check_option_names(arguments: Any) -> None:
    for name in arguments:
        if name not in _CHECKS:
            raise TypeError(f"unknown option {name!r}; the known ones are {', '.join(_CHECKS)}")


def names_its_options(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Answer an unknown keyword with the list of the known options, which Python does not."""
    known = frozenset(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*positional: _Parameters.args, **keywords: _Parameters.kwargs) -> _Result:
        if not known.issuperset(keywords):
            check_option_names(name for name in keywords if name not in known)
        return function(*positional, **keywords)

    return checked


def _in_terms_of(rows: Rows, arguments: Any) -> dict[str, Any]:
    """The arguments, with the bandwidth and the bounds as plain numbers on the data's axes."""
    plain, schema = dict(arguments), rows.schema
    if (schema.units or schema.clock) and plain.get("bounds") is not None:
        plain["bounds"] = as_pairs(plain["bounds"], rows.dim, "bounds", schema).tolist()
    if "bandwidth" in plain:
        logs = per_axis(_CHECKS["log"](plain.get("log", False)), rows.dim, "log")
        if any(logs) and schema.clock is not None:  # a width in logarithms has no unit
            schema = PURE
        elif any(logs) and schema.units is not None:
            units = tuple(None if log else u for u, log in zip(schema.units, logs, strict=True))
            schema = Schema(schema.names, units if any(units) else None, pure=True)
        plain["bandwidth"] = check_bandwidth(plain["bandwidth"], schema)
    return plain


def _in_terms_of_radius(arguments: Any) -> dict[str, Any]:
    """The arguments, with a sphere's radius and the bandwidth as plain numbers in one unit."""
    plain = dict(arguments)
    schema = schema_of(plain["sphere"], "sphere")._replace(pure=True)
    plain["sphere"] = as_number(plain["sphere"], "sphere", schema)
    if "bandwidth" in plain:
        plain["bandwidth"] = check_bandwidth(plain["bandwidth"], schema)
    return plain


def _check_sphere(options: Options) -> None:
    sphere, h = setting("sphere", options.sphere), options.bandwidth
    if options.bounds is not None:
        raise unsupported(sphere, Option("bounds"), "a sphere has no edge, so leave them out")
    if np.any(options.log):
        raise unsupported(sphere, Option("log"), "its data are angles, so leave that out")
    if isinstance(h, str) and h not in SPHERE_RULES:
        way_out = f"give a number, or use one of {', '.join(SPHERE_RULES)}"
        raise unsupported(sphere, setting("bandwidth", h), way_out)
    if not isinstance(h, str) and h.shape not in ((), (1,)):
        way_out = "give one number, in the radius's unit"
        raise unsupported(sphere, Option("bandwidth", f"a bandwidth of shape {h.shape}"), way_out)


def _check_boundary(options: Options, name: str) -> None:
    boundary = setting("boundary", name)
    if options.bounds is None and name not in ("reflect", "none"):
        raise value_error(boundary, " needs ", Option("bounds", "bounds=(low, high)"))
    if name == "periodic" and options.log is True:
        raise periodic_logarithms()
    if name in ("linear", "truncate") and options.weighting == "signed":
        raise unsupported(setting("weighting", "signed"), boundary, "use 'reflect' or 'none'")
    if name == "linear" and options.adaptive is not False:
        raise unsupported(boundary, Option("adaptive"), "use ", setting("boundary", "reflect"))


def periodic_logarithms() -> ValueError:
    way_out = "take the logarithms yourself, or on other axes only"
    return unsupported(setting("boundary", "periodic"), setting("log", True), way_out)


def check_options(arguments: Any, rows: Rows | None = None) -> Options:
    """The data's `rows` give meaning to the names and units that options may have."""
    if arguments.get("sphere") is not None:
        arguments = _in_terms_of_radius(arguments)
    elif rows is not None and rows.schema != PLAIN:
        arguments = _in_terms_of(rows, arguments)
    if not arguments.keys() <= _CHECKS.keys():
        check_option_names(arguments)
    checked = _DEFAULTS.copy()
    for name, value in arguments.items():
        if value is not checked[name]:  # a default needs no check
            checked[name] = _CHECKS[name](value)
    options = Options._make(checked.values())
    if options.sphere is not None:
        _check_sphere(options)
    if options.boundary != "reflect":
        _each(functools.partial(_check_boundary, options), options.boundary)
    if options.weighting == "signed" and options.adaptive is not False:
        raise unsupported(setting("weighting", "signed"), Option("adaptive"), "use a fixed h")
    return options

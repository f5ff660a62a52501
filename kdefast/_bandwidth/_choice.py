"""From a number, a covariance or a rule's name to the bandwidth in use."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base._errors import Option, setting, unsupported, value_error, warn
from .._base._records import DEFEATED, IDENTICAL, ONE_SAMPLE, REGULAR, Floats
from .._input._data import CheckedData
from .._input._options import NARROWEST, RULES, WIDEST, Options
from .._input._schema import PLAIN, Schema
from .._input._sources import Whole
from ._cross_validation import cross_validate
from ._pair_sums import TooFineError
from ._plug_in import improved_sheather_jones, sheather_jones, wand_jones
from ._plug_in_matrix import plug_in_matrix
from ._quartiles import quartiles, rough_quartiles
from ._ties import merged_repeats

CROSS_VALIDATORS = ("lscv", "mlcv")
PLUG_IN_MATRICES = ("hpi", "hpi-diag")
LEAST_STD, GREATEST_STD = 1e-150, 1e150  # of a kernel whose covariance float64 can hold
SWAYED = 2 / 3  # repeated draws defeat a selector if they narrow its bandwidth to this share
FOR_REPEATS = (
    "if rows are repeated draws, pass each distinct value once with its count as weight; "
    "weighting='counts' is for separate samples of one value, and gives the same as the repeats"
)


class Bandwidth(NamedTuple):
    widths: Floats  # per axis; with a covariance, its standard deviations
    covariance: Floats | None = None
    cholesky: Floats | None = None
    whitening: Floats | None = None  # the inverse of `cholesky`

    def thinnest(self) -> list[float]:
        """Per axis, the bandwidth along it while the other coordinates stay fixed."""
        if self.whitening is None:
            return self.widths.tolist()
        return (1 / np.hypot.reduce(self.whitening, axis=0)).tolist()

    def public(self) -> Any:
        if self.covariance is not None:
            return self.covariance.copy()
        return float(self.widths[0]) if len(self.widths) == 1 else self.widths.copy()


class Choice(NamedTuple):
    """What a rule gives for the Gaussian."""

    widths: list[float]  # per axis
    kinds: list[int]  # what the rule met on each
    correlation: float = 0.0  # of the kernel, from "hpi"


def checked_widths(widths: list[float]) -> Floats:
    for h in widths:
        if not NARROWEST <= h <= WIDEST:
            raise value_error(
                f"a bandwidth of {h:g} is outside the range that float64 can work with, "
                f"{NARROWEST:g} to {WIDEST:g}; rescale the data or give another ",
                Option("bandwidth"),
            )
    return np.array(widths)


def from_covariance(covariance: Floats) -> Bandwidth:
    variances = np.diag(covariance)
    if not (np.isfinite(covariance).all() and (variances > 0).all()):
        raise value_error(
            Option("bandwidth"), " is a covariance, which must be finite and positive definite"
        )
    widths = checked_widths(np.sqrt(variances).tolist())
    if len(widths) == 1:
        return Bandwidth(widths)
    if (np.abs(covariance / 2 - covariance.T / 2) > 1e-10 * np.outer(widths, widths)).any():
        raise value_error(
            Option("bandwidth"), " is a covariance, which must be symmetric positive definite"
        )
    if np.count_nonzero(covariance) == len(widths):
        return Bandwidth(widths, covariance)
    if (factors := _core.cholesky(covariance)) is None:
        raise value_error(
            Option("bandwidth"),
            " is a covariance that is not positive definite; "
            "give a regular one, or one bandwidth per axis",
        )
    return Bandwidth(widths, covariance, *factors)


def gives_covariance(options: Options, dim: int) -> bool:
    """Whether the options name a rule that tilts the kernel, which only a Gaussian allows."""
    if not (isinstance(options.bandwidth, str) and options.bandwidth == "hpi" and dim == 2):
        return False
    if not options.kernel.gaussian:
        kernel = setting("kernel", options.kernel.name)
        raise unsupported(
            setting("bandwidth", "hpi"), kernel, "use 'hpi-diag', or the Gaussian kernel"
        )
    return True


def as_covariance(widths: Floats, correlation: float) -> Floats:
    for h in widths.tolist():
        if not LEAST_STD <= h <= GREATEST_STD:
            raise value_error(
                setting("bandwidth", "hpi"),
                f" gives a width of {h:g}, whose square float64 cannot work with; "
                "rescale the data, or use 'hpi-diag'",
            )
    return np.outer(widths, widths) * [[1, correlation], [correlation, 1]]


def given_bandwidth(h: Floats, dim: int, adjust: float) -> Bandwidth:
    """`h` is one number, one per axis, or a covariance."""
    if h.ndim == 2:
        with np.errstate(over="ignore"):
            return from_covariance(h * adjust * adjust)
    widths = h.tolist() if h.ndim else [float(h)] * dim
    return Bandwidth(checked_widths([width * adjust for width in widths]))


def warn_if_degenerate(kinds: list[int], widths: list[float], schema: Schema = PLAIN) -> None:
    way_out = ("; give ", Option("bandwidth", "a bandwidth"), " to choose another")
    if ONE_SAMPLE in kinds:
        warn("one sample (or all the weight on one) has no spread, so the rule gives 1", *way_out)
    elif axes := [k for k, kind in enumerate(kinds) if kind == IDENTICAL]:
        where = schema.on_axes(axes) if len(kinds) > 1 else []
        given = ", ".join(f"{widths[k]:g}" for k in axes)
        warn(
            "the samples are identical",
            *where,
            f" (constant data), so the rule gives {given}",
            *way_out,
        )


def _rule_of_thumb(data: CheckedData, rule: str) -> tuple[list[float], list[int]]:
    dim = data.dim
    boxes = [(0.0, 0.0)] * dim if rule == "scott" else quartiles(data)
    widths, kinds = [], []
    for stats, box in zip(data.stats, boxes, strict=True):
        h, kind = _core.rule(RULES.index(rule), dim, stats, *box)
        widths.append(h)
        kinds.append(kind)
    return widths, kinds


def _plug_in(data: CheckedData, name: str) -> float | None:
    stats = data.stats[0]
    if name in PLUG_IN_MATRICES:
        return wand_jones(data, _core.std(stats))
    box = rough_quartiles(data) if name == "isj" else quartiles(data)[0]  # isj only starts there
    spread = _core.robust_spread(stats, box[0], box[1], 1.349)
    if name == "isj":
        return improved_sheather_jones(data, spread)
    return sheather_jones(data, spread, solve=name == "sj")


def _cross_validated(data: CheckedData, name: str, scott: list[float], kinds: list[int]) -> Any:
    """A constant axis keeps its bandwidth, and has no say."""
    axes = [k for k, kind in enumerate(kinds) if kind == REGULAR]
    if len(axes) < data.dim:
        data = data.copied()
        data = data.scanned(data.source.reading(x=data.samples.x[:, axes]), True)
    factor = cross_validate(data, np.array(scott)[axes], least_squares=name == "lscv")
    return factor and [h * factor if k in axes else h for k, h in enumerate(scott)]


def _run_selector(data: CheckedData, name: str) -> Choice | None:
    """None if the data defeats it."""
    scott, kinds = _rule_of_thumb(data, "scott")
    if name in CROSS_VALIDATORS:
        widths = _cross_validated(data, name, scott, kinds)
        return Choice(widths, kinds) if widths else None
    if data.dim == 1:
        h = _plug_in(data, name)
        return None if h is None else Choice([h], kinds)
    if any(kinds):  # with a constant column, the data is collinear
        return None
    found = plug_in_matrix(data.copied(), diagonal=name == "hpi-diag")
    return None if found is None else Choice(found[0], kinds, found[1])


def _is_too_wide(data: CheckedData, widths: list[float], kinds: list[int]) -> bool:
    """Whether the kernel is wider than the data. `mlcv` gives two samples just their distance."""
    axes = zip(widths, data.stats, kinds, strict=True)
    return all(h > 1.001 * (s.max - s.min) for h, s, kind in axes if kind == REGULAR)


def _is_swayed_by_repeats(data: CheckedData, name: str, widths: list[float]) -> bool:
    """A selector takes a sample's copies for a sign of fine structure."""
    if name not in ("isj", *CROSS_VALIDATORS):  # the others' pilots are too wide to collapse
        return False
    merged = merged_repeats(data, np.array(widths))
    others = merged and _run_selector(merged, name)
    return bool(others and (np.array(widths) < SWAYED * np.array(others.widths)).any())


def _check_selector(data: CheckedData, name: str) -> None:
    if data.remote:
        raise unsupported(setting("bandwidth", name), "Dask data", f"use one of {', '.join(RULES)}")
    if name in CROSS_VALIDATORS or data.dim <= (2 if name in PLUG_IN_MATRICES else 1):
        return
    beyond = "two dimensions" if name in PLUG_IN_MATRICES else "one dimension"
    others = "'hpi', 'hpi-diag', 'lscv' or 'mlcv'" if data.dim == 2 else "'lscv' or 'mlcv'"
    raise unsupported(setting("bandwidth", name), f"more than {beyond}", f"use {others}")


def _select(data: CheckedData, name: str) -> Choice:
    _check_selector(data, name)
    scott, kinds = _rule_of_thumb(data, "scott")
    if REGULAR not in kinds:
        return Choice(scott, kinds)
    checked_widths(scott)
    if not isinstance(data.source, Whole):
        data = data.copied()
    try:
        choice = _run_selector(data, name)
        if choice and not (
            _is_too_wide(data, choice.widths, kinds)
            or _is_swayed_by_repeats(data, name, choice.widths)
        ):
            return choice
    except TooFineError:
        raise value_error(
            setting("bandwidth", name),
            " cannot work on data whose values are over 1e300 times its spread; "
            "drop the outliers, or use 'silverman'",
        ) from None
    return Choice(_rule_of_thumb(data, "silverman")[0], [kind or DEFEATED for kind in kinds])


def rule_bandwidth(data: CheckedData, name: str) -> Choice:
    data = data.with_moments()
    return Choice(*_rule_of_thumb(data, name)) if name in RULES else _select(data, name)


def _warn_of_defeat(data: CheckedData, name: str) -> None:
    collinear = " or collinear columns" if name in PLUG_IN_MATRICES and data.dim > 1 else ""
    small = ", or too small a sample," if data.stats[0].concentration > 1 / 30 else ""
    warn(
        f"ties{collinear} in the data{small} defeat ",
        setting("bandwidth", name),
        f", so 'silverman' is used instead; {FOR_REPEATS}",
    )


def choose_bandwidth(
    data: CheckedData, options: Options, rule: Callable[[CheckedData, str], Any] = rule_bandwidth
) -> Bandwidth:
    """`rule` gives a Choice, or its first two members."""
    name = options.bandwidth
    if not isinstance(name, str):
        return given_bandwidth(name, data.dim, options.adjust)
    tilted = gives_covariance(options, data.dim)
    widths, kinds, correlation = Choice(*rule(data, name))
    bandwidth = checked_widths([h / options.kernel.std * options.adjust for h in widths])
    if DEFEATED in kinds:
        _warn_of_defeat(data, name)
    if any(kinds):
        warn_if_degenerate(kinds, widths, data.schema)
    if tilted:
        return from_covariance(as_covariance(bandwidth, correlation))
    return Bandwidth(bandwidth)

"""From a number, a covariance or a rule's name to the bandwidth in use."""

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
from ._plug_in import improved_sheather_jones, sheather_jones
from ._quartiles import quartiles, rough_quartiles
from ._ties import merged_repeats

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


def checked_widths(widths: list[float]) -> Floats:
    for h in widths:
        if not NARROWEST <= h <= WIDEST:
            raise value_error(
                f"a bandwidth of {h:g} is outside the range that float64 can work with, "
                f"{NARROWEST:g} to {WIDEST:g}; rescale the data or give another ",
                Option("bandwidth"),
            )
    return np.array(widths)


def _factorise(covariance: Floats) -> tuple[Floats, Floats]:
    """The Cholesky factor and its inverse, in long double to keep a thin kernel's digits."""
    dim = len(covariance)
    lower, inverse = np.zeros((2, dim, dim), np.longdouble)
    for k in range(dim):
        column = covariance[k:, k] - lower[k:, :k] @ lower[k, :k]
        if not column[0] > 4e-16 * dim * covariance[k, k]:
            raise value_error(
                Option("bandwidth"),
                " is a covariance that is not positive definite; "
                "give a regular one, or one bandwidth per axis",
            )
        lower[k:, k] = column / np.sqrt(column[0])
        inverse[k, :k] = -(lower[k, :k] @ inverse[:k, :k]) / lower[k, k]
        inverse[k, k] = 1 / lower[k, k]
    return lower.astype(np.float64), inverse.astype(np.float64)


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
    return Bandwidth(widths, covariance, *_factorise(covariance))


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


def _plug_in(data: CheckedData, name: str) -> list[float] | None:
    stats = data.stats[0]
    box = rough_quartiles(data) if name == "isj" else quartiles(data)[0]  # isj only starts there
    spread = _core.robust_spread(stats, box[0], box[1], 1.349)
    if name == "isj":
        h = improved_sheather_jones(data, spread)
    else:
        h = sheather_jones(data, spread, solve=name == "sj")
    return None if h is None else [h]


def _cross_validated(data: CheckedData, name: str, scott: list[float], kinds: list[int]) -> Any:
    """A constant axis keeps its bandwidth, and has no say."""
    axes = [k for k, kind in enumerate(kinds) if kind == REGULAR]
    if len(axes) < data.dim:
        data = data.copied()
        data = data.scanned(data.source.reading(x=data.samples.x[:, axes]), True)
    factor = cross_validate(data, np.array(scott)[axes], least_squares=name == "lscv")
    return factor and [h * factor if k in axes else h for k, h in enumerate(scott)]


def _run_selector(data: CheckedData, name: str) -> list[float] | None:
    if name in ("lscv", "mlcv"):
        return _cross_validated(data, name, *_rule_of_thumb(data, "scott"))
    return _plug_in(data, name)


def _is_too_wide(data: CheckedData, widths: list[float], kinds: list[int]) -> bool:
    """Whether the kernel is wider than the data. `mlcv` gives two samples just their distance."""
    axes = zip(widths, data.stats, kinds, strict=True)
    return all(h > 1.001 * (s.max - s.min) for h, s, kind in axes if kind == REGULAR)


def _is_swayed_by_repeats(data: CheckedData, name: str, widths: list[float]) -> bool:
    """A selector takes a sample's copies for a sign of fine structure."""
    if name in ("sj", "sj-dpi"):  # their pilots are too wide to collapse, and they are to match R
        return False
    merged = merged_repeats(data, np.array(widths))
    others = merged and _run_selector(merged, name)
    return bool(others and (np.array(widths) < SWAYED * np.array(others)).any())


def _select(data: CheckedData, name: str) -> tuple[list[float], list[int]]:
    if data.remote:
        raise unsupported(setting("bandwidth", name), "Dask data", f"use one of {', '.join(RULES)}")
    if name not in ("lscv", "mlcv") and data.dim > 1:
        raise unsupported(
            setting("bandwidth", name), "more than one dimension", "use 'lscv' or 'mlcv'"
        )
    scott, kinds = _rule_of_thumb(data, "scott")
    if REGULAR not in kinds:
        return scott, kinds
    checked_widths(scott)
    if not isinstance(data.source, Whole):
        data = data.copied()
    try:
        widths = _run_selector(data, name)
        if widths and not (
            _is_too_wide(data, widths, kinds) or _is_swayed_by_repeats(data, name, widths)
        ):
            return widths, kinds
    except TooFineError:
        raise value_error(
            setting("bandwidth", name),
            " cannot work on data whose values are over 1e300 times its spread; "
            "drop the outliers, or use 'silverman'",
        ) from None
    return _rule_of_thumb(data, "silverman")[0], [kind or DEFEATED for kind in kinds]


def rule_bandwidth(data: CheckedData, name: str) -> tuple[list[float], list[int]]:
    """Per axis: the Gaussian's bandwidth, and what the rule met."""
    return (_rule_of_thumb if name in RULES else _select)(data.with_moments(), name)


def choose_bandwidth(data: CheckedData, options: Options) -> Bandwidth:
    name = options.bandwidth
    if not isinstance(name, str):
        return given_bandwidth(name, data.dim, options.adjust)
    widths, kinds = rule_bandwidth(data, name)
    bandwidth = checked_widths([h / options.kernel.std * options.adjust for h in widths])
    if DEFEATED in kinds:
        small = ", or too small a sample," if data.stats[0].concentration > 1 / 30 else ""
        warn(
            f"ties in the data{small} defeat ",
            setting("bandwidth", name),
            f", so 'silverman' is used instead; {FOR_REPEATS}",
        )
    if any(kinds):
        warn_if_degenerate(kinds, widths, data.schema)
    return Bandwidth(bandwidth)

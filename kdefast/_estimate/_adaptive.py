"""Abramson's adaptive bandwidths: a sample's factor is 1 / √f there, over the geometric mean."""

import math

import numpy as np

from .._base._errors import warn
from .._base._records import Floats
from .._input._options import WIDEST, Options
from ._boundary._images import TooManyImagesError
from ._boundary._reflect import FLAT, Folded
from ._fit import FACTOR_DIGITS, Fit

CAPPED_IMAGES = 2_000  # about how many a point has once the factors are capped for them


def _factors(pilot: Fit) -> Floats:
    x, weights, *_ = pilot.data.samples
    logs = pilot.corrected.logpdf(x)
    if weights is not None and pilot.options.kernel.compact:
        # Rounding may have taken the whole of a light sample's own term.
        own = np.log(weights) - math.log(pilot.data.total) + pilot.plain.log_peak
        logs = np.where(logs > -np.inf, logs, own)
    logs -= logs.max()  # keeps the mean's digits in extreme units
    logs -= logs.mean() if weights is None else (logs * (weights / pilot.data.total)).sum()
    logs *= -0.5
    with np.errstate(over="ignore"):
        return np.minimum(np.exp(logs, out=logs), _largest_factor(pilot), out=logs)


def _largest_factor(pilot: Fit) -> float:
    """Past this, a factor leaves float64's range or changes nothing. Only a sample with next to no
    weight gets a large one: its square is at most about the inverse of the sample's share."""
    widths = pilot.bandwidth.widths
    corrected = pilot.corrected
    largest = min(10 ** (FACTOR_DIGITS / max(len(widths), 2)), WIDEST / float(widths.max())) / 2
    if isinstance(corrected, Folded) and pilot.options.kernel.gaussian and pilot.plain.separable:
        with np.errstate(over="ignore"):
            largest = min(largest, FLAT * float((corrected.lengths / widths).max()))
    return max(largest, 1)


def adaptive_fit(pilot: Fit, options: Options, kept: bool) -> Fit:
    """The estimate whose factors come from this `pilot`, which has a fixed bandwidth."""
    factors = _factors(pilot)
    try:
        return Fit(pilot.data, pilot.domain, options, pilot.bandwidth, factors, kept)
    except TooManyImagesError:
        assert isinstance(pilot.corrected, Folded)
        lengths = pilot.corrected.lengths
    closed_axes = max(np.isfinite(lengths).sum(), 1)
    shells = CAPPED_IMAGES ** (1 / closed_axes) / 2
    reach = options.kernel.reach(math.log(options.tol)) * pilot.bandwidth.widths
    cap = max(shells * float((lengths / reach).min()), 1)
    capped = Fit(pilot.data, pilot.domain, options, pilot.bandwidth, np.minimum(factors, cap), kept)
    warn(
        f"{(factors > cap).sum()} light or isolated sample(s) would have kernels too wide to fold "
        f"over the bounds, so their adaptive factors are capped at {cap:.3g}"
    )
    return capped

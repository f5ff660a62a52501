"""Each sample's log density under the others: ln Σⱼ≠ᵢ wⱼ Kⱼ(xᵢ) − ln Σⱼ≠ᵢ wⱼ.

A row's own terms are subtracted from a fast sum only where that leaves most of it. Elsewhere the
core sums the other rows alone, in logarithms if need be.
"""

import math
from typing import Any

import numpy as np

from .._base._errors import setting, unsupported
from .._base._records import Floats, LeftOut
from ._boundary._linear import Linear
from ._boundary._reflect import Folded
from ._boundary._truncate import Truncated
from ._fit import Fit
from ._masses import shares_inside
from ._sum import kernel_heights

LOG_ROUNDING = -40.0  # ln of a share of a row's own term that does not show beside it
MOST_SUBTRACTED = 0.5  # of a folded sum, whose relative error then doubles


def _sums_of_others(terms: Floats, leaving: Floats | None) -> Floats:
    """For each row, the sum of all terms less its own, or less the share of that which is
    `leaving`. Only the largest term can cancel the sum."""
    sums = terms.sum() - (terms if leaving is None else terms * leaving)
    top = int(terms.argmax())
    sums[top] = terms[:top].sum() + terms[top + 1 :].sum()
    if leaving is not None:
        sums[top] += terms[top] * (1 - leaving[top])
    return sums


def _log_totals(fit: Fit, leaving: Floats | None) -> Any:
    """ln of what each row's sum must be divided by, over what the plain sum is divided by."""
    corrected, terms = fit.corrected, fit.data.samples.weights
    if isinstance(corrected, Truncated):
        assert corrected.bounds is not None
        if not fit.plain.separable and np.isfinite(corrected.bounds).any(axis=1).sum() > 1:
            what = "a covariance that is truncated on both axes"
            raise unsupported("leave_one_out", what, "use ", setting("boundary", "reflect"))
        shares = shares_inside(corrected.plain, corrected.bounds)
        terms = shares if terms is None else terms * shares
    if terms is None:
        return math.log1p(-1 / fit.data.n)
    sums = _sums_of_others(terms, leaving)
    return np.log(sums, out=sums) - math.log(fit.data.total)


def _own_shares(folded: Folded, leaving: Floats | None) -> Floats:
    """The terms that each row leaves out, as a share of the highest possible density. A product
    kernel's sum over a row's own images is the product of those on each axis."""
    plain = folded.plain
    samples, kernel = plain.data.samples, plain.kernel
    shares = np.full(len(samples.x), 1 / plain.model.total)
    for multiplier in (samples.weights, leaving):
        if multiplier is not None:
            shares *= multiplier
    if samples.factors is not None:
        shares *= (plain.factor_range[0] / samples.factors) ** plain.data.dim
    peak, reach = kernel_heights(kernel, np.zeros(1))[0], kernel.reach(LOG_ROUNDING)
    for x, h, images in zip(samples.x.T, plain.model.bandwidth, folded.images, strict=True):
        widths = np.broadcast_to(h if samples.factors is None else h * samples.factors, len(x))
        heights = np.ones(len(x))
        for image in range(1, len(images.signs)):
            distances = np.abs(images.of(x, slice(image, image + 1))[0] - x)
            near = np.flatnonzero(distances <= reach * widths)
            heights[near] += kernel_heights(kernel, distances[near] / widths[near]) / peak
        shares *= heights
    return shares


def _folded_logs(folded: Folded, leaving: Floats | None, remains: Floats | None) -> Floats:
    """A row's images leave with it."""
    plain = folded.plain
    if not plain.separable:
        return folded.without(np.arange(plain.data.n), remains)
    logs = folded.logpdf(plain.data.samples.x)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        own = _own_shares(folded, leaving) * np.exp(plain.log_peak - logs)
        logs += np.log1p(-own)
    if len(rows := np.flatnonzero(~(own <= MOST_SUBTRACTED))):
        logs[rows] = folded.without(rows, remains)
    return logs


def leave_one_out(fit: Fit, x: Floats) -> Floats:
    """`x` is the samples in the user's coordinates."""
    corrected, data = fit.corrected, fit.data
    if isinstance(corrected, Linear):
        way_out = "its scale would differ for each row, so use ", setting("boundary", "reflect")
        raise unsupported("leave_one_out", setting("boundary", "linear"), *way_out)
    if data.n == 1 and data.size <= 1:
        raise ValueError("leave_one_out needs at least two samples, but there is only one")
    leaving = remains = None
    if data.counted and (counts := data.samples.weights) is not None:
        counts = np.maximum(counts, 1)
        leaving, remains = 1 / counts, (counts - 1) / counts
    log_totals = _log_totals(fit, leaving)
    if isinstance(corrected, Folded):
        logs = _folded_logs(corrected, leaving, remains)
    else:
        logs = corrected.plain.without(None, LeftOut(None, remains))
    logs -= log_totals
    if fit.domain.origin is not None:
        logs -= np.log(x[:, fit.domain.logs]).sum(axis=1)
    return logs

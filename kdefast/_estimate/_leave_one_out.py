"""Each sample's log density under the others: ln Σⱼ≠ᵢ wⱼ Kⱼ(xᵢ) − ln Σⱼ≠ᵢ wⱼ.

A row's own terms are subtracted from a fast sum only where that leaves most of it. Elsewhere the
core sums the other rows alone, in logarithms if need be.
"""

import math
from typing import Any

import numpy as np

from .._base._errors import setting, unsupported
from .._base._records import Floats, LeftOut
from ._boundary._images import Images
from ._boundary._linear import Linear
from ._boundary._reflect import Folded
from ._boundary._truncate import Truncated
from ._fit import Fit
from ._masses import shares_inside
from ._sum import KernelSum, kernel_heights

LOG_ROUNDING = -40.0  # ln of a share of a row's own term that does not show beside it
HALF_WITH_ROOM = 0.51  # a mirror lies half way to an image, which rounding may move
LEAST_LEFT = 0.5  # of a folded sum, whose relative error then doubles


def _sums_of_others(terms: Floats, remains: Floats | None) -> Floats:
    """For each row, the sum of all terms less its own, but for the share of that which `remains`.
    Only the largest term can cancel the sum."""
    sums, top = terms.sum() - terms, int(terms.argmax())
    sums[top] = terms[:top].sum() + terms[top + 1 :].sum()
    if remains is not None:
        sums += terms * remains
    return sums


def _log_totals(fit: Fit, remains: Floats | None) -> Any:
    """ln of what each row's sum must be divided by, over what the plain sum is divided by."""
    corrected, terms, total = fit.corrected, fit.data.samples.weights, fit.data.total
    if isinstance(corrected, Truncated):
        assert corrected.bounds is not None
        if not fit.plain.separable and np.isfinite(corrected.bounds).any(axis=1).sum() > 1:
            what = "a covariance that is truncated on both axes"
            raise unsupported("leave_one_out", what, "use ", setting("boundary", "reflect"))
        shares = shares_inside(corrected.plain, corrected.bounds)
        terms = shares if terms is None else terms * shares
    elif terms is None or (fit.data.counted and total >= 2 and terms.min() >= 1):
        return math.log1p(-1 / total)
    logs = _sums_of_others(terms, remains)
    np.log(logs, out=logs)
    logs -= math.log(total)
    return logs


def _heights_of_images(plain: KernelSum, axis: int, images: Images) -> Floats:
    """On one axis, the sum of each row's kernel over its own images, as a share of its peak."""
    kernel, samples, h = plain.kernel, plain.data.samples, plain.model.bandwidth[axis]
    x, heights = samples.x[:, axis], np.ones(len(samples.x))
    reach = kernel.reach(LOG_ROUNDING) * plain.widest()[axis]
    peak = kernel_heights(kernel, np.zeros(1))[0]
    for image, (sign, pivot, shift) in enumerate(zip(*images, strict=True)):
        if not image or (sign > 0 and abs(shift) > reach):
            continue
        near: Any = slice(None)
        if sign < 0:
            mirror, half = pivot + shift / 2, reach * HALF_WITH_ROOM
            near = np.flatnonzero((x >= mirror - half) & (x <= mirror + half))
        distances = np.abs(images.of(x[near], slice(image, image + 1))[0] - x[near])
        distances /= h if samples.factors is None else h * samples.factors[near]
        if kernel.compact:
            heights[near] += kernel_heights(kernel, distances) / peak
        else:
            heights[near] += np.exp(kernel.log_envelope(distances))
    return heights


def _own_shares(folded: Folded, remains: Floats | None) -> Floats:
    """The terms that each row leaves out, as a share of the highest possible density. A product
    kernel's sum over a row's own images is the product of those on each axis."""
    plain, samples = folded.plain, folded.plain.data.samples
    weights = 1 if samples.weights is None else samples.weights
    shares = (weights if remains is None else np.minimum(weights, 1)) / plain.model.total
    if samples.factors is not None:
        shares = shares * (plain.factor_range[0] / samples.factors) ** plain.data.dim
    for axis, images in enumerate(folded.images):
        shares = shares * _heights_of_images(plain, axis, images)
    return np.asarray(shares)


def _folded_logs(folded: Folded, remains: Floats | None) -> Floats:
    """A row's images leave with it."""
    plain = folded.plain
    if not plain.separable:
        return folded.without(np.arange(plain.data.n), remains)
    logs = folded.logpdf(plain.data.samples.x)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        left = plain.log_peak - logs  # and then, in place, the share of each sum that is left
        np.exp(left, out=left)
        left *= _own_shares(folded, remains)
        np.subtract(1, left, out=left)
        rows = np.flatnonzero(~(left >= LEAST_LEFT))
        logs += np.log(left, out=left)
    if len(rows):
        logs[rows] = folded.without(rows, remains)
    return logs


def leave_one_out(fit: Fit) -> Floats:
    corrected, data = fit.corrected, fit.data
    if isinstance(corrected, Linear):
        way_out = "its scale would differ for each row, so use ", setting("boundary", "reflect")
        raise unsupported("leave_one_out", setting("boundary", "linear"), *way_out)
    if data.n == 1 and data.size <= 1:
        raise ValueError("leave_one_out needs at least two samples, but there is only one")
    remains = None  # under counts, the share of each row that is its other copies
    if data.counted and (counts := data.samples.weights) is not None:
        remains = counts - 1
        np.maximum(remains, 0, out=remains)
        remains /= counts
    log_totals = _log_totals(fit, remains)
    if isinstance(corrected, Folded):
        logs = _folded_logs(corrected, remains)
    else:
        logs = corrected.plain.without(None, LeftOut(None, remains))
    logs -= log_totals
    return fit.domain.from_log_density(logs, data.samples.x)

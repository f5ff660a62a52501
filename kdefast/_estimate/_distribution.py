"""A 1-D estimate as a distribution: its tails and their inverse."""

from functools import partial

import numpy as np

from .. import _core
from .._base._records import CDF, SF, Floats, TailTable
from ._boundary._reflect import Folded
from ._domain import LARGEST
from ._fit import Fit
from ._grids import make_axis

KNOTS = 256  # samples at which the cdf is tabulated to bracket a quantile
UNDERFLOW = -750.0


def _working_tails(fit: Fit, y: Floats, side: int) -> Floats:
    if fit.corrected.bounds is None:
        return fit.plain.at(y, side)
    low, high = fit.corrected.bounds[0]
    y = np.clip(y, low, high)[:, None]
    end = np.full_like(y, low if side == CDF else high)
    tails = fit.corrected.masses(end, y) if side == CDF else fit.corrected.masses(y, end)
    if fit.options.boundary != "none":
        tails[y[:, 0] == (high if side == CDF else low)] = 1
    return np.minimum(tails, 1)


def tails(fit: Fit, x: Floats, side: int) -> Floats:
    """The cdf or the sf at any (m, 1) points."""
    y = fit.domain.to_working(x)[:, 0]
    if fit.corrected.bounds is None:
        return fit.plain.at(y, side)
    known = ~np.isnan(y)
    values = np.full(len(y), np.nan)
    values[known] = _working_tails(fit, y[known], side)
    return values


def _support(fit: Fit, cut: float) -> Floats:
    ends = np.array(fit.working_range(cut)[0])
    bounds = fit.corrected.bounds
    if bounds is None:
        return ends
    wraps = fit.domain.periodic and (ends[0] < bounds[0, 0] or ends[1] > bounds[0, 1])
    return bounds[0] if wraps else np.clip(ends, *bounds[0])


def _log_tails(fit: Fit, knots: Floats, side: int) -> Floats:
    """`knots` run from the tail's empty end to its full one."""
    with np.errstate(divide="ignore"):
        return np.maximum.accumulate(np.log(_working_tails(fit, knots, side)))


def _tabulate(fit: Fit) -> TailTable:
    x = fit.data.samples.x[:, 0]
    ends = _support(fit, fit.options.kernel.reach(UNDERFLOW)).clip(-LARGEST, LARGEST)
    low, high = _support(fit, 3.0).clip(-LARGEST, LARGEST).tolist()
    middle = make_axis(low, high, KNOTS)
    knots = np.unique(np.concatenate([ends, middle, x[:: len(x) // KNOTS + 1]]).clip(*ends))
    knots = np.append(knots, knots[-1])
    rows = [knots, _log_tails(fit, knots, CDF), knots[::-1], _log_tails(fit, knots[::-1], SF)]
    mass = float(_working_tails(fit, np.array([np.inf]), CDF)[0])
    first, last = _support(fit, np.inf).tolist()
    return TailTable(np.array(rows), first, last, mass, fit.options.tol / 8)


def _back_to_the_support(fit: Fit, y: Floats) -> None:
    """Of the values in a gap, where the cdf is flat, the quantile is the least."""
    rows = np.flatnonzero(np.isfinite(y))
    if not len(rows := rows[fit.corrected.pdf(y[rows, None]) == 0]):
        return
    reach = fit.bandwidth.widths * fit.options.kernel.radius
    with np.errstate(over="ignore"):
        ends = fit.data.samples.x + (reach if fit.factors is None else reach * fit.factors[:, None])
    if isinstance(fit.corrected, Folded) and fit.domain.periodic:
        ends = fit.corrected.inside(ends)
    ends = np.sort(ends[:, 0])
    before = np.searchsorted(ends, y[rows], side="right") - 1
    y[rows] = np.where(before >= 0, ends[before], y[rows])


class Inverse:
    """The inverse of a kept estimate's cdf, as accurate as that is."""

    def __init__(self, fit: Fit) -> None:
        self.fit = fit
        self.table = _tabulate(fit)

    def at(self, q: Floats) -> Floats:
        """The quantiles, for q from 0 to 1 or NaN."""
        fit = self.fit
        unbounded = fit.corrected.bounds is None
        tails = fit.plain.estimator if unbounded else partial(_working_tails, fit)
        y = _core.invert(tails, self.table, q)
        if fit.options.kernel.compact and fit.options.boundary != "linear":
            _back_to_the_support(fit, y)
        return y if fit.domain.is_everywhere else fit.domain.from_working(y[:, None])[:, 0]

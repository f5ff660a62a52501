"""The gradient of a Gaussian estimate's log density."""

from typing import Any

import numpy as np

from .._base._errors import setting, unsupported
from .._base._records import LOGPDF, Floats
from ._boundary._corrected import CorrectedSum
from ._boundary._linear import Linear
from ._boundary._reflect import Folded
from ._domain import LARGEST
from ._fit import Fit
from ._sum import by_slack

STEEPEST = 32  # per bandwidth: the most that a term which shows can add to a gradient, over itself


def check_gradient(fit: Fit, member: str) -> None:
    fit.need_flat(member)
    if not fit.options.kernel.gaussian:
        kernel = setting("kernel", fit.options.kernel.name)
        raise unsupported(member, kernel, "use the Gaussian kernel")
    if isinstance(fit.corrected, Linear):
        raise unsupported(
            member, setting("boundary", "linear"), "use ", setting("boundary", "reflect")
        )


def _folded_gradients(folded: Folded, points: Floats) -> tuple[Floats, Floats]:
    """The mean of the gradients at a point's images, by the density at each."""
    logs, gradients = folded.plain.gradients(points)
    # Per point: the greatest logarithm so far, and the sum of the densities over that one
    greatest, totals = logs.clip(-LARGEST), np.ones(len(points))

    def add(images: Floats, owners: Any, signs: Floats, slack: Floats) -> Floats:
        more, slopes = np.empty(len(images)), np.empty(images.shape)
        for some, least in by_slack(slack):
            more[some], slopes[some] = folded.plain.gradients(images[some], least / STEEPEST)
        before = greatest.copy()
        np.maximum.at(greatest, owners, more)
        terms, earlier = np.exp(more - greatest[owners]), totals * np.exp(before - greatest)
        totals[:] = earlier + np.bincount(owners, terms, len(points))
        gradients[:] *= (earlier / totals)[:, None]
        np.add.at(gradients, owners, slopes * signs * (terms / totals[owners])[:, None])
        return more

    with np.errstate(over="ignore"):
        return folded.with_images(logs, points, LOGPDF, add), gradients


def working_gradients(corrected: CorrectedSum, y: Floats) -> tuple[Floats, Floats]:
    """Inside the bounds: the log density, less a constant, and its gradient."""
    if isinstance(corrected, Folded):
        return _folded_gradients(corrected, y)
    return corrected.plain.gradients(y)


def gradients_at(fit: Fit, x: Floats) -> Floats:
    """At any (m, d) points, in the user's coordinates."""
    domain = fit.domain
    x = domain.wrapped(x)
    if not (inside := domain.contains(x)).all():
        gradients, rows = np.full(x.shape, np.nan), inside.all(axis=1)
        gradients[rows] = gradients_at(fit, x[rows])
        return gradients
    gradients = working_gradients(fit.corrected, domain.to_working(x))[1]
    if domain.origin is not None:  # the density of x is that of ln x over x
        with np.errstate(over="ignore"):
            of_x = (gradients[:, domain.logs] - 1) / x[:, domain.logs]
        gradients[:, domain.logs] = of_x.clip(-LARGEST, LARGEST)
    return gradients

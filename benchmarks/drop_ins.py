"""Targets for kdefast.compat."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np
import seaborn
from matplotlib.figure import Figure
from sklearn.neighbors import KernelDensity

import kdefast
from kdefast import compat
from kdefast._base._records import Floats
from tests import oracle

from .datasets import mixture, normal
from .harness import Race, peak_error, relative_error, target
from .line import SIZE, N, checked_nodes
from .space import scattered_race, scott_covariance


@target(
    "S1 gaussian_kde", "1-D grid of 1,024 through gaussian_kde, n = 1e6", "kdefast.density", 0.5
)
def s1_gaussian_kde() -> Race:
    x = mixture(N)
    curve = kdefast.density(x, SIZE)
    h, at = curve.bandwidth, checked_nodes(curve.values)
    factor, exact = h / x.std(ddof=1), oracle.pdf(x, curve.x[at], h)
    return Race(
        lambda: compat.gaussian_kde(x, factor)(curve.x),
        lambda: kdefast.density(x, SIZE, bandwidth=h).values,
        lambda ours, native: (peak_error(ours[at], exact), peak_error(native[at], exact)),
    )


@target("S11 gaussian_kde", "2-D pdf at 1e5 samples through gaussian_kde", "kdefast.KDE", 0.5)
def s11_gaussian_kde() -> Race:
    x = normal(100_000, 2, 0.7)
    native = scattered_race(x, x, len(x))
    return Race(lambda: compat.gaussian_kde(x.T)(x.T), native.ours, native.errors)


def estimator_race(kernel: str) -> Race:
    x, points, h = normal(50_000, 2), normal(5000, 2, seed=1), 0.2
    exact = oracle.pdf(x, points[:100], h, kernel, radial=True)

    def scores(estimator: Any) -> Callable[[], Floats]:
        return lambda: estimator(bandwidth=h, kernel=kernel).fit(x).score_samples(points)

    def error(logs: Floats) -> float:
        return relative_error(np.exp(logs[:100])[exact > 0], exact[exact > 0])

    return Race(
        scores(compat.KernelDensity),
        scores(KernelDensity),
        lambda ours, theirs: (error(ours), error(theirs)),
    )


@target("S13 Gaussian", "KernelDensity, 2-D, n = 50,000, m = 5,000", "scikit-learn", 200)
def s13_gaussian() -> Race:
    return estimator_race("gaussian")


@target("S13 Epanechnikov", "the same, Epanechnikov", "scikit-learn", 10)
def s13_epanechnikov() -> Race:
    return estimator_race("epanechnikov")


def seaborn_race(x: Floats) -> Race:
    """Each side draws on Axes of its own, made beforehand, and returns the values that it drew."""

    def side(context: Callable[[], Any]) -> Callable[[], tuple[Floats, Floats]]:
        ax, drawn = Figure().subplots(), []
        contour = ax.contour

        def recording_contour(*grid: Floats, **options: Any) -> Any:
            drawn[:] = np.stack(np.meshgrid(*grid[:2]), axis=-1).reshape(-1, 2), grid[2].ravel()
            return contour(*grid, **options)

        ax.contour = recording_contour

        def draw() -> tuple[Floats, Floats]:
            with context():
                seaborn.kdeplot(**dict(zip("xy", x.T, strict=False)), ax=ax)
            for artist in [*ax.lines, *ax.collections]:
                artist.remove()
            return tuple(drawn) or artist.get_data()

        return draw

    def error(points: Floats, values: Floats) -> float:
        at = checked_nodes(values)
        return peak_error(values[at], oracle.pdf(x, points[at], scott_covariance(x)))

    return Race(
        side(compat.patch), side(nullcontext), lambda ours, theirs: (error(*ours), error(*theirs))
    )


@target("S14 1-D", "seaborn.kdeplot under patch(), n = 1e6", "seaborn", 5)
def s14_line() -> Race:
    return seaborn_race(mixture(N)[:, None])


@target("S14 2-D", "the same in 2-D, n = 1e4", "seaborn", 40)
def s14_plane() -> Race:
    return seaborn_race(normal(10_000, 2, 0.7))

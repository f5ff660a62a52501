"""Work outside the targets, most of it chosen because a peer wins. It has no floor."""

import numpy as np
from KDEpy import FFTKDE

import kdefast
from kdefast._base._records import Floats
from tests import oracle
from tests.promise import mesh

from .datasets import mixture, normal
from .harness import Race, peak_error, relative_error, target
from .line import SIZE, N


@target("W1", "1-D Epanechnikov at the 1e6 samples", "KDEpy + interp", 1.5)
def compact_at_the_samples() -> Race:
    x = mixture(N)
    exact = oracle.pdf(x, x[:24], 0.27, "epanechnikov")
    return Race(
        lambda: kdefast.KDE(x, bandwidth=0.27, kernel="epa").pdf(x),
        lambda: np.interp(x, *FFTKDE("epa", 0.27 / 5**0.5).fit(x).evaluate(SIZE)),
        lambda ours, theirs: (relative_error(ours[:24], exact), relative_error(theirs[:24], exact)),
    )


def grid_race(dim: int, size: int, kernel: str, h: float, peer: FFTKDE) -> Race:
    x, nodes = normal(N, dim), mesh([np.linspace(-6, 6, size)] * dim)

    def errors(ours: Floats, theirs: Floats) -> tuple[float, float]:
        at = ours.argmax() + np.arange(8)
        exact, its = (oracle.pdf(x, nodes[at], h, kernel, radial=r) for r in (False, True))
        return peak_error(ours.ravel()[at], exact), peak_error(theirs[at], its)

    return Race(
        lambda: kdefast.density(x, size, limits=(-6, 6), bandwidth=h, kernel=kernel).values,
        lambda: peer.fit(x).evaluate(nodes),
        errors,
    )


@target("X3", "3-D Gaussian, n = 1e6, 64³ grid, h = 0.2σ", "KDEpy", 0)
def volume() -> Race:
    return grid_race(3, 64, "gaussian", 0.2, FFTKDE(bw=0.2))

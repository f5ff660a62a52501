"""Targets for groups and sketches."""

import numpy as np
from scipy.stats import gaussian_kde

import kdefast
from kdefast._base._records import Floats
from tests import oracle

from .datasets import mixture
from .harness import Race, peak_error, target
from .line import N
from .statistics import beside_s1


@target("S16", "10,000 groups of 100, 256 grid points", "a loop over scipy", 30)
def s16() -> Race:
    x, labels = mixture(N), np.random.default_rng(1).permutation(N) % 10_000
    grid = kdefast.density_by(x, labels, 256, bandwidth="scott").x
    groups = x[np.argsort(labels, kind="stable")].reshape(10_000, -1)  # the peer is spared this

    def errors(ours: Floats, theirs: list[Floats]) -> tuple[float, float]:
        exact = np.array([oracle.pdf(g, grid, g.std(ddof=1) * 100**-0.2) for g in groups[:20]])
        return peak_error(ours[:20], exact), peak_error(np.array(theirs[:20]), exact)

    return Race(
        lambda: kdefast.density_by(x, labels, 256, bandwidth="scott").values,
        lambda: [gaussian_kde(group)(grid) for group in groups[:1000]],
        errors,
        10,
    )


@target("update", "Sketch.update, n = 1e6", "our 1-D grid", 0.7)
def update() -> Race:
    return beside_s1(kdefast.Sketch(0.12).update)

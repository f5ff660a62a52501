"""Kernels in the great-circle distance θ, with the flat constant, as scikit-learn has them.

The core sums them over the samples in reach. Where those are many, the Gaussian is quicker as a few
Gaussians in the chord c: with v = c²/2h², exp(−θ²/2h²) is exp(−v − h²v²/6 − …), which a sum of
aₖ·exp(−rₖv) with rates rₖ about h apart fits to 1e-11.
"""

import math
from typing import NamedTuple

import numpy as np

from ... import _core
from ..._base._kernels import Kernel
from ..._base._once import made_once
from ..._base._records import PDF, Floats, Model, Samples
from .._sum import log_peak_of
from ._geometry import RADIANS, Frame, arc_of, reduced
from ._shell import NARROWEST, Shell

MOST_TERMS = 16
RATE_STEP = 0.66  # in units of h; closer rates need larger amplitudes, and wider ones more terms
WIDEST_MIXED = 0.1  # radians: a wider kernel needs more terms, and larger amplitudes
FIT_NODES, LAST_EXPONENT = 1000, 400.0  # v runs up to where the widest term has faded too
FIT_SHARE = 0.25  # of tol: the fit may be off by this much of the kernel,
FIT_FLOOR = 1e-15  # and by this much of its peak
MOST_AMPLIFIED = 20  # the sum of the amplitudes' magnitudes, by which the terms' errors grow
PROBES = 128  # samples and points whose pairs show how many are in reach
REACH = 8  # bandwidths
PAIRS_PER_PLACE = 500  # pairs that take as long as a sample or a point does in one term


class Mixture(NamedTuple):
    amplitudes: Floats
    rates: Floats


def fit_mixture(h: float, tol: float) -> Mixture | None:
    """The one with the fewest terms, or None if there is none. Its error is checked at nodes that
    lie far closer than it can turn."""
    chords = np.linspace(0, min(2, h * math.sqrt(2 * LAST_EXPONENT)), FIT_NODES)
    exponents, exact = (chords / h) ** 2 / 2, np.exp(-((arc_of(chords) / h) ** 2) / 2)
    allowed = FIT_SHARE * tol * exact + FIT_FLOOR
    for count in range(1, MOST_TERMS + 1):
        rates = 1 + RATE_STEP * h * (np.arange(count) - (count - 1) // 2)
        terms = np.exp(-np.outer(exponents, rates))
        amplitudes = np.linalg.lstsq(terms / allowed[:, None], exact / allowed, rcond=1e-15)[0]
        fits = (np.abs(terms @ amplitudes - exact) < 0.9 * allowed).all()
        if fits and np.abs(amplitudes).sum() <= MOST_AMPLIFIED:
            return Mixture(amplitudes, rates)
    return None


def _as_places(x: Floats) -> Floats:
    """From (latitude, longitude). A latitude past a pole comes down on its other side."""
    places = x[:, ::-1].copy(order="F")
    if (past := np.abs(x[:, 0]) > math.pi / 2).any():
        sine, cosine = np.sin(x[past, 0]), np.cos(x[past, 0])
        places[past, 1] = np.arctan2(sine, np.abs(cosine))
        places[past, 0] = reduced(places[past], RADIANS)[:, 0] + math.pi * (cosine < 0)
    return reduced(places, RADIANS)


class ArcSum:
    """Samples and points are finite (latitude, longitude) in radians. The model is a flat one."""

    def __init__(self, kernel: Kernel, model: Model, samples: Samples) -> None:
        x, weights = _core.gather(samples)
        self.kernel, self.samples = kernel, Samples(_as_places(x), weights)
        self.h = float(model.bandwidth[0])
        self.model = model._replace(bandwidth=model.bandwidth[:1])
        self.log_peak = log_peak_of(model)

    @made_once
    def _tree(self) -> _core.SphereTree:
        return _core.SphereTree(self.model, self.samples, RADIANS, True)

    @made_once
    def _mixture(self) -> Mixture | None:
        return fit_mixture(self.h, self.model.tol)

    def _pays_to_mix(self, places: Floats) -> bool:
        n, m = len(self.samples.x), len(places)
        least_pairs = PAIRS_PER_PLACE * (n + m)
        if not (self.kernel.gaussian and NARROWEST <= self.h <= WIDEST_MIXED):
            return False
        if n * m < least_pairs:
            return False
        frame = Frame.among(self.samples.x, RADIANS)
        sources, targets = (
            frame.offsets(x[:: len(x) // PROBES + 1]) for x in (self.samples.x, places)
        )
        chords = np.linalg.norm(sources[:, None] - targets, axis=-1)
        pairs = n * m * np.mean((chords > 0) & (chords < REACH * self.h))  # ties make one term
        if pairs < least_pairs or self._mixture is None:
            return False
        return bool(pairs > least_pairs * len(self._mixture.rates))

    def _mixed(self, places: Floats) -> Floats:
        """The sum as a share of its highest possible value, or NaN where it may miss `tol`."""
        assert self._mixture is not None
        amplitudes, rates = self._mixture
        tol, gain = self.model.tol, float(np.abs(amplitudes).sum())
        term_tol, slack = tol / (2 * gain), FIT_FLOOR / gain
        shares, magnitudes = np.zeros((2, len(places)))
        for amplitude, rate in zip(amplitudes, rates, strict=True):
            width = np.array([self.h / math.sqrt(rate)])
            model = self.model._replace(bandwidth=width, tol=term_tol)
            shell = Shell(self.kernel, 1.0, model, self.samples, angles=RADIANS)
            term = shell.evaluate(places, PDF, slack) * (amplitude / math.exp(shell.log_peak))
            shares += term
            magnitudes += np.abs(term)
        errors = term_tol * magnitudes + 3 * FIT_FLOOR  # the fit's, and twice the slack
        return np.where(errors <= (1 - FIT_SHARE) * tol * shares, shares, np.nan)

    def logpdf(self, points: Floats) -> Floats:
        places, logs = _as_places(points), np.full(len(points), np.nan)
        if self._pays_to_mix(places):
            logs = np.log(self._mixed(places))
        if len(left := np.flatnonzero(np.isnan(logs))):
            logs[left] = self._tree.logs(places[left]) - math.log(self.model.total)
        return logs + self.log_peak

"""A Gaussian estimate's log density as a terrain to climb.

Places are in working coordinates. Steps, slopes and curvatures are in the units in which the kernel
is round and of width 1, times each place's own scale, which follows the adaptive factors.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base._records import Floats
from ._boundary._reflect import wrap
from ._fit import Fit
from ._gradient import working_gradients

LEAST_ULPS = 4  # of a coordinate, that a difference must span
UNSEEN = 1e-6  # of a difference: rounding that does not show in a curvature
SEAM = 1e-6  # a place this near to the end of a period is put at its start
MIXER = np.uint64(0x9E3779B97F4A7C15)


class Precision(NamedTuple):
    """How closely a terrain is known."""

    tol: float  # of its sums
    height_noise: float
    slope_noise: float
    flat: float  # a curvature whose sign is not trusted
    difference: float  # the step over which slopes are compared for the curvature
    arrived: float  # a Newton step after which the next would not show


ROUGH = Precision(1e-2, 2e-3, 3e-3, 2e-2, 2e-2, 2e-2)
FINE = Precision(1e-10, 2e-10, 1e-9, 3e-4, 1e-4, 1e-6)


class Spots(NamedTuple):
    """Places, with the terrain's shape at each."""

    places: Floats
    scales: Floats
    heights: Floats
    curvatures: Floats  # the Hessian's eigenvalues, ascending
    ways: Floats  # its eigenvectors, as columns
    slopes: Floats  # along those

    def rows(self, which: Any) -> "Spots":
        return Spots(*(member[which] for member in self))

    @classmethod
    def joined(cls, parts: list["Spots"]) -> "Spots":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Terrain:
    def __init__(self, fit: Fit, precision: Precision) -> None:
        self.fit = fit if fit.options.tol == precision.tol else fit.with_tol(precision.tol)
        self.precision, dim = precision, fit.data.dim
        cholesky, whitening = fit.bandwidth.cholesky, fit.bandwidth.whitening
        self.widths = fit.corrected.plain.model.bandwidth
        self.from_round = np.diag(self.widths) if cholesky is None else cholesky
        self.to_round = np.diag(1 / self.widths) if whitening is None else whitening
        # The density of x is that of ln x over x.
        self.tilt = np.broadcast_to(fit.domain.logs, dim).astype(np.float64)
        unbounded, bounds = np.tile([-np.inf, np.inf], (dim, 1)), fit.corrected.bounds
        self.periods = unbounded if bounds is None else fit.domain.periods(bounds)
        self.walls = (
            unbounded if bounds is None else np.where(self.periods == bounds, unbounded, bounds)
        )

    def inside(self, places: Floats) -> Floats:
        return wrap(places.clip(*self.walls.T), self.periods)

    def moved(self, places: Floats, steps: Floats) -> Floats:
        """Steps stop at a wall, but are not yet wrapped."""
        return (places + steps @ self.from_round.T).clip(*self.walls.T)

    def off_the_seam(self, places: Floats) -> Floats:
        """So that a peak on the seam has one place, not two."""
        start, end = self.periods.T
        return np.where(places > end - SEAM * self.fit.corrected.plain.narrowest(), start, places)

    def heights(self, places: Floats) -> Floats:
        places = self.inside(places)
        return self.fit.corrected.logpdf(places) - places @ self.tilt

    def cells(self, places: Floats, widths: Any, shift: float = 0.0) -> NDArray[np.uint64]:
        """A hash of the cell that each place lies in, and of its width."""
        keys = np.zeros(len(places), np.uint64) + np.asarray(widths, np.float64).view(np.uint64)
        for column in self.to_round @ places.T:
            keys ^= keys >> np.uint64(32)
            keys *= MIXER
            keys ^= keys >> np.uint64(29)
            keys += (np.floor(column / widths + shift) + 0.0).view(np.uint64)
        return keys

    def survey(self, places: Floats, scales: Floats) -> Spots:
        count, dim = places.shape
        rounding = np.spacing(np.abs(places)) @ np.abs(self.to_round).sum(axis=0)
        lengths = np.maximum(self.precision.difference * scales, LEAST_ULPS * rounding)
        probes = places[:, None] + lengths[:, None, None] * np.vstack(
            [np.zeros(dim), self.from_round.T]
        )
        logs, gradients = working_gradients(self.fit.corrected, probes.reshape(-1, dim))
        gradients = ((gradients - self.tilt) @ self.from_round).reshape(probes.shape)
        changes = gradients[:, 1:] - gradients[:, :1]
        hessians = changes / lengths[:, None, None]
        if len(rows := np.flatnonzero(rounding > UNSEEN * lengths)):
            rounded_steps = (probes[rows, 1:] - probes[rows, :1]) @ self.to_round.T
            hessians[rows] = np.linalg.solve(rounded_steps, changes[rows])
        slopes = gradients[:, 0] * scales[:, None]
        hessians = (hessians + hessians.transpose(0, 2, 1)) * (scales * scales / 2)[:, None, None]
        self._hold_at_walls(places, slopes, hessians)
        curvatures, ways = np.linalg.eigh(hessians)
        heights = logs.reshape(count, dim + 1)[:, 0] - places @ self.tilt
        return Spots(
            places, scales, heights, curvatures, ways, np.einsum("ijk,ij->ik", ways, slopes)
        )

    def _hold_at_walls(self, places: Floats, slopes: Floats, hessians: Floats) -> None:
        """Where the terrain rises through a wall, it counts as peaked across that wall."""
        normals = self.from_round / self.widths[:, None]
        rises, (low, high) = slopes @ normals.T, self.walls.T
        noise = self.precision.slope_noise
        held = ((places <= low) & (rises < -noise)) | ((places >= high) & (rises > noise))
        if len(rows := np.flatnonzero(held.any(axis=1))):
            blocked = held[rows, :, None] * normals
            across = np.linalg.pinv(blocked) @ blocked
            along = np.eye(len(normals)) - across
            slopes[rows] = np.einsum("ijk,ik->ij", along, slopes[rows])
            hessians[rows] = along @ hessians[rows] @ along - across

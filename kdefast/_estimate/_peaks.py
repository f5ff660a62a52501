"""The local maxima of a Gaussian estimate in 2-D or 3-D.

Each lies within √d bandwidths of a sample. So one sample of every small cell climbs, by Newton's
method in a trust region. A climber with no peak in sight stops once it heads for a cell that has
sent out a higher one. The few peaks that no sample climbs to lie beside a shallow one, so a second
party starts from around those. Both climb on rough sums, and only those who arrive go on with fine
ones.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base._errors import unsupported
from .._base._records import Floats
from ._fit import Fit
from ._gradient import check_gradient
from ._modes import octaves
from ._terrain import FINE, ROUGH, Precision, Spots, Terrain

# Lengths are in bandwidths, and heights are logarithms.
CELL = {2: 0.5, 3: 1.0}  # by dimension
LONGEST_STEP = 0.5
IN_SIGHT = 1.0  # a peak that Newton's step puts this near
LOOK_AHEAD = 2  # steps, at which a climber looks for a cell that has sent out a higher one
MOST_STEPS = 200
TOGETHER = 2.0**-5  # climbers in one such cell go on as one
SHALLOW = 0.5  # a peak with less curvature than this may have others beside it,
BESIDE = (0.125, 0.5, 1.0, 1.5)  # which are sought from these distances
LEDGE = 0.01  # how far from a flat spot a rise is looked for
PATH = np.array([0.07, 0.21, 0.38, 0.5, 0.62, 0.79, 0.93])  # shares of the way between two tops


class Starts(NamedTuple):
    """The cells that have sent out a climber, ascending, with its first height."""

    cells: Any
    heights: Floats

    def are_above(self, cells: Any, heights: Floats) -> Any:
        found = np.searchsorted(self.cells, cells).clip(max=len(self.cells) - 1)
        return (self.cells[found] == cells) & (self.heights[found] > heights + ROUGH.height_noise)


def _start_cells(terrain: Terrain, places: Floats, scales: Any) -> Any:
    return terrain.cells(places, CELL[places.shape[1]] * octaves(scales))


def _first_party(terrain: Terrain) -> tuple[Spots, Starts]:
    places, factors = terrain.fit.data.samples.x, terrain.fit.factors
    scales = np.ones(1) if factors is None else factors
    if terrain.tilt.any():  # dividing by x moves each kernel's peak
        move = terrain.from_round @ (terrain.from_round.T @ terrain.tilt)
        places = terrain.inside(places - (scales * scales)[:, None] * move)
    cells = _start_cells(terrain, places, scales)
    order = np.argsort(cells)
    cells = cells[order]
    firsts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    rows = np.minimum.reduceat(order, firsts)
    party = terrain.survey(places[rows], np.broadcast_to(scales, len(places))[rows])
    return party, Starts(cells[firsts], party.heights)


def _leaders(cells: Any, heights: Floats) -> Any:
    """For each row, that of the highest in its cell."""
    order = np.lexsort((-heights, cells))
    leaders = np.empty_like(order)
    leaders[order] = order[np.searchsorted(cells[order], cells[order])]
    return leaders


def _apart(terrain: Terrain, party: Spots) -> Any:
    """The rows that are left once climbers who have come together go on as one."""
    cells = terrain.cells(party.places, TOGETHER * octaves(party.scales))
    return np.unique(_leaders(cells, party.heights))


def _steps(party: Spots, radii: Floats, precision: Precision) -> tuple[Floats, Any]:
    """Each climber's next step, and whether it has a peak in sight."""
    curvatures = party.curvatures
    level = (np.abs(party.slopes) < precision.slope_noise) & (curvatures > -precision.flat)
    slopes = np.where(level, 0, party.slopes)
    bends, steepness = np.maximum(-curvatures, FINE.slope_noise), np.hypot.reduce(slopes, axis=1)
    distances = np.hypot.reduce(slopes / bends, axis=1)
    steps = slopes / (bends + np.where(distances > radii, steepness / radii, 0)[:, None])
    on_a_saddle = (curvatures[:, -1] > precision.flat) & (steepness < precision.slope_noise)
    steps[on_a_saddle, -1] = radii[on_a_saddle]
    in_sight = (distances <= IN_SIGHT) & ~on_a_saddle
    return np.einsum("ijk,ik->ij", party.ways, steps) * party.scales[:, None], in_sight


def _climb(terrain: Terrain, party: Spots, starts: Starts) -> Spots:
    """Where the climbers come to rest."""
    precision = terrain.precision
    radii, tops = np.full(len(party.places), LONGEST_STEP), []
    for _ in range(MOST_STEPS):
        steps, in_sight = _steps(party, radii, precision)
        goals = terrain.moved(party.places, steps)
        curved_up = party.curvatures[:, -1] > precision.flat
        walled = curved_up & (goals == party.places).all(axis=1)  # a saddle has another way off
        goals[walled] = terrain.moved(party.places[walled], -steps[walled])
        lengths = np.abs((goals - party.places) @ terrain.to_round.T).max(axis=1) / party.scales
        goals, arrived = terrain.inside(goals), lengths < precision.arrived
        tops.append(party._replace(places=goals).rows(arrived))

        ahead = terrain.inside(terrain.moved(party.places, LOOK_AHEAD * steps))
        passed = starts.are_above(_start_cells(terrain, ahead, party.scales), party.heights)
        going = np.flatnonzero(~arrived & (in_sight | ~passed))
        going = going[_apart(terrain, party._replace(places=goals).rows(going))]
        if not len(going):
            break
        party, radii, lengths = party.rows(going), radii[going], lengths[going]
        # Among narrower kernels, a climber takes on their scale: none curves down by more than 1.
        sharpest = np.maximum(-party.curvatures[:, 0] / 2, 1)
        tried = terrain.survey(goals[going], party.scales / np.sqrt(sharpest))
        rose = tried.heights >= party.heights - precision.height_noise
        party = Spots.joined([tried.rows(rose), party.rows(~rose)])
        radii = np.append(np.minimum(2 * radii[rose], LONGEST_STEP), lengths[~rose] / 4)
    else:
        tops += [party] if precision is ROUGH else []
    return Spots.joined(tops)


def _along(terrain: Terrain, tops: Spots, way: int, distances: Any) -> Floats:
    """(2 × distances, tops, d): places on both sides of each top."""
    steps = tops.ways[:, :, way] * tops.scales[:, None]
    return terrain.moved(
        tops.places, np.multiply.outer(np.append(distances, np.negative(distances)), steps)
    )


def _second_party(terrain: Terrain, tops: Spots) -> Spots:
    places: list[Floats] = []
    scales: list[Floats] = []
    for way, curvatures in enumerate(tops.curvatures.T):
        shallow = tops.rows((curvatures > -SHALLOW) & (curvatures < -ROUGH.flat))
        places.extend(_along(terrain, shallow, way, BESIDE))
        scales.extend([shallow.scales] * 2 * len(BESIDE))
    return terrain.survey(terrain.inside(np.concatenate(places)), np.concatenate(scales))


def _true_tops(terrain: Terrain, tops: Spots) -> Spots:
    """A saddle is no top, and neither is a flat spot if the terrain rises again just past it."""
    tops = tops.rows(tops.curvatures[:, -1] <= FINE.flat)
    kept = np.ones(len(tops.places), bool)
    for way, curvatures in enumerate(tops.curvatures.T):
        if len(rows := np.flatnonzero(curvatures >= -FINE.flat)):
            heights = terrain.heights(tops.places[rows])
            for beside in _along(terrain, tops.rows(rows), way, [LEDGE]):
                kept[rows] &= terrain.heights(beside) <= heights + FINE.height_noise
    return tops.rows(kept)


def _merged(terrain: Terrain, tops: Spots, width: float) -> Spots:
    """A top is one with the highest in its cell, unless the way between them dips. Of d + 1
    shifted grids, one has any two near places in one cell."""
    dim = tops.places.shape[1]
    for shift in (np.arange(dim + 1) + 0.5) / (dim + 1):
        cells = terrain.cells(tops.places, width, shift)
        leaders = _leaders(cells, tops.heights)
        rows = np.flatnonzero(leaders != np.arange(len(leaders)))
        places = tops.places[rows]
        spans = tops.places[leaders[rows]] - places
        unseen = FINE.arrived * terrain.fit.corrected.plain.narrowest() + 2 * np.spacing(
            np.abs(places)
        )
        apart = np.flatnonzero((np.abs(spans) > unseen).any(axis=1))
        if len(apart):
            paths = places[apart] + np.multiply.outer(np.append(0, PATH), spans[apart])
            heights = terrain.heights(paths.reshape(-1, dim)).reshape(-1, len(apart))
            rows = np.delete(rows, apart[heights.min(axis=0) < heights[0] - FINE.height_noise])
        tops = tops.rows(np.delete(np.arange(len(leaders)), rows))
    return tops


def _distinct(terrain: Terrain, tops: Spots) -> Spots:
    tops = tops._replace(places=terrain.off_the_seam(tops.places))
    for octave in np.unique(octaves(tops.scales)):
        tops = _merged(terrain, tops, TOGETHER * octave)
    is_flat = tops.curvatures[:, -1] >= -FINE.flat
    flat, width = tops.rows(is_flat), TOGETHER * tops.scales.min(initial=np.inf)
    while (
        len(flat.places) > 1 and width < np.ptp(flat.places @ terrain.to_round.T, axis=0).max() * 8
    ):
        width *= 2
        flat = _merged(terrain, flat, width)
    return Spots.joined([tops.rows(~is_flat), flat])


def find_peaks(fit: Fit) -> Floats:
    """(k, d) in the user's coordinates, the highest first."""
    check_gradient(fit, "modes in more than one dimension")
    if fit.data.dim not in CELL:
        raise unsupported(
            "modes", f"data of dimension {fit.data.dim}", "take a marginal of up to 3 axes"
        )
    rough, fine = Terrain(fit, ROUGH), Terrain(fit, FINE)
    with np.errstate(over="ignore"):
        party, starts = _first_party(rough)
        tops = _climb(rough, party, starts)
        tops = tops.rows(_apart(rough, tops))
        tops = Spots.joined([tops, _climb(rough, _second_party(rough, tops), starts)])
        tops = tops.rows(_apart(rough, tops))
        tops = _climb(fine, fine.survey(tops.places, tops.scales), starts)
        tops = _distinct(fine, _true_tops(fine, tops))
    return fit.domain.from_working(tops.places[np.argsort(-tops.heights, kind="stable")])

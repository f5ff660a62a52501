"""A point's images under reflecting and periodic bounds, for this folder's oracles."""

import itertools

import numpy as np


def images_of(point, bounds, boundary, turns=3):
    """The (k, d) images up to so many periods away, and the sign that each axis has in them."""
    axes = []
    for x, (low, high), name in zip(
        point, bounds, np.broadcast_to(boundary, len(point)), strict=True
    ):
        walls = [end for end in (low, high) if end is not None]
        some = [(x, 1)] + [(2 * end - x, -1) for end in walls[:1] if name == "reflect"]
        if len(walls) == 2:
            period = (high - low) * len(some)
            some = [(y + k * period, sign) for y, sign in some for k in range(-turns, turns + 1)]
        axes.append(some)
    both = np.array(list(itertools.product(*axes)), float)
    return both[..., 0], both[..., 1]

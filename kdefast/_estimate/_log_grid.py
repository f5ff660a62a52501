"""Grids under `log`. The density of x is that of y = ln(x / origin), over x.

Dividing a plain grid by x would magnify its errors, which follow its largest value.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial, reduce

import numpy as np

from .. import _core
from .._base._records import Floats, Samples
from ._sum import KernelSum

LONGEST_TILT = 100.0  # in ln, of the weights and of the kernel
LEAST_TRUSTED = 1e-150  # weights that the tilt takes below float64's range cannot show in this
MARGIN = 200  # a grid that is divided by x is summed this many times more closely


def _tilt_piece(slopes: Floats, lowest: float, samples: Samples) -> Samples:
    y, weights = _core.gather(samples)
    tilts = np.full(len(y), lowest)
    for k in np.flatnonzero(slopes):
        tilts -= y[:, k]
    np.exp(tilts, out=tilts)
    if weights is not None:
        tilts *= weights
    return Samples(y, tilts, omit=not tilts.all())


def tilted_grid(plain: KernelSum, axes: Sequence[Floats], origin: Floats) -> Floats | None:
    """The Gaussian's density of x, on axes in working coordinates; None if it is out of range.

    With s = 1 on the logarithmic axes and the covariance C, K(y - yᵢ) exp(-s'y) is
    K(y + Cs - yᵢ) exp(s'Cs / 2 - s'yᵢ): a plain grid, with other weights and moved nodes.
    """
    if not plain.kernel.gaussian or plain.factor_range != (1, 1):
        return None
    slopes, covariance = (origin > 0).astype(float), plain.bandwidth.covariance
    with np.errstate(over="ignore", invalid="ignore"):
        moves = plain.model.bandwidth**2 * slopes if covariance is None else covariance @ slopes
        lowest, highest = (float(slopes @ end) for end in plain.data.extremes())
        bend = float(slopes @ moves) / 2
    if not highest - lowest + bend < LONGEST_TILT:
        return None
    source = plain.data.source.changed(partial(_tilt_piece, slopes, lowest))
    tilted = plain.replace(plain.data._replace(source=source))
    values = tilted.grid([y + move for y, move in zip(axes, moves, strict=True)])
    log_scale = bend - lowest - float(np.log(origin[origin > 0]).sum())
    share = values.max() * math.exp(min(-plain.log_peak, LONGEST_TILT))
    if not (
        abs(log_scale) < 2 * LONGEST_TILT and share * min(plain.model.total, 1) > LEAST_TRUSTED
    ):
        return None
    with np.errstate(over="ignore"):
        return np.multiply(values, math.exp(log_scale), out=values)


def divided_grid(
    fine: Floats,
    gain: float,
    axes: Sequence[Floats],
    origin: Floats,
    pdf: Callable[[Floats], Floats],
) -> Floats:
    """The density of x from that of y, which was summed `gain` times more closely than asked.
    Nodes at which x is so small that it magnifies the error by more are asked of `pdf`."""
    logs = [np.log(x) if o > 0 else np.zeros(len(x)) for x, o in zip(axes, origin, strict=True)]
    log_x = reduce(np.add.outer, logs)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        # A plain grid may have rounded its values to the least double.
        log_errors = np.log(np.maximum(fine.max(), LEAST_TRUSTED) / gain) - log_x
        log_values = np.log(fine) - log_x
        sure = log_values[(log_values >= log_errors) & (log_values < np.inf)]
        doubtful = np.nonzero(~(log_errors <= sure.max(initial=-np.inf)))
        values = np.exp(log_values)
    values[doubtful] = pdf(np.array([x[i] for x, i in zip(axes, doubtful, strict=True)]).T)
    return values

"""Duong and Hazelton's (2003) plug-in bandwidth matrix in 2-D, in two stages, on exact sums.

The work is on z = S^(-1/2) (x - mean), S being the covariance or its diagonal. An array `psi` has
the functionals of one order m: psi[k] is the mean over all pairs of the pilot kernel,
differentiated m - k times on the first axis and k times on the second.
"""

import math

import numpy as np

from .. import _core
from .._base._records import Floats, Samples
from .._input._data import CheckedData
from ._pair_sums import PairSums
from ._plug_in import overlaps_only_at_ties

COLLINEAR = 1e-12  # 1 - correlation^2, below which rounding decides how thin the data is
# For a matrix written as v = (H00, H01, H11), v' DETERMINANT v is its determinant.
DETERMINANT = np.array([[0, 0, 0.5], [0, -1, 0], [0.5, 0, 0]])
OCCURRENCES = np.array([1, 2, 1])  # of each entry of v in the matrix


def _at_the_origin(order: int) -> Floats:
    """The standard normal density's derivatives that are even on both axes."""
    moments = [math.prod(range(1, k, 2)) for k in range(0, order + 1, 2)]
    return (-1) ** (order // 2) * np.multiply(moments, moments[::-1]) / (2 * math.pi)


def _pilot_width(order: int, higher: Floats, n: float) -> float:
    """The one that is best for the functionals of this order, given the even ones of the next."""
    peaks, laplacians = _at_the_origin(order), higher[:-1] + higher[1:]
    b1 = (2 * order + 4) * (peaks @ peaks)
    b2 = order * (peaks @ laplacians)
    b3 = laplacians @ laplacians
    return float(n * (math.sqrt(b2 * b2 + 4 * b1 * b3) - b2) / (2 * b1)) ** (-1 / (order + 4))


def _fourth_functionals(z: Samples, n: float, threads: int) -> Floats:
    """The weights, if there are any, add up to 1."""
    pairs = len(z.x) ** 2 if z.weights is None else 1
    even = _at_the_origin(8) / math.sqrt(2) ** 10  # of normal data
    for order in (6, 4):
        g = _pilot_width(order, even, n)
        sums = _core.plane_pair_sums(z, g, order, threads)
        psi = sums / (pairs * 2 * math.pi * g ** (order + 2))
        even = psi[::2]
    return psi


def _best_matrix(psi: Floats, n: float, diagonal: bool) -> Floats:
    """The H that minimises 1 / (4 pi n sqrt(det H)) + v'Qv / 4.

    Its shape has the greatest determinant for a given v'Qv. Both are quadratic forms, so that is
    an eigenvector. Its size then has a closed form.
    """
    free = [0, 2] if diagonal else [0, 1, 2]
    bias = np.array([psi[:3], psi[1:4], psi[2:]]) * np.outer(OCCURRENCES, OCCURRENCES)  # Q
    from_unit = np.linalg.inv(np.linalg.cholesky(bias[np.ix_(free, free)])).T
    values, vectors = np.linalg.eigh(from_unit.T @ DETERMINANT[np.ix_(free, free)] @ from_unit)
    v = np.zeros(3)
    v[free] = from_unit @ vectors[:, -1]  # v'Qv is 1, and the determinant is the eigenvalue
    v *= math.copysign((2 * math.pi * n * math.sqrt(values[-1])) ** (-1 / 3), v[0])
    return np.array([v[:2], v[1:]])


def _scaled_root(stds: Floats, correlation: float) -> Floats:
    """The covariance's symmetric root, each row over its axis's standard deviation.

    The root is (S + sqrt(det S) I) / sqrt(trace S + 2 sqrt(det S)). No variance is formed, since it
    might overflow.
    """
    a, b = stds / stds.max()
    sine = math.sqrt((1 - correlation) * (1 + correlation))
    root = np.array([[a + b * sine, b * correlation], [a * correlation, b + a * sine]])
    return root / math.sqrt(a * a + b * b + 2 * a * b * sine)


def _standardised(data: CheckedData, stds: Floats) -> Samples:
    x, weights = _core.gather(data.samples, data.threads)
    for column, stats, std in zip(x.T, data.stats, stds, strict=True):
        with np.errstate(over="ignore"):
            column -= stats.mean
            column -= stats.mean_low
            column /= std
        if weights is not None:  # a sample of next to no weight may lie any way out
            np.clip(column, -1e150, 1e150, out=column)
    return Samples(x, None if weights is None else weights / data.total)


def _correlation(z: Samples, n: float) -> float:
    products = z.x[:, 0] * z.x[:, 1]
    mean = products.mean() if z.weights is None else (products * z.weights).sum()
    return float(mean) * n / (n - 1)


def _is_a_spike(data: CheckedData, axis: int, h: float) -> bool:
    """Whether ties on this axis have drawn h far below the gaps between its values."""
    column = data.source.reading(x=data.samples.x[:, axis : axis + 1])
    line = data._replace(source=column, stats=[data.stats[axis]])
    return overlaps_only_at_ties(line, PairSums(line, headroom=1), h)


def plug_in_matrix(data: CheckedData, diagonal: bool) -> tuple[list[float], float] | None:
    """The kernel's standard deviations and its correlation; None for collinear or tied data.

    `data` is a plain copy.
    """
    stds, n = np.array([_core.std(stats) for stats in data.stats]), 1 / data.stats[0].concentration
    z = _standardised(data, stds)
    correlation = _correlation(z, n)
    if not 1 - correlation**2 > COLLINEAR:
        return None
    root = np.eye(2) if diagonal else _scaled_root(stds, correlation)
    if not diagonal:
        first, second = z.x.T
        (a, b), (c, d) = np.linalg.inv(root)
        first[:], second[:] = a * first + b * second, c * first + d * second
    matrix = root @ _best_matrix(_fourth_functionals(z, n, data.threads), n, diagonal) @ root.T
    widths = np.sqrt(matrix.diagonal())
    correlation = float(matrix[0, 1] / widths.prod())
    widths *= stds
    if any(_is_a_spike(data, axis, h) for axis, h in enumerate(widths.tolist())):
        return None
    return widths.tolist(), correlation

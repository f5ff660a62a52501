"""The definitions, summed naively in long double. Nothing here comes from the package.

Where long double is only a double, as on Windows and on Apple's processors, the same sums are still
a reference: tests/base/test_portability.py holds them to a half of the finest tolerance.
"""

import functools
import hashlib
import itertools
import math
import pickle

import numpy as np
from scipy.special import erfcx

L = np.longdouble
PI = 4 * np.arctan(L(1))
NEGLIGIBLE = -80  # ln of a term over the largest: a billion such terms add 2e-26

# name: K(u) for u >= 0 inside the support, and the support's radius
KERNELS = {
    "gaussian": (lambda u: np.exp(-u * u / 2), np.inf),
    "epanechnikov": (lambda u: 1 - u**2, 1),
    "uniform": (np.ones_like, 1),
    "triangular": (lambda u: 1 - u, 1),
    "biweight": (lambda u: (1 - u**2) ** 2, 1),
    "triweight": (lambda u: (1 - u**2) ** 3, 1),
    "tricube": (lambda u: (1 - u**3) ** 3, 1),
    "cosine": (lambda u: np.cos(PI * u / 2), 1),
    "exponential": (lambda u: np.exp(-u), np.inf),
    "parzen": (np.ones_like, 0.5),
}


def remembered(function):
    """Many tests pose one problem to each method and instruction set. It is summed once."""
    answers = {}

    @functools.wraps(function)
    def recall(*args, **options):
        key = hashlib.sha1(pickle.dumps((args, options))).digest()
        if key not in answers:
            answers[key] = function(*args, **options)
        return answers[key].copy()

    return recall


def _legendre(count):
    """Gauss-Legendre nodes and weights on [0, 1], polished by Newton's method in long double."""
    x = np.polynomial.legendre.leggauss(count)[0].astype(L)
    for _ in range(3):
        before, p = np.ones_like(x), x
        for k in range(2, count + 1):
            before, p = p, ((2 * k - 1) * x * p - (k - 1) * before) / k
        slope = count * (x * p - before) / (x * x - 1)
        x = x - p / slope
    return (x + 1) / 2, 1 / ((1 - x * x) * slope**2)


NODES, WEIGHTS = _legendre(24)


@functools.cache
def volume(kernel, dim):
    """The integral of K(|u|) over dim dimensions."""
    profile, radius = KERNELS[kernel]
    sphere = 2 * PI ** (L(dim) / 2) / np.exp(L(math.lgamma(dim / 2))) if dim > 1 else L(2)
    if kernel == "gaussian":
        return (2 * PI) ** (L(dim) / 2)
    if kernel == "exponential":
        return sphere * np.arange(1, dim, dtype=L).prod()
    r = NODES * radius
    return sphere * radius * (WEIGHTS * profile(r) * r ** (dim - 1)).sum()


def _prepare(data, points, weights, factors):
    data = np.asarray(data, float).reshape(len(data), -1)
    w = np.ones(len(data), L) if weights is None else np.asarray(weights, L)
    w = w / w.max()  # whose sum is in a double's range
    factors = np.ones(len(data)) if factors is None else np.asarray(factors, float)
    return data, np.asarray(points, float).reshape(-1, data.shape[1]), w / w.sum(), factors[:, None]


def _whitening(covariance):
    """The inverse of the Cholesky factor, by Gram-Schmidt."""
    rows = np.eye(len(covariance), dtype=L)
    for k, row in enumerate(rows):
        row -= rows[:k].T @ (rows[:k] @ covariance @ row)
        row /= np.sqrt(row @ covariance @ row)
    return rows


def _log(x):
    """Logarithms are slow in long double, and weights and factors are often all alike."""
    return np.full_like(x, np.log(x[0])) if (x == x[0]).all() else np.log(x)


def _logpdf(data, points, h, kernel="gaussian", weights=None, radial=False, factors=None):
    """`h` is a number, one per axis, or a covariance."""
    data, points, w, factors = _prepare(data, points, weights, factors)
    (profile, radius), dim, exact = KERNELS[kernel], data.shape[1], data.astype(L)
    whitening = _whitening(np.asarray(h, L)) if np.ndim(h) == 2 else None
    h = np.broadcast_to(np.asarray(h if whitening is None else 1 / np.diag(whitening)), dim)
    norm = np.log(volume(kernel, dim)) if radial else dim * np.log(volume(kernel, 1))
    out = np.empty(len(points), L)
    with np.errstate(divide="ignore", over="ignore"):
        heights = _log(w) - dim * _log(factors[:, 0].astype(L))
        for j, point in enumerate(points):
            near = slice(None)
            if radius < np.inf and not radial:  # the edge is defined in float64
                near = np.flatnonzero((np.abs(point - data) <= h * radius * factors).all(axis=1))
            gaps = point - exact[near]
            u = np.abs((gaps / h if whitening is None else gaps @ whitening.T) / factors[near])
            if radial:
                u = np.sqrt((u * u).sum(axis=1, keepdims=True))
                near = np.flatnonzero(u <= radius)
                u = u[near]
            if radius == np.inf:
                logs = -u * u / 2 if kernel == "gaussian" else -u
            else:
                logs = np.log(profile(np.minimum(u, radius)).clip(0))
            logs = logs.sum(axis=1) + heights[near]
            top = logs.max(initial=-np.inf)
            below = logs[logs >= top + NEGLIGIBLE] - top if top > -np.inf else np.zeros(1)
            out[j] = top + np.log(np.exp(below).sum())
    return out - norm - np.log(h.astype(L)).sum()


logpdf = remembered(_logpdf)


def pdf(*args, **options):
    with np.errstate(over="ignore"):
        return np.exp(logpdf(*args, **options)).astype(float)


def _images(x, low, high, periodic, turns):
    """The images of one coordinate, up to this many periods away."""
    if low is None or high is None:
        return np.array([x] + [2 * L(end) - x for end in (low, high) if end is not None])
    steps = np.arange(-turns, turns + 1) * (L(high) - low)
    return x + steps if periodic else np.append(x + 2 * steps, 2 * L(low) - x + 2 * steps)


@remembered
def folded_logpdf(data, points, h, bounds, periodic, turns=8, weights=None, factors=None, **shape):
    """The sum over the images of each point. Their number doubles, from `turns` periods on each
    side, until the sum stays as it is."""
    data, points, shares, _ = _prepare(data, points, weights, factors)

    def over_images(point, turns):
        axes = [
            _images(L(x), *ends, periodic, turns) for x, ends in zip(point, bounds, strict=True)
        ]
        images = np.array(list(itertools.product(*axes)))
        # The kernel is even, so the samples and the images may change places.
        if factors is None:
            terms = _logpdf(images, data, h, **shape)
        else:
            terms = [
                _logpdf(images, [sample], h, factors=np.full(len(images), factor), **shape)[0]
                for sample, factor in zip(data, factors, strict=True)
            ]
        return np.logaddexp.reduce(terms + np.log(shares * len(images)))

    out = []
    for point in points:
        count, before, now = turns, np.inf, over_images(point, turns)
        while now != before and not abs(now - before) <= 1e-14 * max(1, abs(now)):
            count *= 2
            before, now = now, over_images(point, count)
        out.append(now)
    return np.array(out, float)


def upper_tail(u, kernel):
    """The kernel's mass above each u."""
    (profile, radius), a = KERNELS[kernel], np.abs(u)
    if kernel == "gaussian":
        tail = erfcx(np.minimum(a / np.sqrt(L(2)), 1e300).astype(float)) * np.exp(-a * a / 2) / 2
    elif kernel == "exponential":
        tail = np.exp(-a) / 2
    else:
        tail, near = np.zeros_like(a), a < radius
        span = radius - a[near]
        tail[near] = (
            profile(a[near, None] + span[:, None] * NODES) @ WEIGHTS * span / volume(kernel, 1)
        )
    return np.where(u < 0, 1 - tail, tail)


@remembered
def sf(data, points, h, kernel="gaussian", weights=None, factors=None):
    data, points, w, factors = _prepare(data, points, weights, factors)
    tails = [w @ upper_tail(((x - data.astype(L)) / h / factors)[:, 0], kernel) for x in points]
    return np.array(tails, float)


def cdf(data, points, *args, **options):
    return sf(-np.asarray(data, float), -np.asarray(points, float), *args, **options)

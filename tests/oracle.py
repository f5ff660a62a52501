"""The definitions, summed naively in long double. Nothing here comes from the package.

Where long double is only a double, as on Windows and on Apple's processors, the same sums are still
a reference: tests/base/test_portability.py holds them to a half of the finest tolerance.
"""

import itertools
import math

import numpy as np
from scipy.special import erfcx

L = np.longdouble
PI = 4 * np.arctan(L(1))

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


def logpdf(data, points, h, kernel="gaussian", weights=None, radial=False, factors=None):
    """`h` is a number, one per axis, or a covariance."""
    data, points, w, factors = _prepare(data, points, weights, factors)
    (profile, radius), dim, exact = KERNELS[kernel], data.shape[1], data.astype(L)
    whitening = _whitening(np.asarray(h, L)) if np.ndim(h) == 2 else None
    h = np.broadcast_to(np.asarray(h if whitening is None else 1 / np.diag(whitening)), dim)
    norm = np.log(volume(kernel, dim)) if radial else dim * np.log(volume(kernel, 1))
    out = np.empty(len(points), L)
    with np.errstate(divide="ignore", over="ignore"):
        heights = np.log(w) - dim * np.log(factors[:, 0].astype(L))
        for j, point in enumerate(points):
            u = (point - exact) / h if whitening is None else (point - exact) @ whitening.T
            u = np.abs(u / factors)
            if radial:
                u = np.sqrt((u * u).sum(axis=1, keepdims=True))
            if radius == np.inf:
                logs = (-u * u / 2 if kernel == "gaussian" else -u).sum(axis=1) + heights
            else:
                inside = u <= radius if radial else np.abs(point - data) <= h * radius * factors
                near = inside.all(axis=1)
                logs = (
                    np.log(profile(np.minimum(u[near], radius)).clip(0)).sum(axis=1) + heights[near]
                )
            top = logs.max(initial=-np.inf)
            out[j] = top + np.log(np.exp(logs - top).sum()) if top > -np.inf else top
    return out - norm - np.log(h.astype(L)).sum()


def pdf(*args, **options):
    with np.errstate(over="ignore"):
        return np.exp(logpdf(*args, **options)).astype(float)


def _images(x, low, high, periodic, turns):
    """The images of one coordinate, up to this many periods away."""
    if low is None or high is None:
        return np.array([x] + [2 * L(end) - x for end in (low, high) if end is not None])
    steps = np.arange(-turns, turns + 1) * (L(high) - low)
    return x + steps if periodic else np.append(x + 2 * steps, 2 * L(low) - x + 2 * steps)


def folded_logpdf(data, points, h, bounds, periodic, turns=8, **options):
    """The sum over the images of each point. Their number doubles, from `turns` periods on each
    side, until the sum stays as it is."""
    data = np.asarray(data, float).reshape(len(data), -1)

    def over_images(point, turns):
        axes = [
            _images(L(x), *ends, periodic, turns) for x, ends in zip(point, bounds, strict=True)
        ]
        images = np.array(list(itertools.product(*axes)))
        weights, factors = options.get("weights"), options.get("factors")
        terms = []
        for i, sample in enumerate(data):  # the kernel is even, so the two may change places
            each = {**options, "weights": None}
            each["factors"] = None if factors is None else np.full(len(images), factors[i])
            share = 1 / len(data) if weights is None else weights[i] / np.sum(weights)
            terms.append(logpdf(images, [sample], h, **each)[0] + np.log(L(share) * len(images)))
        return np.logaddexp.reduce(terms)

    out = []
    for point in np.asarray(points, float).reshape(-1, data.shape[1]):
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


def sf(data, points, h, kernel="gaussian", weights=None, factors=None):
    data, points, w, factors = _prepare(data, points, weights, factors)
    tails = [w @ upper_tail(((x - data.astype(L)) / h / factors)[:, 0], kernel) for x in points]
    return np.array(tails, float)


def cdf(data, points, *args, **options):
    return sf(-np.asarray(data, float), -np.asarray(points, float), *args, **options)

"""Sums on a sphere by the haversine formula, in long double, and places to try them on."""

import numpy as np

from ..oracle import KERNELS, NODES, PI, WEIGHTS, L, volume

EARTH = 6371.0


def _halves(north, across, sine, cosine, both):
    near, far = np.sin(north) ** 2 + both * sine**2, np.sin(across) ** 2 + both * cosine**2
    return np.sqrt(np.maximum(near, 0)), np.sqrt(np.maximum(far, 0))


def half_chords(data, point):
    """sin(θ/2) and cos(θ/2) for the arcs θ from each (longitude, latitude) to the point."""
    (lon, lat), (at_lon, at_lat), half = np.asarray(data, L).T, np.asarray(point, L), PI / 360
    east = (lon - 360 * np.rint((lon - at_lon) / 360) - at_lon) * half
    both = np.sin((90 - abs(lat)) * 2 * half) * np.sin((90 - abs(at_lat)) * 2 * half)
    return _halves((lat - at_lat) * half, (lat + at_lat) * half, np.sin(east), np.cos(east), both)


def arcs(data, point):
    """From each (latitude, longitude) in radians to the point."""
    (lat, lon), (at_lat, at_lon) = np.asarray(data, L).T / 2, np.asarray(point, L) / 2
    east = lon - at_lon
    lost = (lon - east) - at_lon  # to rounding, across the date line
    sine, both = np.sin(east) + lost * np.cos(east), np.cos(2 * lat) * np.cos(2 * at_lat)
    return 2 * np.arctan2(*_halves(lat - at_lat, lat + at_lat, sine, np.cos(east), both))


def area(kernel, h, radius):
    """The integral of K(c / h) over the sphere, on which c to c + dc has the area 2πc dc."""
    profile, reach = KERNELS[kernel]
    end = np.minimum(2 * L(radius) / h, min(reach, 60))[..., None, None] / 30
    u = end * (np.arange(30)[:, None] + NODES)
    return 2 * PI * h * h * (end * WEIGHTS * u * profile(u)).sum(axis=(-2, -1))


def log_terms(kernel, u):
    profile, reach = KERNELS[kernel]
    if reach == np.inf:
        return -u * u / 2 if kernel == "gaussian" else -u
    with np.errstate(divide="ignore"):
        return np.log(np.where(u <= reach, profile(np.minimum(u, reach)).clip(0), 0))


def log_total(logs):
    top = logs.max()
    return top + np.log(np.exp(logs - top).sum()) if top > -np.inf else top


def logpdf(data, points, h, kernel="gaussian", weights=None, factors=None, radius=EARTH):
    """With no points: at each sample, from the others."""
    w = np.ones(len(data), L) if weights is None else np.asarray(weights, L)
    h = L(h) * np.asarray(1.0 if factors is None else factors, L)
    widths, which = np.unique(h, return_inverse=True)
    heights, out = np.log(w / area(kernel, widths, radius)[which]), []
    for j, point in enumerate(data if points is None else points):
        logs = heights + log_terms(kernel, 2 * radius * half_chords(data, point)[0] / h)
        others = np.arange(len(data)) != (j if points is None else -1)
        out.append(log_total(logs[others]) - np.log(w[others].sum()))
    return np.array(out, L)


def pdf(*arguments, **options):
    return np.exp(logpdf(*arguments, **options)).astype(float)


def haversine_logpdf(data, points, h, kernel="gaussian", weights=None):
    """scikit-learn's definition: (latitude, longitude) in radians, arcs, and the flat constant."""
    w = np.ones(len(data), L) if weights is None else np.asarray(weights, L)
    heights, out = np.log(w / w.sum() / volume(kernel, 2) / L(h) ** 2), []
    for point in points:
        out.append(log_total(heights + log_terms(kernel, arcs(data, point) / h)))
    return np.array(out, float)


def around(rng, centre, spread, n):
    """Normal scatter about a place, `spread` radii wide, with longitudes between ±180."""
    lon, lat = np.radians(centre)
    middle = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    x, y, z = (middle + spread * rng.normal(size=(n, 3))).T
    return np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]).T


def clusters(rng, centres, spread, n):
    return rng.permutation(np.vstack([around(rng, c, spread, n // len(centres)) for c in centres]))

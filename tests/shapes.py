"""Seeded data of the kinds that break estimators. Each has a bulk about 1 wide."""

import numpy as np


def _outliers(rng, shape):
    x = rng.normal(size=shape)
    x[:3] += np.array([40.0, -1e4, 1e9])[: len(x), None]
    return x


SHAPES = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "cauchy": lambda rng, shape: rng.standard_cauchy(shape),
    "lognormal": lambda rng, shape: rng.lognormal(0, 1.5, shape),
    "tied": lambda rng, shape: np.round(rng.normal(size=shape) * 4) / 4,
    "spike": lambda rng, shape: np.where(
        rng.random((shape[0], 1)) < 0.9, 0.1, rng.normal(size=shape)
    ),
    "sorted": lambda rng, shape: np.sort(rng.normal(size=shape), axis=0),
    "gaps": lambda rng, shape: rng.normal(size=shape) / 4 + 7 * rng.integers(0, 3, (shape[0], 1)),
    "outliers": _outliers,
}

WEIGHTS = {
    "none": lambda rng, n: None,
    "mild": lambda rng, n: rng.random(n) + 0.01,
    "zeros": lambda rng, n: np.append(1.0, rng.integers(0, 3, n - 1)),
    "uneven": lambda rng, n: 10 ** rng.uniform(-30, 0, n),
    "one heavy": lambda rng, n: np.append(1e12, rng.random(n - 1)),
    "tiny": lambda rng, n: (rng.random(n) + 0.01) * 1e-310,
    "huge": lambda rng, n: (rng.random(n) + 0.01) * 1e308,
}

# (unit, offset in units)
FRAMES = [
    (1.0, 0.0),
    (1.0, 0.0),
    (1.0, 1.7e9),
    (1e3, -1.7e12),
    (1e-9, 0.0),
    (1e-70, 3.0),
    (1e70, 0.0),
]


def pick(rng, options):
    options = list(options)
    return options[rng.integers(len(options))]


def targets_for(rng, x, h, count):
    """Samples, points near them and at their kernels' edges, and points up to 45 bandwidths out."""
    near = x[rng.integers(0, len(x), count)]
    ends = np.where(rng.random((count, 1)) < 0.5, x.min(axis=0), x.max(axis=0))
    kind = rng.integers(0, 5, (count, 1))
    steps = np.select(
        [kind == 0, kind == 1, kind == 2],
        [0, rng.choice([-1, -0.5, 0.5, 1], near.shape), rng.normal(size=near.shape)],
        rng.uniform(-1, 1, near.shape) * rng.choice([3, 12, 45], (count, 1)),
    )
    return np.where(kind == 4, ends, near) + steps * h

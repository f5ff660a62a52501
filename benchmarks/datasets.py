"""The benchmarks' data, always shuffled."""

import numpy as np

from kdefast._records import Floats
from tests.datasets import flights


def mixture(n: int, seed: int = 0) -> Floats:
    """60% N(0, 1) and 40% N(4, 0.5²)."""
    rng = np.random.default_rng(seed)
    return np.where(rng.random(n) < 0.6, rng.normal(size=n), rng.normal(4, 0.5, n))


def normal(n: int, dim: int, correlation: float = 0.0, seed: int = 0) -> Floats:
    covariance = np.full((dim, dim), correlation) + (1 - correlation) * np.eye(dim)
    return np.random.default_rng(seed).normal(size=(n, dim)) @ np.linalg.cholesky(covariance).T


def delays(*columns: str) -> Floats:
    """The rows of nycflights13 that have all of these columns."""
    return np.random.default_rng(0).permutation(flights()[list(columns)].dropna().to_numpy())

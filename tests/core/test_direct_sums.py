"""The direct sum's panels, and the choice between it and the tree."""

import numpy as np
import pytest

import kdefast

from .. import oracle
from ..promise import assert_pdf, take_paths, taking


@pytest.mark.parametrize("m", [128, 129, 143, 151, 1000])
@pytest.mark.parametrize("tol", [1e-12, 1e-10, 1e-3])
def test_every_lane_of_full_and_ragged_panels(m, tol, simd):
    """Some targets are in the far tails, and the weights are uneven."""
    rng = np.random.default_rng(m)
    x = rng.normal(size=(523, 5))
    points = rng.normal(size=(m, 5)) * rng.choice([1, 4], (m, 1))
    weights = rng.lognormal(0, 8, len(x))
    kde = kdefast.KDE(x, bandwidth=0.4, weights=weights, tol=tol, method="direct")
    with taking("whitened", "direct"):
        values = kde.pdf(points)
    rows = np.r_[:30, -30:0]
    assert_pdf(values[rows], oracle.pdf(x, points[rows], 0.4, weights=weights), tol)


def test_threads_change_no_bit_of_a_matrix_product():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(20_001, 40))
    one, three = (kdefast.KDE(x, bandwidth=0.8, threads=t).pdf(x[:301]) for t in (1, 3))
    assert np.array_equal(one, three)


def paths_at(x, points, h, tol):
    kde = kdefast.KDE(x, bandwidth=h, tol=tol)
    take_paths()
    kde.pdf(points)
    return take_paths()


@pytest.mark.parametrize(("dim", "h"), [(6, 0.35), (8, 0.41), (16, 0.3), (64, 0.85)])
@pytest.mark.parametrize("tol", [1e-6, 1e-3, 1e-2])
def test_a_loose_tol_does_not_choose_a_tree_that_prunes_little(dim, h, tol):
    x = np.random.default_rng(0).normal(size=(9500, dim))
    assert "tree" not in paths_at(x[:8000], x[8000:], h, tol)


@pytest.mark.parametrize("tol", [1e-10, 1e-3])
def test_the_tree_is_chosen_where_it_prunes_most_pairs(tol):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(30_000, 4))
    assert "tree" in paths_at(x, x[:4000], 0.02, tol)
    clusters = rng.normal(size=(30_000, 8)) + 20 * rng.normal(size=(200, 8)).repeat(150, axis=0)
    assert "tree" in paths_at(clusters, clusters[::7], 0.3, tol)

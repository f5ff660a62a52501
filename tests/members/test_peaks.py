"""`modes` in 2-D and 3-D against a fine grid's maxima, polished by Newton's method on the naive
sum."""

import numpy as np
import pytest
from scipy.ndimage import maximum_filter
from scipy.spatial import KDTree

from kdefast import KDE

from ..promise import mesh, taking
from .images import images_of


def shape_at(x, weights, factors, point):
    """The density less a constant, and the gradient and Hessian of its logarithm; h is 1."""
    pulls = (x - point) / factors[:, None] ** 2
    terms = weights / factors ** len(point) * np.exp(-(pulls * (x - point)).sum(axis=1) / 2)
    shares = terms / terms.sum()
    gradient = shares @ pulls
    spread = (pulls.T * shares) @ pulls - np.outer(gradient, gradient)
    return terms.sum(), gradient, spread - np.eye(len(point)) * (shares @ factors**-2.0)


def exact_peaks(x, weights, factors, step):
    """The highest first."""
    axes = [np.arange(one.min() - 2.3 * step, one.max() + 2.3 * step, step) for one in x.T]
    *others, last = [
        np.exp(-(((axis[:, None] - one) / factors) ** 2) / 2) / factors
        for axis, one in zip(axes, x.T, strict=True)
    ]
    planes = others[0][:, None] * others[1] if len(others) == 2 else others[0]
    grid = planes @ (last * weights).T
    peaks = {}
    for point in mesh(axes)[((maximum_filter(grid, 3) == grid) & (grid > 1e-9)).ravel()]:
        for _ in range(300):
            height, gradient, hessian = shape_at(x, weights, factors, point)
            concave = np.linalg.eigvalsh(hessian)[-1] < 0
            move = -np.linalg.solve(hessian, gradient) if concave else gradient * 1e9
            point = point + move / max(np.linalg.norm(move) / 0.1, 1)
            if concave and np.abs(move).max() < 1e-10:
                peaks[tuple(point.round(5))] = height, *point
                break
    return np.array(sorted(peaks.values(), reverse=True))[:, 1:]


def assert_same_places(found, right, tol=1e-7):
    assert found.shape == np.shape(right)
    assert KDTree(found).query(right)[0].max() < tol and KDTree(right).query(found)[0].max() < tol


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("dim", "n", "side"), [(2, 12, 5), (2, 150, 20), (3, 40, 7)])
def test_every_peak_once_and_the_highest_first(dim, n, side, adaptive):
    rng = np.random.default_rng(n)
    x, weights = rng.random((n, dim)) * side, rng.random(n)
    factors = rng.uniform(0.6, 2, n) if adaptive else np.ones(n)
    found = KDE(x, bandwidth=1, weights=weights, adaptive=adaptive and factors).modes()
    np.testing.assert_allclose(found, exact_peaks(x, weights, factors, 0.05 * dim), atol=1e-7)


@pytest.mark.parametrize("dim", [2, 3])
def test_many_samples_under_a_covariance(simd, dim):
    rng, n = np.random.default_rng(dim), 1000
    x, weights = rng.random((n, dim)) * (14 if dim == 2 else 6), rng.random(n)
    root = np.array([[2, 0, 0], [1.9, 0.1, 0], [0, -1, 3]])[:dim, :dim]
    with taking("lattice" if dim == 2 else "whitened"):
        found = KDE(x @ root.T, bandwidth=root @ root.T, weights=weights, tol=1e-3).modes()
    right = exact_peaks(x, weights, np.ones(n), 0.1)
    np.testing.assert_allclose(found @ np.linalg.inv(root).T, right, atol=1e-7)


def test_a_peak_that_no_sample_climbs_to():
    """Three kernels can have four peaks."""
    angles = np.arange(3) * 2 * np.pi / 3
    x = 1.4 * np.column_stack([np.cos(angles), np.sin(angles)])
    right = exact_peaks(x, np.ones(3), np.ones(3), 0.02)
    assert len(right) == 4
    assert_same_places(KDE(x, bandwidth=1).modes(), right)


@pytest.mark.parametrize("half", [0.9, 1, 1.001, 1.5])
def test_two_kernels_as_their_peak_splits(half):
    found = KDE([[-half, 0], [half, 0]], bandwidth=1).modes()
    assert len(found) == (1 if half <= 1 else 2)
    np.testing.assert_allclose(found[:, 0], half * np.tanh(half * found[:, 0]), atol=1e-8)


def test_a_sample_on_a_saddle():
    x, weights = np.array([[0.0, 0], [-2, 0], [2, 0]]), np.array([0.1, 1, 1])
    found = KDE(x, bandwidth=1, weights=weights).modes()
    assert_same_places(found, exact_peaks(x, weights, np.ones(3), 0.05))


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-200, 0), (1e200, 0), (1, 1.7e12)])
def test_remote_and_light_samples(unit, offset):
    x = np.array([[0, 0], [0.5, 0], [-1e9, 3], [40, 40]])
    found = KDE((x + offset) * unit, bandwidth=unit, weights=[1, 1, 0.5, 1e-200]).modes()
    np.testing.assert_allclose(found / unit - offset, [[0.25, 0], *x[2:]], atol=1e-6)


def test_a_flat_top_counts_once():
    x = mesh([np.arange(0, 20, 0.5)] * 2)
    (top,) = KDE(x, bandwidth=1).modes()
    assert (np.abs(top - 9.75) < 5).all()


@pytest.mark.parametrize(
    ("x", "options", "right"),
    [
        ([[0.5, 5], [7, 0.3]], {"bounds": (0, None)}, [[0, 5], [7, 0]]),
        ([[0.5, 0.5], [30, 30]], {"bounds": (0, 30)}, [[0, 0], [30, 30]]),
        ([[0.5, 0.5]], {"bounds": (0, 30), "boundary": "truncate"}, [[0.5, 0.5]]),
        ([[0.5, 9], [29.5, 9]], {"bounds": (0, 30), "boundary": "periodic"}, [[0, 9]]),
        ([[0.5, 9], [28.5, 9]], {"bounds": (0, 30), "boundary": "periodic"}, [[29.5, 9]]),
        ([[1, 1]], {"log": [True, False], "bandwidth": 3}, [[np.exp(-9), 1]]),
        (
            [[1, 1]],
            {"log": True, "bounds": [(0.9, 9), (0, 9)], "boundary": "none"},
            [[0.9, 1 / np.e]],
        ),
        (
            [[1, 1]],
            {
                "log": [True, False],
                "bounds": [(1, None), (None, None)],
                "boundary": "none",
                "bandwidth": [[1, 0.9], [0.9, 1]],
            },
            [[1, 1]],
        ),
    ],
)
def test_bounds_and_logarithms(x, options, right):
    found = KDE(x, **{"bandwidth": 1.0001, **options}).modes()
    assert_same_places(found, right, 1e-4)


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_the_peaks_of_the_samples_with_their_images(boundary):
    x, bounds = np.random.default_rng(5).random((40, 2)) * 12, [(0, 12)] * 2
    images = np.vstack([images_of(one, bounds, boundary, 1)[0] for one in x])
    images = images[(np.abs(images - 6) < 14).all(axis=1)]
    right = exact_peaks(images, *np.ones((2, len(images))), 0.1)
    right = right[(np.abs(right - 6) < 6 + 1e-8).all(axis=1)]
    assert_same_places(KDE(x, bandwidth=1, bounds=bounds, boundary=boundary).modes(), right)


def test_a_mirror_makes_a_saddle_on_its_bound():
    x, weights = np.array([[0.0, 0], [2, 0]]), np.array([0.05, 1])
    found = KDE(x, bandwidth=1, weights=weights, bounds=[(0, None), (None, None)]).modes()
    right = exact_peaks(np.vstack([x, -x]), np.tile(weights, 2), np.ones(4), 0.05)
    assert_same_places(found, right[right[:, 0] >= 0])


@pytest.mark.parametrize(
    ("dim", "options", "message"),
    [(2, {"kernel": "epa"}, "epanechnikov"), (4, {}, "dimension 4"), (2, {"sphere": 1}, "sphere")],
)
def test_refusals(dim, options, message):
    with pytest.raises(ValueError, match=f"modes.*{message}"):
        KDE(np.eye(dim), bandwidth=1, **options).modes()

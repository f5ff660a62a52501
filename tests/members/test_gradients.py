"""`grad_logpdf` against the naive mean of the samples' offsets, weighted by their terms."""

import numpy as np
import pytest

from kdefast import KDE

from ..promise import Problem, forced, taking
from ..shapes import targets_for
from .images import images_of

L = np.longdouble
MULTIPLE = 10  # of tol, as documented


def log_and_gradient(x, point, h, weights=None, factors=None):
    """The logarithm lacks a constant. `h` is one width per axis, or a covariance."""
    offsets = x.astype(L) - point
    pulls = offsets @ np.linalg.inv(h) if np.ndim(h) == 2 else offsets / h / h
    factors = np.ones(len(x), L) if factors is None else factors.astype(L)
    pulls /= factors[:, None] ** 2
    with np.errstate(divide="ignore"):
        logs = -(pulls * offsets).sum(axis=1) / 2 - x.shape[1] * np.log(factors)
        logs += 0 if weights is None else np.log(weights.astype(L))
    terms = np.exp(logs - logs.max())
    return logs.max() + np.log(terms.sum()), terms @ pulls / terms.sum()


def exact(x, points, h, **options):
    return np.array([log_and_gradient(x, point, h, **options)[1] for point in points], float)


def assert_gradients(found, right, narrowest, tol=1e-10):
    errors = np.hypot.reduce(np.abs(found - right) * narrowest, axis=1)
    allowed = MULTIPLE * tol * (1 + np.hypot.reduce(np.abs(right) * narrowest, axis=1))
    assert (errors <= allowed).all(), (errors / allowed).max()


@pytest.mark.parametrize("dim", [1, 2, 3, 6])
def test_hard_data(dim):
    for seed in range(8):
        problem = Problem.random(seed + 10 * dim, 600, dim, "gaussian", (-1, 0.5))
        points = targets_for(problem.rng, problem.x, problem.h, 200)
        method = ["auto", "direct", "windowed", "compressed" if dim < 3 else "auto"][seed % 4]
        found = problem.kde(method).grad_logpdf(points)
        right = exact(problem.x, points[:25], problem.h, weights=problem.weights)
        assert_gradients(found[:25], right, problem.h, problem.tol)


@pytest.mark.parametrize(
    ("dim", "h", "adaptive", "tol", "path"),
    [
        (1, 0.2, False, 1e-12, "lattice"),
        (1, 0.2, True, 1e-10, "lattice"),
        (2, [0.2, 0.4], False, 1e-10, "lattice"),
        (2, 0.3, False, 1e-3, "lattice"),
        (2, 0.3, True, 1e-10, "lattice"),
        (2, [[0.09, 0.05], [0.05, 0.06]], False, 1e-10, "whitened"),
        (3, 0.7, False, 1e-10, "lattice"),
        (9, 0.7, True, 1e-10, "whitened"),
    ],
)
def test_fast_paths(simd, dim, h, adaptive, tol, path):
    rng = np.random.default_rng(dim)
    x, weights = rng.normal(size=(2000, dim)), rng.random(2000)
    factors = rng.uniform(1, 3, 2000) if adaptive else None
    points = rng.normal(size=(150, dim)) * np.append([600, 9, 4, 4, 3, 3], np.ones(144))[:, None]
    kde = KDE(x, bandwidth=h, weights=weights, adaptive=adaptive and factors, tol=tol)
    with taking(path, "log"):
        found = forced(kde, "compressed" if dim <= 3 else "auto").grad_logpdf(points)
    right = exact(x, points[:20], np.array(h), weights=weights, factors=factors)
    assert_gradients(found[:20], right, 0.15 if np.ndim(h) == 2 else np.array(h), tol)


@pytest.mark.parametrize("n", [1, 400])
@pytest.mark.parametrize("h", [np.ones(2), np.array([[1, 0.5], [0.5, 4]])])
@pytest.mark.parametrize("far", [1e3, 1e9, 1e160, 1e308])
def test_however_far_out(simd, far, h, n):
    x = np.tile([[0.0, 0], [1, 3], [-1, 7]], (n, 1))
    precision = np.linalg.inv(h) if h.ndim == 2 else np.eye(2)
    found = KDE(x, bandwidth=h).grad_logpdf(np.tile([[far, 0], [0, -far]], (n, 1)))
    np.testing.assert_allclose(found[0], precision @ [1 - far, 3], 1e-12, 1e-12 * far)
    np.testing.assert_allclose(found[1], precision @ [0, far], 1e-12, 1e-12 * far)


def test_far_samples_are_weighed_by_what_tells_them_apart():
    """Their squared distances differ by 1, which is below the rounding of 1e16."""
    found = KDE([[0, 0], [0, 1]], bandwidth=1).grad_logpdf([1e8, 0])
    assert found == pytest.approx([-1e8, 1 / (1 + np.exp(0.5))], rel=1e-12)


def test_the_widest_kernel_wins_far_out():
    found = KDE([0, 5], bandwidth=1, adaptive=[2, 1]).grad_logpdf([1e4, 1e300])
    assert found == pytest.approx([-1e4 / 4, -1e300 / 4], rel=1e-12)


def test_a_gradient_stops_at_the_largest_double():
    assert KDE([0], bandwidth=1e-100).grad_logpdf(1e200) == -np.finfo(float).max


TILTED = np.array([[0.2, 0.12], [0.12, 0.3]])


@pytest.mark.parametrize(
    ("bounds", "boundary", "h"),
    [
        ([(0, 3)], "reflect", 0.4),
        ([(0, 3)], "periodic", 0.05),
        ([(0, 3), (0, None)], ["periodic", "reflect"], 0.4),
        ([(0, None), (None, None)], "reflect", TILTED),
        ([(0, 3), (0, None)], "reflect", TILTED),
        ([(0, 3)] * 3, "reflect", 0.1),
    ],
)
def test_images(bounds, boundary, h):
    rng, dim = np.random.default_rng(0), len(bounds)
    x, points = rng.uniform(0, 2, (50, dim)), rng.uniform(0, 3, (5, dim))
    options = {"weights": rng.random(50), "factors": rng.uniform(1, 1.3, 50)}
    points[0, 0], points[1, -1] = 0, bounds[-1][1] or 25
    right = []
    for point in points:
        images, signs = images_of(point, bounds, boundary, 1 if dim == 3 else 4)
        logs, slopes = zip(*(log_and_gradient(x, y, h, **options) for y in images), strict=True)
        terms = np.exp(np.array(logs) - max(logs))
        right.append(terms @ (signs * slopes) / terms.sum())
    own = {"weights": options["weights"], "adaptive": options["factors"]}
    found = KDE(x, bandwidth=h, bounds=bounds, boundary=boundary, **own).grad_logpdf(points)
    assert_gradients(found, np.array(right, float), 0.3 if np.ndim(h) else h)


def test_logarithms_and_truncation():
    x, points = np.random.default_rng(1).lognormal(size=(2, 20, 2))
    kde = KDE(x, bandwidth=0.5, log=[True, False], bounds=(0, 99), boundary="truncate")
    y, at = (np.column_stack([np.log(one[:, 0]), one[:, 1]]) for one in (x, points))
    right = exact(y, at, 0.5)
    right[:, 0] = (right[:, 0] - 1) / points[:, 0]
    np.testing.assert_allclose(kde.grad_logpdf(points), right, 1e-9)


def test_shapes_and_points_without_a_density():
    line, plane = KDE([1], bandwidth=1, bounds=(0, None)), KDE([[0, 0]], bandwidth=1)
    assert np.ndim(line.grad_logpdf(1)) == 0 and line.grad_logpdf(np.ones((3, 2))).shape == (3, 2)
    assert np.isnan(line.grad_logpdf([-1, np.nan, np.inf])).all()
    assert plane.grad_logpdf(np.empty((0, 2))).shape == (0, 2)
    found = plane.grad_logpdf([[[1, 2], [np.inf, 0]]])
    np.testing.assert_allclose(found, [[[-1, -2], [np.nan, np.nan]]])


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2], {"kernel": "epa"}, "kernel='epanechnikov'"),
        ([1, 2], {"bounds": (0, 3), "boundary": "linear"}, "linear"),
        ([1, 2], {"weights": [2, -1], "weighting": "signed"}, "signed"),
        ([[1, 2]], {"sphere": 1}, "sphere"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(ValueError, match=f"grad_logpdf.*{message}"):
        KDE(data, bandwidth=1, **options).grad_logpdf(data)

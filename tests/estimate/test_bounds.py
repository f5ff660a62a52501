"""Bounds, `log` and `adaptive`, against sums over samples that are moved by hand."""

import itertools

import numpy as np
import pytest
from scipy import integrate, optimize

from kdefast import KDE, density

from .. import oracle
from ..promise import assert_grid, assert_pdf, mesh

kernels = pytest.mark.parametrize("kernel", oracle.KERNELS)


def images(x, low, high, periodic, shells):
    if low is None or high is None:
        return [x] + [2 * bound - x for bound in (low, high) if bound is not None]
    if periodic:
        return [x + k * (high - low) for k in range(-shells, shells + 1)]
    return [y + 2 * k * (high - low) for k in range(-shells, shells + 1) for y in (x, 2 * low - x)]


def mirrored(x, bounds, periodic=False, shells=2):
    """All images of (n, d) samples, and how many each has."""
    axes = [images(x[:, k], *bounds[k], periodic, shells) for k in range(x.shape[1])]
    copies = [np.column_stack(columns) for columns in itertools.product(*axes)]
    return np.vstack(copies), len(copies)


@kernels
@pytest.mark.parametrize("h", [0.004, 0.3, 4.1])
@pytest.mark.parametrize(
    ("bounds", "boundary"),
    [((0, 1), "reflect"), ((0, None), "reflect"), ((None, 1), "reflect"), ((0, 1), "periodic")],
)
def test_folding(kernel, h, bounds, boundary):
    rng = np.random.default_rng(0)
    x, w = np.append(rng.beta(0.7, 3, 40), 0.0)[:, None], rng.random(41)
    reach = {"gaussian": 9, "exponential": 32}.get(kernel, 1)
    many, count = mirrored(x, [bounds], boundary == "periodic", int(reach * h) + 2)
    kde = KDE(x, bandwidth=h, kernel=kernel, weights=w, bounds=bounds, boundary=boundary)
    curve = kde.grid(24, limits=(0, 1))
    logs = oracle.logpdf(many, curve.x, h, kernel, np.tile(w, count)) + np.log(count)
    exact = np.exp(logs).astype(float)
    assert_grid(curve.values, exact)
    assert_pdf(kde.pdf(curve.x), exact, peak=exact.max() * (reach == 1))
    if reach > 1:
        np.testing.assert_allclose(kde.logpdf(curve.x), logs.astype(float), 1e-10, 1e-10)


@pytest.mark.parametrize("kernel", ["gaussian", "biweight", "exponential"])
@pytest.mark.parametrize("radial", [False, True])
@pytest.mark.parametrize(
    ("bounds", "boundary"),
    [
        ([(0, 1), (0, None)], "reflect"),
        ([(0, 1), (0, 2)], "periodic"),
        ([(None, None), (0, 1)], "periodic"),
    ],
)
def test_folding_per_axis(kernel, radial, bounds, boundary):
    x, h = np.random.default_rng(0).random((30, 2)), [0.1, 0.15]
    options = {"kernel": kernel, "radial": radial, "bounds": bounds, "boundary": boundary}
    image = density(x, (6, 7), limits=(0, 1), bandwidth=h, **options)
    shape = {"kernel": kernel, "radial": radial}
    periodic = boundary == "periodic"
    exact = np.exp(oracle.folded_logpdf(x, mesh(image.axes), h, bounds, periodic, 3, **shape))
    assert_grid(image.values.ravel(), exact)
    assert_pdf(KDE(x, bandwidth=h, **options).pdf(mesh(image.axes)), exact, peak=exact.max())


def test_large_data_under_reflection():
    x = np.random.default_rng(0).exponential(size=200_000)
    curve = density(x, bounds=(0, None))
    assert curve.x[0] == 0
    at = np.append(np.arange(6), [50, 400])
    assert_grid(curve.values[at], 2 * oracle.pdf(np.append(x, -x), curve.x[at], curve.bandwidth))


def test_periodic_data_and_points_wrap():
    x = np.random.default_rng(0).normal(0, 30, 200)
    options = {"bandwidth": 10, "bounds": (0, 360), "boundary": "periodic"}
    points = np.array([0, 5, 180, 350, 360])
    expected = KDE(x % 360, **options).pdf(points)
    for turns in (0, -2, 1e6):
        np.testing.assert_allclose(KDE(x, **options).pdf(points + 360 * turns), expected, 1e-11)
    curve = density(x, 9, limits=(-360, 360), **options)
    assert_grid(curve.values, KDE(x, **options).pdf(curve.x))
    assert density([1, 2], **options).x[[0, -1]].tolist() == [0, 360]


@kernels
@pytest.mark.parametrize("h", [0.05, 30])
def test_truncation(kernel, h):
    x, points = np.random.default_rng(0).random(50), np.linspace(0, 1, 13)
    mass = np.diff(oracle.cdf(x, [0, 1], h, kernel))
    exact = oracle.pdf(x, points, h, kernel) / mass
    options = {"bandwidth": h, "kernel": kernel, "bounds": (0, 1), "boundary": "truncate"}
    assert_pdf(KDE(x, **options).pdf(points), exact, peak=exact.max())
    assert_grid(density(x, 13, limits=(0, 1), **options).values, exact)


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "uniform", "exponential"])
@pytest.mark.parametrize(("h", "high"), [(0.1, 1), (0.1, np.inf), (0.7, 1), (9, 1)])
def test_linear_boundary_kernel(kernel, h, high):
    x = np.random.default_rng(0).beta(4, 1.5, 12)
    profile, radius = oracle.KERNELS[kernel]

    def signed(t):
        sides = max((t - high) / h, -radius, -50), min(t / h, radius, 50)
        nodes = (np.arange(8)[:, None] + oracle.NODES).ravel() / 8
        u = np.concatenate([end * nodes for end in sides])
        mass = np.concatenate([abs(end) * np.tile(oracle.WEIGHTS, 8) for end in sides])
        a0, a1, a2 = ((mass * profile(np.abs(u)) * u**j).sum() for j in range(3))
        u = (t - x[np.abs(t - x) <= radius * h]) / h
        return float(((a2 - a1 * u) * profile(np.abs(u))).sum() / (a0 * a2 - a1**2))

    def unscaled(t):
        return max(signed(t), 0)

    top = min(high, 1 + 40 * h)
    kinks = np.unique(np.concatenate([x - h, x, x + h, [0, h, 1 - h, top]]).clip(0, top))
    scan = [(t, signed(t)) for t in np.linspace(0, 1, 101)]
    changes = [(a, b) for (a, f), (b, g) in itertools.pairwise(scan) if (f < 0) != (g < 0)]
    kinks = np.union1d(kinks, [optimize.brentq(signed, a, b) for a, b in changes])
    mass = sum(
        integrate.quad(unscaled, a, b, epsabs=1e-13, epsrel=1e-13, limit=200)[0]
        for a, b in itertools.pairwise(kinks)
    )
    options = {"bandwidth": h, "kernel": kernel, "bounds": (0, high), "boundary": "linear"}
    curve = density(x, 21, limits=(0, 1), **options)
    exact = np.array([unscaled(t) for t in curve.x]) / mass
    assert_grid(curve.values, exact)
    assert_grid(KDE(x, **options).pdf(curve.x), exact)


@pytest.mark.parametrize("boundary", ["reflect", "linear", "truncate", "none"])
def test_outside_the_bounds(boundary):
    kde = KDE([0.1, 0.5, 1.0], bandwidth=0.3, bounds=(0, 1), boundary=boundary)
    assert kde.pdf([-1e-9, 1.5, np.inf]).tolist() == [0, 0, 0]
    assert kde.logpdf(-1) == -np.inf
    assert kde.grid().x[[0, -1]].tolist() == [0, 1]
    curve = kde.grid(7, limits=(-1, 2))
    assert_grid(curve.values, kde.pdf(curve.x))


@kernels
def test_log(kernel):
    x = np.random.default_rng(0).lognormal(3, 2.5, 300)
    kde, curve = KDE(x, kernel=kernel, log=True), density(x, 50, kernel=kernel, log=True, cut=0.4)
    assert kde.bandwidth == pytest.approx(KDE(np.log(x), kernel=kernel).bandwidth, rel=1e-13)
    np.testing.assert_allclose(curve.x, np.geomspace(curve.x[0], curve.x[-1], 50), 1e-13)
    assert curve.x[0] == pytest.approx(x.min() * np.exp(-0.4 * kde.bandwidth))
    exact = oracle.pdf(np.log(x), np.log(curve.x), kde.bandwidth, kernel) / curve.x
    assert_pdf(curve.values, exact)
    assert_pdf(kde.pdf(curve.x), exact)
    assert kde.pdf([0, -1, np.inf]).tolist() == [0, 0, 0]


def test_log_keeps_its_digits_at_a_large_offset():
    steps, points = np.array([0.0, 1, 3, 7]), np.array([2.0, 5])
    kde = KDE(1e14 + steps, bandwidth=1e-14, log=True)
    assert_pdf(kde.pdf(1e14 + points), oracle.pdf(steps, points, 1))


def test_log_with_bounds_in_two_dimensions():
    x = np.random.default_rng(0).lognormal(0, 1, (60, 2)) + np.array([1, 0])
    image = density(x, 9, bandwidth=0.3, log=True, bounds=[(1, None), (0, None)])
    many, count = mirrored(np.log(x), [(0, None), (None, None)])
    nodes = mesh(image.axes)
    assert_pdf(
        image.values.ravel(), oracle.pdf(many, np.log(nodes), 0.3) * count / nodes.prod(axis=1)
    )


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "exponential"])
@pytest.mark.parametrize("dim", [1, 2, 4])
def test_abramson(kernel, dim):
    rng = np.random.default_rng(0)
    x, w = rng.standard_t(3, (400, dim)), rng.random(400)
    logs = oracle.logpdf(x, x, 0.5, kernel, w)
    factors = np.exp(-0.5 * (logs - np.average(logs, weights=w))).astype(float)
    options = {"bandwidth": 0.5, "kernel": kernel, "weights": w, "adaptive": True}
    points = 2 * rng.normal(size=(30, dim))
    exact = oracle.pdf(x, points, 0.5, kernel, w, factors=factors)
    assert_pdf(KDE(x, **options).pdf(points).ravel(), exact, peak=exact.max())
    if dim < 3:
        grid = density(x, 9, limits=(-4, 4), **options)
        exact = oracle.pdf(x, mesh(grid.axes), 0.5, kernel, w, factors=factors)
        assert_grid(grid.values.ravel(), exact)


def test_factors_leave_with_their_rows():
    options = {"weights": [1, 1, 0, 1], "adaptive": [0.1, np.nan, -1, 2], "nan_policy": "omit"}
    kde = KDE([0, np.nan, 5, 10], bandwidth=1, **options)
    assert kde.pdf(0) == KDE([0, 10], bandwidth=1, adaptive=[0.1, 2]).pdf(0)


@pytest.mark.parametrize("boundary", ["reflect", "linear", "truncate", "periodic", None])
@pytest.mark.parametrize("offset", [2.0**31 - 8, -1.7e15])
def test_an_offset_changes_nothing(boundary, offset):
    x, points = np.array([0, 0.25, 1, 3, 7, 15.75, 16]), np.arange(0, 16, 0.75)

    def results(shift):
        options = {"bounds": (shift, shift + 16), "boundary": boundary} if boundary else {}
        kde, at = KDE(x + shift, bandwidth=5.3, **options), points + shift
        curve = density(x + shift, 17, limits=(shift, shift + 16), bandwidth=5.3, **options)
        return np.concatenate(
            [kde.pdf(at), kde.cdf(at), kde.integrate(at, at + 0.25), curve.values]
        )

    assert_pdf(results(offset), results(0))


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
def test_images_of_many_points_need_few_digits(boundary):
    x = np.random.default_rng(0).beta(1, 2, 100_000)
    kde = KDE(x, bandwidth=0.02, bounds=(0, 1), boundary=boundary)
    rows = np.argsort(x)[[0, 50, 3000, 20_000, 70_000, -30, -1]]
    many, _ = mirrored(x[:, None], [(0, 1)], boundary == "periodic", 1)
    many = many[np.abs(many - 0.5) < 0.8]
    scale = len(many) / len(x)
    assert_pdf(kde.pdf(x)[rows], oracle.pdf(many, x[rows], 0.02) * scale)
    below = oracle.cdf(many, np.append(0, x[rows[2:]]), 0.02) * scale
    assert_pdf(kde.cdf(x)[rows[2:]], below[1:] - below[0])


def test_an_interval_wraps_round():
    x = np.random.default_rng(0).random((50, 2)) * 360
    line = KDE(x[:, 0], bandwidth=20, bounds=(0, 360), boundary="periodic")
    across = line.sf(350) + line.cdf(10)
    masses = line.integrate([350, -10, 370, 100, None], [370, 10, 380, 500, 10])
    assert masses == pytest.approx([across, across, line.integrate(10, 20), 1, line.cdf(10)])
    plane = KDE(x, bandwidth=20, bounds=(0, 360), boundary="periodic")
    turned = KDE(x, bandwidth=20, bounds=(-180, 180), boundary="periodic")
    low, high = [[-10, -50], [20, -50]], [[30, 60], [30, 60]]
    assert plane.integrate(low, high) == pytest.approx(turned.integrate(low, high), rel=1e-10)

"""Reflecting and periodic bounds under kernels that are no product, and very wide kernels."""

from fractions import Fraction

import numpy as np
import pytest

from kdefast import KDE, density
from kdefast._base._records import PDF
from kdefast._estimate._boundary._by_axis import FoldedByAxis

from .. import oracle
from ..platforms import long_double
from ..promise import assert_grid, assert_pdf, mesh

STRIP = [(0, 1), (None, None)]
TILTED = [[0.09, 0.27], [0.27, 1]]
RADIAL = {"kernel": "exponential", "radial": True}
boundaries = pytest.mark.parametrize("boundary", ["periodic", "reflect"])


def assert_folded(x, points, h, bounds, boundary, turns=8, factors=None, **options):
    periodic = boundary == "periodic"
    logs = oracle.folded_logpdf(x, points, h, bounds, periodic, turns, factors=factors, **options)
    adaptive = False if factors is None else factors
    kde = KDE(x, bandwidth=h, bounds=bounds, boundary=boundary, adaptive=adaptive, **options)
    np.testing.assert_allclose(kde.logpdf(points), logs, 1e-10, 1e-10)
    assert_pdf(kde.pdf(points), np.exp(logs))
    return kde


@boundaries
def test_images_follow_a_tilted_ridge(boundary, simd):
    points = [[0.3, y] for y in (15, 0, -4, 30, -200, 1500)]
    kde = assert_folded([[0.5, 0]], points, TILTED, STRIP, boundary)
    assert kde.pdf([0.3, 15]) == pytest.approx(2.71e-50, rel=2e-3, abs=0)


@boundaries
def test_images_follow_a_flattening_exponential(boundary, simd):
    points = [[0.3, y] for y in (200, 0, 3, -600, 1e4, 1e6)]
    assert_folded([[0.5, 0]], points, 1, STRIP, boundary, **RADIAL)


@boundaries
@pytest.mark.parametrize(("h", "options"), [(TILTED, {}), (1, RADIAL)])
def test_logpdf_however_far_out(boundary, h, options):
    kde = KDE([[0.5, 0], [0.1, 1]], bandwidth=h, bounds=STRIP, boundary=boundary, **options)
    y = np.array([1e13, -1e17, 1e40, 1e150])
    logs = kde.logpdf(np.column_stack([np.full(4, 0.3), y]))
    np.testing.assert_allclose(logs, -np.abs(y) if options else -y * y / 2, 1e-10)
    assert kde.pdf([[0.3, 1e308], [0.3, -1e200]]).tolist() == [0, 0]


@boundaries
@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize(("h", "options"), [(TILTED, {}), ([0.4, 0.5], RADIAL)])
def test_points_between_distant_samples(boundary, adaptive, h, options):
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.random(6), [0, 1, 2, 60, 61, 400]])
    points = np.column_stack([rng.random(7), [-25, 1, 22, 33, 90, 250, 5000]])
    factors = rng.uniform(0.5, 2, 6) if adaptive else None
    weights = rng.random(6) ** 8
    assert_folded(x, points, h, STRIP, boundary, 64, factors, weights=weights, **options)


@long_double
@boundaries
def test_a_thin_ridge_winds_round_two_bounded_axes(boundary):
    covariance = np.array([[1, 1.3 * 0.9999], [1.3 * 0.9999, 1.69]]) * 0.05**2
    points = np.random.default_rng(0).random((8, 2))
    assert_folded([[0.5, 0.4], [0.2, 0.1]], points, covariance, [(0, 1)] * 2, boundary, 16)


@pytest.mark.parametrize("radial", [False, True])
def test_closed_open_and_half_open_axes_together(radial):
    rng = np.random.default_rng(0)
    h = 0.3 if radial else np.array([[0.04, 0.1, -0.1], [0.1, 1, 0.2], [-0.1, 0.2, 1]])
    points = rng.random((6, 3)) * [1, 30, 40] - [0, 0, 20]
    bounds = [(0, 1), (0, None), (None, None)]
    assert_folded(rng.random((4, 3)), points, h, bounds, "reflect", **(RADIAL if radial else {}))


@boundaries
@pytest.mark.parametrize(("h", "options"), [(TILTED, {}), (1, RADIAL)])
def test_a_grid_far_from_the_samples(boundary, h, options):
    x, limits = [[0.5, 0]], [(0, 1), (200, 201) if options else (15, 16)]
    image = density(x, 4, limits=limits, bandwidth=h, bounds=STRIP, boundary=boundary, **options)
    periodic = boundary == "periodic"
    logs = oracle.folded_logpdf(x, mesh(image.axes), h, STRIP, periodic, **options)
    assert_grid(image.values.ravel(), np.exp(logs))


@boundaries
@pytest.mark.parametrize("scale", [1, 10])
def test_a_strip_holds_the_marginal_mass(boundary, scale):
    covariance = np.array(TILTED) * np.outer([scale, 1], [scale, 1])
    kde = KDE([[0.5, 0]], bandwidth=covariance, bounds=STRIP, boundary=boundary)
    for y in (0, 3, 7):
        exact = oracle.sf([0], [y], 1)[0]
        assert kde.integrate([0, y], [1, None]) == pytest.approx(exact, rel=1e-10, abs=2e-15)


def test_the_cdf_of_a_very_wide_compact_kernel():
    kde = KDE([0.3], kernel="biweight", bandwidth=1000, bounds=(0, 1), boundary="truncate")
    assert kde.cdf(1e-7) == pytest.approx(1.00000006667e-7, rel=1e-11, abs=0)


@pytest.mark.parametrize("kernel", oracle.KERNELS)
@pytest.mark.parametrize(
    ("boundary", "h"), [("truncate", 1000), ("truncate", 7.3), ("reflect", 40.1), ("periodic", 9.1)]
)
def test_narrow_intervals_of_wide_kernels(kernel, boundary, h):
    """So narrow an interval holds its width times the density at its middle."""
    x, width = [0.3, 0.35, 0.9], 2.0**-27
    h = h / 30 if kernel == "exponential" else h  # it reaches that much further
    kde = KDE(x, kernel=kernel, bandwidth=h, bounds=(0, 1), boundary=boundary)
    low = np.array([0, 0.3125, 0.625, 1 - width])
    exact = kde.pdf(low + width / 2) * width
    assert_pdf(kde.integrate(low, low + width), exact)
    assert_pdf(np.array([kde.cdf(width), kde.sf(1 - width)]), exact[[0, -1]])
    assert kde.quantile(exact[0]) == pytest.approx(width, rel=1e-9, abs=0)


@pytest.mark.parametrize("kernel", ["biweight", "triangular", "cosine", "parzen"])
def test_narrow_boxes_of_wide_kernels(kernel):
    kde = KDE([[0.3, 0.6]], kernel=kernel, bandwidth=100, bounds=(0, 1), boundary="truncate")
    exact = kde.pdf([5e-9, 5e-9]) * 1e-16
    assert kde.integrate([0, 0], [1e-8, 1e-8]) == pytest.approx(exact, rel=1e-10, abs=0)
    line = KDE([0.3], kernel=kernel, bandwidth=100, bounds=(0, 1), boundary="truncate")
    assert kde.integrate([0.2, 0], [0.5, 1]) == pytest.approx(line.integrate(0.2, 0.5), rel=1e-10)


def logpdf_by_axis(x, points, h, bounds, periodic, kernel, weights, factors):
    """Each sample's own 1-D estimates, multiplied."""
    logs = np.log(weights / weights.sum())[:, None] + np.zeros(len(points))
    for i, k in np.ndindex(x.shape):
        one = [x[i, k]], points[:, k], h * factors[i]
        logs[i] += oracle.folded_logpdf(*one, [bounds[k]], periodic[k], kernel=kernel)
    return np.logaddexp.reduce(logs)


@pytest.mark.parametrize(
    ("kernel", "h", "dim"),
    [
        ("gaussian", 0.2, 9),
        ("gaussian", 0.004, 8),
        ("exponential", 0.05, 5),
        ("epanechnikov", 0.7, 8),
        ("uniform", 0.6, 10),
    ],
)
@pytest.mark.parametrize("adaptive", [False, True])
def test_many_bounded_axes(kernel, h, dim, adaptive, simd):
    rng = np.random.default_rng(dim)
    x, weights = rng.beta(0.4, 0.4, (3, dim)), rng.random(3) ** 4
    factors = rng.uniform(0.7, 1.4, 3) if adaptive else np.ones(3)
    bounds = [(0, None), (None, None), *[(0, 1)] * (dim - 2)]
    periodic = [k in (3, 4) for k in range(dim)]
    points = np.concatenate([x[:1], rng.random((2, dim))])
    copies = 700  # more than one block of sources
    kde = KDE(
        np.repeat(x, copies, axis=0),
        bandwidth=h,
        kernel=kernel,
        weights=np.repeat(weights, copies),
        adaptive=np.repeat(factors, copies) if adaptive else False,
        bounds=bounds,
        boundary=["periodic" if wraps else "reflect" for wraps in periodic],
    )
    with np.errstate(invalid="ignore"):
        logs = logpdf_by_axis(x, points, h, bounds, periodic, kernel, weights, factors)
    np.testing.assert_allclose(kde.logpdf(points), logs, 1e-10, 1e-10)
    assert_pdf(kde.pdf(points), np.exp(logs))


@boundaries
@pytest.mark.parametrize("kernel", ["gaussian", "biweight"])
def test_boxes_and_draws_on_many_bounded_axes(boundary, kernel):
    rng, dim = np.random.default_rng(0), 40
    x = rng.random((2, dim))
    options = {"bandwidth": 0.8, "kernel": kernel, "bounds": (0, 1), "boundary": boundary}
    kde = KDE(x, **options)
    low, high = np.sort(rng.random((2, 3, dim)), axis=0)
    sides = [
        [KDE([c], **options).integrate(low[:, k], high[:, k]) for k, c in enumerate(row)]
        for row in x
    ]
    assert_pdf(kde.integrate(low, high), np.prod(sides, axis=1).mean(axis=0))
    assert kde.integrate(np.zeros(dim), np.ones(dim)) == pytest.approx(1, rel=1e-10)
    assert (np.abs(kde.sample(50, 0) - 0.5) <= 0.5).all()


@boundaries
@pytest.mark.parametrize("weighting", ["relative", "counts"])
def test_leaving_one_out_on_many_bounded_axes(boundary, weighting):
    rng, dim = np.random.default_rng(1), 8
    x, weights = rng.random((3, dim)), np.array([1.0, 3, 1])
    options = {"bandwidth": 0.05, "bounds": (0, 1), "boundary": boundary}
    scores = KDE(x, weights=weights, weighting=weighting, **options).leave_one_out()
    model = 0.05, [(0, 1)] * dim, [boundary == "periodic"] * dim, "gaussian"
    for i, own in enumerate(np.eye(3)):
        others = weights - own * (1 if weighting == "counts" else weights)
        with np.errstate(divide="ignore"):
            exact = logpdf_by_axis(x, x[i : i + 1], *model, others, np.ones(3))[0]
        assert scores[i] == pytest.approx(exact, rel=1e-10)


@boundaries
@pytest.mark.parametrize("kernel", ["gaussian", "exponential", "biweight"])
def test_one_kernel_far_wider_than_the_bounds(boundary, kernel, simd):
    """It lies in the second of three blocks of samples, which alone needs the far images."""
    rng = np.random.default_rng(0)
    x, points, copies = rng.random((3, 2)) ** 3, rng.random((3, 2)), np.array([1500, 1, 600])
    factors = np.array([1, {"gaussian": 60, "exponential": 30, "biweight": 300}[kernel], 1.0])
    bounds, periodic = [(0, 1)] * 2, [boundary == "periodic"] * 2
    options = {"bandwidth": 0.02, "kernel": kernel, "bounds": bounds, "boundary": boundary}
    kde = KDE(x.repeat(copies, axis=0), adaptive=factors.repeat(copies), **options)
    exact = logpdf_by_axis(x, points, 0.02, bounds, periodic, kernel, copies, factors)
    folded = kde._fit.corrected
    assert isinstance(folded, FoldedByAxis)
    assert_pdf(folded._at(points, PDF), np.exp(exact))
    assert_pdf(kde.pdf(points), np.exp(exact))
    assert kde.integrate([0, 0], [1, 1]) == pytest.approx(1, abs=1e-10)


def test_many_images_of_many_samples_take_the_fast_sum():
    rng = np.random.default_rng(0)
    x, points, bounds = rng.random((70, 2)) ** 3, rng.random((3, 2)), [(0, 1)] * 2
    kde = KDE(x.repeat(100, axis=0), bandwidth=0.6, bounds=bounds)
    assert kde._fit.corrected._is_quicker_combined()
    ones = np.ones(len(x))
    exact = logpdf_by_axis(x, points, 0.6, bounds, [False] * 2, "gaussian", ones, ones)
    assert_pdf(kde.pdf(points), np.exp(exact))


def test_a_radial_kernel_on_many_bounded_axes_is_refused():
    with pytest.raises(ValueError, match="use a product kernel"):
        KDE(np.eye(12), bandwidth=0.5, kernel="biweight", radial=True, bounds=(0, 1))


@pytest.mark.parametrize("turns", [10**9, -(10**9), 3])
def test_wrapping_keeps_the_digits_of_a_period_that_no_double_holds(turns):
    low, high = 1e-9, 0.7
    period = Fraction(high) - Fraction(low)
    assert Fraction(high - low) != period
    kde = KDE([0.31], bandwidth=0.01, bounds=(low, high), boundary="periodic")
    far = float(Fraction(0.3) + turns * period)
    assert kde.pdf(far) == pytest.approx(kde.pdf(float(Fraction(far) - turns * period)), rel=1e-12)

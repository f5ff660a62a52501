"""Densities on a sphere keep the accuracy promise, from metres to the whole globe."""

import numpy as np
import pytest

from kdefast import KDE, density

from ..oracle import KERNELS
from ..promise import UNBOUNDED, assert_grid, assert_pdf, assert_within, mesh, taking
from . import oracle
from .oracle import EARTH, around, clusters

PLACES = {"town": [(13.4, 52.5)], "date line": [(180, -17)], "pole": [(0, 90)]}
PLACES["far apart"] = [(180, 10), (0.1, -10), (-70, -89.99999)]


def check(kde, x, points, kernel="gaussian", tol=1e-10, **options):
    exact = oracle.logpdf(x, points, kde.bandwidth, kernel, **options)
    peak = 0.0 if kernel in UNBOUNDED else kde.pdf(x).max()
    assert_pdf(kde.pdf(points), np.exp(exact).astype(float), tol, peak)
    if kernel in UNBOUNDED:
        assert_within(kde.logpdf(points), exact, tol * np.maximum(1, abs(exact)))


def near_and_far(rng, centres, spread):
    return np.vstack([clusters(rng, centres, spread * times, 12) for times in (1, 3, 8, 1e9)])


def test_the_date_line_and_the_pole_are_like_any_other_place():
    across = KDE([(179.5, 0), (-179.5, 0)], bandwidth=100, sphere=6371)
    over = KDE([(0, 89.5), (180, 89.5)], bandwidth=100, sphere=6371)
    assert across.pdf([(180, 0), (-180, 0), (540, 0)]) == pytest.approx(1.363637e-5, 1e-6)
    assert over.pdf([(0, 90), (77, 90)]) == pytest.approx(1.363637e-5, 1e-6)


def test_a_kernel_as_wide_as_the_sphere():
    kde = KDE([(30, 40)], bandwidth=1, sphere=1)
    assert kde.pdf([(30, 40), (-150, -40)]) == pytest.approx([0.1840655, 0.02491056], 1e-6)


@pytest.mark.parametrize("h", [0.002, 30, 5000, 2e4, 1e7])
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_at_every_scale(kernel, h):
    rng = np.random.default_rng(1)
    for centres in PLACES.values():
        x, w = clusters(rng, centres, 3 * h / EARTH, 120), rng.lognormal(0, 3, 120)
        kde = KDE(x, bandwidth=h, kernel=kernel, weights=w, sphere=EARTH)
        check(kde, x, near_and_far(rng, centres, 3 * h / EARTH), kernel, weights=w)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential", "biweight"])
def test_a_huge_bandwidth_gives_the_uniform_density(kernel):
    kde = KDE([(0, 0), (5, 5)], bandwidth=1e300, kernel=kernel, sphere=2)
    assert kde.pdf([(0, 0), (170, -3)]) == pytest.approx(1 / (16 * np.pi), 1e-12)


@pytest.mark.parametrize(("kernel", "path"), [("gaussian", "lattice"), ("epanechnikov", "descent")])
def test_many_samples_take_the_fast_paths(kernel, path, simd):
    rng = np.random.default_rng(2)
    x, w = around(rng, (179, 70), 0.05, 30_000), rng.random(30_000)
    kde = KDE(x, bandwidth=300, kernel=kernel, weights=w, sphere=EARTH)
    with taking(path):
        values = kde.pdf(x)
    rows = np.argsort(values)[[0, 1, 50, 5000, -1]]
    assert_pdf(values[rows], oracle.pdf(x, x[rows], 300, kernel, w), peak=values.max())


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov", "exponential"])
def test_each_factor_has_its_own_constant(kernel):
    rng = np.random.default_rng(3)
    x, w = around(rng, (-170, -80), 0.1, 60), rng.random(60)
    factors = np.geomspace(0.1, 1000, 60)
    kde = KDE(x, bandwidth=200, kernel=kernel, weights=w * 1e290, adaptive=factors, sphere=EARTH)
    check(kde, x, near_and_far(rng, [(-170, -80)], 0.1), kernel, weights=w, factors=factors)


def test_adaptive_factors_come_from_the_density_on_the_sphere():
    rng = np.random.default_rng(4)
    x, w = around(rng, (180, 60), 0.3, 80), rng.random(80)
    pilot = oracle.logpdf(x, x, 900, weights=w)
    factors = np.exp((np.average(pilot, weights=w) - pilot) / 2)
    kde = KDE(x, bandwidth=900, weights=w, adaptive=True, sphere=EARTH)
    check(kde, x, near_and_far(rng, [(180, 60)], 0.3), weights=w, factors=factors)
    image = density(x, 7, bandwidth=900, weights=w, adaptive=True, sphere=EARTH)
    exact = oracle.pdf(x, mesh(image.axes), 900, weights=w, factors=factors)
    assert_grid(image.values.ravel(), exact)


@pytest.mark.parametrize("kernel", ["gaussian", "triweight"])
@pytest.mark.parametrize("limits", [None, [(-200, -100), (20, 30)]])
def test_a_grid_is_right_beside_its_largest_value(kernel, limits):
    rng = np.random.default_rng(5)
    x, w = around(rng, (180, 0), 0.05, 100), rng.random(100)
    image = density(
        x, (19, 10), limits=limits, bandwidth=150, kernel=kernel, weights=w, sphere=6371
    )
    assert_grid(image.values.ravel(), oracle.pdf(x, mesh(image.axes), 150, kernel, w))


@pytest.mark.parametrize("kernel", ["gaussian", "exponential", "tricube"])
@pytest.mark.parametrize("h", [1e-6, 0.01, 50])
def test_narrow_kernels_all_over_the_globe_keep_the_finest_tol(kernel, h, simd):
    rng, centres = np.random.default_rng(7), PLACES["far apart"]
    x = clusters(rng, centres, 2 * h / EARTH, 1200)
    x[:200] = x[0]
    w, factors = rng.lognormal(0, 3, len(x)), np.where(np.arange(len(x)) < 600, 1, 2.5)
    options = {"bandwidth": h, "kernel": kernel, "weights": w, "tol": 1e-12, "sphere": EARTH}
    points = np.vstack([x[:1], near_and_far(rng, centres, 2 * h / EARTH)[::2]])
    check(KDE(x, **options), x, points, kernel, 1e-12, weights=w)
    check(KDE(x, adaptive=factors, **options), x, points, kernel, 1e-12, weights=w, factors=factors)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential", "epanechnikov"])
@pytest.mark.parametrize("h", [0.001, 300])
def test_leave_one_out(kernel, h):
    rng = np.random.default_rng(8)
    x = np.vstack([clusters(rng, PLACES["far apart"], h / EARTH, 90), [(60, 60)], [(180, 10)] * 70])
    w, factors = rng.lognormal(0, 3, len(x)), rng.uniform(1, 2, len(x))
    w[-1], counts = 1e9, rng.integers(1, 3, len(x))
    options = {"bandwidth": h, "kernel": kernel, "sphere": EARTH}
    weighted = KDE(x, weights=w, adaptive=factors, **options).leave_one_out()
    counted = KDE(x, weights=counts, weighting="counts", **options).leave_one_out()
    for logs, exact in [
        (weighted, oracle.logpdf(x, None, h, kernel, w, factors)),
        (counted.repeat(counts), oracle.logpdf(x.repeat(counts, axis=0), None, h, kernel)),
    ]:
        assert_within(logs, exact, 1e-10 * np.maximum(1, abs(exact)))


def test_any_longitude_is_valid():
    x, points = np.array([(0.25, 10), (-3, 12)]), np.array([(1, 11), (np.nan, 0)])
    turns = np.array([(360 * 2.0**40, 0), (-720, 0)])
    exact = KDE(x, bandwidth=200, sphere=EARTH).pdf(points)
    assert np.isnan(exact[1])
    turned = KDE(x + turns, bandwidth=200, sphere=EARTH).pdf(points + turns)
    assert turned == pytest.approx(exact, 1e-13, nan_ok=True)


def test_signed_weights():
    rng = np.random.default_rng(6)
    x, w = around(rng, (180, 0), 0.05, 40), rng.normal(1, 1, 40)
    gained, lost = (
        oracle.pdf(x[on], x, 150, weights=abs(w[on])) * w[on].sum() for on in (w > 0, w < 0)
    )
    kde = KDE(x, bandwidth=150, weights=w, weighting="signed", sphere=EARTH)
    assert_within(kde.pdf(x), (gained + lost) / w.sum(), 1e-10 * (gained - lost) / w.sum())


@pytest.mark.parametrize("h", [0.3, 0.9, 1.5, 5])
@pytest.mark.parametrize("kernel", ["gaussian", "exponential", "epanechnikov", "parzen"])
def test_draws_have_the_kernels_chords_in_every_direction(kernel, h):
    start = (179.0, 80.0)
    drawn = KDE([start], bandwidth=h, kernel=kernel, sphere=1).sample(4000, 0)
    assert (abs(drawn) <= (180, 90)).all()
    chords = np.quantile(2 * oracle.half_chords(drawn, start)[0], [0.1, 0.5, 0.9])
    shares = [oracle.area(kernel, h, c / 2) / oracle.area(kernel, h, 1) for c in chords]
    assert np.array(shares, float) == pytest.approx([0.1, 0.5, 0.9], abs=0.03)
    for one, other in ([(89, 0), (-91, 0)], [(179, -10), (-1, 10)]):  # both lie across from it
        nearer = oracle.half_chords(drawn, one)[0] < oracle.half_chords(drawn, other)[0]
        assert nearer.mean() == pytest.approx(0.5, abs=0.03)

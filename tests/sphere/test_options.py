"""On a sphere, each option works or is refused by name."""

import pickle

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pytest

from kdefast import KDE, Density, KDEWarning, density, density_along, density_by, select_bandwidth

from ..promise import assert_grid, mesh
from . import oracle
from .oracle import EARTH, around

RNG = np.random.default_rng(0)
X = np.vstack([around(RNG, (180, 50), 0.03, 150), around(RNG, (170, 40), 0.2, 51)])
COUNTS = RNG.integers(1, 5, len(X))
LABELS = np.arange(len(X)) % 3


def by_rules(x):
    lon, lat = np.radians(x).T
    mean = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    centre = np.degrees([np.arctan2(mean[1], mean[0]), np.arctan2(mean[2], np.hypot(*mean[:2]))])
    chords = (2 * EARTH * oracle.half_chords(x, centre)[0]).astype(float)
    sigma, shrink = np.sqrt(np.mean(chords**2) / 2), len(x) ** (-1 / 6)
    robust = min(sigma, np.median(chords) / 1.1774)
    return {"scott": sigma * shrink, "silverman": 0.9 * robust * shrink}


@pytest.mark.parametrize("rule", ["scott", "silverman"])
def test_the_rules(rule):
    for x in (X, around(RNG, (0, 90), 1e-6, 99), around(RNG, (0, 0), 9, 99)):
        assert KDE(x, bandwidth=rule, sphere=EARTH).bandwidth == pytest.approx(by_rules(x)[rule])
    counted = select_bandwidth(X, rule, weights=COUNTS, weighting="counts", sphere=EARTH)
    assert counted == pytest.approx(by_rules(X.repeat(COUNTS, axis=0))[rule], 1e-12)
    wider = KDE(X, bandwidth=rule, kernel="epanechnikov", adjust=2, sphere=EARTH).bandwidth
    assert wider == pytest.approx(2 * 5**0.5 * by_rules(X)[rule], 1e-12)


@pytest.mark.parametrize("spread", [1e-6, 1.0])
def test_mlcv_maximises_the_likelihood_on_the_sphere(spread):
    x, w = around(np.random.default_rng(2), (180, 80), spread, 60), COUNTS[:60]
    h = KDE(x, bandwidth="mlcv", weights=w, sphere=EARTH).bandwidth
    scores = [w @ oracle.logpdf(x, None, h * f, weights=w) for f in (1, 0.5, 0.999, 1.001, 2)]
    assert np.argmax(scores) == 0


@pytest.mark.parametrize("repeats", [5, COUNTS])
def test_repeated_places_defeat_mlcv(repeats):
    x = X.repeat(repeats, axis=0)
    with pytest.warns(KDEWarning, match="defeat bandwidth='mlcv'"):
        assert select_bandwidth(x, "mlcv", sphere=EARTH) == select_bandwidth(x, sphere=EARTH)


@pytest.mark.parametrize("x", [[(5, 5)], [(10, 90), (170, 90)], [(180, 3), (-180, 3), (540, 3)]])
def test_one_place_has_no_spread(x):
    with pytest.warns(KDEWarning, match="the rule gives 1"):
        assert KDE(x, sphere=EARTH).bandwidth == 1


@pytest.mark.parametrize(
    ("longitudes", "arc"),
    [([170, -175, 178], (170, 185)), ([350, 5], (-10, 5)), ([200, 250], (200, 250))],
)
def test_a_default_grid_takes_the_shortest_arc(longitudes, arc):
    x = np.column_stack([longitudes, np.linspace(0, 10, len(longitudes))])
    assert density(x, 5, cut=0, bandwidth=50, sphere=EARTH).x[[0, -1]] == pytest.approx(arc)


@pytest.mark.parametrize("centre", [(180, 0), (20, 75), (0, -88)])
@pytest.mark.parametrize("options", [{}, {"kernel": "biweight"}, {"adaptive": True}])
def test_a_default_grid_holds_the_mass(centre, options):
    x = around(np.random.default_rng(1), centre, 0.02, 30)
    image = density(x, 100, cut=5, bandwidth=150, sphere=EARTH, **options)
    lon, lat = np.radians(image.axes)
    assert abs(image.axes[1]).max() <= 90 and (np.ptp(image.x) == 360) >= (centre[1] == -88)
    mass = (image.values * np.cos(lat)).sum() * (lon[1] - lon[0]) * (lat[1] - lat[0]) * EARTH**2
    assert mass == pytest.approx(1, abs=0.015)


def test_a_grid_that_misses_the_peaks_is_warned_of():
    x, options = [(0, 0), (100, 50), (31, 22)], {"bandwidth": 5, "sphere": EARTH}
    with pytest.warns(KDEWarning, match="default grid is too coarse"):
        density(x, limits=[(0, 100), (0, 1)], **options)
    with pytest.warns(KDEWarning, match="the area under it"):
        density(x, 100, **options)
    with pytest.warns(KDEWarning, match="the area under the curve of 0"):
        density_by(x, [0, 0, 0], 100, **options)


def test_levels_weigh_cells_by_their_area():
    """Within the chord c lies the mass 1 − exp(−c²/2h²), wherever the kernel is."""
    for centre in ((0, 90), (180, 70)):
        image = density([centre], 301, cut=5, bandwidth=0.2, sphere=1)
        assert image.sphere == 1
        peak = 1 / (2 * np.pi * 0.04)
        assert image.levels([0.5, 0.9]) / peak == pytest.approx([0.5, 0.1], abs=0.01)


def test_negative_values_hold_no_mass():
    curve = Density((np.arange(5.0),), np.array([4.0, 3, 2, 1, -9]), 1.0, 5)
    assert curve.levels([0.5, 0.95, 1]).tolist() == [3, 1, 1]


@pytest.mark.parametrize("options", [{}, {"bandwidth": 300, "kernel": "epa"}, {"adaptive": True}])
def test_each_group_is_its_own_estimate(options):
    images = density_by(X, LABELS, (9, 8), weights=COUNTS, sphere=EARTH, **options)
    images = pickle.loads(pickle.dumps(images))
    assert images.bandwidth.shape == (3,) and images.x[0] < 180 < images.x[-1]
    for label, image in images.items():
        own = label == LABELS
        kde = KDE(X[own], weights=COUNTS[own], sphere=EARTH, **options)
        assert (image.sphere, image.bandwidth) == (EARTH, pytest.approx(kde.bandwidth))
        assert_grid(image.values.ravel(), kde.pdf(mesh(image.axes)), 2e-10)


def test_dask_data_gives_the_same():
    lazy = da.from_array(X, ((100, 0, 101), 2))
    options = {"weights": COUNTS, "sphere": EARTH}
    image, exact = density(lazy, 9, **options), density(X, 9, **options)
    assert image.bandwidth == pytest.approx(exact.bandwidth, 1e-12)
    assert_grid(image.values, exact.values, 2e-10)
    images, exact = (density_by(x, LABELS, 9, bandwidth=300, **options) for x in (lazy, X))
    assert_grid(images.values, exact.values, 2e-10)
    kde = KDE(X, **options)
    assert kde.logpdf(lazy).compute() == pytest.approx(kde.logpdf(X), 1e-10)
    with pytest.raises(ValueError, match="'silverman' is not supported with sphere in density_by"):
        density_by(lazy, LABELS, sphere=EARTH)


@pytest.mark.parametrize("options", [{}, {"adaptive": True, "kernel": "cosine"}])
def test_a_pickle_gives_the_same_bits(options):
    kde = KDE(X, weights=COUNTS, sphere=EARTH, **options)
    twin = pickle.loads(pickle.dumps(kde))
    assert twin.bandwidth == kde.bandwidth and np.array_equal(twin.pdf(X), kde.pdf(X))


def test_names_units_and_missing_rows():
    exact = KDE(X, bandwidth=100, sphere=EARTH).pdf(X)
    table = pd.DataFrame(np.vstack([X, [np.nan, 200]]), columns=["lon", "lat"])
    named = KDE(table, bandwidth=100, nan_policy="omit", sphere=EARTH)
    assert named.pdf(table[["lat", "lon"]][:-1]) == pytest.approx(exact, 1e-12)
    measured = KDE(X * u.deg, bandwidth=1e5 * u.m, sphere=EARTH * u.km)
    assert measured.pdf((X * u.deg).to(u.rad)) == pytest.approx(exact, 1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": (-360, 360)}, "sphere=1.0 is not supported with bounds"),
        ({"log": [False, True]}, "sphere=1.0 is not supported with log"),
        ({"bandwidth": "sj"}, "sphere=1.0 is not supported with bandwidth='sj'"),
        ({"bandwidth": [1, 2]}, r"sphere=1.0 is not supported with a bandwidth of shape \(2,\)"),
        ({"bandwidth": 1e-16}, "cannot resolve"),
        ({"bandwidth": 1 * u.km}, "bandwidth has the unit km"),
        ({"sphere": -1}, "sphere is a radius"),
        ({"data": X[:, 0]}, "sphere=1.0 is not supported with data of dimension 1"),
        ({"data": X * u.rad}, "unit rad; convert it to degrees"),
        ({"data": X[:, ::-1]}, "beyond a latitude of ±90, the first at index 0 .* swapped"),
        ({"limits": (-180, 180)}, "limits under sphere .* within ±90"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        density(**{"data": X, "sphere": 1} | options)


def test_members_that_are_refused():
    kde = KDE(X, sphere=1)
    with pytest.raises(ValueError, match=r"latitude beyond ±90, the first at index 1 .* swapped"):
        kde.pdf([(0, 0), (10, 120)])
    with pytest.raises(ValueError, match="integrate is not supported with sphere"):
        kde.integrate([0, 0], [1, 1])
    with pytest.raises(ValueError, match="sphere is not supported with density_along"):
        density_along(X, sphere=1)
    flat_only = {"modes": [], "grad_logpdf": [X], "marginal": [0], "conditional": [{0: 180}]}
    for member, arguments in flat_only.items():
        with pytest.raises(ValueError, match=f"{member} .*is not supported with sphere"):
            getattr(kde, member)(*arguments)

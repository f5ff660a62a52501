"""A highest-density region is known by two things: it holds the mass, and no point outside it is
denser than one inside."""

import numpy as np
import pytest
from scipy.stats import norm

from kdefast import KDE

from .. import oracle
from ..promise import taking
from .images import images_of


def assert_region(region, mass, pdf, cdf, points):
    assert region.shape[1] == 2 and (np.diff(region.ravel()) > 0).all()
    assert (cdf(region[:, 1]) - cdf(region[:, 0])).sum() == pytest.approx(mass, rel=1e-10)
    beside = region.ravel() + 1e-7 * np.diff(region).repeat(2) * [[-1], [1]]
    points = np.append(points, beside.clip(points.min(), points.max()))
    inside = ((points[:, None] >= region[:, 0]) & (points[:, None] <= region[:, 1])).any(axis=1)
    heights = pdf(points)
    assert heights[~inside].max() <= heights[inside].min() * (1 + 1e-9)


def humps(n):
    rng = np.random.default_rng(n)
    return rng.normal(size=n) + 5 * rng.integers(0, 2, n) + 6, rng.random(n) + 0.1


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("kernel", oracle.KERNELS)
def test_kernels(kernel, adaptive):
    x, weights = humps(30)
    kde = KDE(x, bandwidth=0.6, kernel=kernel, weights=weights, adaptive=adaptive)
    model = {"h": 0.6, "kernel": kernel, "weights": weights, "factors": kde._fit.factors}
    mass = 0.999999 if adaptive else 0.6
    assert_region(
        kde.hdi(mass),
        mass,
        lambda at: oracle.pdf(x, at, **model),
        lambda at: oracle.cdf(x, at, **model),
        np.linspace(-20, 37, 300),
    )


def test_many_samples(simd):
    x, weights = humps(5000)
    with taking("lattice"):
        region = KDE(x, bandwidth=0.3, weights=weights).hdi(0.9)
    assert len(region) == 2
    assert_region(
        region,
        0.9,
        lambda at: oracle.pdf(x, at, 0.3, weights=weights),
        lambda at: oracle.cdf(x, at, 0.3, weights=weights),
        np.linspace(0, 17, 20),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (0, None)},
        {"bounds": (0, 9), "boundary": "linear"},
        {"bounds": (0, 9), "boundary": "truncate", "kernel": "biweight"},
        {"bounds": (0, 9), "boundary": "none"},
        {"log": True},
        {"log": True, "bandwidth": 3},
        {"log": True, "kernel": "exponential", "bandwidth": 2},
        {"log": True, "kernel": "exponential", "bandwidth": 1},
        {"log": True, "kernel": "uniform", "bounds": (0, 9)},
    ],
)
def test_bounds_and_logarithms(options):
    """`pdf` and `cdf` have oracles of their own for these options."""
    kde = KDE([0.1, 0.2, 0.5, 1.5, 4, 4.2, 8.9], **{"bandwidth": 0.5, **options})
    for mass in (0.01, 0.7):
        assert_region(kde.hdi(mass), mass, kde.pdf, kde.cdf, np.geomspace(1e-9, 9, 3000))


def test_a_region_wraps_round_a_period():
    x = np.array([350.0, 355, 5, 20])
    region = KDE(x, bandwidth=15, bounds=(0, 360), boundary="periodic").hdi(0.9)
    assert region.shape == (2, 2) and region[0, 0] == 0 and region[1, 1] == 360
    images = np.concatenate([images_of([one], [(0, 360)], "periodic")[0] for one in x])
    assert_region(
        region,
        0.9,
        lambda at: oracle.pdf(images, at, 15),
        lambda at: oracle.cdf(images, at, 15) * len(images) / len(x),
        np.linspace(0, 360, 100),
    )


@pytest.mark.parametrize(
    ("data", "options", "mass", "expected"),
    [
        ([0], {}, 0.5, [[-0.5, 0.5]]),
        ([0, 1], {}, 0.5, [[0, 1]]),
        ([0, 1], {}, 0.75, [[-0.5, 1.5]]),
        ([0, 10], {}, 0.5, [[-0.5, 0.5], [9.5, 10.5]]),
        ([0], {"bounds": (0, 10), "boundary": "periodic"}, 0.5, [[0, 0.5], [9.5, 10]]),
        ([0.3], {"kernel": "gaussian", "bandwidth": 50, "bounds": (0, 1)}, 0.8, [[0.1, 0.9]]),
    ],
)
def test_flat_tops(data, options, mass, expected):
    kde = KDE(data, **{"bandwidth": 1, "kernel": "uniform", **options})
    np.testing.assert_allclose(kde.hdi(mass), expected, atol=1e-10)


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-200, 0), (1e200, 0), (1, 1e6)])
@pytest.mark.parametrize("mass", [1e-3, 0.95, 1 - 1e-6])
def test_one_kernel(mass, unit, offset):
    half = norm.isf((1 - mass) / 2)
    region = KDE([offset], bandwidth=unit).hdi(mass)
    np.testing.assert_allclose((region - offset) / unit, [[-half, half]], atol=1e-6)


def test_a_remote_outlier_has_its_own_interval():
    region = KDE([0, 1e6], bandwidth=1).hdi()
    np.testing.assert_allclose(region - [[0], [1e6]], [norm.interval(0.95)] * 2, atol=1e-8)


def test_times():
    noon = np.datetime64("2024-05-01T12:00")
    region = KDE([noon], bandwidth=np.timedelta64(2, "h"), kernel="uniform").hdi(0.5)
    errors = region - (noon + np.array([[-1, 1]], "m8[h]"))
    assert (np.abs(errors) < np.timedelta64(1, "us")).all()


@pytest.mark.parametrize(
    ("data", "options", "mass", "message"),
    [
        ([0, 1], {}, 95, "mass must be above 0 and below 1"),
        ([0, 1], {}, np.nan, "mass must be above 0 and below 1"),
        ([[0, 1]], {}, 0.5, "hdi.*dimension 2"),
        ([0], {"bounds": (0, 9), "boundary": "none"}, 0.6, "leaves only 0.5"),
        ([0, 1], {"weights": [2, -1], "weighting": "signed"}, 0.5, "hdi.*signed"),
    ],
)
def test_refusals(data, options, mass, message):
    with pytest.raises(ValueError, match=message):
        KDE(data, bandwidth=1, **options).hdi(mass)

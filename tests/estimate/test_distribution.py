"""cdf, sf, quantile, integrate, sample and modes agree with pdf under every option."""

import numpy as np
import pytest
from scipy import signal, stats

from kdefast import KDE

from .. import oracle
from ..promise import assert_pdf

kernels = pytest.mark.parametrize("kernel", oracle.KERNELS)
BOUNDS = (0.5, 2.0)
OPTIONS = {
    "plain": {},
    "log": {"log": True},
    "adaptive": {"adaptive": True},
    "one bound": {"bounds": (0.5, None)},
    "log, adaptive and bounds": {"log": True, "adaptive": True, "bounds": BOUNDS},
    **{b: {"bounds": BOUNDS, "boundary": b} for b in ("reflect", "periodic", "truncate", "linear")},
}


def estimate(kernel, name, h):
    rng = np.random.default_rng(0)
    x = 0.5 + 1.5 * rng.beta(0.8, 1.6, 14)
    return KDE(x, bandwidth=h, kernel=kernel, weights=rng.random(14), **OPTIONS[name])


@kernels
@pytest.mark.parametrize("name", OPTIONS)
@pytest.mark.parametrize("h", [0.07, 1.5])
def test_a_whole_distribution(kernel, name, h):
    kde = estimate(kernel, name, h)
    q = np.array([1e-4, 0.03, 0.2, 0.5, 0.6, 0.9, 0.999])
    x = kde.quantile(q)
    np.testing.assert_allclose(kde.cdf(x), q, 1e-9)
    np.testing.assert_allclose(kde.sf(x), 1 - q, 1e-9)
    np.testing.assert_allclose(kde.integrate(x[:-1], x[1:]), np.diff(q), 1e-8)
    assert kde.integrate(-np.inf, np.inf) == pytest.approx(1, abs=1e-10)
    assert kde.cdf([-np.inf, np.inf]).tolist() == kde.sf([np.inf, -np.inf]).tolist() == [0, 1]

    edges = (np.geomspace if "log" in name else np.linspace)(x[:-1], x[1:], 1501)
    areas = (kde.pdf((edges[1:] + edges[:-1]) / 2) * np.diff(edges, axis=0)).sum(axis=0)
    jumps = kernel in ("uniform", "parzen")
    np.testing.assert_allclose(areas, np.diff(q), 3e-3 if jumps else 1e-4)

    drawn = kde.sample(1500, rng=1)
    assert (kde.pdf(drawn) > 0).all()
    assert stats.kstest(drawn, kde.cdf).pvalue > 1e-4


@kernels
@pytest.mark.parametrize("name", OPTIONS)
def test_modes_are_the_peaks_of_a_fine_grid(kernel, name):
    kde = estimate(kernel, name, 0.113)
    x = np.linspace(0.3, 2.3, 100_001)
    f = np.round(kde.pdf(x), 11)
    peaks = x[signal.find_peaks(f, prominence=1e-9)[0]]
    if name == "periodic":
        peaks = peaks[(peaks >= 0.5) & (peaks < 2)]
    np.testing.assert_allclose(kde.modes(), peaks, atol=1e-4)


def test_modes_are_sharp_and_flat_tops_count_once():
    assert KDE([0.3], bandwidth=1).modes() == pytest.approx([0.3], abs=1e-8)
    assert KDE([-1, 1], bandwidth=1).modes() == pytest.approx([0], abs=2e-3)
    assert KDE([0, 1], bandwidth=2, kernel="triangular").modes() == pytest.approx([0.5])
    assert KDE([1], bandwidth=3, log=True).modes() == pytest.approx([np.exp(-9)], rel=1e-6)
    assert KDE([0, 1e12], bandwidth=1).modes() == pytest.approx([0, 1e12], abs=1e-3)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
@pytest.mark.parametrize("boundary", ["reflect", "periodic", "truncate", "linear", "none"])
def test_the_cdf_keeps_its_digits_beside_a_bound(kernel, boundary):
    kde = KDE([0.02, 0.3, 0.9], bandwidth=0.4, kernel=kernel, bounds=(0, 1), boundary=boundary)
    widths = np.array([1e-200, 1e-13, 1e-7, 1e-4, 0.015])
    nodes, weights = oracle.NODES.astype(float), oracle.WEIGHTS.astype(float)
    assert_pdf(kde.cdf(widths), kde.pdf(widths[:, None] * nodes) @ weights * widths)
    widths = 1 - (1 - widths[1:])
    assert_pdf(kde.sf(1 - widths), kde.pdf(1 - widths[:, None] * nodes) @ weights * widths)


@pytest.mark.parametrize("kernel", ["gaussian", "exponential"])
def test_an_interval_in_a_gap_or_a_tail(kernel):
    kde = KDE([0, 60], bandwidth=1, kernel=kernel)
    tail = oracle.sf([0], [25, 35, 30, 31], 1, kernel)
    assert_pdf(kde.integrate([25, 90], [35, 91]), (tail[[0, 2]] - tail[[1, 3]]) * [1, 0.5])


def test_quantiles_at_the_ends():
    assert KDE([0, 1], bandwidth=1).quantile([0, 1]).tolist() == [-np.inf, np.inf]
    assert KDE([0, 1], bandwidth=2, kernel="epa").quantile([0, 1]).tolist() == [-2, 3]
    assert KDE([1, 2], log=True).quantile([0, 1]).tolist() == [0, np.inf]
    assert KDE([0], bandwidth=1).quantile(1e-200) == pytest.approx(
        stats.norm.ppf(1e-200), rel=1e-12
    )
    assert KDE([0, 1e300], bandwidth=1).quantile(0.25) == pytest.approx(0, abs=1e-11)
    assert np.isnan(KDE([0, 1]).quantile(np.nan)) and np.isnan(KDE([0, 1]).cdf(np.nan))


def test_uncorrected_bounds_hold_less_than_all_the_mass():
    kde = KDE([0], bandwidth=1, bounds=(0, None), boundary="none")
    assert kde.cdf(np.inf) == kde.sf(0) == pytest.approx(0.5)
    assert kde.quantile([0.25, 0.6]) == pytest.approx([stats.norm.ppf(0.75), np.inf])
    assert stats.kstest(kde.sample(2000, 0), stats.halfnorm.cdf).pvalue > 1e-3


def test_sampling_when_nearly_all_of_the_kernel_is_cut_off():
    kde = KDE([0.2], bandwidth=1e5, bounds=(0, 1), boundary="truncate")
    assert stats.kstest(kde.sample(500, 0), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "options",
    [
        *({"kernel": kernel} for kernel in oracle.KERNELS),
        {"bandwidth": [[0.09, -0.08], [-0.08, 0.1]]},
        {"bandwidth": [[0.09, 0.05], [0.05, 0.1]], "bounds": (0, 1)},
        {"bandwidth": [[0.09, 0.05], [0.05, 0.1]], "bounds": (0, 1), "boundary": "truncate"},
        {"bounds": [(0, None), (0, 1)], "adaptive": True},
        {"bounds": (0, 1), "boundary": "periodic", "kernel": "biweight"},
        {"bounds": (0, 1), "boundary": "truncate", "kernel": "exponential"},
        {"log": True},
    ],
    ids=str,
)
def test_boxes_and_samples_in_two_dimensions(options):
    rng = np.random.default_rng(0)
    kde = KDE(rng.random((20, 2)), weights=rng.random(20), **{"bandwidth": [0.3, 0.5]} | options)
    low, high = np.array([0.05, 0.2]), np.array([0.6, 0.95])
    half = (high - low) / 600
    image = kde.grid(300, limits=np.transpose([low + half, high - half]))
    cells = np.outer(*(np.gradient(axis) for axis in image.axes))
    mass = kde.integrate(low, high)
    assert mass == pytest.approx(
        (image.values * cells).sum(), rel=1e-2 if "log" in options else 2e-3
    )
    assert kde.integrate([-np.inf] * 2, [np.inf] * 2) == pytest.approx(1, abs=1e-10)
    drawn = kde.sample(40_000, rng)
    assert ((drawn > low) & (drawn < high)).all(axis=1).mean() == pytest.approx(mass, abs=0.01)


@pytest.mark.parametrize("rho", [-0.999, -0.4, 0.9])
def test_a_box_under_a_covariance(rho):
    covariance = [[1, 2 * rho], [2 * rho, 4]]
    quadrant = KDE([[0, 0]], bandwidth=covariance).integrate([0, 0], [np.inf, np.inf])
    assert quadrant == pytest.approx(0.25 + np.arcsin(rho) / (2 * np.pi), abs=1e-14)


@kernels
def test_radial_samples(kernel):
    kde = KDE([[0, 0, 0]], bandwidth=[1, 2, 3], kernel=kernel, radial=True)
    scaled = kde.sample(4000, 0) / [1, 2, 3]
    r = np.linspace(0, min(oracle.KERNELS[kernel][1], 30), 20_001)
    cdf = np.cumsum(r * r * oracle.KERNELS[kernel][0](r).astype(float))
    lengths = np.linalg.norm(scaled, axis=1)
    assert stats.kstest(lengths, lambda t: np.interp(t, r, cdf / cdf[-1])).pvalue > 1e-3
    assert stats.kstest(scaled[:, 2] / lengths, "uniform", (-1, 2)).pvalue > 1e-3


def test_sample_shapes_and_seeds():
    kde = KDE([0, 1, 2])
    assert kde.sample(0).shape == (0,) and KDE(np.eye(3)).sample(5).shape == (5, 3)
    assert np.array_equal(kde.sample(5, rng=3), kde.sample(5, rng=np.random.default_rng(3)))


def test_a_quantile_in_a_gap_is_its_lower_end():
    assert KDE([0, 1, 2, 3, 50], bandwidth=1, kernel="epa").quantile(0.8) == pytest.approx(4)


def test_a_mode_at_a_bound_after_a_short_rise():
    x = [1.8827, 1.0229, 1.0191, 1.0078, 1.0, 1.0627, 1.1829, 1.2721]
    assert KDE(x, kernel="tri", bandwidth=0.416, bounds=(1, 2), boundary="linear").modes()[-1] == 2


def test_the_probabilities_of_many_narrow_bins():
    x, edges = np.random.default_rng(0).normal(size=3000), np.linspace(-3, 3, 301)
    masses = KDE(x, bandwidth=0.03).integrate(edges[:-1], edges[1:])
    assert_pdf(masses, np.diff(oracle.cdf(x, edges, 0.03)))

"""The selectors against their definitions, summed over all pairs."""

import math
import warnings

import numpy as np
import pytest
from scipy import optimize, special

from kdefast import KDEWarning, select_bandwidth

from ..datasets import flights, geyser
from ..shapes import SHAPES

SELECTORS = ["sj", "sj-dpi", "isj", "lscv", "mlcv"]


def sample(shape, n, dim=1, seed=0):
    return SHAPES[shape](np.random.default_rng(seed), (n, dim))


def shares(n, weighted):
    w = np.random.default_rng(5).random(n) ** 2 if weighted else np.ones(n)
    return w / w.sum()


def roughness(x, p, s, g):
    u = np.clip((x - x.T) / g, -40, 40)
    terms = special.eval_hermitenorm(2 * s, u) * np.exp(-u * u / 2)
    return (-1) ** s * (p @ terms @ p) / (math.sqrt(2 * math.pi) * g ** (2 * s + 1))


def cv_score(method, x, p, h):
    squares = (((x[:, None] - x) / h) ** 2).sum(axis=2)
    log_norm = np.log(h * math.sqrt(2 * math.pi)).sum()
    others = p * (1 - np.eye(len(x))) / (1 - p[:, None])
    left_out = special.logsumexp(-squares / 2, b=others, axis=1) - log_norm
    if method == "mlcv":
        return -p @ left_out
    square = p @ np.exp(-squares / 4 - log_norm) @ p / 2 ** (x.shape[1] / 2)
    return square - 2 * p @ np.exp(left_out)


def best_factor(method, x, p, scott):
    def score(t):
        return cv_score(method, x, p, scott * math.exp(t))

    scan = np.linspace(-25, 3, 141)
    best = int(np.argmin([score(t) for t in scan]))
    return math.exp(optimize.minimize_scalar(score, bracket=tuple(scan[best - 1 : best + 2])).x)


@pytest.mark.parametrize("shape", ["normal", "cauchy", "lognormal", "gaps", "outliers"])
@pytest.mark.parametrize("weighted", [False, True])
class TestDefinitions:
    def test_sheather_jones(self, shape, weighted, simd):
        x, p = sample(shape, 300), shares(300, weighted)
        n, h = 1 / (p @ p), {m: select_bandwidth(x, m, weights=p) for m in SELECTORS[:2]}
        std = select_bandwidth(x, "scott", weights=p) * n**0.2
        spread = select_bandwidth(x, weights=p) * n**0.2 / 0.9
        spread = std if spread == pytest.approx(std) else spread * 1.34 / 1.349

        def psi(s, g):
            return roughness(x, p, s, g) * n / (n - 1)

        third = psi(3, 1.23 * spread * n ** (-1 / 9))
        alpha = 1.357 * (psi(2, 1.24 * spread * n ** (-1 / 7)) / third) ** (1 / 7)
        pilots = {"sj": alpha * h["sj"] ** (5 / 7), "sj-dpi": (2.394 / (n * third)) ** (1 / 7)}
        for method, g in pilots.items():
            expected = (2 * math.sqrt(math.pi) * n * psi(2, g)) ** -0.2
            assert h[method] == pytest.approx(expected, rel=1e-8)

    def test_isj_is_a_fixed_point(self, shape, weighted):
        x, p = sample(shape, 300), shares(300, weighted)
        n, h = 1 / (p @ p), select_bandwidth(x, "isj", weights=p)
        f = roughness(x, p, 7, math.sqrt(2) * h)
        for s in range(6, 1, -1):
            constant = (1 + 2 ** (-s - 0.5)) / 3 * special.factorial2(2 * s - 1)
            t = (constant / (n * math.sqrt(math.pi / 2) * f)) ** (2 / (3 + 2 * s))
            f = roughness(x, p, s, math.sqrt(2 * t))
        assert h == pytest.approx((2 * math.sqrt(math.pi) * n * f) ** -0.2, rel=1e-7)

    @pytest.mark.parametrize("method", ["lscv", "mlcv"])
    @pytest.mark.parametrize("dim", [1, 2])
    def test_cross_validation(self, shape, weighted, method, dim):
        x, p = sample(shape, 120, dim), shares(120, weighted)
        scott = np.atleast_1d(select_bandwidth(x, "scott", weights=p))
        expected = scott * best_factor(method, x, p, scott)
        np.testing.assert_allclose(select_bandwidth(x, method, weights=p), expected, 1e-5)


@pytest.mark.parametrize("method", ["lscv", "mlcv"])
def test_a_local_minimum_does_not_trap_the_search(method):
    rng = np.random.default_rng(0)
    x = (np.repeat(rng.normal(size=70), 2) + rng.normal(size=140) * 1e-4)[:, None]
    scott = np.array([select_bandwidth(x, "scott")])
    expected = scott[0] * best_factor(method, x, shares(140, False), scott)
    assert expected < 1e-3
    assert select_bandwidth(x, method) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("method", ["lscv", "mlcv"])
@pytest.mark.parametrize("shape", ["normal", "lognormal"])
def test_large_data_gives_what_the_weighted_route_does(method, shape):
    """Weights that are all but equal take the sums of weighted data."""
    x = sample(shape, 60_000)
    weights = np.append(1 + 1e-12, np.ones(len(x) - 1))
    expected = select_bandwidth(x, method, weights=weights)
    assert select_bandwidth(x, method) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("method", ["sj", "sj-dpi", "isj"])
def test_a_million_normal_draws(method):
    h = select_bandwidth(sample("normal", 10**6), method)
    assert h == pytest.approx(1.059 * 1e6**-0.2, rel=0.03)


@pytest.mark.parametrize("method", ["silverman", "scott", "nrd", *SELECTORS])
@pytest.mark.parametrize(
    ("unit", "shift"), [(0.01, 0), (100, 0), (1, 1e6), (1e-200, 0), (1e200, 0)]
)
def test_units_and_shifts(method, unit, shift):
    x = sample("gaps", 500)
    moved = select_bandwidth(x * unit + shift, method) / unit
    assert moved == pytest.approx(select_bandwidth(x, method), rel=1e-5)


@pytest.mark.parametrize("method", ["isj", "mlcv", "lscv"])
def test_clusters_far_apart(method):
    x = sample("normal", 2000)
    h = select_bandwidth(np.append(x, -x + 1e7), method)
    assert h == pytest.approx(select_bandwidth(x, method), rel=0.02)


@pytest.mark.parametrize("method", SELECTORS)
def test_ties_never_give_a_spike_in_silence(method):
    for x in (flights()["dep_delay"].dropna()[:50_000], geyser()["waiting"], [0, 1] * 500):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            h = select_bandwidth(x, method)
        if caught:
            assert caught[0].category is KDEWarning and "ties" in str(caught[0].message)
            assert h == select_bandwidth(x)
        else:
            assert h > 0.2  # the values are whole numbers


def test_a_tiny_sample_defeats_isj():
    with pytest.warns(KDEWarning, match="small"):
        assert select_bandwidth([0, 1], "isj") == select_bandwidth([0, 1])


@pytest.mark.parametrize("method", ["lscv", "mlcv"])
@pytest.mark.parametrize(
    "data",
    [
        [0, 1, 2] * 4 + [1.1],
        np.random.default_rng(0).poisson(5, 1000),
        np.round(sample("normal", 30_000), 1),
    ],
)
def test_a_few_untied_values_do_not_hide_the_ties(data, method):
    with pytest.warns(KDEWarning, match="ties"):
        assert select_bandwidth(data, method) == select_bandwidth(data)


@pytest.mark.parametrize("method", ["isj", "lscv"])
def test_a_spike_of_zeros_in_continuous_data(method):
    x = sample("lognormal", 100_000)
    x[::3] = 0
    with pytest.warns(KDEWarning, match="ties"):
        select_bandwidth(x, method)


def test_isj_follows_skewed_data_down():
    x = np.exp(2 * sample("normal", 300_000))
    assert 0.5 < select_bandwidth(x, "isj") / select_bandwidth(x[:100_000], "isj") < 1


def test_mlcv_with_an_outlier_in_large_data():
    """The outlier's term is -d^2 / (2 h^2 n), and the others' about -ln h."""
    x = np.append(sample("normal", 40_000), 1e4)
    assert select_bandwidth(x, "mlcv") == pytest.approx(1e4 / 200, rel=0.01)


@pytest.mark.parametrize("method", ["lscv", "mlcv"])
@pytest.mark.parametrize(("dim", "heavy"), [(1, False), (1, True), (2, False), (3, False)])
def test_the_rough_scan_finds_the_true_minimum(method, dim, heavy):
    x, p = sample("gaps", 2100, dim), shares(2100, True)
    if heavy:
        p = np.append(0.5, p[1:]) / (1.5 - p[0])
    h = np.atleast_1d(select_bandwidth(x, method, weights=p))
    below, here, above = (cv_score(method, x, p, h * factor) for factor in (0.995, 1, 1.005))
    assert here < min(below, above)

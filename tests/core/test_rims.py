"""Grids of kernels other than the Gaussian in 2-D and 3-D: moments inside a rim of samples."""

import numpy as np
import pytest

import kdefast

from .. import oracle
from ..datasets import flights
from ..promise import Problem, assert_grid, forced, mesh, take_paths, taking
from .test_accuracy_line import seeds

PARABOLAS = ["uniform", "epanechnikov", "biweight", "triweight"]
PRODUCTS = [(kernel, False) for kernel in oracle.KERNELS if kernel != "gaussian"]
WITH_MOMENTS = PRODUCTS + [(kernel, True) for kernel in [*PARABOLAS, "parzen"]]
ALL_RIM = [(kernel, True) for kernel in ["triangular", "tricube", "cosine", "exponential"]]
dims = pytest.mark.parametrize("dim", [2, 3])


def values_on(kde, axes, **members):
    """On any ascending nodes."""
    return kde._fit.plain.replace(**members).grid(axes)


def assert_some_nodes(values, axes, exact_at, count=30, tol=1e-10):
    """The highest node, and random ones: some among all, and some among those above 0."""
    rng, values = np.random.default_rng(0), values.ravel()
    at = np.r_[
        values.argmax(), rng.choice(len(values), count), rng.choice(values.nonzero()[0], count)
    ]
    exact = exact_at(mesh(axes)[at])
    assert_grid(values[at], exact, tol)
    assert values.min() >= 0
    assert not values[at][exact == 0].any()


@dims
@pytest.mark.parametrize(("kernel", "radial"), WITH_MOMENTS)
def test_random_problems(kernel, radial, dim, simd):
    """Some grids lie off to one side, where no cell may use moments."""
    by_moments = 0
    for seed in seeds(kernel, simd, 20):
        problem = Problem.random(seed + 20 * dim, 1200, dim, kernel, (-0.7, 0.5), radial=radial)
        take_paths()
        problem.check_grid("compressed", (61, 150) if dim == 2 else (19, 14, 37), 10)
        by_moments += "rims" in take_paths()
        if by_moments == 2:
            break
    assert by_moments == 2


@dims
@pytest.mark.parametrize(("kernel", "radial"), ALL_RIM)
def test_radial_kernels_that_are_all_rim(kernel, radial, dim, simd):
    with taking("windows"):
        for seed in seeds(kernel, simd, 2):
            problem = Problem.random(seed + dim, 500, dim, kernel, (-1, 0.5), radial=radial)
            problem.check_grid("windowed", (140, 31) if dim == 2 else (9, 14, 21), 15)


@dims
@pytest.mark.parametrize(("kernel", "radial"), WITH_MOMENTS + ALL_RIM[:1])
def test_uneven_nodes_at_map_coordinates(kernel, radial, dim, simd):
    """Patches span several tiles, and their bands change no bit."""
    rng, origin = np.random.default_rng(dim), np.array([5.4e6, 4.3e5, -2e7])[:dim]
    x, weights = origin + 30 * rng.normal(size=(1500, dim)), rng.lognormal(size=1500)
    sizes, h = [(600, 530), (300, 11, 21)][dim - 2], [110.0, 90.0, 100.0][:dim]
    axes = [np.sort(o + rng.uniform(-150, 250, n)) for o, n in zip(origin, sizes, strict=True)]
    options = {"bandwidth": h, "kernel": kernel, "radial": radial, "weights": weights}
    kde = forced(kdefast.KDE(x, tol=1e-12, **options), "compressed")
    with taking("rims" if (kernel, radial) in WITH_MOMENTS else "windows"):
        values = values_on(kde, axes, threads=1)
    assert_some_nodes(
        values, axes, lambda at: oracle.pdf(x, at, h, kernel, weights, radial), 10, 1e-12
    )
    assert np.array_equal(values, values_on(kde, axes, threads=5))


@dims
@pytest.mark.parametrize("radial", [False, True])
@pytest.mark.parametrize("kernel", PARABOLAS)
def test_whole_numbers_on_the_edge_of_the_support(kernel, radial, dim, simd):
    """Nodes at (5, 12) or (3, 4, 12) from a sample are exactly one bandwidth away."""
    offsets = np.random.default_rng(0).integers(-2, 3, (400, dim))
    steps = np.arange(-17, 18)
    kde = kdefast.KDE(offsets + 3e6, bandwidth=13, kernel=kernel, radial=radial)
    with taking("rims"):
        values = values_on(forced(kde, "compressed"), [steps + 3e6] * dim).ravel()
    distinct, counts = np.unique(offsets, axis=0, return_counts=True)
    nodes, sums = mesh([steps] * dim), 0
    for sample, count in zip(distinct, counts, strict=True):
        squares = (nodes - sample) ** 2
        room = 169 - (squares.sum(axis=1, keepdims=True) if radial else squares)
        sums += count * np.where(room >= 0, room ** PARABOLAS.index(kernel), 0.0).prod(axis=1)
    peak = oracle.pdf(offsets, nodes[sums.argmax()], 13, kernel, radial=radial)
    assert_grid(values, sums * peak / sums.max())
    assert np.array_equal(values == 0, sums == 0)


@pytest.mark.parametrize("radial", [False, True])
def test_a_grid_that_sees_only_the_flank_of_a_heavy_sample(radial, simd):
    rng = np.random.default_rng(0)
    x = np.vstack([[0.0, 0.0], rng.uniform(0, 0.002, (500, 2))])
    weights = np.append(1e15, np.ones(500))
    axes = [np.linspace(0.999, 1.5, 50), np.linspace(-0.5, 0.5, 51)]
    kde = kdefast.KDE(x, bandwidth=1, kernel="triweight", radial=radial, weights=weights)
    exact = oracle.pdf(x, mesh(axes)[:102], 1, "triweight", weights, radial)
    assert_grid(values_on(forced(kde, "compressed"), axes).ravel()[:102], exact)


@pytest.mark.parametrize(
    ("kernel", "radial"), [("biweight", True), ("tricube", False), ("exponential", False)]
)
def test_flight_delays(kernel, radial):
    x = flights()[["dep_delay", "arr_delay"]].dropna().to_numpy()
    h = 4.3 if kernel == "exponential" else 31.7
    with taking("rims"):
        image = kdefast.density(
            x, (320, 240), limits=(-80, 300), bandwidth=h, kernel=kernel, radial=radial
        )
    distinct, counts = np.unique(x, axis=0, return_counts=True)
    assert_some_nodes(
        image.values, image.axes, lambda at: oracle.pdf(distinct, at, h, kernel, counts, radial)
    )


@pytest.mark.parametrize("radial", [False, True])
def test_several_waves_of_tied_samples(radial):
    distinct = np.random.default_rng(0).standard_t(4, (500, 2))
    x, options = np.tile(distinct, (2500, 1)), {"kernel": "epanechnikov", "radial": radial}
    with taking("rims"):
        image = kdefast.density(x, 128, limits=(-4, 4), bandwidth=1.5, tol=1e-12, **options)
    assert_some_nodes(
        image.values, image.axes, lambda at: oracle.pdf(distinct, at, 1.5, **options), tol=1e-12
    )


@pytest.mark.parametrize("boundary", ["reflect", "periodic"])
@pytest.mark.parametrize("call", ["density", "KDE"])
def test_a_radial_grid_within_bounds(call, boundary):
    distinct, bounds = np.random.default_rng(0).beta(0.7, 2, (30, 2)), [(0, 1), (0, 1)]
    x, kernel = np.tile(distinct, (2000, 1)), {"kernel": "biweight", "radial": True}
    options = {"bandwidth": 0.3, "bounds": bounds, "boundary": boundary, **kernel}
    take_paths()
    if call == "density":
        image = kdefast.density(x, 150, **options)
    else:
        image = kdefast.KDE(x, **options).grid(150)
    assert take_paths() == ["windows", "rims"]

    def exact_at(at):
        logs = oracle.folded_logpdf(distinct, at, 0.3, bounds, boundary == "periodic", 1, **kernel)
        return np.exp(logs).astype(float)

    assert_some_nodes(image.values, image.axes, exact_at, 6)

"""Every public entry with extreme values: the oracle's result, or a clear error."""

import contextlib
import os
import warnings

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import kdefast

from . import oracle
from .platforms import long_double
from .promise import UNBOUNDED, assert_within, mesh

EDGES = [0.0, 5e-324, 1e-310, 1e-300, 1e-150, 1e-9, 0.5, 1.0, 3.0, 1.7e15, 1e150, 1e300, 1e308]
# Weights more than 1e600 apart lose digits, as the manual says.
WEIGHTS = [st.sampled_from(EDGES[part]) | st.floats(0.1, 10) for part in np.s_[1:-3, 3:-1, 4:]]
NUMBERS = st.sampled_from(EDGES + [-x for x in EDGES]) | st.floats(-10, 10)
WIDTHS = st.sampled_from([1e-300, 1e-150, 1e-9, 1e9, 1e150, 1e300]) | st.floats(0.1, 10)
KERNELS = st.sampled_from(["gaussian"] * 4 + list(oracle.KERNELS))
RULES = st.sampled_from(["silverman", "scott", "nrd", "sj", "sj-dpi", "isj", "lscv", "mlcv"])
ADVICE = ("rescale", "give ", "use ", "drop ", "clip ", "move ", "widen ", "must ", "not supported")

examples = settings(max_examples=int(os.environ.get("KDEFAST_TEST_EXAMPLES", "150")))


@contextlib.contextmanager
def or_a_clear_error():
    """One of ours says what to do. NumPy's warnings stay errors."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kdefast.KDEWarning)
        try:
            yield
        except ValueError as error:
            if not any(words in str(error) for words in ADVICE):
                raise


@st.composite
def samples(draw, dims=(1, 1, 2, 3)):
    """A few distinct rows with their weights, and how often to repeat them to reach fast paths."""
    n, dim = draw(st.integers(1, 6)), draw(st.sampled_from(dims))
    x = draw(arrays(float, (n, dim), elements=NUMBERS))
    return (
        x,
        draw(st.none() | arrays(float, n, elements=draw(st.sampled_from(WEIGHTS)))),
        draw(st.sampled_from([1, 1, 900])),
    )


def repeated(sample):
    x, w, times = sample
    return np.tile(x, (times, 1)), None if w is None else np.tile(w, times)


def assert_density(values, logs, allowed):
    with np.errstate(over="ignore"):
        exact = np.exp(logs)
        assert_within(values, exact.astype(float), np.asarray(allowed(exact)).astype(float))


def rounding_at_edges(x, h, kernel, radial=False):
    """A compact kernel's 1e-13 of the peak, which is at most one sample's."""
    peak = np.exp(oracle.logpdf(x[:1], x[:1], h, kernel, radial=radial)[0])
    return 0 if kernel in UNBOUNDED else 1e-13 * peak


@long_double
@examples
@given(samples(), WIDTHS, KERNELS, st.booleans(), st.data())
def test_points(sample, h, kernel, radial, data):
    (x, w, times), (many, weights) = sample, repeated(sample)
    radial &= kernel not in ("uniform", "parzen")  # the side of a round jump depends on rounding
    points = data.draw(arrays(float, (data.draw(st.integers(0, 3)), x.shape[1]), elements=NUMBERS))
    points = np.vstack([points, x[: data.draw(st.integers(0, 2))]])
    kde = kdefast.KDE(many, bandwidth=h, kernel=kernel, radial=radial, weights=weights)
    logs, asked = oracle.logpdf(x, points, h, kernel, w, radial), np.tile(points, (times, 1))
    floor = rounding_at_edges(x, h, kernel, radial)
    values = kde.pdf(asked).ravel()[: len(points)]
    assert_density(values, logs, lambda exact: 1e-10 * np.maximum(exact, 1e-300) + floor)
    if kernel in UNBOUNDED:
        values = kde.logpdf(asked).ravel()[: len(points)]
        huge = logs < -1e307
        assert_within(values[~huge], logs[~huge], 1e-10 * np.maximum(np.abs(logs[~huge]), 1))
        assert (values[huge] < -0.99e307).all()
    if x.shape[1] == 1:
        for name in ("cdf", "sf"):
            exact = getattr(oracle, name)(x, points, h, kernel, w)
            values = getattr(kde, name)(asked).ravel()[: len(points)]
            assert_within(values, exact, 1e-10 * exact + (1e-15 if floor else 1e-300))


@long_double
@examples
@given(
    samples(), WIDTHS, KERNELS, st.sampled_from([1, 2, 7]), st.none() | st.tuples(NUMBERS, NUMBERS)
)
def test_grids(sample, h, kernel, size, limits):
    (x, w, _), (many, weights) = sample, repeated(sample)
    size **= 2 if x.shape[1] == 1 else 1
    with or_a_clear_error():
        grid = kdefast.density(
            many, size, limits=limits, bandwidth=h, kernel=kernel, weights=weights
        )
        logs, floor = (
            oracle.logpdf(x, mesh(grid.axes), h, kernel, w),
            rounding_at_edges(x, h, kernel),
        )
        assert_density(grid.values.ravel(), logs, lambda f: 1e-10 * max(f.max(), 1e-300) + floor)


@long_double
@examples
@given(samples((1, 2)), WIDTHS, st.sampled_from([1, 3, 1e100]))
def test_sketches(sample, h, wider):
    x, w, _ = sample
    with or_a_clear_error():
        sketch = kdefast.Sketch(h)
        for i in range(len(x)):
            sketch.update(x[i : i + 1], None if w is None else w[i : i + 1])
        grid = sketch.grid(5, bandwidth=h * wider)
        peak = np.exp(oracle.logpdf(x, x, h * wider, weights=w).max())
        logs = oracle.logpdf(x, mesh(grid.axes), h * wider, weights=w)
        assert_density(grid.values.ravel(), logs, lambda _: 1e-10 * max(peak, 1e-300))


@examples
@given(samples((1, 1, 2)), RULES)
def test_rules_and_summaries(sample, rule):
    x, w = repeated((*sample[:2], min(sample[2], 40)))
    with or_a_clear_error():
        h = kdefast.select_bandwidth(x, rule, weights=w)
        assert np.all(h > 0) and np.isfinite(h).all()
    with or_a_clear_error():
        box = kdefast.summary(x[:, 0])
        assert np.isfinite(list(dict(box).values())).all()
        assert box.min <= box.q1 <= box.median <= box.q3 <= box.max
        h = kdefast.bandwidth_from_stats(n=box.n, std=box.std, q1=box.q1, q3=box.q3, mean=box.mean)
        assert 0 < h < np.inf
    with or_a_clear_error():
        curves = kdefast.density_by(x[:, 0], np.arange(len(x)) % 2, 9, weights=w, bandwidth=rule)
        assert (curves.values >= 0).all()
    assert (kdefast.knn_density(x, x[:3] / 2, 1) >= 0).all()


@examples
@given(
    samples((1, 1, 1, 2)),
    WIDTHS,
    KERNELS,
    st.none() | st.sampled_from(["reflect", "linear", "truncate", "periodic", "none"]),
    st.tuples(st.sampled_from([*EDGES, np.inf]), st.sampled_from([*EDGES, np.inf])),
    st.booleans(),
    st.booleans(),
)
def test_options_give_a_distribution(sample, h, kernel, boundary, margins, log, adaptive):
    x, w, _ = sample
    x, options = np.abs(x) if log else x, {"log": log, "adaptive": adaptive, "weights": w}
    if boundary:
        bounds = float(x.min()) - margins[0], float(x.max()) + margins[1]
        options |= {"bounds": bounds, "boundary": boundary}
    kde = None
    with or_a_clear_error():
        kde = kdefast.KDE(x, bandwidth=h, kernel=kernel, **options)
    if kde is None:
        return
    assert (kde.pdf(x) >= 0).all() and not np.isnan(kde.logpdf(x / 2)).any()
    with or_a_clear_error():
        assert (kde.grid(4).values >= 0).all()
    with or_a_clear_error():
        assert not np.isnan(kde.sample(3, 0)).any()
    assert 0 <= kde.integrate(-np.inf, np.inf) <= 1
    if kde.dim == 1:
        assert ((kde.cdf(x) >= 0) & (kde.sf(x) <= 1)).all()
        low, high = kde.quantile([0.1, 0.9])
        assert low <= high
        with or_a_clear_error():
            assert not np.isnan(kde.modes()).any()

"""What counts as data and as points, and the errors for what does not."""

import datetime
import decimal
import fractions

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import kdefast
from kdefast import KDE, density

X = np.array([3.0, 0, 1, 7, 4, 4, 100])
XY = np.column_stack([X, X[::-1] % 5])


def unaligned(x):
    return np.frombuffer(b"\0" + x.tobytes(), x.dtype, offset=1)


FORMS = {
    "list": X.tolist(),
    "tuple of ints": tuple(map(int, X)),
    "objects": [decimal.Decimal(3), False, fractions.Fraction(1), 7, np.float32(4), 4, 100],
    "strided": np.repeat(X, 3)[::3],
    "reversed": X[::-1].copy()[::-1],
    "column": X[:, None],
    "unaligned": unaligned(X),
    "field": np.array([(0, x) for x in X], "i1,f8")["f1"],
    "masked": np.ma.array(X, mask=False),
    "pandas": pd.Series(X, index=X),
    "nullable": pd.Series(X).astype("Int64"),
    "frame": pd.DataFrame({"x": X}).astype("Float64"),
    "polars": pl.Series(X),
    "arrow": pa.chunked_array([X[:2], X[2:]]),
    **{
        order + code: X.astype(order + code)
        for order in "<>"
        for code in ["f2", "f4", "f8", "g", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8"]
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bits(form):
    data = FORMS[form]
    assert np.array_equal(density(data).values, density(X).values)
    assert np.array_equal(KDE(data).pdf(data).ravel(), KDE(X).pdf(X))
    assert np.array_equal(density(X, weights=data).values, density(X, weights=X).values)


@pytest.mark.parametrize(
    "data",
    [
        XY.tolist(),
        np.asfortranarray(XY),
        XY.astype(">f4"),
        pd.DataFrame(XY).astype({0: "Int64"}),
        pl.DataFrame(XY, orient="row"),
        pa.table({"x": XY[:, 0], "y": XY[:, 1]}),
    ],
)
def test_tables(data):
    assert np.array_equal(density(data, 9).values, density(XY, 9).values)


@pytest.mark.parametrize(
    "data",
    [
        [0, 1, np.nan, 3],
        [0, 1, -np.inf, 3],
        [0, 1, None, 3],
        np.array([0, 1, np.inf, 3], "f2"),
        np.ma.masked_equal([0, 1, 9, 3], 9),
        pd.Series([0, 1, pd.NA, 3], dtype="Int64"),
        pd.Series([0, 1, pd.NA, 3], dtype=object),
        pl.Series([0, 1, None, 3]),
        pa.array([0, 1, None, 3]),
    ],
)
def test_missing_values(data):
    with pytest.raises(ValueError, match=r"1 value .* index 2.*nan_policy='omit'"):
        density(data)
    expected = density([0, 1, 3], weights=[1, 2, 4])
    for curve in (
        density(data, weights=[1, 2, 3, 4], nan_policy="omit"),
        KDE(data, weights=[1, 2, 3, 4], nan_policy="omit").grid(),
    ):
        assert curve.n == 3 and np.array_equal(curve.values, expected.values)
    assert KDE([5, 6, 7, 8], weights=data, nan_policy="omit").n == 2


def test_a_row_goes_if_any_of_its_values_is_missing():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(100_000, 2))
    x[rng.random(x.shape) < 0.2] = np.nan
    image, clean = density(x, 20, nan_policy="omit"), density(x[~np.isnan(x).any(axis=1)], 20)
    assert image.n == clean.n
    np.testing.assert_allclose(image.bandwidth, clean.bandwidth, 1e-13)
    np.testing.assert_allclose(image.values, clean.values, 0, 1e-10 * clean.values.max())


def test_the_first_fault_of_large_data_is_found():
    x = np.zeros(1_500_000)
    x[[1_200_001, 1_400_000]] = np.inf
    with pytest.raises(ValueError, match=r"2 values .* index 1200001"):
        density(x)


def test_points():
    line, plane = KDE(X), KDE(XY)
    assert isinstance(line.pdf(1), float) and isinstance(plane([1, 2]), float)
    assert line(np.zeros((2, 3, 1))).shape == (2, 3, 1)
    assert line.cdf([]).shape == plane.logpdf(np.empty((0, 2))).shape == (0,)
    odd = [np.nan, np.inf, -np.inf, 1e308]
    np.testing.assert_equal(line.pdf(odd), [np.nan, 0, 0, 0])
    np.testing.assert_equal(line.logpdf(odd[:3]), [np.nan, -np.inf, -np.inf])
    np.testing.assert_equal(plane.pdf([[np.nan, np.inf], [1, np.inf]]), [np.nan, 0])


def test_names_ignore_case_and_have_aliases():
    assert KDE(X, kernel="TopHat", bandwidth="SCOTT").kernel == "uniform"
    aliases = ["normal", "epa", "box", "rectangular", "linear", "tri", "quartic", "laplace"]
    assert "".join(KDE(X, kernel=alias).kernel[0] for alias in aliases) == "geuuttbe"


def test_the_callers_arrays_are_not_written_to():
    x, w = np.random.default_rng(0).random((2, 50_000))
    before = x.copy(), w.copy()
    for options in ({"bandwidth": "mlcv"}, {"log": True}, {"adaptive": True}):
        density(x, 50, weights=w, **options)
    KDE(x, bounds=(0.2, 0.5), boundary="periodic").pdf(w)
    kdefast.summary(x), kdefast.knn_density(x, w[:9], 3), kdefast.density_by(x, w > 0.5, weights=w)
    assert np.array_equal(x, before[0]) and np.array_equal(w, before[1])


WIDE = np.random.default_rng(0).random((2, 5000))
COVARIANCE = {"bandwidth": [[1, 0.5], [0.5, 1]]}


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        ([], {}, "empty"),
        (np.empty((0, 2)), {"weights": []}, "empty"),
        ([np.nan], {"nan_policy": "omit"}, "empty"),
        (5.0, {}, "shape"),
        (np.zeros((2, 2, 2)), {}, "shape"),
        ([[1, 2], [3]], {}, "rectangular"),
        (["1", "2"], {}, "text"),
        (pd.Series(["1", "2"]), {}, "text"),
        ([1j, 2], {}, "complex"),
        (pl.DataFrame({"a": [1.0], "b": [datetime.date(2020, 1, 1)]}), {}, "dates"),
        (iter([1, 2]), {}, "iterator"),
        ([10**400, 1], {}, "too large"),
        (WIDE, {}, "transposed"),
        (WIDE, {"bandwidth": 1}, "transposed"),
        ([-1e308, 1e308], {}, "rescale"),
        *((X, {"bandwidth": h}, "bandwidth") for h in (0, -1, np.nan, np.inf, None, True, [1, 2])),
        (X, {"bandwidth": 1e-320}, "range"),
        (X, {"bandwidth": "scot"}, "silverman, scott, nrd, sj"),
        (X, {"kernel": "gauss"}, "gaussian, epanechnikov"),
        (X, {"kernal": "epa"}, "'kernal'"),
        (X, {"adjust": 0}, "adjust"),
        *((X, {"tol": tol}, "tol") for tol in (1e-13, 0.1, np.nan, "1e-3")),
        (X, {"method": "fft"}, "auto, direct"),
        (X, {"nan_policy": "propagate"}, "raise, omit"),
        *((X, {"threads": threads}, "threads") for threads in (0, 1.5, True)),
        (X, {"log": "no"}, "log"),
        (X, {"weights": -X}, "6 values that are negative"),
        (X, {"weights": 0 * X}, "all zero"),
        (X, {"weights": X[1:]}, "length of 7"),
        (X, {"bounds": (1, None)}, "outside the bounds, the first at index 1"),
        *(
            (X, {"bounds": b}, "bounds")
            for b in (3, (5, 1), (0, np.nan), (0, 1, 2), [(0, 200)] * 2)
        ),
        (X, {"boundary": "mirror", "bounds": (0, None)}, "reflect, linear"),
        (X, {"boundary": "periodic"}, "needs bounds"),
        (X, {"boundary": "periodic", "bounds": (0, None)}, "both bounds"),
        (X, {"bounds": (0, 100), "kernel": "epa", "bandwidth": 1e12}, "wider than the bounds"),
        (X, {"log": True}, "positive data.*index 1"),
        (X, {"adaptive": X}, "positive"),
        (X, {"adaptive": [1, 2]}, "length of 7"),
        (X, {"adaptive": 0.5}, "adaptive"),
        (X, {"adaptive": True, "bounds": (0, None), "boundary": "linear"}, "linear.*adaptive"),
        (X + 1, {"log": True, "bounds": (1, 200), "boundary": "periodic"}, "periodic.*log"),
        (XY, {"bounds": (0, None), "boundary": "linear"}, "linear.*dimension"),
        (XY, {"bandwidth": "sj"}, "sj.*dimension"),
        (XY, {"bandwidth": [[1, 0.5], [0, 1]]}, "symmetric"),
        (XY, {"bandwidth": [[1, 1], [1, 1]]}, "positive definite"),
        (XY, {"bandwidth": [[1, 0], [0, -1]]}, "positive definite"),
        (XY, {"kernel": "epa", **COVARIANCE}, "covariance.*epanechnikov"),
        (
            XY,
            {"kernel": "epa", "radial": True, "bounds": (0, 100), "boundary": "truncate"},
            "radial",
        ),
    ],
)
def test_bad_input(data, options, words):
    for function in (KDE, density):
        with pytest.raises((ValueError, TypeError), match=words):
            function(data, **options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: KDE(XY).pdf([1, 2, 3]), r"\(m, 2\)"),
        (lambda: KDE(XY).pdf(XY.T), "transposed"),
        (lambda: KDE(X).pdf("1"), "text"),
        (lambda: KDE(XY).cdf([0, 0]), "cdf.*dimension 2"),
        (lambda: KDE(XY).hdi(), "hdi.*dimension 2"),
        (lambda: KDE(X).quantile(1.5), "from 0 to 1"),
        (lambda: KDE(X).integrate(2, 1), "low must not be above"),
        (lambda: KDE(XY).integrate([0, 0, 0], [1, 1, 1]), "dimension"),
        (lambda: KDE(XY, kernel="epa", radial=True).integrate(0, 1), "integrate.*radial"),
        (lambda: KDE(X).sample(-1), "size"),
        (lambda: density(X, 0), "size"),
        (lambda: density(X, 10.5), "size"),
        (lambda: density(XY, (5, 5, 5)), "size"),
        (lambda: density(XY, 20_000), r"2\^28"),
        (lambda: density(np.eye(4)), "at most 3"),
        (lambda: density(X, limits=(1, 1)), "limits"),
        (lambda: density(X, limits=(0, np.inf)), "limits"),
        (lambda: density(X + 1, limits=(0, 9), log=True), "limits"),
        (lambda: density(X, cut=-1), "cut"),
        (lambda: density([1.79769e308], bandwidth=1e305), "give limits"),
        (lambda: density(X).levels(2), "mass"),
        (lambda: kdefast.summary(XY), "1-D"),
        (lambda: kdefast.select_bandwidth(X, 0.5), "method"),
        (lambda: kdefast.knn_density(X, X, 8), "at most"),
        (lambda: kdefast.knn_density(X, X, 0), "at least 1"),
        (lambda: kdefast.bandwidth_from_stats(n=0, std=1, q1=0, q3=1), "n must"),
        (lambda: kdefast.bandwidth_from_stats(n=9, std=-1, q1=0, q3=1), "std"),
        (lambda: kdefast.bandwidth_from_stats(n=9, std=1, q1=2, q3=1), "q1"),
    ],
)
def test_bad_calls(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()

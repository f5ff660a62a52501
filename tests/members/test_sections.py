"""`marginal` against the joint density's integral, and `conditional` against their ratio."""

import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable
from scipy.integrate import simpson
from scipy.special import softmax

from kdefast import KDE

from .. import oracle
from ..promise import assert_within, taking

RNG = np.random.default_rng(0)
X, WEIGHTS, FACTORS = RNG.uniform(0.2, 3, (25, 3)), RNG.random(25), RNG.uniform(0.7, 1.5, 25)
H = np.array([0.5, 0.9, 0.7])
COVARIANCE = np.array([[0.3, 0.2, -0.1], [0.2, 0.5, 0.1], [-0.1, 0.1, 0.4]])
POINTS = RNG.uniform(0.5, 2.5, (6, 3))
OWN = {"weights": WEIGHTS, "adaptive": FACTORS}
EXACT = {"weights": WEIGHTS, "factors": FACTORS}


def on(h, axes):
    return h[np.ix_(axes, axes)] if h.ndim == 2 else h[axes]


def assert_logs(values, exact, tol=1e-10):
    assert_within(values, exact, tol * np.maximum(np.abs(exact), 1))


@pytest.mark.parametrize(
    ("kernel", "h"), [*((kernel, 3 * H) for kernel in oracle.KERNELS), ("gaussian", COVARIANCE)]
)
def test_against_the_naive_sums(kernel, h):
    joint = KDE(X, bandwidth=h, kernel=kernel, **OWN)
    for axes in ([1], [2, 0]):
        rest = [axis for axis in range(3) if axis not in axes]
        of_given = oracle.logpdf(X[:, axes], POINTS[:, axes], on(h, axes), kernel, **EXACT)
        assert_logs(np.ravel(joint.marginal(axes).logpdf(POINTS[:, axes])), of_given)
        ratios = oracle.logpdf(X, POINTS, h, kernel, **EXACT) - of_given
        sections = [joint.conditional({axis: point[axis] for axis in axes}) for point in POINTS]
        logs = [one.logpdf(point[rest]) for one, point in zip(sections, POINTS, strict=True)]
        assert_logs(np.ravel(logs), ratios)


@pytest.mark.parametrize(
    ("kernel", "h"), [("gaussian", H), ("exponential", H / 9), ("gaussian", COVARIANCE)]
)
def test_where_the_marginal_underflows(kernel, h):
    joint = KDE(X, bandwidth=h, kernel=kernel, weights=WEIGHTS)
    assert joint.marginal(0).pdf(150) == 0
    section = joint.conditional({0: 150})
    points = np.column_stack([np.full(5, 150), section.sample(5, 0)])
    of_given = oracle.logpdf(X[:, 0], [150], on(h, [0]), kernel, WEIGHTS)
    assert_logs(
        section.logpdf(points[:, 1:]), oracle.logpdf(X, points, h, kernel, WEIGHTS) - of_given
    )


def test_rows_are_told_apart_however_far_out():
    section = KDE([[0, 0], [2.0**-40, 50], [-1e200, 9]], bandwidth=1).conditional({0: 2.0**40})
    assert [section.cdf(25), section.sf(25)] == pytest.approx(softmax([0, 1]), rel=1e-12)


def test_many_samples(simd):
    rng = np.random.default_rng(1)
    x, weights, points = rng.normal(size=(5000, 3)), rng.random(5000), rng.normal(size=(2000, 3))
    points[:, 1], points[0, 0] = 2.5, 12
    section = KDE(x, bandwidth=COVARIANCE, weights=weights).conditional({1: 2.5})
    with taking("lattice"):
        logs = section.logpdf(points[:, [0, 2]])
    of_given = oracle.logpdf(x[:, 1], [2.5], on(COVARIANCE, [1]), weights=weights)
    assert_logs(logs[:6], oracle.logpdf(x, points[:6], COVARIANCE, weights=weights) - of_given)


PLANE = on(COVARIANCE, [0, 1])


@pytest.mark.parametrize(
    "options",
    [
        {"bounds": (0, 3)},
        {"bounds": [(0, 3), (0, None)], "boundary": ["periodic", "reflect"]},
        {"bounds": [(None, None), (0, 3)], "boundary": "periodic"},
        {"bounds": (0, 3), "boundary": "truncate"},
        {"bounds": (0, 3), "kernel": "triweight", "bandwidth": 2},
        {"bounds": [(0.1, 3), (0, 3)], "log": [True, False]},
        {"bounds": [(0.1, 3), (None, None)], "log": True, "bandwidth": PLANE},
        {"bounds": [(0, 3), (None, None)], "bandwidth": PLANE},
        {"bounds": [(0, 3), (None, None)], "bandwidth": PLANE, "boundary": "periodic"},
    ],
)
def test_bounds_and_logarithms_carry_over(options):
    """`pdf` has oracles of its own for these options."""
    joint = KDE(X[:, :2], **{"bandwidth": H[:2], **OWN, **options})
    bounds = joint._fit.domain.bounds[0]
    first = np.linspace(*(bounds if np.isfinite(bounds).all() else (-7, 10)), 2001)
    along = joint.pdf(np.column_stack([first, np.full_like(first, 2.9)]))
    area = simpson(along, x=first)
    for twin in (lambda kde: kde, lambda kde: pickle.loads(pickle.dumps(kde))):
        assert twin(joint.marginal(1)).pdf(2.9) == pytest.approx(area, rel=1e-9)
        assert twin(joint.conditional({1: 2.9})).pdf(first) == pytest.approx(along / area, rel=1e-9)


def test_names_and_units():
    table = QTable({"a": X[:, 0] * u.km, "b": X[:, 1], "c": X[:, 2] * u.s})
    joint, plain = KDE(table), KDE(X)
    assert joint.marginal(["c", 0]).names == ("c", "a") and joint.marginal(-2).names == ("b",)
    assert joint.marginal("a").pdf(1000 * u.m) == pytest.approx(plain.marginal(0).pdf(1))
    section = pickle.loads(pickle.dumps(joint.conditional({"a": 1000 * u.m, "b": 2})))
    assert section.names == ("c",)
    assert section.pdf(500 * u.ms) == pytest.approx(plain.conditional({0: 1, 1: 2}).pdf(0.5))


def test_a_name_goes_before_a_position():
    assert KDE(pd.DataFrame(X, columns=[2, 1, 0]), bandwidth=H).marginal(0).bandwidth == H[2]


def test_rows_keep_their_places_and_counts():
    x = [[0, 0], [np.nan, 1], [0.5, 1], [9, 2]]
    options = {"bandwidth": 2, "kernel": "epa", "nan_policy": "omit", "weighting": "counts"}
    joint = KDE(x, weights=[1, 2, 3, 4], **options)
    assert joint.marginal(0).n_eff == 8
    assert np.isnan(joint.marginal(1).leave_one_out()).tolist() == [False, True, False, False]
    assert np.isnan(joint.conditional({0: 0}).leave_one_out()).tolist() == [
        False,
        True,
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("options", "member", "argument", "message"),
    [
        ({}, "marginal", "d", "unknown axis 'd'.*from 0 to 2, or by name: 'a', 'b', 'c'"),
        ({}, "marginal", 3, "unknown axis 3"),
        ({}, "marginal", True, "unknown axis True"),
        ({}, "marginal", [], "empty"),
        ({}, "marginal", [0, "a"], "column 'a' twice"),
        ({}, "conditional", [0, 1], "must be a dict"),
        ({}, "conditional", {0: 1, 1: 1, 2: 1}, "every axis"),
        ({}, "conditional", {0: np.nan}, "column 'a' one finite number"),
        ({}, "conditional", {0: [1, 2]}, "column 'a' one finite number"),
        ({}, "conditional", {0: 1e200}, "bandwidths from every sample"),
        ({"kernel": "epa"}, "conditional", {0: 50}, "no kernel reaches"),
        ({"bounds": (0, 3)}, "conditional", {"b": 4}, "column 'b' at 4.0, outside"),
        ({"log": True}, "conditional", {"b": 0}, "outside"),
        ({"kernel": "epa", "radial": True}, "marginal", 0, "marginal.*radial"),
        ({"kernel": "epa", "radial": True}, "conditional", {0: 1}, "conditional.*radial"),
        ({"bounds": (0, 3), "boundary": "none"}, "marginal", 0, "marginal.*'none'"),
        (
            {"bounds": (0, 3), "bandwidth": COVARIANCE},
            "conditional",
            {0: 1},
            "covariance and bounds",
        ),
        ({"weights": WEIGHTS - 0.1, "weighting": "signed"}, "marginal", 0, "marginal.*signed"),
    ],
)
def test_refusals(options, member, argument, message):
    joint = KDE(pd.DataFrame(X, columns=["a", "b", "c"]), **options)
    with pytest.raises((ValueError, TypeError), match=message):
        getattr(joint, member)(argument)

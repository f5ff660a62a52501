"""What comes after the data is read by the data's names and units."""

import pickle

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pytest
from astropy.table import QTable
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import kdefast
from kdefast import KDE, Sketch, density, density_by, plot

from .containers import REGISTRY

X = np.array([0.0, 1, 3, 4, 7, 2])
Y = np.array([50.0, 20, 70, 10, 30, 35])
XY = np.c_[X, Y]
FRAME = pd.DataFrame({"a": X, "b": Y})


@pytest.fixture(params=[u.Quantity, REGISTRY.Quantity], ids=["astropy", "pint"])
def q(request):
    return request.param


def axes():
    return Figure().subplots()


def test_names():
    assert KDE(XY).names is None and density(X).names is None and KDE(pd.Series(X)).names is None
    assert KDE(FRAME.a).names == density_by(FRAME.a, X > 2)[True].names == ("a",)


def test_points_are_matched_by_name():
    kde, plain = KDE(FRAME), KDE(XY)
    other = FRAME.assign(town="x")[["b", "town", "a"]]
    assert_allclose(kde.pdf(other), plain.pdf(XY))
    assert_allclose(kde.pdf(other.iloc[2]), plain.pdf(XY[2]))
    assert_allclose(kde.integrate(None, other), plain.integrate(None, XY))
    assert_allclose(KDE(FRAME.a).cdf(other).ravel(), KDE(X).cdf(X))
    assert_allclose(kdefast.knn_density(FRAME, other, 2), kdefast.knn_density(XY, XY, 2))
    twice = Sketch(1).update(XY).update(XY).grid(9).values
    assert_allclose(Sketch(1).update(FRAME).update(other).grid(9).values, twice)


def test_a_bandwidth_is_matched_by_name():
    turned = FRAME[["b", "a"]]
    assert_allclose(KDE(FRAME, bandwidth=turned.std()).bandwidth, FRAME.std())
    assert_allclose(KDE(FRAME, bandwidth=turned.cov()).bandwidth, FRAME.cov())


def test_any_other_table_is_read_by_position():
    assert_allclose(KDE(FRAME).pdf(FRAME.set_axis(["b", "c"], axis=1)), KDE(XY).pdf(XY))
    assert_allclose(KDE(XY).pdf(FRAME[["b", "a"]]), KDE(XY).pdf(XY[:, ::-1]))


def test_names_that_cannot_be_matched():
    with pytest.raises(ValueError, match="'a' repeats"):
        KDE(FRAME).pdf(FRAME[["a", "b", "a"]])
    with pytest.raises(ValueError, match="columns are 'a', 'b'"):
        KDE(FRAME).pdf(FRAME[["a"]])
    with pytest.raises(ValueError, match="same order"):
        Sketch(1).update(FRAME).merge(Sketch(1).update(FRAME[["b", "a"]]))


def test_everything_is_converted_to_the_datas_unit(q):
    kde = KDE(q([0, 1, 3], "km"), bandwidth=q(500, "m"))
    assert kde.bandwidth == 0.5
    for point in (1, q(1, "km"), q(1000, "m"), [q(1e5, "cm")]):
        assert kde.pdf(point) == pytest.approx(0.30204, abs=1e-5)
    kde, plain = KDE(q(X, "km"), bounds=(q(-500, "m"), None)), KDE(X, bounds=(-0.5, None))
    assert_allclose(kde.sf([q(500, "m"), q(2, "km"), 3]), plain.sf([0.5, 2, 3]))
    assert_allclose(kde.integrate(q([0, 500], "m"), q(2, "km")), plain.integrate([0, 0.5], 2))
    assert_allclose(kde.quantile(q(50, "%")), plain.quantile(0.5))
    assert kdefast.knn_density(q(X, "km"), q(500, "m"), 2) == kdefast.knn_density(X, 0.5, 2)
    assert KDE([q(1, "km"), q(3000, "m")]).grid(2, cut=0).x.tolist() == [1, 3]
    assert KDE(X[:2], weights=[q(1, "km"), q(1000, "m")]).n_eff == 2


def test_grids(q):
    data, given = q(X, "km"), {"limits": q([500, 2500], "m"), "bandwidth": q(500, "m")}
    expected = density(X, 5, limits=(0.5, 2.5), bandwidth=0.5)
    sketch = Sketch(q(250, "m")).update(data[:2]).update(data[2:].to("m"))
    for curve in (
        density(data, 5, **given),
        KDE(data, bandwidth=0.5).grid(5, limits=given["limits"]),
        density_by(data, [0] * 6, 5, **given)[0],
        sketch.grid(5, **given),
        Sketch(q(250, "m")).merge(sketch).merge(Sketch(q(250, "m"))).grid(5, **given),
    ):
        assert_allclose([curve.x, curve.values], [expected.x, expected.values], 1e-9)
    for estimate, options in (
        (data, given),
        (KDE(data, bandwidth=0.5), {"limits": given["limits"]}),
    ):
        line = plot.density(estimate, size=5, ax=axes(), **options).lines[0]
        assert_allclose(line.get_ydata(), expected.values, 1e-9)


def test_a_lazy_quantity():
    data = REGISTRY.Quantity(da.from_array(X, 2), "km")
    assert density(data, bandwidth=REGISTRY.Quantity(500, "m")).bandwidth == 0.5


def test_a_unit_per_axis(q):
    data = [[q(x, "km"), q(y, "s")] for x, y in XY]
    bounds = [q([0, 8000], "m"), (None, q(2, "min"))]
    kde = KDE(data, bandwidth=[q(500, "m"), q(0.5, "min")], bounds=bounds)
    plain = KDE(XY, bandwidth=[0.5, 30], bounds=[(0, 8), (None, 120)])
    assert_allclose(kde.pdf([q(1000, "m"), q(1, "min")]), plain.pdf([1, 60]))
    assert_allclose(kde.integrate(None, [q(1000, "m"), None]), plain.integrate(None, [1, None]))
    with pytest.raises(ValueError, match="does not convert"):
        kde.pdf(q([1, 60], "km"))


def test_a_covariance_has_the_squared_unit(q):
    covariance = np.array([[1, 0.5], [0.5, 2]])
    assert_allclose(KDE(q(XY, "km"), bandwidth=q(covariance * 1e6, "m**2")).bandwidth, covariance)
    with pytest.raises(ValueError, match="does not convert"):
        KDE(q(XY, "km"), bandwidth=q(covariance, "km"))


def test_a_bandwidth_is_a_difference():
    q = REGISTRY.Quantity
    for h in (q(2, "K"), q(3.6, "degF"), q(2, "delta_degC"), q(2, "degC")):
        kde = KDE(q(X, "degC"), bandwidth=h)
        assert kde.bandwidth == pytest.approx(2)
        assert kde.pdf(q(274.15, "K")) == pytest.approx(kde.pdf(1))


def test_units_that_are_refused(q):
    data, other = q(X + 1, "km"), u.Quantity if q is REGISTRY.Quantity else REGISTRY.Quantity
    for call, words in [
        (lambda: KDE(data, bandwidth=q(1, "s")), "bandwidth .* does not convert"),
        (lambda: KDE(data).pdf(q(1, "s")), "points .* does not convert"),
        (lambda: KDE(data).pdf(other(1, "m")), "another library"),
        (lambda: KDE(data, bandwidth=q(1, "km"), log=True), "plain number"),
        (lambda: KDE(data, adaptive=data), "plain number"),
        (lambda: KDE(data).quantile(q(0.5, "m")), "plain number"),
        (lambda: Sketch(1).update(data).merge(Sketch(1).update(data.to("m"))), "same units"),
        (lambda: plot.compare({"a": data, "b": q(X, "s")}, ax=axes()), "'b' .* does not convert"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize("unit", ["km", "deg", "%"])
def test_a_quantity_is_its_bare_numbers_if_the_data_has_no_unit(q, unit):
    for call, value in [
        (lambda h: KDE(X, bandwidth=h).pdf(X), 5.0),
        (lambda h: KDE(X + 1, bandwidth=h, log=True).pdf(X), 0.5),
        (lambda h: KDE(FRAME, bandwidth=h).pdf(XY), [[1, 0.5], [0.5, 2]]),
        (lambda bounds: KDE(X, bounds=bounds).pdf(X), [0, 9]),
        (lambda limits: density(X, 5, limits=limits).values, [0, 9]),
        (lambda high: KDE(X).integrate(None, high), 3.0),
        (lambda chunk: Sketch(1).update(X).update(chunk).grid(9).values, X),
        (KDE(X).pdf, X),
        (KDE(XY).logpdf, XY),
    ]:
        with pytest.warns(kdefast.KDEWarning, match="the data has none.*bare numbers") as caught:
            found = call(q(value, unit))
        assert [warning.filename for warning in caught] == [__file__]
        assert np.array_equal(found, call(value))
    assert KDE(X).pdf(q(1.0, "")) == KDE(X).pdf(1)


def test_a_unit_of_the_users_own_survives_a_pickle():
    lap = u.def_unit("lap", 400 * u.m)
    kde = pickle.loads(pickle.dumps(KDE(X * lap)))
    assert kde.pdf(800 * u.m) == kde.pdf(2)


def test_figures_of_a_rule_are_converted(q):
    found = kdefast.bandwidth_from_stats(n=9, std=q(2, "km"), q1=q(500, "m"), q3=q(1.5, "km"))
    assert found == kdefast.bandwidth_from_stats(n=9, std=2, q1=0.5, q3=1.5)


def test_plots(q):
    first, second = plot.compare({"a": q(X, "km"), "b": q(X * 1000, "m")}, ax=axes()).lines
    assert_allclose(first.get_ydata(), second.get_ydata(), 1e-9)
    given = plot.scatter(q(X, "km"), q(Y, "s"), bandwidth=[q(500, "m"), 9], ax=axes())
    plain = plot.scatter(XY, bandwidth=[0.5, 9], ax=axes())
    assert_allclose(given.collections[0].get_array(), plain.collections[0].get_array())


def test_results_label_their_plots():
    table = QTable({"a": X * u.km, "b": Y})
    for data in (table, KDE(table), density(table, 9)):
        ax = plot.contour(data, ax=axes())
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")
    assert plot.compare(density_by(FRAME.a, [0] * 6), ax=axes()).get_xlabel() == "a"

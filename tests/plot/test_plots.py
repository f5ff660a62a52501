import inspect
import pydoc
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import kdefast
from kdefast import plot

from .drawn import legend

RNG = np.random.default_rng(0)
X = RNG.normal(size=600)
LABELS = np.array(["b", "a", "c"])[np.arange(600) % 3]
XY = np.c_[X, RNG.normal(50, 5, 600)]
LINES = [plot.density, plot.bandwidths, plot.compare, plot.violin, plot.ridges]
PLANES = [plot.contour, plot.scatter]


def data_for(draw):
    return X if draw in LINES else XY


@pytest.mark.parametrize("draw", LINES + PLANES)
def test_help_shows_the_options_with_the_librarys_defaults(draw):
    signature = inspect.signature(draw)
    expected = dict(inspect.signature(kdefast.KDE).parameters)
    if draw is plot.scatter:
        assert "size" not in signature.parameters
    else:
        grid = inspect.signature(kdefast.density).parameters
        expected |= {name: grid[name] for name in ("size", "limits", "cut")}
    del expected["data"]
    for name, parameter in expected.items():
        assert signature.parameters[name].default == parameter.default
    assert "bandwidth='silverman'" in pydoc.render_doc(draw)
    assert signature.parameters["color"].default is None
    assert ":" not in str(signature)  # annotations would bury the names


def test_the_public_names():
    names = {name for name in vars(plot) if not name.startswith("_")}
    assert names == set(plot.__all__) == {draw.__name__ for draw in [*LINES, *PLANES, plot.pairs]}


@pytest.mark.parametrize("draw", LINES + PLANES)
def test_each_takes_data_or_an_estimator_and_returns_the_axes(draw, ax):
    assert draw(data_for(draw), ax=ax) is ax
    pyplot.switch_backend("agg")
    try:
        assert draw(kdefast.KDE(data_for(draw))) is pyplot.gca()
        assert_allclose(pyplot.gca().dataLim.bounds, ax.dataLim.bounds)
    finally:
        pyplot.close("all")


@pytest.mark.parametrize("draw", LINES + PLANES)
@pytest.mark.parametrize(("n", "words"), [(0, "No data"), (1, "Only 1 value:"), (4, "Only 4")])
def test_too_few_values_are_said_and_not_drawn(draw, n, words, ax):
    data = data_for(draw).copy()
    data[n:] = np.nan
    draw(data[:n], ax=ax)
    draw(data, nan_policy="omit", ax=ax)
    assert [text.get_text().startswith(words) for text in ax.texts] == [True, True]
    assert not ax.has_data()


@pytest.mark.parametrize("draw", LINES + PLANES)
def test_bad_input_is_refused(draw, ax):
    with pytest.raises(ValueError, match="nan_policy"):
        draw(data_for(draw) * np.nan, ax=ax)
    with pytest.raises(TypeError, match="unknown option 'bandwith'"):
        draw(data_for(draw), bandwith=1, ax=ax)
    with pytest.raises(TypeError, match="kernel cannot change a KDE"):
        draw(kdefast.KDE(data_for(draw)), kernel="epa", ax=ax)
    with pytest.raises(ValueError, match="this plot takes"):
        draw(kdefast.KDE(XY if draw in LINES else X), ax=ax)


@pytest.mark.parametrize("draw", LINES + PLANES)
def test_log_gives_a_logarithmic_axis(draw, ax):
    draw(np.exp(X) if draw in LINES else np.exp(np.c_[X, X[::-1]]), log=True, ax=ax)
    assert (ax.get_yscale() if draw is plot.violin else ax.get_xscale()) == "log"


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        plot.density(X)


def test_the_curve_is_the_estimate(ax):
    curve = kdefast.density(X, 99, kernel="epa")
    plot.density(pd.Series(X, name="height"), size=99, kernel="epa", ax=ax)
    plot.density(curve, label="again", ax=ax)
    for line in ax.lines:
        assert_array_equal(line.get_data(), [curve.x, curve.values])
    assert ax.lines[0].get_color() != ax.lines[1].get_color()
    assert ax.get_legend_handles_labels()[1] == ["again"]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_ylim()[0]) == ("height", "density", 0)
    with pytest.raises(TypeError, match="needs samples"):
        plot.density(curve, rug=True, ax=ax)


def test_rug_histogram_and_box(ax):
    plot.density(X, rug=True, histogram=True, box=True, ax=ax)
    _, rug, whiskers, box, median = (line.get_xdata() for line in ax.lines)
    found = kdefast.summary(X)
    assert_array_equal(rug, X)
    assert [*whiskers, *box, *median] == [
        found[name] for name in ("whisker_low", "whisker_high", "q1", "q3", "median")
    ]
    heights, edges, _ = ax.patches[0].get_data()
    assert_allclose(np.diff(edges), found.bin_width)
    assert_allclose(heights, np.histogram(X, edges, density=True)[0])


@pytest.mark.filterwarnings("ignore::kdefast.KDEWarning")
@pytest.mark.parametrize(
    ("values", "options"),
    [
        (np.rint(3 * X), {}),
        (np.ones(9), {}),
        (np.append(np.zeros(50), X[:5]), {}),
        (np.exp(X), {"log": True}),
        (X, {"weights": np.abs(X)}),
    ],
    ids=["whole", "constant", "tied", "log", "weighted"],
)
def test_a_histogram_has_area_one_and_no_comb(values, options, ax):
    heights, edges, _ = plot.density(values, histogram=True, ax=ax, **options).patches[0].get_data()
    assert heights @ np.diff(np.log(edges) if "log" in options else edges) == pytest.approx(1)
    if np.ptp(values) and (values % 1 == 0).all():
        assert (edges % 1 == 0.5).all()


def test_weights_move_the_box(ax):
    plot.density(X, weights=X > 0, box=True, ax=ax)
    assert ax.lines[-1].get_xdata()[0] == pytest.approx(np.median(X[X > 0]), abs=0.05)


def test_a_rug_is_thinned_but_keeps_outliers_and_the_estimate(ax):
    x = np.append(np.random.default_rng(1).normal(size=200_000), 9)
    curve, rug = plot.density(x, rug=True, ax=ax).lines
    assert len(rug.get_xdata()) <= 1000
    assert 9 in rug.get_xdata()
    assert_array_equal(curve.get_ydata(), kdefast.density(x).values)


def test_faint_tails_are_cropped_with_a_note_unless_the_view_is_taken(ax):
    x = np.append(X, 100)
    plot.density(x, ax=ax)
    assert np.quantile(X, 0.995) < ax.get_xlim()[1] < 10
    assert ax.texts[0].get_text() == "Not shown:\nvalues up to 100"
    plot.density(x + 50, ax=ax)
    assert ax.get_xlim()[0] < 0 < 150 < ax.get_xlim()[1]
    assert plot.density(x, limits=(-5, 99), ax=Figure().add_subplot()).get_xlim()[1] >= 99


def test_bandwidths_multiply_the_chosen_one(ax):
    plot.bandwidths(X, [2, 0.5], bandwidth="scott", adjust=3, ax=ax)
    h = 3 * kdefast.select_bandwidth(X, "scott")
    for line, factor in zip(ax.lines, [0.5, 2], strict=True):
        assert_allclose(line.get_ydata(), kdefast.density(X, bandwidth=factor * h).values)
    assert legend(ax) == [f"0.5 × h = {h / 2:.3g}", f"2 × h = {2 * h:.3g}"]
    with pytest.raises(ValueError, match="factors"):
        plot.bandwidths(X, [0], ax=ax)


@pytest.mark.parametrize("same", [True, False])
@pytest.mark.parametrize("form", ["labels", "mapping", "table", "result"])
def test_compare(form, same, ax):
    curves = kdefast.density_by(X, LABELS, same_bandwidth=same)
    columns = {label: X[label == LABELS] for label in "abc"}
    given = {
        "labels": (X, LABELS),
        "mapping": (columns,),
        "table": (pl.DataFrame(columns),),
        "result": (curves,),
    }
    by_default = form == "result" or same == (form != "table")
    plot.compare(*given[form], ax=ax, **({} if by_default else {"same_bandwidth": same}))
    assert legend(ax) == ["a", "b", "c"]
    assert_allclose([line.get_ydata() for line in ax.lines], curves.values, atol=1e-12)


def test_a_small_group_is_named_and_has_no_say(ax):
    weights = np.arange(1.0, 603)
    plot.compare([*X, 50, 90], [*LABELS, "d", "d"], weights=weights, ax=ax)
    assert legend(ax)[3] == "d (n = 2, too few)"
    expected = kdefast.density_by(X, LABELS, same_bandwidth=True, weights=weights[:600])
    assert_array_equal(ax.lines[0].get_ydata(), expected.values[0])


def test_a_legend_lists_only_lines_that_can_be_told_apart(ax):
    plot.compare(X, np.arange(600) % 30, ax=ax)
    styles = {(line.get_color(), line.get_linestyle()) for line in ax.lines}
    assert len(legend(ax)) == len(styles) == 21
    assert "of 30" in ax.get_legend().get_title().get_text()


def test_violins_stand_on_their_groups(ax):
    x = X + 10 * (LABELS == "b")
    plot.violin(pd.Series(x, name="delay"), pl.Series("origin", LABELS), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("origin", "delay")
    for place, tick in enumerate(ax.get_xticklabels()):
        median = np.median(x[tick.get_text() == LABELS])
        assert_allclose(ax.lines[3 * place + 2].get_xydata(), [[place, median]])
        assert ax.collections[place].get_paths()[0].contains_point((place + 0.25, median))


@pytest.mark.parametrize("draw", [plot.compare, plot.violin])
def test_text_stays_text(draw, ax):
    labels = pd.Series([r"$\oops$", "_hidden", "a\x1b"] * 200, name=r"$\worse$")
    draw(pd.Series(X, name=r"$\bad$"), labels, ax=ax)
    texts = ax.get_xticklabels() if draw is plot.violin else ax.get_legend().get_texts()
    assert [text.get_text() for text in texts] == [r"$\oops$", "_hidden", r"a\x1b"]


@pytest.mark.parametrize("draw", PLANES)
@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_planes_are_labelled_and_the_right_way_round(draw, table, ax):
    draw(table({"across": XY[:, 0], "up": XY[:, 1]}), ax=ax)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("across", "up")
    assert ax.get_xlim()[1] < 10 < ax.get_ylim()[0]


def test_a_heat_map_has_rows_along_y(ax):
    plot.contour(*XY.T, size=(20, 30), colorbar=False, ax=ax)
    assert_array_equal(ax.collections[0].get_array(), kdefast.density(XY, (20, 30)).values.T)
    assert ax.figure.axes == [ax]


def test_contours_hold_their_mass(ax):
    kde = kdefast.KDE(XY)
    plot.contour(kde.grid(), mass=[0.9, 0.5], ax=ax)
    heights = kde.pdf(kde.sample(20_000, rng=0))
    inside = [np.mean(heights > level) for level in ax.collections[0].levels[:2]]
    assert_allclose(inside, [0.9, 0.5], atol=0.02)
    assert [text.get_text() for text in ax.figure.axes[1].get_yticklabels()] == ["90%", "50%"]
    with pytest.raises(ValueError, match="between 0 and 1"):
        plot.contour(XY, mass=95, ax=ax)


@pytest.mark.parametrize("n", [500, 100_000])
def test_scatter_colours_points_by_the_density_of_all(n, ax):
    xy = np.vstack([np.random.default_rng(1).normal(size=(n - 1, 2)), [9, 9]])
    dots = plot.scatter(xy, ax=ax).collections[0]
    points, heights = np.asarray(dots.get_offsets()), dots.get_array()
    assert len(points) == n if n == 500 else len(points) < n / 2
    assert [9, 9] in points.tolist()
    assert_allclose(heights, kdefast.KDE(xy).pdf(points), rtol=1e-9)
    assert (np.diff(heights) >= 0).all()

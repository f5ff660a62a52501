"""Tables with column names, and the pictures of groups."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.colors import to_rgba
from matplotlib.text import Text
from numpy.testing import assert_allclose, assert_array_equal

import kdefast
from kdefast import plot

from .drawn import axes, contour_sets, legend, shares_inside, texts

RNG = np.random.default_rng(0)
LABELS = np.array(list("abc") * 200)
X = RNG.normal(size=600) + 10 * (LABELS == "b")
Y = RNG.normal(50, 5, 600)
W = RNG.uniform(1, 2, 600)
COLUMNS = {"kind": LABELS, "up": Y, "across": X, "w": W}
FRAME = pd.DataFrame(COLUMNS)


def titles(ax):
    return ax.get_xlabel(), ax.get_ylabel()


def medians(ax):
    return np.array([line.get_xydata()[0] for line in ax.lines[2::3]])


@pytest.mark.parametrize("container", [pd.DataFrame, pl.DataFrame, pa.table, dict])
def test_columns_by_name(container):
    table = container(COLUMNS)
    ax = plot.density(table, x="across", weights="w", ax=axes())
    assert_array_equal(ax.lines[0].get_ydata(), kdefast.density(X, weights=W).values)
    assert titles(ax) == ("across", "density")
    ax = plot.density(table, x="across", groups="kind", ax=axes())
    expected = kdefast.density_by(X, LABELS, same_bandwidth=True).values
    assert_array_equal([line.get_ydata() for line in ax.lines], expected)
    assert ax.get_legend().get_title().get_text() == "kind"
    ax = plot.contour(table, x="across", y="up", ax=axes())
    assert_allclose(ax.collections[0].get_array(), kdefast.density(np.c_[X, Y]).values.T)
    assert titles(ax) == ("across", "up")


def test_the_other_plots_take_names_too():
    dots = plot.scatter(FRAME, x="up", y="across", ax=axes()).collections[0]
    assert sorted(dots.get_offsets().tolist()) == sorted(np.c_[Y, X].tolist())
    assert plot.bandwidths(FRAME, x="up", ax=axes()).get_xlabel() == "up"
    assert titles(plot.ridges(data=FRAME, x="up", groups="kind", ax=axes())) == ("up", "kind")
    assert plot.compare(FRAME[["kind", "up"]], "kind", ax=axes()).get_xlabel() == "up"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: plot.density(FRAME, x="no"), "x='no', but no column has .* 'kind', 'up'"),
        (lambda: plot.density(FRAME[["w", "w"]], x="w"), "several columns"),
        (lambda: plot.scatter(FRAME[["up", "kind"]]), "column 'kind' must hold real numbers"),
        (lambda: plot.density(X, x="up"), "not a table"),
        (lambda: plot.compare(FRAME, "kind"), "say what to draw with x=, among 'up'"),
        (lambda: plot.contour(FRAME, y="up"), "with x= and y="),
        (lambda: plot.density(X, groups=LABELS, rug=True), "rug.* not supported with groups"),
        (lambda: plot.violin(FRAME, "kind", x="up", y="w"), "one too many"),
        (lambda: plot.violin(X, orient="up"), "unknown orient"),
        (lambda: plot.ridges(X, height=0), "height must"),
        (lambda: plot.compare(X, LABELS, order=["a", "z"]), "'z', but the groups are 'a', 'b'"),
        (lambda: plot.compare(X, LABELS, order=["a", "a"]), "each once"),
        (lambda: plot.compare(X, LABELS, order="a"), "list of labels"),
        (lambda: plot.contour(X, Y, order=["a"]), "needs groups"),
        (lambda: plot.compare(kdefast.density(X), LABELS), "groups cannot change a Density"),
    ],
)
def test_mistakes(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


@pytest.mark.parametrize("form", ["labels", "mapping"])
def test_order_selects_and_the_others_have_no_say(form):
    x = np.where(LABELS == "b", np.nan, X)
    given = (x, LABELS) if form == "labels" else ({k: x[k == LABELS] for k in "abc"},)
    ax = plot.compare(*given, order=["c", "a"], ax=axes())
    kept = LABELS != "b"
    expected = kdefast.density_by(X[kept], LABELS[kept], same_bandwidth=True)
    assert legend(ax) == ["c", "a"]
    assert_allclose([line.get_ydata() for line in ax.lines], expected.values[::-1], atol=1e-12)


def test_faults_in_chosen_groups_are_still_found():
    with pytest.raises(ValueError, match=r"NaN.*at index 1 "):
        plot.compare(np.where(LABELS == "c", X, np.nan), LABELS, order=["b"])
    with pytest.raises(ValueError, match="missing label"):
        plot.compare(X, [None, "lone", *LABELS[2:]], ax=axes())


def test_order_of_results():
    curves = kdefast.density_by(FRAME.across, FRAME.kind)
    ax = plot.violin(curves, order=["b", "a"], ax=axes())
    assert (texts(ax.get_xticklabels()), titles(ax)) == (["b", "a"], ("kind", "across"))
    assert_allclose(medians(ax), [[0, 10], [1, 0]], atol=0.3)


@pytest.mark.parametrize("form", [pd.DataFrame, dict])
def test_a_group_of_another_scale_is_not_flattened(form):
    ax = plot.compare(form({"narrow": W, "wide": 100 * Y}), ax=axes())
    assert ax.lines[0].get_ydata().max() == pytest.approx(kdefast.density(W).values.max(), 0.02)


@pytest.mark.parametrize(
    ("roles", "upright"),
    [
        ({"x": "kind", "y": "across"}, True),
        ({"y": "across", "groups": "kind"}, True),
        ({"x": "across", "groups": "kind", "orient": "v"}, True),
        ({"x": "across", "y": "kind"}, False),
        ({"x": "across", "groups": "kind"}, False),
        ({"y": "across", "groups": "kind", "orient": "horizontal"}, False),
    ],
)
def test_which_way_violins_lie(roles, upright):
    ax = plot.violin(FRAME, ax=axes(), **roles)
    turn = slice(None, None, 1 if upright else -1)
    expected = np.array([[k, np.median(X[label == LABELS])] for k, label in enumerate("abc")])
    assert_allclose(medians(ax), expected[:, turn])
    assert ax.collections[1].get_paths()[0].contains_point((1.25, 10)[turn])
    assert titles(ax) == ("kind", "across")[turn]
    assert ax.yaxis_inverted() != upright  # the first group is at the top


def test_sixteen_violins_show_beside_their_boxes(ax):
    groups = np.arange(600) % 16
    plot.violin(Y, groups, ax=ax)
    points_per_group = ax.bbox.width * 72 / ax.figure.dpi / 16
    for place, (body, box) in enumerate(zip(ax.collections, ax.lines[1::3], strict=True)):
        outline, own = body.get_paths()[0].get_extents(), Y[groups == place]
        assert box.get_linewidth() < outline.width * points_per_group / 3
        assert body.get_linewidth()[0] > 0 and body.get_edgecolor()[0, 3] == 1
        assert own.min() - 10 < outline.y0 < own.min() < own.max() < outline.y1 < own.max() + 10


def test_violins_of_one_width():
    bodies = plot.violin({"a": Y, "b": 3 * Y}, same_area=False, ax=axes()).collections
    assert_allclose([body.get_paths()[0].get_extents().width for body in bodies], 0.9)


def test_ridges_are_the_curves_on_their_rows(ax):
    plot.ridges(values=X, labels=LABELS, order=["b", "c", "a"], height=2, ax=ax)
    curves = kdefast.density_by(X, LABELS, same_bandwidth=True)
    assert (texts(ax.get_yticklabels()), list(ax.get_yticks())) == (["b", "c", "a"], [2, 1, 0])
    for line, label, base in zip(ax.lines, "bca", (2, 1, 0), strict=True):
        expected = np.interp(line.get_xdata(), curves.x, curves[label].values)
        assert_allclose(line.get_ydata(), base + 2 * expected / curves.values.max())
    assert ax.get_ylim()[1] > ax.lines[0].get_ydata().max()


@pytest.mark.parametrize("computed", [False, True])
def test_contours_per_group(computed, ax):
    if computed:
        plot.contour(kdefast.density_by(FRAME[["across", "up"]], FRAME.kind), mass=0.8, ax=ax)
    else:
        plot.contour(FRAME, x="across", y="up", groups="kind", mass=0.8, ax=ax)
    assert (legend(ax), ax.get_legend().get_title().get_text()) == (["a", "b", "c"], "kind")
    assert "contours hold 80%" in texts(ax.get_legend().findobj(Text))
    colors = [to_rgba(line.get_color()) for line in ax.get_legend().get_lines()]
    assert len(set(colors)) == 3
    for label, lines, color in zip("abc", contour_sets(ax), colors, strict=True):
        draws = kdefast.KDE(np.c_[X, Y][label == LABELS]).sample(5000, rng=0)
        assert_allclose(shares_inside(lines, draws), [0.8], atol=0.02)
        assert tuple(lines.get_edgecolor()[0]) == color

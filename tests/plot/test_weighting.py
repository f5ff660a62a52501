import numpy as np
import pytest
from numpy.testing import assert_allclose

import kdefast
from kdefast import plot

from .drawn import axes, legend

RNG = np.random.default_rng(0)
XY = RNG.normal(size=(90, 2))
X = XY[:, 0]
LABELS = np.array(list("abc") * 30)
COUNTS = RNG.integers(0, 6, 90)
SIGNS = np.where(X > 0.8, -1, 1)


def geometry(ax):
    parts = [line.get_xydata() for line in ax.lines]
    parts += [path.vertices for one in ax.collections for path in one.get_paths()]
    parts += [patch.get_path().vertices for patch in ax.patches]
    return np.vstack(parts)


@pytest.mark.parametrize(
    ("draw", "columns", "options"),
    [
        (plot.density, [X], {"histogram": True, "box": True}),
        (plot.bandwidths, [X], {}),
        (plot.compare, [X, LABELS], {}),
        (plot.violin, [X, LABELS], {}),
        (plot.ridges, [X, LABELS], {}),
        (plot.contour, [XY], {"mass": [0.5, 0.9]}),
    ],
)
def test_counts_draw_the_repeated_rows(draw, columns, options):
    counted = draw(*columns, weights=COUNTS, weighting="counts", ax=axes(), **options)
    repeated = draw(*(one.repeat(COUNTS, axis=0) for one in columns), ax=axes(), **options)
    assert_allclose(geometry(counted), geometry(repeated), atol=1e-6)


def test_counts_decide_whether_values_are_too_few():
    options = {"weights": [9, 9, 1, 2], "weighting": "counts"}
    assert plot.density([1, 2, 4, 5], ax=axes(), **options).lines
    ax = plot.compare([1, 2, 4, 5], list("aabb"), ax=axes(), **options)
    assert legend(ax) == ["a", "b (n = 3, too few)"]


def test_counts_colour_points():
    (dots,) = plot.scatter(XY, weights=COUNTS, weighting="counts", ax=axes()).collections
    expected = kdefast.KDE(XY.repeat(COUNTS, axis=0)).pdf(XY[COUNTS > 0])
    assert_allclose(dots.get_array(), np.sort(expected))


def test_a_signed_curve_is_shown_below_zero(ax):
    plot.density(X, weights=SIGNS, weighting="signed", histogram=True, rug=True, ax=ax)
    expected = kdefast.density(X, weights=SIGNS, weighting="signed").values
    curve, rug = ax.lines
    assert_allclose(curve.get_ydata(), expected)
    assert ax.get_ylim()[0] < rug.get_ydata()[0] < expected.min() < 0
    heights, edges, _ = ax.patches[0].get_data()
    assert heights.min() < 0 and heights @ np.diff(edges) == pytest.approx(1)


@pytest.mark.parametrize("draw", [plot.compare, plot.ridges])
def test_signed_groups(draw):
    ax = draw(X, LABELS, weights=SIGNS, weighting="signed", ax=axes())
    assert ax.get_ylim()[0] < ax.lines[2].get_ydata().min() < 0


@pytest.mark.parametrize("draw", [plot.contour, plot.scatter])
def test_signed_colours_diverge_from_zero(draw):
    (drawing,) = draw(XY, weights=SIGNS, weighting="signed", ax=axes()).collections
    assert drawing.norm(0) == 0.5 and drawing.norm.vmin <= drawing.get_array().min() < 0


@pytest.mark.parametrize(
    ("draw", "data", "options"),
    [
        (plot.density, X, {"box": True}),
        (plot.violin, X, {}),
        (plot.contour, XY, {"mass": 0.5}),
        (plot.pairs, XY, {}),
    ],
)
def test_what_needs_probabilities_refuses_signed_weights(draw, data, options):
    with pytest.raises(ValueError, match="not supported with weighting='signed'"):
        draw(data, weights=SIGNS, weighting="signed", **options)

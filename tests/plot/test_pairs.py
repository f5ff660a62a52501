import io

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import kdefast
from kdefast import plot

from .drawn import contour_sets, legend, shares_inside, texts

pytestmark = pytest.mark.usefixtures("figures")

X = np.random.default_rng(0).normal([0, 50, 900], [1, 5, 100], (1000, 3))
FRAME = pd.DataFrame(X, columns=["a", "b", "c"]).assign(kind=["u", "v"] * 500)


def test_curves_on_the_diagonal_and_contours_below():
    with pytest.warns(kdefast.KDEWarning, match="skips .* 'kind'"):
        panels = plot.pairs(FRAME, mass=[0.5, 0.9], fill=False)
    assert [[ax.get_visible() for ax in row] for row in panels] == np.tri(3, dtype=bool).tolist()
    assert [ax.get_xlabel() for ax in panels[-1]] == ["a", "b", "c"]
    assert [ax.get_ylabel() for ax in panels[1:, 0]] == ["b", "c"]
    for k in range(3):
        assert_allclose(panels[k, k].lines[0].get_ydata(), kdefast.density(X[:, k]).values)
    for row, column in [(1, 0), (2, 0), (2, 1)]:
        ax = panels[row, column]
        draws = kdefast.KDE(X[:, [column, row]]).sample(5000, rng=0)
        assert_allclose(shares_inside(contour_sets(ax)[0], draws), [0.9, 0.5], atol=0.02)
        assert ax.axis() == (*panels[column, column].get_xlim(), *panels[row, row].get_xlim())
    panels[0, 0].figure.savefig(io.BytesIO(), format="raw", dpi=20)


def test_groups():
    panels = plot.pairs(FRAME, columns=["c", "a"], groups="kind", order=["v", "u"], mass=0.5)
    assert legend(panels[0, 0]) == ["v", "u"]
    assert panels[0, 0].get_legend().get_title().get_text() == "kind"
    draws = kdefast.KDE(X[1::2, [2, 0]]).sample(5000, rng=0)
    first, _ = contour_sets(panels[1, 0])
    assert_allclose(shares_inside(first, draws), [0.5], atol=0.02)


def test_options_per_column_and_holes():
    x = np.c_[X[:, 0], np.exp(X[:, 0] + X[:, 1] / 5)]
    x[0, 1], x[1, 0] = np.nan, 80
    panels = plot.pairs(x, log=[False, True], bandwidth=[0.3, 0.5], nan_policy="omit")
    assert_allclose(
        panels[0, 0].lines[0].get_ydata(), kdefast.density(x[:, 0], bandwidth=0.3).values
    )
    assert (panels[1, 0].get_xscale(), panels[1, 0].get_yscale()) == ("linear", "log")
    assert panels[1, 0].get_xlim()[1] < 6
    assert texts(panels[0, 0].texts) == ["Not shown:\nvalues up to 80"]


def test_one_table_over_another():
    counts = np.arange(1000) % 3
    panels = plot.pairs(X[:, :2].repeat(counts, axis=0), label="prior")
    plot.pairs(X[:, :2] + 9, weights=counts, weighting="counts", label="$later$", ax=panels)
    first, second = panels[0, 0].lines
    assert_allclose(first.get_ydata(), second.get_ydata(), atol=1e-9)
    assert first.get_color() != second.get_color()
    assert legend(panels[0, 0]) == ["prior", "$later$"]
    assert panels[1, 0].get_xlim()[0] < -3 < 12 < panels[1, 0].get_xlim()[1]


def test_one_column_and_few_rows():
    assert plot.pairs(X[:, 0]).shape == (1, 1)
    assert texts(plot.pairs(X[:3, :2])[1, 1].texts)[0].startswith("Only 3 values")


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (FRAME, {"columns": ["a", "z"]}, "no column has that name"),
        (FRAME.assign(b=np.nan), {"groups": "kind"}, "NaN.* column 'b'"),
        (X, {"log": [True, False]}, "one for each of the data's 3 axes"),
        (X, {"ax": [None]}, "3×3 array"),
        (X[:, :2], {"sphere": 1}, "pairs is not supported with sphere"),
        (X[:40].T, {}, "up to 30 columns"),
    ],
)
def test_mistakes(table, options, words):
    with pytest.raises(ValueError, match=words):
        plot.pairs(table, **options)


def test_pairs_keeps_its_margins_under_the_users_layout_engine():
    with mpl.rc_context({"figure.constrained_layout.use": True}):
        panels = plot.pairs(np.random.default_rng(0).normal(size=(500, 3)))
        panels[0, 0].figure.canvas.draw()
    assert all(ax.get_position().width > 0.2 for ax in panels[-1])

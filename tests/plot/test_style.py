import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.colors import LogNorm, to_rgba
from numpy.testing import assert_allclose

from kdefast import plot

from .drawn import axes, contour_sets, legend

RNG = np.random.default_rng(0)
XY = RNG.normal(size=(300, 2))
X = XY[:, 0]
LABELS = np.array(list("abc") * 100)
RED = to_rgba("red")


def test_an_unknown_option_is_answered_with_the_plots_own():
    with pytest.raises(TypeError, match=r"'rugs'; density takes .*rug, .*linestyle.*bandwidth"):
        plot.density(X, rugs=True)
    with pytest.raises(TypeError, match="unknown option 'size'; scatter takes"):
        plot.scatter(XY, size=9)
    with pytest.raises(TypeError, match="lw is another name for linewidth"):
        plot.density(X, lw=1, linewidth=2)
    with pytest.raises(ValueError, match="color and cmap"):
        plot.contour(XY, color="red", cmap="magma")


@pytest.mark.parametrize("draw", [plot.density, plot.bandwidths, plot.compare, plot.ridges])
def test_curves(draw, ax):
    draw(X, color="red", ls=":", lw=3, alpha=0.3, fill=False, zorder=7, ax=ax)
    looks = {
        (one.get_color(), one.get_ls(), one.get_lw(), one.get_alpha(), one.get_zorder())
        for one in ax.lines
    }
    assert looks == {("red", ":", 3, 0.3, 7)}
    assert not ax.collections
    ax.clear()
    draw(X, color="red", alpha=0.3, fill=True, ax=ax)
    assert {tuple(one.get_facecolor()[0]) for one in ax.collections} == {to_rgba("red", 0.3)}
    assert ax.lines[0].get_alpha() is None


def test_unfilled_curves_get_new_colours_too():
    ax = axes()
    for _ in range(3):
        plot.density(X, fill=False, ax=ax)
    assert len({line.get_color() for line in ax.lines}) == 3


@pytest.mark.parametrize(
    ("style", "expected"),
    [
        ({"color": ["red", "green", "blue"]}, ["red", "green", "blue"]),
        ({"color": {"c": "red", "b": "green", "a": "blue"}}, ["blue", "green", "red"]),
        ({"color": (1, 0, 0)}, ["red"] * 3),
        ({"cmap": "tab10"}, ["C0", "C1", "C2"]),
        ({"cmap": "magma"}, colormaps["magma"]([0.15, 0.5, 0.85])),
    ],
)
def test_the_colours_of_groups(style, expected):
    lines = plot.compare(X, LABELS, ax=axes(), **style).lines
    assert_allclose([to_rgba(line.get_color()) for line in lines], list(map(to_rgba, expected)))
    assert len({(to_rgba(line.get_color()), line.get_ls()) for line in lines}) == 3


def test_too_few_colours_are_refused():
    with pytest.raises(ValueError, match="color has no entry for the group 'b'"):
        plot.compare(X, LABELS, color={"a": "red"}, ax=axes())
    with pytest.raises(ValueError, match="color lists 2 choices, but there are 3 groups"):
        plot.violin(X, LABELS, color=["red", "blue"], ax=axes())


def test_a_legend_can_be_titled_left_out_and_made_again():
    titled = plot.compare(X, LABELS, label="kind", linestyle=["-", ":", "-."], ax=axes())
    assert titled.get_legend().get_title().get_text() == "kind"
    assert [line.get_ls() for line in titled.lines] == ["-", ":", "-."]
    ax = plot.compare(X, LABELS, legend=False, ax=axes())
    assert ax.get_legend() is None
    ax.legend()
    assert legend(ax) == ["a", "b", "c"]


@pytest.mark.parametrize("draw", [plot.violin, plot.ridges, plot.contour, plot.scatter])
def test_a_label_names_the_drawing_once(draw):
    assert draw(XY, label="mine", ax=axes()).get_legend_handles_labels()[1] == ["mine"]


def test_violins():
    (body,) = plot.violin(X, color="red", alpha=0.2, linewidth=2, ax=axes()).collections
    assert tuple(body.get_facecolor()[0]) == to_rgba("red", 0.2)
    assert (tuple(body.get_edgecolor()[0]), body.get_linewidth()[0]) == (RED, 2)
    ax = plot.violin(X, fill=False, box=False, ax=axes())
    assert not ax.lines and not len(ax.collections[0].get_facecolor())


def test_heat_maps_and_contours(ax):
    (mesh,) = plot.contour(XY, cmap="magma", alpha=0.5, vmax=0.1, ax=axes()).collections
    assert (mesh.cmap.name, mesh.get_alpha(), mesh.get_clim()) == ("magma", 0.5, (0, 0.1))
    (mesh,) = plot.contour(XY, norm="log", kernel="epa", ax=axes()).collections
    assert isinstance(mesh.norm, LogNorm) and mesh.to_rgba(mesh.get_array())[..., 3].all()
    (bands,) = contour_sets(plot.contour(XY, mass=[0.5, 0.9], cmap="Reds", ax=axes()))
    assert_allclose(bands.get_facecolor(), colormaps["Reds"]([0.15, 0.95]))
    (lines,) = contour_sets(plot.contour(XY, fill=False, color="red", lw=3, ls="--", ax=ax))
    assert {tuple(color) for color in lines.get_edgecolor()} == {RED}
    assert set(lines.get_linewidth()) == {3} and lines.get_linestyle()[0][1]
    with pytest.raises(ValueError, match="vmax is not supported with contours"):
        plot.contour(XY, mass=0.5, vmax=1)


def test_points(ax):
    (dots,) = plot.scatter(XY, s=7, cmap="magma", alpha=0.4, edgecolor="red", ax=ax).collections
    assert (dots.get_sizes()[0], dots.cmap.name, dots.get_alpha()) == (7, "magma", 0.4)
    assert dots.get_linewidth()[0] > 0 and tuple(dots.get_edgecolor()[0][:3]) == RED[:3]
    assert plot.scatter(XY, color="red", ax=axes()).collections[0].cmap(1.0) == RED
    with pytest.raises(ValueError, match="s must be one number"):
        plot.scatter(XY, s=np.ones(300))


def test_skewed_points_are_not_all_one_colour():
    skewed = np.exp(1.5 * np.random.default_rng(1).normal(size=(5000, 2)))
    (dots,) = plot.scatter(skewed, ax=axes()).collections
    outer = np.asarray(dots.get_offsets()).max(axis=1) > 5
    assert np.ptp(np.quantile(np.asarray(dots.norm(dots.get_array()))[outer], [0.1, 0.9])) > 0.3
    for data, options in ((skewed, {"norm": "linear"}), (XY, {})):
        assert not isinstance(plot.scatter(data, ax=axes(), **options).collections[0].norm, LogNorm)

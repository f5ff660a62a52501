"""How a plot looks: the user's choices, and the colours that stand in for them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base._records import Floats
from .._input._arrays import as_flag
from ._text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Colormap

# Okabe and Ito's palette for colour-blind readers, without the yellow that fades on white
COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
DASHES = ("-", "--", ":")
COLORMAP = "viridis"
SIGNED_COLORMAP = "RdBu_r"
INK = "0.25"
PALEST_SHADE = 0.85  # of a colour map, whose end may fade on white
PALEST_TINT = 0.1  # the share of a colour in the low end of the map that is made from it
MOST_LISTED = 20  # a colour map with no more entries is a palette, such as "tab10"
LOG_RANGE = 1e4  # the most by which heights differ on a heat map's logarithmic colour scale


def given(**keywords: Any) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if value is not None}


class Style(NamedTuple):
    """None leaves the choice to the plot."""

    color: Any = None
    cmap: Any = None
    label: str | None = None
    legend: bool = True
    fill: bool | None = None
    alpha: float | None = None
    linestyle: Any = None
    linewidth: float | None = None
    zorder: float | None = None
    norm: Any = None
    vmin: float | None = None
    vmax: float | None = None
    s: float | None = None
    marker: Any = None
    edgecolor: Any = None

    def otherwise(self, **defaults: Any) -> Style:
        """With these in place of what the user has left open."""
        return Style(**(defaults | given(**self._asdict())))

    def of_line(self) -> dict[str, Any]:
        """`alpha` belongs to the fill if there is one."""
        return given(
            color=self.color,
            alpha=None if self.fill else self.alpha,
            linestyle=self.linestyle,
            linewidth=self.linewidth,
            zorder=self.zorder,
        )

    def of_fill(self, opacity: float) -> dict[str, Any]:
        alpha = opacity if self.alpha is None else self.alpha
        return given(color=self.color, alpha=alpha, linewidth=0, zorder=self.zorder)

    def named(self) -> dict[str, Any]:
        """The artist's entry in ``ax.legend()``, which must not be set as maths."""
        return {} if self.label is None else {"label": printable(self.label).replace("$", r"\$")}


def split_style(options: Mapping[str, Any]) -> tuple[Style, dict[str, Any]]:
    """The style, and the options that are left for the estimate."""
    chosen = given(**{name: value for name, value in options.items() if name in Style._fields})
    if "color" in chosen and "cmap" in chosen:
        raise ValueError("color and cmap both choose the colours; give only one of them")
    for name in {"fill", "legend"} & chosen.keys():
        chosen[name] = as_flag(chosen[name], name)
    return Style(**chosen), {k: v for k, v in options.items() if k not in Style._fields}


def unused_color(ax: Axes) -> str:
    used = [str(line.get_color()) for line in ax.lines]
    return min(COLORS, key=used.count)


def colormap(style: Style, default: str = COLORMAP) -> Colormap:
    """A `color` gives the map from a pale tint to that colour."""
    from matplotlib import colormaps
    from matplotlib.colors import LinearSegmentedColormap, is_color_like, to_rgb

    if style.color is None:
        return colormaps.get_cmap(default if style.cmap is None else style.cmap)
    if not is_color_like(style.color):
        raise ValueError(f"color must be one colour here, not {style.color!r}; or give a cmap")
    full = np.array(to_rgb(style.color))
    return LinearSegmentedColormap.from_list("tints", [1 - PALEST_TINT * (1 - full), full])


def one_color(style: Style) -> Style:
    """A lone line takes the middle of a `cmap`."""
    return style if style.cmap is None else style._replace(color=colormap(style)(0.5), cmap=None)


def shading(style: Style, heights: Floats, least: float) -> dict[str, Any]:
    """The keywords that colour these heights. A logarithmic scale starts at `least`."""
    if not (style.norm is None or isinstance(style.norm, str)):  # which has its own ends
        return given(cmap=colormap(style), norm=style.norm, vmin=style.vmin, vmax=style.vmax)
    default = COLORMAP
    if style.norm == "log":
        style = style.otherwise(vmin=least)
    elif heights.min() < 0:
        reach = np.abs(heights).max()
        style, default = style.otherwise(vmin=-reach, vmax=reach), SIGNED_COLORMAP
    style = style.otherwise(vmin=0)
    return given(cmap=colormap(style, default), norm=style.norm, vmin=style.vmin, vmax=style.vmax)


def _per_group(value: Any, labels: Sequence[Any], name: str) -> list[Any]:
    """From a mapping by label, or a sequence in the groups' order."""
    if isinstance(value, Mapping):
        if missing := [label for label in labels if label not in value]:
            raise ValueError(f"{name} has no entry for the group {missing[0]!r}")
        return [value[label] for label in labels]
    if len(value) < len(labels):
        raise ValueError(f"{name} lists {len(value)} choices, but there are {len(labels)} groups")
    return list(value)[: len(labels)]


def _group_colors(style: Style, labels: Sequence[Any], palette: Sequence[str]) -> list[Any]:
    from matplotlib.colors import is_color_like

    places = np.arange(len(labels))
    if style.cmap is not None:
        shades = colormap(style)
        if shades.N <= MOST_LISTED:
            return list(map(tuple, shades(places % shades.N)))
        return list(map(tuple, shades(np.linspace(1 - PALEST_SHADE, PALEST_SHADE, len(labels)))))
    if style.color is None:
        return [palette[place % len(palette)] for place in range(len(labels))]
    if isinstance(style.color, str) or is_color_like(style.color):
        return [style.color] * len(labels)
    return _per_group(style.color, labels, "color")


def group_styles(
    style: Style, labels: Sequence[Any], palette: Sequence[str] = COLORS, dashed: bool = True
) -> list[Style]:
    """With `dashed`, a colour that comes again has the next kind of dashes."""
    colors = _group_colors(style, labels, palette)
    if isinstance(style.linestyle, (list, Mapping)):
        dashes = _per_group(style.linestyle, labels, "linestyle")
    elif style.linestyle is None and dashed:
        turns: dict[str, int] = {}
        dashes = []
        for color in map(str, colors):
            turns[color] = turns.get(color, -1) + 1
            dashes.append(DASHES[turns[color] % len(DASHES)])
    else:
        dashes = [style.linestyle] * len(labels)
    return [
        style._replace(color=color, cmap=None, linestyle=dash)
        for color, dash in zip(colors, dashes, strict=True)
    ]

"""What all the pictures share: the Axes, colours, labels and notes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .._base._errors import need
from .._base._records import Floats
from ._text import printable
from ._view import hidden_tails, is_geometric, visible_part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEWEST = 5  # values, below which a curve would mislead
# Okabe and Ito's palette for colour-blind readers, without the yellow that fades on white
COLORS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
DASHES = ("-", "--", ":")
COLORMAP = "viridis"
INK = "0.25"
LEGEND_ROWS = 11  # a longer legend takes two columns
NOTE_GAP, NOTE_PITCH = 3, 9  # points: from the Axes to the first note, and on to the next


def need_matplotlib() -> None:
    need("matplotlib", "a plot")


def get_axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    need_matplotlib()
    from matplotlib import pyplot

    return pyplot.gca()


def line_style(number: int) -> dict[str, Any]:
    turn, color = divmod(number, len(COLORS))
    return {"color": COLORS[color], "linestyle": DASHES[turn % len(DASHES)]}


def label_axes(ax: Axes, x: object, y: object) -> None:
    """None leaves a label as it is."""
    for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
        if name is not None:
            axis.set_label_text(printable(name), parse_math=False)


def add_legend(ax: Axes, handles: Sequence[Any], labels: Sequence[str], title: object) -> None:
    """Of as many lines as have a style of their own."""
    most = len(COLORS) * len(DASHES)
    shown = handles[:most]
    columns = 2 if len(shown) > LEGEND_ROWS else 1
    # The texts are set afterwards, as matplotlib may hide one that starts with an underscore.
    legend = ax.legend(shown, ["-"] * len(shown), frameon=False, ncols=columns)
    for text, label in zip(legend.get_texts(), labels, strict=False):
        text.set(text=printable(label), parse_math=False)
    parts = [] if title is None else [printable(title)]
    if len(handles) > most:
        parts.append(f"(the first {most} of {len(handles):,})")
    legend.set_title(" ".join(parts))
    legend.get_title().set_parse_math(False)


def say_too_few(ax: Axes, n: int) -> Axes:
    few = f"Only {n} value{'s' * (n > 1)}: too few for a density"
    ax.text(0.5, 0.5, few if n else "No data", ha="center", va="center", transform=ax.transAxes)
    return ax


def may_crop(ax: Axes, options: Mapping[str, Any]) -> bool:
    """Not if the user has chosen the view, or if it must hold other drawings too."""
    shared = [*ax.get_shared_x_axes().get_siblings(ax), *ax.get_shared_y_axes().get_siblings(ax)]
    free = options.get("limits") is None and ax.get_autoscale_on()
    return free and not any(one.has_data() for one in shared)


def frame(ax: Axes, which: str, axis: Floats, curves: Floats, crop: bool) -> None:
    """Suit the "x" or "y" axis to a grid. Call it last: a later drawing undoes the crop."""
    if is_geometric(axis):
        ax.set(**{f"{which}scale": "log"})
    if not crop:
        return
    part = visible_part(axis, curves)
    if note := hidden_tails(axis, part):
        set_limits = ax.set_xlim if which == "x" else ax.set_ylim
        set_limits(axis[part][0], axis[part][-1], auto=None)
        ax.annotate(
            f"{which}: {note}",
            (1, 1),
            (0, NOTE_GAP + NOTE_PITCH * len(ax.texts)),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="right",
            color=INK,
            fontsize="x-small",
        )


def stand_on_zero(ax: Axes, *artists: Any) -> None:
    """Leave no margin under a curve, and yet let later drawings rescale the axis."""
    for artist in artists:
        artist.sticky_edges.y.append(0)
    ax.autoscale_view()

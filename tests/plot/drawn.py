"""Reading back what a plot has drawn."""

import numpy as np
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.path import Path


def axes(inches=(4, 3)):
    return Figure(figsize=inches, dpi=40).add_subplot()


def texts(artists):
    return [text.get_text() for text in artists]


def legend(ax):
    return texts(ax.get_legend().get_texts())


def contour_sets(ax):
    return [one for one in ax.collections if isinstance(one, ContourSet)]


def shares_inside(lines, points):
    """For each level of closed contour lines, from the outermost on."""
    return [
        np.mean(sum(Path(loop).contains_points(points) for loop in path.to_polygons()) % 2)
        for path in lines.get_paths()
    ]

"""Pictures of densities, drawn with matplotlib.

Each function takes data or a computed result, draws on `ax` or else on the current Axes, and
returns the Axes.
"""

from ._curves import bandwidths, density
from ._groups import compare, violin
from ._plane import contour, scatter

__all__ = ["bandwidths", "compare", "contour", "density", "scatter", "violin"]

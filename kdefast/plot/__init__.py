"""Pictures of densities, drawn with matplotlib.

Each function takes data or a computed result, draws on `ax` or else on the current Axes, and
returns the Axes. `pairs` fills a figure, and returns an array of Axes.
"""

from ._comparisons import compare, ridges, violin
from ._contour import contour
from ._pairs import pairs
from ._scatter import scatter
from ._univariate import bandwidths, density

__all__ = ["bandwidths", "compare", "contour", "density", "pairs", "ridges", "scatter", "violin"]

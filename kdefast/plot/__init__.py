"""Pictures of densities, drawn with matplotlib.

Each function takes data or a computed result, draws on `ax` or else on the current Axes, and
returns the Axes.
"""

from ._bivariate import contour, scatter
from ._comparisons import compare, violin
from ._univariate import bandwidths, density

__all__ = ["bandwidths", "compare", "contour", "density", "scatter", "violin"]

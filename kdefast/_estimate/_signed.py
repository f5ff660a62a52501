"""The estimate under signed weights: that of the positive ones less that of the negative ones."""

from collections.abc import Callable, Sequence

import numpy as np

from .._bandwidth._choice import Bandwidth
from .._base._records import Floats
from .._input._data import CheckedData
from .._input._options import Options
from ._domain import Domain
from ._fit import Fit
from ._sum import finer


class SignedFit(Fit):
    """It gives the density at points and on grids. In all else, such as the reach of a default
    grid, it is the estimate with the weights' magnitudes."""

    def __init__(
        self, data: CheckedData, domain: Domain, options: Options, bandwidth: Bandwidth, kept: bool
    ) -> None:
        super().__init__(data, domain, options, bandwidth)
        options = options._replace(tol=finer(options.tol, 2))
        self.parts = [Fit(part, domain, options, bandwidth, kept=kept) for part in data.parts]

    def _difference(self, density: Callable[[Fit], Floats]) -> Floats:
        """(P f₊ − N f₋) / (P − N), where P and N are the parts' total weights."""
        positive, negative = self.parts
        net = positive.data.total - negative.data.total
        with np.errstate(over="ignore", invalid="ignore"):
            gained, lost = (density(part) * (part.data.total / net) for part in self.parts)
            return gained - lost

    def at(self, x: Floats, logs: bool) -> Floats:
        assert not logs
        return self._difference(lambda part: part.at(x, False))

    def values_on(self, axes: Sequence[Floats]) -> Floats:
        return self._difference(lambda part: part.values_on(axes))

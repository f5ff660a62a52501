"""What `patch` puts in the place of matplotlib.mlab.GaussianKDE."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base._records import Floats
from ._gaussian_kde import gaussian_kde


class GaussianKDE(gaussian_kde):
    """`gaussian_kde` with matplotlib's names for its attributes."""

    def __init__(self, dataset: ArrayLike, bw_method: Any = None) -> None:
        super().__init__(dataset, bw_method)

    @property
    def dim(self) -> int:
        return self.d

    @property
    def num_dp(self) -> int:
        return self.n

    @property
    def data_covariance(self) -> Floats:
        return self._data_covariance

    @property
    def data_inv_cov(self) -> Floats:
        return self.inv_cov * self.factor**2

    @property
    def norm_factor(self) -> float:
        return np.exp(self.log_det / 2) * self.n

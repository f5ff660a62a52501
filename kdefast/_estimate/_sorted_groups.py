"""Checked samples, put in the order of their groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._records import Batch, Samples
from .._input._data import CheckedData, rows_that_count, split_by_sign
from .._input._options import Options
from .._input._sources import Whole
from ._domain import find_domain


class Groups:
    """The rows that count, in working coordinates and in the order of their groups."""

    def __init__(
        self, data: CheckedData, codes: NDArray[np.intp], labels: list[Any], options: Options
    ) -> None:
        self.labels = labels
        self.threads = data.threads
        self.factors = options.factors
        self.signs: Any = None  # of the weights, if any is negative
        if data.parts:
            self.signs = np.sign(np.asarray(data.parts[0].samples.weights, np.float64))
            self.signs = self.signs[rows_that_count(data.samples)]
            data = data._replace(parts=())
        data, self.domain = find_domain(data, options)
        self.data = self.domain.working_data(data).copied()
        self._sort(codes)

    def _sort(self, codes: NDArray[np.intp]) -> None:
        self.n = np.bincount(codes, minlength=len(self.labels))
        self.offsets = np.append(0, np.cumsum(self.n))
        # NumPy sorts 16-bit numbers by counting, so longer ones go a part at a time.
        order = np.argsort(codes.astype(np.uint16), kind="stable")
        for shift in range(16, len(self.labels).bit_length(), 16):
            order = order[np.argsort((codes[order] >> shift).astype(np.uint16), kind="stable")]
        x, weights, *_ = self.data.samples
        if weights is not None:
            weights = weights[order]
        if weights is not None and not self.data.counted:  # each group gets a scale of its own
            sizes = self.n[self.n > 0]
            largest = np.maximum.reduceat(weights, self.offsets[:-1][self.n > 0])
            weights = np.ldexp(weights, np.repeat(np.maximum(-np.frexp(largest)[1], 0), sizes))
        self.samples = Samples(x[:, 0][order][:, None], weights)
        self.batch = Batch.of_sorted(self.samples, self.offsets)
        if self.factors is not None:
            self.factors = self.factors[order]
        if self.signs is not None:
            self.signs = self.signs[order]

    def rows(self, group: int) -> slice:
        return slice(self.offsets[group], self.offsets[group + 1])

    def data_of(self, group: int) -> CheckedData:
        samples = self.samples.rows(self.rows(group))
        data = self.data.scanned(Whole(samples), False)
        if self.signs is None:
            return data
        signed = samples._replace(weights=samples.weights * self.signs[self.rows(group)])
        return split_by_sign(data, Whole(signed))

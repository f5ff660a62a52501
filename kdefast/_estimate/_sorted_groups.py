"""Checked samples, put in the order of their groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base._errors import Option, Row, setting, unsupported, value_error
from .._base._machine import thread_count
from .._base._records import Samples
from .._input._arrays import Rows
from .._input._data import CheckedData, as_samples, check_samples, rows_that_count
from .._input._labels import MISSING, encode_labels
from .._input._options import Options
from .._input._sources import Whole
from ._domain import find_domain
from ._fit import given_factors


class Groups:
    """The rows that count, in working coordinates and in the order of their groups."""

    def __init__(self, rows: Rows, groups: Any, options: Options) -> None:
        samples = as_samples(rows, options.weights, options.bandwidth)
        if samples.x.shape[1] > 1:
            raise unsupported("density_by", "more than one dimension", "call density on each group")
        codes, self.labels = encode_labels(groups, len(samples.x))
        if len(missing := np.flatnonzero(codes == MISSING)):
            if options.nan_policy == "raise":
                raise value_error(
                    Option("groups"),
                    f" has {len(missing)} missing label(s), the first ",
                    Row(int(missing[0])),
                    "; pass ",
                    setting("nan_policy", "omit"),
                    " to drop such rows",
                )
            samples = samples._replace(x=np.where((codes == MISSING)[:, None], np.nan, samples.x))
        self.threads = thread_count(options.threads)
        data = check_samples(samples, options.nan_policy, self.threads, False, schema=rows.schema)
        self.factors = None
        if not isinstance(options.adaptive, bool):
            self.factors = given_factors(options.adaptive, data.samples)
        codes = codes[rows_that_count(data.samples)]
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
        if weights is not None:  # each group's weights have a scale of their own
            weights, sizes = weights[order], self.n[self.n > 0]
            largest = np.maximum.reduceat(weights, self.offsets[:-1][self.n > 0])
            weights = np.ldexp(weights, np.repeat(np.maximum(-np.frexp(largest)[1], 0), sizes))
        self.samples = Samples(x[:, 0][order][:, None], weights)
        if self.factors is not None:
            self.factors = self.factors[order]

    def rows(self, group: int) -> slice:
        return slice(self.offsets[group], self.offsets[group + 1])

    def data_of(self, group: int) -> CheckedData:
        return self.data.scanned(Whole(self.samples.rows(self.rows(group))), False)

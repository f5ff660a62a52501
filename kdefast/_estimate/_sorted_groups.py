"""Checked samples in the order of their groups: each group's bandwidth, and its density."""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._bandwidth._choice import Bandwidth, given_bandwidth, gives_covariance
from .._bandwidth._seam import cut_groups_open
from .._base._records import Batch, Floats, Samples
from .._input._data import CheckedData, rows_that_count, split_by_sign
from .._input._options import Options
from .._input._sources import Whole
from ._batches import NO_RULE, rule_number
from ._boundary._reflect import Folded, fold_grid
from ._build import fit
from ._domain import Domain, find_domain
from ._fit import Fit
from ._grid_axes import values_inside
from ._group_survey import Estimates, Survey, as_survey
from ._rule_data import apply_rule, periodic_bounds
from ._sum import finer, make_model

RADIX_BITS = 16  # NumPy sorts numbers this long by counting, so longer ones go a part at a time


def order_of(codes: NDArray[np.intp], count: int) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """The rows by group, and where each of the `count` groups starts among them."""
    order = np.argsort(codes.astype(np.uint16), kind="stable")
    for shift in range(RADIX_BITS, count.bit_length(), RADIX_BITS):
        order = order[np.argsort((codes[order] >> shift).astype(np.uint16), kind="stable")]
    return order, np.append(0, np.cumsum(np.bincount(codes, minlength=count)))


def in_order(samples: Samples, order: NDArray[np.intp]) -> Samples:
    """A copy with contiguous columns."""
    x, weights = samples[:2]
    return Samples(x.T.take(order, axis=1).T, None if weights is None else weights[order])


def covariance_of(options: Options) -> Bandwidth | None:
    h = options.bandwidth
    if isinstance(h, str) or h.ndim < 2 or len(h) == 1:
        return None
    return given_bandwidth(h, len(h), options.adjust)


class Groups:
    """The rows that count, in working coordinates and in the order of their groups."""

    def __init__(
        self,
        data: CheckedData,
        domain: Domain,
        codes: NDArray[np.intp],
        count: int,
        factors: Floats | None = None,
        signs: Floats | None = None,  # of the weights, if any is negative
    ) -> None:
        """`data` is a plain copy in working coordinates."""
        self.data, self.domain = data, domain
        order, self.offsets = order_of(codes, count)
        self.n = np.diff(self.offsets)
        x, weights = in_order(data.samples, order)[:2]
        if weights is not None and not data.counted:  # each group gets a scale of its own
            sizes = self.n[self.n > 0]
            largest = np.maximum.reduceat(weights, self.offsets[:-1][self.n > 0])
            weights = np.ldexp(weights, np.repeat(np.maximum(-np.frexp(largest)[1], 0), sizes))
        self.samples = Samples(x, weights)
        self.batch = Batch.of_sorted(self.samples, self.offsets)
        self.factors = None if factors is None else factors[order]
        self.signs = None if signs is None else signs[order]

    def rows(self, group: int) -> slice:
        return slice(self.offsets[group], self.offsets[group + 1])

    def data_of(self, group: int) -> CheckedData:
        samples = self.samples.rows(self.rows(group))
        data = self.data.scanned(Whole(samples), False)
        if self.signs is None:
            return data
        assert samples.weights is not None
        signed = samples._replace(weights=samples.weights * self.signs[self.rows(group)])
        return split_by_sign(data, Whole(signed))

    def survey(self, options: Options) -> Survey:
        name, domain, threads = options.bandwidth, self.domain, self.data.threads
        periods = periodic_bounds(domain)
        # The core's loop takes weights as relative, and each axis as a line of its own.
        on_lines = domain.sphere is None and (periods is None or self.data.dim == 1)
        rule = rule_number(options) if on_lines and not self.data.counted else NO_RULE
        batch = self.batch
        if rule != NO_RULE and periods is not None:
            opened = cut_groups_open(self.samples, self.n[self.n > 0], *periods[0].tolist())
            batch = Batch.of_sorted(opened, self.offsets)
        found = as_survey(*_core.describe_groups(batch, rule, threads), rule, domain)
        if batch is not self.batch:  # the grid covers the samples where they are
            x, starts = self.samples.x, self.offsets[:-1][self.n > 0]
            found.extremes[:, self.n > 0] = [
                f.reduceat(x, starts) for f in (np.minimum, np.maximum)
            ]
        tilted, correlations = gives_covariance(options, self.data.dim), np.zeros(len(self.n))
        if rule == NO_RULE and isinstance(name, str):
            for group in np.flatnonzero(self.n).tolist():
                data = self.data.scanned(Whole(self.samples.rows(self.rows(group))), True)
                choice = apply_rule(data, domain, name)
                found.widths[group], found.kinds[group], correlations[group] = choice
        return found._replace(correlations=correlations) if tilted else found

    def _suit_the_loop(self, options: Options) -> bool:
        """Whether the core's loop over groups does all that the options ask."""
        if options.adaptive is not False or self.signs is not None:
            return False
        if self.domain.is_flat_space:
            return True
        moved = self.domain.origin is not None or self.domain.shift is not None
        return self.data.dim == 1 and not moved and options.boundary not in ("linear", "truncate")

    def estimates(self, options: Options, widths: Floats) -> Estimates:
        """`widths` has each group's h per axis, or its own covariance. Each group gets a `Fit`,
        unless the core's loop will do."""
        if widths.ndim == 2 and self._suit_the_loop(options):
            return Estimates(partial(self._by_the_loop, options, widths), {})
        fits, shared = {}, covariance_of(options) is not None
        for group in np.flatnonzero(self.n).tolist():
            own = options if shared else options._replace(bandwidth=widths[group], adjust=1.0)
            if self.factors is not None:
                own = own._replace(adaptive=self.factors[self.rows(group)])
            fits[group] = fit(self.data_of(group), self.domain, own)
        return Estimates(partial(self._by_fits, fits), fits)

    def _by_fits(self, fits: dict[int, Fit], axes: list[Floats]) -> Floats:
        values = np.empty((len(self.n), *map(len, axes)))
        for group, fitted in fits.items():
            values[group] = fitted.values_on(axes)
        return values

    def _by_the_loop(self, options: Options, widths: Floats, axes: list[Floats]) -> Floats:
        totals, weights = self.n.astype(np.float64), self.samples.weights
        if weights is not None:
            totals[self.n > 0] = np.add.reduceat(weights, self.offsets[:-1][self.n > 0])
        widest = covariance_of(options) or Bandwidth(np.nanmax(widths, axis=0))
        model = make_model(options, widest, 1.0, self.data.threads)
        widest_sum = Fit(self.data, self.domain, options, widest).corrected
        if isinstance(widest_sum, Folded):  # the images that suit the widest kernel suit all
            model = model._replace(tol=finer(model.tol, 2 * widest_sum.shape[0]))
            widths = np.minimum(widths, widest_sum.plain.model.bandwidth)

        def plain(nodes: list[Floats]) -> Floats:
            return _core.grid_groups(model, self.batch, widths, totals, nodes)

        def corrected(nodes: list[Floats]) -> Floats:
            if not isinstance(widest_sum, Folded):
                return plain(nodes)
            return fold_grid(plain, widest_sum.image_nodes(nodes), (len(widths), len(nodes[0])))

        return values_inside(self.domain, axes, corrected, (len(widths),))


def sort_groups(data: CheckedData, codes: NDArray[np.intp], count: int, options: Options) -> Groups:
    signs = None
    if data.parts:
        signs = np.sign(np.asarray(data.parts[0].samples.weights, np.float64))
        signs = signs[rows_that_count(data.samples)]
    data, domain = find_domain(data._replace(parts=()), options)
    return Groups(domain.working_data(data).copied(), domain, codes, count, options.factors, signs)

"""Groups whose rows lie in Dask's partitions. Each partition sends sums for the groups it has."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import _core
from .._bandwidth._group_quartiles import Places, group_quartiles
from .._base._errors import setting, unsupported
from .._base._records import Batch, Floats, Samples, Stats
from .._input._dask import Partitions
from .._input._data import CheckedData
from .._input._options import RULES, Options
from .._input._sources import Whole
from ._batches import NO_RULE, Kinds, rule_number
from ._domain import Domain, find_domain
from ._group_survey import Estimates, Survey, as_survey, members_of
from ._sorted_groups import Groups, in_order, order_of
from ._sum import finer

Some = tuple[Places, Floats]  # ascending groups, and a row for each
NOTHING = Stats(0, 0, np.inf, -np.inf, 0, 0, 0, 0, 0)


def _check_supported(data: CheckedData, options: Options) -> None:
    """What is left are the estimates that add up over partitions."""
    what = "density_by on Dask data"
    if data.parts:
        way_out = "compute the data first, or call density on each group"
        raise unsupported(setting("weighting", "signed"), what, way_out)
    if options.boundary in ("linear", "truncate"):
        raise unsupported(setting("boundary", options.boundary), what, "use 'reflect' or 'none'")
    if not isinstance(options.bandwidth, str):
        return
    rule = setting("bandwidth", options.bandwidth)
    if options.bandwidth not in RULES:
        raise unsupported(rule, "Dask data", f"use one of {', '.join(RULES)}")
    if options.sphere is not None:
        raise unsupported(rule, f"sphere in {what}", "give a number")
    if options.periodic:
        raise unsupported(rule, f"boundary='periodic' in {what}", "give a number")


def _combine(merge: Callable[[Floats, Floats], Floats], first: Some, second: Some) -> Some:
    groups = np.union1d(first[0], second[0])
    rows = np.empty((len(groups), *first[1].shape[1:]))
    rows[np.searchsorted(groups, first[0])] = first[1]
    places, shared = np.searchsorted(groups, second[0]), np.isin(second[0], first[0])
    rows[places[~shared]] = second[1][~shared]
    if shared.any():
        rows[places[shared]] = merge(rows[places[shared]], second[1][shared])
    return groups, rows


def _merge_stats(first: Floats, second: Floats) -> Floats:
    pairs = (table.reshape(-1, len(NOTHING)).tolist() for table in (first, second))
    return np.reshape(list(map(_core.merge_stats, *pairs)), first.shape)


def _present(codes: Places) -> tuple[Places, Places]:
    """The groups that have rows, and each row's place among those."""
    used = np.bincount(codes) > 0
    return np.flatnonzero(used), (np.cumsum(used) - 1)[codes]


def _describe(threads: int, samples: Samples, codes: Places) -> Some:
    groups, places = _present(codes)
    if not len(groups):
        return groups, np.empty((0, samples.x.shape[1], len(NOTHING)))
    order, offsets = order_of(places, len(groups))
    batch = Batch.of_sorted(in_order(samples, order), offsets)
    return groups, _core.describe_groups(batch, RULES.index("scott"), threads)[0]  # with moments


def _shares_of_grids(
    template: CheckedData,
    domain: Domain,
    options: Options,
    axes: list[Floats],
    widths: Floats,
    totals: Floats,
    samples: Samples,
    codes: Places,
) -> Some:
    """Each group's density from these rows alone, times their share of the group's weight."""
    present, places = _present(codes)
    if not len(present):
        return present, np.empty((0, *map(len, axes)))
    groups = Groups(template.scanned(Whole(samples), False), domain, places, len(present))
    values = groups.estimates(options, widths[present]).values_on(axes)
    shares = np.bincount(places, samples.weights) / totals[present]
    values *= shares.reshape(-1, *[1] * len(axes))
    return present, values


class RemoteGroups:
    """It answers as `Groups` does. `n` is known once the groups are surveyed."""

    def __init__(self, data: CheckedData, labels: list[Any], options: Options) -> None:
        _check_supported(data, options)
        data, self.domain = find_domain(data, options)
        self.data = self.domain.working_data(data)
        assert isinstance(self.data.source, Partitions)
        self._reduce = partial(self.data.source.reduce_by, labels)
        self.n = np.zeros(len(labels), np.int64)
        self._totals = np.zeros(len(labels))

    def survey(self, options: Options) -> Survey:
        table = np.tile(np.array(NOTHING), (len(self.n), self.data.dim, 1))
        work = partial(_describe, self.data.threads)
        groups, rows = self._reduce(work, partial(_combine, _merge_stats))
        table[groups] = rows
        stats, rule = members_of(table), rule_number(options)
        self.n, self._totals = stats.n[:, 0].astype(np.int64), stats.mass[:, 0]
        if self.data.counted or not self.data.weighted:
            stats.concentration[:] = 1 / np.maximum(stats.mass, 1)
        return as_survey(table, *self._by_rule(table, rule), rule, self.domain)

    def _by_rule(self, table: Floats, rule: int) -> tuple[Floats, Kinds]:
        """As the core's loop over groups, with the quartiles from passes over the partitions."""
        shape = table.shape[:2]
        widths, kinds = np.empty(shape), np.empty(shape, np.intc)
        if rule == NO_RULE:
            return widths, kinds
        boxes = np.zeros((*shape, 2))
        if RULES[rule] != "scott":
            boxes = group_quartiles(self._reduce, members_of(table), self.data.weighted)
        for at in np.ndindex(shape):
            widths[at], kinds[at] = _core.rule(rule, shape[1], table[at].tolist(), *boxes[at])
        return widths, kinds

    def estimates(self, options: Options, widths: Floats) -> Estimates:
        """No fit is at hand, since each partition makes those that it needs."""
        return Estimates(partial(self._values_on, options, widths), {})

    def _values_on(self, options: Options, widths: Floats, axes: list[Floats]) -> Floats:
        options = options._replace(tol=finer(options.tol, self.data.source.pieces))
        template = self.data._replace(source=Whole(Samples(np.empty(0))))  # with no graph
        work = partial(_shares_of_grids, template, self.domain, options, axes, widths, self._totals)
        groups, rows = self._reduce(work, partial(_combine, np.add))
        values = np.empty((len(widths), *map(len, axes)))
        values[groups] = rows
        return values

"""What `density_by` learns of its groups, whether their rows are in memory or in partitions."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .. import _core
from .._base._records import EMPTY, REGULAR, Floats, Stats
from ._batches import NO_RULE, Kinds
from ._domain import Domain
from ._fit import Fit
from ._rule_data import constants


class Survey(NamedTuple):
    extremes: Floats  # (2, groups, d): the least values, and the greatest
    widths: Floats  # (groups, d), or on a sphere (groups, 1): a rule's for the Gaussian, or NaN
    kinds: Kinds  # what the rule met, likewise
    correlations: Floats | None = None  # per group, of the kernels that "hpi" tilts


class Estimates(NamedTuple):
    values_on: Callable[[list[Floats]], Floats]  # from a grid's axes to each group's density
    fits: dict[int, Fit]  # of the groups that have one at hand


def members_of(table: Floats) -> Any:
    """A Stats with (groups, d) numbers in each member."""
    return Stats._make(np.moveaxis(table, -1, 0))


def as_survey(table: Floats, widths: Floats, kinds: Kinds, rule: int, domain: Domain) -> Survey:
    """From what `_core.describe_groups` gives, which knows nothing of the domain."""
    stats = members_of(table)
    extremes = np.array([stats.min, stats.max])
    if rule == NO_RULE:
        counts = stats.n if domain.sphere is None else stats.n[:, :1]
        kinds = np.where(counts, REGULAR, EMPTY).astype(np.intc)
        return Survey(extremes, np.full(counts.shape, np.nan), kinds)
    if domain.shift is not None or domain.origin is not None:
        values = constants(domain, *extremes)
        for at in map(tuple, np.argwhere(~np.isnan(values) & (stats.n > 0))):
            constant = Stats._make(table[at].tolist())._replace(min=values[at], max=values[at])
            widths[at], kinds[at] = _core.rule(rule, table.shape[1], constant, 0.0, 0.0)
    return Survey(extremes, widths, kinds)

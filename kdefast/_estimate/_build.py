"""The steps from checked data and options to a `Fit`: the domain, the bandwidth, the factors."""

import numpy as np

from .._bandwidth._choice import Bandwidth, choose_bandwidth
from .._base._records import Samples
from .._input._data import CheckedData
from .._input._options import Options
from .._input._sources import Whole
from ._adaptive import adaptive_fit
from ._domain import Domain, find_domain
from ._fit import Fit
from ._rule_data import data_for_rules
from ._signed import SignedFit
from ._sphere._rules import sphere_bandwidth
from ._sum import finer

# The pilot's tolerance is this much finer: a factor's error grows by u² / 2 at u bandwidths.
PILOT_MARGIN = 100


def find_bandwidth(data: CheckedData, domain: Domain, options: Options) -> Bandwidth:
    """`data` is in working coordinates."""
    if domain.sphere is not None:
        return sphere_bandwidth(data, options, domain.sphere)
    by_rule = isinstance(options.bandwidth, str)
    return choose_bandwidth(data_for_rules(data, domain) if by_rule else data, options)


def fit(data: CheckedData, domain: Domain, options: Options, kept: bool = False) -> Fit:
    """`data` is in working coordinates, and a plain copy if the estimate is adaptive."""
    bandwidth = find_bandwidth(data, domain, options)
    if data.parts:
        return SignedFit(data, domain, options, bandwidth, kept)
    if options.adaptive is not True:
        return Fit(data, domain, options, bandwidth, options.factors, kept)
    pilot_options = options._replace(tol=finer(options.tol, PILOT_MARGIN))
    return adaptive_fit(Fit(data, domain, pilot_options, bandwidth), options, kept)


def _is_summed_at_points(options: Options) -> bool:
    """Whether a grid is taken node by node, which copies the samples that it reads."""
    if options.log or options.sphere is not None:
        return True
    if options.bounds is None:
        return False
    return options.boundary == "linear" or options.radial or np.ndim(options.bandwidth) == 2


def fit_in_place(data: CheckedData, options: Options) -> Fit:
    """An estimate for grids, which copies the data only if it is adaptive."""
    data, domain = find_domain(data, options)
    data = domain.working_data(data)
    if options.adaptive is not False:
        data = data.copied()
    elif _is_summed_at_points(options):
        data = data._replace(source=data.source.in_pieces())
    return fit(data, domain, options)


def fit_to_copy(data: CheckedData, options: Options) -> tuple[Fit, Samples]:
    """An estimate that owns its data, and that data in the user's coordinates."""
    data, domain = find_domain(data, options)
    as_stored = isinstance(data.source, Whole) and not data.samples.omit
    data = data.copied()
    if not as_stored:  # the statistics must round as they will when a pickle is read
        data = data.scanned(data.source, data.moments)
        data, domain = find_domain(data, options)
    samples = data.with_signs()
    if options.log or domain.shift is not None:
        data = domain.working_data(data).copied()
    return fit(data, domain, options, kept=True), samples

"""The samples as a bandwidth rule sees them, which the domain's coordinates must not sway."""

import numpy as np

from .._bandwidth._choice import Choice, rule_bandwidth
from .._bandwidth._seam import cut_open
from .._base._records import Floats
from .._input._data import CheckedData
from ._domain import Domain
from ._sphere._rules import sphere_rule

EPS = np.finfo(np.float64).eps


def constants(domain: Domain, low: Floats, high: Floats) -> Floats:
    """For samples from `low` to `high`: the value that a rule is to take them for if they are
    identical but for rounding, else NaN.

    The core allows two units in the last place. A shift or a logarithm has moved that place.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        noise = 2 * EPS + np.spacing(np.maximum(-low, high))
        in_logs = np.where(high - low <= noise, np.where(np.abs(low) <= noise, 0, low), np.nan)
        if domain.shift is not None:
            low, high = low + domain.shift, high + domain.shift
        plain = np.where(high <= np.nextafter(np.nextafter(low, np.inf), np.inf), low, np.nan)
    return np.where(domain.logs, in_logs, plain)


def periodic_bounds(domain: Domain) -> Floats | None:
    bounds = domain.working_bounds() if domain.periodic else None
    return None if bounds is None else domain.periods(bounds)


def data_for_rules(data: CheckedData, domain: Domain) -> CheckedData:
    """`data` is in working coordinates."""
    if (bounds := periodic_bounds(domain)) is not None:
        data = cut_open(data, bounds)
    if domain.shift is None and domain.origin is None:
        return data
    data = data.with_moments()
    values = constants(domain, *data.extremes())
    stats = [
        s if np.isnan(value) else s._replace(min=value, max=value)
        for s, value in zip(data.stats, values.tolist(), strict=True)
    ]
    return data._replace(stats=stats)


def apply_rule(data: CheckedData, domain: Domain, name: str) -> Choice:
    """`rule_bandwidth` for data in this domain's working coordinates."""
    if domain.sphere is not None:
        return Choice(*sphere_rule(data, name, domain.sphere))
    return rule_bandwidth(data_for_rules(data, domain), name)

"""A bandwidth without an estimate: from data, or from a summary of it."""

from __future__ import annotations

import math
from typing import Any

from numpy.typing import ArrayLike

from . import _core
from ._bandwidth._choice import checked_widths, warn_if_degenerate
from ._base._records import Stats
from ._estimate._build import find_bandwidth
from ._estimate._domain import Domain
from ._input._arrays import as_number, schema_of
from ._input._door import check_against, read_rows
from ._input._options import RULES, SELECTORS, Arguments, check_options, one_of
from ._input._timed_rows import as_timed_rows


def select_bandwidth(
    data: ArrayLike,
    method: str = "silverman",
    *,
    kernel: str = "gaussian",
    weights: ArrayLike | None = None,
    weighting: str = "relative",
    nan_policy: str = "raise",
    sphere: float | None = None,
    time_unit: str = "s",
) -> Any:
    """Return the bandwidth that `KDE` would use.

    Parameters
    ----------
    data : array_like, (n,) or (n, d)
    method : {"silverman", "scott", "nrd", "sj", "sj-dpi", "isj", "hpi", "hpi-diag", "lscv", "mlcv"}
    kernel, weights, weighting, nan_policy, sphere, time_unit
        As for `KDE`.

    Returns
    -------
    float in 1-D and on a sphere, else one bandwidth per axis, or from "hpi" the kernel's covariance

    Examples
    --------
    >>> round(kdefast.select_bandwidth([0, 1, 2, 3, 4]), 4)
    0.9736
    """
    name = one_of(method, "method", RULES + SELECTORS)
    arguments: Arguments = {
        "bandwidth": name,
        "kernel": kernel,
        "weights": weights,
        "weighting": weighting,
        "nan_policy": nan_policy,
        "sphere": sphere,
        "time_unit": time_unit,
    }
    options = check_options(arguments)
    rows = as_timed_rows(data, arguments, lazy=True)
    checked = read_rows(rows, options)
    options = check_against(checked, options)
    return find_bandwidth(checked, Domain(sphere=options.sphere), options).public()


def bandwidth_from_stats(*, n: float, std: float, q1: float, q3: float, mean: float = 0.0) -> float:
    """Return Silverman's bandwidth from a summary of the data.

    Parameters
    ----------
    n : float
        The number of samples, or their effective number.
    std, q1, q3 : float
        Their standard deviation (ddof 1) and their first and third quartiles.
    mean : float
        Matters only if `std` is 0.

    Examples
    --------
    >>> round(kdefast.bandwidth_from_stats(n=10, std=2.87, q1=6.75, q3=12.25), 2)
    1.63
    """
    n = as_number(n, "n")
    if not 1 <= n < math.inf:
        raise ValueError(f"n must be at least 1, not {n!r}")
    schema = schema_of(q3, "q3")
    # Databases give no standard deviation for one row.
    std = 0.0 if n == 1 and (std is None or std != std) else as_number(std, "std", schema, True)
    q1, q3 = as_number(q1, "q1", schema), as_number(q3, "q3", schema)
    mean = as_number(mean, "mean", schema)
    if not 0 <= std < math.inf:
        raise ValueError(f"std must be finite and not negative, not {std!r}")
    if not -math.inf < q1 <= q3 < math.inf:
        raise ValueError(f"q1 and q3 must be finite with q1 <= q3, not {q1!r} and {q3!r}")
    if not math.isfinite(mean):
        raise ValueError(f"mean must be finite, not {mean!r}")
    if 0 < std <= math.sqrt(2) * math.ulp(q1) and q3 - q1 <= 2 * math.ulp(q1):
        std, mean = 0.0, q1  # identical but for rounding
    top = math.inf if std else mean
    stats = Stats(n, 0, mean, top, n, 1 / n, mean, 0, std * math.sqrt(1 - 1 / n))
    h, kind = _core.rule(RULES.index("silverman"), 1, stats, q1, q3)
    warn_if_degenerate([kind], [h])
    return float(checked_widths([h])[0])

"""Stand-ins for scipy's and scikit-learn's estimators, and a switch for the plotting libraries."""

import typing as _typing

from ._gaussian_kde import gaussian_kde
from ._patch import patch

if _typing.TYPE_CHECKING:
    from ._kernel_density import KernelDensity

__all__ = ["KernelDensity", "gaussian_kde", "patch"]


def __getattr__(name: str) -> type:
    if name == "KernelDensity":  # importing it imports scikit-learn
        from ._kernel_density import KernelDensity

        return KernelDensity
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

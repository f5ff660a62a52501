"""Exact kernel density estimation, faster than the FFT approximations."""

import pkgutil as _pkgutil

# In a checkout this folder hides the installed package, which has the compiled core.
__path__ = _pkgutil.extend_path(__path__, __name__)

from ._errors import KDEWarning
from ._runtime import info

__all__ = ["KDEWarning", "info"]

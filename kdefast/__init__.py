"""Fast kernel density estimation, accurate to ten digits."""

import importlib as _importlib
import pkgutil as _pkgutil
from types import ModuleType as _Module

# In a checkout this folder hides the installed package, which has the compiled core.
__path__ = _pkgutil.extend_path(__path__, __name__)

try:
    _importlib.import_module("._core", __name__)
except ModuleNotFoundError as error:
    if error.name != f"{__name__}._core":
        raise
    raise ImportError("kdefast's core is not built; run `pip install .` in its checkout") from None

from ._along import density_along
from ._base._errors import KDEWarning
from ._base._machine import VERSION as __version__
from ._base._machine import info
from ._density import density
from ._groups import density_by
from ._kde import KDE
from ._knn_density import knn_density
from ._results import Densities, Density
from ._select_bandwidth import bandwidth_from_stats, select_bandwidth
from ._sketch import Sketch
from ._summary import Summary, summary

__all__ = [
    "KDE",
    "Densities",
    "Density",
    "KDEWarning",
    "Sketch",
    "Summary",
    "__version__",
    "bandwidth_from_stats",
    "density",
    "density_along",
    "density_by",
    "info",
    "knn_density",
    "select_bandwidth",
    "summary",
]

# Pickles then name these classes by their public place, which will not change.
for _class in (KDE, Densities, Density, KDEWarning, Sketch, Summary):
    _class.__module__ = __name__


def __getattr__(name: str) -> _Module:
    if name in ("compat", "plot"):
        return _importlib.import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

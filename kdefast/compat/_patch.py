"""Putting our classes where other libraries look for theirs, and taking them out again."""

import importlib
import sys
from contextlib import AbstractContextManager, ExitStack

from ._gaussian_kde import gaussian_kde
from ._matplotlib import GaussianKDE

SCIPY, MATPLOTLIB = "scipy.stats", "matplotlib.mlab"

# module: the attribute, and our class. pandas reads scipy's at each call. The modules after the
# first two bind scipy's when they are imported, so a later import picks up ours by itself.
PLACES: dict[str, tuple[str, type]] = {
    MATPLOTLIB: ("GaussianKDE", GaussianKDE),
    **dict.fromkeys(
        [
            SCIPY,
            "seaborn._statistics",
            "seaborn._stats.density",
            "statsmodels.graphics.boxplots",
            "statsmodels.tsa.ar_model",
        ],
        ("gaussian_kde", gaussian_kde),
    ),
}


def _load(module: str) -> bool:
    try:
        importlib.import_module(module)
    except ImportError:
        return False
    return True


def _classes_in_place() -> dict[str, type]:
    found = {name: getattr(sys.modules.get(name), PLACES[name][0], None) for name in PLACES}
    return {name: value for name, value in found.items() if value is not None}


def _restore(before: dict[str, type]) -> None:
    for name, value in _classes_in_place().items():
        attribute, ours = PLACES[name]
        if value is ours:
            # A module imported since then gets what it would have found in scipy.
            setattr(sys.modules[name], attribute, before.get(name, before.get(SCIPY, ours)))


def patch() -> AbstractContextManager[object]:
    """Make scipy.stats, seaborn, pandas, matplotlib and statsmodels' plots use kdefast.

    It acts at once and on the whole process, for libraries imported before or after, and skips
    those that are not installed. A name that your own code has already imported from scipy.stats
    stays scipy's.

    Returns
    -------
    context manager
        Leaving it puts back what was there before this call.

    Examples
    --------
    >>> import scipy.stats
    >>> from kdefast.compat import patch
    >>> with patch():
    ...     scipy.stats.gaussian_kde
    <class 'kdefast.compat.gaussian_kde'>
    """
    _load(MATPLOTLIB)
    if not _load(SCIPY):  # seaborn then binds a class of its own, which a later import would keep
        for name in PLACES:
            if name.startswith("seaborn."):
                _load(name)
    before = _classes_in_place()
    for name in before:
        setattr(sys.modules[name], *PLACES[name])
    undo = ExitStack()
    undo.callback(_restore, before)
    return undo

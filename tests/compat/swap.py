"""A pytest plugin, for `-p`, that puts our classes in the peers' places before collection."""

import sklearn.neighbors

from kdefast import compat


def pytest_configure():
    sklearn.neighbors.KernelDensity = compat.KernelDensity
    compat.patch()


def pytest_collection_finish(session):
    """Stop if a test module got hold of a peer's class all the same."""
    for module in {item.module for item in session.items}:
        for name in ("gaussian_kde", "KernelDensity"):
            ours = getattr(compat, name)
            assert getattr(module, name, ours) is ours

"""The peers' own tests, from their installed packages, with our classes swapped in."""

import re

import pytest

from .processes import python


@pytest.mark.parametrize(
    ("selection", "least"),
    [
        (["scipy.stats.tests.test_kdeoth"], 50),
        (["sklearn.neighbors.tests.test_kde"], 50),
        (["pandas.tests.plotting", "-k", "kde or density or scatter_matrix"], 30),
    ],
    ids=["scipy", "scikit-learn", "pandas"],
)
def test_suite(selection, least, tmp_path):
    plugins = "-p", "tests.compat.swap", "-p", "no:cacheprovider"
    output = python("-m", "pytest", "-q", *plugins, "--pyargs", *selection, cwd=tmp_path)
    assert int(re.search(r"(\d+) passed", output)[1]) >= least

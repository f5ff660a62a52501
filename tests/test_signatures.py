"""The public functions show their options, and their results name a public place."""

import inspect
import pickle

import pytest

import kdefast
from kdefast import KDE, density, density_along, density_by
from kdefast._input._options import Arguments, Options, check_options


@pytest.mark.parametrize("function", [KDE, density, density_along, density_by])
def test_every_option_is_a_keyword_with_the_same_default(function):
    signature = inspect.signature(function)
    defaults = {name: signature.parameters[name].default for name in Arguments.__annotations__}
    assert check_options(defaults) == Options()
    assert "numpy" not in str(signature) and len(str(signature)) < 700


def test_an_unknown_option_lists_the_known_ones():
    with pytest.raises(TypeError, match=r"unknown option 'bw'.*bandwidth, adjust"):
        density(data=[1, 2], size=5, bw=1)
    with pytest.raises(TypeError, match=r"unknown option 'bw'.*bandwidth, adjust"):
        density_by([1, 2], [0, 0], same_bandwidth=True, bw=1)


def test_results_are_pickled_under_their_public_names():
    curves, box = density_by([1, 2], [0, 0]), kdefast.summary([1, 2])
    assert b"ckdefast\nDensities\n" in pickle.dumps(curves, 0)
    assert b"ckdefast\nSummary\n" in pickle.dumps(box, 0)

import io

import pytest
from matplotlib import pyplot

from .drawn import axes


@pytest.fixture
def ax():
    """Rendered afterwards, since matplotlib finds some faults only then."""
    made = axes()
    yield made
    made.figure.savefig(io.BytesIO(), format="raw")


@pytest.fixture
def figures():
    """For the plots that ask pyplot for a figure."""
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")

import collections
import os

import pytest
from hypothesis import HealthCheck, settings

from kdefast import _core
from kdefast._base import _machine

# The options of this run, such as its workers, are not for the peers' suites that it starts.
os.environ.pop("PYTEST_ADDOPTS", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

_BEST = _machine.INSTRUCTION_SETS.index(_machine.SIMD)


@pytest.hookimpl(trylast=True)  # after -k has made its choice
def pytest_collection_modifyitems(items):
    """KDEFAST_TEST_STEP=n keeps every n-th case of each test, starting with its first."""
    step, seen = int(os.environ.get("KDEFAST_TEST_STEP", "1")), collections.Counter()
    kept = []
    for item in items:
        test = item.nodeid.partition("[")[0]
        if seen[test] % step == 0:
            kept.append(item)
        seen[test] += 1
    items[:] = kept


@pytest.fixture(params=_machine.INSTRUCTION_SETS[: _BEST + 1])
def simd(request):
    """Runs a test once on each instruction set that this CPU has."""
    assert _core.select_simd(_machine.INSTRUCTION_SETS.index(request.param)) == request.param
    yield request.param
    _core.select_simd(_BEST)

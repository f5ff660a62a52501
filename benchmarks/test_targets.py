"""The same targets as pytest-benchmark cases: `pytest benchmarks -k S1`."""

import pytest

from .harness import all_targets


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("side", ["ours", "peer"])
@pytest.mark.parametrize("target", all_targets(), ids=lambda target: target.name.replace(" ", "-"))
def test_target(benchmark, target, side):
    race = target.prepare()
    benchmark.group = f"{target.name}: {target.work}, beside {target.peer}"
    result = benchmark.pedantic(getattr(race, side), rounds=5 if side == "ours" else 2)
    assert result is not None

"""Nothing leans on what Windows or Apple's processors lack: a wide long double, a 64-bit long, or
POSIX."""

import decimal
import os
import re
import types
from pathlib import Path

import numpy as np
import pytest

import kdefast
from kdefast._estimate._domain import Domain
from kdefast._estimate._grids import make_axis

from .. import oracle
from ..platforms import long_double, windows
from ..promise import TOLS, Problem, assert_within
from ..shapes import targets_for

PACKAGE = Path(kdefast.__file__).parent
SRC = Path(__file__).parents[2] / "src"
EPS = np.finfo(float).eps


def matching(paths, pattern, comments):
    """The names of the files that have the pattern outside their comments."""
    texts = {path: re.sub(comments, "", path.read_text("utf-8")) for path in paths}
    return {path.name for path, text in texts.items() if re.search(pattern, text)}


@pytest.mark.skipif(not SRC.exists(), reason="the C sources are not beside the tests")
def test_the_core_has_no_long_and_one_file_for_the_system():
    sources, comments = list(SRC.rglob("*.[ch]")), r"(?s)/\*.*?\*/"
    longs = r"\blong\b|\b\d[\d.]*[uU]?[lL]\b|__builtin_(clz|ctz|popcount)l\b|__int128"
    assert matching(sources, longs, comments) == {"samples.c"}  # it reads NumPy's longdouble
    iso = "assert|float|immintrin|limits|math|stdatomic|stdbool|stddef|stdint|stdlib|string"
    assert matching(sources, rf"#include <(?!({iso})\.h)", comments) == {"platform.c"}


def test_long_double_is_only_for_data_that_has_it():
    assert matching(PACKAGE.rglob("*.py"), r"np\.longdouble", "#.*") == {"_gaussian_kde.py"}


@long_double
@pytest.mark.parametrize("kernel", oracle.KERNELS)
def test_the_oracle_is_a_reference_in_doubles_too(kernel):
    narrow = types.ModuleType("narrow")
    source = Path(oracle.__file__).read_text("utf-8")
    exec(source.replace("np.longdouble", "np.float64"), vars(narrow))
    assert narrow.L is np.float64
    for seed in range(24):
        p = Problem.random(seed, 300, 1 + seed % 3, kernel)
        arguments = p.x, targets_for(p.rng, p.x, p.h, 12), p.h, kernel, p.weights
        exact = oracle.pdf(*arguments)
        peak = 0 if kernel in ("gaussian", "exponential") else p.exact(p.x[:9]).max()
        allowed = min(TOLS) * np.maximum(exact, 1e-300) + 1e-13 * max(peak, peak and exact.max())
        assert_within(narrow.pdf(*arguments), exact, allowed / 2)


@pytest.mark.parametrize("origin", [5e-324, 1e-300, 0.3, 1.7e15, 1.7e308])
def test_logarithms_return_to_the_users_coordinates(origin):
    y = np.array([0, 1e-17, 3e-15, 1e-9, 0.49, 0.51, 30, 699, 720, 1400, 1450, 3000, np.inf])
    y = np.append(y, -y)
    exact = np.array([float(decimal.Decimal(origin) * decimal.Decimal(one).exp()) for one in y])
    x = Domain(origin=np.array([origin])).from_working(y[:, None])[:, 0]
    ulps = np.where(np.abs(y) < 1e-8, 0, np.where(np.abs(y) < 700, 2, 5))
    assert_within(x, exact, ulps * np.maximum(EPS * np.minimum(exact, 1.7e308), 5e-324))


def test_geometric_axes_between_close_and_distant_ends():
    assert make_axis(1, 1000, 4, True).tolist() == [1, 10, 100, 1000]
    assert np.diff(make_axis(1.7e15, 1.7e15 + 25, 101, True)).tolist() == [0.25] * 100
    ends = 5e-324, np.finfo(float).max
    axis = make_axis(*ends, 50, True)
    assert (axis[0], axis[-1]) == ends
    np.testing.assert_allclose(np.log(axis), np.linspace(*np.log(ends), 50), atol=1e-9)


@windows
def test_a_file_that_is_open_is_left_as_it_was(tmp_path):
    path = tmp_path / "sketch"
    kdefast.Sketch(1).update([0]).save(path)
    with path.open("rb"), pytest.raises(PermissionError, match="open in another program"):
        kdefast.Sketch(1).update([0, 1]).save(path)
    assert kdefast.Sketch.load(path).n == 1 and os.listdir(tmp_path) == ["sketch"]

"""What users have stored keeps opening. The files in data/ are never made again: a new format
version gets new files beside them."""

import copy
import pickle

import numpy as np
import pytest

import kdefast
from kdefast import KDE, Sketch

from .datasets import HERE
from .promise import assert_grid

X = np.array([[0.5, 2], [1, 1], [3, 2.5], [7, 0.25]])
W = [1, 2, 3, 4]


def stored_objects():
    return {
        "line": KDE(
            X[:, 0], kernel="biweight", weights=W, bounds=(0.5, 9), log=True, adaptive=True
        ),
        "plane": KDE(X, bandwidth=[[1, 0.3], [0.3, 2]], tol=1e-11, method="direct", threads=2),
        "sketch": Sketch(0.7).update(X[:, 0], W),
        "density": kdefast.density(X, 5),
        "groups": kdefast.density_by(X[:, 0], list("abab"), 5),
        "summary": kdefast.summary(X[:, 0]),
    }


def test_pickles_of_format_1():
    old, new = pickle.loads((HERE / "data" / "objects-1.pickle").read_bytes()), stored_objects()
    for name in ("line", "plane", "sketch"):
        assert old[name].n == 4
        np.testing.assert_allclose(old[name].bandwidth, new[name].bandwidth, 1e-14)
        assert_grid(old[name].grid(9).values, new[name].grid(9).values)
    for name in ("density", "groups"):
        assert_grid(old[name].values, new[name].values)
    assert old["groups"]["b"].n == 2
    assert dict(old["summary"]) == pytest.approx(dict(new["summary"]))


@pytest.mark.parametrize("dim", [1, 2])
def test_sketch_files_of_format_1(dim):
    sketch = Sketch.load(HERE / "data" / f"sketch-{dim}d-1.kdes").update(X[:, :dim] + 1, W)
    both = np.vstack([X, X + 1])[:, :dim]
    expected = kdefast.density(both, 9, bandwidth=[0.7, 1.5][:dim], weights=W * 2)
    assert_grid(sketch.grid(9).values, expected.values)


@pytest.mark.parametrize(
    "options",
    [
        {"bandwidth": "sj", "adjust": 1.3, "kernel": "cosine"},
        {"log": True, "adaptive": True},
        {"bounds": (1, 2), "boundary": "periodic"},
        {"bounds": (0, None), "boundary": "linear"},
    ],
)
def test_a_pickle_gives_the_same_bits(options):
    rng = np.random.default_rng(0)
    x, w = rng.gamma(2, size=5000), rng.integers(0, 4, 5000) * rng.random(5000) * 1e-30
    kde = KDE(x, weights=w, **options)
    for twin in (pickle.loads(pickle.dumps(kde)), copy.deepcopy(kde)):
        assert (twin.n, twin.bandwidth, twin.kernel) == (kde.n, kde.bandwidth, kde.kernel)
        assert np.array_equal(twin.pdf(x), kde.pdf(x))


def test_a_newer_pickle_is_refused():
    with pytest.raises(ValueError, match=r"version 2.*upgrade"):
        KDE.__new__(KDE).__setstate__(KDE([0, 1]).__getstate__() | {"format": 2})

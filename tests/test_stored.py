"""What users have stored keeps opening. The files in data/ are never made again: a new format
version gets new files beside them. `python -m tests.test_stored` writes the newest pickle, which
may be replaced until its format is released."""

import copy
import pickle

import astropy.units as u
import numpy as np
import pandas as pd
import pint
import pytest
from astropy.table import QTable

import kdefast
from kdefast import KDE, Sketch
from kdefast._base._pickles import FORMAT

from .datasets import HERE
from .promise import assert_grid

X = np.array([[0.5, 2], [1, 1], [3, 2.5], [7, 0.25]])
W = [1, 2, 3, 4]
PER_AXIS = {"bounds": [(0, 8), (0, None)], "boundary": ["periodic", "reflect"]}
DATES = pd.to_datetime(X[:, 0], unit="D", utc=True)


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


def objects_since_format_2():
    table = QTable({"a": X[:, 0] * u.km, "b": X[:, 1]})
    return {
        "named": KDE(table),
        "counts": KDE(X, weights=W, weighting="counts", log=[False, True]),
        "signed": KDE(X, weights=[2, -1, 1, 1], weighting="signed", **PER_AXIS),
        "dates": KDE(DATES, time_unit="D", bounds=(DATES[0], None)),
        "pint": KDE(pint.Quantity(X[:, 0], "km")),
        "globe": KDE(X, sphere=6371, bandwidth=300),
        "map": kdefast.density(X, 5, sphere=6371, bandwidth=300),
        "gaps": KDE([0, np.nan, 1, 3], nan_policy="omit"),
        "named sketch": Sketch(0.7).update(table),
        "named density": kdefast.density(table, 5),
        "named groups": kdefast.density_by(pd.Series(X[:, 0], name="a"), list("abab"), 5),
        "images": kdefast.density_by(X, list("abab"), (4, 5), bandwidth=1),
        "columns": kdefast.density_along(pd.DataFrame(X, columns=["a", "b"]), size=5),
    }


def sample_of(version):
    return HERE / "data" / f"objects-{version}.pickle"


def test_format_1_has_no_names():
    old = pickle.loads(sample_of(1).read_bytes())
    assert {old[name].names for name in ("line", "plane", "density", "groups")} == {None}
    assert old["groups"]["a"].names is None and old["sketch"].grid(5).names is None


def test_format_2_keeps_names_and_units():
    new = objects_since_format_2()
    for old in (pickle.loads(sample_of(2).read_bytes()), pickle.loads(pickle.dumps(new))):
        assert old["named"].names == old["named density"].names == ("a", "b")
        assert old["counts"].n_eff == 10
        for name, points in (("counts", X), ("signed", X), ("dates", DATES), ("globe", X)):
            assert old[name].pdf(points) == pytest.approx(new[name].pdf(points))
        assert old["map"].sphere == 6371
        assert np.isnan(old["gaps"].leave_one_out()).tolist() == [False, True, False, False]
        assert old["named groups"]["b"].names == ("a",)
        for name in ("images", "columns"):
            stored, fresh = old[name].to_dict(), new[name].to_dict()
            assert stored.keys() == fresh.keys() and old[name].labels == ["a", "b"]
            assert np.allclose(stored["x"], fresh["x"])
            assert_grid(stored["density"], fresh["density"])
        point = QTable({"b": [2.0], "a": [1000] * u.m})
        assert old["named"].pdf(point) == pytest.approx(KDE(X).pdf([[1, 2]]))
        assert old["pint"].pdf(pint.Quantity(1000, "m")) == pytest.approx(KDE(X[:, 0]).pdf(1))
        expected = Sketch(0.7).update(X).update([[1, 2]]).grid(9)
        assert_grid(old["named sketch"].update(point).grid(9).values, expected.values)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_pickles_of_each_format(version):
    old, new = pickle.loads(sample_of(version).read_bytes()), stored_objects()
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
    with pytest.raises(ValueError, match=r"version 3.*upgrade"):
        KDE.__new__(KDE).__setstate__(KDE([0, 1]).__getstate__() | {"format": 3})


if __name__ == "__main__":
    sample_of(FORMAT).write_bytes(pickle.dumps(stored_objects() | objects_since_format_2(), 4))

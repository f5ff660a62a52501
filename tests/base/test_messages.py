"""Errors and warnings carry what they mention as data."""

import pickle

import numpy as np
import pytest

import kdefast
from kdefast import KDEWarning

X = [3.0, 1.0, -2.0, 5.0]


@pytest.mark.parametrize(
    ("options", "kind", "option", "row"),
    [
        ({"log": True}, ValueError, "log", 2),
        ({"bounds": (None, 4)}, ValueError, "bounds", 3),
        ({"bounds": (end for end in (None, 4))}, ValueError, "bounds", 3),
        ({"weights": [1, -1, 1, 1]}, ValueError, "weights", 1),
        ({"weights": [np.nan, 1, 1, 1]}, ValueError, "weights", 0),
        ({"bandwidth": "best"}, ValueError, "bandwidth", None),
        ({"bandwidth": None}, TypeError, "bandwidth", None),
        ({"kernel": 3}, TypeError, "kernel", None),
        ({"adaptive": "yes"}, TypeError, "adaptive", None),
        ({"boundary": "linear"}, ValueError, "boundary", None),
        ({"tol": 1}, ValueError, "tol", None),
        ({"size": 0}, ValueError, "size", None),
        ({"limits": (2, 1)}, ValueError, "limits", None),
    ],
)
def test_an_error_keeps_its_option_and_row_through_a_pickle(options, kind, option, row):
    with pytest.raises(kind) as caught:
        kdefast.density(X, **options)
    for error in (caught.value, pickle.loads(pickle.dumps(caught.value))):
        assert (type(error), error.option, error.row) == (kind, option, row)
        assert error.args == (str(caught.value),)
        assert option in str(error)


def test_the_row_counts_through_all_partitions():
    da = pytest.importorskip("dask.array")
    with pytest.raises(ValueError, match=r"at index 2 \(-2.0\)") as caught:
        kdefast.density(da.from_array(np.array(X), 2), log=True)
    assert caught.value.row == 2


def test_a_warning_keeps_its_option_through_a_pickle():
    with pytest.warns(KDEWarning, match="give a bandwidth to choose another") as caught:
        kdefast.density([2, 2, 2])
    warning = pickle.loads(pickle.dumps(caught[0].message))
    assert (type(warning), warning.option, warning.row) == (KDEWarning, "bandwidth", None)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("estimate", [kdefast.density, lambda *a, **k: kdefast.KDE(*a, **k).grid()])
def test_warnings_name_the_column_of_a_table(estimate):
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"age": [1.0, 2, 3], "pay": [0.0, 1, 1e6], "year": 2020.0})
    with pytest.warns(KDEWarning, match="too coarse on column 'pay': with"):
        estimate(table[["age", "pay"]], bandwidth=1)
    with pytest.warns(KDEWarning, match=r"identical on column 'year' \("):
        estimate(table[["age", "year"]])

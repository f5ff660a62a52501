import functools
import os
import pickle

import dask
import dask.array as da
import dask.callbacks
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest

import kdefast
from kdefast import density

from .. import oracle
from ..promise import assert_grid

RNG = np.random.default_rng(0)
X, Y = RNG.gamma(2, size=(2, 60_000))
W = RNG.integers(0, 5, len(X)) * RNG.random(len(X))
FRAME = pd.DataFrame({"x": X, "y": Y, "w": W})


def assert_same(lazy, eager):
    assert lazy.n == eager.n
    np.testing.assert_allclose(lazy.bandwidth, eager.bandwidth, 1e-12)
    np.testing.assert_allclose(lazy.axes, eager.axes, 1e-11, 1e-11)
    assert_grid(lazy.values, eager.values)


@pytest.mark.parametrize(
    "options",
    [
        *({"kernel": kernel, "cut": 0.4} for kernel in oracle.KERNELS),
        {"bandwidth": "scott"},
        {"bandwidth": "nrd", "weights": W},
        {"log": True, "weights": W},
        *({"bounds": (0, None), "boundary": b} for b in ("reflect", "truncate", "linear", "none")),
        {"bounds": (1, 4), "boundary": "periodic"},
    ],
)
def test_options(options):
    assert_same(density(da.from_array(X, 7000), 99, **options), density(X, 99, **options))


@pytest.mark.parametrize("chunks", [(9000, 2), (25_000, 1)])
@pytest.mark.parametrize("options", [{}, {"kernel": "epa", "bounds": (0, None), "cut": 0.9}])
def test_two_dimensions(chunks, options):
    xy = np.column_stack([X, Y])
    assert_same(density(da.from_array(xy, chunks), 40, **options), density(xy, 40, **options))


def test_unknown_chunk_sizes_and_empty_partitions():
    order = np.argsort(X)
    x, w = da.from_array(X[order], 5000), da.from_array(W[order], 7001)
    expected = density(X[X > 2], weights=W[X > 2])
    assert_same(density(x[x > 2], weights=w[X[order] > 2]), expected)
    frame = dd.from_pandas(FRAME.iloc[order], 13, sort=False)
    frame = frame[frame.x > 2]
    assert_same(density(frame.x, weights=frame.w), expected)
    assert_same(density(frame[["x", "y"]], 30), density(FRAME[X > 2][["x", "y"]], 30))


def test_weights_stay_with_their_rows_through_a_shuffle():
    frame = dd.from_pandas(FRAME, 9).shuffle("y", shuffle_method="disk")
    assert_same(density(frame.x, weights=frame.w), density(X, weights=W))


def reordered(how):
    frame = dd.from_pandas(FRAME.assign(k=np.arange(len(X)) % 7), 4)
    if how == "merge":
        return frame.merge(dd.from_pandas(pd.DataFrame({"k": range(7)}), 4), on="k")
    if how == "repartition":
        return frame.shuffle("k").repartition(npartitions=2)
    return getattr(frame, how)("k")


@pytest.mark.parametrize("how", ["sort_values", "set_index", "merge", "repartition"])
def test_weights_that_are_shuffled_apart_are_refused(how):
    frame, options = reordered(how), {"size": 50, "bandwidth": 0.3}
    for x, w in [
        (frame.x.values, frame.w.values),
        (frame.x, frame.w.values),
        (frame.x.repartition(npartitions=1), frame.w),
        (frame.x, W),
    ]:
        with pytest.raises(ValueError, match=r"two Series of one frame.*persist\(\)"):
            density(x, weights=w)
    kept, both = frame.persist(), frame[["x", "w"]].values
    for x, w in [(frame.x, frame.w), (kept.x.values, kept.w.values), (both[:, 0], both[:, 1])]:
        assert_same(density(x, weights=w, **options), density(X, weights=W, **options))


def test_a_shuffle_that_keeps_its_order_is_not_refused():
    frame = dd.from_pandas(FRAME, 4).shuffle("y", shuffle_method="tasks").repartition(npartitions=3)
    assert_same(density(frame.x.values, weights=frame.w.values), density(X, weights=W))


def test_missing_values():
    column = FRAME.x.astype("Float64").mask(np.arange(len(X)) % 9000 == 8500)
    lazy = dd.from_pandas(column, 10)
    with pytest.raises(ValueError, match=r"6 values .* index 8500"):
        density(lazy)
    assert_same(density(lazy, nan_policy="omit"), density(column, nan_policy="omit"))


@pytest.mark.parametrize("data", [X, np.round(X), np.sort(X), X[:3], np.append(X, 1e300)])
def test_quartiles_are_exact(data):
    lazy = da.from_array(data, max(len(data) // 23, 1))
    assert dict(kdefast.summary(lazy)) == pytest.approx(dict(kdefast.summary(data)), rel=1e-13)
    assert kdefast.select_bandwidth(lazy) == pytest.approx(
        kdefast.select_bandwidth(data), rel=1e-13
    )


def test_only_summaries_travel():
    sizes = []

    def note(key, result, *_):
        if str(key).startswith("kdefast"):
            sizes.append(len(pickle.dumps(result)))

    lazy = da.random.default_rng(0).normal(size=2_000_000, chunks=100_000)
    with dask.callbacks.Callback(posttask=note):
        density(lazy, 512)
    assert 0 < max(sizes) < lazy.nbytes / 50 and sum(sizes) < lazy.nbytes / 8


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: density(x, bandwidth="sj"), "sj.*Dask"),
        (lambda x: density(x, adaptive=True), "adaptive.*Dask"),
        (lambda x: density(x, bounds=(0, None), boundary="linear", kernel="epa"), "linear.*Dask"),
        (lambda x: density(x, weights=x[1:]), "one number per sample"),
        (lambda x: density(x, bounds=(1, None)), "outside the bounds"),
        (lambda x: density(x[x < 0]), "empty"),
        (lambda x: density(x.reshape(2, -1)), "transposed"),
        (lambda x: density(X, weights=x), "Dask"),
        (lambda x: kdefast.KDE(x), "Dask"),
        (lambda x: kdefast.density_along(x), "Dask"),
        (lambda x: kdefast.Sketch(1).update(x), "Dask"),
    ],
)
def test_what_cannot_run_says_so(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call(da.from_array(X, 20_000))


def die_once(marker, block, block_id=None):
    """Kills its worker on the second pass over one block, when others' results are held there."""
    if block_id == (7,) and not marker.with_suffix(".dead").exists():
        if marker.exists():
            marker.with_suffix(".dead").touch()
            os._exit(1)
        marker.touch()
    return block


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_on_a_cluster_that_loses_a_worker(tmp_path):
    settings = {"n_workers": 2, "threads_per_worker": 1, "processes": True, "host": "127.0.0.1"}
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        distributed.LocalCluster(dashboard_address=None, **settings) as cluster,
        distributed.Client(cluster),
    ):
        frame = dd.from_pandas(FRAME, 6)
        lazy = density(frame[["x", "y"]], 30, weights=frame.w)
        assert_same(lazy, density(FRAME[["x", "y"]], 30, weights=W))
        shuffled = frame.shuffle("y", shuffle_method="p2p")
        with pytest.raises(ValueError, match="two Series of one frame"):
            density(shuffled.x.values, weights=shuffled.w.values)
        deadly = functools.partial(die_once, tmp_path / "seen")
        x = da.from_array(X, 5000).map_blocks(deadly, meta=X[:0])
        assert_same(density(x), density(X))
        assert (tmp_path / "seen.dead").exists()

"""density_by on Dask data, and estimates at Dask points."""

import asyncio
import pickle

import dask
import dask.array as da
import dask.callbacks
import dask.dataframe as dd
import distributed
import numpy as np
import pandas as pd
import pytest

from kdefast import KDE, KDEWarning, density_by

from ..promise import assert_grid

RNG = np.random.default_rng(0)
N = 3000
X, Y = RNG.gamma(2, size=(2, N))
W = RNG.integers(0, 5, N)
SHOP = np.append(RNG.choice(list("bcd"), N - 9), ["a"] * 9)
FRAME = pd.DataFrame({"x": X, "y": Y, "w": W, "shop": SHOP})


@pytest.fixture(autouse=True)
def one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def assert_same(lazy, eager):
    assert lazy.labels == eager.labels and lazy.n.tolist() == eager.n.tolist()
    np.testing.assert_allclose(lazy.bandwidth, eager.bandwidth, 1e-12)
    for ours, theirs in zip(lazy.axes, eager.axes, strict=True):
        np.testing.assert_allclose(ours, theirs, 1e-11, 1e-11)
    for row in np.flatnonzero(eager.n):
        assert_grid(lazy.values[row], eager.values[row])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bandwidth": "scott", "kernel": "biweight", "same_bandwidth": True},
        {"bandwidth": "nrd", "weights": W * X},
        {"weights": W, "weighting": "counts"},
        {"log": True, "weights": W * 1e-200},
        {"bounds": (0, None)},
        {"bounds": (1, 4), "boundary": "periodic", "bandwidth": 0.3},
    ],
)
def test_options(options):
    lazy = density_by(da.from_array(X, 1100), SHOP, 99, **options)
    assert_same(lazy, density_by(X, SHOP, 99, **options))


@pytest.mark.parametrize("x", [np.round(X), np.exp(40 * X - 90) * (-1) ** W, 1e9 + X])
def test_quartiles_are_exact_for_ties_and_wide_ranges(x):
    lazy = density_by(da.from_array(x, 1100), da.from_array(W, 700), 9)
    np.testing.assert_allclose(lazy.bandwidth, density_by(x, W, 9).bandwidth, 1e-12)


def test_a_shuffled_frame_in_two_dimensions():
    frame = dd.from_pandas(FRAME, 3).shuffle("shop", shuffle_method="tasks")
    lazy = density_by(frame[["x", "y"]], frame.shop, 20, weights=frame.w)
    assert_same(lazy, density_by(FRAME[["x", "y"]], SHOP, 20, weights=W))
    assert list(lazy.to_dict()) == ["shop", "x", "y", "density"]


def test_missing_values_and_ordered_labels():
    table = FRAME.assign(shop=pd.Categorical(SHOP, list("dzcba"), ordered=True))
    table.loc[2000, "shop"] = None
    table.loc[table.shop == "a", "x"] = np.nan
    frame = dd.from_pandas(table, 3)
    with pytest.raises(ValueError, match=r"1 missing label.*index 2000"):
        density_by(frame.x, frame.shop)
    with pytest.warns(KDEWarning, match="no sample.*'a'"):
        both = [density_by(t.x, t.shop, nan_policy="omit") for t in (frame, table)]
    assert_same(*both)
    assert both[0].labels == list("dcba") and np.isnan(both[0]["a"].values).all()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bandwidth": "sj"}, "'sj'.*Dask"),
        ({"adaptive": True}, "adaptive.*Dask"),
        ({"bounds": (0, None), "boundary": "linear"}, "'linear'.*Dask"),
        ({"bounds": (0, 1), "boundary": "periodic"}, "periodic.*give a number"),
        ({"weights": W - 1, "weighting": "signed"}, "'signed'.*Dask"),
    ],
)
def test_what_needs_all_rows_in_one_place(options, words):
    with pytest.raises(ValueError, match=words):
        density_by(da.from_array(X, 2000), SHOP, **options)


def test_partitions_send_sums():
    sizes = []

    def weigh(key, result, *_):
        if "kdefast-partition" in str(key):
            sizes.append(len(pickle.dumps(result)))

    x = da.from_array(RNG.normal(size=400_000), 200_000)
    with dask.callbacks.Callback(posttask=weigh):
        density_by(x, da.arange(400_000, chunks=200_000) % 2)
    assert 0 < max(sizes) < 300_000  # of 1,600,000 bytes of rows


def test_points():
    line, plane = KDE(X), KDE(FRAME[["x", "y"]])
    points = FRAME[["x", "y"]].to_numpy()
    for kde in (line, plane):
        lazy = kde.logpdf(da.from_array(points, (1100, 1)))
        assert isinstance(lazy, da.Array)
        np.testing.assert_allclose(lazy.compute(), kde.logpdf(points), 0, 1e-9)
    frame = dd.from_pandas(FRAME, 3)
    scores = frame.assign(score=plane.pdf(frame[["shop", "y", "x"]])).compute().score
    np.testing.assert_allclose(scores, plane.pdf(points), 1e-9)
    np.testing.assert_allclose(line(frame.y).compute(), line(Y), 1e-9)
    with pytest.raises(ValueError, match=r"shape \(m, 2\)"):
        plane.pdf(da.from_array(X))


class CountedKDE(KDE):
    rebuilt = 0

    def __setstate__(self, state):
        CountedKDE.rebuilt += 1
        super().__setstate__(state)


class Loss(distributed.SchedulerPlugin):
    """Drops the first worker that holds a partition's result."""

    removal = None

    async def start(self, scheduler):
        self.scheduler = scheduler

    def transition(self, key, start, finish, *_, worker=None, **__):
        if finish == "memory" and "kdefast-partition" in str(key) and not self.removal:
            removal = self.scheduler.remove_worker(worker, stimulus_id="loss")
            self.removal = asyncio.ensure_future(removal)


def test_parquet_files_on_a_cluster_that_loses_a_worker(tmp_path):
    for number in range(6):
        FRAME[number::6].to_parquet(tmp_path / f"{number}.parquet")
    frame = dd.read_parquet(tmp_path)

    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=3, threads_per_worker=1, processes=False, **settings
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        client.register_plugin(Loss())
        assert_same(density_by(frame.x, frame.shop), density_by(X, SHOP))
        assert len(cluster.scheduler.workers) == 2

        kde = CountedKDE(X)
        np.testing.assert_allclose(kde.pdf(da.from_array(Y, 200)).compute(), kde.pdf(Y), 1e-9)
        assert 1 <= CountedKDE.rebuilt <= 2

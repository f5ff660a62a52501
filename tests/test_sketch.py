import concurrent.futures
import functools
import os
import pickle

import numpy as np
import pytest

from kdefast import Sketch, density

from . import oracle
from .platforms import posix
from .promise import assert_grid, mesh
from .shapes import SHAPES, WEIGHTS


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("dim", [1, 2])
def test_any_order_of_chunks_and_merges(shape, dim, simd):
    rng = np.random.default_rng(len(shape) + len(simd))
    x, h = SHAPES[shape](rng, (2000, dim)) + 1e6, rng.uniform(0.1, 0.2, dim)
    w = WEIGHTS[rng.choice(list(WEIGHTS))](rng, 2000)
    chunks = np.split(rng.permutation(2000), np.sort(rng.integers(0, 2000, 6)))
    parts = [Sketch(h), Sketch(h), Sketch(h)]
    for rows in chunks:
        parts[rng.integers(3)].update(x[rows], None if w is None else w[rows])
    sketch = functools.reduce(Sketch.merge, parts)
    assert sketch.n == (2000 if w is None else np.count_nonzero(w))
    top = x[0] if w is not None and w[0] == 1e12 else np.median(x, axis=0)
    for wider in (1, 1.3, 2.1, 50):
        limits = np.transpose([top - 4 * h * wider, top + 4 * h * wider])
        grid = sketch.grid(41 if dim == 1 else 7, limits=limits, bandwidth=h * wider)
        exact = oracle.pdf(x, mesh(grid.axes), h * wider, weights=w)
        assert_grid(grid.values.ravel(), exact)


@pytest.mark.parametrize("h", [1.0, 1.27, 1.99])
@pytest.mark.parametrize("dim", [1, 2])
def test_one_sample_anywhere_in_its_cell(h, dim):
    """Nothing averages out here."""
    for x in np.linspace(0, 2, 33) + 1e-9:
        for wider in (1, 2, 4):
            grid = Sketch(h).update([[x] * dim]).grid(15, bandwidth=h * wider)
            assert_grid(grid.values.ravel(), oracle.pdf([[x] * dim], mesh(grid.axes), h * wider))


@pytest.mark.parametrize("dim", [1, 2])
def test_the_default_grid_is_densitys(dim):
    x = np.random.default_rng(0).normal(size=(700_000, dim))
    grid, expected = Sketch(0.2).update(x).grid(), density(x, bandwidth=0.2)
    assert np.array_equal(grid.axes, expected.axes) and grid.n == expected.n
    assert np.array_equal(grid.bandwidth, expected.bandwidth)
    assert_grid(grid.values, expected.values)


def test_weights_keep_their_scale_between_chunks():
    for big, small in [(1e308, 3e307), (1.0, 1e-300), (1e-300, 3e-301), (3, None)]:
        for order in (1, -1):
            sketch = Sketch(1)
            for x, w in [([0, 0], [big] * 2), ([4], small and [small]), ([9], [0])][::order]:
                sketch.update(x, w)
            curve = sketch.grid(20)
            exact = oracle.pdf([0, 0, 4], curve.x, 1, weights=[big, big, small or 1])
            assert_grid(curve.values, exact)


def test_size_follows_the_cells():
    sketch, rng = Sketch(0.5).update([1e15]), np.random.default_rng(0)
    sizes = [len(pickle.dumps(sketch.update(rng.random(100_000)))) for _ in range(3)]
    assert sizes[0] == sizes[2] < 2000


def test_threads_may_share_a_sketch_and_it_may_merge_itself():
    x, sketch = np.random.default_rng(0).normal(size=(16, 5000)), Sketch(0.1)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        list(pool.map(sketch.update, x))
    assert sketch.merge(sketch).n == 2 * x.size
    assert_grid(sketch.grid().values, density(x.ravel(), bandwidth=0.1).values)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda s: s.update([1, np.nan]), "index 1"),
        (lambda s: s.update([1, 2], [1, -1]), "negative"),
        (lambda s: s.update([1, 2], [1]), "length"),
        (lambda s: s.update([1, 1e308]), "bandwidths from 0"),
        (lambda s: s.update([[1, 2]]), "dimension"),
        (lambda s: s.update(np.ones((2, 50))), "transposed"),
        (lambda s: s.update(["a"]), "text"),
        (lambda s: s.merge(Sketch(0.2).update([1])), "same bandwidth"),
        (lambda s: s.merge(Sketch(0.1).update([[1, 2]])), "dimension"),
        (lambda s: s.merge([1]), "Sketch"),
        (lambda s: s.grid(bandwidth=0.05), "at least"),
        (lambda s: Sketch("silverman"), "number"),
        (lambda s: Sketch(0), "positive"),
        (lambda s: Sketch(1).grid(), "empty"),
    ],
)
def test_a_refusal_changes_nothing(call, words):
    sketch = Sketch(0.1).update([0, 1])
    before = pickle.dumps(sketch)
    with pytest.raises((ValueError, TypeError), match=words):
        call(sketch)
    assert pickle.dumps(sketch) == before


@pytest.mark.parametrize("h", [0.5, [0.5, 2]])
@pytest.mark.parametrize("rows", [0, 100])
def test_a_saved_sketch_carries_on(h, rows, tmp_path):
    x = np.random.default_rng(0).normal(size=(200, np.size(h)))
    sketch = Sketch(h).update(x[:rows])
    sketch.save(tmp_path / "part")
    assert os.listdir(tmp_path) == ["part"]
    copies = Sketch.load(str(tmp_path / "part")), pickle.loads(pickle.dumps(sketch))
    expected = sketch.update(x[rows:]).grid().values
    for copy in copies:
        assert np.array_equal(copy.update(x[rows:]).grid().values, expected)


def test_damaged_files(tmp_path):
    path = tmp_path / "sketch"
    Sketch(1).update([0, 5]).save(path)
    raw = path.read_bytes()
    cases = [(raw[:end], "truncated") for end in range(1, len(raw), 7)]
    cases += [(raw + b"\0", "damaged"), (raw[:150] + b"\7" + raw[151:], "damaged")]
    cases += [(b"", "not a kdefast"), (pickle.dumps(Sketch(1)), "not a kdefast")]
    cases += [(raw[:8] + b"\2" + raw[9:], "version 2, newer")]
    for content, words in cases:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=words):
            Sketch.load(path)


@posix
@pytest.mark.parametrize("make", ["mkfifo", "mkdir"])
@pytest.mark.parametrize("name", ["special", "link"])
def test_only_a_file_is_replaced(tmp_path, make, name):
    getattr(os, make)(tmp_path / "special")
    os.symlink("special", tmp_path / "link")
    with pytest.raises(OSError, match="not a file"):
        Sketch(1).update([0]).save(tmp_path / name)
    assert not (tmp_path / name).is_file()
    assert sorted(os.listdir(tmp_path)) == ["link", "special"]


@pytest.mark.skipif(os.name != "posix" or os.geteuid(), reason="only root can write as another")
def test_a_replaced_file_keeps_its_owner_and_mode(tmp_path):
    path = tmp_path / "sketch"
    path.touch(0o600)
    os.chown(path, 1234, 5678)
    Sketch(1).update([0]).save(path)
    found = path.stat()
    assert (found.st_uid, found.st_gid, found.st_mode & 0o777) == (1234, 5678, 0o600)
    assert Sketch.load(path).n == 1


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "sketch"
    Sketch(1).update([0]).save(path)

    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        Sketch(1).update([0, 1]).save(path)
    assert Sketch.load(path).n == 1 and os.listdir(tmp_path) == ["sketch"]

"""Memory on 1e8 values, a billion points through a sketch, and Dask. For Linux.

Memory is the rise of the peak resident size, each case in a new process.
"""

import concurrent.futures
import multiprocessing
import pickle
import sys
import time
from pathlib import Path

import numpy as np

import kdefast

from .harness import best_time

COUNT = 100_000_000
MEMORY_LIMIT, STREAM_LIMIT = 64, 200  # MB
LAYOUTS = {
    "float64": ("f8", 1, 1, False),
    "float32": ("f4", 1, 1, False),
    "float64, weighted": ("f8", 1, 1, True),
    "float32, strided, weighted": ("f4", 2, 1, True),
    "float64, 2-D": ("f8", 1, 2, False),
    "float32, 2-D, weighted": ("f4", 1, 2, True),
}


def megabytes(name: str) -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name)) * 1024 / 1e6


def extra_memory(dtype: str, stride: int, dim: int, weighted: bool) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    x = rng.standard_normal((COUNT * stride // dim, dim), dtype)[::stride]
    weights = rng.random(len(x), dtype) if weighted else None
    before, start = megabytes("VmRSS"), time.perf_counter()
    kdefast.density(x, 1024 if dim == 1 else 256, weights=weights)
    return megabytes("VmHWM") - before, time.perf_counter() - start


def stream() -> tuple[float, float, int]:
    rng, chunk, sketch, seconds = (
        np.random.default_rng(0),
        np.empty(10**6),
        kdefast.Sketch(0.02),
        0.0,
    )
    for _ in range(1000):
        rng.standard_normal(out=chunk)
        start = time.perf_counter()
        sketch.update(chunk)
        seconds += time.perf_counter() - start
    return megabytes("VmHWM"), seconds, len(pickle.dumps(sketch))


def on_workers(count: int) -> float:
    import dask.array as da
    import distributed

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(n_workers=count, **settings) as cluster, cluster.get_client():
        x = da.random.default_rng(0).normal(size=4 * COUNT, chunks=COUNT // 8).persist()
        distributed.wait(x)
        return best_time(lambda: kdefast.density(x, 1024), 8)[0]


def bytes_per_partition() -> list[int]:
    """The largest result of one partition, pass by pass."""
    import dask.array as da
    from dask.callbacks import Callback

    passes: list[int] = []

    def note(key: object, result: object, *_: object) -> None:
        if str(key).startswith("kdefast-partition"):
            passes[-1] = max(passes[-1], len(pickle.dumps(result)))

    x = da.random.default_rng(0).normal(size=COUNT, chunks=COUNT // 100).persist()
    with Callback(start=lambda _: passes.append(0), posttask=note):
        kdefast.density(x, 1024)
    return passes


def main() -> int:
    context, missed = multiprocessing.get_context("spawn"), False
    with concurrent.futures.ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        for name, layout in LAYOUTS.items():
            extra, seconds = pool.submit(extra_memory, *layout).result()
            print(
                f"density on 1e8 values, {name}: {extra:.0f} MB more, {seconds:.2f} s", flush=True
            )
            missed |= extra > MEMORY_LIMIT
        peak, seconds, size = pool.submit(stream).result()
    print(f"1e9 points through a Sketch: {peak:.0f} MB in all, {seconds:.2f} s in update, {size} B")
    one, two = on_workers(1), on_workers(2)
    print(f"Dask, 4e8 values: one worker {one:.2f} s, two {two:.2f} s, {one / two:.2f}× as fast")
    print(f"Dask, 100 partitions of 1e6, bytes from each per pass: {bytes_per_partition()}")
    return int(missed or peak > STREAM_LIMIT)


if __name__ == "__main__":
    sys.exit(main())

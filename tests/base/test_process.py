"""The process around a call: threads, fork, signals, memory and the environment."""

import concurrent.futures
import contextlib
import os
import subprocess
import sys
import textwrap
import threading

import numpy as np
import pytest

import kdefast

from ..platforms import linux, posix, unsanitized

PRELUDE = """
import os, signal, sys, threading, time
if os.name == "posix":
    import resource
import numpy as np
import kdefast
rng = np.random.default_rng(0)

def ctrl_c_after(seconds):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(seconds, signal.raise_signal, [signal.SIGINT]).start()

def status(name):
    with open("/proc/self/status") as file:
        return next(int(line.split()[1]) * 1024 for line in file if line.startswith(name))
"""


def run(code, *arguments, **environment):
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code), *map(str, arguments)]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout.strip()


def workload(kde):
    x = np.random.default_rng(1).normal(size=(20_000, kde.dim))
    return np.concatenate([kde.grid(64).values.ravel(), kde.logpdf(x).ravel()])


@pytest.mark.parametrize("kernel", ["gaussian", "epanechnikov"])
@pytest.mark.parametrize("dim", [1, 2])
def test_threads_share_an_estimator(kernel, dim):
    x = np.random.default_rng(0).normal(size=(300_000 // dim**2, dim))
    kde = kdefast.KDE(x, kernel=kernel, threads=3)
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        results = list(pool.map(workload, [kde] * 4))
    expected = workload(kde)
    assert all(np.array_equal(result, expected) for result in results)


@posix
@unsanitized
def test_calls_work_after_a_fork_in_the_middle_of_one():
    code = """
        x = rng.normal(size=1_000_000)
        expected = kdefast.density(x, threads=2).values
        def busy():
            while not done:
                kdefast.density(x, threads=2)
        done = False
        threading.Thread(target=busy).start()
        children = []
        for _ in range(5):
            if not (child := os.fork()):
                signal.alarm(60)
                os._exit(int(not np.array_equal(kdefast.density(x, threads=2).values, expected)))
            children.append(child)
        done = True
        print([os.waitpid(child, 0)[1] for child in children])
    """
    assert run(code) == "[0, 0, 0, 0, 0]"


@pytest.mark.parametrize(
    "call",
    [
        "kdefast.KDE(x[:, 0], method='direct').pdf(x[:, 0])",
        "kdefast.KDE(x, bandwidth=3, kernel='tricube', threads=1).pdf(x)",
        "kdefast.density(x[:, :3], 400, bandwidth=3, kernel='cosine')",
        "kdefast.density(x[:, :2], 8000, bandwidth=3, kernel='exponential')",
        "kdefast.density_by(x[:, 0], np.arange(len(x)) % 50, 10**6, method='direct')",
        "kdefast.knn_density(x, x, 100_000)",
    ],
)
def test_ctrl_c_stops_a_call_that_would_take_minutes(call):
    code = f"""
        x = rng.normal(size=(1_000_000, 5))
        if os.name == "posix":
            resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
        ctrl_c_after(0.7)
        try:
            {call}
        except KeyboardInterrupt:
            print("stopped", kdefast.KDE([0], bandwidth=1).cdf(0).round(9))
    """
    assert run(code) == "stopped 0.5"


@linux
@unsanitized
def test_a_failed_allocation_is_a_memory_error():
    """Each call meets ever larger caps, so that one allocation after another is the one to fail."""
    code = """
        x, w = rng.standard_t(3, size=(150_000, 3)), rng.random(150_000)
        line, sketch = x[:, 0].copy(), kdefast.Sketch(0.05)
        calls = [
            lambda: kdefast.KDE(line, bandwidth=1e-3, weights=w).logpdf(2 * line[:9000]),
            lambda: kdefast.KDE(line, kernel="biweight").cdf(line),
            lambda: kdefast.KDE(x[:, :2], bandwidth=[[0.1, 0.05], [0.05, 0.1]]).pdf(x[:, :2]),
            lambda: kdefast.density(x[:, :2], 300, limits=(-5, 5), weights=w).values,
            lambda: kdefast.density(line, 50_000, kernel="exponential").values,
            lambda: kdefast.density_by(line, w > 0.5, 2000).values,
            lambda: kdefast.select_bandwidth(line, "isj"),
            lambda: kdefast.knn_density(x, x[:5000], 3),
            lambda: sketch.update(x[:3000, :2]).n and 1,
        ]
        for call in calls:
            failures = 0
            while True:
                room = int(1.25**failures * 2**17)
                resource.setrlimit(resource.RLIMIT_AS, (status("VmSize") + room, -1))
                try:
                    result = call()
                    break
                except MemoryError:
                    failures += 1
                finally:
                    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
            print(failures > 0 and np.array_equal(result, call()))
        print(sketch.n == 6000)
    """
    environment = {"MALLOC_MMAP_THRESHOLD_": "4096", "MALLOC_ARENA_MAX": "1"}
    # BLAS's buffers and NumPy's late imports do not fail with a MemoryError, so they come first.
    warm_up = "import numpy.ma\nnp.linalg.norm(np.ones((300, 300)) @ np.ones((300, 300)))\n"
    code = warm_up + textwrap.dedent(code)
    assert run(code, **environment).split() == ["True"] * 10


@linux
@unsanitized
def test_a_memory_map_larger_than_the_memory_allowed(tmp_path):
    block = np.random.default_rng(0).gamma(2, size=1_000_000)
    with (tmp_path / "x").open("wb") as file:
        for _ in range(25):
            block.tofile(file)
    code = """
        x = np.memmap(sys.argv[1], "f8", "r")
        expected = kdefast.density(x[:1_000_000], bandwidth=0.1, bounds=(0, None), threads=2)
        resource.setrlimit(resource.RLIMIT_DATA, (status("VmData") + 64_000_000, -1))
        curve = kdefast.density(x, bandwidth=0.1, bounds=(0, None), threads=2)
        print(np.abs(curve.values - expected.values).max() < 1e-10)
        for options in ({"weights": x}, {"log": True}, {"bounds": (0, 99), "boundary": "truncate"}):
            print(kdefast.density(x, 200, threads=2, **options).n)
        print(kdefast.density(x.reshape(-1, 2), 64, threads=2).n)
    """
    assert run(code, tmp_path / "x").split() == ["True", *["25000000"] * 3, "12500000"]


@linux
@unsanitized
def test_an_outlier_or_a_tiny_bandwidth_costs_no_memory():
    code = """
        x = rng.normal(size=(50_000, 3))
        x[0] = 1e12
        before = status("VmHWM")
        for dim in (1, 2, 3):
            for h in (1e-9, 1e-3, 0.1):
                kde = kdefast.KDE(x[:, :dim], bandwidth=h)
                assert kde.pdf(x[:, :dim]).min() > 0 and kde.grid(32).values.min() >= 0
        print((status("VmHWM") - before) // 10**6)
    """
    assert int(run(code)) < 100


def test_another_thread_may_scribble_on_the_input():
    """Results are then meaningless, and any error is fine, but memory must stay intact."""
    rng = np.random.default_rng(0)
    clean = rng.normal(size=(3, 70_000))
    x, done = clean.copy(), threading.Event()

    def scribble():
        while not done.is_set():
            for value in (np.nan, np.inf, -1e308, 1e-320, 1e9):
                x[:, :: rng.integers(50, 5000)] = value
                x[:] = clean
            done.wait(0.0005)

    kdes = [kdefast.KDE(clean[:d, :20_000].T, kernel=k) for d in (1, 2) for k in ("normal", "epa")]
    calls = [lambda kde=kde: kde.pdf(x[: kde.dim, :30_000].T) for kde in kdes]
    calls += [
        lambda d=d, k=k: kdefast.density(x[:d].T, 50, limits=(-3, 3), bandwidth=0.3, kernel=k)
        for d in (1, 2)
        for k in ("gaussian", "biweight", "exponential")
    ]
    calls += [lambda: kdefast.summary(x[0]), lambda: kdefast.Sketch(0.3).update(x[:2].T)]
    calls += [lambda: kdefast.select_bandwidth(x[0], "sj")]
    thread = threading.Thread(target=scribble)
    thread.start()
    try:
        for call in calls * 6:
            with contextlib.suppress(Exception):
                call()
    finally:
        done.set()
        thread.join()
    assert np.array_equal(kdes[0].pdf(x[0]), kdes[0].pdf(clean[0]))


def test_the_thread_count_follows_the_environment(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7,2")
    monkeypatch.delenv("KDEFAST_NUM_THREADS", raising=False)
    assert kdefast.info()["threads"] == 7
    monkeypatch.setenv("KDEFAST_NUM_THREADS", "3")
    assert kdefast.info()["threads"] == 3
    monkeypatch.setenv("KDEFAST_NUM_THREADS", "many")
    with pytest.raises(ValueError, match="KDEFAST_NUM_THREADS"):
        kdefast.density([0, 1])


@linux
def test_the_thread_count_follows_the_affinity():
    code = (
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))]); print(kdefast.info()['threads'])"
    )
    assert run(code, KDEFAST_NUM_THREADS="", OMP_NUM_THREADS="") == "1"


def test_the_instruction_set_can_be_capped():
    assert run("print(kdefast.info()['simd'])", KDEFAST_SIMD="baseline") == "baseline"


def test_numpy_is_all_that_is_imported():
    code = """
        kdefast.KDE([0, 1, 3], bandwidth="lscv", bounds=(0, 9)).quantile(0.5), kdefast.compat
        others = {"scipy", "pandas", "dask", "sklearn", "matplotlib", "pyarrow"}
        print(sorted(others & set(sys.modules)))
    """
    assert run(code) == "[]"

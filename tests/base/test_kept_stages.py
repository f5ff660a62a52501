"""What a `KDE` keeps between calls changes no result, survives any mishap, and is bounded."""

import concurrent.futures
import pickle
import threading

import numpy as np
import pytest

from kdefast import KDE

from ..platforms import linux, posix, unsanitized
from .test_process import run

CASES = [
    (1, {}),
    (1, {"kernel": "exponential", "bounds": (-99, None)}),
    (1, {"kernel": "biweight"}),
    (1, {"adaptive": True}),
    (2, {}),
    (2, {"bandwidth": [[0.02, 0.01], [0.01, 0.03]]}),
    (3, {}),
]


def questions(x):
    asked = [
        lambda kde: kde.pdf(x[0]),
        lambda kde: kde.logpdf(x[:5000]),
        lambda kde: kde.logpdf(x[:200] * 2 + 6),
    ]
    if x.shape[1] == 1:
        asked += [
            lambda kde: kde.integrate(x[:50], x[:50] + 1e-6),
            lambda kde: kde.quantile([1e-9, 0.3, 0.9]),
        ]
    return asked


@pytest.mark.parametrize(("dim", "options"), CASES)
def test_threads_that_race_to_build_the_stages_get_a_fresh_estimates_bits(dim, options):
    x = np.random.default_rng(0).normal(size=(20_000, dim))
    asked = questions(x)
    expected = [ask(KDE(x, threads=1, **options)) for ask in asked]
    shared = KDE(x, threads=3, **options)
    start = threading.Barrier(len(asked))

    def ask_all(first):
        start.wait()
        order = np.roll(range(len(asked)), -first)
        return all(np.array_equal(asked[i](shared), expected[i]) for i in order)

    with concurrent.futures.ThreadPoolExecutor(len(asked)) as pool:
        assert all(pool.map(ask_all, range(len(asked))))


@pytest.mark.parametrize(("dim", "options"), CASES)
def test_calls_leave_the_pickle_as_it_was(dim, options):
    x = np.random.default_rng(0).normal(size=(5000, dim))
    kde = KDE(x, **options)
    before = pickle.dumps(kde)
    for ask in questions(x):
        ask(kde)
    assert pickle.dumps(kde) == before


@posix
@unsanitized
def test_a_fork_while_another_thread_builds_the_stages():
    code = """
        for dim in (1, 2, 3):
            x = rng.normal(size=(200_000, dim))
            ask = lambda kde: np.append(kde.logpdf(x[:2000]), kde.quantile(0.3) if dim == 1 else 0)
            expected, kde = ask(kdefast.KDE(x)), kdefast.KDE(x)
            builder = threading.Thread(target=ask, args=[kde])
            builder.start()
            children = []
            for _ in range(3):
                if not (child := os.fork()):
                    signal.alarm(30)
                    os._exit(int(not np.array_equal(ask(kde), expected)))
                children.append(child)
            builder.join()
            print(*[os.waitpid(child, 0)[1] for child in children])
    """
    assert run(code).split() == ["0"] * 9


def test_an_interrupt_while_the_stages_are_built():
    """The core looks for a signal every 50 ms, and this lattice takes several times as long."""
    code = """
        x = rng.normal(size=(600_000, 3))
        kde = kdefast.KDE(x, threads=1)
        ctrl_c_after(0.02)
        try:
            kde.logpdf(x)
        except KeyboardInterrupt:
            print(np.array_equal(kde.logpdf(x[:3000]), kdefast.KDE(x).logpdf(x[:3000])))
    """
    assert run(code) == "True"


@linux
@unsanitized
def test_one_estimate_outlives_each_failed_allocation():
    code = """
        for dim in (1, 2, 3):
            x = rng.normal(size=(50_000, dim))
            points = 2 * x[:2000]
            def ask(kde):
                more = [kde.quantile(0.3), kde.integrate(7, 9)] if dim == 1 else []
                return np.append(kde.logpdf(points), more)
            expected, kde, failures = ask(kdefast.KDE(x)), kdefast.KDE(x), 0
            while True:
                room = int(1.4**failures * 2**16)
                resource.setrlimit(resource.RLIMIT_AS, (status("VmSize") + room, -1))
                try:
                    result = ask(kde)
                    break
                except MemoryError:
                    failures += 1
                finally:
                    resource.setrlimit(resource.RLIMIT_AS, (-1, -1))
            print(failures > 0 and np.array_equal(result, expected))
    """
    assert run(code, MALLOC_MMAP_THRESHOLD_="4096", MALLOC_ARENA_MAX="1").split() == ["True"] * 3


@linux
@unsanitized
def test_far_points_do_not_add_to_what_is_kept():
    """Large blocks are mapped one by one here, so what is freed leaves the process."""
    code = """
        for dim in (1, 2, 3):
            x = rng.standard_t(3, size=(20_000, dim))
            kde, start, kept = kdefast.KDE(x, threads=1), status("VmData"), []
            for _ in range(4):
                for scale in (1, 30, 1e6):
                    kde.logpdf(scale * rng.normal(size=(1000, dim)))
                kept.append(status("VmData") - start)
            print(0 < kept[-1] <= 200 * x.nbytes + 8e6, kept[-1] - kept[0] <= 2**19)
            del kde
    """
    assert run(code, MALLOC_MMAP_THRESHOLD_="4096").split() == ["True"] * 6


def test_kernel_density_follows_its_parameters_and_pickles_no_stage():
    pytest.importorskip("sklearn")
    from kdefast.compat import KernelDensity

    x = np.random.default_rng(0).normal(size=(3000, 2))
    model = KernelDensity(bandwidth=0.3).fit(x)
    size = len(pickle.dumps(model))
    model.score_samples(x[:9])
    assert len(pickle.dumps(model)) == size
    for data, change in [
        (x, lambda: setattr(model, "bandwidth_", 0.5)),
        (x, lambda: model.set_params(kernel="linear", bandwidth=0.5)),
        (x + 1, lambda: model.fit(x + 1)),
    ]:
        change()
        fresh = KernelDensity(bandwidth=0.5, kernel=model.kernel).fit(data)
        assert np.array_equal(model.score_samples(x[:9]), fresh.score_samples(x[:9]))

"""Workers, threads, forks, interrupts and memory maps."""

import _thread
import multiprocessing
import time
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import kmedfn
from kmedfn._kernels.threads import map_in_order, row_chunks

from ..helpers import assert_same_bits, run_python

X = kmedfn.datasets.sphere(4, 96, 12_000, contamination=0.05, rng=0).X
WEIGHTS = np.random.default_rng(0).random(len(X))
CALLS = {
    "median": lambda X, **options: kmedfn.geometric_median(X, **options),
    "assign": lambda X, **options: kmedfn.assign(X, X[:9], **options),
    "distortion": lambda X, **options: kmedfn.empirical_distortion(X, X[:9], **options),
    "offline": lambda X, **options: kmedfn.kmedians_offline(X, 4, rng=0, **options),
    "semi_online": lambda X, **options: kmedfn.kmedians_semi_online(X, 4, rng=0, **options),
    "online": lambda X, **options: kmedfn.kmedians_online(X, 4, rng=0, **options),
    "select_k": lambda X, **options: kmedfn.select_k(X, range(1, 7), rng=0, **options),
}
MORE_CALLS = {
    "stack": lambda X, **options: kmedfn.geometric_median(X.reshape(-1, 40, 96), **options),
    "weighted": lambda X, **options: kmedfn.kmedians_offline(
        X, 4, weights=WEIGHTS, rng=0, **options
    ),
    "kmeans": lambda X, **options: kmedfn.kmeans(X, 4, init=X[:4], **options),
    "silhouette": lambda X, **options: kmedfn.silhouette(X[:3000], X[:3000, 0] > 0, **options),
}


@pytest.mark.parametrize("name", CALLS | MORE_CALLS)
def test_the_same_bits_at_any_number_of_workers(name):
    assert len(row_chunks(*X.shape)) >= 5
    one, two, seven = ((CALLS | MORE_CALLS)[name](X, workers=workers) for workers in (1, 2, 7))
    assert_same_bits(one, two)
    assert_same_bits(one, seven)


def test_calls_from_several_threads_at_once():
    calls = [CALLS[name] for name in ("median", "offline", "online", "assign")]
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda call: call(X, workers=2), calls * 2))
    assert_same_bits(together, [call(X) for call in calls] * 2)


def fit_on_two_workers():
    return CALLS["offline"](X, workers=2)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork here")
def test_a_fit_in_the_parent_and_then_in_a_forked_child():
    in_parent = fit_on_two_workers()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_same_bits(pool.apply_async(fit_on_two_workers).get(timeout=120), in_parent)


def test_an_interrupt_stops_the_remaining_chunks_and_their_threads():
    started, before = [], _thread._count()

    def task(index):
        started.append(index)
        if index == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        list(map_in_order(task, range(10_000), 3))
    assert len(started) <= 128
    deadline = time.monotonic() + 30  # a thread that has done its work takes a moment to end
    while _thread._count() > before and time.monotonic() < deadline:
        time.sleep(0.01)
    assert _thread._count() <= before


@pytest.fixture(scope="module", params="CF")
def mapped(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "X.npy"
    np.save(path, np.tile(X[:, :48].astype(np.float32), (16, 1)).copy(request.param))
    return np.load(path, mmap_mode="r")


@pytest.mark.parametrize("name", CALLS)
def test_a_memory_map_is_not_copied(name, mapped):
    tracemalloc.start()
    CALLS[name](mapped, workers=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < mapped.nbytes / 3


def test_an_unaligned_map_is_not_copied(tmp_path):
    rows = np.tile(X[:, :16], (8, 1))
    (tmp_path / "X").write_bytes(b"head" + rows.tobytes())
    mapped = np.memmap(tmp_path / "X", "f8", "r", offset=4, shape=rows.shape)
    for name in ("median", "offline"):
        tracemalloc.start()
        CALLS[name](mapped, workers=1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 0.7 * mapped.nbytes


def test_a_call_from_a_thread_that_outlives_the_main_one():
    script = (
        "import threading, numpy as np, kmedfn\n"
        "X = np.random.default_rng(0).normal(size=(200_000, 8))\n"
        "def late():\n"
        "    threading.main_thread().join()\n"
        "    print(kmedfn.kmedians_online(X, 30, init=X[:30], workers=2).k)\n"
        "threading.Thread(target=late).start()"
    )
    assert run_python("-c", script).stdout == "30\n"


def test_without_new_threads_the_work_is_done_on_one(monkeypatch):
    def refuse(*_):
        raise RuntimeError("can't start new thread")

    expected = CALLS["online"](X, workers=2)
    monkeypatch.setattr(_thread, "start_new_thread", refuse)
    assert_same_bits(CALLS["online"](X, workers=2), expected)

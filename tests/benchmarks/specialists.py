"""kmedfn beside the fastest tool for one job. speed.py runs these sections.

superkmeans and ckmeans-1d-dp are optional peers. Each section returns the targets it missed.
"""

import os
import subprocess
import sys
import time
import tracemalloc
from functools import partial
from importlib.util import find_spec

import numpy as np
from overlap import embeddings, race

import kmedfn


def memory_ratio(call, X):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / X.nbytes


def print_result(title, seconds, ratio, limit, remark=""):
    print(f"| {title} | {seconds:.2f} | {ratio:.2f} | {remark} |", flush=True)
    return [title] * bool(ratio > limit)


def by_superkmeans(X, k):
    """25 iterations on all rows, and then the labels."""
    from superkmeans import SuperKMeans

    every_row = {"sampling_fraction": 1.0, "max_points_per_cluster": len(X)}
    model = SuperKMeans(k, X.shape[1], iters=25, hierarchical=False, **every_row)
    centers = model.train(X)
    model.assign(X, centers)
    return centers


def long_rows(_folder, rounds):
    if not find_spec("superkmeans"):
        return []
    X, k = embeddings(100_000, 768, 1000, np.random.default_rng(0)), 1000
    call = partial(kmedfn.kmedians_offline, X, k, rng=0)
    (ratio,), ours, (fit, centers) = race(rounds, call, partial(by_superkmeans, X, k))
    quality = fit.distortion / kmedfn.empirical_distortion(X, centers)
    assert fit.converged
    assert quality <= 1
    remark = f"{quality:.4f} of its distortion; extra memory {memory_ratio(call, X):.2f} of X"
    return print_result("100,000 x 768, k = 1000 / SuperKMeans", ours, ratio, 2, remark)


def one_column(_folder, rounds):
    rng, missed = np.random.default_rng(0), []
    for n, k in ((1_000_000, 16), (200_000, 256)) if find_spec("ckmeans_1d_dp") else ():
        from ckmeans_1d_dp import ckmeans

        x = rng.laplace(size=n)
        call = partial(kmedfn.kmedians_offline, x, k, screen=False)
        (ratio,), ours, (fit, exact) = race(
            rounds, call, partial(ckmeans, x, k, dissimilarity="L1")
        )
        assert fit.distortion <= kmedfn.empirical_distortion(x, exact.centers) * (1 + 1e-9)
        missed += print_result(f"{n:,} values, k = {k} / Ckmeans", ours, ratio, 1, "the optimum")
    x = rng.laplace(size=10_000_000)
    call = partial(kmedfn.kmedians_offline, x, 256, screen=False)
    (ratio,), ours, _ = race(1, call, partial(np.sort, x))
    memory = memory_ratio(call, x)
    remark = f"extra memory {memory:.1f} times X"
    print_result("10,000,000 values, k = 256 / np.sort", ours, ratio, np.inf, remark)
    return missed + ["the memory of one column"] * (memory > 10)


def online_pass(_folder, rounds):
    rng, missed = np.random.default_rng(0), []
    for d, k in ((128, 1000), (384, 100)):
        X = embeddings(50_000, d, k, rng)
        state = kmedfn.online_start(X, k, rng=0)
        calls = partial(kmedfn.online_update, state, X), partial(kmedfn.assign, X, state.centers)
        (ratio,), ours, _ = race(rounds, *calls)
        missed += print_result(f"online_update, 50,000 x {d}, k = {k} / assign", ours, ratio, 5)
    return missed


def busy_machine(_folder, rounds):
    """Two jobs a core, as in a parallel simulation."""
    draw = "kmedfn.datasets.sphere(10, 256, 600, contamination=0.05, rng=0).X"
    script = f"import kmedfn; X = {draw}; [kmedfn.select_k(X) for _ in range(3)]"

    def jobs(**settings):
        command, count = [sys.executable, "-c", script], 2 * len(os.sched_getaffinity(0))
        started = [subprocess.Popen(command, env=os.environ | settings) for _ in range(count)]
        codes = [job.wait() for job in started]
        assert not any(codes)

    (ratio,), ours, _ = race(rounds, jobs, partial(jobs, OPENBLAS_NUM_THREADS="1"))
    X = kmedfn.datasets.sphere(10, 256, 600, contamination=0.05, rng=0).X
    time.sleep(0.5)
    wall, cpu = time.perf_counter(), time.process_time()
    kmedfn.select_k(X, workers=1)
    cores = (time.process_time() - cpu) / (time.perf_counter() - wall)
    title = "two select_k jobs a core / the same with one BLAS thread"
    return print_result(title, ours, ratio, 1.3, f"workers=1 keeps {cores:.2f} cores busy")


def few_long_rows(_folder, rounds):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 5)) @ rng.normal(size=(5, 5000)) + rng.normal(size=(100, 5000))
    svd = partial(np.linalg.svd, X - X.mean(axis=0), full_matrices=False)
    (ratio,), ours, _ = race(rounds, partial(kmedfn.robust_pca, X, 5), svd)
    return print_result("robust_pca, 100 x 5,000 / an SVD", ours, ratio, 30)


SECTIONS = (long_rows, one_column, online_pass, busy_machine, few_long_rows)

"""Data beyond one process's memory. Prints the figures of docs/large-data.md. Linux only.

python tests/benchmarks/large.py memmap   # writes a 4 GB file to the temporary folder
python tests/benchmarks/large.py dask
"""

import pickle
import re
import sys
import tempfile
import threading
import time
from collections import Counter
from functools import partial
from pathlib import Path
from unittest import mock

import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster, wait

import kmedfn
from kmedfn import datasets, distributed
from kmedfn._data.blocks import Block
from kmedfn._input.arguments import as_workers

CENTERS = np.random.default_rng(0).normal(size=(16, 16))
CENTERS *= 10 / np.linalg.norm(CENTERS, axis=1, keepdims=True)


def rows(n, seed):
    return datasets.mixture(CENTERS, n // 16, contamination=0.05, rng=seed).X


def timed(call):
    start = time.perf_counter()
    return call(), time.perf_counter() - start


def private_bytes():
    return 1024 * int(re.search(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def with_peak_memory(call):
    """Pages of the mapped file belong to the system's cache, so only anonymous ones count."""
    readings, done = [private_bytes()], threading.Event()

    def watch():
        while not done.wait(0.01):
            readings.append(private_bytes())

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        return *timed(call), max(readings)
    finally:
        done.set()
        watcher.join()


def memmap():
    n, part = 62_500_000, 500_000
    with tempfile.TemporaryDirectory() as folder:
        X = np.lib.format.open_memmap(f"{folder}/X.npy", "w+", np.float32, (n, 16))
        for start in range(0, n, part):
            X[start : start + part] = rows(part, start)
        X.flush()
        X = np.load(f"{folder}/X.npy", mmap_mode="r")
        read, before = min(timed(X.max)[1] for _ in range(2)), private_bytes()
        result, seconds, peak = with_peak_memory(lambda: kmedfn.select_k(X, rng=0))
    assert result.k == 16
    print(
        f"select_k on {X.nbytes / 1e9:.0f} GB: {seconds:.1f} s, {seconds / read:.0f} times one "
        f"read by np.max. Private memory: {before / 1e6:.0f} MB before, {peak / 1e6:.0f} MB at "
        f"the peak, of which the labels and mask are {(result.labels.nbytes + n) / 1e6:.0f} MB."
    )


def count_traffic(blocks):
    """For each kind of pass: how many, and the bytes to and from each block in one."""
    passes, sizes, on_block = Counter(), {}, distributed.DaskRows._on_block
    sample = Block(rows(10**6, 0), None, np.arange(10**6) % 16, 0)

    def record(self, index, task, labels=None):
        if index == 0:
            name = task.func.__name__
            passes[name] += 1
            if name not in ("_take_from_block", "_far_rows"):
                reply = task(sample).tally if name == "_assign_compactly" else task(sample)
                sizes.setdefault(name, []).append(
                    (len(pickle.dumps(task)), len(pickle.dumps(reply)))
                )
        return on_block(self, index, task, labels)

    with mock.patch.object(distributed.DaskRows, "_on_block", record):
        distributed.kmedians_offline(blocks, 16, rng=0)
    for name, count in passes.items():
        print(
            f"  {name}: {count} passes; bytes to and from a block: {sizes.get(name, 'some rows')}"
        )


def on_dask():
    workers, parts = as_workers(None), 10
    X = np.concatenate([rows(10**6, seed) for seed in range(parts)])
    lazy = da.map_blocks(
        lambda block_id: rows(10**6, block_id[0]),
        chunks=((10**6,) * parts, 16),
        meta=np.empty((0, 0)),
    )

    # These come first, so that no open cluster competes with them.
    fits = [timed(partial(kmedfn.kmedians_offline, X, 16, rng=seed)) for seed in range(5)]
    in_memory = np.median([seconds for _, seconds in fits])
    print(f"in memory: {in_memory:.2f} s")

    def beside_memory(title, blocks):
        times = []
        for seed, (expected, _) in enumerate(fits):
            fit, seconds = timed(partial(distributed.kmedians_offline, blocks, 16, rng=seed))
            assert np.abs(fit.centers - expected.centers).max() < 1e-6
            times.append(seconds)
        print(f"{title}: {np.median(times):.2f} s, ratio {np.median(times) / in_memory:.2f}")
        return np.median(times) / in_memory

    blocks = lazy.persist()
    ratios = [beside_memory("threaded scheduler", blocks)]
    count_traffic(blocks)
    del blocks
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster):
        blocks = lazy.persist()
        wait(blocks)
        ratios.append(beside_memory(f"LocalCluster of {workers} processes", blocks))
    sys.exit("Missed: at most twice the time in memory" if max(ratios) > 2 else 0)


if __name__ == "__main__":
    modes = {"memmap": memmap, "dask": on_dask}
    modes[sys.argv[1]]() if sys.argv[1:] and sys.argv[1] in modes else sys.exit(__doc__)

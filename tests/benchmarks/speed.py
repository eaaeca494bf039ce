"""kmedfn beside its peers, in one run on the same cores. Prints the tables of docs/speed.md.

    env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE python tests/benchmarks/speed.py \\
        [--real FOLDER] [--rounds N] [section ...]

Every answer is checked, and a wrong one stops the run. Exits 1 if a float64 target is missed.
"""

import argparse
import os
import platform
import signal
import sys
import threading
import time
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import overlap
import pandas as pd
import sklearn
import small
import specialists
import wide
from sklearn.cluster import KMeans
from sklearn.linear_model._theil_sen import _spatial_median
from sklearn.metrics import adjusted_rand_score, silhouette_score

import kmedfn
from kmedfn import _kernels, datasets
from kmedfn._data.rows import ArrayRows
from kmedfn._input.arguments import as_workers

MISSES = []


def seconds(call, repeats=5):
    """The median time, after a pause in which the other side's thread pools go to sleep."""
    time.sleep(0.3)
    call()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def dirty(n, d, k=16, sizes=None):
    return datasets.sphere(k, d, sizes or n // k, contamination=0.05, rng=0)


def milliseconds(duration):
    return f"{1e3 * duration:,.0f}" if duration >= 0.01 else f"{1e3 * duration:.2g}"


def report(work, measure, *, at_most=None, faster=None, rounds=1):
    """`measure(dtype)` gives our time and the peer's.

    A shared machine can change pace between the two, so short work takes its median round.
    """

    def median_round(dtype):
        pairs = [measure(dtype) for _ in range(rounds)]
        return sorted(pairs, key=lambda pair: pair[0] / pair[1])[rounds // 2]

    (ours, peer), (ours32, peer32) = median_round(np.float64), median_round(np.float32)
    if faster:
        target, met = f"{faster}x faster", peer / ours >= faster
        shown = [f"{peer / ours:.1f}x faster", f"{peer32 / ours32:.1f}x faster"]
    else:
        target, met = f"at most {at_most}", ours / peer <= at_most
        shown = [f"{ours / peer:.2f}", f"{ours32 / peer32:.2f}"]
    MISSES.extend([] if met else [work])
    cells = [work, milliseconds(ours), milliseconds(peer), target, *shown]
    print("|", " | ".join(cells), "|" if met else "| MISSED", flush=True)


def mean_unit_norm(X, median):
    differences = X.astype(np.float64) - median
    return np.linalg.norm((differences / np.linalg.norm(differences, axis=1)[:, None]).mean(axis=0))


def agreement(data, labels):
    return adjusted_rand_score(data.labels[~data.outliers], labels[~data.outliers])


def medians():
    for n, d in [(1_000_000, 3), (200_000, 50), (2_000, 5_000)]:

        def single(dtype, n=n, d=d):
            X = dirty(n, d).X.astype(dtype)
            assert mean_unit_norm(X, kmedfn.geometric_median(X, tol=1e-8)) <= 1e-8
            ours = seconds(lambda: kmedfn.geometric_median(X, tol=1e-8))
            return ours, seconds(lambda: _spatial_median(X, tol=1e-8), 1)

        report(f"geometric_median, {n:,} x {d:,} / _spatial_median", single, faster=12)

    def stacked(dtype):
        stack = dirty(3_000_000, 6).X.astype(dtype).reshape(-1, 30, 6)
        found = kmedfn.geometric_median(stack, tol=1e-8)
        for item, median in zip(stack[:500], found, strict=False):
            assert (item == median).all(axis=1).any() or mean_unit_norm(item, median) <= 1.01e-8
        loop = seconds(lambda: [_spatial_median(item, tol=1e-8) for item in stack[:500]], 3)
        return seconds(lambda: kmedfn.geometric_median(stack, tol=1e-8), 3), loop * len(stack) / 500

    report("100,000 medians of 30 x 6 / a loop over it", stacked, faster=50)

    def tiny(dtype):
        X = dirty(100, 3, 4).X.astype(dtype)
        ours = seconds(lambda: [kmedfn.geometric_median(X) for _ in range(1000)])
        return ours / 1000, seconds(lambda: [np.median(X, axis=0) for _ in range(1000)]) / 1000

    report("geometric_median, 100 x 3 / np.median", tiny, at_most=3, rounds=5)


def assignment():
    for n, d, k, limit in [(10**6, 2, 16, 0.5), (10**6, 16, 16, 0.7), (10**5, 128, 32, 1.0)]:

        def measure(dtype, n=n, d=d, k=k):
            X = dirty(n, d, k).X.astype(dtype)
            peer = KMeans(k, random_state=0).fit(X[:5000])
            assert (kmedfn.assign(X, peer.cluster_centers_)[0] == peer.predict(X)).mean() > 0.999
            ours = seconds(lambda: kmedfn.assign(X, peer.cluster_centers_), 21)
            return ours, seconds(lambda: peer.predict(X), 21)

        report(f"assign, {n:,} x {d}, k = {k} / KMeans.predict", measure, at_most=limit, rounds=3)


def over_seeds(call, seeds=5):
    remaining = iter(range(seeds + 1))
    return seconds(lambda: call(next(remaining)), seeds)


def fits():
    data = dirty(10**6, 16)

    def offline(dtype):
        X = data.X.astype(dtype)
        assert agreement(data, kmedfn.kmedians_offline(X, 16, rng=0).labels) >= 0.99
        ours = over_seeds(lambda seed: kmedfn.kmedians_offline(X, 16, rng=seed))
        return ours, over_seeds(lambda seed: KMeans(16, random_state=seed).fit(X))

    def online(dtype):
        X = data.X.astype(dtype)
        calls = (kmedfn.kmedians_online, kmedfn.kmedians_offline)
        rough, exact = (call(X, 16, rng=0).distortion for call in calls)
        assert rough <= 1.01 * exact
        return [over_seeds(lambda seed, call=call: call(X, 16, rng=seed)) for call in calls]

    report("kmedians_offline, 1,000,000 x 16, k = 16 / KMeans.fit", offline, at_most=1)
    report("kmedians_online, the same / kmedians_offline", online, at_most=1)
    for name, rows, k in [
        ("the same", data.X, 16),
        ("contaminated S2", datasets.scenario("S2", contamination=0.1, rng=0).X, 5),
    ]:

        def trimmed(dtype, rows=rows, k=k):
            fit = partial(kmedfn.kmedians_offline, rows.astype(dtype), k)
            assert abs(fit(trim=0.1, rng=0).outliers.mean() - 0.1) < 1e-3
            return [over_seeds(lambda seed, t=trim: fit(trim=t, rng=seed)) for trim in (0.1, 0)]

        report(f"trim=0.1, {name} / no trimming", trimmed, at_most=1.5, rounds=3)


def descriptions():
    for d, k in [(2, 3), (16, 16)]:

        def per_row(dtype, d=d, k=k):
            X = dirty(10**6, d, k).X.astype(dtype)
            result = kmedfn.select_k(X, rng=0)
            assert (kmedfn.row_table(X, result).outliers == result.outliers).all()
            ours = seconds(lambda: kmedfn.row_table(X, result), 9)
            return ours, seconds(lambda: kmedfn.assign(X, result.centers), 9)

        report(f"row_table, 1,000,000 x {d}, k = {k} / assign", per_row, at_most=3, rounds=3)

    def scaled(dtype):
        X = (datasets.scenario("S1", contamination=0.1, rng=0).X * [1, 1, 2]).astype(dtype)
        assert len(kmedfn.cluster_scaling(X).stretches)
        return seconds(lambda: kmedfn.cluster_scaling(X), 9), seconds(lambda: kmedfn.select_k(X), 9)

    def by_group(dtype):
        rng = np.random.default_rng(0)
        X, groups = rng.normal(size=(10**6, 3)).astype(dtype), rng.permutation(10**6) // 10
        first = kmedfn.geometric_median(X[groups == 0])
        assert np.allclose(kmedfn.group_medians(X, groups)[1][0], first, atol=1e-6)
        ours = seconds(lambda: kmedfn.group_medians(X, groups))
        return ours, seconds(lambda: pd.DataFrame(X).groupby(groups).median())

    report("cluster_scaling, contaminated and stretched S1 / select_k", scaled, at_most=3)
    report("group_medians, 100,000 groups of 10 x 3 / groupby().median()", by_group, at_most=3)


def selection():
    for name, ks, limit in [
        ("select_k(X, range(1, 16))", range(1, 16), 1.5),
        ("select_k(X)", None, 1.5),
    ]:

        def on_s2(dtype, ks=ks):
            X = datasets.scenario("S2", contamination=0.1, rng=0).X.astype(dtype)
            assert all(kmedfn.select_k(X, ks, rng=seed).k == 5 for seed in range(5))
            ours = over_seeds(lambda seed: kmedfn.select_k(X, ks, rng=seed), 9)
            loop = over_seeds(lambda s: [KMeans(k, random_state=s).fit(X) for k in range(1, 16)], 9)
            return ours, loop

        report(f"{name}, contaminated S2 / KMeans.fit at k = 1..15", on_s2, at_most=limit, rounds=5)
    data = dirty(10**6, 16, sizes=[66_333] * 15 + [5005])

    def large(dtype):
        X = data.X.astype(dtype)
        for seed in range(3):
            found = kmedfn.select_k(X, rng=seed)
            homes = {np.bincount(found.labels[data.labels == c]).argmax() for c in range(16)}
            assert found.k == len(homes) == 16
        ours = over_seeds(lambda seed: kmedfn.select_k(X, rng=seed))
        return ours, over_seeds(lambda seed: KMeans(16, random_state=seed).fit(X))

    report("select_k(X), 1,000,000 x 16, one cluster of 0.5% / KMeans.fit", large, at_most=5)


def silhouettes():
    def measure(dtype):
        X = dirty(20_000, 16).X.astype(dtype)
        labels = kmedfn.kmedians_offline(X, 16, rng=0).labels
        assert abs(kmedfn.silhouette(X, labels) - silhouette_score(X, labels)) < 1e-4
        ours = seconds(lambda: kmedfn.silhouette(X, labels), 3)
        return ours, seconds(lambda: silhouette_score(X, labels), 1)

    report("silhouette, 20,000 x 16 / silhouette_score", measure, faster=3)


def passes():
    print(
        "\n| X | one read (ms) | median pass / read | assignment pass / read |\n|---|---|---|---|"
    )
    workers = as_workers(None)
    for n, d, k in [(10**6, 2, 16), (10**6, 16, 16), (10**5, 128, 32), (2000, 5000, 16)]:
        X = dirty(n, d, k).X
        rows, point, centers = ArrayRows(X, workers=workers), X[:1] + 1, X[:k].copy()
        with ThreadPoolExecutor(workers) as pool:
            parts = np.array_split(X.ravel(), workers)
            read = seconds(lambda parts=parts: list(pool.map(np.max, parts)), 21)

        def sums(block, point=point):
            return _kernels.median_sums(block.points, None, None, point, 0 * point)

        median = seconds(lambda rows=rows, sums=sums: list(rows.map(sums)), 21)
        assign = seconds(lambda rows=rows, centers=centers: rows.nearest(centers), 21)
        print(
            f"| {n:,} x {d:,}, k = {k} | {1e3 * read:.2f} "
            f"| {median / read:.1f} | {assign / read:.1f} |"
        )


def peak_bytes(call):
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def wait_after_interrupt(call):
    """The longest time from a SIGINT, sent at several moments, to its KeyboardInterrupt."""
    waits = []
    for delay in (0.02, 0.1, 0.4, 1.5):
        timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGINT))
        start = time.perf_counter()
        try:
            timer.start()
            while True:
                call()
        except KeyboardInterrupt:
            waits.append(time.perf_counter() - start - delay)
    return max(waits)


def scaling():
    print("\n| call | time at 1e7 / 1e6 rows | extra memory / X | in Fortran order | Ctrl-C (ms) |")
    print("|---|---|---|---|---|")
    large = dirty(10**7, 16).X
    X = large[: 10**6].copy()
    fortran = np.asfortranarray(X)
    for name, call in {
        "geometric_median": kmedfn.geometric_median,
        "assign": lambda rows: kmedfn.assign(rows, X[:16]),
        "kmedians_offline": lambda rows: kmedfn.kmedians_offline(rows, 16, rng=0),
        "kmedians_semi_online": lambda rows: kmedfn.kmedians_semi_online(rows, 16, rng=0),
        "kmedians_online": lambda rows: kmedfn.kmedians_online(rows, 16, rng=0),
        "select_k": lambda rows: kmedfn.select_k(rows, rng=0),
    }.items():
        growth = np.median(  # in pairs, as a shared machine changes pace
            [seconds(lambda f=call: f(large), 1) / seconds(lambda f=call: f(X)) for _ in range(3)]
        )
        memory = [peak_bytes(lambda f=call, a=array: f(a)) / X.nbytes for array in (X, fortran)]
        wait = wait_after_interrupt(lambda f=call: f(large))
        MISSES.extend([] if growth <= 12 and max(memory) < 0.5 and wait < 1 else [name])
        print(f"| {name} | {growth:.1f} | {memory[0]:.2f} | {memory[1]:.2f} | {1e3 * wait:.0f} |")
    for name, call in {
        "silhouette": lambda: kmedfn.silhouette(X, X[:, 0] > 0),
        "genie": lambda: kmedfn.genie(X, 16),
        "sigclust": lambda: kmedfn.sigclust(X),
        "one column, k = 256": lambda: kmedfn.kmedians_offline(large[:, 0], 256, screen=False),
        "gap_statistic": lambda: kmedfn.gap_statistic(X),
        "robust_pca": lambda: kmedfn.robust_pca(X),
    }.items():
        wait = wait_after_interrupt(call)
        MISSES.extend([] if wait < 1 else [name])
        print(f"| {name} | | | | {1e3 * wait:.0f} |")


SECTIONS = (medians, assignment, fits, selection, descriptions, silhouettes, passes, scaling)
OTHER_SECTIONS = (*small.SECTIONS, *overlap.SECTIONS, *specialists.SECTIONS, *wide.SECTIONS)

if __name__ == "__main__":
    names = [section.__name__ for section in (*SECTIONS, *OTHER_SECTIONS)]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="section", help=", ".join(names))
    parser.add_argument("--real", type=Path, help="a folder of NAME.npz files with X and y")
    parser.add_argument("--rounds", type=int, default=3, help="of the work that overlaps")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(names):
        parser.error(f"unknown section: {', '.join(unknown)}")
    warnings.simplefilter("ignore", sklearn.exceptions.ConvergenceWarning)
    warnings.simplefilter("ignore", kmedfn.RangeWarning)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    print(
        f"{platform.machine()}, {as_workers(None)} cores, backend {kmedfn.backend()}, "
        f"NumPy {np.__version__}, scikit-learn {sklearn.__version__}\n"
    )
    print(
        "| ours / peer | ours (ms) | peer (ms) | target | float64 | float32 |"
        + "\n"
        + "|---" * 6
        + "|"
    )
    for section in SECTIONS:
        if section.__name__ in (options.sections or names):
            section()
    for section in OTHER_SECTIONS:
        if section.__name__ in (options.sections or names):
            MISSES += section(options.real, options.rounds)
    sys.exit(f"Missed: {'; '.join(MISSES)}" if MISSES else 0)

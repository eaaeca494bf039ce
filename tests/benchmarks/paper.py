"""Reproduce the paper's two tables and its customer study. Prints the tables of docs/paper.md.

    python tests/benchmarks/paper.py [part ...] [--quick] [--without gap] [--wholesale FILE]

Each cell stands beside the paper's own figure. Trials run in parallel, one to a process.
"""

import argparse
import multiprocessing
import os
import re
import warnings
from collections import Counter, defaultdict
from itertools import product

import numpy as np
from sklearn.metrics import adjusted_rand_score
from tqdm import tqdm

import kmedfn
from kmedfn import datasets

PROCEDURE = {"init": "genie", "screen": False, "calibration": "ddse", "workers": 1}
TOPS = 15, 20  # the paper does not give its range of k
METHODS = ("offline", "semi_online", "online", "kmeans")
CRITERIA = ("slope", "silhouette", "gap", "sigclust")
TRUE_K = {"S1": 4, "S2": 5, "S3": 3}
SHARES = (0, 0.01, 0.02, 0.03, 0.05, 0.1)

# Right choices out of 50 (mean k), for S1, S2 and S3, each clean and then contaminated.
PAPER_TABLE_1 = {
    ("slope", "offline"): "50 (4), 50 (4), 50 (5), 50 (5), 50 (3), 49 (3.04)",
    ("slope", "semi_online"): "50 (4), 49 (4.02), 50 (5), 46 (5.1), 50 (3), 49 (3.04)",
    ("slope", "online"): "48 (4), 42 (4.1), 50 (5), 40 (5.2), 50 (3), 49 (3.04)",
    ("slope", "kmeans"): "50 (4), 1 (7.9), 50 (5), 2 (6.7), 3 (5.3), 0 (7.2)",
    ("gap", "offline"): "6 (1.7), 0 (1), 47 (4.8), 2 (1.2), 0 (1), 0 (1)",
    ("gap", "semi_online"): "7 (1.7), 0 (1), 47 (4.8), 2 (1.2), 0 (1), 0 (1)",
    ("gap", "online"): "8 (2.4), 0 (1), 47 (4.8), 2 (1.2), 0 (1), 0 (1)",
    ("gap", "kmeans"): "0 (1.2), 0 (1.2), 12 (2), 0 (1.3), 0 (1), 0 (1)",
    ("silhouette", "offline"): "0 (3), 0 (2.9), 27 (4.4), 1 (3.5), 50 (3), 44 (3.1)",
    ("silhouette", "semi_online"): "0 (3), 0 (2.9), 24 (4.4), 1 (3.5), 50 (3), 43 (3.1)",
    ("silhouette", "online"): "0 (3), 2 (3.2), 22 (4.5), 2 (4.5), 49 (3.02), 29 (3.5)",
    ("silhouette", "kmeans"): "0 (3), 7 (3.2), 20 (4.5), 0 (6.7), 3 (5.9), 2 (7.2)",
}
# Mean k (ARI) at each of SHARES, by dimension, degrees of freedom and criterion.
PAPER_TABLE_2 = {
    (100, 1, "slope"): "10 (1), 10 (1), 10 (1), 10 (.94), 10.2 (.91), 7.6 (.53)",
    (100, 1, "silhouette"): "10 (1), 8.7 (.75), 5.9 (.51), 4.2 (.29), 3.6 (.18), 2.6 (.15)",
    (100, 1, "sigclust"): "10 (1), 2.7 (.22), 2.9 (.28), 3.1 (.29), 4.3 (.31), 5.2 (.46)",
    (100, 2, "slope"): "10 (1), 10 (1), 10 (1), 10 (1), 10 (.99), 10.9 (.99)",
    (100, 2, "silhouette"): "10 (1), 10 (1), 10 (.99), 10.1 (.99), 9.8 (.99), 10.4 (.98)",
    (100, 2, "sigclust"): "10 (1), 5.3 (.52), 4.5 (.36), 4.2 (.35), 4.4 (.34), 4.2 (.32)",
    (200, 1, "slope"): "10 (1), 10 (1), 10 (1), 9.6 (.89), 9.6 (.76), 7.3 (.53)",
    (200, 1, "silhouette"): "10 (1), 6 (.39), 2.9 (.18), 2.9 (.17), 2.5 (.16), 3.1 (.21)",
    (200, 1, "sigclust"): "9.2 (.97), 2.7 (.22), 3.4 (.28), 4.3 (.34), 5 (.42), 6.5 (.48)",
    (200, 2, "slope"): "10 (1), 10 (1), 10 (1), 10 (1), 10 (1), 10 (1)",
    (200, 2, "silhouette"): "10 (1), 10 (1), 10 (1), 10 (1), 10.1 (.99), 10.2 (.99)",
    (200, 2, "sigclust"): "9.2 (.97), 4.6 (.37), 4.3 (.35), 3.9 (.32), 3.8 (.32), 2.7 (.22)",
}


def by_the_paper(X, method, tops, rng):
    """The k and labels of the slope and of the silhouette, for each top of the range."""
    ks = np.arange(1, max(tops) + 1)
    options = {"init": "genie", "screen": False, "rng": rng, "workers": 1}
    path = kmedfn.kmedians_path(X, ks, method=method, **options)
    labels = [kmedfn.assign(X, centers, workers=1)[0] for centers in path.centers]
    widths = [kmedfn.silhouette(X, each, workers=1) if each.any() else -1 for each in labels]
    found = {}
    for top in tops:
        slope = kmedfn.calibrate(ks[:top], path.distortions[:top], len(X), calibration="ddse").k
        for criterion, k in (("slope", slope), ("silhouette", 1 + np.argmax(widths[:top]))):
            found[criterion, top] = k, labels[k - 1]
    return found


def scenario_trial(job):
    without, name, share, trial = job
    X = datasets.scenario(name, contamination=share, rng=[1, TRUE_K[name], trial]).X
    found = {}
    for method in METHODS:
        shared = {"method": method, "rng": trial, "workers": 1}
        found["default", method] = kmedfn.select_k(X, **shared).k
        if "slope" not in without:
            for (criterion, _), (k, _) in by_the_paper(X, method, TOPS[:1], trial).items():
                found[criterion, method] = k
        if "gap" not in without:
            gap = kmedfn.gap_statistic(X, init="genie", n_references=10, **shared)
            found["gap", method] = gap.k
    return found


def minimizer_trial(job):
    """The paper's choice of k, on the draws of Table 1, from its own fits and after swaps."""
    _, name, share, trial = job
    X = datasets.scenario(name, contamination=share, rng=[1, TRUE_K[name], trial]).X
    options = {"init": "genie", "screen": False, "rng": trial, "workers": 1}
    found = {}
    for fits, swaps in (("Genie's starts", 0), ("near minimizers", 10)):
        path = kmedfn.kmedians_path(X, range(1, TOPS[0] + 1), swaps=swaps, **options)
        found[fits] = kmedfn.calibrate(path.ks, path.distortions, len(X), calibration="ddse").k
    return found


def sphere_trial(job):
    without, d, df, share, trial = job
    data = datasets.sphere(10, d, 100, contamination=share, df=df, rng=[2, d, trial])
    X, clean = data.X, ~data.outliers
    found = {} if "slope" in without else by_the_paper(X, "offline", TOPS, trial)
    default = kmedfn.select_k(X, rng=trial, workers=1)
    found["default", None] = default.k, default.labels
    if "sigclust" not in without:
        result = kmedfn.select_k(X, range(1, 16), criterion="sigclust", rng=trial, **PROCEDURE)
        found["sigclust", 15] = result.k, result.labels
    return {
        key: (k, adjusted_rand_score(data.labels[clean], labels[clean]))
        for key, (k, labels) in found.items()
    }


def six_clusters_trial(job):
    """Section 4.1, with 5% Cauchy rows. One path serves every top of the range."""
    data = datasets.sphere(6, 5, 500, contamination=0.05, rng=[3, job[-1]])
    path = kmedfn.kmedians_path(data.X, range(1, 41), init="genie", screen=False, workers=1)
    found = {"our default": kmedfn.select_k(data.X, workers=1).k}
    for top in (10, 15, 20, 25, 40):
        curve = path.ks[:top], path.distortions[:top], len(data.X)
        found[f"the paper's, k up to {top}"] = kmedfn.calibrate(*curve, calibration="ddse").k
    return found


def run(trial, cells, options):
    """The results of each cell's trials."""
    count, quiet = options.trials, (warnings.simplefilter, ("ignore", kmedfn.KmedfnWarning))
    jobs = [(options.without, *cell, index) for cell in cells for index in range(count)]
    with multiprocessing.get_context("spawn").Pool(None, *quiet) as pool:
        results = list(tqdm(pool.imap(trial, jobs), total=len(jobs)))
    return {cell: results[at * count : (at + 1) * count] for at, cell in enumerate(cells)}


def with_error(values, digits):
    """The mean and, where it shows in these digits, its standard error."""
    mean, error = np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))
    shown = f"{round(mean, digits):g}"
    return f"{shown} ± {error:.{digits}f}" if round(error, digits) else shown


def print_row(*cells, header=False):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def six_clusters(options):
    trials = run(six_clusters_trial, [()], options)[()]
    print()
    print_row("procedure", "k = 6", "k = 7", "fewer", "more", header=True)
    for procedure in trials[0]:
        ks = np.array([trial[procedure] for trial in trials])
        print_row(procedure, *map(np.count_nonzero, (ks == 6, ks == 7, ks < 6, ks > 7)))


def table_1(options):
    results = run(scenario_trial, list(product(TRUE_K, (0, 0.1))), options)
    print(f"\nRight choices out of {options.trials} (mean k); the paper's are out of 50.\n")
    titles = [f"{name}, {share:.0%}" for name, share in results]
    print_row("criterion", "algorithm", "source", *titles, header=True)

    def ours(key):
        for (name, _), trials in results.items():
            ks = [trial[key] for trial in trials]
            yield f"{ks.count(TRUE_K[name])} ({with_error(ks, 2)})"

    for (criterion, method), published in PAPER_TABLE_1.items():
        print_row(criterion, method, "paper", *published.split(", "))
        if criterion not in options.without:
            print_row("", "", "our run", *ours((criterion, method)))
        if criterion == "slope":
            print_row("", "", "**default**", *ours(("default", method)))


def minimizers(options):
    results = run(minimizer_trial, list(product(TRUE_K, (0, 0.1))), options)
    print(f"\nRight choices out of {options.trials} (mean k).\n")
    print_row("fits", *(f"{name}, {share:.0%}" for name, share in results), header=True)
    for fits in results["S1", 0][0]:
        cells = []
        for (name, _), trials in results.items():
            ks = [trial[fits] for trial in trials]
            cells.append(f"{ks.count(TRUE_K[name])} ({with_error(ks, 1)})")
        print_row(fits, *cells)


def table_2(options):
    cells = [cell for cell in product((100, 200), (1, 2), SHARES) if cell[1:] != (2, 0)]
    results = run(sphere_trial, cells, options)
    print(f"\nMean k (mean ARI on the clean rows) over {options.trials} trials.\n")
    print_row("data", "criterion", "source", *(f"{share:.0%}" for share in SHARES), header=True)

    def outcomes(d, df, key):  # without contamination, its law makes no difference
        return np.array([[t[key] for t in results[d, df if s else 1, s]] for s in SHARES])

    def print_ours(source, cells):
        shown = (f"{with_error(k, 1)} ({with_error(ari, 2)})" for k, ari in cells.swapaxes(1, 2))
        print_row("", "", source, *shown)

    gaps = defaultdict(list)
    for (d, df, criterion), published in PAPER_TABLE_2.items():
        print_row(f"d = {d}, T{df}", criterion, "paper", *published.split(", "))
        theirs = np.array(re.findall(r"[\d.]+", published), float).reshape(-1, 2)
        tops = TOPS[:1] if criterion == "sigclust" else TOPS
        for top in () if criterion in options.without else tops:
            cells = outcomes(d, df, (criterion, top))
            gaps[criterion, top].append(np.abs(cells.mean(axis=1) - theirs))
            print_ours(f"our run, k to {top}", cells)
        if criterion == "slope":
            print_ours("**default**", outcomes(d, df, ("default", None)))
    print()
    print_row("criterion", "k up to", "mean gap to the paper in k", "in the index", header=True)
    for key, each in gaps.items():
        print_row(*key, *np.concatenate(each).mean(axis=0).round(3))


def customers(options):
    if not options.wholesale:
        print("\nThe customer study needs --wholesale, the UCI Wholesale customers file.")
        return
    table = np.genfromtxt(options.wholesale, delimiter=",", names=True)
    products = [name for name in table.dtype.names if name not in ("Channel", "Region")]
    spending = np.column_stack([table[name] for name in products])
    X = kmedfn.robust_scale(spending)
    warnings.simplefilter("ignore", kmedfn.RangeWarning)
    print()
    print_row("procedure", "k (seeds out of 10)", header=True)
    procedures = {f"paper's slope, k up to {top}": (top, "slope") for top in (15, 20, 30)}
    procedures |= {f"paper's {name}, k up to 15": (15, name) for name in ("gap", "silhouette")}
    for title, (top, criterion) in {**procedures, "**default**": (None, "slope")}.items():
        settings = {"ks": range(1, top + 1), "procedure": "paper"} if top else {}
        ks = Counter(
            kmedfn.select_k(X, criterion=criterion, rng=s, **settings).k for s in range(10)
        )
        print_row(title, ", ".join(f"{k} ({count})" for k, count in ks.most_common()))
    result = kmedfn.select_k(X, rng=0)
    print(f"\n```text\n{result}\n```\n")
    print_row("clients", *products, header=True)
    for cluster in range(result.k):
        members = spending[result.labels == cluster]
        print_row(len(members), *(f"{value:,.0f}" for value in np.median(members, axis=0)))


if __name__ == "__main__":
    parts = {"six": six_clusters, "table1": table_1, "table2": table_2, "customers": customers}
    parts["minimizers"] = minimizers
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--quick", dest="trials", action="store_const", const=2, help="2 trials")
    parser.add_argument("--without", nargs="+", default=(), choices=("gap", "sigclust"))
    parser.add_argument("--default-only", dest="without", action="store_const", const=CRITERIA)
    parser.add_argument("--wholesale", help="the UCI Wholesale customers file, as CSV")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the processes already fill the cores
    for part in arguments.parts or parts:
        parts[part](arguments)

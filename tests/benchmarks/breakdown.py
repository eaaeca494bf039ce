"""How often each method finds k, against the share of outliers. Draws a figure of the manual.

python -m tests.benchmarks.breakdown [--draws N] [--seed S] docs/figures/breakdown.png
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np

import kmedfn

from .boards import agreement, pool, print_row
from .peers import by_hdbscan, by_silhouette

SHARES = np.linspace(0, 0.5, 11)
METHODS = "select_k", "the paper's procedure", "KMeans, silhouette, screened", "HDBSCAN"
PANELS = {"outliers up to 10 times as far out as the groups": 10, "outliers among the groups": 1.2}


def are_right(case):
    """Three to six Gaussian groups, 10 deviations apart, among uniform outliers."""
    reach, share, seed = case
    rng = np.random.default_rng(seed)
    k = rng.integers(3, 7)
    centers = np.eye(k, rng.integers(k, 11)) * 10 / np.sqrt(2)
    options = {"contamination": share, "law": "uniform", "scale": reach * centers.max()}
    data = kmedfn.datasets.mixture(centers, 150, rng=rng, **options)
    found = (
        kmedfn.select_k(data.X).labels,
        kmedfn.select_k(data.X, procedure="paper").labels,
        by_silhouette(data.X, True, 15),
        by_hdbscan(data.X, False),
    )
    return [len(set(labels)) == k and agreement(data.labels, labels) > 0.95 for labels in found]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file")
    parser.add_argument("--draws", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
    print_row("outliers", "method", *(f"{share:.0%}" for share in SHARES), header=True)
    with pool() as workers:
        for ax, (title, reach) in zip(axes, PANELS.items(), strict=True):
            seeds = [(options.seed, draw) for draw in range(options.draws)]
            hits = workers.map(are_right, [(reach, s, seed) for s in SHARES for seed in seeds], 1)
            rates = np.reshape(hits, (len(SHARES), options.draws, -1)).mean(axis=1).T
            for method, rate, marker in zip(METHODS, rates, "osv^", strict=True):
                ax.plot(100 * SHARES, 100 * rate, marker=marker, label=method, alpha=0.8)
                print_row(title, method, *(f"{each:.0%}" for each in rate))
            ax.set(title=title, xlabel="share of outliers (%)")
    axes[0].set_ylabel("right k and groups (% of draws)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(options.file, dpi=100)

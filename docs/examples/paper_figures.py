"""The figures of the paper's section 4.1 and of its customer study, by the paper's own procedure.

    python docs/examples/paper_figures.py [--folder FOLDER] [--wholesale path/to/wholesale.csv]

The paper's customer data is private. The UCI Wholesale customers set stands in for it.
"""

import argparse
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import kmedfn
from kmedfn import datasets, plot

PAPER = {"procedure": "paper", "rng": 0}


def save_clusters(X, result, title, path):
    """Save the robust principal components, and below them a panel of profiles for each cluster."""
    shown = result.k if result.k <= 9 else 1  # too many clusters share one panel
    down = -(-shown // 3)
    figure = plt.figure(figsize=(10.5, 4.6 + 2.1 * down), layout="constrained")
    top, bottom = figure.subfigures(2, 1, height_ratios=[4.4, 2.1 * down])
    plot.clusters(X, result, ax=top.add_subplot())
    panels = [bottom.add_subplot(down, min(shown, 3), j + 1) for j in range(shown)]
    plot.profiles(X, result, ax=panels if shown > 1 else panels[0], max_rows=3000)
    figure.suptitle(f"{title}: k = {result.k}")
    figure.savefig(path, dpi=85)
    plt.close(figure)
    print(f"{title}: k = {result.k}")


def simulation(folder):
    clean = datasets.sphere(k=6, d=5, size=500, rng=1).X
    dirty = datasets.contaminate(clean, 0.05, rng=0).X
    result = kmedfn.select_k(clean, range(1, 26), **PAPER)
    figure, panels = plt.subplots(1, 3, figsize=(11, 2.9), layout="constrained")
    for draw, panel in zip((plot.slope, plot.distortion, plot.criterion), panels, strict=True):
        draw(result, ax=panel)
    figure.savefig(folder / "slope.png", dpi=85)
    save_clusters(clean, result, "K-medians, clean", folder / "kmedians_clean.png")
    print(f"K-means, clean: k = {kmedfn.select_k(clean, range(1, 26), method='kmeans', **PAPER).k}")
    for method, name in (("offline", "K-medians"), ("kmeans", "K-means")):
        result = kmedfn.select_k(dirty, range(1, 26), method=method, **PAPER)
        path = folder / f"{name.lower().replace('-', '')}_contaminated.png"
        save_clusters(dirty, result, f"{name}, 5% Cauchy rows", path)
    default = kmedfn.select_k(dirty)
    save_clusters(
        dirty, default, "Our default, 5% Cauchy rows", folder / "default_contaminated.png"
    )


def customers(file, folder):
    table = pd.read_csv(file)
    spending = table.drop(columns=["Channel", "Region"])
    X = kmedfn.robust_scale(spending)
    results = {
        f"the paper's {criterion}": kmedfn.select_k(X, range(1, 16), criterion=criterion, **PAPER)
        for criterion in ("slope", "silhouette", "gap")
    }
    results["our default"] = kmedfn.select_k(X)
    figure, panels = plt.subplots(2, 2, figsize=(11, 7), layout="constrained")
    for (name, result), panel in zip(results.items(), panels.flat, strict=True):
        plot.clusters(X, result, ax=panel).set_title(f"By {name}: k = {result.k}")
        print(f"Customers, by {name}: k = {result.k}")
    figure.savefig(folder / "customers.png", dpi=85)
    logs = np.log1p(spending)
    for name, rows in (("logs", logs), ("scaled logs", kmedfn.robust_scale(logs))):
        result = kmedfn.select_k(rows)
        agreement = adjusted_rand_score(table["Channel"], result.labels)
        print(f"Customers, our default on {name}: k = {result.k}")
        print(f"  adjusted Rand index with the channels: {agreement:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, default=Path())
    parser.add_argument("--wholesale", help="the UCI Wholesale customers file, as CSV")
    options = parser.parse_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", kmedfn.RangeWarning)
    simulation(options.folder)
    if options.wholesale:
        customers(options.wholesale, options.folder)

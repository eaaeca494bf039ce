"""Draw the main steps of select_k on a small example, for docs/method.md."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import kmedfn
from kmedfn import datasets, plot

centers = [[-1.7, -3.5], [1.7, -3.5], [-4, 3.5], [4, 3.5]]
X = datasets.mixture(centers, 120, contamination=0.04, law="uniform", rng=3).X
groups = kmedfn.find_groups(X)
result = kmedfn.select_k(X, range(1, 13))


def draw(ax, found, title):
    """Draw all rows in their own coordinates. A center has the color of its final cluster."""
    colors = plt.get_cmap("tab10")(kmedfn.assign(found.centers, result.centers)[0])
    outliers = found.labels < 0 if found is groups else found.outliers
    ax.scatter(*X[~outliers].T, 10, colors[found.labels[~outliers]], linewidths=0, alpha=0.7)
    ax.scatter(*found.centers.T, 60, colors, edgecolors="black")
    ax.scatter(*X[outliers].T, 20, "black", marker="x", linewidths=0.8, label="an outlier")
    ax.scatter([], [], 60, "white", edgecolors="black", label="a center")
    ax.set(title=title, aspect="equal", xticks=np.arange(-10, 11, 5), yticks=np.arange(-10, 11, 5))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=9)


figure, panels = plt.subplots(2, 2, figsize=(10, 7.4), layout="constrained")
draw(panels[0, 0], groups, f"The groups: {groups.k} between valleys")
plot.distortion(result, ax=panels[0, 1]).set_title("The path: a fit at each k")
plot.support(result, ax=panels[1, 0]).set_title("The support of each k")
draw(panels[1, 1], result, f"The {result.k} clusters and their outliers")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "method.png", dpi=90)
print(f"groups: {groups.k}\n{result}")

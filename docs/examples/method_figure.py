"""Draw the four steps of select_k on a small example, for docs/method.md."""

import sys

import matplotlib.pyplot as plt

import kmedfn
from kmedfn import datasets, plot

centers = [[-1.7, -3.5], [1.7, -3.5], [-4, 3.5], [4, 3.5]]
X = datasets.mixture(centers, 120, contamination=0.04, law="uniform", rng=3).X
groups = kmedfn.find_groups(X)
result = kmedfn.select_k(X, range(1, 13))

figure, panels = plt.subplots(2, 2, figsize=(10.5, 6.6), layout="constrained")
plot.clusters(X, groups, ax=panels[0, 0]).set_title(f"1. The groups: {groups.k} between valleys")
plot.distortion(result, ax=panels[0, 1]).set_title("2. The path: a fit at each k")
plot.support(result, ax=panels[1, 0]).set_title("3. The support of each k")
plot.clusters(X, result, ax=panels[1, 1]).set_title("4. The clusters and their outliers")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "method.png", dpi=90)
print(f"groups: {groups.k}\n{result}")

"""Compare a linear penalty and a start of one's own with the paper's procedure.

python docs/examples/study.py [trials] [rows a cluster]
"""

import sys
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import kmedfn

n_trials = int(sys.argv[1]) if len(sys.argv) > 1 else 50
size = int(sys.argv[2]) if len(sys.argv) > 2 else 200
ks = np.arange(1, 16)


def plus_plus(X, k, rng):
    """Draw each center with a chance in proportion to its distance from the earlier ones."""
    centers = X[[rng.integers(len(X))]]
    while len(centers) < k:
        distances = kmedfn.assign(X, centers)[1]
        centers = np.vstack([centers, rng.choice(X, p=distances / distances.sum())])
    return centers


STARTS = {"genie": "genie", "++": plus_plus}
SHAPES = {"sqrt": np.sqrt(ks), "linear": ks}  # Genie with the square root is the paper's procedure

records = []
for name, share, trial in product(["S1", "S2", "S3"], [0, 0.05, 0.1, 0.2], range(n_trials)):
    data = kmedfn.datasets.scenario(name, size, contamination=share, rng=trial)
    for start, init in STARTS.items():
        W = kmedfn.kmedians_path(data.X, ks, init=init, screen=False, rng=trial).distortions
        for penalty, shape in SHAPES.items():
            k = kmedfn.calibrate(ks, W, len(data.X), calibration="ddse", shape=shape).k
            records.append((name, share, f"{start}, {penalty}", k == len(data.centers)))

results = pd.DataFrame(records, columns=["scenario", "contamination", "variant", "right"])
table = results.pivot_table("right", ["scenario", "contamination"], "variant", sort=False)
print(table.to_string(float_format="{:.2f}".format))

figure, axes = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
for ax, name in zip(axes, ["S1", "S2", "S3"], strict=True):
    table.loc[name].plot(ax=ax, title=name, ylabel="share of right k", marker="o", legend=False)
axes[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
figure.savefig("study.png", dpi=90)

"""The measured deviation, the bound of Theorem 3.1 and the calibrated penalty, against k.

python docs/examples/theory_figure.py [picture]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import kmedfn
from kmedfn.strategies import simplex_law

n = 10**9
ks = np.arange(8, 257, 8)
rng = np.random.default_rng(0)


def mean_least_w_n(k):
    """Return the mean least W_n of a codebook of k atoms, which takes the k most frequent.

    Every such codebook has W = 1 / sqrt(2).
    """
    counts = np.sort(rng.multinomial(n, simplex_law(k).probabilities, 2000), axis=1)
    return np.sqrt(2) * counts[:, :k].sum(axis=1).mean() / n


W_n = np.array([mean_least_w_n(k) for k in ks])
deviations = 1 / np.sqrt(2) - W_n
penalties = kmedfn.slope_penalty(ks, W_n, n, calibration="ddse")
limits = [kmedfn.bounds.deviation_bound(k, n, 2 * k, 1) for k in ks]

figure, ax = plt.subplots(figsize=(9.5, 4), layout="constrained")
ax.loglog(ks, limits, label=r"Theorem 3.1: $48 \sqrt{k d / n}$, where $d = 2k$")
ax.loglog(ks, penalties, "--", label=r"calibrated penalty: $2 \hat S \sqrt{k / n}$")
ax.loglog(ks, deviations, ".", label=r"measured $E \sup (W - W_n)$")
ax.set(xlabel="k", ylabel="distortion", title="Simplex laws, with R = 1 and n = 1e9")
ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "theory.png", dpi=90)
print(f"penalty / deviation: {np.median(penalties / deviations):.2f}")

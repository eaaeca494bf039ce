"""From pixels to k, a picture of the centers, and new rows.

The data is the UCI optical digits set, with its own labels, as shipped with scikit-learn.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import adjusted_rand_score

import kmedfn

pixels, digits = load_digits(return_X_y=True)  # all columns have one unit, so no scaling
known = slice(1500)
new = slice(1500, None)

result = kmedfn.select_k(pixels[known], rng=0)
print(result)

static = np.random.default_rng(0).choice([0, 16], size=(30, 64))
labels, outliers = result.predict(np.concatenate([pixels[new], static]))
print(f"new rows: adjusted Rand index {adjusted_rand_score(digits[new], labels[:-30]):.2f}")
print(f"outliers: {outliers[:-30].mean():.0%} of new digits, {outliers[-30:].mean():.0%} of static")

figure, panels = plt.subplots(2, (result.k + 1) // 2, figsize=(9, 3.6), layout="constrained")
for panel in panels.flat:
    panel.set_axis_off()
for cluster, (panel, center) in enumerate(zip(panels.flat, result.centers, strict=False)):
    panel.imshow(center.reshape(8, 8), cmap="gray_r", vmin=0, vmax=16)
    panel.set_title(f"{np.count_nonzero(result.labels == cluster)} rows", fontsize=9)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "digits.png", dpi=70)

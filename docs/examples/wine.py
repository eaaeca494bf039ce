"""Find the three cultivars in the wine data, after corrupting 5% of its rows.

The data is the UCI Wine set, with its own cultivar labels, as shipped with scikit-learn.
"""

import sys

import pandas as pd
from sklearn.datasets import load_wine
from sklearn.metrics import adjusted_rand_score

import kmedfn
from kmedfn import datasets, plot

measurements, cultivars = load_wine(return_X_y=True, as_frame=True)
data = datasets.contaminate(kmedfn.robust_scale(measurements), 0.05, labels=cultivars, rng=0)
X = pd.DataFrame(data.X, columns=measurements.columns)

result = kmedfn.select_k(X)

clean = ~data.outliers
agreement = adjusted_rand_score(cultivars[clean], result.labels[clean])
picture = sys.argv[1] if len(sys.argv) > 1 else "wine_summary.png"
plot.summary(X, result).savefig(picture, dpi=80)

print(result)
print(kmedfn.cluster_table(X, result))
print(f"chosen k: {result.k}")
print(f"agreement with the cultivars on the clean rows (adjusted Rand index): {agreement:.3f}")
print(f"backend: {kmedfn.backend()}")
print(f"summary: {picture}")

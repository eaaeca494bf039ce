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
scaling = kmedfn.robust_scaling(measurements)
data = datasets.contaminate(scaling.transform(measurements), 0.05, labels=cultivars, rng=0)
wines = pd.DataFrame(scaling.inverse_transform(data.X), columns=measurements.columns)

result = kmedfn.select_k(scaling.transform(wines))

clean = ~data.outliers
agreement = adjusted_rand_score(cultivars[clean], result.labels[clean])
picture = sys.argv[1] if len(sys.argv) > 1 else "wine_summary.png"
plot.summary(wines, result, scaling=scaling).savefig(picture, dpi=88)

print(result)
print(kmedfn.cluster_table(wines, result, scaling=scaling))
print(f"chosen k: {result.k}")
print(f"agreement with the cultivars on the clean rows (adjusted Rand index): {agreement:.3f}")
print(f"backend: {kmedfn.backend()}")
print(f"summary: {picture}")

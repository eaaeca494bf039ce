"""Pickle one object of each public type that the installed kmedfn has, for test_stored.py.

    python tests/store_samples.py tests/data/stored/NAME [type ...]

Run it when a public type is added or gains a field. It never overwrites a sample.
"""

import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import kmedfn
from kmedfn import datasets, reference, strategies
from kmedfn.estimators import KMedians

X = np.loadtxt(Path(__file__).parent / "data/five_4d.csv", delimiter=",")
FRAME, KS = pd.DataFrame(X, columns=list("abcd")), range(1, 9)
W = [kmedfn.kmedians_offline(X, k, rng=0).distortion for k in KS]

# By the name of the type, and after a dash that of a variant.
SAMPLES = {
    "Calibration": lambda: kmedfn.calibrate(KS, W, len(X)),
    "ClusterTable": lambda: kmedfn.cluster_table(FRAME, kmedfn.select_k(FRAME, KS, rng=0)),
    "Clustering": lambda: kmedfn.kmedians_offline(FRAME, 5, rng=0),
    "Dataset": lambda: datasets.sphere(2, 3, 10, contamination=0.1, rng=0),
    "Fence": lambda: kmedfn.select_k(FRAME, KS, rng=0).fence,
    "FiniteLaw": lambda: strategies.FiniteLaw(X[:4].copy(), np.full(4, 0.25)),
    "Gap": lambda: kmedfn.gap_statistic(X, KS, n_references=3, rng=0),
    "Groups": lambda: kmedfn.find_groups(FRAME),
    "KMedians": lambda: KMedians(5, random_state=0).fit(FRAME),
    "KMedians-auto": lambda: KMedians("auto", random_state=0).fit(FRAME),
    "KMedians-stream": lambda: KMedians(5, random_state=0).partial_fit(FRAME),
    "KMedians-unfitted": lambda: KMedians(5, random_state=0),
    "OnlineState": lambda: kmedfn.online_update(kmedfn.online_start(FRAME, 5, rng=0), FRAME),
    "Path": lambda: kmedfn.kmedians_path(FRAME, KS, rng=0),
    "Resampling": lambda: kmedfn.resample_k(FRAME, n_resamples=3, rng=0),
    "RobustPCA": lambda: kmedfn.robust_pca(FRAME, 2),
    "RobustPCA-wide": lambda: kmedfn.robust_pca(FRAME[:3], 2),
    "Scaling": lambda: kmedfn.robust_scaling(FRAME),
    "Selection": lambda: kmedfn.select_k(FRAME, KS, rng=0),
    "Selection-silhouette": lambda: kmedfn.select_k(FRAME, KS, criterion="silhouette", rng=0),
    "SigClust": lambda: kmedfn.sigclust(X, rng=0),
    "reference.Clustering": lambda: reference.kmedians_offline(X, 5),
    "reference.Selection": lambda: reference.select_k(X, KS),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[2:] or SAMPLES:
        try:
            sample = SAMPLES[name]()
        except AttributeError as error:
            print(f"This release has no {name}: {error}")
        else:
            with open(folder / f"{name}.pickle", "xb") as file:
                pickle.dump(sample, file, protocol=4)

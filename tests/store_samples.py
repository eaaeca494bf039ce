"""Pickle one object of each public type that the installed kmedfn has, for test_stored.py.

    python tests/store_samples.py tests/data/stored/NAME [type ...]

Run it when a public type is added or gains a field. It never overwrites a sample. It then writes
returned.npz, with what the methods of each sample in the folder return in this release.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import kmedfn
from kmedfn import datasets, estimators, reference, strategies
from kmedfn.estimators import KMedians

X = np.loadtxt(Path(__file__).parent / "data/five_4d.csv", delimiter=",")
FRAME, KS = pd.DataFrame(X, columns=list("abcd")), range(1, 9)
W = [kmedfn.kmedians_offline(X, k, rng=0).distortion for k in KS]
# Two families of clusters, with a placeholder in some rows and three lone rows.
DIRTY = pd.concat([FRAME, FRAME + 400, 900 * FRAME[:3]], ignore_index=True)
DIRTY.loc[::12, "b"] = -999


def new_rows():
    """Rows on the way out from each cluster and in both families, some with the placeholder."""
    near_and_far = np.vstack([factor * X[::5] for factor in (1, 1.2, 1.5, 2, 4, 1000)])
    rows = np.vstack([near_and_far, near_and_far[::2] + 400])
    rows[::29, 1] = -999
    return pd.DataFrame(rows, columns=list("abcd"))


NEW = new_rows()


def described_rows(result):
    rows = NEW.copy()
    rows.loc[::17, "c"] = np.nan
    table = kmedfn.row_table(rows, result)
    return table.labels, table.outliers, table.distances, table.margins, table.odd_positions


def described_clusters(result):
    table = kmedfn.cluster_table(fitted_rows(result), result)
    return table.sizes, table.outlier_shares, table.radii, table.separations, table.examples


def numbers_of(tree):
    """A tree as one list, in which -1 opens a family and -2 closes it."""
    if isinstance(tree, int):
        return [tree]
    return [-1, *(number for member in tree for number in numbers_of(member)), -2]


def fitted_rows(result):
    return FRAME if len(result.labels) == len(X) else DIRTY


# By the name of the type, and after a dash that of a variant.
SAMPLES = {
    "Calibration": lambda: kmedfn.calibrate(KS, W, len(X)),
    "ClusterTable": lambda: kmedfn.cluster_table(FRAME, kmedfn.select_k(FRAME, KS, rng=0)),
    "ClusterScaling": lambda: kmedfn.cluster_scaling(FRAME * [1, 1, 1, 3], 5),
    "ClusterScaler": lambda: estimators.ClusterScaler(5).fit(FRAME * [1, 1, 1, 3]),
    "Clustering": lambda: kmedfn.kmedians_offline(FRAME, 5, rng=0),
    "Clustering-kmeans": lambda: kmedfn.kmeans(FRAME, 5, rng=0),
    "Clustering-fenced": lambda: kmedfn.select_k(DIRTY, rng=0).fit_at(2, DIRTY),
    "Clustering-dirty": lambda: kmedfn.kmedians_offline(DIRTY, 10, trim=0.15, rng=0),
    "Dataset": lambda: datasets.sphere(2, 3, 10, contamination=0.1, rng=0),
    "Fence": lambda: kmedfn.select_k(FRAME, KS, rng=0).fence,
    "FiniteLaw": lambda: strategies.FiniteLaw(X[:4].copy(), np.full(4, 0.25)),
    "Gap": lambda: kmedfn.gap_statistic(X, KS, n_references=3, rng=0),
    "Groups": lambda: kmedfn.find_groups(FRAME),
    "Groups-dirty": lambda: kmedfn.find_groups(DIRTY),
    "KMedians": lambda: KMedians(5, random_state=0).fit(FRAME),
    "KMedians-auto": lambda: KMedians("auto", random_state=0).fit(FRAME),
    "KMedians-dirty": lambda: KMedians(10, trim=0.15, random_state=0).fit(DIRTY),
    "KMedians-stream": lambda: KMedians(5, random_state=0).partial_fit(FRAME),
    "KMedians-unfitted": lambda: KMedians(5, random_state=0),
    "LearningCurve": lambda: kmedfn.learning_curve(
        lambda n, rng: rng.random(n), np.median, [3, 9, 27], best=0.5, n_trials=20, rng=0
    ),
    "MedianRegion": lambda: kmedfn.median_region(FRAME),
    "OnlineState": lambda: kmedfn.online_update(kmedfn.online_start(FRAME, 5, rng=0), FRAME),
    "Path": lambda: kmedfn.kmedians_path(FRAME, KS, rng=0),
    "Resampling": lambda: kmedfn.resample_k(FRAME, n_resamples=3, rng=0),
    "RobustPCA": lambda: kmedfn.robust_pca(FRAME, 2),
    "RobustPCA-wide": lambda: kmedfn.robust_pca(FRAME[:3], 2),
    "RowTable": lambda: kmedfn.row_table(X, kmedfn.select_k(FRAME, KS, rng=0)),
    "Scaling": lambda: kmedfn.robust_scaling(FRAME),
    "Selection": lambda: kmedfn.select_k(FRAME, KS, rng=0),
    "Selection-dirty": lambda: kmedfn.select_k(DIRTY, range(1, 16), rng=0),
    "Selection-online": lambda: kmedfn.select_k(FRAME, KS, method="online", rng=0),
    "Selection-paper": lambda: kmedfn.select_k(FRAME, KS, procedure="paper", rng=0),
    "Selection-silhouette": lambda: kmedfn.select_k(FRAME, KS, criterion="silhouette", rng=0),
    "SigClust": lambda: kmedfn.sigclust(X, rng=0),
    "reference.Clustering": lambda: reference.kmedians_offline(X, 5),
    "reference.Selection": lambda: reference.select_k(X, KS),
}

REPORTS = {"row_table": described_rows, "cluster_table of all": described_clusters}
CALLS = {
    "Clustering": REPORTS,
    "Groups": REPORTS,
    "ClusterTable": {
        "to_frame": lambda table: table.to_frame().drop(columns="set apart by"),
        "centers_frame": lambda table: table.centers_frame(),
    },
    "ClusterScaler": {"transform": lambda scaler: scaler.transform(FRAME[:9])},
    "ClusterScaling": {
        "transform": lambda scaling: scaling.transform(FRAME[:9]),
        "inverse_transform": lambda scaling: scaling.inverse_transform(X[:9]),
        "transform of new rows": lambda scaling: scaling.transform(NEW[::7]),
    },
    "LearningCurve": {
        "means": lambda curve: curve.means("overfit"),
        "test_errors": lambda curve: curve.test_errors("excess"),
        "standard_errors": lambda curve: curve.standard_errors("true"),
        "rate": lambda curve: curve.rate("excess"),
    },
    "MedianRegion": {
        "p_value": lambda region: region.p_value(region.median + X[:9] / 20),
        "contains": lambda region: region.contains(region.median + NEW / 20),
        "standard_errors": lambda region: region.standard_errors,
    },
    "RowTable": {"to_frame": lambda table: table.to_frame().drop(columns="odd column") * 1.0},
    "Fence": {"outside": lambda fence: fence.outside(1.2 * X)},
    "FiniteLaw": {
        "distortion": lambda law: law.distortion(X[:2]),
        "sample_counts": lambda law: law.sample_counts(99, rng=0),
    },
    "KMedians": {
        "predict": lambda model: model.predict(FRAME),
        "transform": lambda model: model.transform(FRAME[:9]),
        "score": lambda model: model.score(FRAME),
        "predict of new rows": lambda model: model.predict(NEW),
        "score of new rows": lambda model: model.score(NEW),
        "selection_.predict": lambda model: model.selection_.predict(NEW),
        "selection_.fit_at": lambda model: model.selection_.fit_at(5, FRAME).labels,
    },
    "OnlineState": {
        "online_update": lambda state: kmedfn.online_update(state, FRAME).centers,
        "row_table": described_rows,
    },
    "Path": {"centers_at": lambda path: np.vstack([path.centers_at(k) for k in KS])},
    "Resampling": {"agreement": lambda result: result.agreement},
    "RobustPCA": {"transform": lambda pca: pca.transform(FRAME[:9])},
    "Scaling": {
        "transform": lambda scaling: scaling.transform(FRAME[:9]),
        "inverse_transform": lambda scaling: scaling.inverse_transform(X[:9]),
    },
    "Selection": {
        "centers_at": lambda result: np.vstack([result.centers_at(k) for k in KS]),
        "fit_at": lambda result: [
            result.fit_at(k, fitted_rows(result)).labels for k in range(2, 6)
        ],
        "predict": lambda result: result.predict(1.2 * FRAME),
        "stability": lambda result: result.stability,
        "well_separated": lambda result: result.well_separated,
        "cluster_table": lambda result: kmedfn.cluster_table(fitted_rows(result), result).sizes,
        "predict of new rows": lambda result: result.predict(NEW),
        "tree": lambda result: numbers_of(result.tree),
        "scores": lambda result: result.scores,
        **REPORTS,
    },
}


def opened(file):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy and scikit-learn remark on other versions of theirs
        return pickle.loads(file.read_bytes())


def store_samples(folder, names):
    for name in names:
        if (folder / f"{name}.pickle").exists():
            continue
        try:
            sample = SAMPLES[name]()
        except (AttributeError, TypeError) as error:
            print(f"This release has no {name}: {error}")
        else:
            (folder / f"{name}.pickle").write_bytes(pickle.dumps(sample, protocol=4))


def store_what_they_return(folder):
    returned = {}
    for file in sorted(folder.glob("*.pickle")):
        for method, call in CALLS.get(file.stem.partition("-")[0], {}).items():
            try:
                returned[f"{file.stem}:{method}"] = np.asarray(call(opened(file)))
            except AttributeError as error:
                print(f"{file.stem} has no {method}: {error}")
    with open(folder / "returned.npz", "xb") as file:
        np.savez_compressed(file, **returned)


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir(parents=True, exist_ok=True)
    store_samples(target, sys.argv[2:] or SAMPLES)
    store_what_they_return(target)

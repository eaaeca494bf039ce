"""Record what the public functions return on 240 small inputs, and compare with a recording.

    python -m tests.snapshot record FILE [name ...]
    python -m tests.snapshot compare FILE [name ...]

Record before a change that should alter no result, and compare after each of its steps. A name is
a function, such as select_k, or one of its variants, such as select_k:paper. Whole numbers, masks
and text must be equal, and other numbers must agree to --tolerance of the largest in their array.
A field that only the present result has is ignored. Compare exits 1 if anything differs.
"""

import argparse
import dataclasses
import pickle
import sys
import warnings
from collections import Counter
from functools import cached_property
from pathlib import Path

import numpy as np

import kmedfn as km
from kmedfn import bounds, datasets, reference

N_INPUTS = 240
KS = range(1, 9)
SHOWN_DIFFERENCES = 5
# How a result was reached, which may change while the result does not.
IGNORED_FIELDS = ("n_iter",)


def with_far_rows(X, rng):
    X[::13] = 300 * rng.standard_cauchy(X[::13].shape)
    return X


def with_placeholders(X, rng):
    X[::11, 0] = -999
    return X


def with_constant_column(X, rng):
    X[:, -1] = 7
    return np.column_stack([X, rng.normal(size=len(X))])


# Each takes Gaussian groups and a generator. Their number is prime, so every stride meets them all.
KINDS = {
    "plain": lambda X, rng: X,
    "overlapping": lambda X, rng: X + 3 * rng.normal(size=X.shape),
    "heavy": lambda X, rng: X + rng.standard_t(2, X.shape),
    "far rows": with_far_rows,
    "whole": lambda X, rng: np.round(X),
    "counts": lambda X, rng: rng.poisson(np.abs(X) / 3),
    "prices": lambda X, rng: np.round(np.exp(X / 6), 2),
    "repeated": lambda X, rng: X[rng.integers(max(6, len(X) // 5), size=len(X))],
    "float32": lambda X, rng: X.astype(np.float32),
    "offset": lambda X, rng: 1e4 + X / 100,
    "placeholders": with_placeholders,
    "constant column": with_constant_column,
    "far group": lambda X, rng: X + 1e4 * (np.arange(len(X)) < len(X) // 4)[:, None],
}


class Input:
    """A seeded table, with everything else that the calls need. None of it comes from kmedfn."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        kind = list(KINDS)[seed % len(KINDS)]
        n = rng.choice([9, 30, 80, 200, 500], p=[0.1, 0.2, 0.3, 0.3, 0.1])
        d = rng.choice([1, 2, 3, 6, 20, 100], p=[0.2, 0.3, 0.2, 0.15, 0.1, 0.05])
        self.k = int(rng.integers(2, 6))
        self.labels = rng.permutation(np.arange(n) % self.k)
        groups = 8 * rng.normal(size=(self.k, d))[self.labels] + rng.normal(size=(n, d))
        self.X = KINDS[kind](groups, rng)
        self.start = self.X[rng.choice(n, self.k, replace=False)].astype(np.float64)
        self.new_rows = self.X[:20] * rng.choice([1, 1.1, 3], size=(min(n, 20), 1))
        self.weights = rng.integers(1, 5, n) if seed % 2 else rng.uniform(0.2, 2, n)
        falls = rng.exponential(size=12) * np.where(np.arange(12) < self.k, 1, 0.03)
        self.curve = np.arange(1, 13), 1 + falls.sum() - falls.cumsum(), n
        self.seed = seed
        self.name = f"Input({seed}): {kind}, {self.X.shape}, k={self.k}"

    @cached_property
    def fit(self):
        return km.kmedians_offline(self.X, self.k, init=self.start, trim=0.1 * (self.seed % 2))


def fitted(function, **options):
    return lambda case: function(case.X, case.k, rng=0, **options)


def selected(ks=KS, **options):
    return lambda case: km.select_k(case.X, ks, rng=0, **options)


def selection_and_its_methods(case):
    result = km.select_k(case.X, rng=0)
    return {
        "result": result,
        "predict": result.predict(case.new_rows),
        "fit_at": result.fit_at(int(result.ks[min(1, len(result.ks) - 1)]), case.X),
    }


def streamed(case):
    return km.online_update(km.online_start(case.X, case.k, rng=0), case.X)


def estimated(case):
    from kmedfn.estimators import KMedians  # scikit-learn takes a second to load

    model = KMedians(case.k if case.seed % 16 else "auto", random_state=0).fit(case.X)
    return model.cluster_centers_, model.labels_, model.predict(case.new_rows), model.score(case.X)


def learned(case):
    def law(n, rng):
        return case.X[rng.integers(len(case.X), size=n)]

    def fit(X):
        return km.kmedians_offline(X, 2, rng=0)

    return km.learning_curve(law, fit, [10, 20], n_trials=2, n_test=500, rng=0)


def all_bounds(case):
    n, d = case.X.shape
    return [
        bounds.deviation_bound(case.k, n, d, 2.0),
        bounds.penalty(case.k, n, d, 2.0),
        bounds.oracle_bound(case.curve[1][:5], n, d, 2.0),
        bounds.quantization_bound(case.k, d, 2.0),
        bounds.log_covering_number(0.1, case.k, d, 2.0),
        bounds.concentration_bound(0.1, n, 2.0),
        bounds.best_k_order(n, d),
        bounds.risk_rate(n, d),
    ]


def all_datasets(case):
    return [
        datasets.contaminate(case.X, 0.1, rng=0),
        datasets.mixture(case.start, 10, cluster_df=3, rng=0),
        datasets.scenario(f"S{1 + case.seed % 3}", 10, contamination=0.1, rng=0),
        datasets.sphere(case.k, 3, 10, contamination=0.1, law="uniform", rng=0),
    ]


# For each name: a stride, and the call. A costly call with a stride of 7 gets every seventh input.
CALLS = {
    "geometric_median": (1, lambda c: km.geometric_median(c.X)),
    "geometric_median:weights": (1, lambda c: km.geometric_median(c.X, weights=c.weights)),
    "geometric_median:asg": (2, lambda c: km.geometric_median(c.X, method="asg", rng=0)),
    "geometric_median:stack": (2, lambda c: km.geometric_median(np.stack([c.X, c.X**2]))),
    "group_medians": (1, lambda c: km.group_medians(c.X, c.labels)),
    "median_region": (2, lambda c: km.median_region(c.X)),
    "assign": (1, lambda c: km.assign(c.X, c.start)),
    "empirical_distortion": (1, lambda c: km.empirical_distortion(c.X, c.start)),
    "empirical_distortion:trim": (
        1,
        lambda c: km.empirical_distortion(c.X, c.start, weights=c.weights, trim=0.1),
    ),
    "genie": (1, lambda c: km.genie(c.X, c.k)),
    "kmedians_offline": (1, fitted(km.kmedians_offline)),
    "kmedians_offline:genie": (1, fitted(km.kmedians_offline, init="genie", screen=False)),
    "kmedians_offline:random": (3, fitted(km.kmedians_offline, init="random", screen=False)),
    "kmedians_offline:trim": (2, fitted(km.kmedians_offline, trim=0.1)),
    "kmedians_offline:given": (1, lambda c: c.fit),
    "kmedians_offline:weights": (
        3,
        lambda c: km.kmedians_offline(c.X, c.k, weights=c.weights, rng=0),
    ),
    "kmedians_offline:many": (5, lambda c: km.kmedians_offline(c.X, len(c.X) // 3, rng=0)),
    "kmedians_semi_online": (3, fitted(km.kmedians_semi_online)),
    "kmedians_online": (2, fitted(km.kmedians_online)),
    "kmeans": (2, fitted(km.kmeans)),
    "kmeans:genie": (3, fitted(km.kmeans, init="genie", screen=False)),
    "online_update": (3, streamed),
    "kmedians_path": (4, lambda c: km.kmedians_path(c.X, KS, rng=0)),
    "kmedians_path:genie": (
        3,
        lambda c: km.kmedians_path(c.X, KS, init="genie", screen=False, rng=0),
    ),
    "kmedians_path:trim": (9, lambda c: km.kmedians_path(c.X, KS, trim=0.1, rng=0)),
    "calibrate": (1, lambda c: km.calibrate(*c.curve)),
    "calibrate:jump": (2, lambda c: km.calibrate(*c.curve, calibration="jump")),
    "slope_penalty": (1, lambda c: km.slope_penalty(*c.curve, calibration="ddse")),
    "select_k": (1, selection_and_its_methods),
    "select_k:paper": (2, selected(procedure="paper")),
    "select_k:paper_online": (7, selected(procedure="paper", method="online")),
    "select_k:paper_gap": (23, selected(range(1, 6), procedure="paper", criterion="gap")),
    "select_k:ddse": (7, selected(calibration="ddse")),
    "select_k:kmeans": (7, selected(method="kmeans")),
    "select_k:online": (9, selected(method="online")),
    "select_k:silhouette": (7, selected(criterion="silhouette")),
    "select_k:sigclust": (29, selected(range(1, 5), criterion="sigclust")),
    "select_k:min_size": (9, selected(min_size=0.1)),
    "select_k:weights": (7, lambda c: km.select_k(c.X, weights=c.weights, rng=0)),
    "find_groups": (3, lambda c: km.find_groups(c.X, rng=0)),
    "resample_k": (17, lambda c: km.resample_k(c.X, n_resamples=3, rng=0)),
    "resample_centers": (3, lambda c: km.resample_centers(c.X, c.fit, n_resamples=4, rng=0)),
    "silhouette": (1, lambda c: km.silhouette(c.X, c.labels)),
    "silhouette:weights": (3, lambda c: km.silhouette(c.X, c.labels, weights=c.weights)),
    "cluster_quality": (1, lambda c: km.cluster_quality(c.X, c.labels, rng=0)),
    "gap_statistic": (11, lambda c: km.gap_statistic(c.X, range(1, 6), n_references=3, rng=0)),
    "learning_curve": (29, learned),
    "sigclust": (5, lambda c: km.sigclust(c.X, n_simulations=10, rng=0)),
    "robust_scale": (1, lambda c: km.robust_scale(c.X)),
    "robust_scaling": (1, lambda c: km.robust_scaling(c.X)),
    "robust_pca": (3, lambda c: km.robust_pca(c.X, 1)),
    "cluster_scaling": (7, lambda c: km.cluster_scaling(c.X, c.k, rng=0).transform(c.new_rows)),
    "cluster_table": (1, lambda c: km.cluster_table(c.X, c.fit)),
    "cluster_table:labels": (3, lambda c: km.cluster_table(c.X, c.labels)),
    "row_table": (1, lambda c: km.row_table(c.new_rows, c.fit)),
    "KMedians": (8, estimated),
    "bounds": (5, all_bounds),
    "datasets": (5, all_datasets),
    "reference": (11, lambda c: reference.kmedians_offline(c.X[:80], c.k, max_iter=3, tol=1e-6)),
}


def flattened(value, path=""):
    """Return the arrays in a result of any type, each under its path, such as `.fence.radii`."""
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif hasattr(value, "_asdict"):
        value = value._asdict()
    elif isinstance(value, (list, tuple)):
        value = {"length": len(value), **dict(enumerate(value))}
    if not isinstance(value, dict):
        return {path: np.asarray(value)}
    arrays = {}
    for name, part in value.items():
        if name not in IGNORED_FIELDS:
            arrays |= flattened(part, f"{path}.{name}")
    return arrays


def outcome(call, case):
    """Return the arrays that a call gives and the kinds of its warnings, or the kind of error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            arrays = flattened(call(case))
        except Exception as error:
            return {"error": np.asarray(type(error).__name__)}
    kinds = sorted({warning.category.__name__ for warning in caught})
    return {"error": np.asarray(""), **arrays, "warnings": np.asarray(" ".join(kinds))}


def results_of(name):
    stride, call = CALLS[name]
    cases = map(Input, range(0, N_INPUTS, stride))
    return {case.name: outcome(call, case) for case in cases}


def difference(then, now, tolerance):
    """Say how two arrays differ, or return None if they agree."""
    if then.shape != now.shape:
        return f"shape {then.shape} -> {now.shape}"
    if then.dtype.kind == now.dtype.kind == "f":
        largest = np.abs(then[np.isfinite(then)]).max(initial=0)
        differs = ~np.isclose(then, now, rtol=0, atol=tolerance * largest + 1e-12, equal_nan=True)
    else:
        differs = then.astype(object) != now.astype(object)
    if not np.any(differs):
        return None
    return f"{then[differs][0]} -> {now[differs][0]} ({np.sum(differs)} of {then.size})"


def differences(then, now, tolerance):
    """Return how each field of a recorded outcome differs now, for those that do."""
    found = {}
    for path, array in then.items():
        text = difference(array, now[path], tolerance) if path in now else "is gone"
        if text:
            found[path] = text
    return found


def compare(name, recorded, tolerance, ignored=()):
    """Print where a call's results differ from the recorded ones, and return on how many inputs."""
    changed = {}
    for case, now in results_of(name).items():
        found = differences(recorded[case], now, tolerance)
        found = {path: text for path, text in found.items() if not {*path.split(".")} & {*ignored}}
        if found:
            changed[case] = found
    print(f"{name}: {len(changed)} of {len(recorded)} differ", flush=True)
    if changed:
        fields = Counter(path for found in changed.values() for path in found)
        print("  fields:", ", ".join(f"{path} {count}" for path, count in fields.most_common(12)))
    for case in list(changed)[:SHOWN_DIFFERENCES]:
        path, text = next(iter(changed[case].items()))
        print(f"  {case}: {path} {text}")
    return len(changed)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("names", nargs="*", default=list(CALLS))
    parser.add_argument("--tolerance", type=float, default=1e-6)
    parser.add_argument("--ignore", nargs="+", default=[], metavar="FIELD")
    options = parser.parse_args(arguments)
    names = [name for name in CALLS if {name, name.partition(":")[0]} & {*options.names}]
    unknown = {*options.names} - {*names} - {name.partition(":")[0] for name in names}
    if unknown:
        parser.error(f"unknown: {', '.join(sorted(unknown))}. The names are {', '.join(CALLS)}")
    print(f"kmedfn from {Path(km.__file__).parent}")
    if options.action == "record":
        options.file.write_bytes(pickle.dumps({name: results_of(name) for name in names}))
        return 0
    recorded = pickle.loads(options.file.read_bytes())
    counts = [compare(name, recorded[name], options.tolerance, options.ignore) for name in names]
    return int(any(counts))


if __name__ == "__main__":
    sys.exit(main())

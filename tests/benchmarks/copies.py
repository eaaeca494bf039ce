"""The time of the files in kmedfn/reference/ over the package's, on NumPy and compiled.

    OPENBLAS_NUM_THREADS=1 python -m tests.benchmarks.copies [function ...]

Both run on one thread, take turns, and do the paper's work. A time is the least CPU time of 10.
"""

import sys
import time
from functools import partial

import numpy as np

import kmedfn
from kmedfn import datasets, reference

from ..reference.versions import ON_NUMPY

ROUNDS = 5
FUNCTIONS = "geometric_median empirical_distortion kmedians_offline kmedians_online select_k"
PROBLEMS = {
    "S2": (datasets.scenario("S2", contamination=0.1, rng=0).X, 5),
    "S3": (datasets.scenario("S3", contamination=0.1, rng=0).X, 3),
    "1,000 x 100": (datasets.sphere(10, 100, 100, contamination=0.05, rng=0).X, 10),
    "20,000 x 16": (datasets.sphere(10, 16, 2000, contamination=0.05, rng=0).X, 10),
}
MOST_GENIE_ROWS = 5000  # select_k skips larger problems, since its time is then Genie's


def call_of(module, name, X, k, start):
    arguments, options = {
        "geometric_median": ([X], {"tol": 1e-8}),
        "empirical_distortion": ([X, start], {}),
        "kmedians_offline": ([X, k], {"init": start, "tol": 1e-8}),
        "kmedians_online": ([X, k], {"init": start, "c_gamma": 1.0, "shuffle": False}),
        "select_k": ([X, range(1, 16)], {"procedure": "paper"} if module is kmedfn else {}),
    }[name]
    if module is kmedfn:
        options["workers"] = 1
    return partial(getattr(module, name), *arguments, **options)


def seconds_of(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def main(names):
    if reference.kmedians.LOOPS is None:
        sys.exit("kmedfn/reference/kmedfn_loops.pyx is not compiled.")
    modules = kmedfn, ON_NUMPY, reference
    print(f"The geometric mean, and then the ratio on each of {', '.join(PROBLEMS)}.")
    for name in names:
        ratios = []
        for X, k in PROBLEMS.values():
            if name == "select_k" and len(X) > MOST_GENIE_ROWS:
                continue
            noise = np.random.default_rng(0).normal(size=(k, X.shape[1]))
            start = kmedfn.kmedians_offline(X, k, rng=0).centers + 0.5 * noise
            calls = [call_of(module, name, X, k, start) for module in modules]
            # The second of two calls in a row finds its data in the cache, as in a simulation.
            rounds = [[min(map(seconds_of, [call] * 2)) for call in calls] for _ in range(ROUNDS)]
            package, *copies = np.min(rounds, axis=0)
            ratios.append(np.array(copies) / package)
        for label, own in zip(("NumPy", "compiled"), np.transpose(ratios), strict=True):
            mean = np.exp(np.log(own).mean())
            print(f"{name:21} {label:9} {mean:5.1f}  {own.round(1)}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or FUNCTIONS.split())

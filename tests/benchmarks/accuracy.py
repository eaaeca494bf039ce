"""How often select_k finds the true k in each kind of hard data, for docs/accuracy.md.

    python -m tests.benchmarks.accuracy [--trials N] [--seed S] [--data FOLDER]

With --data, the folder of NAME.data.gz and NAME.labels0.gz files from Gagolewski's clustering
benchmark suite, it also counts how often kmedians_offline finds every cluster at the true k.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer, load_iris

import kmedfn

from ..helpers import finds_every_center
from ..kinds import KINDS, LIMITS, contaminated, scaled_spending


def shipped(load):
    return lambda rng: contaminated(kmedfn.robust_scale(load().data), 0.05, rng)


def choices(cases, trials, seed, **options):
    for index, (name, (k, draw)) in enumerate(cases.items()):
        samples = (draw(np.random.default_rng([seed, index, trial])) for trial in range(trials))
        found = Counter(
            kmedfn.select_k(X, rng=trial, **options).k for trial, X in enumerate(samples)
        )
        right = found.pop(k, 0)
        others = ", ".join(f"{other} ({count})" for other, count in found.most_common())
        print(f"| {name} | {k} | {right} | {others} |", flush=True)


def agreement_on_weak_structure(sets):
    agreeing = []
    for rng in map(np.random.default_rng, range(sets)):
        X = scaled_spending(rng)
        agreeing.append(max(Counter(kmedfn.select_k(X, rng=seed).k for seed in range(10)).values()))
    steady = sum(count >= 9 for count in agreeing)
    print(f"weak structure: 9 of 10 seeds agree on {steady} of {sets} sets; least {min(agreeing)}")


def every_cluster_found(folder):
    for name in ("s1", "s3", "a1", "a3", "unbalance"):
        X, labels = (np.loadtxt(folder / f"{name}.{part}.gz") for part in ("data", "labels0"))
        truth = np.array([X[labels == label].mean(axis=0) for label in np.unique(labels)])
        fits = (kmedfn.kmedians_offline(X, len(truth), rng=seed) for seed in range(20))
        hits = sum(finds_every_center(truth, fit.centers) for fit in fits)
        print(f"{name}: every cluster found in {hits} of 20 seeds")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--data", type=Path)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kmedfn.RangeWarning)
    real = {
        "Wisconsin breast cancer": (2, shipped(load_breast_cancer)),
        "iris": (3, shipped(load_iris)),
    }
    print(f"| kind | true k | right, of {arguments.trials} | other choices |\n|---|---|---|---|")
    choices(KINDS | LIMITS | real, arguments.trials, arguments.seed)
    agreement_on_weak_structure(arguments.trials)
    if arguments.data:
        every_cluster_found(arguments.data)

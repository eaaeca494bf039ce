"""How often 95% regions and intervals hold the truth. Prints the table of docs/theory.md.

python -m tests.benchmarks.coverage [--draws N]
"""

import argparse

import numpy as np
from scipy import stats

import kmedfn

from .boards import pool, print_row

SHAPES = (20, 2), (30, 5), (50, 20), (100, 10), (400, 3)
LAWS = {"Gaussian": None, "Student, 3": 3, "Cauchy": 1}
PAIR = np.array([[-1.5, 0], [1.5, 0]])


def covered(case):
    """By the region, and by the plain ellipsoid. The longest axis is 5 times the shortest."""
    (n, d), df, seed = case
    rng = np.random.default_rng([n, d, seed])
    radii = 1 if df is None else np.sqrt(df / rng.chisquare(df, (n, 1)))
    region = kmedfn.median_region(rng.normal(size=(n, d)) * np.geomspace(5, 1, d) * radii)
    square = region.median @ np.linalg.solve(region.covariance, region.median)
    return region.contains(np.zeros(d)), stats.chi2.sf(square, d) > 0.05


def rejects_a_shift(seed):
    rows = np.random.default_rng(seed).normal(size=(200, 3))
    return not kmedfn.median_region(rows).contains([0.35, 0, 0])


def with_a_rare_column(n, seed):
    """Two Gaussian columns, and one that is 1 in 2% of the rows and else 0."""
    rng = np.random.default_rng([n, seed])
    return np.column_stack([rng.normal(size=(n, 2)), rng.random(n) < 0.02])


def two_clusters(n, seed):
    rng = np.random.default_rng([n, seed])
    X = PAIR[rng.integers(2, size=n)] + rng.normal(size=(n, 2))
    return X, kmedfn.kmedians_offline(X, 2, rng=0)


def centers_covered(case):
    truth, n, seed = case
    X, fit = two_clusters(n, seed)
    draws = kmedfn.resample_centers(X, fit, rng=seed)[:, fit.centers[:, 0].argsort()]
    low, high = np.quantile(draws, [0.025, 0.975], axis=0)
    return np.mean((low <= truth) & (truth <= high))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=1000)
    seeds = range(parser.parse_args().draws)
    print_row("rows x columns", *LAWS, "the ellipsoid, at its worst", header=True)
    with pool() as workers:
        for shape in SHAPES:
            cases = [(shape, df, seed) for df in LAWS.values() for seed in seeds]
            rates = np.reshape(workers.map(covered, cases), (len(LAWS), -1, 2)).mean(axis=1)
            cells = (f"{rate:.1%}" for rate in (*rates[:, 0], rates[:, 1].min()))
            print_row("{} x {}".format(*shape), *cells)
        print(f"\nA shift is rejected in {np.mean(workers.map(rejects_a_shift, seeds)):.1%}.")
        truth = [0, 0, kmedfn.geometric_median(with_a_rare_column(2_000_000, 0))[2]]
        held = [kmedfn.median_region(with_a_rare_column(30, s)).contains(truth) for s in seeds]
        print(f"On 30 rows with a rare yes/no column, the region covers {np.mean(held):.1%}.")
        truth = PAIR / 1.5 * np.abs(two_clusters(2_000_000, 0)[1].centers[:, 0]).mean()
        for n in (100, 1000):
            rate = np.mean(workers.map(centers_covered, [(truth, n, seed) for seed in seeds[::4]]))
            print(f"On {n} rows, resample_centers covers {rate:.1%} of the centers' entries.")

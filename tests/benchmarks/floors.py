"""Score select_k on kinds of problems that it gets right most of the time, but not always.

    python -m tests.benchmarks.floors [--draws N] [--seed S] [words of a name]

A test of such a kind would break on any harmless refit. Here each has a floor for its share of
right answers. The script exits 1 if a share is over two standard errors below its floor.
"""

import argparse
import math
import sys
from functools import partial

import numpy as np

from kmedfn import datasets, select_k

from ..problems.changes import changed
from ..problems.kinds import CLOSE_CALLS, KINDS, around
from .boards import GENERATORS, pool, print_row


def of_generator(name, rng):
    X, y = GENERATORS[name](rng)[:2]
    return select_k(X, rng=0).k == y.max() + 1


def of_kind(name, rng):
    k, draw = KINDS[name]
    return select_k(draw(rng), rng=0).k == k


def after_changes(rng):
    X, y, options = changed(rng)
    return select_k(X, rng=0, **options).k == y.max() + 1


def few_rows_in_two_humps(rng):
    centers = [[0, 0, 0, 0], [5, -1.25, 0, 0], [5, 1.25, 0, 0]]
    return select_k(around(centers, [22, 15, 15], rng)).k in (2, 3)


def three_groups_of_five_rows(rng):
    return select_k(around([[0, 0], [7, 0], [14, 0]], 5, rng)).k == 3


def two_close_groups_beside_two_far_ones(rng):
    return select_k(around([[0, 0], [3.4, 0], [-3.5, 7], [6.9, 7]], 120, rng)).k == 4


def the_papers_first_scenario_on_few_rows(rng):
    return select_k(datasets.scenario("S1", 50, rng=rng).X).k == 4


def a_small_group_at_the_center_of_far_outliers(rng):
    X = around([[0, 0], [9, 0], [-9, 0], [0, 9], [0, -9]], 45, rng)
    return select_k(np.r_[X, 100 * rng.standard_t(1, (30, 2))]).k == 5


def a_slight_contamination_between_far_groups(rng):
    X = around(25 * np.eye(3, 5), 400, rng)
    return select_k(np.r_[X, rng.standard_t(1, (24, 5))]).k == 3


def a_few_outliers_in_many_columns(rng):
    return select_k(datasets.sphere(10, 200, 100, contamination=0.02, df=2, rng=rng).X).k == 10


def a_wild_cell_in_two_rows_of_five(rng):
    X = around(12 * np.eye(3, 6), 200, rng)
    X[rng.permutation(600)[:240], rng.integers(6, size=240)] += rng.uniform(-500, 500, 240)
    return select_k(X).k == 3


def many_far_rows_beyond_the_sample(rng):
    X = datasets.sphere(16, 16, [10_000] * 15 + [750], contamination=0.05, rng=rng).X
    return select_k(X, rng=0).k == 16


BOARD_FLOORS = {
    "plain": 0.98,
    "wild": 0.95,
    "tables": 0.92,
    "one table": 0.9,
    "nested": 0.95,
    "short": 0.97,
    "one short": 0.93,
    "heavy": 0.95,
    "background": 0.94,
    "crowded middle": 0.85,
    "skewed amounts": 0.8,
}
KIND_FLOORS = dict.fromkeys(CLOSE_CALLS, 0.85) | {"a core of 10% contamination, d = 3": 0.7}
CASE_FLOORS = {
    after_changes: 0.98,
    few_rows_in_two_humps: 0.95,
    three_groups_of_five_rows: 0.75,
    two_close_groups_beside_two_far_ones: 0.85,
    the_papers_first_scenario_on_few_rows: 0.8,
    a_small_group_at_the_center_of_far_outliers: 0.95,
    a_slight_contamination_between_far_groups: 0.85,
    a_few_outliers_in_many_columns: 0.95,
    a_wild_cell_in_two_rows_of_five: 0.95,
    many_far_rows_beyond_the_sample: 0.9,
}
# For each name: a function that says whether one draw is right, and the floor.
FLOORS = {name: (partial(of_generator, name), floor) for name, floor in BOARD_FLOORS.items()}
FLOORS |= {name: (partial(of_kind, name), floor) for name, floor in KIND_FLOORS.items()}
FLOORS |= {case.__name__.replace("_", " "): (case, floor) for case, floor in CASE_FLOORS.items()}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--seed", type=int, default=11)
    options = parser.parse_args()
    n_failed = 0
    print_row("kind", "right", "floor", "", header=True)
    with pool() as workers:
        for name, (is_right, floor) in FLOORS.items():
            if any(words in name for words in options.words):
                rngs = np.random.default_rng(options.seed).spawn(options.draws)
                share = np.mean(workers.map(is_right, rngs))
                is_under = share < floor - 2 * math.sqrt(floor * (1 - floor) / options.draws)
                n_failed += is_under
                print_row(name, f"{share:.2f}", floor, "UNDER" if is_under else "")
    sys.exit(1 if n_failed else 0)

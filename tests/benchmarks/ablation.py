"""Switch off each of our steps in turn, and print what select_k loses. For docs/internals.md.

python -m tests.benchmarks.ablation [--real FOLDER] [--draws N] [--trials N] [--seed S] [step ...]
"""

import argparse
from collections import Counter
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import kmedfn
from kmedfn.groups.placeholders import no_placeholders
from kmedfn.groups.rounding import Grid

from .boards import agreement, pool, print_row, problems


def none_of(rows, *_):
    return np.zeros(len(rows), bool)


# Each step, the name in kmedfn that does it, and what stands in for that.
STEPS = {
    "placeholders": ("groups.prepare.find_placeholders", lambda *_: no_placeholders()),
    "near copies": ("groups.prepare.originals_of", lambda points: (np.arange(len(points)), 0.0)),
    "spreading": ("groups.prepare.grid_of", lambda rows, _: Grid(np.zeros(rows.shape[1]), {}, 0)),
    "heaps": ("groups.rounding._coarser_cells", lambda *_: None),
    "uneven grids": ("groups.rounding._uneven_cells", lambda *_: None),
    "islands of rows": ("groups.islands.islands_of_rows", lambda *_: None),
    "islands of groups": ("groups.islands.islands_of_groups", lambda *_: None),
    "clear borders": ("groups.islands.merge_unclear_clusters", lambda island, centers: centers),
    "strangers": ("groups.survey.strangers_among", none_of),
    "screen": ("groups.survey.isolated_rows", none_of),
    "signal axes": ("groups.search.on_signal_axes", lambda points, _: points),
    "search inside": ("groups.search.MOST_DEPTH", 1),
    "sparse groups": ("groups.survey.sparse_groups", lambda *_: []),
    "background": ("groups.survey.background_patches", lambda *a: none_of(a[2])),
    "confirm": ("groups.survey.confirmed_centers", lambda points, dense, centers: centers),
    "core": ("groups.survey.contamination_core", lambda *a: none_of(a[1])),
    "tiny groups": ("groups.survey.tiny_groups", lambda *_: []),
    "repeated rows": ("groups.survey._with_repeated_rows", lambda rows, *found: found[:2]),
    "missed groups": ("selection.default.missed_groups", lambda *a: ([], a[1].placeholders)),
}
BOARDS = ("plain", "nested", "short", "heavy", "tables", "wild", "single", "people", "real")


def outcome(step, problem):
    X, y, k = problem.draw()
    target, stand_in = STEPS.get(step, (None, None))
    with mock.patch(f"kmedfn.{target}", stand_in) if target else nullcontext():
        result = kmedfn.select_k(X, rng=0)
    if problem.board == "real":
        return agreement(y, result.labels)
    return result.k == k or problem.excuses(result)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("steps", nargs="*", metavar="step", help=", ".join(STEPS))
    parser.add_argument("--real", type=Path, help="a folder of NAME.npz files with X and y")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--trials", type=int, default=3, help="of each kind")
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.steps) - set(STEPS):
        parser.error(f"unknown step: {', '.join(unknown)}")
    cases = problems(options.seed, options.draws, options.trials, options.real)
    boards = [board for board in BOARDS if cases[board]]
    print_row("without", *boards, "kinds: more misses", header=True)
    with pool() as workers:
        for step in ["nothing", *(options.steps or STEPS)]:
            score = partial(outcome, step)
            means = [np.mean(workers.map(score, cases[board], 1)) for board in boards]
            hits = zip(cases["kinds"], workers.map(score, cases["kinds"], 1), strict=True)
            misses = Counter(case.source for case, hit in hits if not hit)
            if step == "nothing":
                usual = misses
            missed = "; ".join(f"{kind} ({count})" for kind, count in (misses - usual).items())
            print_row(step, *(f"{mean:.3f}" for mean in means), missed)

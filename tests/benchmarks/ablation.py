"""Switch off each of our steps in turn, and print what select_k loses. For docs/internals.md.

    python -m tests.benchmarks.ablation [--real FOLDER] [--faults FILE] [--draws N] [step ...]

Each step is switched at one place: its function is replaced wherever the package holds it. A
problem is run again only if the step did something on it, so a step that is seldom used costs
little. FILE is a script with a dict CHECKS of lists of functions rng -> bool.
"""

import argparse
import runpy
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np

import kmedfn
from kmedfn.groups.placeholders import no_placeholders
from kmedfn.groups.rounding import even_grid
from kmedfn.groups.screen import Probing

from ..snapshot import flattened
from .boards import agreement, pool, print_row, problems


def first(argument, *_, **__):
    return argument


def nothing(*_):
    return None


def no_rows(rows, *_):
    return np.zeros(len(rows), bool)


def no_groups(*_):
    return []


# Each step, the name in kmedfn.groups that does it, and what stands in for that.
STEPS = {
    "placeholders": ("placeholders.find_placeholders", lambda *_: no_placeholders()),
    "near copies": ("copies.originals_of", lambda points: (np.arange(len(points)), 0.0)),
    "copies count once": ("prepare._effective_counts", first),
    "rounding": ("rounding.grid_of", lambda points, _: even_grid(points.shape[1], 0.0)),
    "heaps": ("rounding._coarser_cells", nothing),
    "uneven grids": ("rounding._uneven_cells", nothing),
    "a few values": ("rounding.is_a_few_values", lambda *_: False),
    "grids of islands": ("prepare.PreparedRows.island", lambda rows, kept: rows.part(kept)),
    "islands of rows": ("islands.islands_of_rows", nothing),
    "islands of groups": ("islands.islands_of_groups", nothing),
    "islands among strangers": ("screen.are_mostly_strangers", lambda *_: False),
    "clear borders": ("islands.unions_of_clusters", lambda _, centers: np.arange(len(centers))),
    "clear gaps": ("valleys._has_clear_gap", lambda *_: False),
    "isolated rows": ("screen.isolated_rows", no_rows),
    "probes": ("screen.probed", lambda points, *_: Probing(no_rows(points), False)),
    "strangers": ("screen.strangers_among", no_rows),
    "signal axes": ("axes.on_signal_axes", first),
    "search inside": ("cells._groups_inside", lambda points, *_: [np.arange(len(points))]),
    "sparse groups": ("clumps.sparse_groups", no_groups),
    "scatter patches": ("contamination.scatter_patches", lambda *given: no_rows(given[2])),
    "confirmed borders": ("survey._with_confirmed_borders", first),
    "contamination core": ("contamination.contamination_core", lambda *given: no_rows(given[1])),
    "tiny groups": ("clumps.tiny_groups", no_groups),
    "repeated rows": ("survey._with_repeated_rows", first),
    "missed groups": ("search.with_missed_groups", first),
    "pooled radii": ("fence._pooled_radii", lambda _, members, __: np.zeros(len(members))),
    "fence ends at others": ("fence._where_others_begin", lambda *_: np.inf),
    "fence holds most": ("fence._room_for_most", lambda *_: 0.0),
}
# How many problems of each board are drawn, in times --draws. Small problems cost little.
BOARDS = {
    "plain": 0.5,
    "nested": 0.5,
    "short": 1,
    "one short": 1,
    "tables": 2,
    "one table": 1,
    "background": 0.5,
    "copies": 0.5,
    "tiny": 0.5,
    "repeated outliers": 0.5,
    "nested in scatter": 1,
    "heavy": 0.25,
    "wild": 0.25,
    "people": 0.25,
    "topics": 0.25,
    "kinds": None,
    "real": None,
}
MOST_MARKED = 0.05  # of the clean rows, in a right answer
LEAST_CHANGE = 0.1  # of the adjusted Rand index, for a real set to count as won or lost


def original_of(step):
    """Return the function that does a step, and the module or class that defines it."""
    module, *path = STEPS[step][0].split(".")
    owner = sys.modules[f"kmedfn.groups.{module}"]
    for name in path[:-1]:
        owner = getattr(owner, name)
    return getattr(owner, path[-1]), owner


@contextmanager
def replaced(step, stand_in):
    """Put `stand_in` in the place of a step's function, in every module that has imported it."""
    original, owner = original_of(step)
    modules = [module for name, module in sys.modules.items() if name.startswith("kmedfn.")]
    with ExitStack() as stack:
        for holder in {owner, *modules}:
            if vars(holder).get(original.__name__) is original:
                stack.enter_context(mock.patch.object(holder, original.__name__, stand_in))
        yield


def are_equal(a, b):
    if a is b:
        return True
    left = flattened(a)
    right = flattened(b)
    return left.keys() == right.keys() and all(np.array_equal(left[at], right[at]) for at in left)


def watched(step, used):
    """Return the step's function, which also adds the step to `used` if its stand-in differs."""
    original = original_of(step)[0]

    def function(*arguments, **options):
        result = original(*arguments, **options)
        if step not in used and not are_equal(result, STEPS[step][1](*arguments, **options)):
            used.add(step)
        return result

    return function


def changes_by_step(steps, merit):
    """Return merit() with all steps on, and how it changes without each step that it uses."""
    used = set()
    with ExitStack() as stack:
        for step in steps:
            stack.enter_context(replaced(step, watched(step, used)))
        usual = merit()
    changes = {}
    for step in used:
        with replaced(step, STEPS[step][1]):
            try:
                changes[step] = merit() - usual
            except Exception:  # a later step relies on this one
                changes[step] = -usual
    return usual, changes


def of_problem(steps, problem):
    X, y, k = problem.draw()

    def merit():
        result = kmedfn.select_k(X, rng=0, workers=1)
        if problem.board == "real":
            return agreement(y, result.labels)
        marked = 0 if y is None else result.outliers[y >= 0].mean()
        is_small = problem.board in ("short", "one short")  # one row is over 5% there
        return float(result.k == k and (marked <= MOST_MARKED or is_small))

    return changes_by_step(steps, merit)


@cache
def checks_in(file):
    return {
        check.__name__: check for some in runpy.run_path(file)["CHECKS"].values() for check in some
    }


def of_fault(steps, file, name):
    def merit():
        try:
            return float(checks_in(file)[name](np.random.default_rng(0)))
        except Exception:
            return 0.0

    return changes_by_step(steps, merit)


def print_step(step, cases):
    """Print how many cases are lost and won without a step, and where."""
    lost = Counter(name for name, changes in cases if changes.get(step, 0) < -LEAST_CHANGE)
    won = Counter(name for name, changes in cases if changes.get(step, 0) > LEAST_CHANGE)
    n_used = sum(step in changes for _, changes in cases)
    lists = ("; ".join(f"{name} {n}" for name, n in each.most_common()) for each in (lost, won))
    print_row(step, n_used, lost.total(), won.total(), *lists)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("steps", nargs="*", metavar="step", help=", ".join(STEPS))
    parser.add_argument("--real", type=Path, help="a folder of NAME.npz files with X and y")
    parser.add_argument("--faults", help="a script with CHECKS")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.steps) - set(STEPS):
        parser.error(f"unknown step: {', '.join(unknown)}")
    steps = options.steps or list(STEPS)
    boards = problems(options.seed, 2 * options.draws, 1, options.real)
    chosen = [
        problem
        for board, share in BOARDS.items()
        for problem in boards[board][: share and round(share * options.draws)]
    ]
    checks = list(checks_in(options.faults)) if options.faults else []
    with pool() as workers:
        results = workers.map(partial(of_problem, steps), chosen, 1)
        results += workers.map(partial(of_fault, steps, options.faults), checks, 1)
    names = [each.source if each.board == "kinds" else each.board for each in chosen] + checks
    cases = [(name, changes) for name, (_, changes) in zip(names, results, strict=True)]
    print(f"{len(chosen)} problems and {len(checks)} checks\n")
    print_row("without", "used on", "lost", "won", "lost where", "won where", header=True)
    for step in steps:
        print_step(step, cases)

"""Switch off each of our steps in turn, and print what select_k loses. For docs/accuracy.md.

python -m tests.benchmarks.ablation [--real FOLDER] [--draws N] [--trials N] [--seed S] [step ...]
"""

import argparse
import time
from collections import Counter
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import kmedfn

from ..kinds import KINDS, LIMITS
from .boards import agreement, pool, problems

NO_MARKS = np.empty(0, np.intp), np.empty(0)
# Each step, the name in kmedfn that does it, and what stands in for that.
STEPS = {
    "placeholders": ("selection.select.sample_placeholders", lambda *_: NO_MARKS),
    "dither": ("groups.counting._rounding_steps", lambda probe: np.zeros(probe.shape[1])),
    "few values": ("groups.find.is_a_few_values", lambda *_: False),
    "screen": ("groups.find.isolated_rows", lambda distances: np.zeros(len(distances), bool)),
    "signal axes": ("groups.search.signal_axes", lambda points: np.eye(points.shape[1])),
    "search inside": ("groups.search.MOST_LEVELS", 1),
    "sparse groups": ("groups.find.sparse_groups", lambda *_: []),
    "background": ("groups.find.background_patches", lambda *a: np.zeros(len(a[2]), bool)),
    "confirm": ("groups.find.confirm", lambda points, dense, middles: middles),
    "core": ("groups.find.contamination_core", lambda *a: np.zeros(len(a[1]), bool)),
    "heavy rows": ("groups.find.with_heavy_rows", lambda groups, *_: groups),
    "missed groups": ("selection.select.with_missed_groups", lambda *a: a[2:]),
    "segmentation": ("selection.support.is_smooth", lambda groups: True),
    "two humps": ("groups.smooth.has_two_humps", lambda points: False),
    "islands": ("selection.support.islands", lambda points, groups, middles, _: middles[:1]),
    "finer segmentations": ("selection.support._NEARLY_AS_GOOD", 1.0),
    "parted fits": ("selection.support.finest_parted", lambda *_: None),
    "bends": ("selection.support.sharp_bends", lambda ladder: {}),
    "doubt": ("selection.support.has_a_doubtful_border", lambda groups: False),
}


def outcome(step, problem):
    X, y, k = problem.draw()
    target, stand_in = STEPS.get(step, (None, None))
    with mock.patch(f"kmedfn.{target}", stand_in) if target else nullcontext():
        result = kmedfn.select_k(X, rng=0)
    return agreement(y, result.labels) if problem.board == "real" else result.k == k


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("steps", nargs="*", metavar="step", help=", ".join(STEPS))
    parser.add_argument("--real", type=Path, help="a folder of NAME.npz files with X and y")
    parser.add_argument("--draws", type=int, default=100)
    parser.add_argument("--trials", type=int, default=5, help="of each kind")
    parser.add_argument("--seed", type=int, default=7)
    options = parser.parse_args()
    if unknown := set(options.steps) - set(STEPS):
        parser.error(f"unknown step: {', '.join(unknown)}")
    cases = problems(options.seed, options.draws, options.trials, options.real, KINDS | LIMITS)
    boards = np.array([case.board for case in cases])
    print(
        "| without | real: ARI | wild: right | single: right | seconds | kinds: more misses |\n"
        + "|---" * 6
        + "|"
    )
    with pool() as workers:
        for step in ["nothing", *(options.steps or STEPS)]:
            start = time.perf_counter()
            scores = np.array(workers.map(partial(outcome, step), cases, 1))
            real = f"{scores[boards == 'real'].mean():.3f}" if options.real else ""
            right = " | ".join(f"{scores[boards == b].sum():.0f}" for b in ("wild", "single"))
            wrong = np.flatnonzero((boards == "kinds") & (scores == 0))
            misses = Counter(cases[j].source for j in wrong)
            if step == "nothing":
                usual = misses
            missed = [f"{kind} ({count})" for kind, count in (misses - usual).items()]
            took = time.perf_counter() - start
            print(f"| {step} | {real} | {right} | {took:.0f} | {'; '.join(missed)} |", flush=True)

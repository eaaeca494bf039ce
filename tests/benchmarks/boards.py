"""The problems that accuracy.py and ablation.py score, and a pool of processes to run them in."""

import multiprocessing
import os
import warnings
from typing import NamedTuple

import numpy as np

from ..draws import adjusted_rand, single, wild
from ..kinds import KINDS, LIMITS


class Problem(NamedTuple):
    board: str  # "real", "wild", "single" or "kinds"
    source: object  # a file, the name of a kind, or None
    seed: tuple[int, ...]

    def draw(self):
        """The rows, their labels if there are any, and the true k."""
        rng = np.random.default_rng(self.seed)
        if self.board == "kinds":
            k, draw = (KINDS | LIMITS)[self.source]
            return draw(rng), None, k
        if self.board == "real":
            with np.load(self.source) as data:
                X, y = data["X"].astype(np.float64), data["y"]
        else:
            X, y, _ = (wild if self.board == "wild" else single)(rng)
        return X, y, len(set(y[y >= 0]))


def problems(seed, draws, trials, real, kinds=KINDS):
    files = sorted(real.glob("*.npz")) if real else []
    return [
        *(Problem("real", file, (seed,)) for file in files),
        *(Problem("kinds", name, (seed, 3, trial)) for name in kinds for trial in range(trials)),
        *(Problem("wild", None, (seed, 1, index)) for index in range(draws)),
        *(Problem("single", None, (seed, 2, index)) for index in range(draws)),
    ]


def agreement(y, labels):
    return np.nan if y is None else adjusted_rand(y[y >= 0], labels[y >= 0])


def pool():
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return multiprocessing.get_context("spawn").Pool(None, warnings.simplefilter, ("ignore",))

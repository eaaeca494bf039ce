"""The problems that accuracy.py and ablation.py score, and a pool of processes to run them in."""

import multiprocessing
import os
import warnings
from typing import NamedTuple

import numpy as np

from ..draws import adjusted_rand, plain, single, wild, with_cauchy_rows
from ..families import heavy, nested, one_short, short
from ..kinds import KINDS, LIMITS
from ..tables import one_table, table

GENERATORS = {
    "plain": plain,
    "wild": wild,
    "single": single,
    "tables": table,
    "one table": one_table,
    "nested": nested,
    "short": short,
    "one short": one_short,
    "heavy": heavy,
}


class Problem(NamedTuple):
    board: str  # "real", "dirty", "kinds", or one of GENERATORS
    source: object  # a file, the name of a kind, or None
    seed: tuple[int, ...]

    def draw(self):
        """The rows, their labels if there are any, and the true k."""
        rng = np.random.default_rng(self.seed)
        if self.board == "kinds":
            k, draw = (KINDS | LIMITS)[self.source]
            return draw(rng), None, k
        if self.board in GENERATORS:
            X, y, _ = GENERATORS[self.board](rng)
        else:
            with np.load(self.source) as data:
                X, y = data["X"].astype(np.float64), data["y"]
            if self.board == "dirty":
                X, y = with_cauchy_rows(X, y, rng)
        return X, y, len(set(y[y >= 0]))

    def excuses(self, result):
        """A skewed cloud may be called a segmentation: classes that overlap look the same."""
        if self.board != "single" or result.evidence != "segmentation":
            return False
        return single(np.random.default_rng(self.seed)).traits["tails"] == "skewed"


def problems(seed, draws, trials, real):
    """By board. `real` is a folder of NAME.npz files, or None."""
    files = list(enumerate(sorted(real.glob("*.npz")))) if real else []
    boards = {
        name: [Problem(name, None, (seed, stream, index)) for index in range(draws)]
        for stream, name in enumerate(GENERATORS)
    }
    boards["real"] = [Problem("real", file, (seed,)) for _, file in files]
    boards["dirty"] = [Problem("dirty", file, (seed, 3, index)) for index, file in files]
    boards["kinds"] = [
        Problem("kinds", name, (seed, 3, trial))
        for name in KINDS | LIMITS
        for trial in range(trials)
    ]
    return boards


def print_row(*cells, header=False):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def agreement(y, labels):
    return np.nan if y is None else adjusted_rand(y[y >= 0], labels[y >= 0])


def pool():
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    return multiprocessing.get_context("spawn").Pool(None, warnings.simplefilter, ("ignore",))

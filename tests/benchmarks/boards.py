"""The problems that the benchmarks score and train on, and a pool of processes to run them in."""

import multiprocessing
import os
import warnings
from typing import NamedTuple

import numpy as np

from ..problems.draws import adjusted_rand, plain, single, wild, with_cauchy_rows
from ..problems.embeddings import one_person, people, topics
from ..problems.families import background, heavy, nested, one_short, short
from ..problems.kinds import KINDS, LIMITS
from ..problems.layouts import (
    crowded_middle,
    crowded_middle_of_boxes,
    few_rows_each,
    long_tail_of_groups,
    many_groups,
    nested_in_scatter,
    papers_scenario,
    repeated_outliers,
    side_by_side,
    skewed_amounts,
    small_beside_large,
    tiny_beside_large,
    with_copies,
)
from ..problems.tables import one_table, table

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
    "people": people,
    "one person": one_person,
    "paper": papers_scenario,
    "side by side": side_by_side,
    "small beside large": small_beside_large,
    "many groups": many_groups,
    "few rows each": few_rows_each,
    "long tail of groups": long_tail_of_groups,
    "background": background,
    "crowded middle": crowded_middle,
    "skewed amounts": skewed_amounts,
    "crowded boxes": crowded_middle_of_boxes,
    "copies": with_copies,
    "tiny": tiny_beside_large,
    "repeated outliers": repeated_outliers,
    "nested in scatter": nested_in_scatter,
}
TEXTS = "text_clinc20_oos", "text_banking77", "text_tweets"


def labelled_rows(file, prefix=""):
    with np.load(file) as data:
        return data[f"{prefix}X"].astype(np.float64), data[f"{prefix}y"].astype(int)


def some_classes(X, y, rng):
    """Return a random half or more of the rows, from a random choice of two or more classes."""
    classes = np.unique(y[y >= 0])
    chosen = rng.choice(classes, rng.integers(2, min(len(classes), 15) + 1), replace=False)
    rows = rng.permutation(np.flatnonzero(np.isin(y, chosen)))
    size = min(round(rng.uniform(0.5, 1) * len(rows)), 3000)
    rows = rows[: max(size, 30)]
    return X[rows], y[rows]


class Problem(NamedTuple):
    board: str  # "real", "dirty", "classes", "topics", "outside", "kinds", or one of GENERATORS
    source: object  # a file, a file and a name in it, the name of a kind, or None
    seed: tuple[int, ...]

    def draw(self):
        """Return the rows, their labels if there are any, and the true k."""
        rng = np.random.default_rng(self.seed)
        if self.board == "kinds":
            k, draw = (KINDS | LIMITS)[self.source]
            return draw(rng), None, k
        if self.board in GENERATORS:
            X, y = GENERATORS[self.board](rng)[:2]
        elif self.board == "outside":
            X, y = labelled_rows(*self.source)
        elif self.board == "topics":
            X, y = topics(rng, *labelled_rows(self.source))[:2]
        else:
            X, y = labelled_rows(self.source)
        if self.board == "dirty":
            X, y = with_cauchy_rows(X, y, rng)
        if self.board == "classes":
            X, y = some_classes(X, y, rng)
        return X, y, len(set(y[y >= 0]))

    def excuses(self, result):
        """A skewed cloud may be called a segmentation: classes that overlap look the same."""
        return self.is_a_skewed_cloud() and result.evidence == "segmentation"

    def is_a_skewed_cloud(self):
        if self.board != "single":
            return False
        return single(np.random.default_rng(self.seed)).traits["tails"] == "skewed"


def outside_problems(file, half):
    """Return every other problem of the file. The score is fitted to half 0, and never to 1."""
    if file is None:
        return []
    with np.load(file) as data:
        names = data["names"].tolist()
    return [Problem("outside", (file, f"{name}_"), (0,)) for name in names[half::2]]


def problems(seed, draws, trials, real, outside=None):
    """Return the problems by board. `real` is a folder of NAME.npz files, or None.

    `outside` is a file of problems from other people's generators, or None.
    """
    files = list(enumerate(sorted(real.glob("*.npz")))) if real else []
    texts = [file for _, file in files if file.stem in TEXTS]
    boards = {
        name: [Problem(name, None, (seed, stream, index)) for index in range(draws)]
        for stream, name in enumerate(GENERATORS)
    }
    boards["real"] = [Problem("real", file, (seed,)) for _, file in files]
    boards["dirty"] = [Problem("dirty", file, (seed, 3, index)) for index, file in files]
    boards["classes"] = [
        Problem("classes", file, (seed, trial, index))
        for index, file in files
        for trial in range(trials)
    ]
    boards["topics"] = [
        Problem("topics", texts[index % len(texts)], (seed, 20, index))
        for index in range(draws if texts else 0)
    ]
    boards["outside"] = outside_problems(outside, half=1)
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

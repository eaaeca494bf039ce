"""Fit the weights of select_k's score, and report what each term is worth.

    python -m tests.benchmarks.weights --real FOLDER --outside FILE [--fresh]

It prints the table for kmedfn/selection/default/score.py. FOLDER has NAME.npz files with rows X and
class labels y. FILE has problems from other people's generators. Every other one of them is fitted.
With --fresh it takes twice as long, and reports on problems that the weights were not fitted to.

A candidate is picked with a chance proportional to exp(score): a conditional logit. The weights
maximize the expected merit of the pick, less a small ridge penalty that fixes their scale.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar

from kmedfn import assign
from kmedfn._data.rows import as_rows
from kmedfn._data.sample import draw_sample, usual_sample_size
from kmedfn.groups.search import search_sample
from kmedfn.selection.default.candidates import SignalSpace, with_mixtures_and_sizes
from kmedfn.selection.default.ranking import borders_of, contest_of, island_candidates
from kmedfn.selection.default.score import TERMS
from kmedfn.selection.default.steps import SEPARATED_DEPTH

from ..problems.draws import adjusted_rand
from ..problems.kinds import LIMITS
from .boards import outside_problems, pool, print_row, problems

# How many problems of each board are drawn, and how much the board counts in all.
BOARDS = {
    "outside": (None, 4.0),
    "real": (None, 3.0),
    "classes": (None, 3.0),
    "dirty": (None, 2.0),
    "kinds": (None, 2.0),
    "wild": (500, 6.0),
    "tables": (500, 3.0),
    "one short": (500, 2.0),
    "single": (300, 2.0),
    "topics": (400, 2.0),
    "paper": (300, 2.0),
    "nested": (300, 1.5),
    "short": (300, 1.0),
    "one table": (200, 1.0),
    "one person": (150, 0.5),
    "few rows each": (200, 1.0),
    "side by side": (80, 0.5),
    "small beside large": (100, 0.5),
    "long tail of groups": (200, 2.0),
    "many groups": (40, 0.3),
    "background": (200, 1.0),
    "crowded middle": (300, 1.0),
    "crowded boxes": (200, 0.3),
    "skewed amounts": (500, 3.0),
}
REAL_BOARDS = "real", "classes", "dirty"  # classes are not always clusters, so their k is moot
SHOWN_BOARDS = "outside", "real", "wild", "tables", "one short", "topics", "skewed amounts"
RIDGE = 2e-5
FOLDS = 3  # of the real sets
LABELLED_ROWS = 3000


class Island(NamedTuple):
    """The contenders for one island. Each array has a row for each."""

    board: str
    source: object  # as in its problem
    share: float  # of its problem
    ks: np.ndarray
    terms: np.ndarray
    right: np.ndarray
    agreements: np.ndarray  # adjusted Rand indices

    def merits(self):
        if self.board in REAL_BOARDS:
            return 2 * self.agreements  # they differ half as much as the others' merits
        return 0.7 * self.right + 0.3 * self.agreements


def measured_contenders(survey):
    """Return the contenders for an island with all their borders, and their unweighted terms."""
    space = SignalSpace(survey, 1)
    contenders = with_mixtures_and_sizes(island_candidates(space, [], 0)[0], space)
    contenders = [replace(each, borders=tuple(borders_of(each, space))) for each in contenders]
    contest = contest_of(contenders, space)
    terms = [[term(each, contest) for term, _ in TERMS.values()] for each in contenders]
    return contenders, np.array(terms)


def islands_of(problem):
    """Return the problem's islands that have several contenders, with how good each of them is."""
    X, y, k = problem.draw()
    rows = as_rows(X, None, 1)
    sample = draw_sample(rows, usual_sample_size(rows.d), np.random.default_rng(0))
    search = search_sample(sample, 1)
    surveys = search.islands
    if y is None and len(surveys) > 1:
        return []
    if y is not None:
        labelled = np.flatnonzero(y >= 0)[:: 1 + len(y) // LABELLED_ROWS]
        points = search.prepared.from_data(X[labelled])
        y = y[labelled]
        homes = np.argmin([assign(points, survey.centers)[1] for survey in surveys], axis=0)

    islands = []
    for index, survey in enumerate(surveys):
        contenders, terms = measured_contenders(survey)
        if len(contenders) == 1 or (y is not None and np.sum(homes == index) < 2):
            continue
        ks = np.array([each.k for each in contenders])
        if y is None:
            right = agreements = 1.0 * (ks == k)
        else:
            own = homes == index
            n_classes = sum(own[y == label].mean() > 0.5 for label in np.unique(y))
            right = 1.0 * (ks == max(n_classes, 1))
            labelings = (assign(points[own], each.centers)[0] for each in contenders)
            agreements = np.array([adjusted_rand(y[own], labels) for labels in labelings])
        if problem.is_a_skewed_cloud():  # it may be segmented, as long as no groups are claimed
            right = np.maximum(right, [each.valley < SEPARATED_DEPTH for each in contenders])
        share = 1 / len(surveys)
        islands.append(Island(problem.board, problem.source, share, ks, terms, right, agreements))
    return islands


def collected(workers, seed, real, outside, half):
    """Return the islands of all boards, and how many problems each board has."""
    boards = problems(seed, 500, 4, real)
    boards["outside"] = outside_problems(outside, half)
    boards["kinds"] = [problem for problem in boards["kinds"] if problem.source not in LIMITS]
    chosen = {board: boards[board][:count] for board, (count, _) in BOARDS.items()}
    everything = [problem for board in chosen.values() for problem in board]
    islands = [island for some in workers.map(islands_of, everything, 4) for island in some]
    return islands, {board: len(each) for board, each in chosen.items()}


def fitted_weights(islands, counts):
    """Return the weights that maximize the expected merit of the picks."""
    terms = np.concatenate([island.terms for island in islands])
    merits = np.concatenate([island.merits() for island in islands])
    sizes = [len(island.ks) for island in islands]
    owners = np.repeat(np.arange(len(islands)), sizes)
    firsts = np.cumsum([0, *sizes[:-1]])
    importances = np.array(
        [BOARDS[each.board][1] * each.share / counts[each.board] for each in islands]
    )
    importances /= importances.sum()

    def loss_and_gradient(weights):
        scores = terms @ weights
        chances = np.exp(scores - np.maximum.reduceat(scores, firsts)[owners])
        chances /= np.add.reduceat(chances, firsts)[owners]
        expected = np.add.reduceat(chances * merits, firsts)
        gradient = (importances[owners] * chances * (merits - expected[owners])) @ terms
        return RIDGE * weights @ weights - importances @ expected, 2 * RIDGE * weights - gradient

    start = np.zeros(terms.shape[1])
    return minimize(loss_and_gradient, start, jac=True, method="BFGS", tol=1e-8).x.round(1)


def fitted_temperature(islands, weights):
    """Return the temperature at which the top support best predicts a right k on `outside`."""
    right = []
    leads = []
    for island in islands:
        if island.board == "outside":
            scores = island.terms @ weights
            right.append(island.right[scores.argmax()])
            best_at_each_k = [scores[island.ks == k].max() for k in np.unique(island.ks)]
            leads.append(np.array(best_at_each_k) - scores.max())

    def brier_score(temperature):
        supports = [1 / np.exp(each / temperature).sum() for each in leads]
        return np.mean(np.square(np.subtract(supports, right)))

    return minimize_scalar(brier_score, bounds=(0.5, 10)).x if right else np.nan


def mean_outcomes(islands, weights):
    """Return each board's share of right picks; for real sets, their mean adjusted Rand index."""
    means = {}
    for board in BOARDS:
        own = [island for island in islands if island.board == board]
        outcomes = [each.agreements if board in REAL_BOARDS else each.right for each in own]
        picked = [
            values[(each.terms @ weights).argmax()]
            for each, values in zip(own, outcomes, strict=True)
        ]
        if own:
            means[board] = np.average(picked, weights=[each.share for each in own])
    return means


def real_sets_held_out(islands, counts):
    """Return each real board's mean, with each set scored by weights that did not see it."""
    files = sorted({island.source for island in islands if island.board in REAL_BOARDS})
    means = []
    for fold in range(min(FOLDS, len(files))):
        left_out = files[fold::FOLDS]
        weights = fitted_weights([each for each in islands if each.source not in left_out], counts)
        means.append(mean_outcomes([each for each in islands if each.source in left_out], weights))
    boards = REAL_BOARDS if means else ()
    return {board: np.mean([each[board] for each in means if board in each]) for board in boards}


def without_term(islands, index):
    return [each._replace(terms=np.delete(each.terms, index, axis=1)) for each in islands]


def print_worth_of_terms(training, counts, scored):
    """Refit without each term in turn, and print the outcomes on the `scored` islands."""
    boards = [board for board in SHOWN_BOARDS if counts[board]]
    print_row("without", *boards, header=True)
    for index, name in [([], "nothing"), *enumerate(TERMS)]:
        weights = fitted_weights(without_term(training, index), counts)
        means = mean_outcomes(without_term(scored, index), weights)
        print_row(name, *(f"{means[board]:.3f}" for board in boards))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--real", type=Path)
    parser.add_argument("--outside", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--fresh", action="store_true")
    options = parser.parse_args()
    with pool() as workers:
        training, counts = collected(workers, options.seed, options.real, options.outside, 0)
        fresh = []
        if options.fresh:
            fresh = collected(workers, options.seed + 1, options.real, options.outside, 1)[0]
    weights = fitted_weights(training, counts)
    print_row("term", "weight", header=True)
    for name, weight in zip(TERMS, weights, strict=True):
        print_row(name, weight)
    print(f"\ntemperature: {fitted_temperature(training, weights):.1f}")
    print(f"training problems: {sum(counts.values())}\n")
    print_row("contested islands of", "fitted", "not fitted", header=True)
    on_fresh = mean_outcomes(fresh, weights) | real_sets_held_out(training, counts)
    for board, mean in mean_outcomes(training, weights).items():
        print_row(board, f"{mean:.3f}", f"{on_fresh.get(board, np.nan):.3f}")
    print()
    print_worth_of_terms(training, counts, fresh or training)

"""select_k beside the paper's procedure and three peers. Prints the tables of docs/accuracy.md.

    python -m tests.benchmarks.accuracy [part ...] [--real FOLDER] [--outside FILE] [--csv FILE]

FOLDER has NAME.npz files with rows X and class labels y, where -1 is no class. --outside names a
file of problems from other people's generators. --csv names the table of each real set, to write.
"""

import argparse
import csv
from collections import Counter
from operator import itemgetter
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from .boards import print_row, problems
from .outcomes import EMBEDDINGS, METHODS, Outcomes, add_arguments, best_setting

UNSCALED = [method for method in METHODS if method != "scaled"]
SIMULATED = (
    *("plain", "nested", "short", "tables", "skewed amounts", "crowded middle"),
    *("wild", "heavy", "background", "single", "one table", "one short"),
)
CLEAR_LEAD = 0.05  # in the adjusted Rand index of one set

rand_index = itemgetter("index")


def has_right_k(found):
    return found["k"] == found["true k"]


def has_right_groups(found):
    return has_right_k(found) and found["index"] >= 0.9


def print_means(title, table, measure, form):
    """Print each method's mean and its standard error, under its best setting."""
    cells = []
    for settings in table.values():
        if not settings:
            cells.append("cannot say 1")
            continue
        name, outcomes = best_setting(settings, measure)
        values = [*map(measure, outcomes)]
        error = np.std(values, ddof=1) / np.sqrt(len(values))
        cell = f"{np.mean(values):{form}} ± {error:{form}}"
        cells.append(f"{cell} ({name})" if len(settings) > 1 else cell)
    print_row(title, *cells)


def print_header(title, outcomes, methods):
    print_row(title, *(method for method in methods if method in outcomes.methods), header=True)


def print_support(found):
    support = np.array([each["support"] for each in found])
    right = np.array([*map(has_right_k, found)])
    bands = np.digitize(support, [0.5, 0.7, 0.9])
    print()
    print_row("support", "problems", "right k", header=True)
    for band, title in enumerate(["under 0.5", "0.5 to 0.7", "0.7 to 0.9", "0.9 or more"]):
        print_row(title, np.sum(bands == band), f"{right[bands == band].mean():.0%}")
    print(f"\nAUC of the support for a right k: {roc_auc_score(right, support):.2f}")


def outside(outcomes, boards, _options):
    if not boards["outside"]:
        return
    table = outcomes.on(boards["outside"], METHODS)
    print_header("problems", outcomes, METHODS)
    print_means("outside: right k", table, has_right_k, ".1%")
    print_means("outside: adjusted Rand index", table, rand_index, ".3f")
    if "select_k" in table:
        print_support(table["select_k"]["default"])


def write_each_set(file, sets, best):
    """Write a row for each set, with every method's k and adjusted Rand index."""
    rows = []
    for place, problem in enumerate(sets):
        X, _, k = problem.draw()
        row = {"set": problem.source.stem, "rows": len(X), "columns": X.shape[1], "classes": k}
        for method, found in best.items():
            row[f"{method} k"] = found[place]["k"]
            row[f"{method} ARI"] = f"{found[place]['index']:.3f}"
            for trial, moved in enumerate(found[place].get("subsamples", ()), 1):
                row[f"{method} k on subsample {trial}"] = moved
        rows.append(row)
    with file.open("w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def print_leads(best):
    """Print on how many sets select_k is clearly ahead of each other method, and behind it."""
    ours = np.array([*map(rand_index, best["select_k"])])
    print()
    print_row("select_k against", "sets ahead", "sets behind", header=True)
    for method, found in best.items():
        if method != "select_k":
            leads = ours - [*map(rand_index, found)]
            print_row(method, np.sum(leads > CLEAR_LEAD), np.sum(leads < -CLEAR_LEAD))


def print_steadiness(found):
    ks = np.array([[each["k"]] for each in found])
    moved = np.array([each["subsamples"] for each in found])
    print(f"\nLeaving out a tenth of the rows moves k on {np.any(moved != ks, axis=1).sum()} sets.")
    print(
        f"It moves by over half on {np.sum(abs(moved - ks) > ks / 2)} of {moved.size} subsamples."
    )


def real(outcomes, boards, options):
    if not boards["real"]:
        return
    clean = outcomes.on(boards["real"], METHODS)
    print_header("sets", outcomes, METHODS)
    print_means("as they are", clean, rand_index, ".3f")
    print_means("with 10% Cauchy rows", outcomes.on(boards["dirty"], METHODS), rand_index, ".3f")
    best = {method: best_setting(settings, rand_index)[1] for method, settings in clean.items()}
    if options.csv:
        write_each_set(options.csv, boards["real"], best)
    if "select_k" in best:
        print_leads(best)
        print_steadiness(best["select_k"])


def embeddings(outcomes, boards, _options):
    tables = {board: outcomes.on(boards[board], UNSCALED) for board in EMBEDDINGS if boards[board]}
    print_header("problems", outcomes, UNSCALED)
    for board, table in tables.items():
        print_means(f"{board}: right", table, has_right_groups, ".1%")
    print()
    print_row("problems", "method", "strangers marked", "members marked", header=True)
    for board, table in tables.items():
        for method in filter(table.get, ("select_k", "HDBSCAN")):
            found = best_setting(table[method], has_right_groups)[1]
            shares = np.nanmean([(each["strangers"], each["members"]) for each in found], axis=0)
            print_row(board, method, *(f"{share:.1%}" for share in shares))


def simulated(outcomes, boards, _options):
    print_header("problems", outcomes, UNSCALED)
    for board in SIMULATED:
        table = outcomes.on(boards[board], UNSCALED)
        print_means(f"{board}: right k", table, has_right_k, ".1%")
        if board in ("tables", "wild"):
            print_means(f"{board}: adjusted Rand index", table, rand_index, ".3f")


def kinds(outcomes, boards, _options):
    """Print the kinds of data on which select_k misses k at least once."""
    if "select_k" not in outcomes.methods:
        return
    names = dict.fromkeys(problem.source for problem in boards["kinds"])
    print_row(f"kind (of {len(names)})", "true k", "right", "other choices", header=True)
    for name in names:
        trials = [problem for problem in boards["kinds"] if problem.source == name]
        found = outcomes.on(trials, ["select_k"])["select_k"]["default"]
        misses = Counter(each["k"] for each in found if not has_right_k(each))
        if misses:
            right = f"{len(trials) - misses.total()} of {len(trials)}"
            others = ", ".join(f"{k} ({count})" for k, count in misses.most_common())
            print_row(name, found[0]["true k"], right, others)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (outside, real, simulated, embeddings, kinds)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join(parts))
    parser.add_argument("--real", type=Path)
    parser.add_argument("--outside", type=Path)
    parser.add_argument("--csv", type=Path)
    parser.add_argument("--draws", type=int, default=50)
    parser.add_argument("--trials", type=int, default=10)
    add_arguments(parser)
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"unknown part: {', '.join(unknown)}")
    boards = problems(options.seed, options.draws, options.trials, options.real, options.outside)
    outcomes = Outcomes(options.methods, options.cache, options.rerun)
    for part in options.parts or parts:
        parts[part](outcomes, boards, options)
        print()

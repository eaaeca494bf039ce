"""How near fits come to the lowest known distortions, and how the time of a swap grows.

    python tests/benchmarks/records.py [POINTS] [--seeds N]

POINTS is an .npz file with the arrays p654, u1060 and pcb3038: the points of those problems in
Reinelt's TSPLIB. Without it, only the growth is measured. Prints the tables of docs/speed.md.
"""

import argparse
import time
import warnings
from collections import defaultdict

import numpy as np

import kmedfn

# The lowest sums of distances that we know of, by k. They are recalled from the literature on the
# multi-source Weber problem, and have not been checked against a source.
# fmt: off
LOWEST = {
    "p654": {3: 551062.88, 5: 209068.79, 8: 147050.79, 10: 115339.03, 15: 80177.04, 20: 63389.02,
             30: 44705.19, 50: 29338.01, 75: 20269.96, 100: 16083.53},
    "u1060": {5: 1851877.3, 10: 1249564.8, 15: 980131.7, 20: 828685.7, 30: 638212.3, 50: 453109.6,
              75: 340123.5, 100: 282536.5},
    "pcb3038": {50: 505875.76, 100: 351171.15, 200: 236209.47, 500: 133547.50},
}
# fmt: on
PEER = "100 random restarts"
FITS = {
    "Genie's start, as in the paper": {"init": "genie"},
    PEER: {"init": "random", "n_init": 100},
    "our start": {},
    "`swaps=10`": {"swaps": 10},
    "`swaps=100`": {"swaps": 100},
}
REACHED = 0.001  # percent
GROWTH = (3000, 100), (30_000, 100), (3000, 1000), (30_000, 1000)


def timed_fit(X, k, **options):
    start = time.process_time()
    fit = kmedfn.kmedians_offline(X, k, screen=False, workers=1, **options)
    return fit, time.process_time() - start


def print_row(*cells, header=False):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def records(points, seeds):
    gaps = defaultdict(list)
    seconds = defaultdict(list)
    for name, sums in LOWEST.items():
        X = points[name]
        for k, lowest in sums.items():
            for title, options in FITS.items():
                runs = [timed_fit(X, k, rng=seed, **options) for seed in range(seeds)]
                gaps[title].append([100 * (len(X) * f.distortion / lowest - 1) for f, _ in runs])
                seconds[title].append(np.median([spent for _, spent in runs]))
    print(f"Percent above the lowest known. Each figure is the median over {seeds} seeds.\n")
    print_row("fit", "mean", "worst", f"within {REACHED}%", f"time / {PEER}", header=True)
    for title, each in gaps.items():
        each = np.array(each)
        figures = each.mean(axis=0), each.max(axis=0), (each < REACHED).sum(axis=0)
        mean, worst, reached = np.median(figures, axis=1)
        ratio = np.exp(np.log(np.divide(seconds[title], seconds[PEER])).mean())
        print_row(
            title, f"{mean:.2g}", f"{worst:.2g}", f"{reached:g} of {len(each)}", f"{ratio:.2g}"
        )
    print()


def growth():
    """The time of a try on uniform rows in the plane, over that of the first problem."""
    print_row("rows", "k", "rows for each center", "time of a try", "with trim=0.05", header=True)
    first = None
    for n, k in GROWTH:
        X = np.random.default_rng(0).random((n, 2))
        times = []
        for trim in (0, 0.05):
            start = timed_fit(X, k, trim=trim, rng=0)[0].centers
            # The difference leaves out the fits before and after the swaps.
            counts = 2, 2 + 5000 // k
            few, many = (timed_fit(X, k, init=start, trim=trim, swaps=s, rng=0)[1] for s in counts)
            times.append((many - few) / 5000)
        first = first or times[0]
        print_row(f"{n:,}", f"{k:,}", n // k, *(f"{each / first:.1f}" for each in times))
    print(f"\nThe first try takes {1e6 * first:.0f} microseconds.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("points", nargs="?", help="an .npz file with p654, u1060 and pcb3038")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", kmedfn.KmedfnWarning)
    if arguments.points:
        records(np.load(arguments.points), arguments.seeds)
    growth()

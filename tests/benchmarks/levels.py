"""The time of `assign` on one thread at each compiled level, over that of the best level.

Run it again on a build with CFLAGS=-DKMEDFN_PLAIN_C to time the loops that MSVC gets.
"""

import time

import numpy as np

import kmedfn
from kmedfn._kernels.dispatch import BACKENDS, use_backend

SHAPES = [(200_000, 3, 64), (200_000, 16, 32), (6000, 256, 10), (6000, 256, 100), (5000, 128, 1000)]
ROUNDS = 9


def seconds_at(level, X, centers):
    with use_backend(level):
        start = time.process_time()
        kmedfn.assign(X, centers, workers=1)
        return time.process_time() - start


if __name__ == "__main__":
    levels = BACKENDS[:0:-1]
    print(f"| rows x columns, k | {levels[0]} (ms) | {' | '.join(levels[1:])} |")
    for n, d, k in SHAPES:
        X = np.random.default_rng(0).standard_normal((n, d), np.float32)
        rounds = [[seconds_at(level, X, X[:k]) for level in levels] for _ in range(ROUNDS)]
        best, *others = np.min(rounds, axis=0)
        ratios = " | ".join(f"{each / best:.1f}" for each in others)
        print(f"| {n:,} x {d}, {k} | {1e3 * best:.1f} | {ratios} |")

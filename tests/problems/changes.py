"""Ordinary changes to an easy problem. None of them should change its answer.

`easy(rng)` draws the problem as a `Call`. Each of CHANGES takes a call and returns another, so they
can be combined. The labels are those that anyone would still see.
"""

from typing import NamedTuple

import numpy as np

from .draws import _far_apart, _log_uniform


class Call(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    options: dict  # for select_k

    def on_rows(self, rows):
        options = dict(self.options)
        if "weights" in options:
            options["weights"] = options["weights"][rows]
        return Call(self.X[rows], self.y[rows], options)

    def with_options(self, **options):
        return self._replace(options=self.options | options)


def easy(rng):
    """One to five Gaussian groups of 40 to 150 rows, 8 to 20 radii apart.

    Some tables have whole numbers, and some have rows of length 1.
    """
    d = int(rng.choice([1, 2, 5, 12, 40, 150, 500]))
    k = int(rng.integers(1, 6))
    y = np.repeat(np.arange(k), rng.integers(40, 151, k))
    gap = _log_uniform(rng, 8, 20) * (np.sqrt(d) + 1)
    X = _far_apart(rng, k, d, gap)[y] + rng.normal(size=(len(y), d))
    form = rng.choice(["plain", "plain", "whole", "unit" if d >= 40 else "plain"])
    if form == "whole":
        X = np.round(X * rng.uniform(1, 4))
    if form == "unit":
        X += 3 * np.ptp(X) * rng.normal(size=d) + 20
        X /= np.linalg.norm(X, axis=1, keepdims=True)
    return Call(X, y, {})


def a_far_wide_group(call, rng):
    d = call.X.shape[1]
    spread = np.ptp(call.X, axis=0).max() * _log_uniform(rng, 1, 1e5)
    far = spread * (rng.normal(size=(int(_log_uniform(rng, 50, 1500)), d)) + 100)
    labels = np.append(call.y, np.full(len(far), call.y.max() + 1))
    return Call(np.vstack([call.X, far]), labels, call.options)


def one_row_repeats(call, rng):
    n = len(call.X)
    return call.on_rows(np.r_[np.arange(n), np.full(rng.integers(3, 16), rng.integers(n))])


def a_part_was_loaded_twice(call, rng):
    n = len(call.X)
    first = rng.integers(n // 2)
    return call.on_rows(np.r_[np.arange(n), np.arange(first, first + rng.integers(5, n // 2))])


def a_join_repeats_every_row(call, rng):
    n = len(call.X)
    return call.on_rows(np.repeat(np.arange(n), rng.integers(1, rng.integers(3, 8), n)))


def bootstrap(call, rng):
    return call.on_rows(rng.integers(len(call.X), size=len(call.X)))


def counts_as_weights(call, rng):
    return call.with_options(weights=np.minimum(rng.zipf(2, len(call.X)), 20))


def survey_weights(call, rng):
    return call.with_options(weights=rng.lognormal(0, 0.7, len(call.X)))


def other_units(call, rng):
    """A factor and an offset, as from Celsius to Fahrenheit."""
    X = call.X + np.ptp(call.X) * rng.uniform(-100, 100, call.X.shape[1])
    return call._replace(X=X * _log_uniform(rng, 1e-6, 1e6))


def constant_columns(call, rng):
    count = int(rng.choice([1, 30, 600, 5000]))
    return call._replace(X=np.pad(call.X, ((0, 0), (0, count)), constant_values=7))


def repeated_columns(call, rng):
    return call._replace(X=np.tile(call.X, int(rng.choice([2, 10]))))


def a_small_trim(call, rng):
    return call.with_options(trim=0.01)


def a_least_size(call, rng):
    weights = call.options.get("weights")
    shares = np.bincount(call.y, weights) / (len(call.y) if weights is None else weights.sum())
    return call.with_options(min_size=0.75 * float(shares.min()))


def a_range(call, rng):
    k = call.y.max() + 1
    return call.with_options(ks=range(max(1, k - 1), k + int(rng.integers(2, 8))))


def a_random_start(call, rng):
    return call.with_options(init="random")


def genies_start(call, rng):
    return call.with_options(init="genie")


# In the order in which they are combined: first the rows, then the columns, then the options.
CHANGES = [
    a_far_wide_group,
    one_row_repeats,
    a_part_was_loaded_twice,
    a_join_repeats_every_row,
    bootstrap,
    counts_as_weights,
    survey_weights,
    other_units,
    repeated_columns,
    constant_columns,
    a_small_trim,
    a_least_size,
    a_range,
    a_random_start,
    genies_start,
]


def with_changes(call, changes, rng):
    """Return the call after some of CHANGES, which are applied in their listed order."""
    for change in sorted(changes, key=CHANGES.index):
        call = change(call, rng)
    return call


def changed(rng):
    """An easy problem after one to three changes."""
    chosen = rng.choice(len(CHANGES), rng.integers(1, 4), replace=False)
    return with_changes(easy(rng), [CHANGES[at] for at in chosen], rng)

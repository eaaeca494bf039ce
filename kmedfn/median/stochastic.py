"""Passes of averaged stochastic gradient steps, for the median and for K-medians."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._data.progress import count_pass
from .._data.rows import ArrayRows
from .._data.sample import draw_rows
from .._input.arguments import as_number
from .._kernels import nearest, stochastic_steps
from .._kernels.coordinates import coordinate_median
from .._kernels.threads import read_ahead, row_chunks
from .._types import Labels, Matrix, Points, Vector


class Walk(NamedTuple):
    """The variables of Algorithm 2, which a pass updates in place."""

    iterates: Matrix
    averages: Matrix
    counts: Vector


def start_walk(centers: Matrix) -> Walk:
    """Return the state of Algorithm 2 before any row, with each center counted as one row."""
    return Walk(centers.copy(), centers.copy(), np.ones(len(centers)))


def as_step_rule(c_gamma: object, alpha: object) -> tuple[float | None, float]:
    """Return the checked c_gamma, which may be None, and alpha, which is in (1/2, 1)."""
    rate = None if c_gamma is None else as_number("c_gamma", c_gamma)
    return rate, as_number("alpha", alpha, 0.5, 1.0)


def default_rate(rows: ArrayRows, centers: Matrix) -> float:
    """Return the default c_gamma: the median distance from a row to its nearest center."""
    _, points, weights = draw_rows(rows, 1000, np.random.default_rng(0))
    distances = nearest(points, centers)[1]
    rate = coordinate_median(distances[:, None], weights)[0]
    if rate == 0:  # most rows are on a center: take the smallest scale that there is
        scales = np.concatenate([distances, nearest(centers, centers[:1])[1] / 2])
        rate = scales[scales > 0].min() if scales.any() else 1.0
    return float(rate)


def _shuffled_chunks(n: int, count: int, rng: np.random.Generator) -> Iterator[Labels]:
    """Yield the indices of n rows in `count` shuffled chunks, without holding them all at once.

    Each chunk takes one row from every run of `count` rows, so sorted data is mixed too.
    """
    runs = np.arange(0, n, count)
    shifts = rng.integers(count, size=len(runs))
    for turn in rng.permutation(count):
        indices = runs + (shifts + turn) % count
        yield rng.permutation(indices[indices < n])


def walk_rows(
    rows: ArrayRows,
    walk: Walk,
    c_gamma: float,
    alpha: float,
    *,
    order: np.random.Generator | None,
    labels: Labels | None = None,
    unit: float | None = None,
) -> None:
    """Update `walk` in place by one averaged stochastic gradient step for each row.

    A row moves the center of its label, or without `labels` the center with the nearest average.
    `order` shuffles the rows if it is given. `unit` is the weight that counts as one row, by
    default the mean weight.
    """
    rates = np.full(len(walk.counts), c_gamma)
    chunks = row_chunks(rows.n, rows.d, len(rates) if labels is None else 1)
    unit = unit or rows.mass / rows.n
    visits: Iterator[Labels | slice] = iter(chunks)
    if order is not None:
        visits = _shuffled_chunks(rows.n, len(chunks), order)

    def load(chunk: Labels | slice) -> tuple[Points, Vector | None, Labels | None]:
        points, weights = rows.take(chunk)
        shares = None if weights is None else weights / unit
        return points, shares, None if labels is None else labels[chunk]

    # The steps are sequential, but a second thread can gather the rows that come next.
    loaded: Iterator[tuple[Points, Vector | None, Labels | None]] = map(load, visits)
    if order is not None and rows.workers > 1 and len(chunks) > 2:
        loaded = read_ahead(loaded)
    for points, shares, groups in loaded:
        count_pass()
        if len(points):
            stochastic_steps(points, shares, groups, *walk, rates, alpha)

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
    return Walk(centers.copy(), centers.copy(), np.ones(len(centers)))


def as_step_rule(c_gamma: object, alpha: object) -> tuple[float | None, float]:
    rate = None if c_gamma is None else as_number("c_gamma", c_gamma)
    return rate, as_number("alpha", alpha, 0.5, 1.0)


def default_rate(rows: ArrayRows, centers: Matrix) -> float:
    """The default c_gamma: the median distance to a center, which has the unit of the data."""
    _, points, weights = draw_rows(rows, 1000, np.random.default_rng(0))
    distances = nearest(points, centers)[1]
    rate = coordinate_median(distances[:, None], weights)[0]
    if rate == 0:  # most rows are on a center: take the smallest scale that there is
        gaps = np.concatenate([distances, nearest(centers, centers[:1])[1] / 2])
        rate = gaps[gaps > 0].min() if gaps.any() else 1.0
    return float(rate)


def _shuffled_chunks(n: int, count: int, rng: np.random.Generator) -> Iterator[Labels]:
    """Every row once, in `count` chunks, without holding a permutation of all rows.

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
    """One pass, shuffled by `order` if given. `unit`, by default the mean weight, is one row."""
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
    ahead = order is not None and rows.workers > 1 and len(chunks) > 2
    for points, shares, groups in (read_ahead if ahead else iter)(map(load, visits)):
        count_pass()
        if len(points):
            stochastic_steps(points, shares, groups, *walk, rates, alpha)

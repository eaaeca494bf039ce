"""Most of the way to a fixed point of Algorithm 1, in few passes. This is not in the paper.

Weiszfeld's bound turns K-medians into K-means, with each row weighted by one over its distance.
One pass fixes those weights and collects the rows near borders. Only these rows can change sides,
so many rounds of K-means then run on them alone.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .._data.blocks import Block, add_arrays
from .._data.rows import Rows
from .._data.sample import draw_rows, draw_sample, start_sample_size
from .._data.trimming import TrimmingRadius
from .._kernels import border_sums, trade_rows, two_nearest
from .._kernels.norms import row_norms
from .._kernels.steps import overstep, weiszfeld_steps
from .._types import Matrix, Vector

_BORDER_SHARE = 0.1
_BORDER_ENTRIES, _BORDER_ROWS_A_CENTER = 1 << 21, 10  # whichever is more
_MARGIN_ROWS = 256
_WIDEST = 8.0  # a border is no wider than this many times the last move of a center, along one axis
_PINNED = 1e6  # times its inverse distances: a center that rows sit on does not follow the trades
_WIDE_SWEEPS, _NARROW_SWEEPS = 5, 12
_SHORTLISTED_AT = 0, 4  # passes: the centers move most in the first few


def _border_block(
    centers: Matrix, width: float, radius: float, share: float, block: Block
) -> tuple[Any, Any]:
    *sums, rows, pairs, factors = border_sums(
        block.points, block.weights, centers, width, block.candidates, radius
    )
    most = 1000 + int(4 * share * len(block.points))  # in case very many rows tie
    return tuple(sums), [(block.points.take(rows[:most], axis=0), factors[:most], pairs[:most])]


def _add_borders(a: tuple[Any, Any], b: tuple[Any, Any]) -> tuple[Any, Any]:
    return add_arrays(a[0], b[0]), a[1] + b[1]


def _trade(border: list[Any], width: float, centers: Matrix, inverse_sum: Vector) -> bool:
    """Sweep the border rows, and in between only the nearest of them. Whether any changed sides."""
    points, factors, pairs = map(np.concatenate, zip(*border, strict=True))
    border.clear()  # or two copies would last into the next pass
    sweep = partial(trade_rows, points, factors, pairs, np.zeros(len(points)))
    for done in range(_WIDE_SWEEPS):
        if not sweep(np.inf, centers, inverse_sum):
            return done > 0
        for _ in range(_NARROW_SWEEPS):
            if not sweep(width / _NARROW_SWEEPS, centers, inverse_sum):
                break
    return True


def descend(rows: Rows, centers: Matrix, max_passes: int, trim: float = 0) -> tuple[Matrix, int]:
    """Better centers, and the passes that they took."""
    if len(centers) == 1:
        return centers, 0
    rng = np.random.default_rng(0)
    is_small = rows.n <= start_sample_size(rows.d)
    if is_small:  # so that row order is moot, and weights equal repeats
        rows = draw_sample(rows, rows.n, rng).rows(rows.workers)
    probe = draw_rows(rows, _MARGIN_ROWS, rng)[1]
    border_rows = max(_BORDER_ENTRIES / rows.d, _BORDER_ROWS_A_CENTER * len(centers))
    share = min(_BORDER_SHARE, border_rows / rows.n)
    own_pull = len(centers) / rows.n  # about how much of its distance a row draws its center in
    previous, widest, passes = np.inf, np.inf, 0
    near, radius = rows, TrimmingRadius(rows, trim)
    while passes < max_passes:
        if passes in _SHORTLISTED_AT:
            near = rows.shortlisted(centers)
        margins = np.sort(np.subtract(*two_nearest(probe, centers)[1].T[::-1]))
        width = min(margins[int(_BORDER_SHARE * len(probe))] * share / _BORDER_SHARE, widest)
        task = partial(_border_block, centers, width, radius.at(centers), share)
        sums, border = near.fold(task, _add_borders, len(centers))
        pull, inverse_sum, held, costs, beyond = sums
        passes, cost = passes + 1, float(costs.sum()) + radius.correct(beyond)
        if not cost < previous:
            break
        before, centers = centers, centers + weiszfeld_steps(pull, inverse_sum, held)
        inverse_sum *= np.where(held > 0, _PINNED, 1 / overstep(rows.d))
        traded = _trade(border, width, centers, inverse_sum)
        if is_small and not traded:  # Algorithm 1 is then about to end, and cheap on few rows
            break
        # Smaller gains come from rows that a fixed point would leave where they are.
        if previous - cost < cost * (own_pull**2 if traded else max(own_pull**2, 1e-3 / rows.n)):
            break
        moved = float(row_norms(centers - before).max()) / np.sqrt(rows.d)
        previous, widest = cost, _WIDEST * moved + 2 * own_pull * cost / rows.mass
    return centers, passes

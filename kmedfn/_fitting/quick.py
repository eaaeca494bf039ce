"""Good K-medians centers without random draws: cut cells in two, and drop useless centers."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np

from .._data.blocks import Fit, add_arrays, sum_block_cells
from .._data.progress import count_pass
from .._data.rows import ArrayRows
from .._data.thinning import thinned
from .._kernels import cell_cuts, center_losses, lloyd_steps, two_nearest
from .._kernels.coordinates import coordinate_median
from .._kernels.steps import alternate_steps
from .._kernels.threads import is_short_pass
from .._types import Labels, Mask, Matrix, Vector

_SEARCH_STEPS = 3
_WORTH_ANOTHER = 0.004  # the gain of a round of swaps. Moving rows gains the rest more cheaply
_PATH_STEPS = 15
_SMALL_K = 12


def refit(rows: ArrayRows, centers: Matrix, max_steps: int = 30, tol: float = 2e-3) -> Fit:
    """Return a quick fit from these centers: each pass assigns, and takes one Weiszfeld step.

    It stops when a step gains less than `tol` of an average cell's cost.
    """
    k = len(centers)

    def sums_at(centers: Matrix) -> tuple[Vector, ...]:
        return rows.fold(partial(sum_block_cells, centers, False), add_arrays, k)

    if is_short_pass(rows.n, rows.d, k):
        count_pass()
        centers, cost, steps = lloyd_steps(*rows.take(slice(None)), centers, max_steps, tol / k)
    else:
        centers, cost, steps = alternate_steps(sums_at, centers, max_steps, tol / k)
    return Fit(centers, cost / rows.mass, n_iter=steps)


def one_center(rows: ArrayRows) -> Fit:
    """Return the quick fit with a single center."""
    return refit(rows, coordinate_median(thinned(rows.source, 50))[None])


def largest_in_each(labels: Labels, values: Vector, k: int) -> Labels:
    """Return the row of the largest value in each of k cells; 0 for an empty cell."""
    largest = np.full(k, -np.inf)
    np.maximum.at(largest, labels, values)
    winners = np.flatnonzero(values == largest[labels])
    rows = np.zeros(k, np.intp)
    rows[labels[winners]] = winners
    return rows


def best_cuts(rows: ArrayRows, centers: Matrix) -> tuple[Vector, Matrix]:
    """Return about what the best cut of each cell in two gains, and the halves' centers."""
    return cell_cuts(*rows.take(slice(None)), *rows.nearest(centers), centers)


def _with_cuts(centers: Matrix, halves: Matrix, cut: Labels) -> Matrix:
    """Return the centers, with each that is `cut` replaced by those of its two halves."""
    chosen = halves.take(cut, axis=0)
    centers = np.concatenate([centers, chosen[:, 1]])
    centers[cut] = chosen[:, 0]
    return centers


def grow(rows: ArrayRows, centers: Matrix, k: int, max_steps: int = 2) -> Fit:
    """Return a quick fit with k centers, by cutting the cells that gain most, many at a time."""
    if len(centers) >= k:
        return refit(rows, centers, max_steps)
    while len(centers) < k:
        gains, halves = best_cuts(rows, centers)
        # A cell that gains little waits: the halves of a better one may gain more.
        order = (-gains).argsort(kind="stable")
        least_gain = gains.item(order.item(len(order) // 20)) / 3
        worthwhile = int(np.count_nonzero(gains >= least_gain))
        cut = order[: min(k - len(centers), max(worthwhile, 1))]
        fit = refit(rows, _with_cuts(centers, halves, cut), max_steps)
        centers = fit.centers
    return fit


def two_nearest_of(rows: ArrayRows, centers: Matrix) -> tuple[Labels, Matrix]:
    """Return each row's two nearest centers, and the distances to them."""
    if is_short_pass(rows.n, rows.d, len(centers)):
        return two_nearest(rows.take(slice(None))[0], centers, rows.candidates)
    parts = rows.map(
        lambda block: two_nearest(block.points, centers, block.candidates), len(centers)
    )
    labels, distances = zip(*parts, strict=True)
    return np.concatenate(labels), np.concatenate(distances)


def _centers_to_keep(rows: ArrayRows, centers: Matrix, k: int) -> Mask:
    """Return a mask without the centers that are missed least. It keeps at least k."""
    count = len(centers)
    # Two centers that cover for each other must not go together, so each has an heir.
    losses, heirs = center_losses(*two_nearest_of(rows, centers), rows.weights, count)
    kept = np.ones(count, bool)
    is_heir = np.zeros(count, bool)
    for center in losses.argsort(kind="stable")[: 2 * (count - k) - 1].tolist():
        if count > k and not is_heir[center] and kept[heirs[center]]:
            kept[center] = False
            is_heir[heirs[center]] = True
            count -= 1
    return kept


def shrink(rows: ArrayRows, centers: Matrix, k: int, max_steps: int = 2) -> Fit:
    """Return a quick fit with k centers, by dropping those whose rows lose least without them."""
    if len(centers) <= k:
        return refit(rows, centers, max_steps)
    while len(centers) > k:
        fit = refit(rows, centers[_centers_to_keep(rows, centers, k)], max_steps)
        centers = fit.centers
    return fit


def improve(rows: ArrayRows, centers: Matrix) -> Fit:
    """Return a quick fit with as many centers, by adding some and dropping some while it helps."""
    k = len(centers)
    best = refit(rows, centers, _SEARCH_STEPS)
    spare = min(max(2, k // 8), rows.n - k) if k > 1 else 0
    while spare:
        grown = grow(rows, best.centers, k + spare)
        fit = shrink(rows, grown.centers, k, _SEARCH_STEPS)
        if not fit.distortion < best.distortion * (1 - _WORTH_ANOTHER):
            spare //= 16
        best = min(best, fit, key=lambda each: each.distortion)
    return best


def ks_up_to(top: int, wanted: Iterable[int] = ()) -> list[int]:
    """Return every k up to 40, then a tenth more each time up to `top`; and the wanted ones."""
    ks = list(range(1, min(top, 40) + 1))
    while ks[-1] < top:
        ks.append(min(ks[-1] * 11 // 10, top))
    return sorted({*ks, *wanted})


def quick_fits(rows: ArrayRows, ks: list[int]) -> list[Fit]:
    """Return a quick fit at each of `ks`, which ascend from 1.

    It goes up by cuts, the small k one by one and then straight to a little past the last. Then it
    comes down by dropping centers, which often does better.
    """
    fit = one_center(rows)
    fits = {1: fit}
    for k in ks[1:]:
        if k <= _SMALL_K:
            fit = grow(rows, fit.centers, k, _PATH_STEPS)
            fits[k] = fit
    fit = grow(rows, fit.centers, min(ks[-1] * 9 // 8 + 1, rows.n))
    for k in ks[:0:-1]:
        fit = shrink(rows, fit.centers, k, _PATH_STEPS)
        if k in fits and fits[k].distortion < fit.distortion:
            fit = fits[k]
        fits[k] = fit
    return [fits[k] for k in ks]

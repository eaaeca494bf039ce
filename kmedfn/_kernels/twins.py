"""The NumPy twin of each kernel: its definition, its test oracle, and what runs uncompiled."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .._types import Candidates, Labels, Mask, Matrix, Points, Vector
from ..reference.kmedians import merges_in_numpy, spanning_tree_in_numpy
from .coordinates import coordinate_median
from .norms import NEGLIGIBLE, row_norms
from .steps import alternate_steps, weiszfeld_steps
from .weiszfeld import MedianSums, solve_medians

_Float = TypeVar("_Float", np.float32, np.float64)
_CUT_POWER_STEPS = 2  # the Lloyd steps that follow a cut mend a rough axis
_CUT_PLACES = 24
_ROWS_PER_PROGRESS = 1000  # that join a spanning tree


def _ranked(points: Points, centers: Matrix, candidates: Candidates) -> tuple[Labels, Matrix]:
    """Return each point's candidates from the nearest to the farthest, and their distances."""
    labels = np.sort(candidates, axis=1).astype(np.intp)
    distances = np.column_stack([row_norms(points - centers[column]) for column in labels.T])
    order = distances.argsort(axis=1, kind="stable")
    return np.take_along_axis(labels, order, 1), np.take_along_axis(distances, order, 1)


def nearest(
    points: Points, centers: Matrix, candidates: Candidates | None = None
) -> tuple[Labels, Vector]:
    """Return each point's nearest center and the distance to it; ties go to the lowest index.

    Given a row of `candidates` for each point, it need not look at other centers.
    """
    if candidates is not None:
        ranked, table = _ranked(points, centers, candidates)
        return ranked[:, 0], table[:, 0]
    labels = np.zeros(len(points), np.intp)
    best = row_norms(points - centers[0])
    for index in range(1, len(centers)):
        distances = row_norms(points - centers[index])
        closer = distances < best
        labels[closer] = index
        best[closer] = distances[closer]
    return labels, best


def nearest_few(points: Points, centers: Matrix, depth: int) -> Candidates:
    """Return each point's `depth` nearest centers, the nearest first."""
    every = np.tile(np.arange(len(centers), dtype=np.intc), (len(points), 1))
    return _ranked(points, centers, every)[0][:, :depth].astype(np.intc)


def two_nearest(
    points: Points, centers: Matrix, candidates: Candidates | None = None
) -> tuple[Labels, Matrix]:
    """Return each point's two nearest centers and distances; a missing one is 0, at infinity."""
    if candidates is not None:
        ranked, table = _ranked(points, centers, candidates)
        return ranked[:, :2], table[:, :2]
    labels = np.zeros((len(points), 2), np.intp)
    best = np.full((len(points), 2), np.inf)
    for index, center in enumerate(centers):
        distances = row_norms(points - center)
        closer = distances < best[:, 1]
        labels[closer, 1] = index
        best[closer, 1] = distances[closer]
        closest = distances < best[:, 0]
        labels[closest] = labels[closest, ::-1]
        best[closest] = best[closest, ::-1]
    return labels, best


def _over_distance(weights: Vector | None, distances: Vector) -> Vector:
    """Return weights / distances, and 0 for a row that sits on its center."""
    factors: Vector = np.zeros(len(distances))
    top = 1.0 if weights is None else weights
    return np.divide(top, distances, out=factors, where=distances >= NEGLIGIBLE)


def _add_by_label(labels: Labels, values: Vector, k: int) -> Vector:
    return np.bincount(labels, values, k).astype(np.float64, copy=False)


def _add_rows_by_label(labels: Labels, rows: Matrix, k: int) -> Matrix:
    d = rows.shape[1]
    cells = (labels[:, None] * d + np.arange(d)).ravel()
    return _add_by_label(cells, rows.ravel(), k * d).reshape(k, d)


def cell_sums(
    points: Points, weights: Vector | None, centers: Matrix, squared: bool
) -> tuple[Matrix, Vector, Vector, Vector]:
    """Assign the points, and sum over each center's cell: (pull, inverse_sum, held, cost).

    center + pull / inverse_sum is one Weiszfeld step or, if `squared`, the mean of the cell.
    `held` is the weight that sits on the center, and so has no direction to pull in.
    """
    return _sums_by_label(points, weights, centers, squared, *nearest(points, centers))


def _sums_by_label(
    points: Points,
    weights: Vector | None,
    centers: Matrix,
    squared: bool,
    labels: Labels,
    distances: Vector,
) -> tuple[Matrix, Vector, Vector, Vector]:
    k = len(centers)
    mass = np.ones(len(points)) if weights is None else weights
    factors = mass if squared else _over_distance(mass, distances)
    held = 0 * mass if squared else mass * (distances < NEGLIGIBLE)
    with np.errstate(over="ignore"):
        costs = mass * distances * (distances if squared else 1)
    return (
        _add_rows_by_label(labels, factors[:, None] * (points - centers[labels]), k),
        _add_by_label(labels, factors, k),
        _add_by_label(labels, held, k),
        _add_by_label(labels, costs, k),
    )


def lloyd_steps(
    points: Points, weights: Vector | None, starts: Matrix, max_steps: int, tol: float
) -> tuple[Matrix, float, int]:
    """Alternate assignments and single Weiszfeld steps, until one gains under `tol` of the cost.

    Return the centers, their cost, and the number of steps.
    """
    sums_at = partial(cell_sums, points, weights, squared=False)
    return alternate_steps(sums_at, starts.copy(), max_steps, tol)


def refit_after_swap(
    points: Points,
    weights: Vector,
    starts: Matrix,
    added: Matrix,
    radius: float,
    first_steps: int,
    max_steps: int,
    tol: float,
    goal: float,
    patience: float,
) -> tuple[Matrix, float]:
    """Put in the `added` centers, drop as many of the old ones, and refit.

    `first_steps` Weiszfeld steps come before the drop, which takes the least missed center each
    time. The steps after it end once one gains at most `tol` of the cost, or `patience` such gains
    would not reach `goal`. Return the centers and their cost, with distances capped at `radius`.
    """

    def step_and_cost(centers: Matrix) -> tuple[Matrix, float]:
        labels, distances = nearest(points, centers)
        inside = weights * (distances <= radius)
        sums = _sums_by_label(points, inside, centers, False, labels, distances)
        return weiszfeld_steps(*sums[:3]), float((weights * distances.clip(max=radius)).sum())

    centers = np.concatenate([starts, added])
    for _ in range(first_steps):
        centers += step_and_cost(centers)[0]
    while len(centers) > len(starts):
        pairs, distances = two_nearest(points, centers)
        leads = np.diff(distances.clip(max=radius))[:, 0]
        losses = _add_by_label(pairs[:, 0], weights * leads, len(centers))
        centers = np.delete(centers, losses[: -len(added)].argmin(), axis=0)
    step, cost = step_and_cost(centers)
    for _ in range(max_steps):
        previous = cost
        centers += step
        step, cost = step_and_cost(centers)
        gain = previous - cost
        if gain <= tol * cost or cost - patience * gain > goal:
            break
    return centers, cost


def border_sums(
    points: Points,
    weights: Vector | None,
    centers: Matrix,
    width: float,
    candidates: Candidates | None = None,
    radius: float = np.inf,
) -> tuple[Matrix, Vector, Vector, Vector, float, Labels, Labels, Vector]:
    """Return `cell_sums` of the rows within `radius` of a center, and the weight of the others.

    Then the rows whose two nearest centers differ by under `width` in distance: their indices, the
    two centers, and their terms of the inverse distances.
    """
    pairs, distances = two_nearest(points, centers, candidates)
    first, second = distances.T
    mass = np.ones(len(points)) if weights is None else weights
    inside = first <= radius
    rows = np.flatnonzero((second - first < width) & (first >= NEGLIGIBLE) & inside)
    factors = _over_distance(weights, first)
    sums = _sums_by_label(points, mass * inside, centers, False, pairs[:, 0], first)
    return *sums, float(mass[~inside].sum()), rows, pairs[rows], factors[rows]


def trade_rows(
    points: Points,
    factors: Vector,
    pairs: Labels,
    leads: Vector,
    width: float,
    centers: Matrix,
    inverse_sum: Vector,
) -> int:
    """Make one sweep of Hartigan's method on means that weigh `inverse_sum`. Return its moves.

    In turn, each row moves from the first center of its pair to the second, if that lowers the
    weighted sum of squares once both have followed. A row is skipped if its two distances last
    differed by a lead of more than `width`. Pairs, leads, centers and inverse_sum change in place.
    """
    trades = 0
    for row in np.flatnonzero(leads <= width):
        home, other = pairs[row]
        factor = factors[row]
        left = inverse_sum[home] - factor
        joined = inverse_sum[other] + factor
        away = points[row] - centers[home]
        toward = points[row] - centers[other]
        with np.errstate(all="ignore"):
            here = away @ away
            there = toward @ toward
            leads[row] = abs(there - here) / (2 * np.sqrt(here))
            gains = there * inverse_sum[other] * left < here * inverse_sum[home] * joined
        if left > factor and gains:
            centers[home] -= factor / left * away
            centers[other] += factor / joined * toward
            inverse_sum[home] = left
            inverse_sum[other] = joined
            pairs[row] = (other, home)
            trades += 1
    return trades


def _principal_positions(
    offsets: Matrix, factors: Vector, labels: Labels, turned: Matrix
) -> tuple[Matrix, Vector]:
    """Return each cell's principal axis, by the power method, and each row's position on it."""
    for _ in range(_CUT_POWER_STEPS + 1):
        axes = turned / np.maximum(row_norms(turned), NEGLIGIBLE)[:, None]
        positions = np.einsum("ij,ij->i", offsets, axes[labels])
        turned = _add_rows_by_label(labels, (factors * positions)[:, None] * offsets, len(axes))
    return axes, positions


def cell_cuts(
    points: Points, weights: Vector | None, labels: Labels, distances: Vector, centers: Matrix
) -> tuple[Vector, Matrix]:
    """Return about what the best cut across each cell's principal axis gains, and its 2 centers.

    Squares over distances stand in for distances, as in a Weiszfeld step.
    """
    k = len(centers)
    offsets = points - centers[labels]
    weights = np.ones(len(points)) if weights is None else weights
    masses = np.maximum(_add_by_label(labels, weights, k), NEGLIGIBLE)
    radii = np.maximum(_add_by_label(labels, weights * distances, k) / masses, NEGLIGIBLE)
    factors = weights / np.maximum(distances, radii[labels])
    farthest = np.zeros(centers.shape)
    outward = distances.argsort(kind="stable")
    farthest[labels[outward]] = offsets[outward]
    axes, positions = _principal_positions(offsets, factors, labels, farthest)
    # Places are close together near the center, and reach to any distance.
    spreads = 2 * _add_by_label(labels, weights * np.abs(positions), k) / masses
    squashed = positions / (np.abs(positions) + np.maximum(spreads, NEGLIGIBLE)[labels])
    bins = labels * _CUT_PLACES + ((squashed + 1) * (_CUT_PLACES / 2 - 1e-9)).astype(np.intp)
    mass = _add_by_label(bins, factors, k * _CUT_PLACES).reshape(k, -1)
    moment = _add_by_label(bins, factors * positions, k * _CUT_PLACES).reshape(k, -1)
    below = mass.cumsum(axis=1)[:, :-1]
    above = mass[:, ::-1].cumsum(axis=1)[:, -2::-1]
    low = moment.cumsum(axis=1)[:, :-1] / np.maximum(below, NEGLIGIBLE)
    high = moment[:, ::-1].cumsum(axis=1)[:, -2::-1] / np.maximum(above, NEGLIGIBLE)
    gains = below * (above / np.maximum(below + above, NEGLIGIBLE)) * (high - low) * (high - low)
    best = np.arange(k), gains.argmax(axis=1)
    ends = np.column_stack([low[best], high[best]])
    return gains[best] / 2, centers[:, None] + ends[:, :, None] * axes[:, None]


def matrix_product(left: NDArray[_Float], right: NDArray[_Float]) -> NDArray[_Float]:
    """Return left @ right, of one dtype. The kernel stays on one thread, unlike BLAS."""
    with np.errstate(all="ignore"):  # some BLAS builds raise flags on their padding
        return np.asarray(left @ right)


def gram_about(points: Points, origin: Vector) -> Matrix:
    """Return the products of the rows' differences from the origin. They may overflow.

    Here and in `mix_rows`, the rows may be a strip of the columns of a wider array.
    """
    differences = points - origin
    return differences @ differences.T


def mix_rows(points: Points, origin: Vector, shares: Matrix, mixtures: Matrix) -> None:
    """Write origin + shares @ (points - origin) into `mixtures`."""
    mixtures[:] = origin + np.einsum("ki,ij->kj", shares, points - origin)


def pivoted_cholesky(gram: Matrix, tol: float) -> tuple[Matrix, Labels]:
    """Return coordinates whose products are `gram`, and the row that each axis is made from.

    Each axis points to the row that is farthest from the span of the earlier ones, until no
    squared distance from that span exceeds `tol`. So coordinates[pivots] is lower triangular.
    """
    factor = np.zeros(gram.shape)
    residuals = np.diagonal(gram).copy()
    pivots: list[int] = []
    while residuals.max(initial=0) > max(tol, 0):
        pivot = int(residuals.argmax())
        rank = len(pivots)
        height = np.sqrt(residuals[pivot])
        known = np.einsum("ij,j->i", factor[:, :rank], factor[pivot, :rank])
        factor[:, rank] = (gram[pivot] - known) / height
        factor[pivots, rank] = 0
        factor[pivot, rank] = height
        residuals -= factor[:, rank] ** 2
        residuals[pivot] = -np.inf
        pivots.append(pivot)
    return np.ascontiguousarray(factor[:, : len(pivots)]), np.array(pivots, np.intp)


def columns_with_triples(points: Points) -> Mask:
    """Return which columns have some value three times or more."""
    ordered = np.sort(points, axis=0)
    return np.asarray((ordered[2:] == ordered[:-2]).any(axis=0))


def held_out_positions(points: Points, rows: Labels, center: Vector, way: Vector) -> Vector:
    """Return (row - center) . way for each of `rows`; the way leads to another center.

    Each row drew that center toward itself, and so the way off itself. That is undone.
    """
    differences = points[rows] - center
    own_pull = np.einsum("ij,ij->i", differences, differences) / max(len(rows) - 1, 1)
    return np.asarray(np.einsum("ij,j->i", differences, way) + own_pull)


def _rate_scores(count: float, width: float, others: Vector, widths: Vector) -> Vector:
    """Return the signed root of the deviance of two Poisson rates: about standard normal."""
    expected = (count + others) * (width / (width + widths))
    deviance = sum(
        found * np.log(np.maximum(found, NEGLIGIBLE) / np.maximum(mean, NEGLIGIBLE))
        for found, mean in ((count, expected), (others, count + others - expected))
    )
    return np.asarray(np.copysign(np.sqrt(np.maximum(2 * deviance, 0)), count - expected))


def deepest_window(ordered: Vector, peaks: Vector, steps: int) -> float:
    """Return how much sparser the positions are between two peaks, in standard errors.

    The peaks are from peaks[0] to peaks[1], and from peaks[2] to peaks[3]. The space between is
    cut in `steps`, and every run of two or more is tried.
    """
    edges = np.linspace(peaks[1], peaks[2], steps + 1)
    first, last = np.triu_indices(steps + 1, 2)
    inside = ordered.searchsorted(edges[last]) - ordered.searchsorted(edges[first], "right")
    window = np.maximum(inside, 0), (last - first) * ((peaks[2] - peaks[1]) / steps)
    left = np.diff(ordered.searchsorted(peaks[:2], "right"))[0], peaks[1] - peaks[0]
    right = np.diff(ordered.searchsorted(peaks[2:]))[0], peaks[3] - peaks[2]
    return float(np.minimum(_rate_scores(*left, *window), _rate_scores(*right, *window)).max())


def score_rows(
    points: Points,
    centers: Matrix,
    radii: Vector,
    labels: Labels,
    distances: Vector,
    margins: Vector,
    columns: Labels,
) -> None:
    """Write each point's nearest center, the distance in radii of it, and the margin 1 - d1 / d2.

    Also the first column in which it differs most from that center, or -1 if it differs in none.
    """
    pairs, both = two_nearest(points, centers)
    labels[:] = pairs[:, 0]
    first, second = both.T
    with np.errstate(all="ignore"):
        distances[:] = first / radii[labels]
        margins[:] = np.where(second > 0, 1 - first / second, 0)
        sizes = np.abs(points - centers[labels])
    columns[:] = np.where(sizes.any(axis=1), sizes.argmax(axis=1), -1)


def smallest_distances(points: Points, others: Matrix, depth: int) -> Matrix:
    """Return each point's `depth` smallest distances to `others`, ascending; then infinity."""
    smallest = np.full((len(points), depth), np.inf)
    for other in others:
        distances = row_norms(points - other)
        closer = distances < smallest[:, -1]
        smallest[closer, -1] = distances[closer]
        smallest[closer] = np.sort(smallest[closer], axis=1)
    return smallest


def pair_sums(
    points: Matrix,
    weights: Vector,
    clusters: Labels,
    borders: Labels,
    first: int,
    n: int,
    depth: int,
) -> tuple[Matrix, Matrix, Labels]:
    """Return the sums for the silhouettes of n rows from `first` on, under several clusterings.

    Column j of `clusters` numbers its clusters from borders[j] to before borders[j + 1]. Under
    each, a row gets its weighted sum of distances to its own cluster, and its least mean distance
    to another, or infinity. It also gets its `depth` nearest rows, with ties to the lowest index.
    """
    rows = points[first : first + n]
    own = clusters[first : first + n]
    table = np.column_stack([row_norms(rows - point) for point in points])
    totals = np.zeros((borders[-1], n))
    masses = np.zeros(borders[-1])
    for distances, weight, homes in zip(table.T, weights, clusters, strict=True):
        totals[homes] += weight * distances
        masses[homes] += weight
    means = np.divide(
        totals.T, masses, out=np.full((n, len(masses)), np.inf), where=masses > 1e-300
    )
    np.put_along_axis(means, own, np.inf, 1)
    outer = np.minimum.reduceat(means, borders[:-1], axis=1)
    return (
        np.take_along_axis(totals.T, own, 1),
        outer,
        table.argsort(axis=1, kind="stable")[:, :depth],
    )


def spanning_tree(
    points: Matrix, on_progress: Callable[[], None] | None = None
) -> tuple[Labels, Vector]:
    """Return each row's parent in the minimum spanning tree from row 0, and the distance (Prim).

    Lengths keep 30 bits, so that rounding does not break a tie. Edges of one length go by their
    lower end, and then by their higher one. So the tree is unique. It calls `on_progress` now and
    then, while it takes long.
    """

    def norms_with_progress(rows: Matrix) -> Vector:
        if on_progress and len(rows) % _ROWS_PER_PROGRESS == 0:
            on_progress()
        return row_norms(rows)

    return spanning_tree_in_numpy(points, norms_with_progress)


def merges_along(edges: Labels, weights: Vector, threshold: float) -> Labels:
    """Return Genie's merges along a tree, as (absorbed, absorbing) pairs of first rows.

    Each takes the first unused edge. While the Gini index of the clusters' weights is above the
    threshold, that edge has to touch a lightest cluster.
    """
    return merges_in_numpy(edges, weights, threshold)


def median_sums(
    points: Points, weights: Vector | None, labels: Labels | None, anchors: Matrix, offsets: Matrix
) -> tuple[Matrix, Vector, Vector, Vector, Vector, Matrix]:
    """Return the fields of MedianSums for each label, at anchors[label] + offsets[label]."""
    k = len(anchors)
    group = np.zeros(len(points), np.intp) if labels is None else labels
    mass = np.ones(len(points)) if weights is None else weights
    from_anchor = points - anchors[group]
    differences = from_anchor - offsets[group]
    distances = row_norms(differences)
    on_anchor = ~from_anchor.any(axis=1)
    on_anchor |= np.maximum(distances, row_norms(offsets)[group]) < NEGLIGIBLE
    factors = _over_distance(mass * ~on_anchor, distances)
    gaps = np.full(k, np.inf)
    neighbors = np.zeros(anchors.shape)
    for label in range(k):
        rows = np.flatnonzero((group == label) & (mass > 0) & ~on_anchor)
        if len(rows):
            row = rows[distances[rows].argmin()]
            gaps[label] = distances[row]
            neighbors[label] = points[row]
    return (
        _add_rows_by_label(group, factors[:, None] * differences, k),
        _add_by_label(group, factors, k),
        _add_by_label(group, mass * on_anchor, k),
        _add_by_label(group, mass * distances, k),
        gaps,
        neighbors,
    )


def medians_of_runs(
    points: Points,
    weights: Vector | None,
    borders: Labels,
    starts: Matrix,
    tol: float,
    max_iter: int,
) -> tuple[Matrix, Mask]:
    """Return the median of each points[borders[g]:borders[g + 1]], and whether it converged.

    A start of NaN stands for the coordinate-wise median. A group without weight keeps its start.
    """
    labels = np.repeat(np.arange(len(starts), dtype=np.intp), np.diff(borders))
    points = points[borders[0] : borders[-1]]
    mass = np.ones(len(points)) if weights is None else weights[borders[0] : borders[-1]]
    masses = _add_by_label(labels, mass, len(starts))
    starts = starts.copy()
    for group in np.flatnonzero(np.isnan(starts[:, 0]) & (masses > 0)):
        rows = slice(borders[group] - borders[0], borders[group + 1] - borders[0])
        starts[group] = coordinate_median(points[rows], mass[rows])

    def sums(anchors: Matrix, offsets: Matrix) -> MedianSums:
        return MedianSums(*median_sums(points, mass, labels, anchors, offsets))

    return solve_medians(sums, starts, masses, tol, max_iter)


def order_by_label(labels: Labels, k: int) -> tuple[Labels, Labels]:
    """Return a stable order of the labels, and the k + 1 borders of their runs in it."""
    sizes = np.bincount(labels, minlength=k)
    return labels.argsort(kind="stable"), np.append(0, sizes).cumsum(dtype=np.intp)


def alternate_medians(
    points: Points,
    weights: Vector | None,
    starts: Matrix,
    max_steps: int,
    tol: float,
    max_iter: int,
    cold_rows: int,
) -> tuple[Matrix, int, bool, bool]:
    """Move each center to the median of its rows, until no label changes or some center has none.

    A cluster of at most `cold_rows` rows is solved from its coordinate-wise median. Returns the
    centers, the steps, whether the labels settled, and whether the last medians converged.
    """
    centers = starts.copy()
    labels = nearest(points, starts)[0]
    steps = 0
    settled = False
    solved = np.ones(1, bool)
    while not settled and steps < max_steps:
        order, borders = order_by_label(labels, len(centers))
        if not np.diff(borders).all():
            break
        centers[np.diff(borders) <= cold_rows] = np.nan
        masses = None if weights is None else weights[order]
        centers, solved = medians_of_runs(points[order], masses, borders, centers, tol, max_iter)
        before = labels
        labels = nearest(points, centers)[0]
        steps = steps + 1
        settled = np.array_equal(before, labels)
    return centers, steps, settled, bool(solved.all())


def stochastic_steps(
    points: Points,
    weights: Vector | None,
    labels: Labels | None,
    iterates: Matrix,
    averages: Matrix,
    counts: Vector,
    rates: Vector,
    alpha: float,
) -> None:
    """Run Algorithm 2 over the points in order. It changes `iterates`, `averages` and `counts`.

    Each point goes to its entry of `labels` or, without labels, to the nearest average.
    """
    for index, point in enumerate(points):
        weight = 1.0 if weights is None else weights[index]
        if weight == 0:
            continue
        r = row_norms(point - averages).argmin() if labels is None else labels[index]
        counts[r] += weight
        step = rates[r] * counts[r] ** -alpha
        difference = point - iterates[r]
        distance = row_norms(difference[None])[0]
        if distance >= NEGLIGIBLE:
            # Many small steps toward one row would stop there, so one heavy step does too.
            iterates[r] += min(weight * step, max(step, distance)) * (difference / distance)
        averages[r] += weight / counts[r] * (iterates[r] - averages[r])


class _Envelope:
    """The choices that may yet be the best, each from some position on. Positions only grow."""

    def __init__(self) -> None:
        self.choices: deque[tuple[float, float, int, int]] = deque()

    def add(
        self, overtakes: Callable[[float, int], float], cost: float, index: int, start: int
    ) -> None:
        """`overtakes(cost, index)` is the position from which the new choice beats an old one."""
        since = -np.inf
        while self.choices:
            old_since, old_cost, old_index, _ = self.choices[-1]
            since = overtakes(old_cost, old_index)
            if since > old_since:
                break
            self.choices.pop()
        self.choices.append((since, cost, index, start))

    def best_at(self, position: float) -> tuple[float, int, int]:
        while len(self.choices) > 1 and self.choices[1][0] < position:
            self.choices.popleft()
        return self.choices[0][1:]


def priced_intervals(values: Vector, below: Vector, moments: Vector, price: float) -> Labels:
    """Return the borders of the intervals of least cost: distances to medians, and a price each.

    The values ascend strictly. `below` and `moments` are running totals of their weights, and of
    weights times values. Given the start of its interval, the cost up to a center is linear in its
    value; given the center, the cost up to an end is linear in the weight below it.
    """

    def excess(center: int, first: int, end: int) -> Any:
        return (moments[end] - moments[first]) - values[center] * (below[end] - below[first])

    def later_start(i: int, cost: float, old_cost: float, j: int) -> Any:
        return (cost - old_cost + (moments[i] - moments[j])) / (below[i] - below[j])

    def later_center(i: int, cost: float, old_cost: float, j: int) -> Any:
        return below[i + 1] + (cost - old_cost - excess(j, j + 1, i + 1)) / (values[i] - values[j])

    starts = _Envelope()
    centers = _Envelope()
    cost = 0.0
    last_starts = []
    with np.errstate(all="ignore"):
        for i in range(len(values)):
            starts.add(partial(later_start, i, cost), cost, i, i)
            cost, start, _ = starts.best_at(values[i])
            cost -= excess(i, start, i)
            centers.add(partial(later_center, i, cost), cost, i, start)
            cost, center, start = centers.best_at(below[i + 1])
            cost = cost + excess(center, center + 1, i + 1) + price
            last_starts.append(start)
    borders = [len(values)]
    while borders[-1]:
        borders.append(last_starts[borders[-1] - 1])
    return np.array(borders[::-1], np.intp)


def _within_settled_radius(distances: Vector, radius: float, growth: float) -> tuple[Mask, float]:
    """Set the radius to `growth` times the mean of the distances within it, until those settle."""
    inside = distances <= radius
    before = 0
    while inside.sum() not in (0, before):
        before = int(inside.sum())
        radius = growth * float(distances[inside].sum()) / before
        inside = distances <= radius
    return inside, radius


def _clump_of_one_cell(
    points: Matrix,
    kept: Mask,
    distances: Vector,
    center: Vector,
    seed: int,
    steps: int,
    first_size: int,
    growth: float,
) -> tuple[Mask, Vector]:
    """Return the clump and the measures of `split_off_clumps` for the rows of one cell."""
    place = points[seed]
    rest = center
    radius = float(distances[kept].sum()) / max(int(kept.sum()), 1)
    for step in range(steps):
        positions = np.einsum("ij,j", points - rest, place - rest)
        end = np.einsum("j,j", place - rest, place - rest)
        if step == 0:
            end = min(end, np.delete(positions, seed).max(initial=0))
        inside = positions > end / 2
        to_place = row_norms(points[inside] - place)
        if step == 0:
            radius = max(radius, np.sort(to_place)[:first_size].max(initial=0))
        inside[inside], radius = _within_settled_radius(to_place, radius, growth)
        others = kept & ~inside
        if not (inside.any() and others.any()):
            return np.zeros(len(points), bool), np.zeros(3)
        place = center + (points[inside] - center).mean(axis=0)
        rest = center + (points[others] - center).mean(axis=0)
    distance = row_norms((place - rest)[None])[0]
    if not distance:
        return inside, np.zeros(3)
    positions = np.einsum("ij,j", points - rest, place - rest) / distance
    own_pull = np.square(points[inside] - place).sum(axis=1).mean() / max(inside.sum() - 1, 1)
    deviations = positions[inside].std(), positions[others].std()
    return inside, np.array([distance - own_pull / distance, *deviations])


def split_off_clumps(
    points: Matrix,
    kept: Mask,
    order: Labels,
    borders: Labels,
    distances: Vector,
    centers: Matrix,
    priorities: Vector,
    steps: int,
    first_size: int,
    growth: float,
) -> tuple[Mask, Matrix]:
    """Grow a clump in each cell from its row of the highest priority, if that is above 0.

    Cell c has the rows order[borders[c] : borders[c + 1]], at `distances` from centers[c]. Each of
    the `steps` is one of 2-means, between the clump and the cell's other `kept` rows. The clump
    takes only the rows within `growth` times the mean distance of its members. That radius starts
    as the cell's own mean distance, or as the one that holds `first_size` rows if that is wider.

    The priorities of the seeds and of the clumps' rows are set to 0. Return which rows are in a
    clump, and three measures of each cell along the line through its two means: their distance,
    less what the clump's rows drew their own mean away, and the standard deviations of the clump
    and of the other kept rows. A cell without a clump has zeros.
    """
    inside = np.zeros(len(points), bool)
    measures = np.zeros((len(centers), 3))
    for c, center in enumerate(centers):
        rows = order[borders[c] : borders[c + 1]]
        if priorities[rows].max(initial=0) > 0:
            seed = int(priorities[rows].argmax())
            priorities[rows[seed]] = 0
            inside[rows], measures[c] = _clump_of_one_cell(
                points[rows], kept[rows], distances[rows], center, seed, steps, first_size, growth
            )
    priorities[inside] = 0
    return inside, measures


def pair_separations(
    points: Matrix, order: Labels, borders: Labels, centers: Matrix, pairs: Labels
) -> Vector:
    """Return how far apart each pair of cells is, in standard deviations; 0 if one is empty.

    Cell c has the rows order[borders[c] : borders[c + 1]]. Their means and deviations are those of
    their `held_out_positions` on the line through the two centers.
    """
    separations = np.zeros(len(pairs))
    for at, (a, b) in enumerate(pairs):
        way = centers[b] - centers[a]
        low = held_out_positions(points, order[borders[a] : borders[a + 1]], centers[a], way)
        high = held_out_positions(points, order[borders[b] : borders[b + 1]], centers[b], -way)
        if len(low) and len(high):
            distance = np.einsum("j,j", way, way) - low.mean() - high.mean()
            deviation = np.sqrt((low.var() + high.var()) / 2)
            separations[at] = distance / deviation if deviation else np.inf
    return separations


def emptiest_rings(
    distances: Matrix,
    least_neighbors: Labels,
    least_outer: Vector,
    most_inner: float,
    narrow: float,
    wide: float,
) -> tuple[Vector, Vector, Vector, Mask]:
    """Return the least likely ring around each row: its chance, its two radii, and if it is tight.

    A row of `distances` ascends from the row itself, and a ring lies between two of them, with at
    least `least_neighbors` inside. It is tight if it begins within `most_inner` and ends beyond
    `least_outer`. Its outer radius must then be over `narrow` times the inner one, and else over
    `wide` times. Its chance is (inner / outer) ** neighbors. A row without a ring has ones.
    """
    inner = distances[:, :-1]
    outer = distances[:, 1:]
    neighbors = np.arange(inner.shape[1])
    is_tight = (inner <= most_inner) & (outer > least_outer[:, None])
    with np.errstate(all="ignore"):
        is_ring = outer > inner * np.where(is_tight, narrow, wide)
        is_ring &= neighbors >= least_neighbors[:, None]
        chances = np.where(is_ring, (inner / outer) ** neighbors, 1.0)
    best = np.arange(len(chances)), chances.argmin(axis=1)
    has_ring = chances[best] < 1
    radii = np.where(has_ring, [inner[best], outer[best]], 1.0)
    return chances[best], radii[0], radii[1], is_tight[best] & has_ring


def center_losses(
    pairs: Labels, distances: Matrix, weights: Vector | None, k: int
) -> tuple[Vector, Labels]:
    """Return what each center's rows would lose without it, from `two_nearest`; and its heir.

    The heir is the second center of its row that loses least, or of row 0 if it has no rows.
    """
    leads = distances[:, 1] - distances[:, 0]
    losses = np.bincount(pairs[:, 0], leads if weights is None else leads * weights, k)
    heirs = np.full(k, pairs[0, 1], np.intp)
    by_falling_lead = np.argsort(-leads, kind="stable")
    heirs[pairs[by_falling_lead, 0]] = pairs[by_falling_lead, 1]
    return losses.astype(np.float64), heirs


def column_extremes(points: Matrix) -> Matrix:
    """Return the smallest value of each column, and in a second row the largest."""
    return np.array([points.min(axis=0), points.max(axis=0)])


def column_bit_sums(points: Matrix, scale: float) -> NDArray[np.uint64]:
    """Return for each column the sum of the bits of its scaled values, read as integers."""
    return np.asarray((points * scale + 0.0).view(np.uint64).sum(axis=0))  # + 0.0 mends a -0.0


def lexical_order(keys: Matrix, by_first: Labels) -> tuple[Labels, Mask]:
    """Return the order of the rows by their first key, then the second, and so on; and the ties.

    `by_first` sorts them by the first key already. A tie is a place whose keys are those of the
    place before.
    """
    order = np.lexsort(keys.T[::-1])
    ties = np.zeros(len(keys), bool)
    ties[1:] = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)
    return order, ties


def gather_columns(points: Matrix, rows: Labels, first: int, count: int) -> Matrix:
    """Return at most `count` columns of some rows, from column `first` on. Each becomes a row."""
    return np.array(points[rows, first : first + count].T, order="C")


def lone_repeats(
    table: Matrix, least_repeats: int, repeats_per_neighbor: int
) -> list[tuple[int, float, int, int, float]]:
    """Return each far, repeated value with few neighbors: column, value, repeats, those, radius.

    Each row of `table` is one column of the data, sorted. A far value is over an interquartile
    range from the median, and half of the way there holds hardly more rows than the neighbors that
    it is allowed. The radius of its neighbors is the spread of the other values, between their
    deciles or else their extremes, or half of the way to their median if that is more.
    """
    n = table.shape[1]
    found = []
    for column, ordered in enumerate(table):
        values, firsts, repeats = np.unique(ordered, return_index=True, return_counts=True)
        allowed = repeats // repeats_per_neighbor
        distances = np.abs(values - ordered[n // 2])
        is_low = values < ordered[n // 2]
        inward = np.where(is_low, firsts + repeats + allowed, firsts - 1 - allowed)
        is_far = distances > ordered[-1 - n // 4] - ordered[n // 4]
        is_far &= np.abs(ordered[inward.clip(0, n - 1)] - values) >= distances / 2
        for at in np.flatnonzero(is_far & (repeats >= least_repeats)):
            value = float(values[at])
            others = ordered[ordered != value]
            tenth = len(others) // 10
            spread = others[-1 - tenth] - others[tenth] or others[-1] - others[0]
            radius = float(max(spread, abs(value - others[len(others) // 2]) / 2))
            n_neighbors = int(((value - radius <= others) & (others <= value + radius)).sum())
            if spread > 0 and n_neighbors <= allowed[at]:
                found.append((column, value, int(repeats[at]), n_neighbors, radius))
    return found

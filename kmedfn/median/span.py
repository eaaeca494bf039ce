"""Medians of a few long rows: solved in their span, and then checked on the rows themselves."""

from __future__ import annotations

import numpy as np

from .._data.rows import ArrayRows
from .._data.span import span_of
from .._kernels import medians_of_runs
from .._types import Labels, Mask, Matrix, Vector

_MOST_SPANNING = 300  # beyond this, the Gram matrix costs more than the passes that it saves
TOLERANCE_IN_SPAN = 1 / 8  # of the usual one, which leaves room for the errors of lifting


def is_wide(rows: ArrayRows) -> bool:
    """Return whether a single median of these rows is found sooner in their span."""
    return 2 < rows.n <= _MOST_SPANNING and rows.d >= max(100 * rows.n, 10_000)


def weiszfeld_factors(labels: Labels, distances: Vector, weights: Vector) -> Vector:
    """Return each row's weight in a mixture of its cluster that is the cluster's median.

    The distances are those to the median. Where that is a row, just one such row has a factor.
    """
    factors = np.divide(weights, distances, out=np.zeros(len(labels)), where=distances > 0)
    for row in np.flatnonzero((distances == 0) & (weights > 0)):
        factors[labels == labels[row]] = 0
        factors[row] = weights[row]
    return factors


def cluster_shares(labels: Labels, factors: Vector, k: int) -> Matrix:
    """Return the share of every row in each of k clusters, in proportion to its factor."""
    shares = np.zeros((k, len(labels)))
    shares[labels, np.arange(len(labels))] = factors / np.bincount(labels, factors, k)[labels]
    return shares


def are_medians(
    labels: Labels, distances: Vector, weights: Vector, factors: Vector, tol: float
) -> bool:
    """Return whether the mixtures by `factors` are medians to `tol`, given the true distances.

    The differences from a mixture cancel under its factors. So the weighted unit vectors add up to
    no more than the amounts by which each weight differs from its factor times its distance.
    """
    is_held = distances == 0
    imbalances = np.where(is_held, -weights, np.abs(weights - factors * distances))
    return bool((np.bincount(labels, imbalances) <= tol * np.bincount(labels, weights)).all())


def span_median(rows: ArrayRows, tol: float, max_iter: int) -> tuple[Matrix, Mask] | None:
    """Return the median, and whether the rows themselves confirm it; None, without a span."""
    span = span_of(rows)
    if span is None:
        return None
    weights = np.ones(rows.n) if rows.weights is None else rows.weights
    borders = np.array([0, rows.n], np.intp)
    cold = np.full((1, span.rows.d), np.nan)
    found = medians_of_runs(
        span.rows.source, weights, borders, cold, TOLERANCE_IN_SPAN * tol, max_iter
    )[0]
    labels, distances = span.rows.nearest(found)
    factors = weiszfeld_factors(labels, distances, weights)
    median = span.mix(cluster_shares(labels, factors, 1))
    true_distances = rows.nearest(median)[1]
    return median, np.array([are_medians(labels, true_distances, weights, factors, tol)])

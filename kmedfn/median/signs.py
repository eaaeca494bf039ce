"""The spatial sign test and the sandwich covariance (Oja, 2010), in plain NumPy."""

from __future__ import annotations

import math

import numpy as np

from .._types import Mask, Matrix, Vector

FEW_DIFFERING_ROWS = 5  # with fewer, a column's spread is mostly chance


def chi_squared_tail(x: float, degrees: int) -> float:
    """Return the chance that a chi-squared variable exceeds x."""
    half = max(x / 2, 1e-300)
    powers = np.arange(degrees % 2 / 2, degrees / 2).tolist()
    tail = sum(math.exp(j * math.log(half) - half - math.lgamma(j + 1)) for j in powers)
    return min(1.0, tail + math.erfc(math.sqrt(half)) if degrees % 2 else tail)


def coin_tail(heads: float, n: float) -> float:
    """Return the chance of at most `heads` in n tosses, where that is at most half of them."""
    if n > 1e6:  # the normal law is then as good, and needs no long sum
        return math.erfc((n - 2 * heads - 1) / math.sqrt(2 * n)) / 2
    ways = math.lgamma(n + 1) - math.lgamma(heads + 1) - math.lgamma(n - heads + 1)
    fewer = np.arange(heads, 0, -1)
    return math.exp(ways - n * math.log(2)) * float(1 + np.cumprod(fewer / (n - fewer + 1)).sum())


def signs_from(point: Vector, rows: Matrix) -> tuple[Matrix, Vector]:
    """Return the unit vectors toward the rows, or 0 for a row on the point; and the distances."""
    differences = rows - point
    differences[np.abs(differences) <= 1e-15 * np.abs(point)] = 0  # a mere rounding error
    distances = np.hypot.reduce(np.abs(differences), axis=1)
    return differences / np.where(distances > 0, distances, 1)[:, None], distances


def nearly_constant_columns(rows: Matrix, counts: Vector) -> Mask:
    """Return a mask of the columns in which most rows share one value, and only a few differ."""
    # One of the first few rows has that value.
    differing = np.min([counts @ (rows != row) for row in rows[:FEW_DIFFERING_ROWS]], axis=0)
    return np.asarray(differing < min(FEW_DIFFERING_ROWS, counts.sum() / 2))


def _principal_axes(scatter: Matrix) -> tuple[Vector, Matrix]:
    """Return the eigenvalues of a scatter matrix that are not 0, and their axes as columns."""
    variances, axes = np.linalg.eigh(scatter)
    is_spanned = variances > 1e-13 * variances[-1]
    return variances[is_spanned], axes[:, is_spanned]


def sign_test(point: Vector, rows: Matrix, counts: Vector) -> float:
    """Return the p-value of the point as the law's median. Rows on it count in its favor."""
    signs, distances = signs_from(point, rows)
    n = counts.sum()
    ties = counts[distances == 0].sum()
    total = counts @ signs
    pull = math.hypot(*total)
    if pull <= ties:
        return 1.0
    signs[distances == 0] = -total / pull
    scales = np.maximum(np.abs(signs).max(axis=0), 1e-300)  # so that no small column counts as 0
    signs /= np.where((rows == rows[0]).all(axis=0), 1.0, scales)
    scatter = signs.T * counts @ signs
    variances, axes = _principal_axes(scatter)
    if len(variances) == 1:
        return min(1.0, 2 * coin_tail(round((n + ties - pull) / 2), n))
    # A rare yes/no column may have shown too few of its rows that differ. Allow for two more, as
    # Agresti and Coull do for a proportion.
    is_doubted = nearly_constant_columns(rows, counts) & signs.any(axis=0)
    if is_doubted.any():
        variances, axes = _principal_axes(scatter + np.diag(2.0 * is_doubted))
    statistic = np.sum((counts @ signs @ axes) ** 2 / variances)
    return chi_squared_tail(statistic, len(variances))


def _longest_axis(signs: Matrix, distances: Vector, counts: Vector) -> Vector:
    """Return the unit vector along which the rows spread most, with far rows drawn in."""
    away = distances > 0
    typical = np.exp(np.average(np.log(distances[away]), weights=counts[away]))
    weights = counts * np.minimum(distances / typical, 1) ** 2
    return np.asarray(np.linalg.eigh(signs.T * weights @ signs)[1][:, -1])


def sandwich(median: Vector, rows: Matrix, counts: Vector) -> Matrix:
    """Return the median's covariance: the signs' scatter between two inverse Hessians."""
    signs, distances = signs_from(median, rows)
    n = counts.sum()
    away = distances > 0
    # On a line, these two ranks lie two standard errors to either side of the median.
    ranks = np.clip(np.rint((n + 1) / 2 + np.array([-1, 1]) * n**0.5), 1, n)
    if counts[~away].sum() - math.hypot(*counts @ signs) > np.ptp(ranks) - 0.5:
        return np.zeros((len(median), len(median)))  # the rows on the median hold it in place
    # The median is drawn to its nearest row, which would then outweigh all others.
    unit = np.sort(np.append(distances[away], distances[away & (counts > 1)]))[:2].max()
    inverse_distances = counts * unit / np.maximum(distances, unit)
    hessian = inverse_distances.sum() * np.eye(len(median)) - signs.T * inverse_distances @ signs
    axis = _longest_axis(signs, distances, counts)
    positions = (rows - median) @ axis
    order = np.argsort(positions)
    low, high = positions[order][np.cumsum(counts[order]).searchsorted(ranks)]
    offsets = rows - median - np.outer(positions, axis)
    lengths = np.hypot.reduce(np.abs(offsets), axis=1)
    middle_scatter = np.zeros_like(hessian)
    if counts[lengths < (high - low) / 4].sum() > 0.9 * n:
        # Along a line the Hessian is 0, and nearly so along a thin cloud. The ranks stand in.
        along = np.outer(axis, axis)
        across = np.eye(len(median)) - along
        hessian = across @ hessian @ across + 2 * np.ptp(ranks) * unit / (high - low) * along
        # Across it, the median follows the middle row as far as the other rows let it.
        signs = signs @ along + offsets / np.maximum(distances, unit)[:, None]
        shifts = offsets / np.hypot(1, lengths / unit * inverse_distances.sum())[:, None]
        middle = counts * ((low <= positions) & (positions <= high))
        middle_scatter = shifts.T * middle @ shifts / middle.sum()
    inverse = np.linalg.pinv(hessian, 1e-15) * unit
    return np.asarray(inverse @ (signs.T * counts @ signs) @ inverse + middle_scatter)

"""The averaged stochastic gradient updates. twins.py documents them."""

import numpy as np

from cython cimport floating
from libc.math cimport pow, sqrt

from .loops cimport (
    TILE, Loops, aligned, check_labels, check_rows, check_size, check_weights, is_negligible,
    loops_at, norm, scaled_distance, scaled_nearest, squares_safely,
)


cdef Py_ssize_t nearest_now(
    const Loops* loops, const double* row, const double* centers, Py_ssize_t k, Py_ssize_t d,
    double* tile,
) noexcept nogil:
    """For a single row. Here the tiles hold the centers."""
    cdef double squares[TILE]
    cdef double best = 0
    cdef Py_ssize_t first = 0, count, c, label = 0
    while first < k:
        count = min(<Py_ssize_t>TILE, k - first)
        loops.load_tile(centers + first * d, False, count, d, tile)
        loops.tile_squares(tile, d, row, 1, squares)
        for c in range(count):
            if first + c == 0 or squares[c] < best:
                label, best = first + c, squares[c]
        first += TILE
    if not squares_safely(sqrt(best)):
        scaled_nearest(row, centers, k, d, &label)
    return label


def stochastic_steps(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const Py_ssize_t[::1] labels, double[:, ::1] iterates, double[:, ::1] averages,
    double[::1] counts, const double[::1] rates, double alpha,
):
    # A tile of rows is assigned at once, to the averages as they were at its start. An answer
    # stands if it wins by more than the averages can have drifted since; otherwise it is redone.
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = averages.shape[0], i, j, r, lane
    check_rows("averages", averages, k, d)
    check_rows("iterates", iterates, k, d)
    check_size("counts", counts.shape[0], k)
    check_size("rates", rates.shape[0], k)
    check_weights(weights, n)
    check_labels(labels, n, k)
    cdef double[::1] scratch = np.empty((TILE + 2) * d + 8), lags = np.empty(k)
    cdef double* tile = aligned(&scratch[0])
    cdef double* row = tile + TILE * d
    cdef double* difference = row + d
    cdef double* iterate
    cdef double* average
    cdef const Loops* loops = loops_at(level)
    cdef double guesses[TILE]
    cdef double firsts[TILE]
    cdef double runners[TILE]
    cdef double seconds[TILE]
    cdef double weight = 1, drift = 0, distance, step, share
    with nogil:
        for r in range(k):
            lags[r] = scaled_distance(&iterates[r, 0], &averages[r, 0], NULL, d)
        for i in range(n):
            lane = i % TILE
            if lane == 0 and labels is None:
                loops.load_tile(
                    &points[i, 0], floating is float, min(<Py_ssize_t>TILE, n - i), d, tile)
                loops.tile_nearest(
                    tile, d, &averages[0, 0], k, &points[i, 0] + TILE * d, guesses, firsts, runners,
                    seconds)
                drift = 0
            if weights is not None:
                weight = weights[i]
                if weight == 0:
                    continue
            for j in range(d):
                row[j] = points[i, j]
            if labels is not None:
                r = labels[i]
            elif k == 1 or (
                squares_safely(seconds[lane]) and firsts[lane] + drift < 0.999999 * seconds[lane]
            ):
                r = <Py_ssize_t>guesses[lane]
            else:
                r = nearest_now(loops, row, &averages[0, 0], k, d, tile)
            iterate, average = &iterates[r, 0], &averages[r, 0]
            counts[r] += weight
            step = rates[r] * pow(counts[r], -alpha)
            share = weight / counts[r]
            for j in range(d):
                difference[j] = row[j] - iterate[j]
            distance = norm(difference, d)
            if weight != 1:
                step = min(weight * step, max(step, distance))
            distance = 0 if is_negligible(distance) else 1 / distance
            for j in range(d):
                iterate[j] += step * (difference[j] * distance)
                average[j] += share * (iterate[j] - average[j])
            # Rounding can double a move.
            lags[r] += 2 * step
            drift += 2 * share * lags[r]

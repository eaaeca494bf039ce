"""The averaged stochastic gradient updates. twins.py documents them."""

import numpy as np

from cython cimport floating
from libc.math cimport pow, sqrt

from .distance cimport Finder, pack_centers
from .loops cimport (
    FEW_COLUMNS, TILE, Loops, aligned, check_labels, check_rows, check_size, check_weights,
    is_negligible, loops_at, scaled_distance, scaled_nearest, squares_safely,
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


cdef inline double take_step(
    const Loops* loops, const floating* row, double weight, double rate, double alpha,
    double* iterate, double* average, double* count, Py_ssize_t d,
) noexcept nogil:
    """Returns the step's length. A short row is not worth calls."""
    cdef double distance = 0, step, share
    cdef Py_ssize_t j
    count[0] += weight
    step, share = rate * pow(count[0], -alpha), weight / count[0]
    if d > FEW_COLUMNS:
        distance = loops.square_between(row, floating is float, iterate, d)
    else:
        for j in range(d):
            distance += (row[j] - iterate[j]) * (row[j] - iterate[j])
    distance = sqrt(distance)
    if not squares_safely(distance):
        distance = scaled_distance(row, iterate, NULL, d)
    if weight != 1:
        step = min(weight * step, max(step, distance))
    distance = 0 if is_negligible(distance) else 1 / distance
    if d > FEW_COLUMNS:
        loops.step_toward(row, floating is float, distance, step, share, iterate, average, d)
    else:
        for j in range(d):
            iterate[j] += step * ((row[j] - iterate[j]) * distance)
            average[j] += share * (iterate[j] - average[j])
    return step


cdef int walk_by_filter(
    Finder finder, const floating[:, ::1] points, const double[::1] weights,
    double[:, ::1] iterates, double[:, ::1] averages, double[::1] counts, const double[::1] rates,
    double alpha,
) except -1:
    """One product scores a tile of rows. After each step, only the moved center is scored anew."""
    cdef Py_ssize_t n = points.shape[0], d = finder.d, i, r, lane, count = 0
    cdef const Loops* loops = finder.loops
    cdef double weight = 1
    with nogil:
        for i in range(n):
            lane = i % TILE
            if lane == 0:
                count = min(<Py_ssize_t>TILE, n - i)
                loops.tile_scores(&finder.filter, &points[i, 0], floating is float, count)
            if weights is not None:
                weight = weights[i]
                if weight == 0:
                    continue
            r = loops.nearest_by_scores(
                &finder.filter, lane, &points[i, 0], floating is float, finder.centers)
            if r < 0:
                r = 0
                scaled_nearest(&points[i, 0], finder.centers, finder.k, d, &r)
            take_step(
                loops, &points[i, 0], weight, rates[r], alpha, &iterates[r, 0], &averages[r, 0],
                &counts[r], d)
            if not loops.follow_center(&finder.filter, r, &averages[r, 0], lane + 1, count):
                pack_centers(&finder.filter, finder.centers, loops.float_lanes)
                loops.tile_scores(&finder.filter, &points[i - lane, 0], floating is float, count)
    return 0


cdef int walk_by_drift(
    const Loops* loops, const floating[:, ::1] points, const double[::1] weights,
    double[:, ::1] iterates, double[:, ::1] averages, double[::1] counts, const double[::1] rates,
    double alpha,
) except -1:
    """A tile of rows is assigned at once, to the averages as they were at its start.

    An answer stands if it wins by more than the averages can have drifted since.
    """
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = averages.shape[0], i, j, r, lane
    cdef double[::1] scratch = np.empty((TILE + 1) * d + 8), lags = np.empty(k)
    cdef double* tile = aligned(&scratch[0])
    cdef double* row = tile + TILE * d
    cdef double guesses[TILE]
    cdef double firsts[TILE]
    cdef double runners[TILE]
    cdef double seconds[TILE]
    cdef double weight = 1, drift = 0
    with nogil:
        for r in range(k):
            lags[r] = scaled_distance(&iterates[r, 0], &averages[r, 0], NULL, d)
        for i in range(n):
            lane = i % TILE
            if lane == 0:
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
            if squares_safely(seconds[lane]) and firsts[lane] + drift < 0.999999 * seconds[lane]:
                r = <Py_ssize_t>guesses[lane]
            else:
                for j in range(d):
                    row[j] = points[i, j]
                r = nearest_now(loops, row, &averages[0, 0], k, d, tile)
            # Rounding can double a move.
            lags[r] += 2 * take_step(
                loops, &points[i, 0], weight, rates[r], alpha, &iterates[r, 0], &averages[r, 0],
                &counts[r], d)
            drift += 2 * weight / counts[r] * lags[r]
    return 0


def stochastic_steps(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const Py_ssize_t[::1] labels, double[:, ::1] iterates, double[:, ::1] averages,
    double[::1] counts, const double[::1] rates, double alpha,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = averages.shape[0], i, r
    check_rows("averages", averages, k, d)
    check_rows("iterates", iterates, k, d)
    check_size("counts", counts.shape[0], k)
    check_size("rates", rates.shape[0], k)
    check_weights(weights, n)
    check_labels(labels, n, k)
    cdef const Loops* loops = loops_at(level)
    cdef Finder finder
    if labels is None and k > 1:
        finder = Finder(level, averages, d, 1)
        if finder.filtered:
            walk_by_filter(finder, points, weights, iterates, averages, counts, rates, alpha)
        else:
            walk_by_drift(loops, points, weights, iterates, averages, counts, rates, alpha)
        return
    with nogil:
        for i in range(n):
            if weights is None or weights[i] != 0:
                r = 0 if labels is None else labels[i]
                take_step(
                    loops, &points[i, 0], 1 if weights is None else weights[i], rates[r], alpha,
                    &iterates[r, 0], &averages[r, 0], &counts[r], d)

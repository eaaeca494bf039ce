"""Passes that measure rows against a set of centers. twins.py documents each."""

import numpy as np

from cython cimport floating
from libc.math cimport INFINITY, sqrt

from .loops cimport (
    TILE, Loops, aligned, best_level, is_negligible, loops_at, scaled_distance, scaled_nearest,
    squares_safely,
)


def highest_level():
    return best_level()


cdef inline void nearest_in_tile(
    const Loops* loops, const floating* rows, Py_ssize_t count, Py_ssize_t d,
    const double* centers, Py_ssize_t k, double* tile, Py_ssize_t* labels, double* distances,
) noexcept nogil:
    cdef double found[TILE]
    cdef double best[TILE]
    cdef Py_ssize_t i
    loops.load_tile(rows, floating is float, count, d, tile)
    loops.tile_nearest(tile, d, centers, k, rows + count * d, found, best, NULL)
    for i in range(count):
        labels[i] = <Py_ssize_t>found[i]
        distances[i] = best[i]
        if not squares_safely(best[i]):
            distances[i] = scaled_nearest(rows + i * d, centers, k, d, labels + i)


def nearest(int level, const floating[:, ::1] points, const double[:, ::1] centers):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], start = 0
    result = np.empty(n, np.intp), np.empty(n)
    cdef Py_ssize_t[::1] labels = result[0]
    cdef double[::1] distances = result[1], scratch = np.empty(TILE * d + 8)
    with nogil:
        while start < n:
            nearest_in_tile(
                loops_at(level), &points[start, 0], min(<Py_ssize_t>TILE, n - start), d,
                &centers[0, 0], centers.shape[0], aligned(&scratch[0]), &labels[start],
                &distances[start],
            )
            start += TILE
    return result


def cell_sums(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const double[:, ::1] centers, bint squared,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = centers.shape[0]
    cdef Py_ssize_t start = 0, count, i
    result = np.zeros((k, d)), np.zeros(k), np.zeros(k), np.zeros(k)
    cdef double[:, ::1] pull = result[0]
    cdef double[::1] stiffness = result[1], held = result[2], cost = result[3]
    cdef double[::1] scratch = np.zeros(k * d + TILE * d + 8)
    cdef const Loops* loops = loops_at(level)
    cdef Py_ssize_t labels[TILE]
    cdef double distances[TILE]
    cdef double factors[TILE]
    cdef double weight = 1
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>TILE, n - start)
            nearest_in_tile(
                loops, &points[start, 0], count, d, &centers[0, 0], k, aligned(&scratch[k * d]),
                labels, distances,
            )
            for i in range(count):
                if weights is not None:
                    weight = weights[start + i]
                if squared:
                    factors[i] = weight
                    cost[labels[i]] += weight * distances[i] * distances[i]
                elif is_negligible(distances[i]):
                    factors[i] = 0
                    held[labels[i]] += weight
                else:
                    factors[i] = weight / distances[i]
                    cost[labels[i]] += weight * distances[i]
                stiffness[labels[i]] += factors[i]
            loops.add_differences(
                &points[start, 0], floating is float, count, d, <ptrdiff_t*>labels,
                &centers[0, 0], &scratch[0], factors, &pull[0, 0],
            )
            start += TILE
    return result


def rival_sums(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const double[::1] current, const double[:, ::1] rivals,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = rivals.shape[0]
    cdef Py_ssize_t start = 0, count, i, j, c, won, w
    result = np.zeros((k, d)), np.zeros(k), np.zeros(k)
    cdef double[:, ::1] pull = result[0]
    cdef double[::1] stiffness = result[1], gain = result[2]
    cdef double[::1] squares = np.empty(TILE * k), scratch = np.empty(TILE * d + 8)
    cdef double* tile = aligned(&scratch[0])
    cdef const Loops* loops = loops_at(level)
    cdef Py_ssize_t winners[TILE]
    cdef double limits[TILE]
    cdef double distance, weight = 1, factor
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>TILE, n - start)
            loops.load_tile(&points[start, 0], floating is float, count, d, tile)
            loops.tile_squares(tile, d, &rivals[0, 0], k, &squares[0])
            for i in range(count):
                limits[i] = current[start + i] * current[start + i]
            for c in range(k):
                # Listed without a branch, since who wins a row is hard to predict.
                won = 0
                for i in range(count):
                    winners[won] = i
                    won += squares[c * TILE + i] <= limits[i]
                for w in range(won):
                    i = start + winners[w]
                    distance = sqrt(squares[c * TILE + winners[w]])
                    if not squares_safely(distance):
                        distance = scaled_distance(&points[i, 0], &rivals[c, 0], NULL, d)
                    if not distance < current[i]:
                        continue
                    if weights is not None:
                        weight = weights[i]
                    gain[c] += weight * (current[i] - distance)
                    if not is_negligible(distance):
                        factor = weight / distance
                        stiffness[c] += factor
                        for j in range(d):
                            pull[c, j] += factor * (points[i, j] - rivals[c, j])
            start += TILE
    return result


cdef void scaled_smallest(
    const floating* row, const double[:, ::1] others, Py_ssize_t depth, double* out
) noexcept nogil:
    cdef Py_ssize_t c, rank
    cdef double distance
    for rank in range(depth):
        out[rank] = INFINITY
    for c in range(others.shape[0]):
        distance = scaled_distance(row, &others[c, 0], NULL, others.shape[1])
        for rank in range(depth):
            if distance < out[rank]:
                distance, out[rank] = out[rank], distance
        if out[depth - 1] == 0:
            return


def smallest_distances(
    int level, const floating[:, ::1] points, const double[:, ::1] others, Py_ssize_t depth
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], start = 0, count, i, rank
    result = np.empty((n, depth))
    cdef double[:, ::1] out = result
    cdef double[::1] scratch = np.empty(TILE * (d + depth) + 8)
    cdef double* tile = aligned(&scratch[0])
    cdef double* ranked = tile + TILE * d
    cdef const Loops* loops = loops_at(level)
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>TILE, n - start)
            loops.load_tile(&points[start, 0], floating is float, count, d, tile)
            loops.tile_smallest(tile, d, &others[0, 0], others.shape[0], depth, ranked)
            for i in range(count):
                for rank in range(depth):
                    out[start + i, rank] = ranked[rank * TILE + i]
                if not squares_safely(out[start + i, depth - 1]):
                    scaled_smallest(&points[start + i, 0], others, depth, &out[start + i, 0])
            start += TILE
    return result


def total_distances(
    int level, const floating[:, ::1] points, const double[:, ::1] others,
    const double[::1] weights,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = others.shape[0]
    cdef Py_ssize_t start = 0, count, i, c
    result = np.zeros(n)
    cdef double[::1] out = result, scratch = np.empty(TILE * d + 8)
    cdef double* tile = aligned(&scratch[0])
    cdef const Loops* loops = loops_at(level)
    cdef double totals[TILE]
    cdef double mass = 0
    with nogil:
        for c in range(k):
            mass += weights[c]
        while start < n:
            count = min(<Py_ssize_t>TILE, n - start)
            loops.load_tile(&points[start, 0], floating is float, count, d, tile)
            loops.tile_total(tile, d, &others[0, 0], &weights[0], k, totals)
            for i in range(count):
                if squares_safely(totals[i] / mass):
                    out[start + i] = totals[i]
                    continue
                for c in range(k):
                    out[start + i] += weights[c] * scaled_distance(
                        &points[start + i, 0], &others[c, 0], NULL, d)
            start += TILE
    return result

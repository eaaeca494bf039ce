"""The averaged stochastic gradient updates. twins.py documents them."""

import numpy as np

from cython cimport floating
from libc.math cimport pow, sqrt

from .loops cimport (
    TILE, Loops, aligned, is_negligible, loops_at, norm, scaled_nearest, squares_safely,
)


def stochastic_steps(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const Py_ssize_t[::1] labels, double[:, ::1] iterates, double[:, ::1] averages,
    double[::1] counts, const double[::1] rates, double alpha,
):
    cdef Py_ssize_t d = points.shape[1], k = averages.shape[0], i, j, c, first, r = 0
    cdef Py_ssize_t padded = (k + TILE - 1) // TILE * TILE if labels is None else 0
    cdef double[::1] scratch = np.empty(padded * (d + 1) + 2 * d + 8)
    # Rows come one at a time, so here the tiles hold the centers.
    cdef double* tiles = aligned(&scratch[0])
    cdef double* squares = tiles + padded * d
    cdef double* row = squares + padded
    cdef double* difference = row + d
    cdef double* iterate
    cdef double* average
    cdef const Loops* loops = loops_at(level)
    cdef double weight = 1, best, distance, step, share
    with nogil:
        for c in range(padded // TILE):
            first = c * TILE
            loops.load_tile(
                &averages[first, 0], False, min(<Py_ssize_t>TILE, k - first), d, tiles + first * d)
        for i in range(points.shape[0]):
            if weights is not None:
                weight = weights[i]
                if weight == 0:
                    continue
            for j in range(d):
                row[j] = points[i, j]
            if labels is not None:
                r = labels[i]
            else:
                for c in range(padded // TILE):
                    loops.tile_squares(tiles + c * TILE * d, d, row, 1, squares + c * TILE)
                r, best = 0, squares[0]
                for c in range(1, k):
                    r = c if squares[c] < best else r
                    best = min(best, squares[c])
                if not squares_safely(sqrt(best)):
                    scaled_nearest(row, &averages[0, 0], k, d, &r)
            iterate, average = &iterates[r, 0], &averages[r, 0]
            counts[r] += weight
            step = rates[r] * pow(counts[r], -alpha)
            share = weight / counts[r]
            for j in range(d):
                difference[j] = row[j] - iterate[j]
            distance = norm(difference, d)
            step = min(weight * step, max(step, distance))
            distance = 0 if is_negligible(distance) else 1 / distance
            for j in range(d):
                iterate[j] += step * (difference[j] * distance)
                average[j] += share * (iterate[j] - average[j])
            if labels is None:
                first = r // TILE * TILE * d + r % TILE
                for j in range(d):
                    tiles[first + j * TILE] = average[j]

"""Products of rows, without BLAS and its threads. twins.py documents each."""

import numpy as np

from cython cimport floating
from libc.string cimport memset

from .loops cimport GRAM_COLUMNS, TILE, Loops, aligned, check_size, loops_at

cdef enum:
    INNER_BLOCK = 128  # so many rows of `right` stay in the cache


def matrix_product(int level, const floating[:, :] left, const floating[:, :] right):
    cdef Py_ssize_t n = left.shape[0], inner = left.shape[1], m = right.shape[1], start = 0, count
    check_size("right", right.shape[0], inner)
    cdef const Loops* loops = loops_at(level)
    cdef Py_ssize_t size = sizeof(floating), lanes = max(1, 4 * loops.float_lanes // size), i, j
    cdef Py_ssize_t width = (m + lanes - 1) // lanes * lanes
    cdef Py_ssize_t down = left.strides[0] // size, across = left.strides[1] // size
    dtype = np.float32 if floating is float else np.float64
    result = np.zeros((n + 3, width), dtype)
    cdef floating[:, ::1] out = result, block = np.zeros((min(inner, INNER_BLOCK), width), dtype)
    with nogil:
        while start < inner and n and m:
            count = min(<Py_ssize_t>INNER_BLOCK, inner - start)
            for i in range(count):
                for j in range(m):
                    block[i, j] = right[start + i, j]
            if floating is float:
                loops.add_narrow_product(
                    &left[0, start], n, down, across, &block[0, 0], count, width, &out[0, 0])
            else:
                loops.add_wide_product(
                    &left[0, start], n, down, across, &block[0, 0], count, width, &out[0, 0])
            start += INNER_BLOCK
    return np.ascontiguousarray(result[:n, :m])


def gram_about(int level, const floating[:, ::1] points, const double[::1] origin):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], start = 0, count, i, j
    check_size("origin", origin.shape[0], d)
    result = np.zeros((n + 3, n + 3))
    cdef double[:, ::1] gram = result
    cdef double[::1] scratch = np.zeros((n + 3) * GRAM_COLUMNS + 8)
    cdef double* rows = aligned(&scratch[0])
    cdef const Loops* loops = loops_at(level)
    with nogil:
        while start < d:
            count = min(<Py_ssize_t>GRAM_COLUMNS, d - start)
            memset(rows, 0, n * GRAM_COLUMNS * sizeof(double))
            for i in range(n):
                loops.add_difference(
                    &points[i, start], floating is float, &origin[start], 1,
                    rows + i * GRAM_COLUMNS, count)
            loops.add_products(rows, n, &gram[0, 0])
            start += GRAM_COLUMNS
        for i in range(n):
            for j in range(i):
                gram[j, i] = gram[i, j]
    return result[:n, :n]


def mix_rows(
    int level, const floating[:, ::1] points, const double[::1] origin, const double[::1] shares
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], i, first = 0
    check_size("origin", origin.shape[0], d)
    check_size("shares", shares.shape[0], n)
    result = np.zeros(d), np.empty(n)
    cdef double[::1] offset = result[0], squares = result[1]
    cdef const Loops* loops = loops_at(level)
    cdef double distances[TILE]
    cdef double inverses[TILE]
    with nogil:
        for i in range(n):
            loops.add_difference(
                &points[i, 0], floating is float, &origin[0], shares[i], &offset[0], d)
        for i in range(n):
            loops.row_distances(
                &points[i, 0], floating is float, 1, d, <ptrdiff_t*>&first, &origin[0], &offset[0],
                distances, inverses)
            squares[i] = distances[0] * distances[0]
    return result

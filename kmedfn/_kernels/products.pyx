"""Products of rows, without BLAS and its threads. twins.py documents each."""

import numpy as np

from cython cimport floating
from libc.math cimport INFINITY, sqrt
from libc.string cimport memset

from .loops cimport GRAM_COLUMNS, GRAM_ROWS, Loops, aligned, check_size, loops_at

cdef enum:
    INNER_BLOCK = 128  # so many rows of `right` stay in the cache
    MIXED_ROWS = 32
    MIXED_COLUMNS = 480  # whole vectors at every level, in runs that the hardware fetches ahead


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


cdef Py_ssize_t row_stride(const floating[:, :] points) except? -1:
    """The entries from one row to the next. The rows themselves must be contiguous."""
    cdef Py_ssize_t size = sizeof(floating)
    if points.shape[1] > 1:
        check_size("the stride of a row", points.strides[1], size)
    check_size("the remainder of the stride between rows", points.strides[0] % size, 0)
    return points.strides[0] // size


def gram_about(int level, const floating[:, :] points, const double[::1] origin):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], start = 0, band, i, j
    check_size("origin", origin.shape[0], d)
    cdef Py_ssize_t stride = row_stride(points)
    cdef Py_ssize_t padded = (n + GRAM_ROWS - 1) // GRAM_ROWS * GRAM_ROWS
    result = np.zeros((padded, padded))
    cdef double[:, ::1] gram = result
    cdef double[::1] scratch = np.zeros(padded * GRAM_COLUMNS + 8)
    cdef double* panels = aligned(&scratch[0])
    cdef const Loops* loops = loops_at(level)
    with nogil:
        while start < d and n:
            loops.add_products(
                &points[0, start], floating is float, n, stride, &origin[start],
                min(<Py_ssize_t>GRAM_COLUMNS, d - start), panels, padded, &gram[0, 0])
            start += GRAM_COLUMNS
        for band in range(padded // GRAM_ROWS):  # whole cache lines are written at a time
            for j in range(n):
                for i in range(max(band * GRAM_ROWS, j + 1), (band + 1) * GRAM_ROWS):
                    gram[j, i] = gram[i, j]
    return result[:n, :n]


def mix_rows(
    int level, const floating[:, :] points, const double[::1] origin, const double[:, ::1] shares,
    double[:, :] mixtures,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = shares.shape[0]
    cdef Py_ssize_t start = 0, first, width, count, i, j
    check_size("origin", origin.shape[0], d)
    check_size("shares", shares.shape[1], n)
    check_size("the rows of mixtures", mixtures.shape[0], k)
    check_size("the columns of mixtures", mixtures.shape[1], d)
    row_stride(points)
    row_stride[double](mixtures)
    cdef double[::1] scratch = np.zeros((MIXED_ROWS + k + 3) * MIXED_COLUMNS + 8)
    cdef double* block = aligned(&scratch[0])
    cdef double* sums = block + MIXED_ROWS * MIXED_COLUMNS
    cdef double* out
    cdef const Loops* loops = loops_at(level)
    with nogil:
        while start < d and k:
            width = min(<Py_ssize_t>MIXED_COLUMNS, d - start)
            memset(sums, 0, (k + 3) * MIXED_COLUMNS * sizeof(double))
            first = 0
            while first < n:
                count = min(<Py_ssize_t>MIXED_ROWS, n - first)
                memset(block, 0, count * MIXED_COLUMNS * sizeof(double))
                for i in range(count):
                    loops.add_difference(
                        &points[first + i, start], floating is float, &origin[start], 1,
                        block + i * MIXED_COLUMNS, width)
                loops.add_wide_product(
                    &shares[0, first], k, n, 1, block, count, MIXED_COLUMNS, sums)
                first += MIXED_ROWS
            for i in range(k):
                out = &mixtures[i, start]
                for j in range(width):
                    out[j] = origin[start + j] + sums[i * MIXED_COLUMNS + j]
            start += MIXED_COLUMNS


def pivoted_cholesky(int level, const double[:, ::1] gram, double tol):
    cdef Py_ssize_t n = gram.shape[0], rank = 0, summed = 0, pivot, i
    check_size("gram", gram.shape[1], n)
    result = np.zeros((n, n)), np.empty(n, np.intp)
    cdef double[:, ::1] factor = result[0]
    cdef Py_ssize_t[::1] pivots = result[1]
    cdef double[::1] residuals = np.diagonal(gram).copy(), zeros = np.zeros(n)
    # The products of the first `summed` axes, which are added up a block at a time.
    cdef Py_ssize_t padded = (n + GRAM_ROWS - 1) // GRAM_ROWS * GRAM_ROWS
    cdef double[:, ::1] sums = np.zeros((padded, padded))
    cdef double[::1] scratch = np.zeros(padded * GRAM_COLUMNS + 8)
    cdef const Loops* loops = loops_at(level)
    cdef double height, known
    with nogil:
        while rank < n:
            pivot = 0
            for i in range(n):
                if residuals[i] > residuals[pivot]:
                    pivot = i
            if not residuals[pivot] > max(tol, 0):
                break
            if rank == summed + GRAM_COLUMNS:
                loops.add_products(
                    &factor[0, summed], False, n, n, &zeros[0], GRAM_COLUMNS,
                    aligned(&scratch[0]), padded, &sums[0, 0])
                summed = rank
            height = sqrt(residuals[pivot])
            residuals[pivot] = -INFINITY
            for i in range(n):
                if residuals[i] > -INFINITY:
                    known = sums[max(i, pivot), min(i, pivot)] + loops.position_along(
                        &factor[i, summed], False, &zeros[0], &factor[pivot, summed], rank - summed)
                    factor[i, rank] = (gram[pivot, i] - known) / height
                    residuals[i] -= factor[i, rank] * factor[i, rank]
            factor[pivot, rank] = height
            pivots[rank] = pivot
            rank += 1
    return np.ascontiguousarray(result[0][:, :rank]), result[1][:rank]

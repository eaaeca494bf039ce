"""Passes over the columns of a sample. twins.py documents each."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from .loops cimport check_labels, check_size

cdef enum:
    GATHERED_ROWS = 8  # fill a cache line of each column
    SHORT_RUN = 12  # rows, which are sorted by insertion


def column_extremes(int level, const double[:, ::1] points):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], i, j
    check_size("rows", n, max(n, 1))
    result = np.empty((2, d))
    cdef double[:, ::1] extremes = result
    cdef double* lows = &extremes[0, 0]
    cdef double* highs = lows + d
    cdef const double* row
    with nogil:
        memcpy(lows, &points[0, 0], d * sizeof(double))
        memcpy(highs, lows, d * sizeof(double))
        for i in range(1, n):
            row = &points[i, 0]
            for j in range(d):
                lows[j] = row[j] if row[j] < lows[j] else lows[j]
                highs[j] = row[j] if row[j] > highs[j] else highs[j]
    return result


def column_bit_sums(int level, const double[:, ::1] points, double scale):
    cdef Py_ssize_t d = points.shape[1], i, j
    result = np.zeros(d, np.uint64)
    cdef uint64_t[::1] sums = result
    cdef uint64_t* totals = &sums[0]
    cdef uint64_t bits
    cdef const double* row
    cdef double entry
    with nogil:
        for i in range(points.shape[0]):
            row = &points[i, 0]
            for j in range(d):
                entry = row[j] * scale
                if entry == 0:  # turns -0.0 into 0.0
                    entry = 0
                memcpy(&bits, &entry, sizeof(double))
                totals[j] += bits
    return result


cdef inline bint precedes(
    const double* keys, Py_ssize_t d, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(1, d):
        if keys[a * d + j] != keys[b * d + j]:
            return keys[a * d + j] < keys[b * d + j]
    return a < b


cdef void sort_run(
    const double* keys, Py_ssize_t d, Py_ssize_t* rows, Py_ssize_t n, Py_ssize_t* room
) noexcept nogil:
    """A merge sort, of rows that tie in their first key."""
    cdef Py_ssize_t half = n // 2, left = 0, right = half, at, row
    if n <= SHORT_RUN:
        for right in range(1, n):
            row = rows[right]
            at = right
            while at and precedes(keys, d, row, rows[at - 1]):
                rows[at] = rows[at - 1]
                at -= 1
            rows[at] = row
        return
    sort_run(keys, d, rows, half, room)
    sort_run(keys, d, rows + half, n - half, room)
    memcpy(room, rows, half * sizeof(Py_ssize_t))
    at = 0
    while left < half:
        if right < n and precedes(keys, d, rows[right], room[left]):
            rows[at] = rows[right]
            right += 1
        else:
            rows[at] = room[left]
            left += 1
        at += 1


def lexical_order(int level, const double[:, ::1] keys, const Py_ssize_t[::1] by_first):
    cdef Py_ssize_t n = keys.shape[0], d = keys.shape[1], start = 0, end, at, j
    check_size("keys", d, max(d, 1))
    check_labels(by_first, n, n)
    result, marks = np.array(by_first), np.zeros(n, np.uint8)
    cdef Py_ssize_t[::1] order = result, room = np.empty(n // 2 + 1, np.intp)
    cdef unsigned char[::1] ties = marks
    with nogil:
        while start < n:
            end = start + 1
            while end < n and keys[order[end], 0] == keys[order[start], 0]:
                end += 1
            sort_run(&keys[0, 0], d, &order[start], end - start, &room[0])
            for at in range(start + 1, end):
                j = 1
                while j < d and keys[order[at], j] == keys[order[at - 1], j]:
                    j += 1
                ties[at] = j == d
            start = end
    return result, marks.view(np.bool_)


def gather_columns(
    int level, const double[:, ::1] points, const Py_ssize_t[::1] rows, Py_ssize_t first,
    Py_ssize_t count,
):
    cdef Py_ssize_t n = rows.shape[0], start = 0, i, j
    check_labels(rows, n, points.shape[0])
    check_size("the first column", first, min(max(first, 0), points.shape[1]))
    count = min(count, points.shape[1] - first)
    result = np.empty((count, n))
    cdef double[:, ::1] table = result
    with nogil:
        while start < n:
            for j in range(count):
                for i in range(start, min(start + GATHERED_ROWS, n)):
                    table[j, i] = points[rows[i], first + j]
            start += GATHERED_ROWS
    return result


cdef inline double other_at(
    const double* column, Py_ssize_t at, Py_ssize_t first, Py_ssize_t repeats
) noexcept nogil:
    """The entry at a place of the column without the run that starts at `first`."""
    return column[at if at < first else at + repeats]


cdef bint stands_alone(
    const double* column, Py_ssize_t n, Py_ssize_t first, Py_ssize_t repeats, Py_ssize_t allowed,
    double* radius, Py_ssize_t* n_neighbors,
) noexcept nogil:
    cdef Py_ssize_t m = n - repeats, below = first - 1, above = first + repeats
    cdef double value = column[first], distance = fabs(value - column[n // 2])
    cdef Py_ssize_t inward = above + allowed if value < column[n // 2] else below - allowed
    if not distance > column[n - 1 - n // 4] - column[n // 4]:
        return False
    if fabs(column[min(max(inward, 0), n - 1)] - value) < distance / 2:
        return False
    cdef double spread = (
        other_at(column, m - 1 - m // 10, first, repeats)
        - other_at(column, m // 10, first, repeats))
    if spread == 0:
        spread = other_at(column, m - 1, first, repeats) - other_at(column, 0, first, repeats)
    radius[0] = max(spread, fabs(value - other_at(column, m // 2, first, repeats)) / 2)
    n_neighbors[0] = 0
    while below >= 0 and column[below] >= value - radius[0] and n_neighbors[0] <= allowed:
        n_neighbors[0] += 1
        below -= 1
    while above < n and column[above] <= value + radius[0] and n_neighbors[0] <= allowed:
        n_neighbors[0] += 1
        above += 1
    return spread > 0 and n_neighbors[0] <= allowed


def lone_repeats(
    int level, const double[:, ::1] table, Py_ssize_t least_repeats, Py_ssize_t repeats_per_neighbor
):
    cdef Py_ssize_t n = table.shape[1], j, first, end, n_neighbors = 0
    check_size("least_repeats", least_repeats, max(least_repeats, 1))
    check_size("repeats_per_neighbor", repeats_per_neighbor, max(repeats_per_neighbor, 1))
    cdef const double* column
    cdef double radius = 0
    found = []
    with nogil:
        for j in range(table.shape[0]):
            column = &table[j, 0]
            first = 0
            while first + least_repeats <= n:
                if n // 4 < first < n - 1 - n // 4:  # no value between the quartiles is far
                    first = n - 1 - n // 4
                    while first < n and column[first] == column[first - 1]:
                        first += 1
                    continue
                if column[first] != column[first + least_repeats - 1]:
                    first += 1
                    continue
                end = first + least_repeats
                while end < n and column[end] == column[first]:
                    end += 1
                if stands_alone(
                    column, n, first, end - first, (end - first) // repeats_per_neighbor, &radius,
                    &n_neighbors,
                ):
                    with gil:
                        found.append((j, column[first], end - first, n_neighbors, radius))
                first = end
    return found

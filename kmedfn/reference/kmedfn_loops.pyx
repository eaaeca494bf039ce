# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
"""Compiled passes over the rows, for the files of kmedfn/reference/. They are optional.

Put this file beside a copy of those, under this name. With Cython and a C compiler, run

    cythonize -i kmedfn_loops.pyx

Each function here then replaces one there: `step` replaces `_step_in_numpy`, and so on. Those
define the results. Shapes and labels are checked before any memory is read.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport INFINITY, fabs, pow, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

cdef enum:
    DROPPED_BITS = 22  # as in kmedians.py


cdef int check_size(str name, Py_ssize_t size, Py_ssize_t expected) except -1:
    if size != expected:
        raise ValueError(f"There are {size} {name}, and there must be {expected}.")
    return 0


cdef int check_centers(const double[:, ::1] centers, Py_ssize_t d) except -1:
    if centers.shape[0] == 0:
        raise ValueError("There are no centers.")
    return check_size("columns in the centers", centers.shape[1], d)


cdef inline double squared_distance(const double* a, const double* b, Py_ssize_t d) noexcept:
    cdef double s0 = 0, s1 = 0, s2 = 0, s3 = 0  # the processor adds to four sums side by side
    cdef Py_ssize_t j = 0
    while j + 4 <= d:
        s0 += (a[j] - b[j]) * (a[j] - b[j])
        s1 += (a[j + 1] - b[j + 1]) * (a[j + 1] - b[j + 1])
        s2 += (a[j + 2] - b[j + 2]) * (a[j + 2] - b[j + 2])
        s3 += (a[j + 3] - b[j + 3]) * (a[j + 3] - b[j + 3])
        j += 4
    while j < d:
        s0 += (a[j] - b[j]) * (a[j] - b[j])
        j += 1
    return (s0 + s1) + (s2 + s3)


cdef inline Py_ssize_t nearest_center(
    const double* x, const double* centers, Py_ssize_t k, Py_ssize_t d
) noexcept:
    cdef Py_ssize_t r, best = 0
    cdef double square, least = INFINITY
    for r in range(k):
        square = squared_distance(x, centers + r * d, d)
        best = r if square < least else best
        least = square if square < least else least
    return best


def nearest(const double[:, ::1] X not None, const double[:, ::1] centers not None):
    """Return each row's nearest center, or the first of several; and the distance to it."""
    cdef Py_ssize_t i, n = X.shape[0], d = X.shape[1]
    check_centers(centers, d)
    result = np.empty(n, np.intp), np.empty(n)
    cdef Py_ssize_t[::1] labels = result[0]
    cdef double[::1] distances = result[1]
    for i in range(n):
        labels[i] = nearest_center(&X[i, 0], &centers[0, 0], centers.shape[0], d)
        distances[i] = sqrt(squared_distance(&X[i, 0], &centers[labels[i], 0], d))
    return result


def step(
    const double[:, ::1] X not None, const double[::1] w not None, const double[::1] m not None
):
    """Return Weiszfeld's step from m, and the length of the pull on m."""
    cdef Py_ssize_t i, j, d = X.shape[1]
    cdef double square, inverse, length, factor, inverse_sum = 0, held = 0
    check_size("weights", w.shape[0], X.shape[0])
    check_size("entries in m", m.shape[0], d)
    result = np.zeros(d)
    cdef double[::1] pull = result
    for i in range(X.shape[0]):
        square = squared_distance(&X[i, 0], &m[0], d)
        if square == 0:
            held += w[i]
            continue
        inverse = w[i] / sqrt(square)
        inverse_sum += inverse
        for j in range(d):
            pull[j] += inverse * (X[i, j] - m[j])
    square = 0
    for j in range(d):
        square += pull[j] * pull[j]
    length = sqrt(square)
    factor = (1 - held / length) / inverse_sum if length > held else 0
    for j in range(d):
        pull[j] *= factor
    return result, max(length - held, 0.0)


def online_pass(
    const double[:, ::1] X not None,
    double[:, ::1] m not None,
    double[:, ::1] m_bar not None,
    double[::1] n not None,
    double c_gamma,
    double alpha,
):
    """Run Algorithm 2 over X. It changes the iterates m, their averages m_bar, and the counts n."""
    cdef Py_ssize_t i, j, r, k = m.shape[0], d = X.shape[1]
    cdef double distance, factor
    check_centers(m, d)
    check_centers(m_bar, d)
    check_size("averages", m_bar.shape[0], k)
    check_size("counts", n.shape[0], k)
    for i in range(X.shape[0]):
        r = nearest_center(&X[i, 0], &m_bar[0, 0], k, d)
        n[r] += 1
        distance = sqrt(squared_distance(&X[i, 0], &m[r, 0], d))
        factor = c_gamma / pow(n[r], alpha) / distance if distance > 0 else 0
        for j in range(d):
            m[r, j] += factor * (X[i, j] - m[r, j])
            m_bar[r, j] += (m[r, j] - m_bar[r, j]) / n[r]


cdef inline double rounded(double length) noexcept:
    cdef uint64_t bits
    memcpy(&bits, &length, sizeof(bits))
    bits = (bits + (1 << (DROPPED_BITS - 1))) >> DROPPED_BITS << DROPPED_BITS
    memcpy(&length, &bits, sizeof(bits))
    return length


cdef inline bint is_before(
    Py_ssize_t a, Py_ssize_t b, const Py_ssize_t* parents, const double* lengths
) noexcept:
    """Whether row a's edge goes before row b's: by length, lower end, and higher end."""
    if lengths[a] != lengths[b]:
        return lengths[a] < lengths[b]
    if min(a, parents[a]) != min(b, parents[b]):
        return min(a, parents[a]) < min(b, parents[b])
    return max(a, parents[a]) < max(b, parents[b])


def spanning_tree(const double[:, ::1] X not None):
    """Return each row's parent in the minimum spanning tree from row 0, and the distance (Prim)."""
    cdef Py_ssize_t left, at, row, best, newest = 0, n = X.shape[0]
    cdef double offered
    result = np.zeros(n, np.intp), np.full(n, np.inf)
    cdef Py_ssize_t[::1] parents = result[0]
    cdef double[::1] lengths = result[1]
    cdef Py_ssize_t[::1] outside = np.arange(1, n, dtype=np.intp)  # its first `left` entries count
    for left in range(n - 1, 0, -1):
        PyErr_CheckSignals()  # so that Ctrl-C works
        best = 0
        for at in range(left):
            row = outside[at]
            offered = rounded(sqrt(squared_distance(&X[row, 0], &X[newest, 0], X.shape[1])))
            if offered < lengths[row] or (offered == lengths[row] and newest < parents[row]):
                lengths[row] = offered
                parents[row] = newest
            if is_before(row, outside[best], &parents[0], &lengths[0]):
                best = at
        newest = outside[best]
        outside[best] = outside[left - 1]
    return result


cdef double merge_sizes(
    double* sizes, Py_ssize_t n, Py_ssize_t absorbed, Py_ssize_t absorbing
) noexcept:
    """Merge two sizes, and return the change in sum_{i < j} |size_i - size_j| over those not 0."""
    cdef Py_ssize_t i
    cdef double a = sizes[absorbed], b = sizes[absorbing], change = -fabs(a - b)
    sizes[absorbed] = sizes[absorbing] = 0
    for i in range(n):
        if sizes[i] > 0:
            change += fabs(a + b - sizes[i]) - fabs(a - sizes[i]) - fabs(b - sizes[i])
    sizes[absorbing] = a + b
    return change


def merges(const Py_ssize_t[:, ::1] edges not None, const double[::1] w not None, double threshold):
    """Return Genie's merges as (absorbed, absorbing) clusters, each named by its first row."""
    cdef Py_ssize_t i, merge, edge, absorbed, absorbing, first = 0, n = w.shape[0]
    cdef double limit, total = np.sum(w)
    check_size("edges", edges.shape[0], n - 1)
    check_size("ends of an edge", edges.shape[1], 2)
    if n > 1 and not 0 <= np.min(edges) <= np.max(edges) < n:
        raise ValueError(f"The ends of the edges must be rows from 0 to {n - 1}.")
    result = np.empty((n - 1, 2), np.intp)
    cdef Py_ssize_t[:, ::1] pairs = result
    cdef Py_ssize_t[::1] owners = np.arange(n, dtype=np.intp)  # the cluster of each row
    cdef double[::1] sizes = np.array(w)
    cdef double differences = (np.sort(w) * np.arange(1 - n, n, 2)).sum()
    for merge in range(n - 1):
        PyErr_CheckSignals()
        limit = INFINITY  # on the size of the smaller cluster
        if differences / ((n - merge - 1) * total) > threshold:
            for i in range(n):
                if 0 < sizes[i] < limit:
                    limit = sizes[i]
        while first < n - 1 and owners[edges[first, 0]] == owners[edges[first, 1]]:
            first += 1  # the edges before it are used
        for edge in range(first, n - 1):
            absorbing = min(owners[edges[edge, 0]], owners[edges[edge, 1]])
            absorbed = max(owners[edges[edge, 0]], owners[edges[edge, 1]])
            if absorbing != absorbed and min(sizes[absorbing], sizes[absorbed]) <= limit:
                break
        else:
            raise ValueError("The edges must form a tree.")
        differences += merge_sizes(&sizes[0], n, absorbed, absorbing)
        for i in range(n):
            owners[i] = absorbing if owners[i] == absorbed else owners[i]
        pairs[merge, 0] = absorbed
        pairs[merge, 1] = absorbing
    return result


# From kmedfn. MIT License. Copyright (c) 2026 The kmedfn developers.
# Permission is hereby granted, free of charge, to any person obtaining a copy of this software and
# associated documentation files (the "Software"), to deal in the Software without restriction,
# including without limitation the rights to use, copy, modify, merge, publish, distribute,
# sublicense, and/or sell copies of the Software, and to permit persons to whom the Software is
# furnished to do so, subject to the following conditions:
# The above copyright notice and this permission notice shall be included in all copies or
# substantial portions of the Software.
# THE SOFTWARE IS PROVIDED "AS IS", WITHOUT WARRANTY OF ANY KIND, EXPRESS OR IMPLIED, INCLUDING BUT
# NOT LIMITED TO THE WARRANTIES OF MERCHANTABILITY, FITNESS FOR A PARTICULAR PURPOSE AND
# NONINFRINGEMENT. IN NO EVENT SHALL THE AUTHORS OR COPYRIGHT HOLDERS BE LIABLE FOR ANY CLAIM,
# DAMAGES OR OTHER LIABILITY, WHETHER IN AN ACTION OF CONTRACT, TORT OR OTHERWISE, ARISING FROM, OUT
# OF OR IN CONNECTION WITH THE SOFTWARE OR THE USE OR OTHER DEALINGS IN THE SOFTWARE.

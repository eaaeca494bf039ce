"""The refit of a few centers after some were replaced. twins.py documents it."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from libc.math cimport INFINITY
from libc.string cimport memmove, memset

from .loops cimport (
    TILE, Loops, add_difference, aligned, check_rows, check_size, is_negligible, loops_at, norm,
    same_row, scaled_distance, squares_safely,
)

cdef enum:
    LONG_PASS = 1 << 20  # entries of rows times centers: after such a pass, Ctrl-C is looked for


cdef struct Search:
    const Loops* loops
    const double* weights
    Py_ssize_t n
    Py_ssize_t d
    Py_ssize_t k
    double radius
    double* centers
    double* tile
    double* sums  # for each center: its pull, its inverse distances, and the weight on it


cdef double two_with_scaling(
    const Search* s, const floating* row, double* label, double* first
) noexcept nogil:
    """Set a row's nearest center and distance at any magnitude, and return the second distance."""
    cdef double distance, second = INFINITY
    cdef Py_ssize_t c
    label[0] = 0
    first[0] = INFINITY
    for c in range(s.k):
        distance = scaled_distance(row, s.centers + c * s.d, NULL, s.d)
        second = min(second, max(distance, first[0]))
        if distance < first[0]:
            label[0] = c
            first[0] = distance
    return second


cdef inline bint is_exact(
    const Search* s, const floating* row, double label, double distance
) noexcept nogil:
    """Whether a distance survived its squaring. A row on a center is common, and its 0 is exact."""
    return squares_safely(distance) or same_row(row, s.centers + <Py_ssize_t>label * s.d, s.d)


cdef inline double sum_cells_in(
    const Search* s, const floating* points, Py_ssize_t d
) noexcept nogil:
    cdef double labels[TILE]
    cdef double distances[TILE]
    cdef double cost = 0, weight, factor
    cdef double* sums
    cdef const floating* rows
    cdef Py_ssize_t start = 0, count, i, c
    memset(s.sums, 0, s.k * (d + 2) * sizeof(double))
    while start < s.n:
        count = min(<Py_ssize_t>TILE, s.n - start)
        rows = points + start * d
        s.loops.load_tile(rows, floating is float, count, d, s.tile)
        s.loops.tile_nearest(
            s.tile, d, s.centers, s.k, rows + count * d, labels, distances, NULL, NULL)
        for i in range(count):
            weight = s.weights[start + i]
            if not is_exact(s, rows + i * d, labels[i], distances[i]):
                two_with_scaling(s, rows + i * d, labels + i, distances + i)
            c = <Py_ssize_t>labels[i]
            sums = s.sums + c * (d + 2)
            cost += weight * min(distances[i], s.radius)
            if is_negligible(distances[i]):
                sums[d + 1] += weight
            elif distances[i] <= s.radius:
                factor = weight / distances[i]
                sums[d] += factor
                add_difference(s.loops, rows + i * d, s.centers + c * d, factor, sums, d)
        start += TILE
    return cost


cdef double sum_cells(const Search* s, const floating* points) noexcept nogil:
    """Assign the rows, fill `sums`, and return the cost."""
    if s.d == 2:  # a constant lets the compiler drop the loops over columns
        return sum_cells_in(s, points, 2)
    return sum_cells_in(s, points, s.d)


cdef void take_steps(const Search* s) noexcept nogil:
    """As `weiszfeld_steps` in Python."""
    cdef Py_ssize_t d = s.d, c, j
    cdef const double* sums
    cdef double factor
    for c in range(s.k):
        sums = s.sums + c * (d + 2)
        if sums[d] > 0:
            factor = min(1.8, 1 + 1.5 / d) / max(sums[d], 1e-307)
            if sums[d + 1] > 0:
                factor *= 1 - sums[d + 1] / max(norm(sums, d), sums[d + 1])
            for j in range(d):
                s.centers[c * d + j] += factor * sums[j]


cdef void drop_least_missed(Search* s, const floating* points, Py_ssize_t among) noexcept nogil:
    """Drop that of the first `among` centers whose rows lose least without it."""
    cdef double labels[TILE]
    cdef double firsts[TILE]
    cdef double runners[TILE]
    cdef double seconds[TILE]
    cdef double* losses = s.sums
    cdef double lead
    cdef const floating* rows
    cdef Py_ssize_t d = s.d, start = 0, dropped = 0, count, i, c
    memset(losses, 0, s.k * sizeof(double))
    while start < s.n:
        count = min(<Py_ssize_t>TILE, s.n - start)
        rows = points + start * d
        s.loops.load_tile(rows, floating is float, count, d, s.tile)
        s.loops.tile_nearest(
            s.tile, d, s.centers, s.k, rows + count * d, labels, firsts, runners, seconds)
        for i in range(count):
            if not (is_exact(s, rows + i * d, labels[i], firsts[i]) and squares_safely(seconds[i])):
                seconds[i] = two_with_scaling(s, rows + i * d, labels + i, firsts + i)
            lead = min(seconds[i], s.radius) - min(firsts[i], s.radius)
            losses[<Py_ssize_t>labels[i]] += s.weights[start + i] * lead
        start += TILE
    for c in range(among):
        if losses[c] < losses[dropped]:
            dropped = c
    s.k -= 1
    memmove(
        s.centers + dropped * d, s.centers + (dropped + 1) * d,
        (s.k - dropped) * d * sizeof(double))


cdef int check_signals(const Search* s) except -1 nogil:
    if s.n * s.d >= LONG_PASS // s.k:
        with gil:
            PyErr_CheckSignals()
    return 0


def refit_after_swap(
    int level, const floating[:, ::1] points, const double[::1] weights not None,
    const double[:, ::1] starts, const double[:, ::1] added not None, double radius,
    Py_ssize_t first_steps, Py_ssize_t max_steps, double tol, double goal, double patience,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = starts.shape[0]
    cdef Py_ssize_t count = added.shape[0], steps = 0
    check_rows("starts", starts, k, d)
    check_size("rows", min(n, 1), 1)
    check_size("weights", weights.shape[0], n)
    check_size("added", count, min(count, k))
    check_size("columns of added", added.shape[1], d)
    room = np.empty((k + count) * (2 * d + 2) + TILE * d + 8)
    cdef double[::1] entries = room
    cdef Search s = Search(loops_at(level), &weights[0], n, d, k + count, radius, NULL, NULL, NULL)
    s.centers = &entries[0]
    s.sums = s.centers + s.k * d
    s.tile = aligned(s.sums + s.k * (d + 2))
    cdef double previous = INFINITY, cost, gain
    with nogil:
        memmove(s.centers, &starts[0, 0], k * d * sizeof(double))
        if count:
            memmove(s.centers + k * d, &added[0, 0], count * d * sizeof(double))
        for _ in range(first_steps):
            sum_cells(&s, &points[0, 0])
            take_steps(&s)
            check_signals(&s)
        while s.k > k:
            drop_least_missed(&s, &points[0, 0], s.k - count)
            check_signals(&s)
        while True:
            cost = sum_cells(&s, &points[0, 0])
            gain = previous - cost
            if steps >= max_steps or gain <= tol * cost or cost - patience * gain > goal:
                break
            take_steps(&s)
            check_signals(&s)
            previous = cost
            steps += 1
    return room[:k * d].reshape(k, d), cost

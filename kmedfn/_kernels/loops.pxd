"""The vector loops of targets.h, and the scaled arithmetic for rows that they cannot square."""

from cython cimport floating
from libc.math cimport INFINITY, fabs, sqrt


cdef extern from "targets.h" nogil:
    enum:
        TILE
        FEW_COLUMNS
    const double LEAST_SAFE
    const double MOST_SAFE

    ctypedef struct Loops:
        void load_tile(const void*, int, ptrdiff_t, ptrdiff_t, double*) noexcept nogil
        void tile_squares(
            const double*, ptrdiff_t, const double*, ptrdiff_t, double*) noexcept nogil
        void tile_nearest(
            const double*, ptrdiff_t, const double*, ptrdiff_t, const void*, double*, double*,
            double*) noexcept nogil
        void tile_smallest(
            const double*, ptrdiff_t, const double*, ptrdiff_t, ptrdiff_t, double*) noexcept nogil
        void tile_total(
            const double*, ptrdiff_t, const double*, const double*, ptrdiff_t,
            double*) noexcept nogil
        double tile_pull(
            const double*, ptrdiff_t, const double*, const double*, double, double*, double*,
            double*, double*) noexcept nogil
        void row_distances(
            const void*, int, ptrdiff_t, ptrdiff_t, const ptrdiff_t*, const double*,
            const double*, double*, double*) noexcept nogil
        void add_differences(
            const void*, int, ptrdiff_t, ptrdiff_t, const ptrdiff_t*, const double*,
            const double*, const double*, double*) noexcept nogil

    int best_level()
    const Loops* loops_at(int level)


cdef inline bint squares_safely(double distance) noexcept nogil:
    return LEAST_SAFE < distance < MOST_SAFE


cdef inline bint is_negligible(double distance) noexcept nogil:
    # Sums of 1 / distance would overflow. The twins use the same NEGLIGIBLE.
    return distance < 1e-290


cdef inline double* aligned(double* buffer) noexcept nogil:
    """The first cache line that starts in a buffer with 8 entries to spare."""
    return <double*>((<size_t>buffer + 63) & ~<size_t>63)


cdef inline double scaled_distance(
    const floating* row, const double* anchor, const double* offset, Py_ssize_t d
) noexcept nogil:
    """The norm of row - anchor - offset at any magnitude. NULL stands for zeros."""
    cdef double largest = 0, total = 0, entry
    cdef Py_ssize_t j
    for j in range(d):
        entry = fabs(row[j] - (anchor[j] if anchor else 0) - (offset[j] if offset else 0))
        if not entry < INFINITY:
            return entry
        largest = max(largest, entry)
    if largest == 0:
        return 0
    for j in range(d):
        entry = (row[j] - (anchor[j] if anchor else 0) - (offset[j] if offset else 0)) / largest
        total += entry * entry
    return largest * sqrt(total)


cdef inline bint same_row(const floating* row, const double* other, Py_ssize_t d) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(d):
        if row[j] != other[j]:
            return False
    return True


cdef inline double scaled_nearest(
    const floating* row, const double* centers, Py_ssize_t k, Py_ssize_t d, Py_ssize_t* label
) noexcept nogil:
    """Correct a label whose squared distance was out of range, and return the distance."""
    cdef double best, distance
    cdef Py_ssize_t c
    if same_row(row, centers + label[0] * d, d):
        return 0
    best = scaled_distance(row, centers, NULL, d)
    label[0] = 0
    for c in range(1, k):
        distance = scaled_distance(row, centers + c * d, NULL, d)
        if distance < best:
            best = distance
            label[0] = c
    return best


cdef inline double dot(const double* a, const double* b, Py_ssize_t d) noexcept nogil:
    cdef double even = 0, odd = 0
    cdef Py_ssize_t j
    for j in range(0, d - 1, 2):
        even += a[j] * b[j]
        odd += a[j + 1] * b[j + 1]
    return even + odd + (a[d - 1] * b[d - 1] if d % 2 else 0)


cdef inline double norm(const double* vector, Py_ssize_t d) noexcept nogil:
    cdef double length = sqrt(dot(vector, vector, d))
    return length if squares_safely(length) else scaled_distance(vector, NULL, NULL, d)

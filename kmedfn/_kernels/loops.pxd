"""The vector loops, checks of shapes, and scaled arithmetic for rows that cannot be squared."""

from cython cimport floating
from libc.math cimport INFINITY, fabs, sqrt


cdef extern from "shapes.h" nogil:
    enum:
        TILE
        FEW_COLUMNS
        MOST_FILTER_COLUMNS
        GRAM_COLUMNS
        GRAM_ROWS
        NEWTON_COLUMNS
        LEAVES
        SPARE_ENTRIES
    const double LEAST_SAFE
    const double MOST_SAFE

    ctypedef struct Newton:
        double cost, inverse_sum, gap
        double pull[NEWTON_COLUMNS]
        double hessian[NEWTON_COLUMNS][NEWTON_COLUMNS]

    ctypedef struct Filter:
        ptrdiff_t k, d, padded, stride
        double scale
        double* shift
        float narrow_scale
        float* narrow_shift
        float rounding
        float* packed
        float* halves
        float* moved
        float* rows
        float* scores
        ptrdiff_t* listed

    ctypedef struct Loops:
        void load_tile(const void*, int, ptrdiff_t, ptrdiff_t, double*) noexcept nogil
        void tile_squares(
            const double*, ptrdiff_t, const double*, ptrdiff_t, double*) noexcept nogil
        void tile_nearest(
            const double*, ptrdiff_t, const double*, ptrdiff_t, const void*, double*, double*,
            double*, double*) noexcept nogil
        void tile_smallest(
            const double*, ptrdiff_t, const double*, ptrdiff_t, ptrdiff_t, double*) noexcept nogil
        void tile_total(
            const double*, ptrdiff_t, const double*, const double*, ptrdiff_t, const ptrdiff_t*,
            double*, double*) noexcept nogil
        double tile_pull(
            const double*, ptrdiff_t, const double*, const double*, double, double*, double*,
            double*, double*) noexcept nogil
        void row_distances(
            const void*, int, ptrdiff_t, ptrdiff_t, const ptrdiff_t*, const double*,
            const double*, double*, double*) noexcept nogil
        void add_differences(
            const void*, int, ptrdiff_t, ptrdiff_t, const ptrdiff_t*, const double*,
            const double*, const double*, double*) noexcept nogil
        void pair_squares(
            const void*, int, const double*, const double*, ptrdiff_t, double*) noexcept nogil
        double position_along(
            const void*, int, const double*, const double*, ptrdiff_t) noexcept nogil
        void add_difference(
            const void*, int, const double*, double, double*, ptrdiff_t) noexcept nogil
        void filtered_nearest(
            Filter*, const void*, int, ptrdiff_t, const double*, ptrdiff_t, ptrdiff_t*,
            double*) noexcept nogil
        void add_products(
            const void*, int, ptrdiff_t, ptrdiff_t, const double*, ptrdiff_t, double*, ptrdiff_t,
            double*) noexcept nogil
        void add_wide_product(
            const double*, ptrdiff_t, ptrdiff_t, ptrdiff_t, const double*, ptrdiff_t, ptrdiff_t,
            double*) noexcept nogil
        void add_narrow_product(
            const float*, ptrdiff_t, ptrdiff_t, ptrdiff_t, const float*, ptrdiff_t, ptrdiff_t,
            float*) noexcept nogil
        void tile_scores(Filter*, const void*, int, ptrdiff_t) noexcept nogil
        ptrdiff_t nearest_by_scores(
            const Filter*, ptrdiff_t, const void*, int, const double*) noexcept nogil
        bint follow_center(Filter*, ptrdiff_t, const double*, ptrdiff_t, ptrdiff_t) noexcept nogil
        void step_toward(
            const void*, int, double, double, double, double*, double*, ptrdiff_t) noexcept nogil
        double square_between(const void*, int, const double*, ptrdiff_t) noexcept nogil
        void two_of_listed(
            const void*, int, const double*, ptrdiff_t, const int*, ptrdiff_t, ptrdiff_t*,
            double*) noexcept nogil
        ptrdiff_t next_tile_within(
            const double*, ptrdiff_t, ptrdiff_t, ptrdiff_t, const double*, const double*,
            double*) noexcept nogil
        void newton_sums(const double*, ptrdiff_t, ptrdiff_t, const double*, Newton*) noexcept nogil
        bint tile_cells(
            const double*, const void*, int, ptrdiff_t, const double*, const double*, ptrdiff_t,
            double*, ptrdiff_t, double*, double*) noexcept nogil
        int float_lanes


cdef const Loops* loops_at(int level) noexcept nogil


cdef inline int check_size(str name, Py_ssize_t found, Py_ssize_t needed) except -1:
    """Bounds checks are off, so each kernel checks its shapes before it reads anything."""
    if found != needed:
        raise ValueError(f"{name}: a kernel got {found}, and needs {needed}.")
    return 0


cdef inline int check_weights(const double[::1] weights, Py_ssize_t n) except -1:
    return 0 if weights is None else check_size("weights", weights.shape[0], n)


cdef inline int check_labels(const Py_ssize_t[::1] labels, Py_ssize_t n, Py_ssize_t k) except -1:
    cdef Py_ssize_t i, outside = 0
    if labels is None:
        return 0
    check_size("labels", labels.shape[0], n)
    for i in range(n):
        outside |= labels[i] | (k - 1 - labels[i])
    if outside < 0:
        raise ValueError(f"labels: a kernel got one outside 0 to {k - 1}.")
    return 0


cdef inline int check_rows(
    str name, const double[:, ::1] rows, Py_ssize_t k, Py_ssize_t d
) except -1:
    if rows is None or rows.shape[0] != k or rows.shape[1] != d or k == 0 or d == 0:
        shape = None if rows is None else (rows.shape[0], rows.shape[1])
        raise ValueError(f"{name}: a kernel got shape {shape}, and needs ({k or 'some'}, {d}).")
    return 0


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


cdef inline void add_difference(
    const Loops* loops, const floating* row, const double* center, double factor, double* total,
    Py_ssize_t d,
) noexcept nogil:
    """total += factor * (row - center). A short row is not worth a call."""
    cdef Py_ssize_t j
    if d > FEW_COLUMNS:
        loops.add_difference(row, floating is float, center, factor, total, d)
    else:
        for j in range(FEW_COLUMNS):
            if j < d:
                total[j] += factor * (row[j] - center[j])


cdef inline double position_along(
    const Loops* loops, const floating* row, const double* center, const double* axis, Py_ssize_t d
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    if d > FEW_COLUMNS:
        return loops.position_along(row, floating is float, center, axis, d)
    for j in range(FEW_COLUMNS):
        if j < d:
            total += axis[j] * (row[j] - center[j])
    return total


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

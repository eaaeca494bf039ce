"""Passes that measure rows against a set of centers. twins.py documents each."""

import numpy as np

cimport cython
from cython cimport floating
from libc.math cimport INFINITY, fabs, frexp, ldexp, sqrt
from libc.string cimport memcpy, memset

from .loops cimport (
    MOST_FILTER_COLUMNS, SPARE_ENTRIES, TILE, Filter, add_difference, aligned,
    check_rows, check_size, check_weights, is_negligible, loops_at, norm, same_row,
    scaled_distance, squares_safely,
)

cdef enum:
    # Measured: below any of these, exact distances to all centers are faster than the filter.
    LEAST_FILTER_COLUMNS = 8
    LEAST_FILTER_CENTERS = 3
    LEAST_FILTER_ENTRIES_PER_LANE = 100
    # Such long rows would not stay in the cache as a tile, and so few centers repay no filter.
    LEAST_UNTILED_COLUMNS = 2000
    MOST_UNTILED_CENTERS = 8


@cython.final
cdef class Finder:
    """Finds the `depth` nearest centers for a tile of rows, in rows of `labels` and `distances`."""

    def __cinit__(
        self, int level, const double[:, ::1] centers, Py_ssize_t d, Py_ssize_t depth,
        const int[:, ::1] candidates=None, bint with_all_labels=False,
    ):
        check_rows("centers", centers, centers.shape[0], d)
        if depth < 1:
            raise ValueError(f"depth: a kernel got {depth}, and needs at least 1.")
        self.loops, self.centers, self.buffers = loops_at(level), &centers[0, 0], []
        self.k, self.d, self.depth = centers.shape[0], d, depth
        self.distances = self.zeros(TILE * depth)
        self.labels = <Py_ssize_t*>self.zeros(TILE * depth)
        self.filtered = (
            LEAST_FILTER_COLUMNS <= d <= MOST_FILTER_COLUMNS and self.k >= LEAST_FILTER_CENTERS
            and self.k * d >= LEAST_FILTER_ENTRIES_PER_LANE * self.loops.float_lanes
        )
        self.filtered |= with_all_labels
        if candidates is not None:
            self.candidates, self.n_candidates = &candidates[0, 0], candidates.shape[1]
            self.candidates_step = self.n_candidates
        elif depth <= 2 and not with_all_labels and d >= LEAST_UNTILED_COLUMNS and (
            self.k <= MOST_UNTILED_CENTERS or not self.filtered
        ):
            self.list_all_centers()
        elif self.filtered:
            self.make_filter()
        else:
            self.tile = self.zeros(TILE * (d + max(depth, 4)))

    cdef double* zeros(self, Py_ssize_t count) except NULL:
        cdef bytearray buffer = bytearray(8 * (count + 8))
        self.buffers.append(buffer)
        return aligned(<double*><char*>buffer)

    cdef int list_all_centers(self) except -1:
        """Give all rows one list of candidates, so that each is measured where it lies."""
        cdef int* every = <int*>self.zeros(self.k)
        cdef int c
        for c in range(self.k):
            every[c] = c
        self.candidates = every
        self.n_candidates = self.k
        self.candidates_step = 0
        self.filtered = False
        return 0

    cdef int make_filter(self) except -1:
        cdef Filter* f = &self.filter
        cdef Py_ssize_t lanes = self.loops.float_lanes
        f.k, f.d = self.k, self.d
        f.padded, f.stride = (f.k + lanes - 1) // lanes * lanes, (f.d + 15) // 16 * 16 + 16
        f.rounding = (f.d + 8) / 8388608.0
        f.shift, f.listed = self.zeros(f.d), <ptrdiff_t*>self.zeros(f.padded)
        f.narrow_shift = <float*>self.zeros(f.d // 2 + 1)
        f.packed = <float*>self.zeros(f.padded * f.d // 2 + 1)
        f.moved = <float*>self.zeros(f.stride // 2)
        f.halves = <float*>self.zeros(f.padded)
        f.rows = <float*>self.zeros(TILE * f.stride // 2)
        f.scores = <float*>self.zeros(TILE * f.padded // 2)
        with nogil:
            pack_centers(f, self.centers, lanes)
        return 0


cdef void pack_centers(Filter* f, const double* centers, Py_ssize_t lanes) noexcept nogil:
    cdef Py_ssize_t k = f.k, d = f.d, c, j
    cdef double first, middle, last, entry, square, largest = 0
    cdef float* lane
    cdef int exponent
    for j in range(d):  # the median of three, so that one far center does not blunt the filter
        first, middle, last = centers[j], centers[k // 2 * d + j], centers[(k - 1) * d + j]
        f.shift[j] = max(min(first, middle), min(max(first, middle), last))
        if fabs(f.shift[j]) < 1e30:
            f.narrow_shift[j] = <float>f.shift[j]
    for c in range(k):
        for j in range(d):
            largest = max(largest, fabs(centers[c * d + j] - f.shift[j]))
    frexp(largest, &exponent)
    f.scale = ldexp(1, -max(exponent, -1000))
    f.narrow_scale = <float>f.scale if -100 < exponent < 100 else 0
    for j in range(d):
        if fabs(f.narrow_shift[j] - f.shift[j]) > 0.001 * largest:
            f.narrow_scale = 0
    if f.narrow_scale:
        for j in range(d):
            f.shift[j] = f.narrow_shift[j]
    for c in range(k):
        square, lane = 0, f.packed + c // lanes * lanes * d + c % lanes
        for j in range(d):
            entry = (centers[c * d + j] - f.shift[j]) * f.scale
            lane[j * lanes] = <float>entry
            square += entry * entry
        f.halves[c] = <float>((0.5 - f.rounding) * square)
    for c in range(k, f.padded):
        f.halves[c] = INFINITY


cdef void rank_with_scaling(
    Finder finder, const floating* row, Py_ssize_t* labels, double* distances
) noexcept nogil:
    """For a row whose squares overflow or underflow, or that has NaN."""
    cdef Py_ssize_t c, rank, label
    cdef double distance
    cdef bint moved
    for rank in range(finder.depth):
        labels[rank], distances[rank] = 0, INFINITY
    for c in range(finder.k):
        distance = scaled_distance(row, finder.centers + c * finder.d, NULL, finder.d)
        label, moved = c, c == 0
        for rank in range(min(c + 1, finder.depth)):
            moved = moved or distance < distances[rank]
            if moved:
                distance, distances[rank] = distances[rank], distance
                label, labels[rank] = labels[rank], label
        if distances[finder.depth - 1] == 0:
            return


cdef inline void find(Finder finder, const floating* rows, Py_ssize_t count) noexcept nogil:
    """For the next tile of rows. Beyond a depth of 2, only the filter sets labels."""
    cdef Py_ssize_t d = finder.d, depth = finder.depth, i, rank
    cdef Py_ssize_t last = min(depth, finder.k) - 1
    cdef bint safe
    cdef Py_ssize_t* labels = finder.labels
    cdef double* distances = finder.distances
    cdef double* ranked = finder.tile + TILE * d
    cdef ptrdiff_t pair[2]
    cdef double squares[2]
    if finder.candidates:
        for i in range(count):
            finder.loops.two_of_listed(
                rows + i * d, floating is float, finder.centers, d, finder.candidates,
                finder.n_candidates, pair, squares)
            finder.candidates += finder.candidates_step
            for rank in range(depth):
                labels[i * depth + rank] = pair[rank]
                distances[i * depth + rank] = sqrt(squares[rank])
    elif finder.filtered:
        finder.loops.filtered_nearest(
            &finder.filter, rows, floating is float, count, finder.centers, depth,
            <ptrdiff_t*>labels, distances)
        for i in range(count * depth):
            distances[i] = sqrt(distances[i])
    else:
        finder.loops.load_tile(rows, floating is float, count, d, finder.tile)
        if depth == 1:
            finder.loops.tile_nearest(
                finder.tile, d, finder.centers, finder.k, rows + count * d, ranked, distances,
                NULL, NULL)
            for i in range(count):
                labels[i] = <Py_ssize_t>ranked[i]
        elif depth == 2:
            finder.loops.tile_nearest(
                finder.tile, d, finder.centers, finder.k, rows + count * d, ranked,
                ranked + TILE, ranked + 2 * TILE, ranked + 3 * TILE)
            for i in range(count):
                labels[2 * i], distances[2 * i] = <Py_ssize_t>ranked[i], ranked[TILE + i]
                labels[2 * i + 1] = <Py_ssize_t>ranked[2 * TILE + i]
                distances[2 * i + 1] = ranked[3 * TILE + i]
        else:
            finder.loops.tile_smallest(finder.tile, d, finder.centers, finder.k, depth, ranked)
            for i in range(count):
                for rank in range(depth):
                    distances[i * depth + rank] = ranked[rank * TILE + i]
    for i in range(count):
        # A row on a center is common, and its 0 is exact.
        safe = squares_safely(distances[0]) or (
            distances[0] == 0 and last > 0 if depth > 2
            else same_row(rows + i * d, finder.centers + labels[0] * d, d)
        )
        if not safe or (last > 0 and not squares_safely(distances[last])):
            rank_with_scaling(finder, rows + i * d, labels, distances)
        labels += depth
        distances += depth


cdef void label_rows(
    Finder finder, const void* points, bint single, Py_ssize_t n, Py_ssize_t* labels
) noexcept nogil:
    """By the finder's centers, which may have moved."""
    cdef Py_ssize_t start = 0, count
    if finder.filtered:
        pack_centers(&finder.filter, finder.centers, finder.loops.float_lanes)
    while start < n:
        count = min(<Py_ssize_t>TILE, n - start)
        if single:
            find(finder, <const float*>points + start * finder.d, count)
        else:
            find(finder, <const double*>points + start * finder.d, count)
        memcpy(labels + start, finder.labels, count * sizeof(Py_ssize_t))
        start += TILE


cdef int check_candidates(const int[:, ::1] candidates, Py_ssize_t n, Py_ssize_t k) except -1:
    if candidates is None:
        return 0
    check_size("candidates", candidates.shape[0], n)
    if candidates.shape[1] < 2 or (n and not 0 <= np.min(candidates) <= np.max(candidates) < k):
        raise ValueError(f"candidates: a kernel needs 2 or more a row, from 0 to {k - 1}.")
    return 0


cdef tuple find_all(
    int level, const floating[:, ::1] points, const double[:, ::1] centers, Py_ssize_t depth,
    bint with_all_labels, object candidates,
):
    cdef Py_ssize_t n = points.shape[0], start = 0, count, i
    check_candidates(candidates, n, centers.shape[0])
    cdef Finder finder = Finder(level, centers, points.shape[1], depth, candidates, with_all_labels)
    result = np.empty(n * depth, np.intp), np.empty(n * depth)
    cdef Py_ssize_t[::1] labels = result[0]
    cdef double[::1] distances = result[1]
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>TILE, n - start)
            find(finder, &points[start, 0], count)
            for i in range(count * depth):
                labels[start * depth + i] = finder.labels[i]
                distances[start * depth + i] = finder.distances[i]
            start += TILE
    return result


def nearest(
    int level, const floating[:, ::1] points, const double[:, ::1] centers, candidates=None
):
    return find_all(level, points, centers, 1, False, candidates)


def nearest_few(
    int level, const floating[:, ::1] points, const double[:, ::1] centers, Py_ssize_t depth
):
    check_size("depth", depth, min(depth, centers.shape[0]))
    labels = find_all(level, points, centers, depth, True, None)[0]
    return labels.reshape(-1, depth).astype(np.intc)


def two_nearest(
    int level, const floating[:, ::1] points, const double[:, ::1] centers, candidates=None
):
    labels, distances = find_all(level, points, centers, 2, False, candidates)
    return labels.reshape(-1, 2), distances.reshape(-1, 2)


cdef inline Py_ssize_t oddest_column(
    const floating* row, const double* center, Py_ssize_t d
) noexcept nogil:
    cdef Py_ssize_t j, column = -1
    cdef double size, largest = 0
    for j in range(d):
        size = fabs(row[j] - center[j])
        column += (j - column) & -<Py_ssize_t>(size > largest)  # a branch would be mispredicted
        largest = max(largest, size)
    return column


def score_rows(
    int level, const floating[:, ::1] points, const double[:, ::1] centers,
    const double[::1] radii, Py_ssize_t[::1] labels, double[::1] distances, double[::1] margins,
    Py_ssize_t[::1] columns,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], start = 0, count, i, label
    cdef Finder finder = Finder(level, centers, d, 2)
    check_size("radii", radii.shape[0], centers.shape[0])
    for count in (labels.shape[0], distances.shape[0], margins.shape[0], columns.shape[0]):
        check_size("scores", count, n)
    cdef double first, second
    with nogil:
        while start < n:
            count = min(<Py_ssize_t>TILE, n - start)
            find(finder, &points[start, 0], count)
            for i in range(count):
                first, second = finder.distances[2 * i], finder.distances[2 * i + 1]
                labels[start + i] = label = finder.labels[2 * i]
                distances[start + i] = first / radii[label]
                margins[start + i] = 1 - first / second if second > 0 else 0
                columns[start + i] = oddest_column(&points[start + i, 0], &centers[label, 0], d)
            start += TILE


def smallest_distances(
    int level, const floating[:, ::1] points, const double[:, ::1] others, Py_ssize_t depth
):
    return find_all(level, points, others, depth, False, None)[1].reshape(-1, depth)


cdef struct Sums:
    double* pull
    double* inverses
    double* held
    double* cost


cdef struct Border:
    double width
    double radius
    double beyond
    Py_ssize_t found
    Py_ssize_t* rows
    Py_ssize_t* pairs
    double* factors


cdef inline const double* first_or_null(const double[::1] weights) noexcept:
    if weights is None:
        return NULL
    return &weights[0]


cdef Sums sums_in(double* zeros, Py_ssize_t k, Py_ssize_t d) noexcept nogil:
    """Laid out in k * (d + 3) entries."""
    return Sums(zeros, zeros + k * d, zeros + k * (d + 1), zeros + k * (d + 2))


cdef inline void add_cells(
    Finder finder, const floating* points, const double* weights, Py_ssize_t n, bint squared,
    Sums sums, Border* border,
) noexcept nogil:
    """One pass. `weights` and `border` may be NULL."""
    cdef Py_ssize_t d = finder.d, depth = finder.depth, start = 0, count, i, label
    cdef double weight = 1, distance, factor
    while start < n:
        count = min(<Py_ssize_t>TILE, n - start)
        find(finder, points + start * d, count)
        for i in range(count):
            label, distance = finder.labels[depth * i], finder.distances[depth * i]
            if weights:
                weight = weights[start + i]
            if border and distance > border.radius:
                border.beyond += weight
                continue
            if squared:
                factor = weight
                sums.cost[label] += weight * distance * distance
            elif is_negligible(distance):
                sums.held[label] += weight
                continue
            else:
                factor = weight / distance
                sums.cost[label] += weight * distance
            sums.inverses[label] += factor
            add_difference(
                finder.loops, points + (start + i) * d, finder.centers + label * d, factor,
                sums.pull + label * d, d)
            if border:  # every row is written, since a branch would be hard to predict
                border.rows[border.found], border.factors[border.found] = start + i, factor
                border.pairs[2 * border.found] = label
                border.pairs[2 * border.found + 1] = finder.labels[2 * i + 1]
                border.found += finder.distances[2 * i + 1] - distance < border.width
        start += TILE


cdef tuple sum_cells(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const double[:, ::1] centers, bint squared, Border* border, object candidates,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = centers.shape[0]
    check_candidates(candidates, n, k)
    cdef Finder finder = Finder(level, centers, d, 2 if border else 1, candidates)
    check_weights(weights, n)
    cdef const double* masses = first_or_null(weights)
    flat = np.zeros(k * (d + 3))
    cdef double[::1] zeros = flat
    with nogil:
        add_cells(finder, &points[0, 0], masses, n, squared, sums_in(&zeros[0], k, d), border)
    return (flat[:k * d].reshape(k, d), *flat[k * d:].reshape(3, k))


def cell_sums(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const double[:, ::1] centers, bint squared,
):
    return sum_cells(level, points, weights, centers, squared, NULL, None)


def border_sums(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const double[:, ::1] centers, double width, candidates=None, double radius=INFINITY,
):
    cdef Py_ssize_t n = points.shape[0]
    arrays = np.empty(n, np.intp), np.empty((n, 2), np.intp), np.empty(n)
    cdef Py_ssize_t[::1] rows = arrays[0]
    cdef Py_ssize_t[:, ::1] pairs = arrays[1]
    cdef double[::1] factors = arrays[2]
    cdef Border border = Border(width, radius, 0, 0, &rows[0], &pairs[0, 0], &factors[0])
    sums = sum_cells(level, points, weights, centers, False, &border, candidates)
    return (*sums, border.beyond, *[array[:border.found].copy() for array in arrays])


cdef void step_centers(Sums sums, double* centers, Py_ssize_t k, Py_ssize_t d) noexcept nogil:
    """As `weiszfeld_steps` in Python."""
    cdef Py_ssize_t c, j
    cdef double factor
    for c in range(k):
        if sums.inverses[c] > 0:
            factor = min(1.8, 1 + 1.5 / d) / sums.inverses[c]
            if sums.held[c] > 0:
                factor *= 1 - sums.held[c] / max(norm(sums.pull + c * d, d), sums.held[c])
            for j in range(d):
                centers[c * d + j] += factor * sums.pull[c * d + j]


cdef void add_cells_by_tiles(
    Finder finder, const floating* points, const double* weights, Py_ssize_t n,
    const double* tiles, Py_ssize_t tiled, double* pulls, Sums sums,
) noexcept nogil:
    """`add_cells`, where the first `tiled` rows are in `tiles` too. Costs are not kept apart."""
    cdef Py_ssize_t d = finder.d, start = 0, c, j
    cdef Py_ssize_t stride = (d + SPARE_ENTRIES - 1) // SPARE_ENTRIES * SPARE_ENTRIES
    memset(pulls, 0, finder.k * stride * sizeof(double))
    while start < n:
        if start >= tiled or not finder.loops.tile_cells(
            tiles + start * d, points + start * d, floating is float, d,
            weights + start if weights else NULL, finder.centers, finder.k, pulls, stride,
            sums.inverses, sums.cost,
        ):
            add_cells(
                finder, points + start * d, weights + start if weights else NULL,
                min(<Py_ssize_t>TILE, n - start), False, sums, NULL)
        start += TILE
    for c in range(finder.k):
        for j in range(d):
            sums.pull[c * d + j] += pulls[c * stride + j]


def lloyd_steps(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const double[:, ::1] starts, Py_ssize_t max_steps, double tol,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = starts.shape[0], steps = 0, c
    check_rows("starts", starts, k, d)
    check_weights(weights, n)
    result = np.zeros(k * d + SPARE_ENTRIES)[:k * d].reshape(k, d)
    cdef double[:, ::1] centers = result
    centers[:] = starts
    cdef Finder finder = Finder(level, centers, d, 1)
    cdef const double* masses = first_or_null(weights)
    cdef Sums sums = sums_in(finder.zeros(k * (d + 3)), k, d)
    # The rows are transposed only once, except for the last few, which cannot be read past.
    cdef Py_ssize_t tiled = max(n - SPARE_ENTRIES, 0) // TILE * TILE if finder.tile else 0
    cdef double[::1] room = np.empty(tiled * d + 8)
    cdef double* tiles = aligned(&room[0])
    cdef double* pulls = finder.zeros(k * (d + SPARE_ENTRIES))
    cdef double previous = INFINITY, cost
    with nogil:
        for c in range(tiled // TILE):
            finder.loops.load_tile(
                &points[c * TILE, 0], floating is float, TILE, d, tiles + c * TILE * d)
        while True:
            add_cells_by_tiles(finder, &points[0, 0], masses, n, tiles, tiled, pulls, sums)
            cost = 0
            for c in range(k):
                cost += sums.cost[c]
            if steps >= max_steps or previous - cost <= tol * cost:
                break
            step_centers(sums, &centers[0, 0], k, d)
            previous, steps = cost, steps + 1
            memset(sums.pull, 0, k * (d + 3) * sizeof(double))
            if finder.filtered:
                pack_centers(&finder.filter, finder.centers, finder.loops.float_lanes)
    return result, cost, steps

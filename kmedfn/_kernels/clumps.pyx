"""Passes that weigh clumps of rows, and centers, for a start. twins.py documents each."""

import numpy as np

from libc.math cimport INFINITY, pow, sqrt

from .loops cimport (
    FEW_COLUMNS, Loops, add_difference, check_labels, check_rows, check_size, check_weights, dot,
    loops_at, position_along,
)


cdef struct Cell:
    const Loops* loops
    const double* points
    const double* distances
    const unsigned char* kept
    const Py_ssize_t* rows
    Py_ssize_t n, d
    const double* center
    double* kept_sum  # of the offsets from the center
    Py_ssize_t n_kept
    double kept_radius


cdef struct Clump:
    double* center
    double* rest  # the mean of the other kept rows
    double* way  # from there to the center
    double* positions  # of the cell's rows along the way
    Py_ssize_t* members  # places in the cell's rows
    double* distances  # of the members from the center
    double* smallest
    Py_ssize_t size, n_rest


cdef inline const double* row_at(const Cell* cell, Py_ssize_t at) noexcept nogil:
    return cell.points + cell.rows[at] * cell.d


cdef inline double square_between(
    const Loops* loops, const double* row, const double* center, Py_ssize_t d
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t j
    if d > FEW_COLUMNS:
        return loops.square_between(row, 0, center, d)
    for j in range(d):
        total += (row[j] - center[j]) * (row[j] - center[j])
    return total


cdef void add_up_kept_rows(Cell* cell) noexcept nogil:
    cdef Py_ssize_t at
    for at in range(cell.d):
        cell.kept_sum[at] = 0
    cell.n_kept = 0
    cell.kept_radius = 0
    for at in range(cell.n):
        if cell.kept[cell.rows[at]]:
            add_difference(cell.loops, row_at(cell, at), cell.center, 1, cell.kept_sum, cell.d)
            cell.kept_radius += cell.distances[cell.rows[at]]
            cell.n_kept += 1
    cell.kept_radius /= max(cell.n_kept, 1)


cdef double measure_positions(const Cell* cell, Clump* clump) noexcept nogil:
    """Return the position of the clump's center."""
    cdef Py_ssize_t at
    for at in range(cell.d):
        clump.way[at] = clump.center[at] - clump.rest[at]
    for at in range(cell.n):
        clump.positions[at] = position_along(
            cell.loops, row_at(cell, at), clump.rest, clump.way, cell.d)
    return dot(clump.way, clump.way, cell.d)


cdef void collect_beyond(const Cell* cell, Clump* clump, double position) noexcept nogil:
    cdef Py_ssize_t at, size = 0
    for at in range(cell.n):  # every row is written, since a branch would be hard to predict
        clump.members[size] = at
        size += clump.positions[at] > position
    for at in range(size):
        clump.distances[at] = sqrt(
            square_between(cell.loops, row_at(cell, clump.members[at]), clump.center, cell.d))
    clump.size = size


cdef double radius_that_holds(Clump* clump, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t at, rank
    count = min(count, clump.size)
    for rank in range(count):
        clump.smallest[rank] = INFINITY
    for at in range(clump.size if count else 0):
        rank = count - 1
        if clump.distances[at] < clump.smallest[rank]:
            while rank and clump.distances[at] < clump.smallest[rank - 1]:
                clump.smallest[rank] = clump.smallest[rank - 1]
                rank -= 1
            clump.smallest[rank] = clump.distances[at]
    return clump.smallest[count - 1] if count else 0


cdef double keep_within(Clump* clump, double radius, double growth) noexcept nogil:
    """Return the settled radius. With a growth over 1 it moves one way only, so the loop ends."""
    cdef Py_ssize_t at, count, before = -1
    cdef double total
    cdef bint is_inside
    for _ in range(clump.size + 1):
        count = 0
        total = 0
        for at in range(clump.size):
            is_inside = clump.distances[at] <= radius
            count += is_inside
            total += is_inside * clump.distances[at]
        if count == before or count == 0:
            break
        before = count
        radius = growth * total / count
    count = 0
    for at in range(clump.size):
        clump.members[count] = clump.members[at]
        count += clump.distances[at] <= radius
    clump.size = count
    return radius


cdef bint move_centers(const Cell* cell, Clump* clump) noexcept nogil:
    """Return whether both the clump and the rest have rows."""
    cdef Py_ssize_t at, j, member
    for j in range(cell.d):
        clump.center[j] = 0
        clump.rest[j] = cell.kept_sum[j]
    clump.n_rest = cell.n_kept
    for at in range(clump.size):
        member = clump.members[at]
        add_difference(cell.loops, row_at(cell, member), cell.center, 1, clump.center, cell.d)
        if cell.kept[cell.rows[member]]:
            add_difference(cell.loops, row_at(cell, member), cell.center, -1, clump.rest, cell.d)
            clump.n_rest -= 1
    if clump.size == 0 or clump.n_rest == 0:
        return False
    for j in range(cell.d):
        clump.center[j] = cell.center[j] + clump.center[j] / clump.size
        clump.rest[j] = cell.center[j] + clump.rest[j] / clump.n_rest
    return True


cdef bint grow_clump(
    const Cell* cell, Clump* clump, Py_ssize_t seed, Py_ssize_t steps, Py_ssize_t first_size,
    double growth,
) noexcept nogil:
    cdef Py_ssize_t at, step
    cdef double end, radius = 0
    for at in range(cell.d):
        clump.center[at] = row_at(cell, seed)[at]
        clump.rest[at] = cell.center[at]
    for step in range(steps):
        end = measure_positions(cell, clump)
        if step == 0:
            for at in range(cell.n):
                if at != seed:
                    radius = max(radius, clump.positions[at])
            end = min(end, radius)
        collect_beyond(cell, clump, end / 2)
        if step == 0:
            radius = max(cell.kept_radius, radius_that_holds(clump, first_size))
        radius = keep_within(clump, radius, growth)
        if not move_centers(cell, clump):
            return False
    return True


cdef void describe(
    const Cell* cell, Clump* clump, const unsigned char* inside, double* measures
) noexcept nogil:
    cdef double end = measure_positions(cell, clump), own = 0, other = 0, squares = 0, position
    cdef Py_ssize_t at
    for at in range(clump.size):
        position = clump.positions[clump.members[at]] - end
        own += position * position
        squares += square_between(cell.loops, row_at(cell, clump.members[at]), clump.center, cell.d)
    for at in range(cell.n):
        position = clump.positions[at] * (cell.kept[cell.rows[at]] > inside[cell.rows[at]])
        other += position * position
    if end > 0:
        end = sqrt(end)
        measures[0] = end - squares / (clump.size * max(clump.size - 1, 1)) / end
        measures[1] = sqrt(own / clump.size) / end
        measures[2] = sqrt(other / clump.n_rest) / end


def split_off_clumps(
    int level, const double[:, ::1] points, kept, const Py_ssize_t[::1] order,
    const Py_ssize_t[::1] borders, const double[::1] distances, const double[:, ::1] centers,
    double[::1] priorities, Py_ssize_t steps, Py_ssize_t first_size, double growth,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = centers.shape[0], c, at, seed
    cdef const unsigned char[::1] is_kept = kept.view(np.uint8)
    check_rows("centers", centers, k, d)
    check_size("kept", is_kept.shape[0], n)
    check_size("distances", distances.shape[0], n)
    check_size("priorities", priorities.shape[0], n)
    check_size("steps", steps, max(steps, 1))
    check_size("first_size", first_size, max(first_size, 1))
    check_labels(order, n, n)
    check_labels(borders, k + 1, n + 1)
    marks, result = np.zeros(n, np.uint8), np.zeros((k, 3))
    cdef unsigned char[::1] inside = marks
    cdef double[:, ::1] measures = result
    cdef double[::1] room = np.empty(4 * d + 3 * n + first_size + 1)
    cdef Cell cell
    cell.loops, cell.points, cell.d = loops_at(level), &points[0, 0], d
    cell.distances, cell.kept, cell.kept_sum = &distances[0], &is_kept[0], &room[0]
    cdef Clump clump
    clump.center, clump.rest, clump.way = &room[d], &room[2 * d], &room[3 * d]
    clump.positions, clump.distances = &room[4 * d], &room[4 * d + n]
    clump.smallest = &room[4 * d + 2 * n]
    clump.members = <Py_ssize_t*>(clump.smallest + first_size)
    cdef double highest
    with nogil:
        for c in range(k):
            cell.rows, cell.n = &order[0] + borders[c], borders[c + 1] - borders[c]
            cell.center = &centers[c, 0]
            seed = -1
            highest = 0
            for at in range(cell.n):
                if priorities[cell.rows[at]] > highest:
                    seed = at
                    highest = priorities[cell.rows[at]]
            if seed < 0:
                continue
            priorities[cell.rows[seed]] = 0
            add_up_kept_rows(&cell)
            if grow_clump(&cell, &clump, seed, steps, first_size, growth):
                for at in range(clump.size):
                    inside[cell.rows[clump.members[at]]] = True
                    priorities[cell.rows[clump.members[at]]] = 0
                describe(&cell, &clump, &inside[0], &measures[c, 0])
    return marks.view(np.bool_), result


cdef double mean_position(
    const Loops* loops, const double* points, Py_ssize_t d, const Py_ssize_t* rows, Py_ssize_t n,
    const double* center, const double* way, double* variance,
) noexcept nogil:
    """The mean and the variance of what `held_out_positions` gives."""
    cdef double total = 0, squares = 0, position
    cdef Py_ssize_t i
    for i in range(n):
        position = position_along(loops, points + rows[i] * d, center, way, d)
        position += square_between(loops, points + rows[i] * d, center, d) / max(n - 1, 1)
        total += position
        squares += position * position
    variance[0] = max(squares / n - (total / n) * (total / n), 0)
    return total / n


def pair_separations(
    int level, const double[:, ::1] points, const Py_ssize_t[::1] order,
    const Py_ssize_t[::1] borders, const double[:, ::1] centers, const Py_ssize_t[:, ::1] pairs,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = centers.shape[0], at, side, c, j
    check_rows("centers", centers, k, d)
    check_labels(order, n, n)
    check_labels(borders, k + 1, n + 1)
    check_size("columns of pairs", pairs.shape[1], 2)
    check_labels(np.ravel(pairs), 2 * pairs.shape[0], k)
    result = np.zeros(pairs.shape[0])
    cdef double[::1] separations = result, way = np.empty(d)
    cdef double variances[2]
    cdef double distance
    cdef const Loops* loops = loops_at(level)
    with nogil:
        for at in range(pairs.shape[0]):
            distance = square_between(
                loops, &centers[pairs[at, 0], 0], &centers[pairs[at, 1], 0], d)
            for side in range(2):
                c = pairs[at, side]
                if borders[c + 1] <= borders[c]:
                    break
                for j in range(d):
                    way[j] = centers[pairs[at, 1 - side], j] - centers[c, j]
                distance -= mean_position(
                    loops, &points[0, 0], d, &order[borders[c]], borders[c + 1] - borders[c],
                    &centers[c, 0], &way[0], &variances[side])
            else:
                variances[0] = (variances[0] + variances[1]) / 2
                separations[at] = distance / sqrt(variances[0]) if variances[0] else INFINITY
    return result


def emptiest_rings(
    int level, const double[:, ::1] distances, const Py_ssize_t[::1] least_neighbors,
    const double[::1] least_outer, double most_inner, double narrow, double wide,
):
    cdef Py_ssize_t n = distances.shape[0], depth = distances.shape[1], i, rank
    check_size("least_outer", least_outer.shape[0], n)
    check_labels(least_neighbors, n, depth)
    result, marks = np.ones((3, n)), np.zeros(n, np.uint8)
    cdef double[:, ::1] rings = result
    cdef unsigned char[::1] are_tight = marks
    cdef double inner, outer, chance
    cdef bint is_tight
    with nogil:
        for i in range(n):
            for rank in range(least_neighbors[i], depth - 1):
                inner, outer = distances[i, rank], distances[i, rank + 1]
                is_tight = inner <= most_inner and outer > least_outer[i]
                if outer > inner * (narrow if is_tight else wide):
                    chance = pow(inner / outer, <double>rank)
                    if chance < rings[0, i]:
                        rings[0, i], rings[1, i], rings[2, i] = chance, inner, outer
                        are_tight[i] = is_tight
    return result[0], result[1], result[2], marks.view(np.bool_)


def center_losses(
    int level, const Py_ssize_t[:, ::1] pairs, const double[:, ::1] distances,
    const double[::1] weights, Py_ssize_t k,
):
    cdef Py_ssize_t n = pairs.shape[0], i, c
    check_size("columns of pairs", pairs.shape[1], 2)
    check_size("columns of distances", distances.shape[1], 2)
    check_size("distances", distances.shape[0], n)
    check_size("rows", n, max(n, 1))
    check_weights(weights, n)
    result = np.zeros(k), np.empty(k, np.intp)
    cdef double[::1] losses = result[0], least_leads = np.empty(k)
    cdef Py_ssize_t[::1] heirs = result[1]
    cdef double lead
    for c in range(k):
        heirs[c], least_leads[c] = pairs[0, 1], INFINITY
    for i in range(n):
        c, lead = pairs[i, 0], distances[i, 1] - distances[i, 0]
        if not 0 <= c < k:
            raise ValueError(f"pairs: a kernel got one outside 0 to {k - 1}.")
        losses[c] += lead if weights is None else lead * weights[i]
        if lead <= least_leads[c]:
            heirs[c], least_leads[c] = pairs[i, 1], lead
    return result

"""Work that grows with the pairs of rows. twins.py documents each kernel."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython cimport floating
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memset

from .loops cimport (
    LEAST_SAFE, LEAVES, MOST_SAFE, TILE, Loops, aligned, check_labels, check_rows, check_size,
    loops_at, scaled_distance, squares_safely,
)

cdef enum:
    WORK_BETWEEN_SIGNALS = 1 << 26  # multiplications: some tens of milliseconds


cdef inline int allow_interrupt(Py_ssize_t* work, Py_ssize_t more) except -1 nogil:
    work[0] += more
    if work[0] > WORK_BETWEEN_SIGNALS:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
    return 0


cdef void rank_tile(
    const double* table, Py_ssize_t m, Py_ssize_t count, Py_ssize_t depth, double* least,
    Py_ssize_t* listed, Py_ssize_t* neighbors, double* distances,
) noexcept nogil:
    """The `depth` nearest of m others for each row i of a tile, from table[j * TILE + i].

    The others are dealt into `depth` hands. The worst of the hands' best bounds the search.
    """
    cdef double bounds[TILE]
    cdef double distance
    cdef Py_ssize_t i, j, hand = 0, rank, found
    memcpy(least, table, depth * TILE * sizeof(double))
    for j in range(depth, m):
        for i in range(TILE):
            least[hand + i] = min(least[hand + i], table[j * TILE + i])
        hand = hand + TILE if hand + TILE < depth * TILE else 0
    for i in range(count):
        bounds[i] = 0
        for rank in range(depth):
            bounds[i] = max(bounds[i], least[rank * TILE + i])
    for i in range(count):
        found = 0
        for j in range(m):  # every one is written, since a branch would be hard to predict
            listed[found] = j
            found += table[j * TILE + i] <= bounds[i]
        for j in range(found):
            distance, rank = table[listed[j] * TILE + i], (i + 1) * depth - 1
            if distance >= distances[rank]:
                continue
            while rank > i * depth and distance < distances[rank - 1]:
                neighbors[rank], distances[rank] = neighbors[rank - 1], distances[rank - 1]
                rank -= 1
            neighbors[rank], distances[rank] = listed[j], distance


cdef inline double sum_of(const double* terms, Py_ssize_t count) noexcept nogil:
    cdef double sums[4]
    cdef Py_ssize_t at
    memset(sums, 0, sizeof(sums))
    for at in range(count):  # four sums, so that none waits for the last
        sums[at & 3] += terms[at]
    return sums[0] + sums[1] + sums[2] + sums[3]


cdef void plan_totals(const Py_ssize_t[:, ::1] clusters, Py_ssize_t* plan) noexcept nogil:
    """Which sums go to which cluster, for each run of LEAVES others, with a 0 after each run.

    Their distances are the leaves of a binary tree of sums, whose root is node 1. A node whose
    leaves are all of one cluster is added whole. So sorted rows take far fewer additions.
    """
    cdef Py_ssize_t m = clusters.shape[0], first = 0, at, node
    cdef Py_ssize_t owners[2 * LEAVES]
    owners[0] = -1
    while first < m:
        for at in range(clusters.shape[1]):
            for node in range(LEAVES):
                owners[LEAVES + node] = clusters[min(first + node, m - 1), at]
            for node in range(LEAVES - 1, 0, -1):
                owners[node] = owners[2 * node] | -(owners[2 * node] != owners[2 * node + 1])
            for node in range(1, 2 if owners[1] >= 0 else 2 * LEAVES):
                plan[0] = 2 * LEAVES * owners[node] + node
                plan += (owners[node] >= 0) & (owners[node >> 1] < 0)
        plan[0] = 0
        plan += 1
        first += LEAVES


def pair_sums(
    int level, const floating[:, ::1] points, const double[:, ::1] others,
    const double[::1] weights, const Py_ssize_t[:, ::1] clusters, Py_ssize_t k, Py_ssize_t depth,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], m = others.shape[0]
    cdef Py_ssize_t width = clusters.shape[1], start = 0, count, i, j, c
    check_rows("others", others, m, d)
    check_size("weights", weights.shape[0], m)
    check_size("clusters", clusters.shape[0], m)
    check_size("clusterings", min(width, 1), 1)
    check_size("depth", depth, min(max(depth, 0), m))
    check_labels(np.ravel(clusters), m * width, k)
    result = np.empty((n, k)), np.zeros((n, depth), np.intp), np.full((n, depth), np.inf)
    cdef double[:, ::1] out = result[0], distances = result[2]
    cdef Py_ssize_t[:, ::1] neighbors = result[1]
    cdef double[::1] scratch = np.empty(TILE * (d + k + (depth + m if depth else 0)) + 8)
    cdef double* tile = aligned(&scratch[0])
    cdef double* totals = tile + TILE * d
    cdef double* table = totals + TILE * k if depth else NULL
    cdef const Loops* loops = loops_at(level)
    cdef Py_ssize_t[::1] plan = np.empty((m + LEAVES) * (width + 1), np.intp)
    cdef Py_ssize_t[::1] listed = np.empty(m + 1, np.intp)
    cdef double mass = 0, whole, distance
    with nogil:
        plan_totals(clusters, &plan[0])
        for j in range(m):
            mass += weights[j] * width
        while start < n:
            count = min(<Py_ssize_t>TILE, n - start)
            loops.load_tile(&points[start, 0], floating is float, count, d, tile)
            memset(totals, 0, TILE * k * sizeof(double))
            loops.tile_total(
                tile, d, &others[0, 0], &weights[0], m, <ptrdiff_t*>&plan[0], totals, table)
            for i in range(count):
                for c in range(k):
                    out[start + i, c] = totals[c * TILE + i]
                whole = sum_of(&out[start + i, 0], k)
                if squares_safely(whole / mass):
                    continue
                memset(&out[start + i, 0], 0, k * sizeof(double))
                for j in range(m):
                    distance = scaled_distance(&points[start + i, 0], &others[j, 0], NULL, d)
                    if depth:
                        table[j * TILE + i] = distance
                    for c in range(width):
                        out[start + i, clusters[j, c]] += weights[j] * distance
            if depth:
                rank_tile(
                    table, m, count, depth, table + TILE * m, &listed[0], &neighbors[start, 0],
                    &distances[start, 0])
            start += TILE
    return result


cdef struct Frontier:
    # The rows outside the tree fill the first `size` places, and each has its best edge to it.
    Py_ssize_t size
    Py_ssize_t d
    double* tiles
    double* limits  # by place: a square beyond this cannot improve the edge
    Py_ssize_t* rows  # by place
    Py_ssize_t* leaders  # by tile: the place of its best edge, or -1 if that is not known
    Py_ssize_t* parents  # by row
    double* lengths  # by row


cdef inline double rounded_length(double length) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &length, 8)
    bits = (bits + (1 << 21)) >> 22 << 22
    memcpy(&length, &bits, 8)
    return length


cdef inline bint goes_first(const Frontier* f, Py_ssize_t place, Py_ssize_t other) noexcept nogil:
    cdef Py_ssize_t a = f.rows[place], b = f.rows[other]
    if f.lengths[a] != f.lengths[b]:
        return f.lengths[a] < f.lengths[b]
    if min(a, f.parents[a]) != min(b, f.parents[b]):
        return min(a, f.parents[a]) < min(b, f.parents[b])
    return max(a, f.parents[a]) < max(b, f.parents[b])


cdef Py_ssize_t take_place(Frontier* f, Py_ssize_t place) noexcept nogil:
    """Return its row, and fill the place with the last one."""
    cdef Py_ssize_t row = f.rows[place], last = f.size - 1, j
    cdef double* hole = f.tiles + place // TILE * TILE * f.d + place % TILE
    cdef double* filler = f.tiles + last // TILE * TILE * f.d + last % TILE
    for j in range(f.d):
        hole[j * TILE] = filler[j * TILE]
    f.rows[place], f.limits[place] = f.rows[last], f.limits[last]
    f.limits[last], f.size = -1, last
    f.leaders[place // TILE] = f.leaders[last // TILE] = -1
    return row


cdef void offer_edges(
    Frontier* f, const Loops* loops, const double* points, Py_ssize_t newest
) noexcept nogil:
    cdef Py_ssize_t count = (f.size + TILE - 1) // TILE, tile = -1, lane, row
    cdef const double* origin = points + newest * f.d
    cdef double squares[TILE]
    cdef double length
    while True:
        tile = loops.next_tile_within(f.tiles, tile + 1, count, f.d, origin, f.limits, squares)
        if tile == count:
            return
        for lane in range(TILE):
            if squares[lane] > f.limits[tile * TILE + lane]:
                continue
            row, length = f.rows[tile * TILE + lane], sqrt(squares[lane])
            if not squares_safely(length):
                length = scaled_distance(points + row * f.d, origin, NULL, f.d)
            length = rounded_length(length)
            if length < f.lengths[row] or (length == f.lengths[row] and newest < f.parents[row]):
                f.lengths[row], f.parents[row], f.leaders[tile] = length, newest, -1
                length = max(length, LEAST_SAFE) * (1 + 1e-8)
                f.limits[tile * TILE + lane] = length * length if length < MOST_SAFE else INFINITY


cdef Py_ssize_t best_place(Frontier* f) noexcept nogil:
    cdef Py_ssize_t best = 0, tile, place
    for tile in range((f.size + TILE - 1) // TILE):
        if f.leaders[tile] < 0:
            f.leaders[tile] = tile * TILE
            for place in range(tile * TILE + 1, min((tile + 1) * TILE, f.size)):
                if goes_first(f, place, f.leaders[tile]):
                    f.leaders[tile] = place
        if goes_first(f, f.leaders[tile], best):
            best = f.leaders[tile]
    return best


def spanning_tree(int level, const double[:, ::1] points):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], count = (n + TILE - 1) // TILE
    cdef Py_ssize_t tile, place = 0, work = 0
    check_rows("points", points, n, d)
    result = np.zeros(n, np.intp), np.full(n, np.inf)
    cdef Py_ssize_t[::1] parents = result[0], rows = np.arange(n, dtype=np.intp)
    cdef Py_ssize_t[::1] leaders = np.full(count, -1, np.intp)
    cdef double[::1] lengths = result[1], tiles = np.empty(count * TILE * d + 8)
    cdef double[::1] limits = np.where(np.arange(count * TILE) < n, np.inf, -1)
    cdef const Loops* loops = loops_at(level)
    cdef Frontier f = Frontier(
        n, d, aligned(&tiles[0]), &limits[0], &rows[0], &leaders[0], &parents[0], &lengths[0])
    with nogil:
        for tile in range(count):
            loops.load_tile(
                &points[tile * TILE, 0], False, min(<Py_ssize_t>TILE, n - tile * TILE), d,
                f.tiles + tile * TILE * d)
        while f.size > 1:
            offer_edges(&f, loops, &points[0, 0], take_place(&f, place))
            place = best_place(&f)
            allow_interrupt(&work, f.size * d)
    return result


cdef inline Py_ssize_t owner_of(Py_ssize_t* owners, Py_ssize_t row) noexcept nogil:
    while owners[row] != row:
        owners[row] = owners[owners[row]]
        row = owners[row]
    return row


cdef struct Sizes:
    # The distinct sizes of the clusters, in no order, and how many clusters have each.
    Py_ssize_t count
    double* values
    double* repeats


cdef double recount(Sizes* sizes, double size, double change) noexcept nogil:
    """Add (1) or remove (-1) a cluster. Returns the change in the sum of the sizes' differences."""
    cdef Py_ssize_t at, slot = sizes.count
    cdef double differences = 0
    for at in range(sizes.count):
        differences += sizes.repeats[at] * fabs(sizes.values[at] - size)
        if sizes.values[at] == size:
            slot = at
    if slot == sizes.count:
        sizes.values[slot], sizes.repeats[slot] = size, 0
        sizes.count += 1
    sizes.repeats[slot] += change
    if sizes.repeats[slot] == 0:
        sizes.count -= 1
        sizes.values[slot] = sizes.values[sizes.count]
        sizes.repeats[slot] = sizes.repeats[sizes.count]
    return change * differences


def merges_along(
    int level, const Py_ssize_t[:, ::1] edges, const double[::1] weights, double threshold
):
    cdef Py_ssize_t n = weights.shape[0], step, at, edge, a = 0, b = 0, work = 0
    cdef Py_ssize_t shortest = 0, forced = 0
    check_size("edges", edges.shape[0], n - 1)
    check_size("ends of an edge", edges.shape[1], 2)
    check_labels(np.ravel(edges), 2 * (n - 1), n)
    result = np.empty((n - 1, 2), np.intp)
    cdef Py_ssize_t[:, ::1] merges = result
    cdef Py_ssize_t[::1] owners = np.arange(n, dtype=np.intp)
    cdef double[::1] masses = np.array(weights), room = np.empty(4 * n + 2)
    cdef Sizes sizes = Sizes(0, &room[0], &room[2 * n + 1])
    cdef double differences = 0, total = 0, smallest = -1, least
    cdef bint unequal
    with nogil:
        for at in range(n):
            differences += recount(&sizes, masses[at], 1)
            total += masses[at]
            allow_interrupt(&work, sizes.count)
        for step in range(n - 1):
            unequal, least = differences / ((n - step - 1) * total) > threshold, INFINITY
            for at in range(sizes.count if unequal else 0):
                least = min(least, sizes.values[at])
            if unequal and least != smallest:  # otherwise the edges passed over still fail
                smallest, forced = least, shortest
            edge = forced if unequal else shortest
            while edge < n - 1:
                a, b = owner_of(&owners[0], edges[edge, 0]), owner_of(&owners[0], edges[edge, 1])
                if a != b and not (unequal and min(masses[a], masses[b]) > smallest):
                    break
                edge += 1
            if edge == n - 1:
                with gil:
                    raise ValueError("edges: a kernel needs those of a tree.")
            allow_interrupt(&work, 8 * (edge - (forced if unequal else shortest) + sizes.count))
            if unequal:
                forced = edge
            else:
                shortest = edge
            a, b = min(a, b), max(a, b)
            differences += recount(&sizes, masses[a], -1)
            differences += recount(&sizes, masses[b], -1)
            masses[a] += masses[b]
            differences += recount(&sizes, masses[a], 1)
            owners[b], merges[step, 0], merges[step, 1] = a, b, a
    return result

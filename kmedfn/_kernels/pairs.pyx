"""Work that grows with the pairs of rows. twins.py documents each kernel."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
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
    """Returns whether it looked for a signal."""
    work[0] += more
    if work[0] > WORK_BETWEEN_SIGNALS:
        work[0] = 0
        with gil:
            PyErr_CheckSignals()
        return 1
    return 0


cdef void rank_tile(
    const double* table, Py_ssize_t m, Py_ssize_t count, Py_ssize_t depth, double* least,
    Py_ssize_t* listed, Py_ssize_t* neighbors,
) noexcept nogil:
    """The `depth` nearest of m others for each row i of a tile, from table[j * TILE + i].

    The others are dealt into `depth` hands. The worst of the hands' best bounds the search.
    """
    cdef double bounds[TILE]
    cdef double distance
    cdef Py_ssize_t i, j, hand = 0, rank, found = 0, hits
    memcpy(least, table, depth * TILE * sizeof(double))
    for j in range(depth, m):
        for i in range(TILE):
            least[hand + i] = min(least[hand + i], table[j * TILE + i])
        hand = hand + TILE if hand + TILE < depth * TILE else 0
    for i in range(TILE):
        bounds[i] = 0
        for rank in range(depth):
            bounds[i] = max(bounds[i], least[rank * TILE + i])
    for j in range(m):  # most others are near no row of the tile
        hits = 0
        for i in range(TILE):
            hits |= table[j * TILE + i] <= bounds[i]
        listed[found] = j
        found += hits
    for i in range(count):
        for rank in range(depth):
            least[rank] = INFINITY
        for j in range(found):
            distance, rank = table[listed[j] * TILE + i], depth - 1
            if distance > bounds[i] or distance >= least[rank]:
                continue
            while rank > 0 and distance < least[rank - 1]:
                neighbors[rank], least[rank] = neighbors[rank - 1], least[rank - 1]
                rank -= 1
            neighbors[rank], least[rank] = listed[j], distance
        neighbors += depth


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


cdef void least_means(
    const double* totals, const double* masses, Py_ssize_t count, double* least
) noexcept nogil:
    """For each row of a tile, over `count` clusters, of which the empty ones are skipped."""
    cdef Py_ssize_t c, i
    cdef double inverse
    for i in range(TILE):
        least[i] = INFINITY
    for c in range(count):
        if masses[c] > 1e-300:
            inverse = 1 / masses[c]
            for i in range(TILE):
                least[i] = min(least[i], totals[c * TILE + i] * inverse)


def pair_sums(
    int level, const double[:, ::1] points, const double[::1] weights,
    const Py_ssize_t[:, ::1] clusters, const Py_ssize_t[::1] borders, Py_ssize_t first,
    Py_ssize_t n, Py_ssize_t depth,
):
    cdef Py_ssize_t m = points.shape[0], d = points.shape[1], width = clusters.shape[1]
    cdef Py_ssize_t start = 0, count, i, j, c, at
    check_size("weights", weights.shape[0], m)
    check_size("clusters", clusters.shape[0], m)
    check_size("borders", borders.shape[0], max(width, 1) + 1)
    check_size("rows", 0 <= first < first + n <= m and 0 <= depth <= m and width * d > 0, True)
    check_size("first border", borders[0], 0)
    for at in range(width):
        check_size("ascending borders", borders[at] <= borders[at + 1], True)
    cdef Py_ssize_t k = borders[width]
    check_labels(np.ravel(clusters), m * width, k)
    result = np.empty((n, width)), np.empty((n, width)), np.zeros((n, depth), np.intp)
    cdef double[:, ::1] inner = result[0], outer = result[1]
    cdef Py_ssize_t[:, ::1] neighbors = result[2]
    cdef double[::1] scratch = np.empty(TILE * (d + k + (depth + m if depth else 0)) + 8)
    cdef double[::1] masses = np.zeros(k)
    cdef double* tile = aligned(&scratch[0])
    cdef double* totals = tile + TILE * d
    cdef double* table = totals + TILE * k if depth else NULL
    cdef const Loops* loops = loops_at(level)
    cdef Py_ssize_t[::1] plan = np.empty((m + LEAVES) * (width + 1), np.intp)
    cdef Py_ssize_t[::1] listed = np.empty(m + 1, np.intp)
    cdef double least[TILE]
    cdef double mass = 0, whole, distance
    with nogil:
        plan_totals(clusters, &plan[0])
        for j in range(m):
            mass += weights[j]
            for at in range(width):
                masses[clusters[j, at]] += weights[j]
        while start < n:
            count = min(<Py_ssize_t>TILE, n - start)
            loops.load_tile(&points[first + start, 0], False, count, d, tile)
            memset(totals, 0, TILE * k * sizeof(double))
            loops.tile_total(
                tile, d, &points[0, 0], &weights[0], m, <ptrdiff_t*>&plan[0], totals, table)
            for i in range(count):
                whole = 0
                for c in range(borders[1]):
                    whole += totals[c * TILE + i]
                if not squares_safely(whole / mass):
                    for c in range(k):
                        totals[c * TILE + i] = 0
                    for j in range(m):
                        distance = scaled_distance(
                            &points[first + start + i, 0], &points[j, 0], NULL, d)
                        if depth:
                            table[j * TILE + i] = distance
                        for at in range(width):
                            totals[clusters[j, at] * TILE + i] += weights[j] * distance
                for at in range(width):
                    c = clusters[first + start + i, at] * TILE + i
                    inner[start + i, at], totals[c] = totals[c], INFINITY
            for at in range(width):
                c = borders[at]
                least_means(totals + c * TILE, &masses[0] + c, borders[at + 1] - c, least)
                for i in range(count):
                    outer[start + i, at] = least[i]
            if depth:
                rank_tile(
                    table, m, count, depth, table + TILE * m, &listed[0], &neighbors[start, 0])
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


def spanning_tree(int level, const double[:, ::1] points, on_progress=None):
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
            if allow_interrupt(&work, f.size * d) and on_progress is not None:
                with gil:
                    on_progress()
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

"""The sums for medians, and the whole solve of small ones. twins.py documents each.

The solve follows weiszfeld.py, which explains it, function for function.
"""

import numpy as np

from cython cimport floating
from libc.math cimport INFINITY, fabs, isnan
from libc.string cimport memcpy, memset

from .loops cimport (
    FEW_COLUMNS, LEAST_SAFE, TILE, Loops, check_labels, check_rows, check_size, check_weights, dot,
    is_negligible, loops_at, norm, same_row, scaled_distance, squares_safely,
)

cdef enum:
    MEMORY = 4
    VECTORS_IN_A_PROBE = 4


cdef struct Sums:
    double inverse_sum
    double held
    double cost
    double gap


cdef inline bint add_tile(
    const Loops* loops, const floating* points, Py_ssize_t start, Py_ssize_t d,
    const double* anchor, const double* offset, double radius, double* pull, Sums* sums,
    Py_ssize_t* neighbor,
) noexcept nogil:
    """Unweighted rows of one cluster, as vector lanes. False if any needs a closer look."""
    cdef double tile[TILE * FEW_COLUMNS]
    cdef double distances[TILE]
    cdef Py_ssize_t i = 0
    cdef double near = 1.01 * radius + LEAST_SAFE
    loops.load_tile(points + start * d, floating is float, TILE, d, tile)
    cdef double gap = loops.tile_pull(
        tile, d, anchor, offset, near, distances, pull, &sums.inverse_sum, &sums.cost)
    if 0 < gap < sums.gap:
        while distances[i] != gap:
            i += 1
        sums.gap, neighbor[0] = gap, start + i
    return gap > 0


cdef void add_sums(
    const Loops* loops, const floating* points, const double* weights, const Py_ssize_t* labels,
    Py_ssize_t n, Py_ssize_t d, const double* anchors, const double* offsets,
    const double* radii, double* pull, Sums* sums, Py_ssize_t* neighbors,
) noexcept nogil:
    cdef Py_ssize_t zeros[TILE]
    cdef double distances[TILE]
    cdef double factors[TILE]
    # Each block of rows is read twice, so it has to stay in the cache.
    cdef Py_ssize_t block = TILE if d <= 256 else 1, start = 0, count, i, c
    cdef const Py_ssize_t* group = zeros
    cdef const floating* rows
    cdef double weight = 1, distance
    memset(zeros, 0, sizeof(zeros))
    while start < n:
        count = min(block, n - start)
        rows = points + start * d
        if labels:
            group = labels + start
        elif not weights and count == TILE and d <= FEW_COLUMNS and add_tile(
            loops, points, start, d, anchors, offsets, radii[0], pull, sums, neighbors
        ):
            start += TILE
            continue
        loops.row_distances(
            rows, floating is float, count, d, <ptrdiff_t*>group, anchors, offsets, distances,
            factors,
        )
        for i in range(count):
            c, distance = group[i], distances[i]
            if weights:
                weight = weights[start + i]
                if weight == 0:
                    factors[i] = 0
                    continue
            if not squares_safely(distance):
                distance = scaled_distance(rows + i * d, anchors + c * d, offsets + c * d, d)
                factors[i] = 0 if is_negligible(distance) else 1 / distance
            sums[c].cost += weight * distance
            if distance <= 1.01 * radii[c] + 1e-290 and (
                same_row(rows + i * d, anchors + c * d, d)
                or (is_negligible(distance) and is_negligible(radii[c]))
            ):
                sums[c].held += weight
                factors[i] = 0
                continue
            if distance < sums[c].gap:
                sums[c].gap = distance
                neighbors[c] = start + i
            factors[i] *= weight
            sums[c].inverse_sum += factors[i]
        loops.add_differences(
            rows, floating is float, count, d, <ptrdiff_t*>group, anchors, offsets, factors, pull)
        start += block


def median_sums(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const Py_ssize_t[::1] labels, const double[:, ::1] anchors, const double[:, ::1] offsets,
):
    cdef Py_ssize_t k = anchors.shape[0], d = points.shape[1], c, j
    check_rows("anchors", anchors, k, d)
    check_rows("offsets", offsets, k, d)
    check_weights(weights, points.shape[0])
    check_labels(labels, points.shape[0], k)
    pulls, scalars, near = np.zeros((k, d)), np.zeros((k, 4)), np.zeros((k, d))
    cdef double[:, ::1] pull = pulls, sums = scalars, neighbor = near
    cdef double[::1] radii = np.empty(k)
    cdef Py_ssize_t[::1] neighbors = np.empty(k, np.intp)
    with nogil:
        for c in range(k):
            radii[c] = norm(&offsets[c, 0], d)
            sums[c, 3] = INFINITY
        add_sums(
            loops_at(level), &points[0, 0], NULL if weights is None else <double*>&weights[0],
            NULL if labels is None else <Py_ssize_t*>&labels[0], points.shape[0], d,
            &anchors[0, 0], &offsets[0, 0], &radii[0], &pull[0, 0], <Sums*>&sums[0, 0],
            &neighbors[0],
        )
        for c in range(k):
            if sums[c, 3] < INFINITY:
                for j in range(d):
                    neighbor[c, j] = points[neighbors[c], j]
    return pulls, scalars[:, 0], scalars[:, 1], scalars[:, 2], scalars[:, 3], near


cdef struct Probe:
    double* anchor
    double* offset
    double* pull
    double* gradient
    Sums sums
    Py_ssize_t neighbor
    double radius
    double residual


cdef struct Solver:
    const Loops* loops
    const void* points
    bint single
    const double* weights
    Py_ssize_t n
    Py_ssize_t d
    Py_ssize_t passes
    double mass
    double tol
    Probe here
    Probe trial
    Probe accepted
    double* direction
    double* tested
    double* steps
    double* changes
    Py_ssize_t remembered


cdef inline double entry(const Solver* s, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    if s.single:
        return (<const float*>s.points)[i * s.d + j]
    return (<const double*>s.points)[i * s.d + j]


cdef void move_anchor(const Solver* s, const Probe* old, Probe* new) noexcept nogil:
    cdef bint switch = old.sums.gap < (old.radius if old.sums.held > 0 else INFINITY)
    cdef double anchor
    cdef Py_ssize_t j
    for j in range(s.d):
        anchor = entry(s, old.neighbor, j) if switch else old.anchor[j]
        new.offset[j] = (old.anchor[j] - anchor) + old.offset[j]
        new.anchor[j] = anchor


cdef void measure(Solver* s, Probe* p) noexcept nogil:
    cdef Py_ssize_t d = s.d, j
    cdef double strength
    while True:
        p.radius = norm(p.offset, d)
        if is_negligible(p.radius):
            p.radius = 0
        p.sums = Sums(0, 0, 0, INFINITY)
        memset(p.pull, 0, d * sizeof(double))
        if s.single:
            add_sums(
                s.loops, <const float*>s.points, s.weights, NULL, s.n, d, p.anchor, p.offset,
                &p.radius, p.pull, &p.sums, &p.neighbor)
        else:
            add_sums(
                s.loops, <const double*>s.points, s.weights, NULL, s.n, d, p.anchor, p.offset,
                &p.radius, p.pull, &p.sums, &p.neighbor)
        s.passes += 1
        if not p.sums.gap < 1e-4 * p.radius:
            break
        move_anchor(s, p, p)
    if p.radius > 0:
        strength = p.sums.held / p.radius
        for j in range(d):
            p.gradient[j] = strength * p.offset[j] - p.pull[j]
    else:
        strength = norm(p.pull, d)
        strength = 1 - p.sums.held / strength if strength > p.sums.held else 0
        for j in range(d):
            p.gradient[j] = -strength * p.pull[j]
    p.residual = norm(p.gradient, d) / s.mass


cdef void weiszfeld_step(Solver* s) noexcept nogil:
    cdef const Probe* p = &s.here
    cdef double length, resistance, shrink = 0
    cdef Py_ssize_t j
    if p.sums.inverse_sum > 0:
        for j in range(s.d):
            s.direction[j] = p.offset[j] + p.pull[j] / p.sums.inverse_sum
        length, resistance = norm(s.direction, s.d), p.sums.held / p.sums.inverse_sum
        shrink = 1 - resistance / length if length > resistance else 0
    for j in range(s.d):
        s.direction[j] = (shrink * s.direction[j] if shrink else 0) - p.offset[j]


cdef void quasi_newton_step(Solver* s) noexcept nogil:
    cdef const Probe* p = &s.here
    cdef Py_ssize_t d = s.d, used = min(s.remembered, <Py_ssize_t>MEMORY), age, j
    cdef double* q = s.direction
    cdef double* step
    cdef double* change
    cdef double shares[MEMORY]
    cdef double along = 0, across, factor
    for j in range(d):
        q[j] = -p.gradient[j]
    for age in range(used):
        j = (s.remembered - 1 - age) % MEMORY * d
        step, change = s.steps + j, s.changes + j
        shares[age] = dot(step, q, d) / dot(step, change, d)
        for j in range(d):
            q[j] -= shares[age] * change[j]
    across = 1 / (p.sums.inverse_sum + p.sums.held / p.radius)
    along = dot(p.offset, q, d) / p.radius * (1 / p.sums.inverse_sum - across)
    for j in range(d):
        q[j] = across * q[j] + along * (p.offset[j] / p.radius)
    for age in range(used - 1, -1, -1):
        j = (s.remembered - 1 - age) % MEMORY * d
        step, change = s.steps + j, s.changes + j
        factor = shares[age] - dot(change, q, d) / dot(step, change, d)
        for j in range(d):
            q[j] += factor * step[j]


cdef double search_line(Solver* s, bint safe) noexcept nogil:
    """Leaves the new point in s.accepted, and returns its multiple of the direction, or 0."""
    cdef Py_ssize_t d = s.d, j, halvings = 0, _attempt
    cdef double first = dot(s.here.gradient, s.direction, d), slope
    cdef double longest = 2 * (s.here.sums.cost / s.mass) / norm(s.direction, d)
    cdef double t = 1 if safe else min(1.0, longest), low = 0, high = INFINITY
    cdef bint overshot
    if not safe and not (first < 0 and t > 0):
        return 0
    for _attempt in range(30):
        move_anchor(s, &s.here, &s.trial)
        for j in range(d):
            s.trial.offset[j] += t * s.direction[j]
        measure(s, &s.trial)
        slope = dot(s.trial.gradient, s.direction, d)
        overshot = slope > 0 and (
            slope > -0.5 * first or s.trial.sums.cost > s.here.sums.cost * (1 + 1e-12))
        if overshot and s.trial.residual > s.tol and not (safe and t == 1):
            high = t
        else:
            low = t
            s.accepted, s.trial = s.trial, s.accepted
            if not slope < 0.9 * first or s.accepted.residual <= s.tol or t >= longest:
                break
        if high == INFINITY:
            t = min(4 * t, longest)
        elif low == 0:
            t /= 4
        else:
            halvings += 1
            if halvings > 4:
                break
            t = (low + high) / 2
    return low


cdef void remember(Solver* s, double t) noexcept nogil:
    cdef Py_ssize_t d = s.d, j, slot = s.remembered % MEMORY * d
    cdef double curvature = 0
    if s.here.radius == 0 or s.accepted.radius == 0:
        s.remembered = 0
        return
    for j in range(d):
        curvature += s.direction[j] * (s.accepted.gradient[j] - s.here.gradient[j])
    if curvature > 1e-15 * s.mass * norm(s.direction, d):
        for j in range(d):
            s.steps[slot + j] = t * s.direction[j]
            s.changes[slot + j] = s.accepted.gradient[j] - s.here.gradient[j]
        s.remembered += 1


cdef bint solve(Solver* s, double* median, Py_ssize_t max_iter) noexcept nogil:
    cdef Py_ssize_t d = s.d, j, size = d * sizeof(double), iteration = 0
    cdef bint safe = True, untested = True
    cdef double t
    s.passes = s.remembered = 0
    memcpy(s.here.anchor, median, size)
    memset(s.here.offset, 0, size)
    measure(s, &s.here)
    while s.here.residual > s.tol and iteration < max_iter:
        iteration += 1
        if (
            s.here.radius > 0 and s.here.sums.held > 0
            and (s.here.sums.held / s.here.radius > s.here.sums.inverse_sum / 2 or s.passes > 20)
            and (untested or not same_row(s.tested, s.here.anchor, d))
        ):
            untested = False
            memcpy(s.tested, s.here.anchor, size)
            memcpy(s.trial.anchor, s.here.anchor, size)
            memset(s.trial.offset, 0, size)
            measure(s, &s.trial)
            if s.trial.residual <= s.tol or s.trial.sums.cost < s.here.sums.cost * (1 - 1e-12):
                s.here, s.trial = s.trial, s.here
                s.remembered = 0
                continue
        safe = safe or s.here.radius == 0 or s.here.sums.inverse_sum == 0
        if safe:
            weiszfeld_step(s)
        else:
            quasi_newton_step(s)
        t = search_line(s, safe)
        if t == 0:
            safe, s.remembered = True, 0
            continue
        remember(s, t)
        safe = not safe and s.accepted.residual > s.here.residual / 2
        s.here, s.accepted = s.accepted, s.here
    for j in range(d):
        median[j] = s.here.anchor[j] + s.here.offset[j]
    return s.here.residual <= s.tol


cdef double column_median(
    const Solver* s, Py_ssize_t column, double* values, double* weights
) noexcept nogil:
    """Weighted quickselect. Where the weight splits evenly, the middle of the two values."""
    cdef Py_ssize_t n = 0, i, kept, turn = 0
    cdef double half = s.mass / 2, slack = 1e-13 * s.mass, below = 0, above = INFINITY
    cdef double pivot, less, equal, value
    for i in range(s.n):
        values[n], weights[n] = entry(s, i, column), s.weights[i] if s.weights else 1
        n += weights[n] > 0
    while True:
        # A wandering pivot keeps sorted and periodic columns linear.
        turn = (turn + 40503) % 65536
        pivot, less, equal, kept = values[<Py_ssize_t>(turn / 65536.0 * n)], 0, 0, 0
        for i in range(n):
            less += weights[i] * (values[i] < pivot)
            equal += weights[i] * (values[i] == pivot)
        if less > 0 and below + less >= half - slack:
            above = pivot
            for i in range(n):
                value = values[i]
                values[kept], weights[kept] = value, weights[i]
                kept += value < pivot
        else:
            below += less + equal
            if below > half + slack:
                return pivot
            for i in range(n):
                value = values[i]
                values[kept], weights[kept] = value, weights[i]
                kept += value > pivot
            if kept == 0 or fabs(below - half) <= slack:
                for i in range(kept):
                    above = min(above, values[i])
                return (pivot + above) / 2 if above < INFINITY else pivot
        n = kept


cdef double* place(Probe* probe, double* free, Py_ssize_t d) noexcept nogil:
    probe.anchor, probe.offset = free, free + d
    probe.pull, probe.gradient = free + 2 * d, free + 3 * d
    return free + VECTORS_IN_A_PROBE * d


def medians_of_runs(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const Py_ssize_t[::1] borders, const double[:, ::1] starts, double tol, Py_ssize_t max_iter,
):
    cdef Py_ssize_t d = points.shape[1], groups = starts.shape[0], longest = 0, g, i, j
    check_rows("starts", starts, groups, d)
    check_size("borders", borders.shape[0], groups + 1)
    check_weights(weights, points.shape[0])
    for g in range(groups):
        if not 0 <= borders[g] <= borders[g + 1] <= points.shape[0]:
            raise ValueError("borders: a kernel needs them ascending, and within the rows.")
        longest = max(longest, borders[g + 1] - borders[g])
    result = np.empty((groups, d)), np.ones(groups, np.bool_)
    cdef double[:, ::1] medians = result[0]
    cdef unsigned char[::1] converged = result[1].view(np.uint8)
    cdef double[::1] scratch = np.empty(
        (3 * VECTORS_IN_A_PROBE + 2 + 2 * MEMORY) * d + 2 * longest)
    cdef Solver s
    s.loops, s.single, s.d, s.tol = loops_at(level), floating is float, d, tol
    s.direction = place(&s.accepted, place(&s.trial, place(&s.here, &scratch[0], d), d), d)
    s.tested = s.direction + d
    s.steps = s.tested + d
    s.changes = s.steps + MEMORY * d
    cdef double* column = s.changes + MEMORY * d
    with nogil:
        for g in range(groups):
            for j in range(d):
                medians[g, j] = starts[g, j]
            s.n = borders[g + 1] - borders[g]
            s.mass = 0
            for i in range(borders[g], borders[g + 1]):
                s.mass += 1 if weights is None else weights[i]
            if s.mass == 0:
                continue
            s.points = &points[borders[g], 0]
            s.weights = NULL if weights is None else <double*>&weights[borders[g]]
            if isnan(medians[g, 0]):
                for j in range(d):
                    medians[g, j] = column_median(&s, j, column, column + longest)
            converged[g] = solve(&s, &medians[g, 0], max_iter)
    return result

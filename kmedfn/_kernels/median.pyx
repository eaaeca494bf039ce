"""The sums for medians, and the whole solve of small ones. twins.py documents each.

The solve follows weiszfeld.py, which explains it, function for function. For short rows, Newton's
method is tried first. It stops by the same test, so it finds the same median to within `tol`.
"""

import numpy as np

from cython cimport floating
from libc.math cimport INFINITY, NAN, fabs, isnan
from libc.string cimport memcpy, memset

from .distance cimport Finder, label_rows
from .loops cimport (
    FEW_COLUMNS, LEAST_SAFE, MOST_SAFE, NEWTON_COLUMNS, TILE, Loops, Newton, aligned, check_labels,
    check_rows, check_size, check_weights, dot, is_negligible, loops_at, norm, same_row,
    scaled_distance, squares_safely,
)

cdef enum:
    MEMORY = 4
    VECTORS_IN_A_PROBE = 4
    NEWTON_PASSES = 12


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
    double* room  # for a column and its weights, or for the rows as tiles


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


cdef bint newton_step(Newton* sums, Py_ssize_t d) noexcept nogil:
    """Turns the pull into the step, by elimination. False where the rows are nearly on a line."""
    cdef Py_ssize_t a, b, c
    cdef double inverses[NEWTON_COLUMNS]
    cdef double factor
    for a in range(d):
        if not sums.hessian[a][a] > 1e-6 * sums.inverse_sum:
            return False
        inverses[a] = 1 / sums.hessian[a][a]
        for b in range(a + 1, d):
            factor = sums.hessian[b][a] * inverses[a]
            sums.pull[b] -= factor * sums.pull[a]
            for c in range(a + 1, b + 1):
                sums.hessian[b][c] -= factor * sums.hessian[c][a]
    for a in range(d - 1, -1, -1):
        for b in range(a + 1, d):
            sums.pull[a] -= sums.hessian[b][a] * sums.pull[b]
        sums.pull[a] *= inverses[a]
    return True


cdef void load_tiles(const Solver* s, const double* origin) noexcept nogil:
    """Padding repeats the last row, with no weight."""
    cdef Py_ssize_t i, j, row
    cdef double* lane
    for i in range((s.n + TILE - 1) // TILE * TILE):
        lane, row = s.room + <size_t>i // TILE * TILE * (s.d + 1) + (i & TILE - 1), min(i, s.n - 1)
        for j in range(s.d):
            lane[j * TILE] = entry(s, row, j) - origin[j]
        lane[s.d * TILE] = 0 if i > row else s.weights[i] if s.weights else 1


cdef bint solve_by_newton(Solver* s, double* median, Py_ssize_t max_iter) noexcept nogil:
    """It gives up, and leaves `median` as it was, where that lies on a row or very near one."""
    cdef Py_ssize_t d = s.d, j, _pass
    cdef double offset[NEWTON_COLUMNS]
    cdef double step[NEWTON_COLUMNS]
    cdef double cost = INFINITY, limit = s.tol * s.mass
    cdef Newton sums
    memset(offset, 0, sizeof(offset))
    load_tiles(s, median)
    for _pass in range(min(max_iter + 1, <Py_ssize_t>NEWTON_PASSES)):
        s.loops.newton_sums(s.room, s.n, d, offset, &sums)
        if not (
            sums.gap > LEAST_SAFE and sums.cost < MOST_SAFE
            and sums.gap * sums.gap > 1e-8 * dot(offset, offset, d)
        ):
            return False
        if dot(sums.pull, sums.pull, d) <= limit * limit:
            for j in range(d):
                median[j] += offset[j]
            return True
        if sums.cost > cost * (1 + 1e-14):  # overshot
            for j in range(d):
                step[j] /= 2
                offset[j] -= step[j]
        elif newton_step(&sums, d):
            cost = sums.cost
            for j in range(d):
                step[j] = sums.pull[j]
                offset[j] += step[j]
        else:
            return False
    return False


cdef bint solve_run(
    Solver* s, const void* points, const double* weights, Py_ssize_t n, double* median,
    Py_ssize_t max_iter,
) noexcept nogil:
    cdef Py_ssize_t i
    s.points, s.weights, s.n, s.mass = points, weights, n, 0 if weights else n
    for i in range(n if weights else 0):
        s.mass += weights[i]
    if s.mass == 0:
        return True
    if isnan(median[0]):
        for i in range(s.d):
            median[i] = column_median(s, i, s.room, s.room + n)
    if 1 < s.d <= NEWTON_COLUMNS and max_iter and solve_by_newton(s, median, max_iter):
        return True
    return solve(s, median, max_iter)


cdef double* place(Probe* probe, double* free, Py_ssize_t d) noexcept nogil:
    probe.anchor, probe.offset = free, free + d
    probe.pull, probe.gradient = free + 2 * d, free + 3 * d
    return free + VECTORS_IN_A_PROBE * d


cdef object set_up(Solver* s, int level, bint single, Py_ssize_t d, double tol, Py_ssize_t longest):
    """Returns the solver's memory, which the caller has to keep."""
    cdef Py_ssize_t room = (d + 1 if d <= NEWTON_COLUMNS else 2) * (longest + TILE) + 8
    cdef double[::1] scratch = np.empty((3 * VECTORS_IN_A_PROBE + 2 + 2 * MEMORY) * d + room)
    s.loops, s.single, s.d, s.tol = loops_at(level), single, d, tol
    s.direction = place(&s.accepted, place(&s.trial, place(&s.here, &scratch[0], d), d), d)
    s.tested = s.direction + d
    s.steps = s.tested + d
    s.changes = s.steps + MEMORY * d
    s.room = aligned(s.changes + MEMORY * d)
    return scratch


def medians_of_runs(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const Py_ssize_t[::1] borders, const double[:, ::1] starts, double tol, Py_ssize_t max_iter,
):
    cdef Py_ssize_t d = points.shape[1], groups = starts.shape[0], longest = 0, g
    check_rows("starts", starts, groups, d)
    check_size("borders", borders.shape[0], groups + 1)
    check_weights(weights, points.shape[0])
    for g in range(groups):
        if not 0 <= borders[g] <= borders[g + 1] <= points.shape[0]:
            raise ValueError("borders: a kernel needs them ascending, and within the rows.")
        longest = max(longest, borders[g + 1] - borders[g])
    result = np.array(starts), np.empty(groups, np.bool_)
    cdef double[:, ::1] medians = result[0]
    cdef unsigned char[::1] converged = result[1].view(np.uint8)
    cdef Solver s
    _memory = set_up(&s, level, floating is float, d, tol, longest)
    with nogil:
        for g in range(groups):
            converged[g] = borders[g + 1] == borders[g] or solve_run(
                &s, &points[borders[g], 0],
                NULL if weights is None else <double*>&weights[borders[g]],
                borders[g + 1] - borders[g], &medians[g, 0], max_iter)
    return result


cdef void sort_by_label(
    const Py_ssize_t* labels, Py_ssize_t n, Py_ssize_t k, Py_ssize_t* order, Py_ssize_t* borders
) noexcept nogil:
    """`borders` has room for k + 2."""
    cdef Py_ssize_t i
    memset(borders, 0, (k + 2) * sizeof(Py_ssize_t))
    for i in range(n):
        borders[labels[i] + 2] += 1
    for i in range(k):
        borders[i + 2] += borders[i + 1]
    for i in range(n):
        order[borders[labels[i] + 1]] = i
        borders[labels[i] + 1] += 1


def order_by_label(int level, const Py_ssize_t[::1] labels, Py_ssize_t k):
    cdef Py_ssize_t n = labels.shape[0]
    check_size("k", k, max(k, 0))
    check_labels(labels, n, k)
    result = np.empty(n, np.intp), np.zeros(k + 2, np.intp)
    cdef Py_ssize_t[::1] order = result[0], borders = result[1]
    if n:
        with nogil:
            sort_by_label(&labels[0], n, k, &order[0], &borders[0])
    return result[0], result[1][:k + 1]


def alternate_medians(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const double[:, ::1] starts, Py_ssize_t max_steps, double tol, Py_ssize_t max_iter,
    Py_ssize_t cold_rows,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = starts.shape[0]
    cdef Py_ssize_t steps = 0, c, i, j, row, size
    check_size("rows", min(n, 1), 1)
    check_weights(weights, n)
    result = np.array(starts)
    cdef double[:, ::1] centers = result
    cdef Finder finder = Finder(level, centers, d, 1)
    cdef Py_ssize_t[::1] integers = np.ones(3 * n + 3 * k + 2, np.intp)
    cdef Py_ssize_t* labels = &integers[0]
    cdef Py_ssize_t* fresh = labels + n
    cdef Py_ssize_t* order = fresh + n
    cdef Py_ssize_t* changed = order + n
    cdef Py_ssize_t* solved = changed + k
    cdef Py_ssize_t* borders = solved + k
    cdef floating[:, ::1] members = np.empty((n, d), np.float32 if floating is float else float)
    cdef double[::1] masses = np.empty(n)
    cdef bint moved = True, filled = True
    cdef Solver s
    _memory = set_up(&s, level, floating is float, d, tol, n)
    with nogil:
        label_rows(finder, &points[0, 0], floating is float, n, labels)
        while moved and steps < max_steps:
            sort_by_label(labels, n, k, order, borders)
            for c in range(k):
                filled &= borders[c] < borders[c + 1]
            if not filled:
                break
            for c in range(k):
                if not changed[c] and solved[c]:
                    continue
                size, changed[c] = borders[c + 1] - borders[c], False
                for i in range(size):
                    row = order[borders[c] + i]
                    masses[i] = 1 if weights is None else weights[row]
                    if d > FEW_COLUMNS:
                        memcpy(&members[i, 0], &points[row, 0], d * sizeof(floating))
                    for j in range(FEW_COLUMNS):  # a call would cost more than a short row
                        if j < d:
                            members[i, j] = points[row, j]
                if size <= cold_rows:
                    centers[c, 0] = NAN
                solved[c] = solve_run(
                    &s, &members[0, 0], NULL if weights is None else &masses[0], size,
                    &centers[c, 0], max_iter)
            steps, moved = steps + 1, False
            label_rows(finder, &points[0, 0], floating is float, n, fresh)
            for i in range(n):
                if fresh[i] != labels[i]:
                    changed[fresh[i]] = changed[labels[i]] = moved = True
            labels, fresh = fresh, labels
    return result, steps, not moved, all([solved[c] for c in range(k)])

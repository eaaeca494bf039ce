"""Passes over rows whose cells are known. twins.py documents each."""

import numpy as np

from cython cimport floating
from libc.math cimport INFINITY, copysign, fabs, log, sqrt

from .loops cimport (
    Loops, add_difference, check_labels, check_rows, check_size, check_weights, loops_at, norm,
    position_along,
)

cdef enum:  # as in twins.py
    POWER_STEPS = 2
    CUT_PLACES = 24

cdef double NEGLIGIBLE = 1e-290


cdef inline void normalize(double* vector, Py_ssize_t d) noexcept nogil:
    cdef double length = max(norm(vector, d), NEGLIGIBLE)
    cdef Py_ssize_t j
    for j in range(d):
        vector[j] /= length


cdef double best_place(const double* masses, const double* moments, double* ends) noexcept nogil:
    """The gain of one cell's best cut. `ends` gets the mean positions on its two sides."""
    cdef double above[CUT_PLACES]
    cdef double high[CUT_PLACES]
    cdef double mass = 0, moment = 0, best = -1, low, gain
    cdef Py_ssize_t place
    for place in range(CUT_PLACES - 1, 0, -1):
        mass, moment = mass + masses[place], moment + moments[place]
        above[place - 1], high[place - 1] = mass, moment / max(mass, NEGLIGIBLE)
    mass = moment = 0
    for place in range(CUT_PLACES - 1):
        mass, moment = mass + masses[place], moment + moments[place]
        low = moment / max(mass, NEGLIGIBLE)
        gain = mass * (above[place] / max(mass + above[place], NEGLIGIBLE))
        gain = gain * (high[place] - low) * (high[place] - low)
        if gain > best:
            best, ends[0], ends[1] = gain, low, high[place]
    return best / 2


def cell_cuts(
    int level, const floating[:, ::1] points, const double[::1] weights,
    const Py_ssize_t[::1] labels, const double[::1] distances, const double[:, ::1] centers,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = centers.shape[0], i, j, c, step
    check_rows("centers", centers, k, d)
    check_weights(weights, n)
    check_size("distances", distances.shape[0], n)
    check_size("labels", labels.shape[0], n)
    check_labels(labels, n, k)
    result = np.empty(k), np.empty((k, 2, d))
    cdef double[::1] gains = result[0]
    cdef double[:, :, ::1] halves = result[1]
    cdef double[::1] room = np.zeros(2 * n + k * (2 * d + 2 * CUT_PLACES + 4))
    cdef double* factors = &room[0]
    cdef double* positions = factors + n
    cdef double* axes = positions + n
    cdef double* turned = axes + k * d
    cdef double* bins = turned + k * d  # for each cell, the masses and then the moments
    cdef double* masses = bins + 2 * CUT_PLACES * k
    cdef double* radii = masses + k
    cdef double* spreads = radii + k
    cdef double* farthest = spreads + k
    cdef double ends[2]
    cdef double squashed
    cdef const Loops* loops = loops_at(level)
    with nogil:
        for i in range(n):
            c, factors[i] = labels[i], 1 if weights is None else weights[i]
            masses[c] += factors[i]
            radii[c] += factors[i] * distances[i]
            if distances[i] >= farthest[c]:
                farthest[c] = distances[i]
                for j in range(d):
                    turned[c * d + j] = points[i, j] - centers[c, j]
        for c in range(k):
            masses[c] = max(masses[c], NEGLIGIBLE)
            radii[c] = max(radii[c] / masses[c], NEGLIGIBLE)
        for i in range(n):
            factors[i] /= max(distances[i], radii[labels[i]])
        for step in range(POWER_STEPS + 1):
            for j in range(k * d):
                axes[j], turned[j] = turned[j], 0
            for c in range(k):
                normalize(axes + c * d, d)
            for i in range(n):
                c = labels[i]
                positions[i] = position_along(loops, &points[i, 0], &centers[c, 0], axes + c * d, d)
                if step < POWER_STEPS:
                    add_difference(
                        loops, &points[i, 0], &centers[c, 0], factors[i] * positions[i],
                        turned + c * d, d)
                else:
                    spreads[c] += (1 if weights is None else weights[i]) * fabs(positions[i])
        for c in range(k):
            spreads[c] = max(2 * spreads[c] / masses[c], NEGLIGIBLE)
        for i in range(n):
            c = labels[i]
            squashed = positions[i] / (fabs(positions[i]) + spreads[c])
            j = <Py_ssize_t>((squashed + 1) * (CUT_PLACES / 2.0 - 1e-9)) if squashed > -1 else 0
            bins[2 * CUT_PLACES * c + j] += factors[i]
            bins[2 * CUT_PLACES * c + CUT_PLACES + j] += factors[i] * positions[i]
        for c in range(k):
            ends[0] = ends[1] = 0
            gains[c] = best_place(bins + 2 * CUT_PLACES * c, bins + (2 * c + 1) * CUT_PLACES, ends)
            for j in range(d):
                halves[c, 0, j] = centers[c, j] + ends[0] * axes[c * d + j]
                halves[c, 1, j] = centers[c, j] + ends[1] * axes[c * d + j]
    return result


def trade_rows(
    int level, const floating[:, ::1] points, const double[::1] factors, Py_ssize_t[:, ::1] pairs,
    double[::1] leads, double width, double[:, ::1] centers, double[::1] inverse_sum,
):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], k = centers.shape[0]
    cdef Py_ssize_t i, home, other, trades = 0
    check_rows("centers", centers, k, d)
    check_size("inverse_sum", inverse_sum.shape[0], k)
    check_size("factors", factors.shape[0], n)
    check_size("leads", leads.shape[0], n)
    check_size("columns of pairs", pairs.shape[1], 2)
    check_size("pairs", pairs.shape[0], n)
    cdef const Loops* loops = loops_at(level)
    cdef double squares[2]
    cdef double factor, left, joined
    with nogil:
        for i in range(n):
            if not leads[i] <= width:
                continue
            home, other, factor = pairs[i, 0], pairs[i, 1], factors[i]
            if not (0 <= home < k and 0 <= other < k):
                with gil:
                    raise ValueError(f"pairs: a kernel got one outside 0 to {k - 1}.")
            left, joined = inverse_sum[home] - factor, inverse_sum[other] + factor
            loops.pair_squares(
                &points[i, 0], floating is float, &centers[home, 0], &centers[other, 0], d, squares)
            leads[i] = fabs(squares[1] - squares[0]) / (2 * sqrt(squares[0]))
            if left > factor and (
                squares[1] * inverse_sum[other] * left < squares[0] * inverse_sum[home] * joined
            ):
                loops.add_difference(
                    &points[i, 0], floating is float, &centers[home, 0], -factor / left,
                    &centers[home, 0], d)
                loops.add_difference(
                    &points[i, 0], floating is float, &centers[other, 0], factor / joined,
                    &centers[other, 0], d)
                inverse_sum[home], inverse_sum[other] = left, joined
                pairs[i, 0], pairs[i, 1] = other, home
                trades += 1
    return trades


def held_out_positions(
    int level, const floating[:, ::1] points, const Py_ssize_t[::1] rows,
    const double[::1] center, const double[::1] way,
):
    cdef Py_ssize_t count = rows.shape[0], d = points.shape[1], i
    check_size("center", center.shape[0], d)
    check_size("way", way.shape[0], d)
    check_labels(rows, count, points.shape[0])
    result = np.empty(count)
    cdef double[::1] positions = result
    cdef const Loops* loops = loops_at(level)
    cdef double squares[2]
    with nogil:
        for i in range(count):
            loops.pair_squares(
                &points[rows[i], 0], floating is float, &center[0], &center[0], d, squares)
            positions[i] = squares[0] / max(count - 1, 1) + position_along(
                loops, &points[rows[i], 0], &center[0], &way[0], d)
    return result


cdef inline double rate_score(
    double count, double width, double other_count, double other_width
) noexcept nogil:
    cdef double expected = (count + other_count) * (width / (width + other_width)), deviance = 0
    if count > 0:
        deviance += count * log(count / expected)
    if other_count > 0:
        deviance += other_count * log(other_count / (count + other_count - expected))
    return copysign(sqrt(max(2 * deviance, 0)), count - expected)


cdef Py_ssize_t count_below(const double[::1] ordered, double edge, bint equal) noexcept nogil:
    cdef Py_ssize_t low = 0, high = ordered.shape[0], probe
    while low < high:
        probe = (low + high) // 2
        if ordered[probe] < edge or (equal and ordered[probe] == edge):
            low = probe + 1
        else:
            high = probe
    return low


def deepest_window(int level, const double[::1] ordered, const double[::1] peaks, Py_ssize_t steps):
    check_size("peaks", peaks.shape[0], 4)
    cdef Py_ssize_t i, j
    cdef double[:, ::1] counts = np.empty((steps + 1, 2))
    cdef double step = (peaks[2] - peaks[1]) / steps, edge, inside, depth, deepest = -INFINITY
    cdef double left = count_below(ordered, peaks[1], True) - count_below(ordered, peaks[0], True)
    cdef double right = (
        count_below(ordered, peaks[3], False) - count_below(ordered, peaks[2], False))
    for i in range(steps + 1):
        edge = peaks[2] if i == steps else peaks[1] + i * step
        counts[i, 0] = count_below(ordered, edge, True)
        counts[i, 1] = count_below(ordered, edge, False)
    for i in range(steps):
        for j in range(i + 2, steps + 1):
            inside = max(counts[j, 1] - counts[i, 0], 0)
            depth = rate_score(left, peaks[1] - peaks[0], inside, (j - i) * step)
            if depth > deepest:  # otherwise the other peak cannot matter
                depth = min(depth, rate_score(right, peaks[3] - peaks[2], inside, (j - i) * step))
                deepest = max(deepest, depth)
    return deepest

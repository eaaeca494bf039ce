"""Work on single columns: the dynamic program, and repeated values. twins.py documents each."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cpython.mem cimport PyMem_RawFree, PyMem_RawRealloc
from cython cimport floating
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t
from libc.string cimport memcpy, memmove, memset

from .loops cimport check_size


cdef struct Choice:
    double since  # where it becomes the best
    double cost
    Py_ssize_t index
    Py_ssize_t start


cdef struct Envelope:
    Choice* choices  # those from `first` to before `end` may still be the best
    Py_ssize_t first
    Py_ssize_t end
    Py_ssize_t room


cdef inline int push(Envelope* envelope, Choice choice) except -1 nogil:
    """It holds about one interval's values at a time, so it grows only as needed."""
    cdef Py_ssize_t count = envelope.end - envelope.first
    cdef void* larger
    if envelope.end == envelope.room:
        if envelope.first:
            memmove(envelope.choices, envelope.choices + envelope.first, count * sizeof(Choice))
        envelope.first, envelope.end = 0, count
        envelope.room = max(envelope.room, count + count // 2 + 1024)
        larger = PyMem_RawRealloc(envelope.choices, envelope.room * sizeof(Choice))
        if larger == NULL:
            with gil:
                raise MemoryError("The exact fit of one column ran out of memory.")
        envelope.choices = <Choice*>larger
    envelope.choices[envelope.end] = choice
    envelope.end += 1
    return 0


cdef inline const Choice* best_at(Envelope* envelope, double position) noexcept nogil:
    while (
        envelope.first + 1 < envelope.end and envelope.choices[envelope.first + 1].since < position
    ):
        envelope.first += 1
    return &envelope.choices[envelope.first]


cdef int fill_starts(
    const double* x, const double* below, const double* moments, Py_ssize_t n, double price,
    Envelope* starts, Envelope* centers, unsigned int* last_starts,
) except -1 nogil:
    cdef Py_ssize_t i, j
    cdef double cost = 0, since, passed
    cdef const Choice* old
    for i in range(n):
        since = -INFINITY
        while starts.end > starts.first:
            old = &starts.choices[starts.end - 1]
            j = old.index
            since = (cost - old.cost + (moments[i] - moments[j])) / (below[i] - below[j])
            if since > old.since:
                break
            starts.end -= 1
        push(starts, Choice(since, cost, i, i))
        old = best_at(starts, x[i])
        j = old.index
        cost = old.cost + (x[i] * (below[i] - below[j]) - (moments[i] - moments[j]))
        last_starts[i] = j

        since = -INFINITY
        while centers.end > centers.first:
            old = &centers.choices[centers.end - 1]
            j = old.index
            passed = (moments[i + 1] - moments[j + 1]) - x[j] * (below[i + 1] - below[j + 1])
            since = below[i + 1] + (cost - old.cost - passed) / (x[i] - x[j])
            if since > old.since:
                break
            centers.end -= 1
        push(centers, Choice(since, cost, i, last_starts[i]))
        old = best_at(centers, below[i + 1])
        j = old.index
        passed = (moments[i + 1] - moments[j + 1]) - x[j] * (below[i + 1] - below[j + 1])
        cost = old.cost + passed + price
        last_starts[i] = old.start
        if i % 1048576 == 1048575:
            with gil:
                PyErr_CheckSignals()
    return 0


def priced_intervals(
    int level, const double[::1] values, const double[::1] below, const double[::1] moments,
    double price,
):
    cdef Py_ssize_t n = values.shape[0], end = n
    check_size("below", below.shape[0], n + 1)
    check_size("moments", moments.shape[0], n + 1)
    check_size("values that fit in 32 bits", min(max(n, 1), 4294967295), n)
    cdef unsigned int[::1] last_starts = np.empty(n, np.uintc)
    cdef Envelope starts = Envelope(NULL, 0, 0, 0), centers = Envelope(NULL, 0, 0, 0)
    try:
        with nogil:
            fill_starts(
                &values[0], &below[0], &moments[0], n, price, &starts, &centers, &last_starts[0])
    finally:
        PyMem_RawFree(starts.choices)
        PyMem_RawFree(centers.choices)
    borders = [n]
    while end:
        end = last_starts[end - 1]
        borders.append(end)
    return np.flip(np.array(borders, np.intp))


cdef inline Py_ssize_t slot_of(double value, int shift) noexcept nogil:
    """The top bits of a hash of the value."""
    cdef uint64_t bits
    value += 0.0  # turns -0.0 into 0.0
    memcpy(&bits, &value, sizeof(double))
    return <Py_ssize_t>(((bits ^ (bits >> 32)) * <uint64_t>0x9E3779B97F4A7C15ULL) >> shift)


cdef inline bint has_a_triple(
    const floating* column, Py_ssize_t n, Py_ssize_t stride, unsigned char* seen, int shift
) noexcept nogil:
    """`seen` counts the values in each slot. Only a third one is compared with those before it."""
    cdef Py_ssize_t i, j, slot, copies
    for i in range(n):
        slot = slot_of(column[i * stride], shift)
        if seen[slot] < 2:
            seen[slot] += 1
            continue
        copies = 0
        for j in range(i):
            copies += column[j * stride] == column[i * stride]
        if copies >= 2:
            return True
    return False


def columns_with_triples(int level, const floating[:, ::1] points):
    cdef Py_ssize_t n = points.shape[0], d = points.shape[1], slots = 64, j
    cdef int shift = 58
    while slots < 16 * n:
        slots *= 2
        shift -= 1
    result = np.zeros(d, np.uint8)
    cdef unsigned char[::1] found = result, seen = np.empty(slots, np.uint8)
    with nogil:
        for j in range(d if n else 0):
            memset(&seen[0], 0, slots)
            found[j] = has_a_triple(&points[0, j], n, d, &seen[0], shift)
    return result.view(np.bool_)

"""The one module in which the vector loops are compiled. The others call them through it."""

cdef extern from "targets.h" nogil:
    int find_best_level()
    const Loops* find_loops(int level)


cdef const Loops* loops_at(int level) noexcept nogil:
    return find_loops(level)


def highest_level():
    return find_best_level()


def has_vectors():
    return find_loops(0).float_lanes > 1

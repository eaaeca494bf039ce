cimport cython

from .loops cimport Filter, Loops


@cython.final
cdef class Finder:
    cdef const Loops* loops
    cdef const double* centers
    cdef Py_ssize_t k, d, depth
    cdef bint filtered
    cdef Filter filter
    cdef const int* candidates  # of the next row, if only those are looked at
    cdef Py_ssize_t n_candidates
    cdef Py_ssize_t candidates_step  # from one row's list to the next
    cdef double* tile
    cdef double* distances
    cdef Py_ssize_t* labels
    cdef list buffers

    cdef double* zeros(self, Py_ssize_t count) except NULL
    cdef int list_all_centers(self) except -1
    cdef int make_filter(self) except -1


cdef void pack_centers(Filter* f, const double* centers, Py_ssize_t lanes) noexcept nogil
cdef void label_rows(
    Finder finder, const void* points, bint single, Py_ssize_t n, Py_ssize_t* labels
) noexcept nogil

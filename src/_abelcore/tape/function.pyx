"""One door to a function of the equation, whatever sort it is.

Arrays in the core are laid out [point][component][member], so that loops over members vectorise.
"""
cimport cython

from _abelcore.base.buffers cimport borrow

import numpy as np


cdef class Function(Workspace):
    """A function of one or two `times` and of some `unknowns`, with `entries` values at a point.

    `varies` says that it reads a parameter that differs between members.
    """

    def __init__(self, int times, int unknowns, int entries, bint varies):
        self.times, self.unknowns, self.entries, self.varies = times, unknowns, entries, varies

    cdef int copies(self, const Group* group) noexcept nogil:
        """The length of the member axis of its value: 1 if all members share it."""
        return group.width if self.varies or self.unknowns else 1

    cdef int call(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                  const double* u, double* out) except -1 nogil:
        """Evaluate at `count` points. Arguments that it does not take are NULL."""
        raise NotImplementedError


@cython.final
cdef class Constant(Function):
    def __init__(self, int times, int unknowns, values):
        super().__init__(times, unknowns, len(values), False)
        self.values = np.array(values, float)
        self.constant = borrow(self.values).data

    cdef int call(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                  const double* u, double* out) except -1 nogil:
        cdef Py_ssize_t copies = self.copies(group), j, k, b
        if copies * self.entries == 1:
            for j in range(count):
                out[j] = self.constant[0]
            return 0
        for j in range(count):
            for k in range(self.entries):
                for b in range(copies):
                    out[(j * self.entries + k) * copies + b] = self.constant[k]
        return 0

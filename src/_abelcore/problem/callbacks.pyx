"""One door to a user's function, be it a constant, Python or compiled.

Arrays in the core are laid out [point][component][member], so that loops over members vectorise.
"""

cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

from _abelcore.base.arrays cimport at, fill, put

import numpy as np

cnp.import_array()

cdef Py_ssize_t BLOCK = 12_000  # values; from 128 kB on, malloc also goes to the system for each
cdef Py_ssize_t FEWEST_POINTS = 16

ctypedef double (*plain1)(double) noexcept nogil
ctypedef double (*plain2)(double, double) noexcept nogil
ctypedef double (*plain3)(double, double, double) noexcept nogil
ctypedef double (*with_data1)(double, void*) noexcept nogil
ctypedef double (*with_data2)(double, double, void*) noexcept nogil
ctypedef double (*with_data3)(double, double, double, void*) noexcept nogil
ctypedef void (*system2)(double, const double*, double*) noexcept nogil
ctypedef void (*system3)(double, double, const double*, double*) noexcept nogil
ctypedef void (*system_with_data2)(double, const double*, double*, void*) noexcept nogil
ctypedef void (*system_with_data3)(double, double, const double*, double*, void*) noexcept nogil


cdef void invoke_system(void* address, int arity, bint takes_pointer, const double* x,
                        const double* u, double* out, void* data) noexcept nogil:
    """Call a compiled function of a system at one point, whose times are in x."""
    if arity == 2 and takes_pointer:
        (<system_with_data2>address)(x[0], u, out, data)
    elif arity == 2:
        (<system2>address)(x[0], u, out)
    elif takes_pointer:
        (<system_with_data3>address)(x[0], x[1], u, out, data)
    else:
        (<system3>address)(x[0], x[1], u, out)


cdef double invoke(void* address, int arity, bint takes_pointer, const double* x,
                   void* data) noexcept nogil:
    """Call a compiled function at one point."""
    if arity == 1:
        return (<with_data1>address)(x[0], data) if takes_pointer else (<plain1>address)(x[0])
    if arity == 2:
        return ((<with_data2>address)(x[0], x[1], data) if takes_pointer
                else (<plain2>address)(x[0], x[1]))
    return ((<with_data3>address)(x[0], x[1], x[2], data) if takes_pointer
            else (<plain3>address)(x[0], x[1], x[2]))


cdef cnp.ndarray copy_of(const double* values, int ndim, cnp.npy_intp* shape):
    # A copy, because a user's function may keep or change its arguments.
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(ndim, shape, cnp.NPY_DOUBLE, 0)
    memcpy(cnp.PyArray_DATA(array), values, cnp.PyArray_SIZE(array) * sizeof(double))
    return array


cdef cnp.ndarray members_of(const Group* group):
    cdef cnp.npy_intp width = group.width
    cdef cnp.ndarray array = cnp.PyArray_EMPTY(1, &width, cnp.NPY_INT, 0)
    memcpy(cnp.PyArray_DATA(array), group.members, width * sizeof(int))
    return array


cdef bint is_ready(result, int ndim, const cnp.npy_intp* shape):
    if type(result) is not cnp.ndarray:
        return False
    cdef cnp.ndarray array = result
    return (cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(array)
            and cnp.PyArray_NDIM(array) == ndim and cnp.PyArray_DIM(array, 0) == shape[0]
            and (ndim == 1 or cnp.PyArray_DIM(array, 1) == shape[1]))


@cython.final
cdef class Function(Workspace):
    """A function of some of (t, s, u), in that order.

    `rank` counts the component axes of its value, which only systems have, and `varies` says that
    it reads a parameter that differs between members. Give it one of: `constant`, its values;
    `address`, of a C function; `adapter`, which makes a Python function take and return arrays.
    """

    def __init__(self, int arity, bint takes_u, int rank, bint varies, *, constant=None,
                 adapter=None, size_t address=0, bint takes_pointer=False, size_t user_data=0):
        self.form = COMPILED if address else CONSTANT if adapter is None else PYTHON
        self.arity, self.takes_u, self.rank, self.varies = arity, takes_u, rank, varies
        self.adapter = adapter
        if self.form == CONSTANT:
            self._constant = np.array(constant, float)
            self.constant = <double*>cnp.PyArray_DATA(self._constant)
            self.constants = cnp.PyArray_SIZE(self._constant)
        self.address, self.user_data = <void*>address, <void*>user_data
        self.takes_pointer = takes_pointer
        self.stamp = -1

    cdef int copies(self, const Group* group) noexcept nogil:
        """The length of the member axis of its value: 1 if all members share it."""
        return group.width if self.varies or self.takes_u else 1

    cdef int call(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                  const double* u, double* out) except -1 nogil:
        """Evaluate at `count` points. Arguments that it does not take are NULL."""
        cdef Py_ssize_t j, k, b, copies = self.copies(group)
        self.calls += 1
        if self.form == PYTHON:
            return self._in_blocks(group, count, t, s, u, out)
        if self.form == COMPILED and self.rank:
            self._compiled_system(group, count, t, s, u, out)
        elif self.form == COMPILED:
            self._compiled(group, count, t, s, u, out)
        elif copies * self.constants == 1:
            for j in range(count):
                out[j] = self.constant[0]
        else:
            for _ in range(count):
                for k in range(self.constants):
                    for b in range(copies):
                        out[b] = self.constant[k]
                    out += copies
        return 0

    cdef void _compiled(self, const Group* group, Py_ssize_t count, const double* t,
                        const double* s, const double* u, double* out) noexcept nogil:
        cdef Py_ssize_t j, b, copies = self.copies(group)
        cdef double x[3]
        for j in range(count):
            x[0] = s[j] if t == NULL else t[j]
            x[1] = 0 if s == NULL else s[j]
            for b in range(copies):
                if u != NULL:
                    x[self.arity - 1] = u[j * copies + b]
                out[j * copies + b] = invoke(self.address, self.arity, self.takes_pointer, x,
                                             self._data(group, b))

    cdef inline void* _data(self, const Group* group, Py_ssize_t member) noexcept nogil:
        if self.user_data != NULL:
            return self.user_data
        return <void*>(group.parameters + <Py_ssize_t>group.members[member] * group.row_length)

    cdef int _compiled_system(self, const Group* group, Py_ssize_t count, const double* t,
                              const double* s, const double* u, double* out) except -1 nogil:
        cdef Py_ssize_t width = group.width, d = group.components, j, b, k
        cdef Py_ssize_t entries = d if self.rank == 1 else d * d
        cdef double x[2]
        self.reserve(&self._u, d, 1)
        self.reserve(&self._values, entries, 1)
        for j in range(count):
            x[0], x[1] = s[j] if t == NULL else t[j], s[j]
            for b in range(width):
                for k in range(d):
                    put(self._u, k, u[(j * d + k) * width + b])
                fill(self._values, 0)
                invoke_system(self.address, self.arity, self.takes_pointer, x, self._u.data,
                              self._values.data, self._data(group, b))
                for k in range(entries):
                    out[(j * entries + k) * width + b] = at(self._values, k)
        return 0

    cdef int _in_blocks(self, const Group* group, Py_ssize_t count, const double* t,
                        const double* s, const double* u, double* out) except -1 nogil:
        """Call Python on few enough points at a time that NumPy's temporaries stay in cache."""
        cdef Py_ssize_t d = group.components, copies = self.copies(group), first = 0, step
        cdef Py_ssize_t row = copies * (d * d if self.rank == 2 else d if self.rank else 1)
        cdef Py_ssize_t blocks = min(1 + count * row // BLOCK, 1 + count // FEWEST_POINTS)
        while first < count:
            step = min((count + blocks - 1) // blocks, count - first)
            self._python(group, step, t + first if t != NULL else NULL,
                         s + first if s != NULL else NULL,
                         u + first * d * copies if u != NULL else NULL, out + first * row)
            first += step
        return 0

    cdef int _python(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                     const double* u, double* out) except -1 with gil:
        cdef int copies = self.copies(group), ndim = 1 if copies == 1 else 2
        cdef cnp.npy_intp[2] column = [count, 1]
        cdef cnp.npy_intp[2] table = [count, copies]
        cdef cnp.npy_intp[3] system = [count, group.components, copies]
        if self.stamp != group.stamp:
            self.stamp, self.direct = group.stamp, None
            if self.varies:
                self.adapter.select(members_of(group))
        arguments = []
        if t != NULL:
            arguments.append(copy_of(t, ndim, column))
        if s != NULL:
            arguments.append(copy_of(s, ndim, column))
        if u != NULL:
            arguments.append(copy_of(u, ndim + 1, system) if self.rank else copy_of(u, ndim, table))
        if self.direct is None:
            result = self.adapter(arguments)
            self.direct = self.adapter.direct
        else:
            try:
                result = self.direct(*arguments)
            except Exception as error:
                result = self.adapter.recover(error, arguments)
            if not is_ready(result, ndim, table):
                result = self.adapter.conform(result, arguments)
        cdef Py_ssize_t size = count * copies * group.components ** self.rank
        if cnp.PyArray_SIZE(<cnp.ndarray?>result) != size or (
                cnp.PyArray_TYPE(<cnp.ndarray>result) != cnp.NPY_DOUBLE):
            raise ValueError(f"{self.adapter.name} changed the shape of its result")
        memcpy(out, cnp.PyArray_DATA(<cnp.ndarray>result), size * sizeof(double))
        return 0

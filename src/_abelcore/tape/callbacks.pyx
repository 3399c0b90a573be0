"""Calls a function that the user gave, in Python or compiled."""
cimport cython
cimport numpy as cnp
from libc.string cimport memcpy

from _abelcore.base.arrays cimport at, fill, put, ref
from _abelcore.base.buffers cimport borrow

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
cdef class PythonFunction(Function):
    """The `adapter` takes and returns arrays. For a `system`, u has an axis for its components."""

    def __init__(self, int times, int unknowns, int entries, bint varies, adapter, bint system):
        super().__init__(times, unknowns, entries, varies)
        self.adapter, self.system, self.stamp = adapter, system, -1

    cdef int call(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                  const double* u, double* out) except -1 nogil:
        """Call Python on few enough points at a time that NumPy's temporaries stay in cache."""
        cdef Py_ssize_t copies = self.copies(group), row = copies * self.entries, first = 0, step
        cdef Py_ssize_t blocks = min(1 + count * row // BLOCK, 1 + count // FEWEST_POINTS)
        self.calls += 1
        while first < count:
            step = min((count + blocks - 1) // blocks, count - first)
            self._call_block(group, step, t + first if t != NULL else NULL,
                             s + first if s != NULL else NULL,
                             u + first * self.unknowns * copies if u != NULL else NULL,
                             out + first * row)
            first += step
        return 0

    cdef int _call_block(self, const Group* group, Py_ssize_t count, const double* t,
                         const double* s, const double* u, double* out) except -1 with gil:
        cdef int copies = self.copies(group), ndim = 1 if copies == 1 else 2
        cdef cnp.npy_intp[2] column = [count, 1]
        cdef cnp.npy_intp[2] table = [count, copies]
        cdef cnp.npy_intp[3] system = [count, self.unknowns, copies]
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
            arguments.append(copy_of(u, ndim + 1, system) if self.system
                             else copy_of(u, ndim, table))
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
        cdef Py_ssize_t size = count * copies * self.entries
        if cnp.PyArray_SIZE(<cnp.ndarray?>result) != size or (
                cnp.PyArray_TYPE(<cnp.ndarray>result) != cnp.NPY_DOUBLE):
            raise ValueError(f"{self.adapter.name} changed the shape of its result")
        memcpy(out, cnp.PyArray_DATA(<cnp.ndarray>result), size * sizeof(double))
        return 0


@cython.final
cdef class CompiledFunction(Function):
    """A C function. One for a `system` takes u, and gives its values, through pointers.

    If it `takes_pointer`, that gets `user_data`, or else the member's row of `parameters`.
    """

    def __init__(self, int times, int unknowns, int entries, size_t address, bint takes_pointer,
                 size_t user_data, bint system, parameters):
        super().__init__(times, unknowns, entries, len(parameters) > 1)
        self.address, self.user_data = <void*>address, <void*>user_data
        self.takes_pointer, self.system = takes_pointer, system
        self._parameters, self.parameters = parameters, borrow(parameters)

    cdef int call(self, const Group* group, Py_ssize_t count, const double* t, const double* s,
                  const double* u, double* out) except -1 nogil:
        cdef Py_ssize_t copies = self.copies(group), d = self.unknowns, j, b, k
        cdef void* data = self.user_data
        cdef double x[3]
        self.calls += 1
        self.reserve(&self._u, d, 1)
        self.reserve(&self._values, self.entries, 1)
        for j in range(count):
            x[0], x[1] = s[j] if t == NULL else t[j], 0 if s == NULL else s[j]
            for b in range(copies):
                if self.user_data == NULL:
                    data = ref(self.parameters, group.members[b] * self.varies, 0)
                if not self.system:
                    for k in range(d):
                        x[self.times + k] = u[(j * d + k) * copies + b]
                    out[j * copies + b] = invoke(self.address, self.times + d, self.takes_pointer,
                                                 x, data)
                    continue
                for k in range(d):
                    put(self._u, k, u[(j * d + k) * copies + b])
                fill(self._values, 0)
                invoke_system(self.address, self.times + 1, self.takes_pointer, x, self._u.data,
                              self._values.data, data)
                for k in range(self.entries):
                    out[(j * self.entries + k) * copies + b] = at(self._values, k)
        return 0

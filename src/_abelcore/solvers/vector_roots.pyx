"""Roots of a small system at each node, as `roots` finds them for one equation.

To Newton's method each node of each member is a member of its own. The components of one share a
size, since at a singular point some of them are nothing but the rounding of the others.
"""
cimport cython
from libc.math cimport fabs

from _abelcore.base.arrays cimport add, at, copy, fill, peak, put, reshape, rows, size, split
from _abelcore.solvers.newton cimport Goal, System

cdef int ITERATIONS = 60  # a root may lie a hundred decades below the start


cdef int residual(void* roots, Array x, Array out) except -1 nogil:
    return (<VectorRoots>roots)._residual(x, out)


cdef int linearise(void* roots, Array x) except -1 nogil:
    return (<VectorRoots>roots)._linearise()


cdef void jacobian(void* roots, Py_ssize_t member, Array out) noexcept nogil:
    copy(rows((<VectorRoots>roots)._jacobians, member, 1), out)


@cython.final
cdef class VectorRoots(Workspace):
    def __init__(self):
        self.newton = Newton()

    cdef int solve(self, Pointwise function, Array target, Array x, double accuracy,
                   Py_ssize_t width, const int* fault) except -1 nogil:
        """Move x[node][component][member] to where the function's values meet the target."""
        cdef Py_ssize_t d = x.columns // width, count = x.rows * width, k
        self.function, self.target, self.width, self.components = function, target, width, d
        self.reserve(&self._x, d, count)
        self.zeros(&self._scale, d, count)
        self.reserve(&self._u, x.rows, x.columns)
        self.reserve(&self._values, x.rows, x.columns)
        self.reserve(&self._moved, x.rows, x.columns)
        self.reserve(&self._slopes, x.rows, d * x.columns)
        self.reserve(&self._jacobians, count, d * d)
        self.grow(&self._fault, count * sizeof(int))
        for k in range(count):
            self._fault[k] = fault[k % width]
        self._exchange(x, self._x, True)
        self.newton.prepare(System(<void*>self, residual, linearise, jacobian),
                            Goal(accuracy, 1, ITERATIONS, 0, d), self._x, self._scale, self._fault)
        self.newton.solve()
        self._exchange(x, self._x, False)
        return 0

    cdef bint is_found(self, Py_ssize_t node, Py_ssize_t column) noexcept nogil:
        return not self.newton.has_failed(node * self.width + column % self.width)

    cdef int spread(self, Array noise, Array out) except -1 nogil:
        """A bound on the errors of the roots, from those of the target and of the iteration."""
        cdef Py_ssize_t d = self.components, node, b, i, k
        noise, out = split(noise, self.width), split(out, self.width)
        self.reserve(&self._vector, d, 1)
        for node in range(out.rows):
            for b in range(self.width):
                for i in range(d):
                    put(out, node, i, b,
                        self.newton.goal.accuracy * peak(self._x, node * self.width + b))
                for k in range(d):
                    fill(self._vector, 0)
                    put(self._vector, k, 1)
                    self.newton.solver.solve(node * self.width + b, self._vector.data)
                    for i in range(d):
                        add(out, node, i, b, fabs(at(self._vector, i)) * at(noise, node, k, b))
        return 0

    cdef void _exchange(self, Array by_node, Array by_component, bint inwards) noexcept nogil:
        """Copy between [node][component][member] and Newton's [component][node][member]."""
        cdef Py_ssize_t node, k, b
        by_node = split(by_node, self.width)
        by_component = split(reshape(by_component, by_node.rows * self.width), self.width)
        for node in range(by_node.rows):
            for k in range(self.components):
                for b in range(self.width):
                    if inwards:
                        put(by_component, k, node, b, at(by_node, node, k, b))
                    else:
                        put(by_node, node, k, b, at(by_component, k, node, b))

    cdef int _residual(self, Array x, Array out) except -1 nogil:
        cdef Py_ssize_t i
        self._exchange(self._u, x, False)
        self.function.values(self.function.context, self._u, self._values)
        for i in range(size(self._values)):
            put(self._moved, i, at(self._values, i) - at(self.target, i))
        self._exchange(self._moved, out, True)
        return 0

    cdef int _linearise(self) except -1 nogil:
        cdef Py_ssize_t d = self.components, member, i, k
        self.function.slopes(self.function.context, self._u, self._values, False, self._slopes)
        cdef Array slopes = split(self._slopes, self.width), jacobians = split(self._jacobians, d)
        for member in range(jacobians.rows):
            for k in range(d):
                for i in range(d):
                    put(jacobians, member, k, i,
                        at(slopes, member // self.width, i * d + k, member % self.width))
        return 0

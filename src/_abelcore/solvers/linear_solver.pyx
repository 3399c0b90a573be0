"""Dense linear systems, one for each member: fill in `matrix`, `setup` once, then `solve` often.

A singular system answers every right-hand side with zero.

An unknown is *passive* if it occurs only in its own equation, as a running integral of the others
does. It follows from them, so `equilibrate` takes it out of the matrix that is factored.

Pivoting mixes the equations, and so leaves rounding errors in a component that should be exactly 0.
No relative tolerance could be met there. So the solver notes which components each one *reaches*
through the matrix, and keeps at 0 those that no right-hand side reaches.
"""
from libc.math cimport INFINITY, fabs

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport (add, at, copy, fill, put, ref, require, reshape, split, total,
                                    vectorise, view)
from _abelcore.base.floats cimport TINY, larger, power_of_two_below


cdef enum:
    MOST_COMPONENTS = 64  # whose reach fits in the bits of one integer


cdef class LinearSolver(Workspace):
    def __init__(self):
        self.sides = 1

    cdef void interleave(self, int sides, int run) noexcept nogil:
        """From now on `solve` takes vectors of [row][side][entry of a run]."""
        self.sides, self.run = sides, run

    cdef int resize(self, Py_ssize_t systems, int length) except -1 nogil:
        """Make room for so many systems, whose vectors have this length."""
        cdef Py_ssize_t k
        cdef int order = length // self.sides
        self.order = order
        self.reserve(&self._side, 1, order * (self.sides > 1))
        self.reserve(&self.factors, systems, <Py_ssize_t>order * order)
        self.grow(&self.pivots, systems * order * sizeof(int))
        self.grow(&self.regular, systems * sizeof(bint))
        self.reserve(&self.scales, systems, order)
        self.reserve(&self._sorted, 1, order)
        self.reserve(&self._coupling, order, order // 4 + 1)
        self.grow(&self.active, systems * sizeof(int))
        self.grow(&self.places, systems * order * sizeof(int))
        self.grow(&self.scaled, systems * sizeof(bint))
        self.grow(&self.components, systems * sizeof(int))
        self.grow(&self.reaches, systems * MOST_COMPONENTS * sizeof(uint64_t))
        for k in range(systems):
            self.regular[k] = self.scaled[k] = False
            self.active[k], self.components[k] = order, 0
        return 0

    cdef Array matrix(self, Py_ssize_t system) noexcept nogil:
        """Where to put a matrix, as [unknown][equation]."""
        self.scaled[system], self.active[system], self.components[system] = False, self.order, 0
        return view(ref(self.factors, system, 0), self.order, self.order)

    cdef void find_reaches(self, Py_ssize_t system, int d) noexcept nogil:
        """Note the structure of a matrix in which d components take turns, before it is changed."""
        vectorise()
        cdef Array matrix = view(ref(self.factors, system, 0), self.order, self.order)
        cdef Array sums = self._sorted  # of the sizes of one component's terms, in each equation
        cdef uint64_t* reaches = self.reaches + system * MOST_COMPONENTS
        cdef Py_ssize_t points = self.order // d, k, c, j, i
        if not 1 < d <= MOST_COMPONENTS:
            return
        for k in range(d):
            fill(sums, 0)
            for j in range(points):
                for i in range(sums.columns):
                    add(sums, i, fabs(at(matrix, j * d + k, i)))
            reaches[k] = <uint64_t>1 << k
            for c in range(d):
                reaches[k] |= <uint64_t>(total(reshape(sums, d), c) != 0) << c
        for c in range(d):  # Warshall's transitive closure
            for k in range(d):
                reaches[k] |= reaches[c] if reaches[k] >> c & 1 else 0
        for k in range(d):
            if reaches[k] != reaches[0]:  # or else each reaches all
                self.components[system] = d

    cdef uint64_t _reached(self, Py_ssize_t system, const double* vector) noexcept nogil:
        """The components that a right-hand side reaches."""
        cdef int d = self.components[system], k, i
        cdef uint64_t reached = 0
        for k in range(d):
            i = k
            while i < self.order and vector[i] == 0:
                i += d
            reached |= self.reaches[system * MOST_COMPONENTS + k] if i < self.order else 0
        return reached

    cdef void _condense(self, Py_ssize_t system) noexcept nogil:
        """Leave the block of the active unknowns, and after it their terms in the other rows."""
        vectorise()
        cdef Array matrix = view(ref(self.factors, system, 0), self.order, self.order)
        cdef int* places = self.places + system * self.order
        cdef Py_ssize_t n = self.order, active = 0, passive = 0, j, i
        cdef long long terms
        for j in range(n):
            terms = 0
            for i in range(n if at(matrix, j, j) == 1 else 0):
                terms += at(matrix, j, i) != 0
            if terms == 1:
                passive += 1
                places[n - passive] = j
            else:
                places[active] = j
                active += 1
        self.active[system] = active
        if not passive:
            return
        cdef Array coupling = view(self._coupling.data, active, passive)
        for j in range(active):
            for i in range(passive):
                put(coupling, j, i, at(matrix, places[j], places[active + i]))
            for i in range(active):  # Each entry moves towards the front, so none is lost.
                put(matrix, j * active + i, at(matrix, places[j], places[i]))
        copy(coupling, view(matrix.data + active * active, active, passive))

    cdef void equilibrate(self, Py_ssize_t system, Array sizes) noexcept nogil:
        """Scale each equation by its largest term, if the unknowns have these sizes in turn.

        Pivots would otherwise be chosen by the units of the components, at the cost of small ones.
        """
        vectorise()
        self.find_reaches(system, sizes.columns // self.sides)
        self._condense(system)
        cdef Py_ssize_t n = self.active[system], j, i
        cdef Array matrix = view(ref(self.factors, system, 0), n, n)
        cdef Array scales = view(ref(self.scales, system, 0), 1, n)
        cdef double size
        fill(scales, 0)
        for j in range(n):
            size = at(sizes, self.places[system * self.order + j] % <int>(sizes.columns
                                                                          // self.sides))
            for i in range(n):
                put(scales, i, larger(fabs(at(matrix, j, i)) * size, at(scales, i)))
        for i in range(n):
            size = at(scales, i)
            put(scales, i, 1 / power_of_two_below(size) if TINY < size < INFINITY else 1)
        for j in range(n):
            for i in range(n):
                put(matrix, j, i, at(scales, i) * at(matrix, j, i))
        self.scaled[system] = True

    cdef void _scale(self, Py_ssize_t system, double* vector) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.active[system] if self.scaled[system] else 0):
            vector[i] *= at(self.scales, system, i)

    cdef bint setup(self, Py_ssize_t system) noexcept nogil:
        """Factor the matrix. Return whether it is regular and finite."""
        self.regular[system] = linalg.factor(self.active[system], ref(self.factors, system, 0),
                                             self.pivots + system * self.order)
        return self.regular[system]

    cdef void solve(self, Py_ssize_t system, double* vector) noexcept nogil:
        if self.sides == 1:
            self._solve_one(system, vector)
            return
        cdef Array whole = split(view(vector, self.order // self.run, self.sides * self.run),
                                 self.run)
        cdef Array side = reshape(self._side, self.run)
        cdef Py_ssize_t k, i, c
        for k in range(self.sides):
            for i in range(side.rows):
                for c in range(self.run):
                    put(side, i, c, at(whole, i, k, c))
            if total(reshape(side, 1), 0) != 0:
                self._solve_one(system, side.data)
                for i in range(side.rows):
                    for c in range(self.run):
                        put(whole, i, k, c, at(side, i, c))

    cdef void _solve_one(self, Py_ssize_t system, double* vector) noexcept nogil:
        cdef Py_ssize_t n = self.order, active = self.active[system], i
        cdef const int* places = self.places + system * n
        cdef const double* factors = ref(self.factors, system, 0)
        cdef double* x = vector if active == n else self._sorted.data
        cdef uint64_t reached = self._reached(system, vector)
        cdef int d = self.components[system], k
        if not self.regular[system]:
            fill(view(vector, 1, n), 0)
            return
        for i in range(n if active < n else 0):
            x[i] = vector[places[i]] if i < active else -vector[places[i]]
        self._scale(system, x)
        linalg.solve(active, factors, self.pivots + system * n, x)
        if active < n:
            linalg.product(view(x, 1, active), view(factors + active * active, active, n - active),
                           view(x + active, 1, n - active), True)
            for i in range(n):
                vector[places[i]] = x[i] if i < active else -x[i]
        for k in range(d):
            for i in range(0 if reached >> k & 1 else n // d):
                vector[i * d + k] = 0

    cdef void solve_transposed(self, Py_ssize_t system, double* vector) noexcept nogil:
        """This and `invert` are for a matrix that has not been equilibrated."""
        require(not self.scaled[system])
        if self.regular[system]:
            linalg.solve_transposed(self.order, ref(self.factors, system, 0),
                                    self.pivots + system * self.order, vector)
        else:
            fill(view(vector, 1, self.order), 0)

    cdef void invert(self, Py_ssize_t system, Array inverse) noexcept nogil:
        """The inverse by rows, so that one product serves many right-hand sides."""
        cdef int d = self.components[system], i, j, k
        require(not self.scaled[system])
        if self.regular[system]:
            linalg.invert(self.order, ref(self.factors, system, 0),
                          self.pivots + system * self.order, inverse.data)
        else:
            fill(inverse, 0)
        cdef Array table = split(view(inverse.data, self.order, self.order), d)
        for k in range(d):
            for i in range(self.order):
                if not self.reaches[system * MOST_COMPONENTS + k] >> i % d & 1:
                    for j in range(self.order // d):
                        put(table, i, j, k, 0)

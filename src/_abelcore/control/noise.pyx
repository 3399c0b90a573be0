"""Measures the noise in f and in psi, for when rounding alone does not explain a plateau.

As Moré and Wild do it: over a tight cluster of points, differences of a smooth function fall with
their order, and those of noise do not. A second, finer cluster tells noise from a fast oscillation.
"""
cimport cython
from libc.math cimport fabs, floor, isfinite, sqrt

from _abelcore.base.arrays cimport add, at, extent, fill, peak, put, ref, rows, total, view
from _abelcore.base.floats cimport EPS, larger, next_up, smaller
from _abelcore.basis.differences cimport differences
from _abelcore.basis.record cimport value_at
from _abelcore.problem.equation cimport Points


cdef enum:
    PLACES = 3  # at which psi is measured: the fewest that outvote a jump

cdef double LEVEL = -1  # the result where values repeat, which tells nothing
cdef double COARSE = 0.01  # spacing, over the gap between nodes
cdef double COARSEST = 1e-4  # and over the interval: what is slower, a mesh can resolve
cdef double FINE = 1e-4  # spacing, over the coarse one
cdef double U_STEP = 1e-4  # relative to u
cdef double WHITE = 0.3  # the least ratio of sixth differences to fourth, scaled, in noise
cdef double AGREE = 10  # the factor within which two measurements of one noise lie
cdef double RIPPLE = 1e-5  # of the function: a smaller one is noise even if it is smooth close up


cdef double scatter(Array cluster, Py_ssize_t column) noexcept nogil:
    """The standard deviation of the noise in one cluster; 0 if it is smooth; or LEVEL."""
    cdef double values[CLUSTER]
    cdef int changes = 0, j
    for j in range(CLUSTER):
        values[j] = at(cluster, j, column) - at(cluster, 0, column)
        changes += j > 0 and values[j] != values[j - 1]
    if changes < 3:
        return LEVEL
    # Unit noise gives differences of these sizes, and its mean absolute value is 0.8.
    cdef Array rest = differences(view(values, CLUSTER, 1), 4)
    cdef double fourth = total(rest, 0) / rest.rows / sqrt(70)
    rest = differences(rest, 2)
    cdef double sixth = total(rest, 0) / rest.rows / sqrt(924)
    return sixth / 0.8 if sixth >= WHITE * fourth and isfinite(sixth) else 0


cdef double noise_level(Array clusters, Py_ssize_t column, double ripple) noexcept nogil:
    """From a coarse cluster and a fine one. Up to `ripple`, the coarse one alone may decide."""
    cdef double coarse = scatter(rows(clusters, 0, CLUSTER), column)
    cdef double fine = scatter(rows(clusters, CLUSTER, CLUSTER), column)
    if fine == LEVEL or coarse <= larger(AGREE * fine, ripple):
        return larger(coarse, fine)
    return fine


cdef inline double median(double a, double b, double c) noexcept nogil:
    return larger(smaller(a, b), smaller(larger(a, b), c))


cdef inline double whole_floats(double step, double x) noexcept nogil:
    """About `step`, but such that steps down from x land exactly on floats."""
    cdef double unit = 2 * (next_up(fabs(x) + CLUSTER * step) - (fabs(x) + CLUSTER * step))
    return unit * larger(floor(step / unit), 1)


@cython.final
cdef class Noise(Workspace):
    def __init__(self, Step step):
        self.equation, self.step = step.equation, step

    cdef int prepare(self) except -1 nogil:
        """Start on a new group."""
        self.zeros(&self.background, 1, self.equation.layout.columns)
        return self.zeros(&self.size, 1, self.equation.layout.columns)

    cdef int clear(self) except -1 nogil:
        """Start a new march."""
        self.active = False
        self.zeros(&self.density, 1, self.equation.layout.columns)
        return self.zeros(&self.least, 1, self.equation.layout.columns)

    cdef void adopt(self) noexcept nogil:
        """Count the noise from now on: in psi as it was last measured, and in f on each element."""
        self.active = True
        self.step.assume_noise(self.density)

    cdef void forget_psi(self) noexcept nogil:
        fill(self.density, 0)
        self.step.assume_noise(self.density)

    cdef void _place(self, double top, double step, double* t) noexcept nogil:
        """Lay the two clusters, from `top` down, the coarse one with about this step."""
        cdef int j
        for j in range(CLUSTER):
            t[j] = top - j * whole_floats(step, top)
            t[CLUSTER + j] = top - j * whole_floats(FINE * step, top)
        if t[CLUSTER - 1] < next_up(self.step.element.left.value):  # there is no room
            for j in range(2 * CLUSTER):
                t[j] = top

    cdef void _place_at(self, Py_ssize_t node, double* t) noexcept nogil:
        cdef Array offsets = self.step.nodes.targets.offset
        cdef double gap = at(offsets, node) - (at(offsets, node - 1) if node else 0)
        # The spacing differs from node to node, so that no ripple is aliased at all of them.
        self._place(self.step.nodes.targets.t[node].value, smaller(
            COARSE * gap, COARSEST * self.equation.length) / sqrt(1 + node % 7 / 3.0), t)

    cdef int measure_f(self) except -1 nogil:
        """Set `levels` for the step's nodes."""
        cdef Py_ssize_t n = self.step.element.n, columns = self.equation.layout.columns
        cdef Py_ssize_t i, c, middle
        cdef double level, least, ripple, ripples
        cdef Array clusters
        self.zeros(&self.levels, n, columns)
        if self.equation.f_is_elementary:
            return 0
        self.reserve(&self._t, n, 2 * CLUSTER)
        self.reserve(&self._values, n * 2 * CLUSTER, columns)
        self.reserve(&self._raw, n, 1)
        for i in range(n):
            self._place_at(i, ref(self._t, i, 0))
        self.equation.evaluate(self.equation.f, self._values.rows, self._t.data, self._values)
        for c in range(columns):
            ripple = ripples = 0
            for i in range(n):
                clusters = rows(self._values, i * 2 * CLUSTER, 2 * CLUSTER)
                level = noise_level(clusters, c, RIPPLE * at(self.size, c))
                put(self._raw, i, level)
                if level > AGREE * AGREE * larger(noise_level(clusters, c, 0),
                                                  EPS * peak(clusters, c)):
                    ripple, ripples = ripple + level, ripples + 1
            if 3 * ripples > n:  # shorter elements would set about resolving it
                put(self.background, c, larger(ripple / ripples, at(self.background, c)))
            least = 0
            for i in range(n):  # a jump in one cluster is outvoted
                middle = min(max(i, 1), n - 2)
                level = median(at(self._raw, middle - 1), at(self._raw, middle),
                               at(self._raw, middle + 1))
                # At the first node, a function that starts at 0 may have far less than the next.
                if i == 0 and at(self._raw, 0) > 0:
                    level = smaller(level, AGREE * at(self._raw, 0))
                put(self.levels, i, c, level)
                least = level if level > 0 and (level < least or not least) else least
            put(self.least, c, least or at(self.least, c))
            # Noise that is even across one element may be a ripple that is faster still.
            if extent(self.levels, c) < 2 * AGREE * least and at(self.levels, 0, c) > 0 and (
                    least > AGREE * AGREE * EPS * peak(self._values, c)):
                put(self.background, c, larger(least, at(self.background, c)))
            for i in range(n):
                level = at(self.levels, i, c)
                put(self.levels, i, c,
                    larger(at(self.least, c) if level == LEVEL else level, at(self.background, c)))
        return 0

    cdef int measure_psi(self) except -1 nogil:
        """Set `density`, along the step's solution."""
        cdef Py_ssize_t n = self.step.element.n, columns = self.equation.layout.columns
        cdef Py_ssize_t p, j, c, node
        cdef double t[2 * CLUSTER]
        cdef double found[PLACES]
        cdef double u, step
        cdef Array cluster
        if self.equation.linear or self.equation.general or self.step.element.map.density_pole:
            return 0
        self.grow(&self._s, PLACES * 2 * CLUSTER * sizeof(Time))
        self.reserve(&self._u, PLACES * 2 * CLUSTER, columns)
        self.reserve(&self._values, PLACES * 2 * CLUSTER, columns)
        for p in range(PLACES):
            node = (p + 1) * (n - 1) // PLACES
            self._place_at(node, t)
            cluster = rows(self._u, p * 2 * CLUSTER, 2 * CLUSTER)
            for j in range(2 * CLUSTER):
                self._s[p * 2 * CLUSTER + j] = Time(t[j], 0)
            for c in range(columns):
                u = value_at(&self.step.element, self.step.u, c,
                             at(self.step.nodes.targets.offset, node))
                # The three ranges of u lie apart, even on an element where u hardly changes.
                step = u * U_STEP / sqrt(2 + p + c % 5)
                u *= 1 + (p - 1) * CLUSTER * U_STEP
                for j in range(CLUSTER):
                    put(cluster, j, c, u + j * step)
                    put(cluster, CLUSTER + j, c, u + j * FINE * step)
        self.equation.call(self.equation.psi, Points(self._u.rows, NULL, self._s, False),
                           self._u.data, self._values)
        for c in range(columns):
            for p in range(PLACES):
                found[p] = noise_level(rows(self._values, p * 2 * CLUSTER, 2 * CLUSTER), c, 0)
            put(self.density, c, larger(median(found[0], found[1], found[2]), 0))
        return 0

    cdef double growth(self, Py_ssize_t column) noexcept nogil:
        """By about what factor the measured noise exceeds the rounding that was assumed."""
        cdef double factor = at(self.density, column) / (EPS * total(self.step.v, column))
        cdef Py_ssize_t i
        factor = larger(factor, 0)
        for i in range(self.levels.rows):
            factor = larger(at(self.levels, i, column) / at(self.step.nodes.noise, i, column),
                            factor)
        return factor

    cdef int add_towards_edge(self, Rows targets) except -1 nogil:
        """Measure the noise in f at the targets that step towards an edge, and add it."""
        cdef Py_ssize_t count = targets.descent(), i, c
        cdef double level, measured
        if self.equation.f_is_elementary or not count:
            return 0
        self.reserve(&self._t, count, 2 * CLUSTER)
        self.reserve(&self._values, count * 2 * CLUSTER, targets.f.columns)
        for i in range(count):
            self._place(targets.targets.t[i].value, smaller(
                COARSE * at(targets.targets.offset, i), COARSEST * self.equation.length),
                ref(self._t, i, 0))
        self.equation.evaluate(self.equation.f, self._values.rows, self._t.data, self._values)
        for c in range(targets.f.columns):
            level = 0
            for i in range(count):
                measured = noise_level(rows(self._values, i * 2 * CLUSTER, 2 * CLUSTER), c, 0)
                level = level if measured == LEVEL else measured
                add(targets.noise, i, c, larger(level, at(self.background, c)))
        return 0

    cdef void add_to(self, Rows known) noexcept nogil:
        """Give each target the level of the node after it."""
        cdef Py_ssize_t i, c, node
        for i in range(known.noise.rows):
            node = self.step.node_after(at(known.targets.x, i))
            for c in range(known.noise.columns):
                add(known.noise, i, c, at(self.levels, node, c))

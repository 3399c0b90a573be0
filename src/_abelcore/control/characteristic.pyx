"""The growing modes e^(zt) of a system whose equations have several orders.

By the Laplace transform they are the zeros of det(I − diag(Γ(αᵢ + 1) z^(−αᵢ)) G), where G is the
element's integral of ∂g/∂u. The argument principle counts those beyond a radius: the phase of the
determinant is followed down the border of the growing half plane, and round to the real axis.
"""
cimport cython
from libc.math cimport M_PI, acos, cos, exp, fabs, log, rint, sin, tgamma

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport add, at, put, total
from _abelcore.base.floats cimport larger, smaller

cdef double FAR = 0.5  # where the moduli of the entries add up to less, the phase cannot wind
cdef double FAINT = 1e-4  # and a row this small no longer limits the step
cdef double LARGEST = 690  # log |z| that can be held
cdef double STEP = 0.5  # in α log z, by which a row's factor changes
cdef double TURN = 1  # radians; where the phase changes more, a step is halved
cdef int HALVINGS = 24
cdef double BLUR = 1e-5  # radians by which a Jacobian from differences may move a neutral mode
cdef double CLOSE = 0.15  # in log |z|: how well the size of a mode is found


@cython.final
cdef class Characteristic(Workspace):
    cdef double largest_zero(self, Array feedback, Array orders, double slowest,
                             double least) except -1 nogil:
        """A close bound on |z| for the zeros with Re z > `slowest`, or 0 if all are below `least`.
        """
        self._drop_passive(feedback, orders)
        feedback, orders, self.slowest = self.feedback, self.orders, slowest
        cdef Py_ssize_t d = feedback.rows, i, k
        cdef double low = log(larger(least, slowest)), high = low
        cdef Place outer, middle
        self.reserve(&self._gains, d, 1)
        self.zeros(&self._norms, d, 1)
        self.reserve(&self._matrix, d, 2 * d)
        for i in range(d):
            put(self._gains, i, tgamma(at(orders, i) + 1))
            for k in range(d):
                add(self._norms, i, at(self._gains, i) * fabs(at(feedback, i, k)))
            high = larger(log(d * at(self._norms, i) / FAR) / at(orders, i), high)
        if high == low:
            return 0
        if high > LARGEST:  # start on the real axis, where the sign shows a zero that is larger yet
            outer = self._move(Place(LARGEST, 0, 0), LARGEST, 0, HALVINGS)
            if fabs(outer.phase) > TURN:
                return exp(LARGEST)
            outer = self._move(outer, LARGEST, self._border(LARGEST), 0)
        else:
            outer = self._move(Place(high, 0, 0), high, self._border(high), HALVINGS)
        if not self._encloses(self._descend(outer, low)):
            return 0
        while outer.log_size - low > CLOSE:
            middle = self._descend(outer, (outer.log_size + low) / 2)
            if self._encloses(middle):
                low = middle.log_size
            else:
                outer = middle
        return exp(outer.log_size)

    cdef int _drop_passive(self, Array feedback, Array orders) except -1 nogil:
        """Keep the components that some equation reads. The others leave the determinant alone."""
        cdef Py_ssize_t d = 0, i, k
        self.grow(&self._pivots, feedback.rows * sizeof(int))
        cdef int* kept = self._pivots
        for k in range(feedback.rows):
            kept[d] = k
            d += total(feedback, k) != 0
        self.reserve(&self.feedback, d, d)
        self.reserve(&self.orders, d, 1)
        for i in range(d):
            put(self.orders, i, at(orders, kept[i]))
            for k in range(d):
                put(self.feedback, i, k, at(feedback, kept[i], kept[k]))
        return 0

    cdef double _border(self, double log_size) noexcept nogil:
        """The angle up to which a z of this size grows."""
        return smaller(acos(smaller(self.slowest * exp(-log_size), 1)), M_PI / 2 - BLUR)

    cdef Place _move(self, Place start, double log_size, double angle, int depth) noexcept nogil:
        cdef Py_ssize_t d = self.feedback.rows, i, k
        cdef double size, real = 0, imaginary = 0, change
        for i in range(d):
            if not i or at(self.orders, i) != at(self.orders, i - 1):
                size = at(self._gains, i) * exp(-at(self.orders, i) * log_size)
                real = size * cos(at(self.orders, i) * angle)
                imaginary = -size * sin(at(self.orders, i) * angle)
            for k in range(d):
                put(self._matrix, i, 2 * k, (i == k) - real * at(self.feedback, i, k))
                put(self._matrix, i, 2 * k + 1, -imaginary * at(self.feedback, i, k))
        change = linalg.determinant_phase(d, self._matrix.data, self._pivots) - start.phase
        change -= 2 * M_PI * rint(change / (2 * M_PI))
        if not fabs(change) > TURN or depth == HALVINGS:
            return Place(log_size, angle, start.phase + change)
        size = (start.log_size + log_size) / 2
        start = self._move(start, size, (start.angle + angle) / 2 if size == log_size
                           else self._border(size), depth + 1)
        return self._move(start, log_size, angle, depth + 1)

    cdef Place _descend(self, Place start, double log_size) noexcept nogil:
        """Follow the border inwards, in steps that suit the highest order which matters."""
        cdef double next, reach, faint_from
        cdef Py_ssize_t i
        while start.log_size > log_size:
            next = log_size
            for i in range(self.orders.rows):
                reach = STEP / at(self.orders, i)
                faint_from = log(at(self._norms, i) / FAINT) / at(self.orders, i)
                next = larger(smaller(start.log_size, faint_from) - reach, next)
            start = self._move(start, next, self._border(next), 0)
        return start

    cdef bint _encloses(self, Place corner) noexcept nogil:
        """Whether any zero lies beyond the arc from this corner to the real axis."""
        while corner.angle > 0:
            corner = self._move(corner, corner.log_size, larger(corner.angle - STEP, 0), 0)
        return fabs(corner.phase) > M_PI / 2

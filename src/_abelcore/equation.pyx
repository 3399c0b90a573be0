"""The equation as the core sees it, for the group of members that is being solved."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport fabs, isfinite, tgamma
from libc.string cimport memcpy

from _abelcore.callbacks cimport CONSTANT
from _abelcore.floats cimport larger

cdef extern from "<time.h>" nogil:
    cdef struct timespec:
        long tv_sec
        long tv_nsec
    int TIME_UTC
    int timespec_get(timespec*, int)

cdef double LOOK_EVERY = 0.05  # seconds between looks for Ctrl-C
cdef Py_ssize_t CLOCK_EVERY = 1000  # function values between readings of the clock
cdef double DIFFERENCE_STEP = 1.5e-8  # the square root of rounding


cdef double now() noexcept nogil:
    cdef timespec time
    timespec_get(&time, TIME_UTC)
    return time.tv_sec + 1e-9 * time.tv_nsec


@cython.final
cdef class Equation:
    """The functions and parameters of a problem or a batch.

    With `general`, psi and dpsi are the integrand g(t, s, u) and its derivative. With no psi the
    equation is linear. `edges` are the two ends and the breakpoints between them. `normalised`
    divides the integral by Γ(α). `watcher` is told the share of the interval that is done, now
    and then, and may raise to stop the solve.

    A column is one component of one member: columns = components × width.
    """

    def __init__(self, Function f, Function kernel, Function psi, Function dpsi, Function guess, *,
                 const double[::1] edges, const double[:, ::1] parameters, int components,
                 bint second_kind, bint general, bint alpha_varies, bint normalised, watcher):
        self.f, self.kernel, self.psi, self.dpsi, self.guess = f, kernel, psi, dpsi, guess
        self.linear, self.has_derivative = psi is None, dpsi is not None
        self.second_kind, self.general = second_kind, general
        self.alpha_varies, self.normalised = alpha_varies, normalised
        self._arrays = edges, parameters
        self.edges, self.edge_count = &edges[0], edges.shape[0]
        self.a, self.b = edges[0], edges[self.edge_count - 1]
        self.components = self.group.components = components
        self.group.parameters = &parameters[0, 0]
        self.member_count, self.group.row_length = parameters.shape[0], parameters.shape[1]
        self.watcher, self.patch = watcher, Patch()
        self.next_look = now() + LOOK_EVERY
        self._members, self._powers, self._outcome = Buffer(), Buffer(), Buffer()
        self._shifted, self._values, self._steps = Buffer(), Buffer(), Buffer()

    @property
    def calls(self):
        cdef Function function
        total = 0
        for function in (self.f, self.kernel, self.psi, self.dpsi, self.guess):
            if function is not None and function.form != CONSTANT:
                total += function.calls
        return total

    cdef int select(self, const int* members, int width) except -1 nogil:
        """Make these members the group, all of them alive."""
        cdef int b
        cdef double alpha
        if width > 1 or self.width != 1 or members[0] != self.group.members[0]:
            self.group.stamp = self.group.stamp + 1
        self.group.members = <int*>memcpy(self._members.ints(width), members, width * sizeof(int))
        self.width = self.group.width = width
        self.patch.in_use = False
        self.columns = self.components * width
        self.outcome = self._outcome.ints(width)
        for b in range(width):
            self.outcome[b] = SOLVED
        self.alphas = width if self.alpha_varies else 1
        self.powers = <Power*>self._powers.raw(self.alphas * sizeof(Power))
        for b in range(self.alphas):
            alpha = self.group.parameters[(members[b] + 1) * self.group.row_length - 1]
            self.powers[b] = Power(alpha, 1 / tgamma(alpha) if self.normalised else 1)
        return 0

    cdef int spend(self, Py_ssize_t work) except -1 nogil:
        """Count work, and take the GIL now and then so that long solves can be stopped."""
        self.work += work
        if self.work >= CLOCK_EVERY:
            self.work = 0
            if fabs(self.next_look - now() - LOOK_EVERY) > LOOK_EVERY:
                self._look_up()
        return 0

    cdef int _look_up(self) except -1 with gil:
        PyErr_CheckSignals()
        if self.watcher is not None:
            self.watcher(self.progress)
        self.next_look = now() + LOOK_EVERY
        return 0

    cdef int evaluate(self, Function function, Py_ssize_t count, const double* t,
                      double* out) except -1 nogil:
        """A function of t alone, with a value for every column."""
        cdef Py_ssize_t j, b
        function.call(&self.group, count, t, NULL, NULL, out)
        if function.copies(&self.group) < self.width:
            for j in range(count * self.components - 1, -1, -1):
                for b in range(self.width - 1, -1, -1):
                    out[j * self.width + b] = out[j]
        return self.spend(count * self.columns)

    cdef int density(self, Py_ssize_t count, const double* t, const double* s, const double* u,
                     double* out) except -1 nogil:
        """psi(s, u), or g(t, s, u)."""
        self.psi.call(&self.group, count, t if self.general else NULL, s, u, out)
        return self.spend(count * self.columns)

    cdef int derivative(self, Py_ssize_t count, const double* t, const double* s, const double* u,
                        const double* values, double* out) except -1 nogil:
        """out[point][i][k][member] = ∂density_i/∂u_k, given the `values` of the density at u."""
        if self.has_derivative:
            return self.dpsi.call(&self.group, count, t if self.general else NULL, s, u, out)
        cdef Py_ssize_t j, k, b
        cdef double* size = self._steps.zeros(self.columns)
        cdef double stretch
        cdef Difference found
        for j in range(count):
            for b in range(self.columns):
                size[b] = larger(1e-3 * fabs(u[j * self.columns + b]), size[b])
        for k in range(self.components):
            stretch = DIFFERENCE_STEP
            found = self._difference(count, t, s, u, values, k, stretch, out)
            # Only the first kind depends on a slope that is small beside the density itself.
            while found == BLURRED and not self.second_kind and stretch < 1e12:
                stretch *= 1e5
                found = self._difference(count, t, s, u, values, k, stretch, out)
            if found == UNDEFINED:  # some u lies on the edge of the density's domain
                self._difference(count, t, s, u, values, k, -stretch, out)
        return 0

    cdef Difference _difference(self, Py_ssize_t count, const double* t, const double* s,
                                const double* u, const double* values, Py_ssize_t k, double stretch,
                                double* out) except? UNDEFINED nogil:
        """Slopes along component k. Any but the usual step fills in only those found wanting."""
        cdef Py_ssize_t d = self.components, width = self.width, j, i, b, at, to, entry
        cdef double* shifted = self._shifted.reals(count * self.columns)
        cdef double* moved = self._values.reals(count * self.columns)
        cdef const double* size = self._steps.reals(self.columns) + k * width
        cdef double step, slope
        cdef bint blurred = False, undefined = False, usual = stretch == DIFFERENCE_STEP, clear
        memcpy(shifted, u, count * self.columns * sizeof(double))
        for j in range(count):
            for b in range(width):
                at = (j * d + k) * width + b
                step = fabs(u[at]) + size[b]
                shifted[at] += stretch * (step if step > 1e-290 else 1)
        self.density(count, t, s, shifted, moved)
        for j in range(count):
            for i in range(d):
                for b in range(width):
                    at, to = (j * d + k) * width + b, (j * d + i) * width + b
                    entry = ((j * d + i) * d + k) * width + b
                    if not usual and isfinite(out[entry]) and (out[entry] != 0 or stretch < 0):
                        continue
                    slope = (moved[to] - values[to]) / (shifted[at] - u[at])
                    clear = self.second_kind or not (
                        fabs(moved[to] - values[to]) < 1e-12 * fabs(values[to]))
                    out[entry] = slope if clear else 0
                    blurred |= not clear
                    undefined |= not isfinite(slope) and isfinite(values[to])
        return UNDEFINED if undefined else BLURRED if blurred else CLEAR

    cdef int sample_width(self) noexcept nogil:
        return self.columns if self.general else self.kernel.copies(&self.group)

    cdef int sample(self, Py_ssize_t count, const double* t, const double* s, const double* u,
                    double* out) except -1 nogil:
        """What the quadrature has to resolve: the kernel, or the whole of a general integrand."""
        if self.general:
            return self.density(count, t, s, u, out)
        if self.patch.in_use:
            self.patch.evaluate(count, t, s, out)
        else:
            self.kernel.call(&self.group, count, t, s, NULL, out)
        return self.spend(count * self.sample_width())

"""The equation as the core sees it, for the group of members that is being solved.

The user's functions take floats, but collocation points lie between floats. Where that matters, a
function is called on neighbouring floats too, and interpolated to the true time.
"""
cimport cython
from libc.math cimport INFINITY, fabs, isfinite, tgamma
from libc.string cimport memcpy

from _abelcore.base.arrays cimport add, at, copy, fill, put, ref, reshape, rows, vectorise, view
from _abelcore.base.buffers cimport borrow
from _abelcore.base.floats cimport EPS, larger, mixed, next_down, next_up, smaller, spacing
from _abelcore.problem.edges cimport EVENT, SWITCH, Edge


cdef int NEARBY = 8  # orders before each, among which an equal one is sought
cdef double FAR_FROM_ZERO = 32  # lengths of the interval: rounding t then costs over a digit
# The error of linear interpolation over the second difference: between floats, and in the first gap
# after an edge, where a root of t − edge has most of its rise.
cdef double INTERPOLATION_ERROR = 0.125, EXTRAPOLATION_ERROR = 8


@cython.final
cdef class Equation(Workspace):
    """With no psi the equation is linear. With `elapsed`, f takes t − a. `alphas` has a row of
    orders for each member. The kernel has one entry, or one for each component. `hides` says for
    f, psi and the kernel whether it may have features in time that the surveys do not show.
    """

    def __init__(self, Function f, Function kernel, Function psi, Function dpsi, Function guess,
                 Survey times, Survey lags, alphas, *, bint second_kind=False, bint general=False,
                 bint guided=False, bint elapsed=False, bint alpha_varies=False,
                 bint normalised=False, bint exact_slopes=False, hides=(False, False, False),
                 bint psi_reads_time=False, bint psi_bends=False, bint traced=False, watcher=None,
                 bint paired=False, bint bounded=False, large=None, Function region=None,
                 Inputs inputs=None, Function delayed_slopes=None, bytes roles=None,
                 int tangents=0, order_slopes=None, Function speeds=None, bint kernel_of_lag=False):
        self.f, self.kernel, self.psi, self.dpsi, self.guess = f, kernel, psi, dpsi, guess
        self.second_kind, self.general, self.linear = second_kind, general, psi is None
        self.guided, self.f_is_elementary = guided, elapsed or f.constant != NULL
        self.constant_kernel = not general and kernel.constant != NULL
        self.kernel_of_lag = kernel_of_lag and not (general or self.constant_kernel)
        self.alpha_varies, self.normalised = alpha_varies, normalised
        self.exact_slopes, self.pool, self.bounded = exact_slopes, 1 + paired, bounded
        self.f_hides, self.psi_hides, self.kernel_hides = hides
        self.traced, self.psi_reads_time, self.psi_bends = traced, psi_reads_time, psi_bends
        self.times, self.lags, self.large, self.watch = times, lags, large, Watch(watcher)
        self.region, self.edges = region, Edges()
        self.edges.extend(times.declared)
        self.length = self.edges.b - self.edges.a
        self.far_from_zero = spacing(self.edges.a, self.edges.b) > FAR_FROM_ZERO * EPS * self.length
        self._alphas, self.alphas = alphas, borrow(alphas)
        self.orders, self.layout.components = self.alphas.columns, f.entries
        self.layout.states, self.span = f.entries // (1 + tangents), self.length
        self.inputs, self.delayed_slopes, self.speeds = inputs, delayed_slopes, speeds
        self._roles, self._order_slopes = roles or bytes(f.entries), order_slopes
        self.roles, self.constrained = self._roles, any([role & ALGEBRAIC for role in self._roles])
        if len(self._roles) != f.entries:
            raise ValueError("an equation needs one role for each component")
        if order_slopes is not None:
            self.order_slopes = borrow(order_slopes)

    @property
    def components(self):
        return self.layout.components

    cdef long calls(self):
        cdef Function function
        cdef long total = 0
        for function in (self.f, self.kernel, self.psi, self.dpsi, self.guess):
            if function is not None and function.constant == NULL:
                total += function.calls
        return total

    cdef unsigned long long signature(self, int member) except 0 nogil:
        """An odd hash of the edges that one member is known to have, along time and the lag."""
        cdef unsigned long long result = 0
        cdef Py_ssize_t k
        if self.times.varies or self.lags.varies:
            self.times.find(member, self.watch)
            self.lags.find(member, self.watch)
            for k in range(self.times.edges.count):
                result = mixed(result, self.times.edges.points[k].t)
            for k in range(self.lags.edges.count):
                result = mixed(result, self.lags.edges.points[k].t)
        return result | 1

    cdef int select(self, const int* members, int width) except -1 nogil:
        """Make these members the group. They must have the same edges."""
        cdef int d = self.layout.components, sampled = 1
        cdef int alphas = self.orders * width if self.orders > 1 or self.alpha_varies else 1
        if width > 1 or self.group.width != 1 or members[0] != self._members[0]:
            self.group.stamp = self.group.stamp + 1
        self.grow(&self._members, width * sizeof(int))
        self.group.members = <int*>memcpy(self._members, members, width * sizeof(int))
        self.group.width = width
        if self.general or self.kernel.entries > 1:
            sampled = d * width
        elif self.kernel.constant == NULL:  # quadrature is judged for each α
            sampled = max(self.kernel.copies(&self.group), alphas)
        self.layout = Layout(width, d, d * width, alphas, sampled, self.layout.states)
        self.span = self.length
        self.times.find(members[0], self.watch)
        self.lags.find(members[0], self.watch)
        self._take_edges()
        self.outcome = NULL
        return self._set_powers()

    cdef int _take_edges(self) except -1 nogil:
        """Copy the survey's, but for those that say nothing of u.

        The f of the first kind must kink one lag after the start wherever the kernel does. If u has
        an edge there as well, that lasts in f, and the march finds it.
        """
        cdef const Edge* lags = self.lags.edges.points
        cdef Edge edge
        cdef Py_ssize_t k
        cdef double lag, blur
        self.edges.clear()
        for k in range(self.times.edges.count):
            edge = self.times.edges.points[k]
            if edge.source == SWITCH and not self.second_kind:
                lag, blur = edge.t - self.edges.a, 4 * spacing(edge.t, self.edges.a)
                if lags[self.lags.edges.before(lag + blur)].t > larger(lag - blur, 0):
                    continue
            self.edges.append(edge)
        return 0

    cdef int restore_end(self) except -1 nogil:
        """Forget the edges of the last march's events and delays, and any end that it came to."""
        if self.edges.b < self.times.edges.b:
            return self._take_edges()
        self.edges.forget(EVENT)
        return 0

    cdef void end_at(self, Py_ssize_t edge) noexcept nogil:
        self.edges.end_at(edge)
        self.span = self.edges.b - self.edges.a

    cdef int shift_orders(self, double shift) except -1 nogil:
        """Add this to every order, in place of any earlier shift."""
        self.order_shift = shift
        return self._set_powers()

    cdef void attend(self, const int* outcome) noexcept nogil:
        """Take these outcomes, which belong to a march, to say which members are alive."""
        self.outcome = outcome

    cdef int _set_powers(self) except -1 nogil:
        cdef int width = self.layout.width, m, earlier
        cdef double alpha
        self.grow(&self.powers, self.layout.alphas * sizeof(Power))
        self.grow(&self.twins, self.layout.alphas * sizeof(int))
        self.lowest_alpha, self.highest_alpha = INFINITY, 0
        for m in range(self.layout.alphas):
            alpha = at(self.alphas, self._members[m % width], m // width) + self.order_shift
            self.twins[m] = m
            for earlier in range(max(m - NEARBY, 0), m):
                if self.powers[earlier].alpha == alpha:
                    self.twins[m] = self.twins[earlier]
            self.powers[m] = self.powers[self.twins[m]] if self.twins[m] < m else Power(
                alpha, 1 / tgamma(alpha) if self.normalised else 1)
            self.lowest_alpha = smaller(alpha, self.lowest_alpha)
            self.highest_alpha = larger(alpha, self.highest_alpha)
        return 0

    cdef int evaluate(self, Function function, Py_ssize_t count, const double* t,
                      Array out) except -1 nogil:
        """f or the guess, at floats, with a value for every column."""
        vectorise()
        cdef Array table = reshape(out, self.layout.width)
        cdef Py_ssize_t j
        cdef const double* inputs = NULL
        if function.unknowns:
            self.grow(&self._times, count * sizeof(Time))
            for j in range(count):
                self._times[j] = Time(t[j], 0)
            inputs = self.inputs.extend(count, self._times, NULL)
        self._call(function, count, t, NULL, inputs, out.data)
        if function.copies(&self.group) < table.columns:
            for j in range(table.rows - 1, -1, -1):
                fill(rows(table, j, 1), at(table, j))
        return self.watch.spend(count * out.columns)

    cdef int forcing(self, Points points, Array out, Array noise) except -1 nogil:
        """f at the points' t. The error of interpolating between floats is added to `noise`."""
        cdef Py_ssize_t count = points.count, j, c
        cdef double t, near, third, share, rise, bend, error
        self.reserve(&self._t, 3, count)
        for j in range(count):
            put(self._t, 0, j, points.t[j].value)
        if not points.precise:
            return self.evaluate(self.f, count, self._t.data, out)
        for j in range(count):
            t, near = points.t[j].value, self.edges.neighbour(points.t[j])
            third = near + (near - t)
            put(self._t, 1, j, near)
            put(self._t, 2, j, third if self.edges.is_open(third) else near)
        self.reserve(&self._values, 3 * count, out.columns)
        self.evaluate(self.f, 3 * count, self._t.data, self._values)
        copy(rows(self._values, 0, count), out)
        for j in range(count):
            t, near, third = at(self._t, 0, j), at(self._t, 1, j), at(self._t, 2, j)
            if near == t:
                continue
            share = points.t[j].rest / (near - t)
            error = EXTRAPOLATION_ERROR if share < 0 and near > t else INTERPOLATION_ERROR
            for c in range(out.columns):
                rise = at(self._values, count + j, c) - at(out, j, c)
                bend = at(self._values, 2 * count + j, c) - at(self._values, count + j, c) - rise
                if isfinite(bend):
                    add(out, j, c, share * rise)
                    add(noise, j, c, error * fabs(bend) * (third != near))
        return 0

    cdef int call(self, Function function, Points points, const double* u,
                  Array out) except -1 nogil:
        """The kernel, psi, the integrand or a derivative. `u` is [point][column], or NULL."""
        cdef Py_ssize_t count = points.count, j
        self.reserve(&self._t, 3, count)
        self.reserve(&self._s, 3, count)
        for j in range(count):
            put(self._s, 0, j, points.s[j].value)
        if points.t != NULL:
            for j in range(count):  # s = t only on the first float after an edge
                put(self._t, 0, j, points.t[j].value if points.t[j].value > points.s[j].value
                    else next_up(points.s[j].value))
        if self.inputs is not None and function.unknowns:
            u = self.inputs.extend(count, points.s, u)
        if points.precise and function.constant == NULL:
            self._interpolate(function, points, u, out)
        else:
            self._call(function, count, NULL if points.t == NULL else self._t.data, self._s.data, u,
                       out.data)
        return self.watch.spend(count * out.columns)

    cdef int _call(self, Function function, Py_ssize_t count, const double* t, const double* s,
                   const double* u, double* out) except -1 nogil:
        cdef Py_ssize_t copies = function.copies(&self.group), j, c
        cdef Array table
        if self.edges.shielded and not (function is self.f and self.f_is_elementary):
            self._shield(count, t, s)
            t = NULL if t == NULL else ref(self._shielded, 0, 0)
            s = NULL if s == NULL else ref(self._shielded, 1, 0)
        function.call(&self.group, count, t, s, u, out)
        if function is self.kernel and function.entries == 1 and copies < self.layout.sampled:
            table = view(out, count, self.layout.sampled)
            for j in range(count - 1, -1, -1):
                for c in range(table.columns - 1, -1, -1):
                    put(table, j, c, at(table, j * copies + (c % copies if copies > 1 else 0)))
        return 0

    cdef int _shield(self, Py_ssize_t count, const double* t, const double* s) except -1 nogil:
        """Put these times in the two rows of `_shielded`, moved out from behind the shields."""
        cdef Py_ssize_t j
        self.reserve(&self._shielded, 2, count)
        for j in range(count):
            put(self._shielded, 0, j, s[j] if t == NULL else t[j])
            put(self._shielded, 1, j, t[j] if s == NULL else s[j])
        self.edges.shield(2 * count, self._shielded.data)
        return 0

    cdef int _interpolate(self, Function function, Points points, const double* u,
                          Array out) except -1 nogil:
        """One call on the floats in `_t` and `_s`, on those with s moved, and with t moved."""
        cdef Py_ssize_t count = points.count, copies = 2 if points.t == NULL else 3, j, k, c
        cdef double t = 0, s, near, later, share, rise
        cdef Py_ssize_t base
        for j in range(count):
            s, near = at(self._s, 0, j), self.edges.neighbour(points.s[j])
            if points.t != NULL:
                t = at(self._t, 0, j)
                later = next_up(t) if self.edges.is_open(next_up(t)) else t
                put(self._t, 1, j, t)
                put(self._t, 2, j, self.edges.neighbour(Time(t, points.t[j].rest)))
                if at(self._t, 2, j) <= s:
                    put(self._t, 2, j, later)
                if not near < t and self.edges.is_open(next_down(s)):
                    near = next_down(s)
                elif not near < t:  # s lies between an edge and t, so it can move only after t has
                    near = near if near < later else s
                    put(self._t, 1, j, later)
                    put(self._t, 2, j, later)
            put(self._s, 1, j, near)
            put(self._s, 2, j, s)
        if u != NULL:
            self.reserve(&self._u, copies, count * function.unknowns * self.layout.width)
            for k in range(copies):
                memcpy(ref(self._u, k, 0), u, self._u.columns * sizeof(double))
            u = self._u.data
        self.reserve(&self._values, copies * count, out.columns)
        self._call(function, copies * count, NULL if points.t == NULL else self._t.data,
                   self._s.data, u, self._values.data)
        copy(rows(self._values, 0, count), out)
        for k in range(1, copies):
            for j in range(count):
                base = j
                if k == 1:
                    share = points.s[j].rest / (at(self._s, 1, j) - at(self._s, 0, j))
                    if points.t != NULL and at(self._t, 1, j) != at(self._t, 0, j):
                        base = 2 * count + j
                else:
                    share = (points.t[j].rest + (points.t[j].value - at(self._t, 0, j))) / (
                        at(self._t, 2, j) - at(self._t, 0, j))
                for c in range(out.columns):
                    rise = share * (at(self._values, k * count + j, c) - at(self._values, base, c))
                    add(out, j, c, rise if isfinite(rise) else 0)
        return 0

"""The march over elements: history, then the element's own equations, then into the record."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.string cimport memcmp, memcpy

from _abelcore.callbacks cimport CONSTANT
from _abelcore.equation cimport BAD_F, BAD_INTEGRAND, BLOW_UP, DEFERRED, SOLVED
from _abelcore.features cimport MAX_MARKS
from _abelcore.floats cimport clip, larger, spread
from _abelcore.general cimport General
from _abelcore.implicit cimport Implicit
from _abelcore.inversion cimport Inversion
from _abelcore.linear cimport Linear
from _abelcore.order cimport highest_order, stable_family
from _abelcore.rules cimport GAUSS, LOBATTO, nodes

cdef enum:
    AHEAD = 1024  # values of f


cdef Scheme scheme_for(Equation equation, Step step, Local local):
    if equation.general:
        return General(equation, step, local)
    if equation.linear:
        return Linear(equation, step, local)
    return (Implicit if equation.second_kind else Inversion)(equation, step, local)


cdef void fault_unless_finite(Step step, const double* table, int fault) noexcept nogil:
    """Fault the members that have anything but numbers in table[node][column]."""
    cdef Py_ssize_t columns = step.equation.columns, i, member
    cdef double bad = 0
    for i in range(step.n * columns):
        bad = bad if fabs(table[i]) < INFINITY else 1
    for i in range(step.n * columns if bad else 0):
        member = i % step.equation.width
        if not fabs(table[i]) < INFINITY and step.fault[member] == SOLVED:
            step.fault[member] = fault


@cython.final
cdef class March:
    """`reached` is the number of elements that each member got through.

    `unstable_order` is the highest effective order met that the points are not stable for, or 0.
    """

    def __init__(self, Equation equation, bint as_in_paper, Py_ssize_t fast_from):
        self.equation, self.as_in_paper = equation, as_in_paper
        self.step, self.refiner = Step(equation), Refiner(equation)
        self.local = Local(equation, self.step, self.refiner, as_in_paper)
        self.history = History(equation, self.refiner, fast_from)
        self.history.sums.checked = not as_in_paper and (
            equation.general or equation.kernel.form != CONSTANT)
        self.noise, self.probe = Noise(equation, self.history), OrderProbe(equation, self.step)
        self.scheme = scheme_for(equation, self.step, self.local)
        self._reached, self._past, self._ahead = Buffer(), Buffer(), Buffer()

    cdef int begin(self, Record record, bint adaptive, double accuracy, int spare) except -1 nogil:
        """Start at a, with iterations and quadrature good to about `accuracy`."""
        cdef Py_ssize_t b
        record.clear(self.equation.columns)
        self.history.clear()
        self.noise.clear()
        self.scheme.clear()
        self.local.clear(spare)
        self.scheme.adaptive, self.scheme.accuracy = adaptive, clip(accuracy, 1e-14, 1e-7)
        self.local.accuracy = self.history.sums.accuracy = clip(accuracy / 10, 5e-14, 1e-9)
        self.step.hint, self.refiner.crowded = NULL, False
        self.order, self.unstable_order, self.alive = 0, 0, 0
        self.taken = self.ahead = 0
        self.reached = <Py_ssize_t*>self._reached.raw(self.equation.width * sizeof(Py_ssize_t))
        for b in range(self.equation.alphas):
            self.order = larger(self.equation.powers[b].alpha, self.order)
        for b in range(self.equation.width):
            self.alive += self.equation.outcome[b] == SOLVED
        return 0

    cdef Family _family(self, int n) noexcept nogil:
        return GAUSS if self.as_in_paper else stable_family(self.order, n)

    cdef int attempt(self, double left, double right, int n, bint opening, double end,
                     Scanner scanner, const Marks* marks) except -1 nogil:
        """Solve one element into `step`. With `marks` it is checked, at those places too."""
        cdef Family family
        cdef double t
        cdef int k
        while True:
            family = self._family(n)
            self.step.lay(left, right, n, family, opening)
            if marks != NULL:
                self.step.add_checks(larger(self.order, self.equation.powers.alpha))
                for k in range(min(marks.count, MAX_MARKS)):
                    t = scanner.place(marks.cells[k])
                    if left < t < right:
                        self.step.add_check(t)
            self._solve(end)
            if not self.step.order < INFINITY:
                return 0
            self.probe.refine(marks != NULL and not self.equation.second_kind)
            self.order = self.step.order
            if self._family(n) <= family:
                return 0

    cdef int _solve(self, double end) except -1 nogil:
        cdef Py_ssize_t columns = self.equation.columns, size = self.step.count * columns, i
        cdef double* past = self._past.reals(size)
        cdef double sign = 1 if self.equation.second_kind else -1
        self.step.allocate()
        if self.taken + self.step.count <= self.ahead and not memcmp(
                self.step.t, self.t_ahead + self.taken, self.step.count * sizeof(double)):
            memcpy(self.step.rhs, self.f_ahead + self.taken * columns, size * sizeof(double))
            self.taken += self.step.count
        else:
            self.taken = self.ahead = 0
            self.equation.evaluate(self.equation.f, self.step.count, self.step.t, self.step.rhs)
        fault_unless_finite(self.step, self.step.rhs, BAD_F)
        self.history.evaluate(self.step.left, self.step.right, end, self.step.count, self.step.t,
                              past, self.step.noise)
        self.noise.add_to(self.step, self.step.rhs, past)
        if not self.step.first:
            fault_unless_finite(self.step, past, BAD_INTEGRAND)
            for i in range(size):
                self.step.rhs[i] = self.step.rhs[i] + sign * past[i]
        self.step.order = INFINITY
        self.scheme.solve()
        fault_unless_finite(self.step, self.step.u, BLOW_UP)
        fault_unless_finite(self.step, self.step.v, BAD_INTEGRAND)
        if self.refiner.crowded:
            for i in range(self.equation.width):
                self.step.fault[i] = DEFERRED
        return 0

    cdef void drop(self, Record record, Py_ssize_t member, int outcome) noexcept nogil:
        if self.equation.outcome[member] == SOLVED:
            self.equation.outcome[member], self.reached[member] = outcome, record.count
            self.alive -= 1

    cdef int accept(self, Record record) except -1 nogil:
        cdef Py_ssize_t n = self.step.n, copies = self.local.copies, c
        cdef double limit = highest_order(n)
        self.scheme.advance()
        record.append(self.step.left, self.step.right, n, self.step.u)
        self.history.append(self.step.left, self.step.right, nodes(LOBATTO, self.local.q), n,
                            self.step.v)
        for c in range(self.equation.sample_width()):
            self.history.sums.local_scale[c] = (self.local.stake[c] if self.equation.general
                                                else self.local.mass[(n - 1) * copies + c])
        if self.as_in_paper:  # Gauss points are stable up to order 1; allow for a smooth kernel
            limit = larger(1.02, self.equation.powers[0].alpha + 0.45)
        if self.order > limit and not self.equation.second_kind and not self.step.first:
            self.unstable_order = larger(self.order, self.unstable_order)
        self.equation.progress = (self.step.right - self.equation.a) / (
            self.equation.b - self.equation.a)
        return 0

    cdef int _look_ahead(self, Py_ssize_t count, const double* mesh,
                         const int* unknowns) except -1 nogil:
        """Evaluate f in one call for the coming elements, as long as they keep their points."""
        cdef Py_ssize_t room = AHEAD // self.equation.columns, e = 0
        self.t_ahead = self._ahead.reals(room + AHEAD)
        self.f_ahead = self.t_ahead + room
        self.taken = self.ahead = 0
        while e < count and self.ahead + unknowns[e] <= room:
            spread(unknowns[e], nodes(self._family(unknowns[e]), unknowns[e]).x, mesh[e],
                   mesh[e + 1], self.t_ahead + self.ahead)
            self.ahead += unknowns[e]
            e += 1
        return self.equation.evaluate(self.equation.f, self.ahead, self.t_ahead,
                                      self.f_ahead) if self.ahead else 0

    cdef int follow(self, Record record, Py_ssize_t count, const double* mesh, const int* unknowns,
                    Record guide) except -1 nogil:
        """March over a given mesh. A `guide` is a solution on the same mesh, to start from."""
        cdef Py_ssize_t e, b, edge = 0
        cdef double* size = self.scheme.size
        cdef bint opening
        for e in range(count):
            opening = mesh[e] == self.equation.edges[edge]
            edge += opening
            if self.taken == self.ahead and e:  # the first element settles the points
                self._look_ahead(count - e, mesh + e, unknowns + e)
            if guide is not None:
                self.step.hint, self.step.hint_terms = guide.coefficients(e), guide.elements[e].n
            self.attempt(mesh[e], mesh[e + 1], unknowns[e], opening, self.equation.edges[edge],
                         None, NULL)
            for b in range(self.equation.width):
                if self.step.fault[b] != SOLVED:
                    self.drop(record, b, self.step.fault[b])
            if not self.alive:
                break
            self.accept(record)
            for b in range(self.equation.columns if guide is None else 0):
                size[b] += (fabs(self.scheme.start[b]) - size[b]) / (e + 1)
        return 0

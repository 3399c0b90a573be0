"""One attempt at an element: where it is collocated and checked, and what came of it."""

cimport cython
from libc.math cimport pow
from libc.string cimport memset

from _abelcore.floats cimport clip, just_after, larger, spread
from _abelcore.rules cimport nodes


@cython.final
cdef class Step:
    """The targets t, at x in [−1, 1], are n collocation points and then the checks.

    Given to a scheme, as [target][column]:
        rhs        f less the history, or for the second kind f plus the history
        noise      how much of that is uncertain
        hint       Legendre coefficients of a nearby solution, or NULL
    Set by it, for each column:
        u, v       Legendre coefficients of u and of the density psi(s, u)
        leverage   the error in u that a unit error in v makes
        floor      the error in u that the noise makes
        defect     the error in u that the checks show
    and a `fault` for each member, and the effective `order` as the last node and as the first
    one see it. `forgetful` says that errors made here or earlier cannot grow here.
    """

    def __init__(self, Equation equation):
        self.equation = equation
        self._table, self._fault = Buffer(), Buffer()

    cdef int lay(self, double left, double right, int n, Family family,
                 bint opening) except -1 nogil:
        """`opening` says that the element starts at a or at a breakpoint."""
        cdef int i
        self.left, self.right, self.n, self.count, self.deep = left, right, n, n, -1
        self.first, self.opening = left == self.equation.a, opening
        self.rule = nodes(family, n)
        spread(n, self.rule.x, left, right, self.t)
        for i in range(n):
            self.x[i] = 2 * (self.t[i] - left) / (right - left) - 1
        return 0

    cdef void add_check(self, double t) noexcept nogil:
        self.t[self.count] = t = larger(t, just_after(self.left, self.right - self.left))
        self.x[self.count] = 2 * (t - self.left) / (self.right - self.left) - 1
        self.count += 1

    cdef void add_checks(self, double order) noexcept nogil:
        """Check in a wide gap, and at the left end, where the solution is extrapolated."""
        cdef double lead = self.t[0] - self.left
        self.add_check((self.t[self.n // 2 - 1] + self.t[self.n // 2]) / 2)
        # The lower the order, the less trace a kink leaves, and the closer in it is safe to look.
        self.add_check(self.left + lead * (0.05 if self.first or self.equation.second_kind
                                           else pow(0.05, 1 / clip(order, 0.2, 1))))
        if self.equation.second_kind and not self.first:  # a jump in f leaves no later trace
            self.deep = self.count
            self.add_check(self.left)
        elif self.first:  # weak singularities and thin layers show only much closer in
            self.deep = self.count
            self.add_check(self.left + 1e-6 * lead)

    cdef int allocate(self) except -1 nogil:
        cdef Py_ssize_t columns = self.equation.columns
        self.rhs = self._table.reals((2 * self.count + 2 * self.n + 3) * columns)
        self.u = self.rhs + self.count * columns
        self.v = self.u + self.n * columns
        self.noise = self.v + self.n * columns
        self.leverage = self.noise + self.count * columns
        self.floor = self.leverage + columns
        self.defect = self.floor + columns
        memset(self.noise, 0, (self.count + 3) * columns * sizeof(double))
        self.fault = self._fault.ints(self.equation.width)
        memset(self.fault, 0, self.equation.width * sizeof(int))
        return 0

"""Two parts of a march that measured data need on their own: quadrature, and inverting psi."""
from libc.math cimport NAN, fabs

from _abelcore.base.arrays cimport add, at, put, rows, view
from _abelcore.base.memory cimport Workspace
from _abelcore.base.times cimport Time
from _abelcore.basis.element cimport Element, affine, element_between
from _abelcore.basis.rules cimport GAUSS
from _abelcore.march.march cimport March
from _abelcore.quadrature.integrand cimport Integrand
from _abelcore.quadrature.refine cimport Refiner
from _abelcore.quadrature.targets cimport Targets
from _abelcore.schemes.first_kind cimport FirstKind


cdef enum:
    STRIDE = 32  # values of s that start from one u, which keeps them on its branch

cdef double ROOT_TOLERANCE = 5e-12


cdef void accumulate(Refiner refiner, Py_ssize_t first, Array out) noexcept nogil:
    cdef Py_ssize_t j, target
    for j in range(refiner.result.terms.rows):
        target = first + refiner.result.runs[j // refiner.result.q].target
        add(out, 0, target, at(refiner.result.terms, j))
        add(out, 2, target, fabs(at(refiner.result.terms, j)))
    for j in range(refiner.error.rows):
        put(out, 1, first + j, at(refiner.error, j))


cdef int integrate_kernel(Equation equation, double left, double right, Array t, int parts,
                          Array out) except -1:
    """Fill the zeroed rows of `out`: for each increasing t > left, the integral of the kernel from
    left to min(t, right), its error, and the integral of its absolute value.
    """
    cdef Refiner refiner = Refiner(Integrand(equation, False))
    cdef Targets targets = Targets()
    cdef Element element = element_between(Time(left, 0), Time(right, 0), 1, affine()), later
    cdef Array nothing = view(NULL, 0, 0)
    cdef Py_ssize_t inside = 0, i
    cdef int member = 0
    with nogil:
        equation.select(&member, 1)
        targets.clear(&element)
        while inside < t.rows and at(t, inside) <= right:
            targets.add_offset(at(t, inside) - left)
            inside += 1
        if inside:
            refiner.integrate_within(targets, nothing, nothing, parts)
            refiner.result.multiply(refiner.result.values)
            accumulate(refiner, 0, out)
        if inside < t.rows:
            later = element_between(element.right, Time(at(t, t.rows - 1), 0), 1, affine())
            targets.clear(&later)
            for i in range(inside, t.rows):
                targets.add_offset(at(t, i) - right)
            refiner.integrate_past(&element, 1, nothing, targets, NULL, nothing, parts)
            refiner.result.multiply(refiner.result.values)
            accumulate(refiner, inside, out)
    return 0


cdef int invert_along(Equation equation, Array s, Array v, Array u, Array slopes) except -1:
    """Solve psi(s[i], u[i][b]) = v[i][b] along one branch for each b. A miss is NaN."""
    cdef March march = March(equation, False, 0)
    cdef FirstKind scheme = march.scheme
    cdef Workspace memory = Workspace()
    cdef Targets targets = Targets()
    cdef Element element = element_between(Time(equation.edges.a, 0), Time(equation.edges.b, 0), 1,
                                           affine())
    cdef Py_ssize_t first = 0, count, i, b
    cdef int* members = NULL
    with nogil:
        memory.grow(&members, v.columns * sizeof(int))
        for b in range(v.columns):
            members[b] = 0
        equation.select(members, v.columns)
        march.begin(False, ROOT_TOLERANCE, 0)
        march.step.lay(&element, GAUSS)
        while first < s.rows:
            count = min(s.rows - first, STRIDE if first else 1)
            march.step.declared = first == 0
            targets.clear(&element)
            for i in range(count):
                targets.add(1)
                targets.t[i] = Time(at(s, first + i), 0)
            scheme.invert(targets, rows(v, first, count), rows(u, first, count), True)
            for i in range(count):
                for b in range(v.columns):
                    put(slopes, first + i, b, at(scheme.branch.roots.slope, i, b))
                    if at(scheme.branch.roots.miss, i, b) > 0:
                        put(u, first + i, b, NAN)
                        put(slopes, first + i, b, NAN)
                    elif fabs(at(slopes, first + i, b)) > 0:
                        put(scheme.start, b, at(u, first + i, b))
            first += count
    return 0

"""The parts of a march that are needed on their own: quadrature, its scan, and inverting psi."""
from libc.math cimport NAN, fabs

from _abelcore.base.arrays cimport add, at, put, rows, view
from _abelcore.base.memory cimport Workspace
from _abelcore.base.outcome cimport SOLVED
from _abelcore.base.times cimport Time, after
from _abelcore.basis.element cimport Element, affine, element_between
from _abelcore.basis.record cimport Record
from _abelcore.basis.rules cimport GAUSS
from _abelcore.control.lookout cimport FINE_CELLS, Lookout
from _abelcore.march.march cimport March
from _abelcore.quadrature.integrand cimport Integrand
from _abelcore.quadrature.refine cimport Refiner
from _abelcore.quadrature.targets cimport Targets
from _abelcore.schemes.first_kind cimport FirstKind
from _abelcore.schemes.step cimport FOLLOWING, Pass
from _abelcore.tape.operators cimport count_up_to


cdef enum:
    STRIDE = 32  # values of s that start from one u, which keeps them on its branch

cdef double ROOT_TOLERANCE = 5e-12


cdef int accumulate(Refiner refiner, Py_ssize_t first, Array out) except -1 nogil:
    cdef Py_ssize_t j, target
    refiner.result.multiply(refiner.result.values)
    for j in range(refiner.result.terms.rows):
        target = first + refiner.result.runs[j // refiner.result.q].target
        add(out, 0, target, at(refiner.result.terms, j))
        add(out, 2, target, fabs(at(refiner.result.terms, j)))
    for j in range(refiner.error.rows):
        add(out, 1, first + j, at(refiner.error, j))
    return 0


cdef int integrate_piece(Refiner refiner, Targets targets, double left, double right, Array t,
                         int parts, Array out) except -1 nogil:
    cdef Element element = element_between(Time(left, 0), Time(right, 0), 1, affine()), later
    cdef Py_ssize_t first = count_up_to(t, left), inside = count_up_to(t, right), i
    cdef Array nothing = view(NULL, 0, 0)
    if first < inside:
        targets.clear(&element)
        for i in range(first, inside):
            targets.add_offset(at(t, i) - left)
        refiner.integrate_within(targets, nothing, nothing, parts)
        accumulate(refiner, first, out)
    if inside < t.rows:
        later = element_between(element.right, Time(at(t, t.rows - 1), 0), 1, affine())
        targets.clear(&later)
        for i in range(inside, t.rows):
            targets.add_offset(at(t, i) - right)
        refiner.integrate_past(&element, 1, nothing, targets, NULL, nothing, parts)
        accumulate(refiner, inside, out)
    return 0


cdef int select_alone(Equation equation, Workspace memory) except -1:
    """Make the first member the group, and alive for as long as the memory is."""
    cdef int* zero = NULL
    memory.grow(&zero, sizeof(int))
    zero[0] = SOLVED
    equation.select(zero, 1)
    equation.attend(zero)
    return 0


cdef int integrate_kernel(Equation equation, Array cuts, Array t, const int* parts,
                          Array out) except -1:
    """Fill the zeroed rows of `out`: for each t, the integral of the kernel over the pieces between
    the cuts, its error, and the integral of its absolute value.
    """
    cdef Refiner refiner = Refiner(Integrand(equation, False))
    cdef Targets targets = Targets()
    cdef Py_ssize_t k
    select_alone(equation, refiner)
    with nogil:
        refiner.integrand.resolution.take_known_lags()
        for k in range(cuts.rows - 1):
            integrate_piece(refiner, targets, at(cuts, k), at(cuts, k + 1), t, parts[k], out)
    return 0


cdef list scan_kernel(Equation equation):
    """The times of the lookout's marks."""
    cdef Lookout lookout = Lookout(equation, Record())
    select_alone(equation, lookout)
    with nogil:
        lookout.look_along(equation.kernel, 0, FINE_CELLS, 0)
    return [lookout.marks[k].t for k in range(lookout.count)]


cdef int invert_along(Equation equation, Array s, Array v, Array u, Array slopes) except -1:
    """Solve psi(s[i], u[i][b]) = v[i][b] along one branch for each b. A miss is NaN."""
    cdef March march = March(equation, False, 0)
    cdef FirstKind scheme = march.scheme
    cdef Workspace memory = Workspace()
    cdef Targets targets = Targets()
    cdef Element element = element_between(Time(equation.edges.a, 0), Time(equation.edges.b, 0), 1,
                                           affine())
    cdef Element later = element_between(after(element.left, element.length / 2), element.right, 1,
                                         affine())
    cdef Py_ssize_t first = 0, count, i, b
    cdef int* members = NULL
    with nogil:
        memory.grow(&members, v.columns * sizeof(int))
        for b in range(v.columns):
            members[b] = 0
        equation.select(members, v.columns)
        march.enlist(NULL)
        march.begin(Pass(FOLLOWING, ROOT_TOLERANCE, 0, 0, 0))
        while first < s.rows:
            count = min(s.rows - first, STRIDE if first else 1)
            # Another branch may be sought only at the start, which the later element is clear of.
            march.step.lay(&later if first else &element, GAUSS, view(NULL, 0, 0))
            targets.clear(&element)
            for i in range(count):
                targets.add_time(at(s, first + i))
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

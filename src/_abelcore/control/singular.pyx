"""Tells from a solution's own values whether it is unbounded at a point, or bends there."""
from libc.math cimport fabs

from _abelcore.base.arrays cimport at
from _abelcore.base.floats cimport smaller
from _abelcore.base.times cimport after, between
from _abelcore.basis.differences cimport exponent_of
from _abelcore.basis.element cimport Element, pole_factor
from _abelcore.basis.record cimport sample_position


cdef double LOGARITHMIC = 0.01  # an exponent up to this may be 0, which is unbounded
cdef double RATIO = 8  # from one distance to the next
cdef double STRIDE = 30  # and in measuring a root, which must stand out from a kink
cdef double SPAN = 100  # and in a test for blow-up
cdef double LEAST_GROWTH = 1e-3  # relative, over that span


cdef double bend(Record record, Py_ssize_t column, Time point, double reach, double left,
                 double rise) noexcept nogil:
    """By how much the `rise` of u within `reach` after a point differs from that before it, which
    ends at the value `left`.
    """
    return fabs(rise - left + record.value(after(point, -reach), column))


cdef double rise_of_root(Record record, Py_ssize_t column, Time point, double reach,
                         double left) noexcept nogil:
    """By how much more than a kink would, u rises from the value `left` within `reach` of a point.

    So close in, a root looks like a kink. Its power is read further out.
    """
    cdef double rises[3]
    cdef int k
    for k in range(3):
        rises[k] = bend(record, column, point, reach, left,
                        record.value(after(point, reach), column) - left)
        reach *= STRIDE
    return smaller(rises[1] * (smaller(rises[1] / rises[2], 1) - 1 / STRIDE), rises[0])


cdef double error_at(Record record, Array errors, Py_ssize_t column, Time t) noexcept nogil:
    """That of u, from errors[element][column] in the polynomials, which a pole magnifies."""
    cdef Py_ssize_t index = record.locate(t)
    cdef const Element* element = record.elements + index
    return at(errors, index, column) * pole_factor(
        element, sample_position(element, between(element.left, t)), element.map.pole)


cdef bint is_unbounded(Record record, Array errors, Py_ssize_t column, Time point, double far,
                       double near) noexcept nogil:
    """Whether u grows like a logarithm or an integrable pole towards a point, from the signed
    distance `far`. The last two exponents decide that errors[element][column] leave clear, short
    of the distance `near`. Steeper growth is only pollution.
    """
    cdef double outer = 0, middle = 0, inner, exponent
    cdef int taken = 0, growing = 0
    cdef Time t
    while fabs(far) > near:
        t = after(point, far)
        inner = record.value(t, column)
        if taken and not fabs(inner - middle) > CLEAR * error_at(record, errors, column, t):
            break
        if taken >= 2:
            exponent = exponent_of(inner, middle, outer, RATIO)
            growing = growing + 1 if -1 < exponent <= LOGARITHMIC else 0
        outer, middle, far, taken = middle, inner, far / RATIO, taken + 1
    return growing >= 2


cdef bint blows_up(Record record, Py_ssize_t column, double near) noexcept nogil:
    """Whether u grows without bound towards the end of the record, to within `near` of it."""
    if not record.count:
        return False
    cdef Time end = record.elements[record.count - 1].right
    cdef double inner = record.value(after(end, -near), column)
    cdef double middle = record.value(after(end, -SPAN * near), column)
    cdef double outer = record.value(after(end, -SPAN * SPAN * near), column)
    return (fabs(inner) > fabs(outer) and fabs(inner - middle) > LEAST_GROWTH * fabs(inner)
            and exponent_of(inner, middle, outer, SPAN) <= LOGARITHMIC)

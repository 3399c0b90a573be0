# An element, and its map from the reference interval 0 ≤ x ≤ 1:
#
#     t − left = length · x^power,      u = ((t − left) / length)^(−pole) · polynomial(x).
#
# An ordinary element has power 1 and no pole. Any other is *mapped*, and fits a solution that
# starts like a power of t − left (Hou, Lin and Xu, arXiv:1904.09594).
from libc.math cimport pow

from _abelcore.base.floats cimport clip, larger, next_down, next_up
from _abelcore.base.times cimport Time, after, between, within


cdef extern from *:
    const double UNDERFLOW "1e-290"  # shorter offsets are taken for zero


cdef struct Map:
    double power
    double pole  # of u; a negative one is a zero
    double density_pole  # of v = psi(s, u), or of a general integrand


cdef struct Element:
    Time left
    Time right
    double length
    int n  # unknowns: the degree plus one
    Map map


cdef inline Map affine() noexcept nogil:
    return Map(1, 0, 0)


cdef inline bint is_same_map(Map one, Map other) noexcept nogil:
    return (one.power == other.power and one.pole == other.pole
            and one.density_pole == other.density_pole)


cdef inline bint is_mapped(const Element* element) noexcept nogil:
    return not is_same_map(element.map, affine())


cdef inline Element element_between(Time left, Time right, int n, Map map) noexcept nogil:
    return Element(left, right, between(left, right), n, map)


cdef inline double offset_at(const Element* element, double x) noexcept nogil:
    # t − left, which may underflow for a high power.
    return element.length * (x if element.map.power == 1 else pow(x, element.map.power))


cdef inline double position(const Element* element, double offset) noexcept nogil:
    # The inverse of `offset_at`.
    cdef double share = clip(offset / element.length, 0, 1)
    return share if element.map.power == 1 else pow(share, 1 / element.map.power)


cdef inline double pole_factor(const Element* element, double x, double pole) noexcept nogil:
    # What multiplies the polynomial at x.
    return pow(x, -element.map.power * pole) if pole != 0 else 1


cdef inline Time inside(const Element* element, Time time) noexcept nogil:
    # The same time with its float strictly inside, where functions may be called.
    cdef double low = next_up(element.left.value)
    return within(time, low, larger(next_down(element.right.value), low))


cdef inline Time time_at(const Element* element, double offset) noexcept nogil:
    return inside(element, after(element.left, offset))

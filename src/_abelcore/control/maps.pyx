"""Chooses the power of a mapped element, given the exponents that it should fit.

Under t = x^power, a term t^γ becomes x^p with p = power · γ. A polynomial matches that exactly if p
is whole, and otherwise with an error of about n^(−2p). But a high power makes smooth terms steep,
so the least one that fits is far the cheapest.
"""
from libc.math cimport INFINITY, M_PI, ceil, fabs, log10, pow, round, tgamma

from _abelcore.base.floats cimport clip, larger, smaller
from _abelcore.basis.element cimport affine, is_same_map


cdef double WHOLE = 1e-7  # a p this close to a whole number counts as one
cdef double HIGHEST_POWER = 1e4
cdef double CHEAP_POWER = 4  # up to this, fitting more terms costs less than a second attempt
cdef double SHARED_TERMS = 28  # that an element for many exponents can afford, with some to spare
cdef double HIDDEN = 1.25  # the exponent to expect behind whole ones, which hide it from the ladder


cdef void add_exponent(Expansion* expansion, double exponent) noexcept nogil:
    cdef int k
    for k in range(expansion.count):
        if fabs(expansion.exponents[k] - exponent) < WHOLE:
            return
    if exponent > 0 and expansion.count < MAX_EXPONENTS:
        expansion.exponents[expansion.count] = exponent
        expansion.count += 1
    elif 0 < exponent < expansion.exponents[0]:  # with no room, the lowest must bound them all
        expansion.exponents[0], expansion.approximate = exponent, True


cdef double smooth_exponent(double tolerance) noexcept nogil:
    """The p from which x^p is as good as smooth: its error is within the tolerance on 24 terms."""
    return clip(1.3 - 0.45 * log10(tolerance), 2.5, 6.5)


cdef double nearly_whole_exponent(double spread, double tolerance) noexcept nogil:
    """The least whole p that does as well for exponents from p to p (1 + spread).

    By Bernstein's theorem, n terms miss x^p by about |sin πp| Γ(2p) / (π (2n)^2p).
    """
    cdef double p = 1
    while p < smooth_exponent(tolerance) and tolerance < smaller(p * spread, 1 / M_PI) * (
            tgamma(2 * p) * pow(2 * SHARED_TERMS, -2 * p)):
        p += 1
    return p


cdef double lowest(const Expansion* expansion) noexcept nogil:
    cdef double result = 1 if not expansion.count else INFINITY
    cdef int k
    for k in range(expansion.count):
        result = smaller(expansion.exponents[k], result)
    return result


cdef bint fits(const Expansion* expansion, double power, double smooth) noexcept nogil:
    cdef double p
    cdef int k
    for k in range(expansion.count):
        p = power * expansion.exponents[k]
        if p < smooth - WHOLE and (fabs(p - round(p)) > WHOLE or expansion.approximate and k == 0):
            return False
    return True


cdef double fitting_power(const Expansion* expansion, double smooth) noexcept nogil:
    """The least power, from 1 up, that makes every exponent whole or at least `smooth`."""
    cdef double best = larger(ceil(smooth) / lowest(expansion), 1), power
    cdef int k, whole
    if fits(expansion, 1, smooth):
        return 1
    for k in range(expansion.count):
        for whole in range(1, <int>ceil(smooth) + 1):
            power = whole / expansion.exponents[k]
            if 1 < power < best and fits(expansion, power, smooth):
                best = power
    return smaller(round(best) if fabs(best - round(best)) < 1e-13 * best else best, HIGHEST_POWER)


cdef void append(Maps* maps, Map map) noexcept nogil:
    if not maps.count or not is_same_map(maps.list[maps.count - 1], map):
        maps.list[maps.count] = map
        maps.count += 1


cdef Maps maps_for(Expansion expansion, double next_term, bint with_time,
                   double tolerance) noexcept nogil:
    """The ordinary element, and then maps that fit the measured exponents, those and the ones that
    tend to follow, and anything at all, such as logarithms. The first of those is put in use.

    What follows an exponent is that plus 1, and plus `next_term`; and t itself if `with_time`.
    """
    cdef double smooth = smooth_exponent(tolerance), first = lowest(&expansion)
    cdef double lean = fitting_power(&expansion, smooth), full
    cdef Maps maps
    maps.count = 0
    append(&maps, affine())
    add_exponent(&expansion, first + 1)
    if lean > 1:
        add_exponent(&expansion, first + next_term)
    if with_time:
        add_exponent(&expansion, 1)
    full = larger(fitting_power(&expansion, smooth), lean)
    append(&maps, Map(lean if full > CHEAP_POWER else full, expansion.pole, expansion.density_pole))
    maps.level = maps.count - 1
    append(&maps, Map(full, expansion.pole, expansion.density_pole))
    first = lowest(&expansion) if lean > 1 else HIDDEN
    append(&maps, Map(smaller(larger(ceil(smooth) / first, full), HIGHEST_POWER), expansion.pole,
                      expansion.density_pole))
    return maps

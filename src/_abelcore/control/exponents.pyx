"""Measures how a function starts, from its values on a ladder of ever smaller offsets.

The rungs come in overlapping threes, evenly spaced in the logarithm, and each three gives an
exponent. Deep ones are free of the later terms, and shallow ones of noise.
"""
from libc.math cimport INFINITY, NAN, fabs, isnan, log, pow, round

from _abelcore.base.arrays cimport at
from _abelcore.base.floats cimport EPS, larger, smaller
from _abelcore.basis.differences cimport exponent_of


cdef double NOISIEST = 0.03  # error of an exponent that still says something
cdef double MARGIN = 3  # times the doubt, within which two exponents are the same
cdef double EXACT = 1e-12  # and that much in any case, since the ladder is itself rounded
cdef double STOPPED = 0.5  # of the last rise; at a pole or a logarithm, none is less than the last
cdef int[4] MULTIPLES = [0, 1, -1, 2]  # of α, the likeliest first
cdef int[4] DENOMINATORS = [2, 12, 20, 100]


cdef double rung(int k) noexcept nogil:
    """The offsets, as shares of an element: 10^−1, 10^−1.5, 10^−2, 10^−3, 10^−4, ... 10^−256."""
    return pow(10, -(1 << k // 2) * (1.5 if k % 2 else 1))


cdef inline bint stops_rising(const double* f, const double* blur, double last_rise) noexcept nogil:
    """Whether either step between three rungs is clearly smaller than the last one before them."""
    cdef int j
    for j in range(2):
        if ((f[j + 1] - f[j]) / last_rise + MARGIN * (blur[j] + blur[j + 1]) / fabs(last_rise)
                < STOPPED):
            return True
    return False


cdef Exponent leading_exponent(Array values, Array noise, Py_ssize_t column, double pole,
                               double alpha) noexcept nogil:
    """That of one column of values[rung][column], once it has been multiplied by offset^pole."""
    cdef Exponent best = Exponent(NAN, INFINITY, False)
    cdef double f[3]
    cdef double blur[3]
    cdef double ratio, value, error, change, doubt, last = NAN, last_change = 0, last_rise = 0
    cdef int k, j
    cdef bint plausible
    for k in range(0, values.rows - 2, 2):
        for j in range(3):
            f[j] = at(values, k + j, column) * pow(rung(k + j), pole)
            blur[j] = at(noise, k + j, column) * pow(rung(k + j), pole) + EPS * fabs(f[j]) * (
                1 - fabs(pole) * log(rung(k + j)))
        ratio = rung(k) / rung(k + 1)
        value = exponent_of(f[2], f[1], f[0], ratio)
        error = ((blur[0] + blur[1]) / fabs(f[0] - f[1])
                 + (blur[1] + blur[2]) / fabs(f[1] - f[2])) / log(ratio)
        if isnan(value) or not error * log(ratio) < MARGIN * NOISIEST:
            # What rose like a pole, and then stops or turns, lay beyond a switch or a layer.
            if best.value <= MARGIN * best.doubt and stops_rising(f, blur, last_rise):
                best, last = Exponent(NAN, INFINITY, False), NAN
            continue
        # What later terms add falls at least as fast as it last did.
        change = NOISIEST if isnan(last) else fabs(value - last)
        doubt = error + change * (smaller(change / last_change, 1) if last_change else 1)
        # Any three values near a turning point fit a pole. One fit alone must also show u growing
        # at least half as fast, in the logarithm, as the pole would by itself.
        plausible = value > 0 or not isnan(last) or (
            fabs(f[0]) < fabs(f[1]) and fabs(f[2]) > fabs(f[0]) * pow(ratio, -value))
        if plausible and (doubt < best.doubt
                          or fabs(value - best.value) > MARGIN * error + best.doubt):
            best = Exponent(value, doubt, fabs(f[2]) <= 2 * fabs(f[1]) * pow(ratio, -value)
                            and fabs(f[2]) < fabs(f[1]) / 4)
        last, last_change = value, 0 if isnan(last) else change
        last_rise = f[2] - f[1]
    return simplest(best, alpha)


cdef Exponent simplest(Exponent measured, double alpha) noexcept nogil:
    """Replace an exponent by one that equations tend to have, if that lies within its doubt: a
    whole number plus a small multiple of α, or a simple fraction.

    One that rests on a single noisy fit is replaced too, as the best guess, but stays in doubt.
    """
    cdef bint sure = measured.doubt <= NOISIEST
    cdef double reach = larger(MARGIN * measured.doubt, EXACT) if sure else NOISIEST
    cdef double doubt = 0 if sure else measured.doubt, nearest = NAN, candidate
    cdef int k, denominator
    for k in range(4):
        candidate = MULTIPLES[k] * alpha + round(measured.value - MULTIPLES[k] * alpha)
        if not fabs(nearest - measured.value) <= fabs(candidate - measured.value) + EXACT:
            nearest = candidate
    if fabs(nearest - measured.value) <= reach:
        if nearest == 0 and measured.doubt > NOISIEST * NOISIEST:  # a logarithm must be plain
            return Exponent(NAN, INFINITY, False)
        return Exponent(nearest, doubt, measured.alone)
    for k in range(4):
        denominator = DENOMINATORS[k]
        candidate = round(measured.value * denominator) / denominator
        if fabs(candidate - measured.value) <= reach < 0.1 / denominator:
            return Exponent(candidate, doubt, measured.alone)
    return measured

"""What a few samples say about how smooth a function is."""
from libc.math cimport NAN, fabs, log

from _abelcore.base.arrays cimport at, extent, peak, put, rows


cdef double ROUNDING = 2e-15  # in the last two coefficients, relative to the values


cdef Array differences(Array values, int order) noexcept nogil:
    """Overwrite each column with its differences of an even order, and return those rows."""
    cdef Py_ssize_t columns = values.columns, i
    for _ in range(order // 2):
        for i in range((values.rows - 2) * columns):
            put(values, i,
                at(values, i) - 2 * at(values, i + columns) + at(values, i + 2 * columns))
        values = rows(values, 0, values.rows - 2)
    return values


cdef double exponent_of(double near, double middle, double far, double ratio) noexcept nogil:
    """The p of c₀ + c₁ r^p, from its values at r, ratio · r and ratio² · r (Aitken).

    A logarithm has p = 0. It is NaN if the values are not monotonic.
    """
    cdef double growth = (far - middle) / (middle - near)
    return log(growth) / log(ratio) if growth > 0 else NAN


cdef double roughness(const Nodes* rule, Array values, const double* factors,
                      Py_ssize_t column) noexcept nogil:
    """The size of the last two Legendre coefficients of values · factors, at a rule's nodes."""
    cdef double even = 0, odd = 0, value
    cdef int j
    for j in range(rule.n):
        value = at(values, j, column) * (factors[j] if factors != NULL else 1)
        even += at(rule.analysis, rule.n - 2, j) * value
        odd += at(rule.analysis, rule.n - 1, j) * value
    return fabs(even) + fabs(odd)


cdef double jitter(Array values, Py_ssize_t column, double shift) noexcept nogil:
    """The roughness that rounding explains, where it moves the points by `shift` of their span."""
    return 4 * shift * extent(values, column) + ROUNDING * peak(values, column)

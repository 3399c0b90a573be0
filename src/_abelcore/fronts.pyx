"""Find the steep rises of a fitted u, which `abelcore/_data/fitting/jumps.py` tries as jumps."""

import numpy as np

from libc.math cimport fabs, log, sqrt

from _abelcore.base.buffers cimport borrow

cdef double STEEPEST = 0.02  # of a peak: a neighbour that is lower says no more about its width
cdef double FOOT = 2.7  # widths from its centre, at which a front has ended


cdef double between(Py_ssize_t n, const double* x, const double* y, double place) noexcept:
    """y at a place, by straight lines between increasing x, and level beyond them."""
    cdef Py_ssize_t low = 0, high = n - 1, middle
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if x[middle] <= place else (low, middle)
    return y[low] + (y[high] - y[low]) * min(max((place - x[low]) / (x[high] - x[low]), 0), 1)


def lone_fronts(x, u, double alone):
    """Rows of the centres, the widths and the rises of u at the peaks in the size of its slope.

    Each peak is the Gaussian through three values. It counts if the slope from two to four widths
    away stays below the share `alone` of it.
    """
    samples, work = np.array([x, u], float), np.empty((6, len(x)))
    cdef Py_ssize_t n = len(x), i, k, count = 0
    cdef double* at = borrow(samples).data
    cdef double* values = at + n
    cdef double* middle = borrow(work).data
    cdef double* slope = middle + n
    cdef double* size = slope + n
    cdef double* fronts = size + n
    cdef double before, after, rise, fall, centre, width, place, beside
    for i in range(n - 1):
        middle[i] = (at[i] + at[i + 1]) / 2
        slope[i] = (values[i + 1] - values[i]) / (at[i + 1] - at[i])
        size[i] = fabs(slope[i])
    for i in range(1, n - 2):
        if not size[i - 1] < size[i] >= size[i + 1]:
            continue
        before, after = middle[i] - middle[i - 1], middle[i + 1] - middle[i]
        rise = -log(max(slope[i - 1] / slope[i], STEEPEST)) / before
        fall = -log(max(slope[i + 1] / slope[i], STEEPEST)) / after
        width = sqrt((before + after) / (2 * (rise + fall) + 1e-300))
        centre, beside = middle[i] - before / 2 + rise * width * width, 0
        for k in range(8):
            place = centre + (2 + (k // 2) / 1.5) * (width if k % 2 else -width)
            if middle[0] <= place <= middle[n - 2]:
                beside = max(beside, between(n - 1, middle, size, place))
        if beside < alone * size[i] and min(centre - at[0], at[n - 1] - centre) > 2 * width:
            fronts[count], fronts[n + count] = centre, width
            fronts[2 * n + count] = (between(n, at, values, centre + FOOT * width)
                                     - between(n, at, values, centre - FOOT * width))
            count += 1
    return work[3:, :count]

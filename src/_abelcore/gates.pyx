"""Decide, place by place, how much of one octave of a fit to drop, and of its residual to restore.

The octave is drawn on even bins, and judged on fewer cells, between which everything is linear.
The rows of data are the last index of every array, so that the inner loops are vectorised.
Typed memoryviews would do for them too, but take ten times as long to compile.
"""

import numpy as np

from libc.stdint cimport int32_t
from libc.string cimport memcpy
from numpy cimport import_array, ndarray

import_array()

cdef enum:
    FEATURES = 10

# Whatever its surroundings say, what has much more than this times the noise energy is real.
cdef float EVIDENT = 3.5


cdef inline float rough_log(float x) noexcept nogil:
    """log(x) to 0.006, from the bits of x. Unlike the library's, it can be vectorised."""
    cdef int32_t bits
    memcpy(&bits, &x, sizeof(float))
    cdef float part = (bits & 0x7FFFFF) * <float>2.0**-23
    return ((bits >> 23) - 127 + part * (<float>1.3466 - <float>0.3466 * part)) * <float>0.693147


cdef inline float rough_logistic(float odds) noexcept nogil:
    """1 / (1 + exp(-odds)) to 0.3%, by the same means."""
    cdef float power = 127 - min(max(odds, <float>-40), <float>40) * <float>1.442695, whole
    cdef int32_t bits = <int32_t>power << 23
    cdef float part = power - <int32_t>power, one = 1
    memcpy(&whole, &bits, sizeof(float))
    return one / (one + whole * (one + part * (<float>0.6565 + <float>0.3435 * part)))


cdef inline Py_ssize_t locate(
    Py_ssize_t point, Py_ssize_t points, Py_ssize_t cells, float* share
) noexcept nogil:
    """The cell to the left of one of some even points, and the share of the next cell."""
    cdef double position = point * (cells - 1.0) / (points - 1)
    cdef Py_ssize_t left = min(<Py_ssize_t>position, cells - 2)
    share[0] = position - left
    return left


def gather(ndarray[float, ndim=2, mode="c"] values, Py_ssize_t cells):
    """Share the squares of values on bins among the cells."""
    sums = np.zeros((cells, values.shape[1]), "f4")
    cdef ndarray[float, ndim=2, mode="c"] out = sums
    cdef Py_ssize_t i, j, c
    cdef float share, square
    with nogil:
        for i in range(values.shape[0]):
            c = locate(i, values.shape[0], cells, &share)
            for j in range(values.shape[1]):
                square = values[i, j] * values[i, j]
                out[c, j] += square - share * square
                out[c + 1, j] += share * square
    return sums


def judge(
    bands, unit_noise, ndarray[float, ndim=1, mode="c"] amplified,
    ndarray[float, ndim=1, mode="c"] kept,
    ndarray[float, ndim=2, mode="c"] levels,
    ndarray[float, ndim=3, mode="c"] below,
    ndarray[float, ndim=2, mode="c"] weights,
):
    """The gates on the cells, and what the next octave needs as `below`.

    bands holds the fits and then the residuals, and the gates are laid out likewise.
    """
    cdef Py_ssize_t rows = kept.shape[0], cells = amplified.shape[0], c, j, k, left
    cdef float share = 0, own, rest, ratio, one = 1
    energies = gather(bands, cells) / gather(unit_noise, cells)
    opened, summary = np.zeros((cells, 2 * rows), "f4"), np.empty((2, cells, rows), "f4")
    cdef ndarray[float, ndim=2, mode="c"] energy = energies
    cdef ndarray[float, ndim=1, mode="c"] mean = energies.mean(axis=0) + np.float32(1e-6)
    cdef ndarray[float, ndim=2, mode="c"] gates = opened
    cdef ndarray[float, ndim=2, mode="c"] logs = np.ones((FEATURES, rows), "f4")
    cdef ndarray[float, ndim=3, mode="c"] found = summary
    cdef bint first = below is None

    with nogil:
        for j in range(rows):
            logs[7, j] = rough_log(kept[j] + 0.01)
        for c in range(cells):
            for j in range(rows):
                own, rest = energy[c, j] / levels[c, j], energy[c, rows + j] / levels[c, j]
                logs[1, j] = rough_log(own + <float>0.03)
                logs[5, j], logs[6, j] = rough_log(rest + one), rough_log(own + rest + one)
            for j in range(rows):
                logs[2, j] = rough_log(energy[c, j] / mean[j] + <float>0.3)
                logs[8, j], logs[9, j] = amplified[c], rough_log(levels[c, j])
            left = 0 if first else locate(c, cells, below.shape[1], &share)
            for k in range(2):
                for j in range(rows):
                    found[k, c, j] = logs[3 + k, j] = logs[1 + k, j]
                for j in range(0 if first else rows):
                    own = below[k, left, j]
                    logs[3 + k, j] = own + share * (below[k, left + 1, j] - own)
            for k in range(FEATURES):
                own, rest = weights[k, 0], weights[k, 1]
                for j in range(rows):
                    gates[c, j] += own * logs[k, j]
                    gates[c, rows + j] += rest * logs[k, j]
            for j in range(2 * rows):
                gates[c, j] = rough_logistic(gates[c, j])
            for j in range(rows):
                ratio = EVIDENT * levels[c, j] / (energy[c, j] + <float>1e-10)
                gates[c, j] = min(gates[c, j], ratio * ratio)
    return opened, summary


def apply_gates(ndarray[float, ndim=2, mode="c"] bands,
                ndarray[float, ndim=2, mode="c"] gates):
    """Overwrite the fits in bands with their change."""
    cdef Py_ssize_t rows = bands.shape[1] // 2, i, j, c
    cdef float share, rest, drop, restore
    with nogil:
        for i in range(bands.shape[0]):
            c = locate(i, bands.shape[0], gates.shape[0], &share)
            rest = 1 - share
            for j in range(rows):
                drop = rest * gates[c, j] + share * gates[c + 1, j]
                restore = rest * gates[c, rows + j] + share * gates[c + 1, rows + j]
                bands[i, j] = restore * bands[i, rows + j] - drop * bands[i, j]

"""Decide, place by place, how much of one octave of a fit to drop, and of its residual to restore.

The octave is drawn on even bins, and judged on fewer cells, between which everything is linear.
"""

import numpy as np

from libc.math cimport expf, logf

cdef enum:
    FEATURES = 10

# Whatever its surroundings say, what has this many times the energy of the noise is real.
cdef float EVIDENT = 6


cdef inline float logistic(float odds) noexcept nogil:
    cdef float one = 1, most = 40
    return one / (one + expf(-min(max(odds, -most), most)))


cdef tuple locate(Py_ssize_t points, Py_ssize_t cells):
    """The cell to the left of each of some even points, and the share of the next cell."""
    position = np.arange(points) * ((cells - 1.0) / (points - 1))
    left = np.minimum(position.astype(np.intp), cells - 2)
    return left, (position - left).astype(np.float32)


cdef void gather(
    const float[::1] values, const Py_ssize_t[::1] cell_of, const float[::1] share, float[::1] out
) noexcept nogil:
    """Share the squares of values on bins among the cells."""
    cdef Py_ssize_t i, cell = 0
    cdef float square, here = 0, ahead = 0
    for i in range(values.shape[0]):
        while cell < cell_of[i]:
            out[cell], here, ahead = here, ahead, 0
            cell += 1
        square = values[i] * values[i]
        here += square - share[i] * square
        ahead += share[i] * square
    out[cell], out[cell + 1] = here, ahead


def apply_gates(
    float[:, ::1] fit, const float[:, ::1] residual, const float[::1] unit_noise,
    const float[::1] amplified, const float[:] kept, const float[:, :] levels,
    const float[:, :, ::1] below, const float[:, ::1] weights,
):
    """Overwrite each row of fit with its change.

    unit_noise is on the bins, amplified and levels are on the cells, and kept is for each row.
    Returns what the next octave needs as `below`, and the variance left in each cell.
    """
    cdef Py_ssize_t rows = fit.shape[0], bins = fit.shape[1], cells = amplified.shape[0]
    cdef Py_ssize_t row, i, c, k, left
    cdef float share, mean, drop, restore, level
    cdef float logs[FEATURES]
    summary, left_over = np.empty((rows, cells, 2), "f4"), np.empty((rows, cells), "f4")
    cdef float[:, :, ::1] found = summary
    cdef float[:, ::1] variance = left_over
    cdef float[::1] exposure, own, rest, drops, restores
    exposure, own, rest, drops, restores = np.empty((5, cells), "f4")
    cdef const Py_ssize_t[::1] cell_of, parent_of
    cdef const float[::1] cell_share, parent_share
    cell_of, cell_share = locate(bins, cells)
    parent_of, parent_share = locate(cells, cells if below is None else below.shape[1])

    with nogil:
        gather(unit_noise, cell_of, cell_share, exposure)
        for row in range(rows):
            gather(fit[row], cell_of, cell_share, own)
            gather(residual[row], cell_of, cell_share, rest)
            mean = 1e-6
            for c in range(cells):
                own[c] /= exposure[c]
                rest[c] /= exposure[c]
                mean += own[c] / cells

            logs[0], logs[7] = 1, logf(kept[row] + 0.01)
            for c in range(cells):
                level = 1 if levels is None else levels[row, c]
                logs[1] = logf(own[c] / level + 0.03)
                logs[2] = logf(own[c] / mean + 0.3)
                left, share = parent_of[c], parent_share[c]
                for k in range(2):
                    found[row, c, k] = logs[3 + k] = logs[1 + k]
                    if below is not None:
                        logs[3 + k] = below[row, left, k]
                        logs[3 + k] += share * (below[row, left + 1, k] - below[row, left, k])
                logs[5] = logf(rest[c] / level + 1)
                logs[6] = logf((own[c] + rest[c]) / level + 1)
                logs[8], logs[9] = amplified[c], 0 if levels is None else logf(level)
                drop = restore = 0
                for k in range(FEATURES):
                    drop += weights[k, 0] * logs[k]
                    restore += weights[k, 1] * logs[k]
                drop, restore = logistic(drop), logistic(restore)
                if drop * own[c] > EVIDENT * level:
                    drop = EVIDENT * level / own[c]
                drops[c], restores[c] = drop, restore
                # A quiet place may hide a feature too weak to see, so its error bar shrinks less.
                variance[row, c] = level * (
                    kept[row] * max(1 - drop, 0.7) + (1 - kept[row]) * restore * restore
                )

            for i in range(bins):
                left, share = cell_of[i], cell_share[i]
                drop = drops[left] - share * drops[left] + share * drops[left + 1]
                restore = restores[left] + share * (restores[left + 1] - restores[left])
                fit[row, i] = restore * residual[row, i] - drop * fit[row, i]
    return summary, left_over

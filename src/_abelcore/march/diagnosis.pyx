"""Finds out why an attempt fell short. It takes measurements, and changes nothing in the march.

What a measurement has shown stays with the instrument that took it, for the remedy to read.
"""
cimport cython
from libc.math cimport INFINITY, isfinite

from _abelcore.base.arrays cimport at, put
from _abelcore.base.floats cimport smaller
from _abelcore.base.outcome cimport BAD_F, BAD_INTEGRAND, FLAT_KERNEL, ZERO_KERNEL
from _abelcore.basis.element cimport Element
from _abelcore.control.estimate cimport ROUGHLY, is_rough
from _abelcore.schemes.step cimport is_active


cdef double SEARCH_MARGIN = 0.25  # An edge is sought this share of an element beyond each end.
cdef double SEARCH_CELLS = 16  # If only a check shows the error, so many cells on each side of it.
cdef double MOST_NOISE = 1e6  # An error that still decays may be noise up to this many floors.
cdef double MORE_NOISE = 2  # Noise is news if it is this many times what was assumed.
cdef double NEAR_FLOOR = 100  # It matters if its floor comes within this factor of the error.


@cython.final
cdef class Diagnosis(Workspace):
    def __init__(self, March march, Estimates estimates, Opening opening):
        self.march, self.step, self.estimates, self.opening = march, march.step, estimates, opening
        self.locator = Locator(march.equation)

    cdef void forget_searches(self) noexcept nogil:
        self.searched_to = -INFINITY

    cdef Cause of_failure(self, const Controller* controller,
                          Py_ssize_t column) except UNDIAGNOSED nogil:
        """For an attempt in which this column's member found no solution."""
        cdef Py_ssize_t member = column % self.march.equation.layout.width
        cdef int fault = self.step.fault[member]
        if self.step.opening and not controller.at_minimum:
            if fault in (BAD_F, BAD_INTEGRAND, ZERO_KERNEL) and controller.failures > 1 and (
                    self.opening.probed and self.opening.can_retreat()):
                return TOO_DEEP
            if fault != FLAT_KERNEL and self.opening.examine(controller, member):
                return SINGULAR_START
        return self._seek_edge(controller, column, False)

    cdef Cause of_miss(self, const Controller* controller, const Summary* summary,
                       Py_ssize_t column) except UNDIAGNOSED nogil:
        """For one whose solution missed the tolerance, most of all in this column."""
        cdef Py_ssize_t member = column % self.march.equation.layout.width
        cdef bint at_edge = self.step.opening and summary.at_left
        cdef Cause cause
        # The search only ever shortens, so it would not get away from the noise of a short start.
        if self.step.opening and summary.floor > 1 and self.opening.borrowed and (
                not controller.rejections):
            return BORROWED_LENGTH
        if controller.final:
            return TOO_COARSE
        if is_rough(summary):
            if self._is_noise(summary, column):
                return NOISE
            if at_edge and not controller.at_minimum:
                if self.opening.examine(controller, member):
                    return SINGULAR_START
                # A large error is that of a layer, which no other map would fit.
                if self.opening.can_advance() and (self.estimates.error(column)
                                                   < ROUGHLY * at(self.estimates.sizes, 1, column)):
                    return WEAK_MAP
            cause = self._seek_edge(controller, column, summary.unseen)
            if cause != TOO_COARSE:
                return cause
        # Aliasing can make a pole's terms seem to fall geometrically, but shortening shows it up.
        if at_edge and controller.rejections > 1 and summary.excess > 1 and (
                self.opening.examine(controller, member)):
            return SINGULAR_START
        return TOO_COARSE

    cdef bint _is_noise(self, const Summary* summary, Py_ssize_t column) except -1 nogil:
        """Measure the noise where the error is no decaying one. Return whether it matters."""
        cdef bint known = self.march.noise.active
        if not (summary.decay.flat or summary.unseen
                or summary.error < MOST_NOISE * summary.floor and not known):
            return False
        self.march.noise.measure_psi()
        if not known:
            self.march.noise.measure_f()
        cdef double growth = self.march.noise.growth(column)
        cdef bint explains = growth * summary.floor * NEAR_FLOOR > summary.error
        if known:
            return explains and (at(self.march.noise.density, column)
                                 > MORE_NOISE * at(self.step.density_noise, column))
        return growth > MORE_NOISE and (explains or summary.unseen)

    cdef Cause _seek_edge(self, const Controller* controller, Py_ssize_t column,
                          bint unseen) except UNDIAGNOSED nogil:
        """Look for a singular point of the user's functions. An `unseen` error is a check's."""
        cdef const Element* element = &self.step.element
        cdef Py_ssize_t member = column % self.march.equation.layout.width, c
        cdef double margin = SEARCH_MARGIN * element.length, place
        cdef double low = element.left.value - margin, high = element.right.value + margin
        if controller.at_minimum or (element.right.value <= self.searched_to
                                     and element.length > SEARCH_MARGIN * self.searched):
            return TOO_COARSE
        self.searched, self.searched_to = element.length, high
        self.reserve(&self._u, 1, self.step.u.columns)
        for c in range(self._u.columns):
            put(self._u, c, at(self.step.u, 0, c) if is_active(self.step, c)
                and isfinite(at(self.step.u, 0, c)) else at(self.march.scheme.start, c))
        if self.march.equation.inputs is not None:  # until the next attempt
            self.march.equation.inputs.hold(True)
        if self.locator.search_ends(element, self._u, member):
            return SWITCH_BESIDE_EDGE
        if unseen:  # It may be too narrow for a wide search.
            place = element.left.value + at(self.step.worst, column)
            margin = smaller(SEARCH_CELLS * self.march.integrand.resolution.cell, margin)
            low, high, self.searched_to = place - margin, place + margin, -INFINITY
        if not self.locator.search(element.left, low, high, self._u, member):
            return TOO_COARSE
        return NEW_EDGE if self.locator.shared else EDGE_OF_SOME

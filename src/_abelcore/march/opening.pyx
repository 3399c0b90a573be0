"""The search for a map that fits the element after an edge.

It tries what α suggests, or what served last. Then it measures the exponents, and goes through the
maps that they give. It retreats if a map's first nodes come too close to the edge for the noise.
"""
cimport cython
from libc.math cimport INFINITY

from _abelcore.base.outcome cimport DEFERRED, NOT_INTEGRABLE
from _abelcore.basis.element cimport Map, affine, is_same_map
from _abelcore.control.controller cimport open_at_edge, remap
from _abelcore.control.maps cimport Expansion


cdef double LONGER = 2  # than the last element after a breakpoint, as the first try at the next
# Sparse floats or a doubtful kernel can end the ladder early, and a thin layer can hide a pole from
# the rungs that are left. It is then laid again, once the element has shrunk to this share.
cdef double CLOSER_LOOK = 1e-3
cdef int MOST_LOOKS = 5
# After so many first proposals in a row within this share of the tolerance, the next has fewer
# unknowns.
cdef int EASY_RUN = 3
cdef double EASY = 0.02
cdef int FEWEST_TRIMMED = 8  # unknowns; fewer would hardly show that u starts as the map expects


@cython.final
cdef class Opening:
    def __init__(self, March march):
        self.march, self.probe = march, StartProbe(march.scheme, march.noise)

    cdef void begin_march(self, double tolerance) noexcept nogil:
        self.probe.aim_at(tolerance)
        self.at_breakpoint.n = 0
        if self.march.equation.layout.width == 1:  # it is alone because it is unlike the others
            self.at_start.n = self.easy = self.fewest = self.was_trimmed = 0

    cdef Proposal first_proposal(self, bint at_start, double rest) noexcept nogil:
        cdef Proposal proposal = self.at_start if at_start else self.at_breakpoint
        if not proposal.n or at_start and self.march.equation.alpha_varies:
            proposal = Proposal(rest, proposal.n, self.probe.suggested_map())
        self.borrowed = not at_start and proposal.length < rest
        self.probed = self.unbounded = False
        self.probed_length = self.looks = 0
        self.maps.list[0], self.maps.list[1] = affine(), proposal.map
        self.maps.level = not is_same_map(proposal.map, affine())
        self.maps.count = self.maps.level + 1
        return proposal

    cdef void start_afresh(self, Controller* controller, double rest) noexcept nogil:
        """Give up a proposal that was borrowed from the last breakpoint."""
        self.at_breakpoint.n = 0
        open_at_edge(controller, self.first_proposal(False, rest))

    cdef Proposal trimmed(self, const Controller* controller,
                          const Summary* summary) noexcept nogil:
        """The proposal that was accepted, less the unknowns that a run of them has had to spare.

        Once a proposal that was cut down has missed, none is cut down so far again.
        """
        cdef Proposal accepted = controller.next
        cdef int fewest
        if controller.rejections and self.was_trimmed:
            self.fewest = accepted.n
        self.needed = max(summary.decay.needed, self.needed if self.easy else 0)
        self.easy = (self.easy + 1) * (summary.error < EASY and not controller.rejections)
        self.was_trimmed &= not controller.rejections
        fewest = max(self.fewest, FEWEST_TRIMMED)
        if self.easy >= EASY_RUN and accepted.n > fewest:
            self.easy, self.was_trimmed = 0, True
            accepted.n = max(min(self.needed, accepted.n - 1), fewest)
        return accepted

    cdef void remember(self, Proposal accepted, bint to_the_edge) noexcept nogil:
        """Keep an accepted proposal for the next edge of its sort, unless it claims a pole."""
        if accepted.map.pole != 0 or accepted.map.density_pole != 0:
            accepted.n = 0
        accepted.length = INFINITY if to_the_edge or self.march.step.first else (
            LONGER * accepted.length)
        if self.march.step.first:
            self.at_start = accepted
        else:
            self.at_breakpoint = accepted

    cdef bint examine(self, const Controller* controller, Py_ssize_t member) except -1 nogil:
        """Find one member's maps, unless they are known. Return whether there is anything to
        `adopt`: another map, or members that cannot go on with this one.
        """
        cdef double length = self.march.step.element.length
        cdef bint again = self.probed
        cdef Py_ssize_t b
        if again and (self.unbounded or length > CLOSER_LOOK * self.probed_length):
            return False
        self.probe.sample()
        self.looks += 1
        self.probed_length = length * (self.probe.is_cut_short() and self.looks < MOST_LOOKS)
        if again and self.probe.poles(member).pole <= 0:
            return False
        if not self.probe.is_integrable(member):
            return True
        self.probed, self.maps = True, self.probe.maps(member)
        self.unbounded = self.maps.list[self.maps.level].pole > 0
        for b in range(self.march.equation.layout.width):
            if self._is_unlike(b, member):
                return True
        return not is_same_map(self.maps.list[self.maps.level], controller.next.map)

    cdef bint _is_unlike(self, Py_ssize_t other, Py_ssize_t member) noexcept nogil:
        """Members share an element with a pole only if they have the very same."""
        cdef Map map = self.maps.list[self.maps.level]
        if map.pole == map.density_pole == 0 or other == member or self.march.outcome[other]:
            return False
        cdef Expansion poles = self.probe.poles(other)
        return poles.pole != map.pole or poles.density_pole != map.density_pole

    cdef void adopt(self, Controller* controller, Py_ssize_t member) noexcept nogil:
        """Act on what `examine` has found for this member."""
        cdef Py_ssize_t unlike = 0, b
        if not self.probe.is_integrable(member):
            self.march.drop(member, NOT_INTEGRABLE)
            return
        for b in range(self.march.equation.layout.width):
            if self._is_unlike(b, member):
                self.march.drop(b, DEFERRED)
                unlike += 1
        if self.march.alive == 1 and unlike > 1:  # Each may well have a pole of its own.
            self.march.isolate_deferred()
        if not is_same_map(self.maps.list[self.maps.level], controller.next.map):
            remap(controller, self.maps.list[self.maps.level])

    cdef bint can_advance(self) noexcept nogil:
        return self.maps.level + 1 < self.maps.count

    cdef void advance(self, Controller* controller) noexcept nogil:
        """Go on to the next map, which fits more terms."""
        self.maps.level += 1
        remap(controller, self.maps.list[self.maps.level])

    cdef bint can_retreat(self) noexcept nogil:
        return self.maps.level > 0

    cdef void retreat(self, Controller* controller) noexcept nogil:
        """Give up the present map, and all beyond it, for the one before."""
        if controller.best.proposal.n:
            controller.next = controller.best.proposal
        self.maps.count, self.probed = self.maps.level, True
        self.maps.level -= 1
        remap(controller, self.maps.list[self.maps.level])

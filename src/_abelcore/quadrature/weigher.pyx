"""The product weights of a past panel, at all the targets of an element.

They depend on distances alone. On an even mesh the same few distances recur to the last bit, since
its points are multiples of the spacing of floats, so a long march remembers them. If the kernel
depends on the lag alone, it remembers their products with that instead.
"""
cimport cython
from libc.string cimport memcmp, memset

from _abelcore.base cimport linalg
from _abelcore.base.arrays cimport add, at, copy, put, ref, rows, size, vectorise, view
from _abelcore.base.floats cimport larger, mixed, smaller
from _abelcore.base.simd cimport raise_to
from _abelcore.base.times cimport between
from _abelcore.basis.element cimport UNDERFLOW
from _abelcore.basis.weights cimport legendre_moments


cdef enum:
    SLOT_BITS = 11  # an even mesh has a few hundred geometries in each binade
    STORE = 1 << 17  # weights; when it is full, all are forgotten
    LARGEST = 1024  # block of them; larger ones belong to high degrees, which seldom recur


@cython.final
cdef class Weigher(Workspace):
    cdef int aim_at(self, Targets targets, bint remember, bint with_kernel) except -1 nogil:
        """Prepare for these targets. What it is to `remember` are the weights, or `with_kernel`
        the terms that it is given to keep.
        """
        cdef Py_ssize_t i
        self.signature = 0
        self.earliest = self.latest = at(targets.offset, 0)
        for i in range(targets.count):
            self.signature = mixed(self.signature, at(targets.offset, i))
            self.earliest = smaller(at(targets.offset, i), self.earliest)
            self.latest = larger(at(targets.offset, i), self.latest)
        # Few targets of an adaptive march recur, so those that are new are not worth any memory.
        cdef unsigned long long* seen = self.seen + (self.signature >> (64 - SEEN_BITS))
        # Offsets that have underflowed no longer tell the targets apart.
        self.remembers = remember and seen[0] == self.signature and (
            at(targets.offset, 0) > UNDERFLOW or not at(targets.x, 0))
        self.keeps_kernel, seen[0] = self.remembers and with_kernel, self.signature
        return 0

    cdef void forget(self) noexcept nogil:
        """Empty the store, as the kernel may have changed."""
        self.store.rows = STORE

    cdef bint _seek(self, Targets targets, Power power, const Panel* panel) except -1 nogil:
        """Set `slot` to the place of a panel's weights, or to NULL if they are not to be kept.

        Return whether they are there.
        """
        cdef Py_ssize_t count = targets.count * panel.rule.n
        self.slot = NULL
        if not self.remembers or count > LARGEST:
            return False
        if self.slots == NULL or self.store.rows + count > STORE:
            self.grow(&self.slots, sizeof(Slot) << SLOT_BITS)
            memset(self.slots, 0, sizeof(Slot) << SLOT_BITS)
            self.store.rows = 0
        self.geometry = Geometry(between(panel.right, targets.element.left), panel.length,
                                 panel.far, power, self.signature, panel.rule)
        self.slot = self.slots + (mixed(mixed(mixed(self.signature, self.geometry.gap),
                                              panel.length), power.alpha) >> (64 - SLOT_BITS))
        return not memcmp(&self.slot.geometry, &self.geometry, sizeof(Geometry))

    cdef double* _claim(self, Py_ssize_t count) except NULL nogil:
        """Give the slot to the geometry that was last sought, and return room for its weights."""
        self.slot[0] = Slot(self.geometry, self.store.rows)
        self.reserve(&self.store, self.slot.start + count, 1)
        return ref(self.store, self.slot.start)

    cdef const double* weights(self, Targets targets, Power power,
                               const Panel* panel) except NULL nogil:
        """[target][node], until the next call."""
        if not self.keeps_kernel and self._seek(targets, power, panel):
            return ref(self.store, self.slot.start)
        self.reserve(&self._block, targets.count, panel.rule.n)
        cdef Array out = self._block
        cdef double gap = between(panel.right, targets.element.left)
        if not self.keeps_kernel and self.slot != NULL:
            out.data = self._claim(size(out))
        if gap + self.earliest >= panel.far * panel.length:
            self._from_afar(targets, power, panel, gap, out)
        else:
            self._from_moments(targets, power, panel, gap, out)
        return out.data

    cdef bint recall(self, Targets targets, Power power, const Panel* panel,
                     Array* terms) except -1 nogil:
        """Point `terms` at what `keep` has been given for this geometry. Return whether it has."""
        if not self._seek(targets, power, panel):
            return False
        terms[0] = view(ref(self.store, self.slot.start), targets.count, panel.rule.n)
        return True

    cdef int keep(self, Targets targets, Power power, const Panel* panel, Array terms,
                  Py_ssize_t first) except -1 nogil:
        """Keep a panel's weights times a kernel of the lag: terms[target][node], from this node."""
        cdef Py_ssize_t q = panel.rule.n, i
        self._seek(targets, power, panel)
        if self.slot == NULL:
            return 0
        cdef Array out = view(self._claim(targets.count * q), targets.count, q)
        for i in range(out.rows):
            copy(view(ref(terms, i, first), 1, q), rows(out, i, 1))
        return 0

    cdef void _from_afar(self, Targets targets, Power power, const Panel* panel, double gap,
                         Array out) noexcept nogil:
        """The plain rule, which takes the singular factor for a polynomial."""
        vectorise()
        cdef const double* back = panel.rule.back
        cdef const double* plain = panel.rule.weights
        cdef double length = panel.length, factor = power.gain * length, distance
        cdef Py_ssize_t i, j
        for i in range(out.rows):
            distance = gap + at(targets.offset, i)
            for j in range(out.columns):
                put(out, i, j, distance + length * back[j])
        raise_to(size(out), power.alpha - 1, out.data)
        for i in range(out.rows):
            for j in range(out.columns):
                put(out, i, j, at(out, i, j) * (factor * plain[j]))

    cdef int _from_moments(self, Targets targets, Power power, const Panel* panel, double gap,
                           Array out) except -1 nogil:
        cdef double distance
        cdef Py_ssize_t i
        self.reserve(&self._gaps, out.rows, 1)
        self.reserve(&self._tops, out.rows, 1)
        self.reserve(&self._moments, out.rows, out.columns)
        for i in range(out.rows):
            distance = gap + at(targets.offset, i)
            put(self._gaps, i, 2 * (distance / panel.length) if distance > UNDERFLOW else 0)
            put(self._tops, i, distance + panel.length)
        raise_to(out.rows, power.alpha - 1, self._tops.data)
        for i in range(out.rows):
            put(self._tops, i,
                power.gain * (gap + at(targets.offset, i) + panel.length) * at(self._tops, i))
        legendre_moments(self._gaps.data, power.alpha, self._tops.data, self._moments)
        linalg.product(self._moments, panel.rule.analysis, out, False)
        for i in range(out.rows):
            if gap + at(targets.offset, i) <= UNDERFLOW:  # its power α may still matter
                add(out, i, out.columns - 1,
                    -power.gain / power.alpha * targets.offset_to(i, power.alpha))
        return 0

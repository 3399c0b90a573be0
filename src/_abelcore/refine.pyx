"""Adaptive quadrature over one element, for integrands that a single rule does not resolve.

Pieces are split in rounds, so that a round costs one call of the user's function. Their rules
include their ends, so a jump cannot hide beside one. The exceptions are the diagonal s = t and
the left end at a or a breakpoint, where the integrand may be singular; splits crowd towards those.
"""

cimport cython
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from _abelcore cimport linalg
from _abelcore.equation cimport is_alive
from _abelcore.floats cimport clip, just_after, just_before, larger, smaller, spacing
from _abelcore.legendre cimport vandermonde
from _abelcore.rules cimport LEFT_RADAU, LOBATTO, RADAU, Family, Nodes, nodes
from _abelcore.samples cimport jitter, peak, roughness, total
from _abelcore.weights cimport far_gap

import numpy as np

cdef enum:
    Q = 24
    BLOCK = 1 << 16  # values in one call, to stay in cache
    MAX_ROUNDS = 400
    MAX_PIECES = 2048  # for each target
    CROWD = 48  # pieces for each target, past which members are better off in smaller groups

cdef double TOLERANCE = 2e-15  # errors here differ between targets, so they act as noise
cdef double GRADING = 0.15


cdef bint is_edge(Equation equation, double t) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(equation.edge_count):
        if equation.edges[k] == t:
            return True
    return False


cdef inline Family family_of(const Piece* piece, bint open_left) noexcept nogil:
    return LEFT_RADAU if piece.gap == 0 else RADAU if open_left and piece.before == 0 else LOBATTO


@cython.final
cdef class Refiner:
    """Leaves its points in `result`, and in leftover[target][column] the error that remains."""

    def __init__(self, Equation equation):
        self.equation = equation
        self.result, self.trial = Samples(equation), Samples(equation)
        self._pieces, self._next, self._scale = Buffer(), Buffer(), Buffer()
        self._diagonal, self._leftover = Buffer(), Buffer()
        self._u, self._basis = Buffer(), Buffer()

    cdef int run(self, Span span, int count, const double* targets, const double* scale,
                 int parts) except -1 nogil:
        """Integrate from the left end to each target, or to the right end if that comes first.

        Errors are judged against `scale`, one for each column, if that exceeds the integral.
        """
        cdef Py_ssize_t width = self.equation.sample_width(), i, start, size
        cdef Py_ssize_t block = max(2, BLOCK // (Q * max(width, self.equation.alphas)) // 2 * 2)
        cdef int rounds = 0
        cdef bint last
        self.span, self.targets = span, targets
        self.scale = self._scale.zeros(count * width)
        self.leftover = self._leftover.zeros(count * width)
        if scale != NULL:
            for i in range(count):
                memcpy(self.scale + i * width, scale, width * sizeof(double))
        self._start(count, parts)
        self.result.resize(0, Q)
        while self.count:
            rounds += 1
            size = (self.result.runs + self.count) // count
            self.crowded |= width > self.equation.components and size > CROWD
            last = rounds == MAX_ROUNDS or size > MAX_PIECES or self.crowded
            start = 0
            while start < self.count:
                size = min(block, self.count - start)
                self._sample(size, self.pieces + start)
                self._judge(size, self.pieces + start, last)
                start += size
            self._split()
        return 0

    cdef int _start(self, int count, int parts) except -1 nogil:
        """Lay an even number of equal pieces for each target, and look next to the diagonal."""
        cdef Py_ssize_t i, k, width = self.equation.sample_width()
        cdef double end, length
        self.count = count * parts
        self.pieces = <Piece*>self._pieces.raw(self.count * sizeof(Piece))
        self.trial.resize(count, 1)
        for i in range(count):
            end = smaller(self.targets[i], self.span.right)
            length = (end - self.span.left) / parts
            for k in range(parts):
                self.pieces[i * parts + k] = Piece(
                    i, k * length, length, self.targets[i] - end + (parts - 1 - k) * length,
                    0, 0, False)
            self.trial.t[i] = self.targets[i]
            self.trial.s[i] = larger(just_before(end, length), just_after(self.span.left, length))
            self.trial.x[i] = 2 * (end - self.span.left) / (self.span.right - self.span.left) - 1
        self.diagonal = self._diagonal.reals(count * width)
        return self.equation.sample(
            count, self.trial.t, self.trial.s,
            self.expand(self.trial, self.span.n, self.span.u) if self.equation.general else NULL,
            self.diagonal)

    cdef int _sample(self, Py_ssize_t count, const Piece* pieces) except -1 nogil:
        cdef double left = self.span.left, whole = self.span.right - left, t, low, high, along
        cdef bint open_left = is_edge(self.equation, left)
        cdef double far = far_gap(Q - 1, Q)
        cdef const Nodes* rule
        cdef const Piece* piece
        cdef Py_ssize_t p, j
        self.trial.resize(count, Q)
        for p in range(count):
            piece = pieces + p
            rule = nodes(family_of(piece, open_left), Q)
            t = self.targets[piece.target]
            low = just_after(left, piece.length)
            high = larger(just_before(smaller(t, self.span.right), piece.length), low)
            self.trial.target[p] = piece.target
            self.trial.weigh(p * Q, rule, piece.gap, piece.length, far)
            for j in range(Q):
                along = piece.length * (1 + rule.x[j]) / 2
                self.trial.t[p * Q + j] = t
                self.trial.x[p * Q + j] = 2 * (piece.before + along) / whole - 1
                self.trial.s[p * Q + j] = clip(
                    left + (piece.before + along) if piece.before <= piece.gap
                    else t - (piece.gap + (piece.length - along)), low, high)
        return self.equation.sample(
            count * Q, self.trial.t, self.trial.s,
            self.expand(self.trial, self.span.n, self.span.u) if self.equation.general else NULL,
            self.trial.values)

    cdef int _judge(self, Py_ssize_t count, Piece* pieces, bint last) except -1 nogil:
        """Settle the pieces that are resolved, and those that splitting does not help."""
        cdef Py_ssize_t width = self.equation.sample_width(), alphas = self.equation.alphas
        cdef bint open_left = is_edge(self.equation, self.span.left), stalled
        cdef Py_ssize_t p, c, at
        cdef Piece* piece
        cdef const double* values
        cdef double mass, rough, size, shift
        for p in range(count):
            piece = pieces + p
            mass = total(Q, self.trial.weights + p * Q * alphas, alphas)
            shift = spacing(self.trial.s[p * Q], self.trial.s[p * Q + Q - 1]) / piece.length
            piece.settled, piece.error = True, 0
            for c in range(width):
                values, at = self.trial.values + p * Q * width + c, piece.target * width + c
                size = peak(Q, values, width)
                rough = roughness(nodes(family_of(piece, open_left), Q), values, width)
                if not isfinite(rough) or (width > 1 and not is_alive(self.equation, c)):
                    continue
                if piece.gap == 0 and 1e3 * size < fabs(self.diagonal[at]) < 1e300:
                    # A peak on the diagonal that is too narrow for this piece's nodes.
                    piece.settled, piece.error = False, 1
                self.scale[at] = larger(mass * total(Q, values, width) / Q, self.scale[at])
                if (mass * rough > TOLERANCE * self.scale[at]
                        and rough > jitter(Q, values, width, shift)):
                    piece.settled, piece.error = False, larger(rough / size, piece.error)
            piece.settled |= last or shift > 0.01 or piece.length < 1e-290
            if shift > 1e-6 and not piece.error:  # resolved only as far as floating point allows
                piece.error = shift
        for p in range(0, count, 2):
            # Noise is slight, and as rough on both halves as on the whole.
            stalled = (smaller(pieces[p].error, pieces[p + 1].error) > 0.1 * pieces[p].inherited
                       and 0 < pieces[p].inherited < 1e-6)
            pieces[p].settled |= stalled
            pieces[p + 1].settled |= stalled
        for p in range(count):
            if pieces[p].settled:
                self.result.extend(self.trial, p, 1)
                mass = total(Q, self.trial.weights + p * Q * alphas, alphas)
                for c in range(width if pieces[p].error else 0):
                    self.leftover[pieces[p].target * width + c] += mass * roughness(
                        nodes(family_of(pieces + p, open_left), Q),
                        self.trial.values + p * Q * width + c, width) / 4
        return 0

    cdef int _split(self) except -1 nogil:
        cdef Piece* halves = <Piece*>self._next.raw(2 * self.count * sizeof(Piece))
        cdef bint open_left = is_edge(self.equation, self.span.left)
        cdef Py_ssize_t p, count = 0
        cdef Piece piece
        cdef Family family
        cdef double first, second
        for p in range(self.count):
            piece = self.pieces[p]
            if piece.settled:
                continue
            family = family_of(&piece, open_left)
            first = piece.length * (0.5 if family == LOBATTO
                                    else GRADING if family == RADAU else 1 - GRADING)
            second = piece.length - first
            halves[count] = Piece(piece.target, piece.before, first, piece.gap + second,
                                  piece.error, 0, False)
            halves[count + 1] = Piece(piece.target, piece.before + first, second, piece.gap,
                                      piece.error, 0, False)
            count += 2
        self.count = count
        self.pieces = <Piece*>memcpy(self._pieces.raw(count * sizeof(Piece)), halves,
                                     count * sizeof(Piece))
        return 0

    cdef double* expand(self, Samples samples, int n, const double* coefficients) except NULL nogil:
        """The values at these points of a Legendre series for each column."""
        cdef Py_ssize_t columns = self.equation.columns, q = samples.q, run
        cdef double* basis = self._basis.reals(q * n)
        cdef double* out = self._u.reals(samples.runs * q * columns)
        for run in range(samples.runs):
            vandermonde(q, samples.x + run * q, n, basis)
            linalg.product(q, columns, n, basis, n, coefficients, out + run * q * columns, False)
        return out


def integrate(Equation equation, double left, double right, const double[::1] t, int parts):
    """∫ (t−s)^(α−1) kernel(t, s) ds from left to min(t, right), for each t > left.

    Returns the integrals, their estimated errors and the integrals of the absolute value.
    """
    cdef Refiner refiner = Refiner(equation)
    cdef int member = 0
    cdef Py_ssize_t run, j
    cdef double* terms
    result = np.zeros((3, t.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        equation.select(&member, 1)
        refiner.run(Span(left, right, 0, NULL), t.shape[0], &t[0], NULL, parts)
        terms = refiner.result.terms(refiner.result.values, 1)
        for run in range(refiner.result.runs):
            for j in range(run * Q, (run + 1) * Q):
                out[0, refiner.result.target[run]] += terms[j]
                out[2, refiner.result.target[run]] += fabs(terms[j])
        for j in range(t.shape[0]):
            out[1, j] = refiner.leftover[j]
    return result

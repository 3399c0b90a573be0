"""Adaptive quadrature over one element, for integrands that a single rule does not resolve.

Pieces are split in rounds, so that a round costs one call of the user's function. Their rules
include their ends, so a jump cannot hide beside one. The exceptions are the diagonal s = t and a
left end at an edge, where the integrand may be singular. Splits crowd towards those, probes look
for layers between them and the nearest node, and the last piece is closed by extrapolation.
"""
cimport cython
from libc.math cimport exp, fabs, hypot, isfinite, log, pow
from libc.string cimport memcpy

from _abelcore.base.arrays cimport at, copy, peak, put, ref, rows, view
from _abelcore.base.floats cimport EPS, larger, smaller, spacing
from _abelcore.base.times cimport between
from _abelcore.basis.differences cimport jitter, roughness
from _abelcore.basis.element cimport (UNDERFLOW, affine, element_between, inside, is_mapped,
                                      offset_at, pole_factor)
from _abelcore.basis.legendre cimport vandermonde
from _abelcore.basis.mapped_weights cimport (MAX_GRADED_PIECES, Measure, distance_to_end,
                                             graded_pieces, piece_weights)
from _abelcore.basis.rules cimport LEFT_RADAU, LOBATTO, RADAU, nodes
from _abelcore.problem.equation cimport is_alive
from _abelcore.quadrature.kinks cimport BLUR
from _abelcore.quadrature.resolution cimport ALONG_S, REFERENCE_NODES
from _abelcore.quadrature.samples cimport CLOSING_NODES, CLOSING_RATIO, Run, closing_value


cdef enum:
    Q = REFERENCE_NODES
    BLOCK = 1 << 16  # values in one call, to stay in cache
    MAX_PIECES = 1024  # for each target, besides those around known kinks
    SURVEY_PIECES = 1 << 15  # for finding those: enough for a table of 800 values
    CROWD = 48  # pieces for each target, past which members are better off in smaller groups
    PROBES = 4  # at each open end
    MAPPED_DEPTH = 4  # cuts that a mapped element may still take between floats, as x resolves them
    BURST = 4  # pieces cut at once from an end that has stayed rough twice

cdef double GRADING = 0.15  # Q nodes then resolve a power singularity to rounding
cdef double PROBES_FROM = 0.1, PROBE_STEP = 1e-4  # of a range; and from each distance to the next
cdef double CLOSING_FLOATS = 1e4  # from there, interpolating between floats keeps eight digits
cdef double CLOSING_SHARE = 1e-40  # of the range: by then only the leading power is left
cdef double FEWEST_FLOATS = 4  # in a piece that is worth splitting
cdef double PRECISE_FROM = 1e-12  # rounding of s over a piece's length
cdef double SURVEY_STEP = 0.4  # of a cell: pieces down to this may hold one kink each
cdef double NARROW = 0.3  # of its lag: a wider part may be rough on account of the diagonal
cdef double NOISE_FALL = 0.1  # the most that the roughness of noise falls by chance
cdef double CANCELLATION = 1e6 * EPS  # times interval / lag: what a difference quotient may lose
cdef double OVERSTATED = 3  # roughness over the error of quadrature, at a jump or in noise
cdef double FINEST = 1e-6  # of the interval: the spacing of the finest scan
cdef double SLIGHT = 1e-6  # relative roughness that may be noise
# Relative roughness at an end, from which several cuts are made at once.
cdef double SINGULAR = 1e-4


cdef inline bint on_diagonal(const Part* part) noexcept nogil:
    return part.piece.back == 0 and part.span.gap == 0


@cython.final
cdef class Refiner(Workspace):
    """Errors are judged against `scale`, one for each sampled column, or else against the integral.
    """

    def __init__(self, Integrand integrand):
        self.integrand, self.equation = integrand, integrand.equation
        self.result, self.trial = Samples(integrand), Samples(integrand)
        self.probes = Samples(integrand)

    cdef void begin_march(self) noexcept nogil:
        self.crowded = False

    cdef void begin_members(self) noexcept nogil:
        """Forget the work that earlier members have taken."""
        self.inner_values = 0

    cdef void count_inner(self, double values) noexcept nogil:
        self.inner_values += values

    cdef int integrate_within(self, Targets targets, Array u, Array scale,
                              int parts) except -1 nogil:
        """From the left end of the targets' element to each of them, starting from equal parts."""
        cdef int i
        self._survey()
        self.element, self.u, self.range_count = targets.element, u, targets.count
        self.grow(&self.ranges, targets.count * sizeof(Range))
        for i in range(targets.count):
            self.ranges[i] = Range(
                i, targets.t[i], at(targets.x, i), at(targets.offset, i), 0,
                log(self.element.length) + self.element.map.power * log(at(targets.x, i)))
        return self._run(targets.count, scale, parts)

    cdef int integrate_past(self, const Element* element, double end, Array u, Targets targets,
                            const int* wanted, Array scale, int parts) except -1 nogil:
        """Over an earlier element up to x = `end`, for the targets that are wanted."""
        cdef double reach = offset_at(element, end)
        cdef double gap = between(element.right, targets.element.left) + (element.length - reach)
        cdef int i
        self._survey()
        self.element, self.u, self.range_count = element[0], u, 0
        self.grow(&self.ranges, targets.count * sizeof(Range))
        for i in range(targets.count):
            if wanted == NULL or wanted[i]:
                self.ranges[self.range_count] = Range(i, targets.t[i], end, reach,
                                                      gap + at(targets.offset, i), log(reach))
                self.range_count += 1
        return self._run(targets.count, scale, parts)

    cdef int _survey(self) except -1 nogil:
        """Find the kinks of a rough convolution kernel once, before every target would."""
        cdef Time a = Time(self.equation.edges.a, 0), b = Time(self.equation.edges.b, 0)
        if not self.equation.general and self.integrand.resolution.convolution and (
                self.integrand.resolution.is_rough()
                and self.integrand.resolution.kinks.begin_search()):
            self.element, self.range_count = element_between(a, b, 1, affine()), 1
            self.grow(&self.ranges, sizeof(Range))
            self.ranges[0] = Range(0, inside(&self.element, b), 1, self.element.length, 0,
                                   log(self.element.length))
            self.most_pieces, self.surveying = SURVEY_PIECES // self.equation.layout.sampled, True
            self._run(1, view(NULL, 0, 0), 2)
        self.surveying = False
        self.most_pieces = MAX_PIECES + 3 * self.integrand.resolution.kinks.count
        return 0

    cdef int _run(self, int targets, Array scale, int parts) except -1 nogil:
        cdef Py_ssize_t width = self.equation.layout.sampled, i, start, stop, pieces
        cdef Py_ssize_t block = BLOCK // (Q * max(width, self.equation.layout.alphas))
        self.open_left = is_mapped(&self.element) or self.equation.edges.holds(self.element.left)
        self.zeros(&self.scale, targets, width)
        self.zeros(&self.error, targets, width)
        if scale.rows:
            for i in range(targets):
                copy(scale, rows(self.scale, i, 1))
        self._start(parts)
        self._probe_ends()
        self.result.resize(0, Q)
        while self.count:
            pieces = (self.result.count + self.count) // self.range_count
            self.crowded |= width > self.equation.layout.components and pieces > CROWD
            start = 0
            while start < self.count:
                stop = min(start + block + 1, self.count)
                while stop < self.count and self.parts[stop].parent == self.parts[stop - 1].parent:
                    stop += 1
                self._settle(self.parts + start, stop - start, pieces)
                start = stop
            self._split()
        return 0

    cdef int _start(self, int parts) except -1 nogil:
        cdef Piece graded[MAX_GRADED_PIECES]
        cdef Piece piece
        cdef Py_ssize_t i, k
        if is_mapped(&self.element):
            parts = graded_pieces(self.element.map.power, 0.25, graded)
        self.count = self.range_count * parts
        self.grow(&self.parts, self.count * sizeof(Part))
        for k in range(parts):
            piece = (graded[k] if is_mapped(&self.element)
                     else Piece(<double>k / parts, 1.0 / parts, (parts - 1.0 - k) / parts))
            for i in range(self.range_count):
                self.parts[i * parts + k] = Part(self.ranges + i, piece, i * parts + k, 0, 0, 0, 0,
                                                 0, False, False)
        return 0

    cdef int _probe_ends(self) except -1 nogil:
        """Sample each range ever closer to its right end, and then to its left."""
        cdef Py_ssize_t i, k
        cdef double distance
        self.probes.lay(self.range_count, 2 * PROBES, True)
        for i in range(self.range_count):
            distance = PROBES_FROM
            for k in range(PROBES):
                distance *= PROBE_STEP
                self._place(self.probes, 2 * i * PROBES + k, self.ranges + i, 1 - distance,
                            distance)
                # A mapped element's left probes are never read, so they are put anywhere safe.
                self._place(self.probes, (2 * i + 1) * PROBES + k, self.ranges + i,
                            1 - distance if is_mapped(&self.element) else distance, 1 - distance)
        return self._evaluate(self.probes)

    cdef int _evaluate(self, Samples samples) except -1 nogil:
        if not self.equation.general:
            return samples.evaluate(NULL)
        samples.expand(&self.element, self.u, self.element.map.pole)
        return samples.evaluate_near_zero(&self.element, samples.expanded)

    cdef const Nodes* _rule(self, const Part* part) except NULL nogil:
        return nodes(LEFT_RADAU if on_diagonal(part) else
                     RADAU if self.open_left and part.piece.start == 0 else LOBATTO, Q)

    cdef double _duration(self, const Part* part) noexcept nogil:
        """The length of a part in time."""
        cdef double q = self.element.map.power, right = part.piece.start + part.piece.length
        if q == 1:
            return part.span.reach * part.piece.length
        return part.span.reach * pow(right, q) * distance_to_end(q, part.piece.length / right)

    cdef double _lag(self, const Part* part) noexcept nogil:
        """From the right end of a part to its target."""
        return part.span.gap + part.span.reach * distance_to_end(self.element.map.power,
                                                                 part.piece.back)

    cdef double _shift(self, const Part* part) noexcept nogil:
        """The spacing of the floats on a part, over its length."""
        cdef double right = offset_at(&self.element,
                                      part.span.end * (part.piece.start + part.piece.length))
        cdef double duration = self._duration(part)
        return larger(spacing(self.element.left.value + right,
                              self.element.left.value + right - duration), UNDERFLOW) / duration

    cdef bint _is_closing(self, const Part* part) noexcept nogil:
        """Whether a part at an open end is as short as splitting can usefully make it."""
        if not part.depth or not (on_diagonal(part) or self.open_left and part.piece.start == 0):
            return False
        cdef double share = self._duration(part) / part.span.reach, shift = self._shift(part)
        if share * pow(CLOSING_RATIO, CLOSING_NODES) > 1:  # the nodes would not fit in the range
            return False
        return share < CLOSING_SHARE or shift * CLOSING_FLOATS > 1 and shift > share

    cdef void _place(self, Samples samples, Py_ssize_t point, const Range* span, double y,
                     double back) noexcept nogil:
        cdef double q = self.element.map.power
        put(samples.x, point, span.end * y)
        samples.place(point, &self.element, span.t, span.reach, y if q == 1 else pow(y, q),
                      distance_to_end(q, back))

    cdef int _lay(self, Py_ssize_t run, const Part* part) except -1 nogil:
        cdef const Nodes* rule = self._rule(part)
        cdef const Range* span = part.span
        cdef Piece piece = part.piece
        cdef Measure measure = Measure(0, span.gap / span.reach if span.gap else 0,
                                       self.element.map.power, self.element.map.density_pole)
        cdef double weights[Q]
        cdef double poles[Q]
        cdef double scale
        cdef int j, b
        for j in range(Q):
            self._place(self.trial, run * Q + j, span, piece.start + piece.length * rule.x[j],
                        piece.back + piece.length * rule.back[j])
            # The weights hold the pole, so it is taken out of an integrand that has it too.
            poles[j] = pole_factor(&self.element, span.end, measure.pole)
            if self.equation.general:
                poles[j] /= pole_factor(&self.element, at(self.trial.x, run, j), measure.pole)
        for b in range(self.equation.layout.alphas):
            measure.alpha = self.equation.powers[b].alpha
            scale = self.equation.powers[b].gain * (
                pow(span.reach, measure.alpha) if span.reach > UNDERFLOW
                else exp(measure.alpha * span.log_reach))
            piece_weights(measure, rule, piece, weights, ref(self.factors, run, 0))
            for j in range(Q):
                put(self.trial.weights, run * Q + j, b, scale * weights[j] * poles[j])
        for j in range(Q):
            put(self.factors, run, j, at(self.factors, run, j) * poles[j])
        self.trial.set_run(run, Run(span.target, 0, False), self._shift(part) > PRECISE_FROM)
        if part.closing:
            self._lay_closing(run, part)
        return 0

    cdef void _lay_closing(self, Py_ssize_t run, const Part* part) noexcept nogil:
        """Turn a run at an open end into a closing one, with the same total weight."""
        cdef Array weights = rows(self.trial.weights, run * Q, Q)
        cdef double q = self.element.map.power, pole = self.element.map.density_pole
        cdef double distance, mass
        cdef int j, b
        for b in range(weights.columns):
            mass = 0
            for j in range(Q):
                mass += at(weights, j, b)
                put(weights, j, b, 0)
            if self.equation.general and part.piece.start == 0:  # the values hold the pole
                mass = self.equation.powers[b].gain * self._duration(part) * pow(
                    part.span.gap + part.span.reach, self.equation.powers[b].alpha - 1)
            put(weights, <int>CLOSING_NODES, b, mass)
        for j in range(Q):
            distance = pow(CLOSING_RATIO, j) if j < CLOSING_NODES else 1
            if part.piece.start == 0:
                distance = part.piece.length * pow(distance, 1 / q)
                self._place(self.trial, run * Q + j, part.span, distance, 1 - distance)
            else:
                distance *= part.piece.length
                self._place(self.trial, run * Q + j, part.span, 1 - distance, distance)
        self.trial.set_run(run, Run(part.span.target, 1 if self.equation.general else 1 - pole,
                                    part.piece.start > 0), False)

    cdef double _error_of(self, Py_ssize_t run, const Part* part, Py_ssize_t column,
                          double* relative) except -1 nogil:
        """The error that a part may make, or 0 if only rounding shows. Also sets its roughness."""
        cdef Array values = self.trial.values_of(run), factors = rows(self.factors, run, 1)
        cdef Array weights = rows(self.trial.weights, run * Q, Q)
        cdef double order = self.trial.closing_order(run, column), mass = 0, rough, top = 0
        cdef Py_ssize_t m = column % weights.columns
        cdef double scaled[Q]
        cdef int j
        if order:  # the series of u is read at one point of the piece, too
            rough = fabs(closing_value(values, column, order, 1)
                         - at(values, <int>CLOSING_NODES, column))
            rough += part.piece.length * fabs(at(values, <int>CLOSING_NODES, column))
            relative[0] = 1
            return fabs(at(weights, <int>CLOSING_NODES, m)) * rough if isfinite(rough) else 0
        for j in range(Q):
            scaled[j] = at(values, j, column) * at(factors, j)
            mass += fabs(at(weights, j, m) / at(factors, j)) if at(factors, j) else 0
            top = larger(fabs(scaled[j]), top)
        rough = roughness(self._rule(part), view(scaled, Q, 1), NULL, 0)
        if not isfinite(rough):
            return 0
        relative[0] = rough / top
        cdef double missed = self._missed_at_end(run, part, column)
        if missed > mass * rough:
            relative[0] = 1
            return missed
        cdef double shift = self._shift(part)
        if self.trial.precise:  # only the curvature between floats is left
            shift *= smaller(Q * shift, 1)
        if not self.tallying and rough <= jitter(view(scaled, Q, 1), 0, shift):
            return 0
        return mass * rough

    cdef double _missed_at_end(self, Py_ssize_t run, const Part* part,
                               Py_ssize_t column) except -1 nogil:
        """The error of a layer between an open end and the nearest node, as the probes see it."""
        cdef bint left = part.piece.start == 0
        if not (on_diagonal(part) or left and self.open_left and not is_mapped(&self.element)):
            return 0
        cdef const Nodes* rule = self._rule(part)
        cdef Array values = self.trial.values_of(run)
        cdef Array probes = rows(self.probes.values_of(part.span - self.ranges), left * PROBES,
                                 PROBES)
        cdef double series[Q]
        cdef double basis[Q]
        cdef double distance = PROBES_FROM, worst = 0, x, miss
        # A difference quotient loses digits as the distance falls, and is no layer for that.
        cdef double blur = 0 if left else 10 * EPS * larger(
            fabs(part.span.t.value), self.equation.length) * peak(values, column) / part.span.reach
        cdef int j, k
        for k in range(Q):
            series[k] = 0
            for j in range(Q):
                series[k] += at(rule.analysis, k, j) * at(values, j, column)
        for j in range(PROBES):
            distance *= PROBE_STEP
            x = distance / part.piece.length
            if x < (rule.x[0] if left else rule.back[Q - 1]):
                x = x if left else 1 - x
                vandermonde(&x, view(basis, 1, Q))
                miss = at(probes, j, column)
                for k in range(Q):
                    miss -= series[k] * basis[k]
                worst = larger(fabs(miss) - blur / distance, worst)
        worst -= Q * (fabs(series[Q - 1]) + fabs(series[Q - 2]))
        worst *= fabs(at(self.trial.weights, run * Q + (0 if left else Q - 1),
                         column % self.trial.weights.columns))
        return worst if worst > 0 and isfinite(worst) else 0

    cdef int _judge(self, Py_ssize_t run, Part* part) except -1 nogil:
        """Settle a part that is resolved, or too short to split."""
        cdef Array values = self.trial.values_of(run), scale = rows(self.scale, part.span.target, 1)
        cdef double duration = self._duration(part), size, error, relative = 0
        cdef double lag = self._lag(part)
        cdef Py_ssize_t c, j, m
        part.roughness = part.error = 0
        for c in range(values.columns):
            if values.columns > 1 and not is_alive(self.equation, c):
                continue
            size, m = 0, c % self.trial.weights.columns
            for j in range(Q):
                size += fabs(at(self.trial.weights, run * Q + j, m) * at(values, j, c))
            put(scale, c, larger(size, at(scale, c)))
            error = self._error_of(run, part, c, &relative)
            if error > self.integrand.fine_accuracy_of(c) * at(scale, c):
                part.roughness = larger(relative, part.roughness)
                part.error = larger(error / at(scale, c), part.error)
        part.settled = not part.error and self.integrand.resolution.allows(
            duration, lag, part.span.t.value - self.equation.edges.a - lag - duration, ALONG_S,
            duration)
        part.settled |= part.closing or (
            self._is_too_short(part) and not (part.error and self._is_closing(part)))
        return 0

    cdef bint _is_too_short(self, const Part* part) noexcept nogil:
        """Whether a part holds too few floats to be cut."""
        return self._shift(part) * FEWEST_FLOATS > 1 and not (
            is_mapped(&self.element) and part.piece.length > EPS and part.depth < MAPPED_DEPTH)

    cdef bint _is_cancellation(self, const Part* part) noexcept nogil:
        """Whether a cut on the diagonal made the error grow as a difference quotient's would."""
        return on_diagonal(part) and part.error > part.old_error > 0 and (
            part.roughness * self._duration(part) < CANCELLATION * self.equation.length)

    cdef bint _may_be_noise(self, const Part* part) noexcept nogil:
        """Whether its parent's roughness was slight, or finer than any scan."""
        cdef double duration = self._duration(part)
        if self.surveying and duration > SURVEY_STEP * self.integrand.resolution.cell:
            return False  # it may be that of many kinks
        return part.old_roughness > 0 and (part.old_roughness < SLIGHT
                                           or duration < FINEST * self.equation.length)

    cdef const Bracket* _kink_in(self, const Part* part) noexcept nogil:
        if not self.integrand.resolution.kinks.count:
            return NULL
        cdef double lag = self._lag(part)
        return self.integrand.resolution.kinks.central(lag, lag + self._duration(part))

    cdef int _settle(self, Part* parts, Py_ssize_t count, Py_ssize_t pieces) except -1 nogil:
        """Sample these parts, and keep those that are resolved or that splitting does not help."""
        cdef Py_ssize_t p, first = 0, stop, c
        cdef bint noise, last = pieces > self.most_pieces or self.crowded
        cdef bint many = pieces > CROWD and not self.integrand.resolution.kinks.count
        cdef double fall
        cdef double relative, error
        self.tallying = False
        self.trial.lay(count, Q, self.equation.far_from_zero)
        self.reserve(&self.factors, count, Q)
        for p in range(count):
            self._lay(p, parts + p)
        self._evaluate(self.trial)
        for p in range(count):
            self._judge(p, parts + p)
        while first < count:
            # Noise is as rough on each part as on the whole.
            stop, noise = first, self._may_be_noise(parts + first)
            # Among many pieces, slight roughness on every one counts even if it is falling.
            fall = 0 if many and parts[first].old_roughness < SLIGHT else NOISE_FALL
            while stop < count and parts[stop].parent == parts[first].parent:
                noise &= parts[stop].roughness > fall * parts[stop].old_roughness
                noise &= self._kink_in(parts + stop) == NULL
                stop += 1
            if stop == first + 2 and (parts[first].error > 0) != (parts[first + 1].error > 0):
                self._learn(parts + first + (parts[first + 1].error > 0))
            for p in range(first, stop):
                parts[p].settled |= last or noise or self._is_cancellation(parts + p)
            first = stop
        for p in range(count):
            if not parts[p].settled:
                continue
            self.result.extend(self.trial, p, 1)
            self.tallying = self.equation.far_from_zero
            if not (parts[p].depth or parts[p].error or self.tallying):
                continue
            for c in range(self.error.columns):
                error = self._error_of(p, parts + p, c, &relative) / OVERSTATED
                # A smooth part's error is far below its roughness. The signs of the others vary.
                if error and (parts[p].error or relative > SLIGHT or self.tallying):
                    put(self.error, parts[p].span.target, c,
                        hypot(error, at(self.error, parts[p].span.target, c)))
        return 0

    cdef int _learn(self, const Part* part) except -1 nogil:
        """Take note of a part that is rough beside a smooth one."""
        cdef double lag = self._lag(part), duration = self._duration(part)
        cdef double margin = BLUR * spacing(self.equation.edges.a, self.equation.edges.b)
        if (self.integrand.resolution.convolution and part.piece.start > 0 and part.piece.back > 0
                and duration < NARROW * lag):
            self.integrand.resolution.kinks.learn(Bracket(lag - margin, lag + duration + margin))
        return 0

    cdef double _back_at(self, const Range* span, double lag) noexcept nogil:
        """1 − y at this lag from a range's target."""
        return distance_to_end(1 / self.element.map.power, (lag - span.gap) / span.reach)

    cdef bint _split_at_kink(self, Part part, Part* children) noexcept nogil:
        """Cut a part in three around a known kink, if it holds one."""
        cdef Piece piece = part.piece
        cdef const Bracket* kink = self._kink_in(&part)
        if kink == NULL:
            return False
        cdef double right = self._back_at(part.span, kink.low) - piece.back
        cdef double width = self._back_at(part.span, kink.high) - piece.back - right
        cdef double left = piece.length - right - width
        if not (left > 0 and width > 0 and right > 0):
            return False
        children[0] = children[1] = children[2] = part
        children[0].piece = Piece(piece.start, left, piece.back + right + width)
        children[1].piece = Piece(piece.start + left, width, piece.back + right)
        children[2].piece = Piece(piece.start + left + width, right, piece.back)
        return True

    cdef int _split(self) except -1 nogil:
        """Halve each unsettled part, or grade it towards an end where it may be singular."""
        cdef Py_ssize_t p, count = 0
        cdef Part part
        cdef Piece piece
        cdef bint to_left, to_right
        cdef double kept
        cdef int cuts
        self.grow(&self._children, (BURST + 1) * self.count * sizeof(Part))
        for p in range(self.count):
            part, piece = self.parts[p], self.parts[p].piece
            if part.settled:
                continue
            if self._is_closing(&part) and part.error:
                part.closing, part.parent, part.old_roughness = True, p, 0
                self._children[count] = part
                count += 1
                continue
            to_left = self.open_left and piece.start == 0 and part.error > 0
            to_right = piece.back == 0 and part.span.gap < self._duration(&part) and part.error > 0
            part.parent, part.depth = p, part.depth + 1
            self.inner_values += 2 * Q * (not to_left and not to_right)
            part.old_roughness, part.old_error = part.roughness, part.error
            if self._split_at_kink(part, self._children + count):
                count += 3
                continue
            cuts = BURST if (to_left or to_right) and part.depth > 2 and (
                part.roughness > SINGULAR) else 1
            for _ in range(cuts):
                kept = piece.length * (GRADING if to_left or to_right else 0.5)
                if to_right:
                    part.piece = Piece(piece.start, piece.length - kept, piece.back + kept)
                    piece = Piece(piece.start + (piece.length - kept), kept, piece.back)
                else:
                    part.piece = Piece(piece.start + kept, piece.length - kept, piece.back)
                    piece = Piece(piece.start, kept, piece.back + (piece.length - kept))
                self._children[count] = part
                count += 1
                part.piece = piece
                if self._is_closing(&part) or self._shift(&part) * FEWEST_FLOATS > 1:
                    break
            self._children[count] = part
            count += 1
        self.count = count
        self.grow(&self.parts, count * sizeof(Part))
        memcpy(self.parts, self._children, count * sizeof(Part))
        return 0

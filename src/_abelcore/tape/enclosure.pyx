"""Interval arithmetic on a tape: bounds on every value while time stays in an interval.

The bounds allow for rounding, so they also show where a sign is only noise. On an interval of one
float they are the plain values.
"""
cimport cython
from libc.math cimport INFINITY, fabs

from _abelcore.base.arrays cimport at, put
from _abelcore.base.floats cimport EPS
from _abelcore.tape.operators cimport (ALWAYS, IN_EITHER, IN_FIRST, MOST_OPERANDS, Linearity,
                                       Operator, hull, nowhere)
from _abelcore.tape.tape cimport (BY_POINT, FROM_COLUMN, FROM_INSTRUCTION, FROM_NUMBER, FROM_S,
                                  FROM_T, FROM_U, Instruction, Value)


# The relative error of one operation. NumPy's vector loops are within a few ulps.
cdef double ROUNDING = 2 * EPS


cdef inline Interval point(double x) noexcept nogil:
    return Interval(x, x)


cdef inline double outwards(double x, int side) noexcept nogil:
    return x + side * ROUNDING * fabs(x) if fabs(x) < INFINITY else x


@cython.final
cdef class Enclosure(Workspace):
    """Both t and s are the time, or `along_lag`, t is the lag and s is 0. `u` is held fixed."""

    def __init__(self, Tape tape, bint along_lag, u):
        if tape.has_calls or len(u) != tape.unknowns:
            raise ValueError("only a tape without calls can be enclosed, at one u")
        self.tape, self.along_lag = tape, along_lag
        self.reserve(&self.u, len(u), 1)
        for k, value in enumerate(u):
            put(self.u, <int>k, <double>value)
        self.grow(&self.bounds, tape.value_count * sizeof(Interval))
        self.grow(&self.ends, tape.value_count * sizeof(Interval))
        self.grow(&self.straight, tape.value_count * sizeof(bint))
        self._find_straight()

    cdef void _find_straight(self) noexcept:
        """Flag the values that are linear in time, or constant."""
        cdef const Instruction* instruction
        cdef const int* links
        cdef Linearity linearity
        cdef bint straight
        cdef int timed, k, i
        for k in range(self.tape.value_count):
            self.straight[k] = self.tape.values[k].origin != FROM_INSTRUCTION
        for k in range(self.tape.length):
            instruction, straight, timed = self.tape.instructions + k, True, 0
            links = self.tape.links + instruction.first_link
            for i in range(instruction.inputs):
                straight &= self.straight[links[i]]
                timed |= (self.tape.values[links[i]].spread & BY_POINT) << i
            linearity = (<Operator>instruction.doer).linearity
            for i in range(instruction.inputs, instruction.inputs + instruction.outputs):
                self.straight[links[i]] = straight and (
                    not timed or linearity == ALWAYS or linearity == IN_EITHER and timed != 3
                    or linearity == IN_FIRST and timed == 1)

    cdef void select(self, int member) noexcept nogil:
        """Set what does not depend on time, for this member of the batch."""
        cdef const Value* value
        cdef int k
        for k in range(self.tape.value_count):
            value = self.tape.values + k
            self.bounds[k] = point(value.number if value.origin == FROM_NUMBER
                                   else value.column[member] if value.origin == FROM_COLUMN
                                   else at(self.u, value.component) if value.origin == FROM_U
                                   else 0)
            self.ends[k] = self.bounds[k]

    cdef void find(self, double low, double high, Rigour rigour) noexcept nogil:
        """Set the bounds, for the times from low to high."""
        cdef Interval x[MOST_OPERANDS]
        cdef const Instruction* instruction
        cdef const int* links
        cdef Interval* y
        cdef bint moves, is_straight
        cdef int k, i
        for k in range(min(self.tape.value_count, 2)):  # the times come first
            if self.tape.values[k].origin == FROM_T or (
                    self.tape.values[k].origin == FROM_S and not self.along_lag):
                self.bounds[k] = self.ends[k] = Interval(low, high)
        for k in range(self.tape.length):
            instruction, moves = self.tape.instructions + k, False
            links = self.tape.links + instruction.first_link
            y = self.bounds + links[instruction.inputs]
            is_straight = rigour == SHAPE_ONLY and self.straight[links[instruction.inputs]]
            for i in range(instruction.inputs):
                x[i] = self.ends[links[i]] if is_straight else self.bounds[links[i]]
                moves |= x[i].low < x[i].high
            if is_straight or not (moves and (<Operator>instruction.doer).enclose(x, y)):
                (<Operator>instruction.doer).at_ends(x, y)
                for i in range(instruction.outputs):
                    self.ends[links[instruction.inputs + i]] = y[i]
                    y[i] = (Interval(-INFINITY, INFINITY) if moves and rigour == CERTAIN
                            else hull(hull(nowhere(), y[i].low), y[i].high))
            if moves and not (rigour == SHAPE_ONLY or (<Operator>instruction.doer).exact):
                for i in range(instruction.outputs):
                    y[i] = Interval(outwards(y[i].low, -1), outwards(y[i].high, 1))

    cdef Interval entry(self, int index) noexcept nogil:
        """The bounds that were last found for one of the tape's results."""
        return self.bounds[self.tape.results[index]]

    cdef bint is_straight(self, int index) noexcept nogil:
        """Whether one of the tape's results is linear in time."""
        return self.straight[self.tape.results[index]]

    def over(self, double low, double high, int member=0):
        """The bounds of each result, from low to high."""
        self.select(member)
        self.find(low, high, CERTAIN)
        return [(self.entry(k).low, self.entry(k).high) for k in range(self.tape.entries)]

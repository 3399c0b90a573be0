"""Lists the expressions in a graph that can switch or pulse, for the core to survey."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from _abelcore import api

from .._common.checks import Array
from . import piecewise
from .graph import BENDS, CALL, MEMBER, TIMES, Graph, Node, S, T, Term, U
from .operations import AT_WHOLE_NUMBERS

# With more switches than this, one expression would take the march many minutes. It is left to the
# scan, as a function that is not traced is.
MOST_SWITCHES = 1_000_000
# Rounding a time to a grid makes a clock, whose ticks are switches. Rounding anything else to more
# than a hundred levels only makes noise, and so does a clock that ticks very often.
MOST_TICKS, MOST_LEVELS = 200_000, 100

# What an expression that reads a time is a function of: t alone or s alone; t − s; or both.
TIME, LAG, MIXED = range(3)

_ROUNDINGS = frozenset((np.floor, np.ceil, np.trunc, np.rint, np.floor_divide))
_LINEAR = frozenset(
    (np.add, np.subtract, np.negative, np.multiply, np.divide, np.remainder, np.fmod)
)


class _Nature(NamedTuple):
    """How a node depends on the times."""

    axis: int
    slopes: tuple[float, float] | None = None  # in t and in s, if it is linear between its switches
    is_smooth: bool = False  # Some curved operation has gone into it.
    is_stepwise: bool = False  # It is constant between the switches of its inputs.


def is_of_lag(graph: Graph, term: Term) -> bool:
    """Whether a term reads nothing that changes but the difference of t and s."""
    if type(term) is not Node or term.index < graph.first or graph.reads[term.index] & (U | CALL):
        return False
    for index in api.needed(graph.nodes, [term.index]):
        if type(node := graph.nodes[index]) is tuple and (0 in node[1:] or 1 in node[1:]):
            doer, *inputs = node
            if doer.ufunc is not np.subtract or sorted(inputs) != [0, 1]:
                return False
    return True


class Features:
    """The switches and the smooth parts of the functions that are in a graph so far."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self._count = graph, len(graph.nodes)
        self._natures = {0: _Nature(TIME, (1, 0)), 1: _Nature(TIME, (0, 1))}
        # For each axis: the arguments of its switches, with their levels and how many may count.
        self._switches: list[dict[Any, tuple[int, Array | None, int]]] = [{}, {}, {}]
        self._curved: list[list[int]] = [[], [], []]
        self._derived: list[list[int]] = [[], [], []]  # from the curved ones
        self._kept: dict[int | None, tuple[Any, api.Survey]] = {}  # by axis, with its arguments
        self.hides = False  # some function of the times has no enclosure, or mixes t and s
        self.moves = False  # some switch in time moves with u
        for index in range(graph.first, self._count):
            if graph.reads[index] & (TIMES | CALL) in (T, S, TIMES):
                self._add(index)

    def _add(self, index: int) -> None:
        graph = self.graph
        doer, *inputs = graph.nodes[index] or graph.nodes[index - 1]
        nature = self._natures[index] = self._nature_of(index, doer, inputs)
        if nature.is_smooth:
            is_curved = self._is_curved(doer, inputs)
            (self._curved if is_curved else self._derived)[nature.axis].append(index)
            self.hides |= is_curved and (doer.rule.turns is None or nature.axis == MIXED)
        if doer.rule.switch is None:
            return
        if graph.reads[index] & U:
            self.moves = True
            return
        argument = self._argument_of(index)
        if type(argument) is not Node or not graph.reads[argument.index] & TIMES:
            return
        index, levels, most = argument.index, doer.rule.levels, MOST_SWITCHES
        if index not in self._natures:
            other, *inputs = graph.nodes[index]
            self._natures[index] = self._nature_of(index, other, inputs)
        axis, slopes, _, is_stepwise = self._natures[index]
        if levels is AT_WHOLE_NUMBERS and doer.ufunc in _ROUNDINGS:
            most = MOST_TICKS if slopes else MOST_LEVELS
        if not is_stepwise:  # or else it changes only where another switch does
            self._switches[axis][index, id(levels)] = index, levels, most
            self.hides |= axis == MIXED

    def _argument_of(self, index: int) -> Any:
        """Return the term whose passing of a level makes this node switch."""
        doer, *inputs = self.graph.nodes[index]
        return doer.rule.switch(*map(self.graph.term, inputs), Node(self.graph, index))

    def _is_curved(self, doer: Any, inputs: list[int]) -> bool:
        """Dividing by what does not change in time is no more curved than multiplying."""
        is_scaling = doer.ufunc is np.divide and inputs[1] not in self._natures
        return bool(doer.rule.curved) and not is_scaling

    def _nature_of(self, index: int, doer: Any, inputs: list[int]) -> _Nature:
        natures = [self._natures.get(k) for k in inputs]
        is_smooth, is_stepwise, is_lag = self._is_curved(doer, inputs), True, True
        for nature in natures:
            if nature:
                is_smooth |= nature.is_smooth
                is_stepwise &= nature.is_stepwise
                is_lag &= nature.axis == LAG
        slopes = self._slopes_of(doer.ufunc, inputs, natures) if doer.ufunc in _LINEAR else None
        axis = TIME
        if self.graph.reads[index] & TIMES == TIMES:
            axis = LAG if is_lag or (slopes and slopes[0] == -slopes[1]) else MIXED
        is_stepwise = (is_stepwise or doer.rule.stepwise) and not self.graph.reads[index] & U
        return _Nature(axis, slopes, is_smooth and not is_stepwise, is_stepwise)

    def _slopes_of(self, ufunc: Any, inputs: list[int], natures: list[Any]) -> Any:
        first, last = natures[0], natures[-1]
        if (first and not first.slopes) or (last and not last.slopes):
            return None
        (a, b), (c, d) = first.slopes if first else (0, 0), last.slopes if last else (0, 0)
        if ufunc is np.add:
            return a + c, b + d
        if ufunc is np.subtract:
            return a - c, b - d
        if ufunc is np.negative:
            return -a, -b
        if last and (first or ufunc is not np.multiply):
            return None
        other = self.graph.nodes[inputs[bool(first)]]
        factor = other if type(other) is float and other else 1.0  # A parameter counts as 1.
        factor = factor if ufunc is np.multiply else 1 / factor if ufunc is np.divide else 1
        return (a + c) * factor, (b + d) * factor

    @property
    def switches_in_t(self) -> bool:
        """Whether any switch reads t, and not s alone."""
        return any(self.graph.reads[index] & T for found in self._switches for index, _ in found)

    def _outlets(self) -> list[int]:
        """Return the nodes through which all that depends on time alone reaches the equation."""
        graph, outlets = self.graph, set(self.graph.exposed)
        used: set[int] = set()
        for index in range(graph.first, self._count):
            if type(node := graph.nodes[index]) is tuple:
                (used if self._is_of_time(index) else outlets).update(node[1:])
        timed = filter(self._is_of_time, range(graph.first, self._count))
        return [k for k in timed if k in outlets or k not in used]

    def _is_of_time(self, index: int) -> bool:
        return self.graph.reads[index] & ~BENDS in (T, S)

    def region(self) -> api.Tape | None:
        """Return a function of s and u that changes at each switch in u, if there are several."""
        graph, found = self.graph, {}
        for index in range(graph.first, self._count):
            if graph.reads[index] & (U | CALL | T) != U or type(graph.nodes[index]) is not tuple:
                continue
            rule = graph.nodes[index][0].rule
            if rule.switch is None or rule.levels is AT_WHOLE_NUMBERS:
                continue
            if type(argument := self._argument_of(index)) is Node:
                found[argument.index, id(rule.levels)] = argument, rule.levels
        if sum(len(levels) for _, levels in found.values()) < 2:
            return None
        total: Any = 0.0
        for k, (argument, levels) in enumerate(found.values()):
            # Logarithms of unlike numbers, so that no two changes cancel.
            counts = piecewise.steps(np.arange(len(levels) + 1) * np.log(np.pi + k))
            total = total + piecewise.Lookup(levels, counts)(argument)
        return graph.tape([total], times=1)

    def survey(
        self, axis: int | None, declared: Sequence[float], u: list[float], narrow: float
    ) -> api.Survey:
        """Return the survey between the first and the last of the `declared` edges.

        Pulses are sought at this u, and count if they are narrower than this share of the way.
        With no axis, nothing is sought. A survey that reads no parameter is kept, with all that it
        finds, for a problem that is solved again.
        """
        arguments = list(declared), u, narrow
        if axis in self._kept and self._kept[axis][0] == arguments:
            return self._kept[axis][1]
        survey = self._new_survey(axis, declared, u, narrow)
        derived = [] if axis is None else self._derived[axis]
        if not (survey.varies or any(self.graph.reads[index] & MEMBER for index in derived)):
            self._kept[axis] = arguments, survey
        return survey

    def _new_survey(
        self, axis: int | None, declared: Sequence[float], u: list[float], narrow: float
    ) -> api.Survey:
        if axis is None or not (self._switches[axis] or self._curved[axis]):
            return api.Survey(declared, [], None, None, narrow, False)
        graph, curved, outlets, pulses = self.graph, self._curved[axis], None, None

        def enclosure(indices: list[int]) -> api.Enclosure:
            return api.Enclosure(api.Tape(2, len(u), graph.nodes, indices), axis == LAG, u)

        found = self._switches[axis].values()
        switches = [api.Switch(enclosure([index]), levels, most) for index, levels, most in found]
        if switches and axis == TIME:
            outlets = api.Tape(2, 0, graph.nodes, self._outlets())
        if curved:
            pulses = api.Pulses(enclosure(curved + self._derived[axis]), len(curved))
        vary = any(graph.reads[index] & MEMBER for index in curved)
        return api.Survey(declared, switches, outlets, pulses, narrow, vary)

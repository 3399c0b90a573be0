"""Reads the user's functions into one graph: by tracing each, or else as a node that calls it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from _abelcore import api

from .._common.checks import Array
from .._trace.graph import HIDING, Graph, Node, Pair, Term, Terms, as_terms, real_terms
from .._trace.recorder import Obstacle
from .._trace.tracing import Probes, Trace, trace, value_at
from .calls import Repacked, call, times
from .compiled import parameter_table
from .fractional import SWEPT_AS
from .functions import UserFunction
from .probe import PLACES
from .problem import Problem

# Real equations, from which one Jacobian for a whole element beats a dense one for all its nodes.
# Such a system is not traced either: its functions work on whole vectors, as NumPy does best.
LARGE = 20
_DERIVATIVE_OF = {"psi": "dpsi", "integrand": "dintegrand"}
# At the probes, u is moved by about this share, so that it has no special value such as 0 or 1.
_OFF_ROUND = 0.0137


class Reader:
    """For the members whose parameters are in `swept`. Without `tracing`, all are called."""

    def __init__(self, problem: Problem, swept: Mapping[str, Array], tracing: bool) -> None:
        self.problem, self.tracing, self.all_swept = problem, tracing, swept
        self.params = problem._keywords
        self.swept = {key: x for key, x in swept.items() if key not in SWEPT_AS.values()}
        self.traces: dict[str, Trace] = {}  # of each function that has been read, by its role
        self._columns: dict[str, Any] = {}

    def begin(self, typical: Sequence[complex]) -> Terms:
        """Start the graph with an unknown for each of these typical values, and return them."""
        real = real_terms(typical, self.problem._complex)
        self.graph = Graph(len(real))
        (a, b), points = self.problem.interval, []
        for t, s in PLACES[:2]:
            u = [x + _OFF_ROUND * (x or 1) * math.cos(k + s) ** 2 for k, x in enumerate(real)]
            points.append([a + t * (b - a), a + s * (b - a), *u])
        self.probes = Probes((a, b), *points)
        unknowns: list[Term] = self.graph.u
        if self.problem._complex:
            unknowns = list(map(Pair, unknowns[::2], unknowns[1::2]))
        return as_terms(unknowns)

    def times(self, factor: NDArray[Any], values: Terms) -> Terms:
        """Multiply a vector of terms by a number, a diagonal or a matrix."""
        return times(self.graph, factor, values, self.problem._complex)

    def read(
        self,
        role: str,
        moments: list[Node],
        operands: list[Terms],
        shape: tuple[int, ...],
        allow_complex: bool = True,
    ) -> NDArray[Any]:
        """Return a function's value at these times and operands: terms, or a constant's numbers."""
        function = self.problem._functions[role]
        function.check_system(bool(shape))
        if function.constant is not None:
            return function.shaped_constant(shape)
        allow_complex &= self.problem._complex
        adapter = None
        if not function.compiled:
            adapter = function.adapter(self.params, self.swept, shape, allow_complex)
        if function.for_system is not None or not self.tracing:
            reason = "it is compiled" if self.tracing else "tracing is turned off"
            found = Trace(None, Obstacle(reason), True)
        else:
            assert adapter is not None
            arguments = [*moments, *map(self._operand, operands)]
            keywords = {key: self._column(key) for key in adapter.swept}
            found = trace(
                self.graph, adapter.function, arguments, keywords, shape, allow_complex, self.probes
            )
        self.traces[role] = found
        if found.terms is not None:
            self._check_unused_slopes(role, shape)
            return found.terms
        inputs = real_terms([x for terms in operands for x in terms.flat], self.problem._complex)
        handle = self._handle(function, adapter, len(moments), len(inputs), operands, shape)
        terms = call(self.graph, handle, [*moments, *inputs], shape, HIDING * found.hides)
        if self._has_slopes(role) and len(inputs) < LARGE:
            slopes = self.read(_DERIVATIVE_OF[role], moments, operands, shape * 2)
            self.graph.given_slopes[terms.flat[0].index] = slopes.reshape(terms.size, -1)
        return terms

    def _check_unused_slopes(self, role: str, shape: tuple[int, ...]) -> None:
        """A constant of the wrong shape is a mistake, though the traced function needs none."""
        if self._has_slopes(role):
            slopes = self.problem._functions[_DERIVATIVE_OF[role]]
            if slopes.constant is not None:
                slopes.shaped_constant(shape * 2)

    def _has_slopes(self, role: str) -> bool:
        """Whether the user gave its derivative. A complex function need not have one."""
        return _DERIVATIVE_OF.get(role) in self.problem._functions and not self.problem._complex

    def _operand(self, terms: Terms) -> Any:
        return value_at(terms, self.probes.traced) if terms.size >= LARGE else terms[()]

    def _column(self, key: str) -> Any:
        if key not in self._columns:
            self._columns[key] = self.graph.by_member(self.swept[key])[()]
        return self._columns[key]

    def _handle(
        self,
        function: UserFunction,
        adapter: Any,
        moments: int,
        unknowns: int,
        operands: list[Terms],
        shape: tuple[int, ...],
    ) -> api.Function:
        """Return the core's handle on a function that is not traced."""
        entries = math.prod(shape)
        if compiled := function.compiled:
            params = self.params if function.takes_any else {}
            table = parameter_table(params, self.swept, math.prod(self.problem._shape or shape[:1]))
            return api.CompiledFunction(moments, unknowns, entries, *compiled, table)
        varies, system = bool(adapter.swept), any(terms.ndim for terms in operands)
        if adapter.allow_complex or len(operands) > 1:
            shapes, entries = [x.shape for x in operands], entries * (1 + adapter.allow_complex)
            is_complex = self.problem._complex
            adapter = Repacked(adapter, shapes, is_complex, adapter.allow_complex, adapter.name)
            system = True
        return api.PythonFunction(moments, unknowns, entries, varies, adapter, system)

"""Hands a problem to the compiled core."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from _abelcore import api

from .._common.checks import Array, check_breakpoints
from .._trace.features import LAG, TIME, Features, is_of_lag
from .._trace.graph import (
    BENDS,
    CALL,
    HIDING,
    MEMBER,
    TIMES,
    Graph,
    Node,
    Term,
    U,
    reads,
    real_terms,
)
from .._trace.slopes import jacobian
from . import happenings
from .mass import read_with_mass
from .memory import read_with_memory
from .multiterm import read_multiterm
from .orders import without_zeros
from .problem import Problem
from .reader import LARGE, Reader
from .request import PLAIN, Request
from .statement import Statement, as_vector, read_equation
from .switches import can_freeze, freeze
from .system import Action, Layout, System
from .tangents import directions, probe, with_tangents

SCAN_POINTS = 512
_NO_SCHEDULE = np.empty((0, 2))

Slopes = tuple[list[Term], bool] | None  # a Jacobian by rows, and whether it is exact


class Reading(NamedTuple):
    """A problem as terms, with all that a request adds. The core's objects are made from this."""

    reader: Reader
    features: Features
    system: System
    slopes: Slopes
    delayed_slopes: Slopes
    large: Any  # the solver of a large system
    parts: dict[str, Any]  # the arguments of `api.Equation` that serve every run, once one is made

    @property
    def is_traced(self) -> bool:
        """Whether every function has been read into terms."""
        return not any(found.obstacle for found in self.reader.traces.values())


class Model(NamedTuple):
    """What the core is given, and what the façade needs to know of that."""

    equation: api.Equation
    events: api.Events | None
    layout: Layout
    is_frozen: bool  # It has switches in u, whose crossings become edges.
    slides: bool  # Its last state is the share of a sliding switch.
    has_moving_jumps: bool  # They give the tangents impulses.
    has_own_delays: bool  # They differ between members.


def read(reader: Reader, shape: tuple[int, ...], unsplit: bool = False) -> Statement:
    """Return the statement of a problem of any form, whose u has this shape."""
    if reader.problem._terms:
        return read_multiterm(reader, shape)
    if reader.problem._order is not None:
        return read_with_memory(reader, shape)
    if reader.problem._mass is not None:
        return read_with_mass(reader, shape, unsplit)
    return read_equation(reader, shape, unsplit)


def surveys(
    reader: Reader, features: Features, scan_points: int | None, edges: Any = ()
) -> tuple[api.Survey, api.Survey]:
    """Return those along time and along the lag, with these `edges` besides the breakpoints.

    With no scan, the mesh is given, and stays so.
    """
    problem, u = reader.problem, reader.probes.traced[2:]
    (a, b), narrow = problem.interval, 1 / (scan_points or SCAN_POINTS)
    inner = problem.breakpoints
    declared = [a, *(check_breakpoints([*inner, *edges], (a, b)) if len(edges) else inner), b]
    times = features.survey(TIME if scan_points else None, declared, u, narrow)
    return times, features.survey(LAG, [0, b - a], u, narrow)


def core_function(
    graph: Graph, terms: list[Term], times: list[Node], takes_u: bool
) -> api.Function:
    """Return the core's handle on these real terms, as a function of these arguments."""
    unknowns, results = graph.unknowns * takes_u, [graph.index(term) for term in terms]
    nodes = [graph.nodes[index] for index in results]
    if all(type(node) is float for node in nodes):
        return api.Constant(len(times), unknowns, nodes)
    inputs = (*(time.index for time in times), *range(2, 2 + unknowns))
    if type(nodes[0]) is tuple and nodes[0][1:] == inputs:
        called = nodes[0][0]  # If the terms are just one call, the core can make that itself.
        entries = called.entries if isinstance(called, api.Function) else 0
        if results == list(range(results[0], results[0] + entries)):
            return called
    return api.Tape(len(times), unknowns, graph.nodes, results)


def _reader(
    problem: Problem,
    shape: tuple[int, ...],
    swept: Mapping[str, Array],
    trace: bool,
    request: Request,
    live: Mapping[str, Array],
) -> Reader:
    if not (request.wrt or request.events):
        return Reader(problem, swept, trace, live)
    initial = {"u0", "du0"} - problem.params.keys() - swept.keys()
    varied = [name for name in request.wrt if name not in initial]
    updated = happenings.updated_names(problem, shape, swept, request.events)
    resets = any(event.reset is not None for event in request.events)
    return Reader(problem, swept, trace, live, varied, updated, resets)


def _system(reader: Reader, shape: tuple[int, ...], statement: Statement, guards: Any) -> System:
    """Return the equation and its delays in real terms, with these guards."""
    problem, graph, paired = reader.problem, reader.graph, reader.problem._complex
    guess = np.ones(len(statement.f), object)
    if problem._derivative is None:
        guess = as_vector(reader.read("guess", [graph.t], [], shape))
    orders = statement.orders.repeat(1 + (paired and statement.orders.shape[1] > 1), axis=1)
    roles = np.zeros(reader.states, np.uint8)
    roles += (orders[0] == 0) * np.uint8(api.ALGEBRAIC)
    initial = [x for key in reader.updated for x in np.ravel(np.array(reader.column(key), object))]
    delays, past = happenings.read_delays(reader, shape, statement) if problem._delays else ([], [])
    return System(
        graph,
        Layout(reader.states, len(initial), problem._delays),
        without_zeros(orders),
        roles,
        statement.general,
        real_terms(statement.f, paired),
        list(statement.kernel.repeat(1 + (paired and len(statement.kernel) > 1))),
        None if statement.psi is None else real_terms(statement.psi, paired),
        real_terms(guess, paired),
        delays,
        past,
        initial,
        guards,
    )


def _actions(reader: Reader, shape: tuple[int, ...], system: System, request: Request) -> System:
    """Return the system with what its events do. An algebraic state follows the others' jumps."""
    actions: list[Action | None] = []
    for k in happenings.guarded_first(request.events):
        action = happenings.read_action(reader, shape, k, request.events[k])
        if action and system.roles.any():
            if reader.resets and reader.states > reader.u(shape).size * (
                1 + reader.problem._complex
            ):
                raise ValueError(
                    "a reset needs a mass matrix whose rows, other than those of zeros, each "
                    "determine the derivative of a component"
                )
            jumps = [0.0 if role else x for x, role in zip(action.jumps, system.roles, strict=True)]
            action = action._replace(jumps=jumps)
        actions.append(action)
    return replace(system, actions=actions)


@np.errstate(all="ignore")  # Trial values may leave a function's domain.
def read_problem(
    problem: Problem,
    live: Mapping[str, Array],
    *,
    shape: tuple[int, ...],
    swept: Mapping[str, Array],
    request: Request = PLAIN,
    trace: bool = True,
    unsplit: bool = False,
) -> Reading:
    """Read it for one solve, or for the members whose parameters are in `swept`.

    With `unsplit`, kernel · psi is multiplied out, for a scheme that does not use the split. A
    complex equation becomes a real one of twice the size, so no function need be holomorphic.
    """
    reader = _reader(problem, shape, swept, trace, request, live)
    statement = read(reader, shape, unsplit)
    guards = [
        happenings.read_guard(reader, shape, k, event)
        for k, event in enumerate(request.events)
        if callable(event.when)
    ]
    features, size = Features(reader.graph), shape[0] if shape else 1
    is_rewritten = problem._complex or problem._terms or problem._order is not None
    if unsplit and reader.states > 1 and (problem.kind == "first" or is_rewritten):
        raise ValueError("method='gauss' is for one real equation, not for a system")
    if problem._sparsity is not None and problem._sparsity.shape != (size, size):
        raise ValueError(
            f"jac_sparsity must have shape {size, size}, not {problem._sparsity.shape}"
        )
    system = _system(reader, shape, statement, guards)
    if request.events:
        system = _actions(reader, shape, system, request)
    along = directions(reader, statement, request.wrt) if request.wrt else []
    along += [probe(reader, system, request.sizes)] if request.probes else []  # type: ignore[arg-type]
    if request.freezes and can_freeze(problem, reader.states, system.general):
        system, copy = freeze(system, request.slides)
        along = [direction.copied(copy) for direction in along]
    if along:
        system = with_tangents(system, along, problem, request)
    if reader.states < LARGE or system.psi is None or system.general:
        return Reading(reader, features, system, *_slopes(system), None, {})
    from .sparse import large_solver  # SciPy's sparse matrices are slow to import

    as_given = statement.is_plain and not problem._complex and not (along or reader.updated)
    large = large_solver(reader, size, system.layout, as_given)
    return Reading(reader, features, system, None, None, large, {})


def _slopes(system: System) -> tuple[Slopes, Slopes]:
    """Return the Jacobians of psi in the states, and in their delayed values."""
    graph, layout, terms = system.graph, system.layout, system.psi or []
    own = range(layout.states if system.staggered else len(system.f))
    slopes = jacobian(graph, terms[: len(own)], own, system.sizes) if terms else None
    if not (slopes and layout.delays and len(own) == layout.states and not system.general):
        return slopes, None
    places = [k for delay in range(layout.delays) for k in layout.of_states(0, delay)]
    return slopes, jacobian(graph, terms[: len(own)], places, system.sizes)


@np.errstate(all="ignore")
def core_model(
    reading: Reading,
    request: Request = PLAIN,
    scan_points: int | None = SCAN_POINTS,
    watcher: Callable[[float], None] | None = None,
) -> Model:
    """Make the core's objects for one run."""
    (reader, features, system, *_), events = reading, request.events
    schedule = happenings.schedule(events, reader.problem.interval) if events else _NO_SCHEDULE
    edges = [*schedule[:, 0], *[request.resumes_at] * (request.resumes_at is not None)]
    equation = _equation(reading, *surveys(reader, features, scan_points, edges), watcher)
    return Model(
        equation,
        _events(system, request, schedule) if events or system.jumps else None,
        system.layout,
        bool(system.jumps),
        system.slides,
        system.speeds is not None,
        bool(reads(system.delays) & MEMBER),
    )


def core_equation(
    problem: Problem,
    shape: tuple[int, ...],
    swept: Mapping[str, Array],
    *,
    trace: bool = True,
    **options: Any,
) -> api.Equation:
    """Return just the equation of the model that has no events, tangents or frozen switches."""
    reading = read_problem(problem, {}, shape=shape, swept=swept, trace=trace)
    return core_model(reading, **options).equation


def _function(system: System, terms: list[Term], *moments: Node, takes_u: bool = False) -> Any:
    """Return the core's handle on some terms, or None for none. Settings count as unknowns."""
    if not terms:
        return None
    takes_u = takes_u or bool(system.layout.settings and reads(terms) & U)
    return core_function(system.graph, terms, list(moments), takes_u)


def _equation(
    reading: Reading,
    times: api.Survey,
    lags: api.Survey,
    watcher: Callable[[float], None] | None,
) -> api.Equation:
    system, members, inputs = reading.system, reading.reader.members, None
    if not reading.parts:
        reading.parts.update(_parts(reading))
    if system.layout.settings or system.layout.delays:
        terms = (system.initial, system.delays, system.past)
        inputs = api.Inputs(len(system.f), *(_function(system, x, system.graph.t) for x in terms))
    orders = system.orders if len(system.orders) == members else system.orders.repeat(members, 0)
    return api.Equation(
        times=times, lags=lags, alphas=orders, inputs=inputs, watcher=watcher, **reading.parts
    )


def _parts(reading: Reading) -> dict[str, Any]:
    """Return the functions of an equation as the core calls them, and what is known of them."""
    reader, features, system, slopes, delayed, large, _ = reading
    problem, graph, layout, terms = reader.problem, system.graph, system.layout, system.psi or []
    moments = [graph.t, graph.s] if system.general else [graph.s]
    if len(system.kernel) == 1:
        kernel = _function(system, system.kernel, graph.t, graph.s)
    else:  # The core wants a value for each member too.
        unknowns = graph.unknowns if reads(system.kernel) & U else 0
        results = [graph.index(term) for term in system.kernel]
        kernel = api.Tape(2, unknowns, graph.nodes, results, varies=True)
    in_psi, hiding = reads(terms), HIDING | TIMES * features.hides
    guided = problem._functions["guess"].constant is None
    is_own_graph = graph is reader.graph and graph.unknowns == reader.states
    return {
        "f": _function(system, system.f, graph.t),
        "kernel": kernel,
        "psi": _function(system, terms, *moments, takes_u=True),
        "dpsi": slopes and _function(system, slopes[0], *moments, takes_u=True),
        "guess": _function(system, system.guess, graph.t),
        "second_kind": problem.kind == "second",
        "general": system.general,
        # The second kind starts from f, unless the user has named a guess.
        "guided": guided or (problem.kind == "second" and problem._guessed),
        "elapsed": problem._derivative is not None,
        "alpha_varies": "alpha" in reader.swept,
        "normalised": problem._derivative is not None,
        "exact_slopes": bool(slopes and slopes[1]),
        "hides": (reads(system.f) & hiding, in_psi & hiding, reads(system.kernel) & hiding),
        "psi_reads_time": bool(in_psi & TIMES),
        "psi_bends": bool(in_psi & BENDS or layout.delays),
        "traced": reading.is_traced,
        "paired": problem._complex,
        "bounded": bool(problem._terms) or problem._order is not None,
        "kernel_of_lag": len(system.kernel) == 1 and is_of_lag(graph, system.kernel[0]),
        "delayed_slopes": delayed and _function(system, delayed[0], graph.s, takes_u=True),
        "roles": system.roles.tobytes(),
        "tangents": layout.blocks - 1 if system.staggered else 0,
        "order_slopes": system.order_slopes,
        "speeds": _function(system, system.speeds or [], graph.s, takes_u=True),
        "large": large,
        "region": features.region() if is_own_graph and not system.general else None,
    }


def _events(system: System, request: Request, schedule: Array) -> api.Events:
    events = [request.events[k] for k in happenings.guarded_first(request.events)]
    layout, now = system.layout, system.graph.s
    return api.Events(
        _function(system, system.guards, now, takes_u=True),
        np.array([event.direction for event in events if callable(event.when)], float),
        bool(reads(system.guards) & (TIMES | CALL) or layout.delays),
        [x and _function(system, x.jumps + x.settings, now, takes_u=True) for x in system.actions],
        np.array([event._limit for event in events], float),
        schedule,
        np.array(system.jumps, float),
        layout.settings - len(system.jumps) - system.slides,
        system.slides,
        layout.blocks - 1,
    )

"""Adds tangents to a system: the derivatives of its solution along some directions.

Each solves the linearised equation, and is held to the tolerance on the mesh of the solution.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from _abelcore import api

from .._common.checks import Array
from .._trace import piecewise
from .._trace.copying import Copy
from .._trace.graph import CALL, TIMES, Node, Term, U, each, reads, real_terms, where
from .._trace.operations import AT_WHOLE_NUMBERS
from .._trace.slopes import Chain, Gradient
from .alarm import Alarm
from .fractional import initial_tables
from .problem import Problem
from .reader import LARGE, Reader
from .request import NoGradient, Request
from .statement import Statement
from .switches import can_freeze, moving_switches
from .system import Action, System
from .values import value_of

_ON_SWITCH = 1e-9  # of the interval: an edge this near a switch is that switch


@dataclass
class Direction:
    """What moves along one direction, in the graph of the system before it has tangents."""

    seeds: list[Term] = field(default_factory=list)  # the nodes that move at unit speed
    f: list[Term] | None = None  # the derivative of f in an initial value
    orders: Array | None = None  # the slope of each state's order
    is_probe: bool = False

    def copied(self, copy: Callable[..., list[Term]]) -> "Direction":
        """Return it for a system whose terms have been copied so."""
        return replace(self, seeds=copy(self.seeds), f=self.f and copy(self.f))


def shape_of(problem: Problem, swept: Any, name: str) -> tuple[int, ...]:
    """Return the shape of one member's value for a name."""
    if name in swept:
        return tuple(swept[name].shape[1:])
    if name in ("u0", "du0") and name not in problem.params:
        count = initial_tables(problem.f, swept)[1].shape[1] if name == "du0" else 1
        return (count,) * (count > 1) + (problem._shape or ())
    return np.shape(value_of(problem, name))


def directions(reader: Reader, statement: Statement, names: Sequence[str]) -> list[Direction]:
    """Return one for each entry of the value of each name."""
    problem, found = reader.problem, []
    states = len(statement.f)
    for name in names:
        count = math.prod(shape_of(problem, reader.all_swept, name))
        if name in reader.varied and name != "orders":
            nodes = np.array(reader.column(name), object, ndmin=1).ravel()
            entries = [Direction([getattr(node, "real", node)]) for node in nodes]
        else:
            entries = [Direction() for _ in range(count)]
        if name == "alpha" or name == "orders" in reader.varied:
            slopes = np.eye(count, states) if count > 1 else np.ones((1, states))
            if statement.order_slopes is not None:
                slopes = statement.order_slopes
                slopes = slopes if count > 1 else slopes.sum(axis=0, keepdims=True)
            for entry, row in zip(entries, slopes, strict=True):
                entry.orders = row.repeat(1 + problem._complex)
        elif name not in reader.varied:
            assert statement.start is not None
            for k, entry in enumerate(entries):
                u0, du0 = (
                    np.zeros(x[:1].shape) for x in initial_tables(problem.f, reader.all_swept)
                )
                (u0 if name == "u0" else du0).flat[k] = 1
                entry.f = real_terms(statement.start(u0, du0), problem._complex)
        found += entries
    return found


def probe(reader: Reader, system: System, sizes: Array) -> Direction:
    """Return a direction that perturbs f in every state, irregularly and all along the interval."""
    graph, (a, b) = system.graph, reader.problem.interval
    weights = np.cos(np.arange(system.layout.states) ** 2 + 0.3) * (system.roles == 0)
    elapsed = graph.t if reader.problem._derivative else graph.t - a
    sizes = np.where(sizes > 0, sizes, sizes.max() or 1)[:, : len(weights)]
    return Direction(
        f=list(graph.by_member(sizes * weights) * (1 + elapsed / (b - a))), is_probe=True
    )


def with_tangents(
    system: System, along: list[Direction], problem: Problem, request: Request
) -> System:
    """Return the system with a block for each direction."""
    old, layout = system.layout, system.layout._replace(blocks=1 + len(along))
    graph = layout.new_graph()
    copy = system.copier(graph, layout)
    base = system.mapped(graph, layout, copy)
    moved: dict[int, Gradient] = {}
    for p, direction in enumerate(along):
        for node in copy(direction.seeds):
            moved.setdefault(node.index, {})[p] = 1.0
    own = layout.places_of(old)
    seeds: dict[int, Gradient] = {2 + k: {} for k in own} | moved
    for p in range(len(along)):
        for k, tangent in zip(own, base.unknowns(layout.places_of(old, 1 + p)), strict=True):
            seeds[2 + k][p] = tangent
    base = replace(base, sizes=_sizes(base, moved, request.sizes))
    alarms: dict[int, Alarm] = defaultdict(lambda: Alarm(graph, request.rtol))
    chain = Chain(graph, seeds, base.sizes, None if along[0].is_probe else alarms)

    def tangents(terms: list[Term], in_probe: bool = True) -> list[list[Term]]:
        rows = chain(terms)
        return [
            [row.get(p, 0.0) if in_probe or not x.is_probe else 0.0 for row in rows]
            for p, x in enumerate(along)
        ]

    def joined(terms: list[Term], in_probe: bool = True) -> list[Term]:
        return [x for block in (terms, *tangents(terms, in_probe)) for x in block]

    slopes = np.array([np.zeros(old.states) if x.orders is None else _padded(x.orders, old.states)
                       for x in along]) * (base.roles == 0)  # fmt: skip
    if any(chain(base.delays)):
        raise NoGradient("there is no gradient in a parameter that a delay takes")
    base = _in_solvable_form(base, problem, any(chain(base.kernel)), slopes.any(), request)
    f, past, psi = tangents(base.f), tangents(base.past), tangents(base.psi or [])
    for p, direction in enumerate(along):
        if direction.f is not None:
            f[p] = list(_padded(np.array(copy(direction.f), object), old.states))
            if base.past and (direction.is_probe or "past" not in problem._functions):
                start = 0.0 if problem._derivative else problem.interval[0]
                past[p] = Copy(graph, graph, [graph.t * 0.0 + start, graph.s, *graph.u])(f[p])
        if base.general and slopes[p].any():
            psi[p] = list(psi[p] + slopes[p] * _logarithms(base, problem) * np.array(base.psi))
    staggered = problem.kind == "second" and not base.general and old.states < LARGE
    noisy = api.DIFFERENCED * chain.has_differences
    roles = [base.roles | noisy | api.ROUGH * x.is_probe for x in along]
    # Blocks that share their orders share their weights, unless each state has its own kernel.
    is_tiled = base.orders.shape[1] > 1 and (not staggered or len(base.kernel) > 1)
    return replace(
        base,
        orders=np.tile(base.orders, layout.blocks) if is_tiled else base.orders,
        roles=np.concatenate([base.roles, *roles]).astype(np.uint8),
        f=sum(f, base.f),
        kernel=base.kernel * (layout.blocks if len(base.kernel) > 1 else 1),
        psi=base.psi and sum(psi, base.psi),
        guess=base.guess + [0.0] * (old.states * len(along)),
        past=sum(past, base.past),
        initial=joined(base.initial),
        guards=joined(base.guards, False),
        actions=[x and Action(joined(x.jumps), joined(x.settings)) for x in base.actions],
        staggered=staggered,
        order_slopes=slopes if slopes.any() and not base.general else None,
        speeds=None if along[0].is_probe else _speeds(base, moved, len(along), problem),
    )


def _padded(values: Any, size: int) -> Any:
    """Add a 0 for the share of a sliding switch, if there is one."""
    return np.append(values, np.zeros(size - len(values)))


def _sizes(system: System, moved: dict[int, Gradient], means: Array | None) -> dict[int, Term]:
    """Return the typical size of each state and parameter, by its index in the graph."""
    graph, layout = system.graph, system.layout
    sizes: dict[int, Term] = {k: np.abs(graph.nodes[k]).mean() or 1.0 for k in moved}
    if means is not None:
        typical = graph.by_member(np.where(means > 0, means, means.max() or 1))
        for delay in (None, *range(layout.delays)):
            sizes.update(zip(np.add(layout.of_states(0, delay), 2).tolist(), typical, strict=False))
    return sizes


def _in_solvable_form(
    system: System, problem: Problem, kernel_moves: bool, order_moves: bool, request: Request
) -> System:
    """Multiply out kernel · psi, unless the tangents can share that split with the states."""
    states = system.unknowns(system.layout.of_states())
    if kernel_moves and not reads(system.kernel) & TIMES:  # It is only a factor of psi.
        psi = np.array(system.kernel, object) * np.array(system.psi or states, object)
        system, kernel_moves = replace(system, kernel=[1.0], psi=list(psi)), False
    if problem.kind == "first":
        unsplit = kernel_moves or order_moves or system.psi is not None
    else:
        unsplit = kernel_moves or (order_moves and system.layout.states >= LARGE)
        system = replace(system, psi=system.psi or states)
    if system.general or not unsplit:
        return system
    if request.is_optional:
        raise NoGradient("the tangents would need a general integrand, which is slow")
    if system.layout.states >= LARGE:
        raise NoGradient(
            f"from {LARGE} equations on, there is no gradient in an order or in a parameter of "
            "the kernel"
        )
    psi = np.array(system.kernel, object) * np.array(system.psi or states, object)
    return replace(system, general=True, kernel=[1.0], psi=list(psi))


def _logarithms(system: System, problem: Problem) -> Any:
    """Return the derivative of each state's singular factor in its order, over that factor."""
    graph = system.graph
    logarithms = np.full(system.layout.states, np.log(graph.t - graph.s))
    if problem._derivative is None:
        return logarithms
    from scipy.special import digamma

    return logarithms - each(digamma, graph.by_member(system.orders))


def _may_jump(doer: Any) -> bool:
    return bool(doer.rule.stepwise) or isinstance(doer, api.Remainder)


def _speeds(system: System, moved: dict[int, Gradient], count: int, problem: Problem) -> Any:
    """Return how fast the edge at s moves along each direction, or None if no jump ever moves."""
    graph, terms = system.graph, [*system.f, *(system.psi or [])]
    chain = Chain(graph, {0: {count: 1.0}, 1: {count: 1.0}} | moved, {})
    speeds, moves = [0.0] * count, any(system.jumps)
    moves |= any(system.actions) and len(system.guards) > len(system.jumps) + 2 * system.slides
    for index in api.needed(graph.nodes, [graph.index(term) for term in terms]):
        node = graph.nodes[index]
        if type(node) is not tuple or graph.reads[index] & (U | CALL) or not node[0].rule.switch:
            continue
        argument = node[0].rule.switch(*map(graph.term, node[1:]), Node(graph, index))
        if not (_may_jump(node[0]) and reads([argument]) & TIMES):
            continue
        slopes = dict(chain([argument])[0])
        rate = slopes.pop(count, 0.0)
        if slopes:
            moves, offset = True, argument - _nearest_level(argument, node[0].rule.levels)
            is_here = np.absolute(offset) < _ON_SWITCH * np.ptp(problem.interval) * np.absolute(
                rate
            )
            speeds = [where(is_here, -slopes.get(p, 0.0) / rate, x) for p, x in enumerate(speeds)]
    unfrozen = moving_switches(graph, terms, system.layout.of_settings())
    if any(_may_jump(graph.nodes[k][0]) for k in unfrozen):
        raise NoGradient(
            "there is no gradient through a jump that depends on u, unless it is a comparison or a "
            "sign in the traced psi or rhs of a small system of the second kind"
        )
    if not moves:
        return None
    is_plain = can_freeze(problem, system.layout.states, system.general)
    is_counted_twice = reads(terms) & CALL and reads(speeds)  # A difference would see the jump too.
    if not is_plain or is_counted_twice or system.roles.any() or system.delays:
        raise NoGradient(
            "a jump or an event moves with these parameters. Its gradient needs a small system of "
            "the second kind that is traced, with no delay, constraint or sliding"
        )
    return Copy(graph, graph, [graph.s, graph.s, *graph.u])(speeds)


def _nearest_level(argument: Term, levels: Array | None) -> Term:
    if levels is AT_WHOLE_NUMBERS:
        return np.rint(argument)
    assert levels is not None
    if len(levels) == 1:
        return levels[0]
    return piecewise.Lookup((levels[1:] + levels[:-1]) / 2, piecewise.steps(levels))(argument)

"""Derivatives in u, as further nodes of the graph, by the chain rule from the inputs forwards."""

from collections.abc import Iterable, Sequence
from typing import Any

from _abelcore import api

from .graph import WHERE, Graph, Node, Pair, Term, U, parts, where
from .operations import Untraceable

Gradient = dict[int, Term]  # by the number of the unknown; those that are missing are 0


def jacobian(graph: Graph, terms: Sequence[Term]) -> tuple[list[Term], bool] | None:
    """Return ∂terms[i]/∂u[k] by rows, and whether that is exact; or None if it is not known.

    It is not exact if it rests on slopes that the user gave for a function that is not traced.
    """
    results = [graph.index(term) for term in terms]
    gradients: dict[int, Gradient] = {2 + k: {k: 1.0} for k in range(graph.unknowns)}
    exact = True
    try:
        for index in api.needed(graph.nodes, results):
            if graph.reads[index] & U and type(graph.nodes[index]) is tuple:
                exact &= index not in graph.given_slopes
                gradients.update(enumerate(_of_outputs(graph, index, gradients), index))
    except Untraceable:
        return None
    rows = [gradients.get(index, {}) for index in results]
    return [row.get(k, 0.0) for row in rows for k in range(graph.unknowns)], exact


def _of_outputs(graph: Graph, index: int, gradients: dict[int, Gradient]) -> list[Gradient]:
    """Return the gradient of each output of one instruction."""
    doer, *inputs = graph.nodes[index]
    known = [gradients.get(k, {}) for k in inputs]
    if doer is WHERE:  # a product would let NaN through from the side that is not chosen
        condition, chosen, other = Node(graph, inputs[0]), known[1], known[2]
        return [
            {k: where(condition, chosen.get(k, 0.0), other.get(k, 0.0)) for k in chosen | other}
        ]
    if isinstance(doer, api.Function):
        if index not in graph.given_slopes:
            raise Untraceable
        return [_combined(zip(row, known[doer.times :])) for row in graph.given_slopes[index]]  # noqa: B905
    terms = [graph.term(k) for k in inputs]
    if isinstance(doer, api.ComplexLoop):
        return _of_holomorphic(doer, terms, known, Pair(Node(graph, index), Node(graph, index + 1)))
    arguments = (*terms, Node(graph, index))
    return [_combined((_slope(doer, k, arguments), x) for k, x in enumerate(known) if x)]


def _of_holomorphic(doer: Any, terms: list[Term], known: list[Gradient], result: Pair) -> Any:
    """By the Cauchy–Riemann equations, one complex slope serves both parts."""
    arguments, changes, operands = [], [], iter(zip(terms, known, strict=True))
    for count in doer.argument_parts:
        (real, of_real), (imag, of_imag) = next(operands), next(operands) if count > 1 else (0, {})
        arguments.append(Pair(real, imag) if count > 1 else real)
        changes.append((of_real, of_imag))
    real_terms, imag_terms = [], []
    for k, (of_real, of_imag) in enumerate(changes):
        if of_real or of_imag:
            a, b = parts(_slope(doer, k, (*arguments, result)))
            real_terms += [(a, of_real), (-b, of_imag)]
            imag_terms += [(b, of_real), (a, of_imag)]
    return [_combined(real_terms), _combined(imag_terms)]


def _slope(doer: Any, argument: int, values: Sequence[Term]) -> Term:
    slopes = doer.rule.slopes
    if argument >= len(slopes) or slopes[argument] is None:
        raise Untraceable
    return slopes[argument](*values)


def _combined(products: Iterable[tuple[Term, Gradient]]) -> Gradient:
    """Return the sum of some factors times gradients."""
    total: Gradient = {}
    for factor, gradient in products:
        if type(factor) is not Node and factor == 0:
            continue
        for k, slope in gradient.items():
            change = factor if type(slope) is float and slope == 1 else factor * slope
            total[k] = total[k] + change if k in total else change
    return total

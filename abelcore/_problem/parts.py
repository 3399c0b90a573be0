"""The functions of an equation in the core's layout, and ways to make new ones out of them.

Arrays are [point][component...][member], with no member axis if there is only one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _abelcore import api

from .._common.checks import Array
from .compiled import Compiled


@dataclass(eq=False)
class Part:
    """A function of some of (t, s, u), whose value at one point has the shape `lead`.

    It is a constant, compiled, or an adapter that takes a list of arrays. `varies` says that it
    differs between members.
    """

    arity: int
    takes_u: bool
    lead: tuple[int, ...]
    varies: bool = False
    constant: NDArray[Any] | None = None
    compiled: Compiled | None = None
    adapter: Any = None

    def __call__(self, *arguments: Array) -> NDArray[Any]:
        """Return values that broadcast to the full shape. A compiled part cannot be called."""
        if self.constant is not None:
            return self.constant.reshape(1, *self.lead, *(1,) * (arguments[0].ndim - 1))
        values: NDArray[Any] = self.adapter([x.copy() for x in arguments])
        return values

    def handle(self) -> api.Function:
        """Return the core's handle on it."""
        address, takes_pointer, user_data, _ = self.compiled or (0, False, 0, False)
        return api.Function(
            self.arity,
            self.takes_u,
            len(self.lead),
            self.varies,
            constant=self.constant,
            adapter=self.adapter,
            address=address,
            takes_pointer=takes_pointer,
            user_data=user_data,
        )


@dataclass(eq=False)
class _Composite:
    """The adapter of a part that is made of others."""

    function: Callable[..., Any]
    takes_u: bool
    lead: tuple[int, ...]
    varying: Sequence[Any]  # adapters that depend on the members
    width: int = 1
    name: str = field(default="a function", init=False)
    direct: None = field(default=None, init=False)

    def select(self, members: NDArray[np.intc]) -> None:
        self.width = len(members)
        for adapter in self.varying:
            adapter.select(members)

    def __call__(self, arguments: Sequence[Array]) -> NDArray[Any]:
        shape = (len(arguments[0]), *self.lead)
        if arguments[0].ndim > 1:
            shape += (arguments[-1].shape[-1] if self.takes_u else self.width,)
        values = self.function(*arguments)
        return np.ascontiguousarray(
            values if values.shape == shape else np.broadcast_to(values, shape)
        )


def compose(
    function: Callable[..., Any],
    arity: int,
    takes_u: bool,
    lead: tuple[int, ...],
    *used: Part,
    varies: bool = False,
) -> Part:
    """Return the part that a function of arrays makes, by calling the parts that are `used`."""
    varying = [part.adapter for part in used if part.varies]
    adapter = _Composite(function, takes_u, lead, varying)
    return Part(arity, takes_u, lead, varies or bool(varying), adapter=adapter)


def constant(value: Any, arity: int = 1) -> Part:
    """Return the part that always has this value."""
    return Part(arity, False, np.shape(value), constant=np.asarray(value))


class _Rows:
    """The adapter of a constant that differs between members."""

    def __init__(self, table: NDArray[Any]) -> None:
        self.table = table

    def select(self, members: NDArray[np.intc]) -> None:
        self.selected = self.table[members].T if len(members) > 1 else self.table[members[0]]

    def __call__(self, arguments: Sequence[Array]) -> NDArray[Any]:
        return np.asarray(self.selected)[None]


def by_member(table: NDArray[Any]) -> Part:
    """Return the constant table[member], for other parts to use. One row serves all members."""
    if len(table) == 1:
        return constant(table[0])
    return Part(1, False, table.shape[1:], True, adapter=_Rows(table))


def stack(blocks: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Join values of [point][component][member] by their components, broadcasting the rest."""
    points, *members = map(max, zip(*(x.shape[:1] + x.shape[2:] for x in blocks), strict=True))
    joined = np.empty((points, sum(x.shape[1] for x in blocks), *members), np.result_type(*blocks))
    first = 0
    for block in blocks:  # far quicker than np.broadcast_to, at the sizes of one element
        joined[:, first : first + block.shape[1]] = block
        first += block.shape[1]
    return joined


def as_vector(values: NDArray[Any], lead: tuple[int, ...]) -> NDArray[Any]:
    """Give values a component axis, if their `lead` has none."""
    return values if lead else values[:, None]


def from_vector(values: NDArray[Any], lead: tuple[int, ...]) -> NDArray[Any]:
    """Undo `as_vector`."""
    return values if lead else values[:, 0]


def times(factor: NDArray[Any], rank: int, values: NDArray[Any]) -> NDArray[Any]:
    """Multiply vectors by a number, a diagonal or a matrix, as the factor's rank says."""
    if rank == 2:
        product: NDArray[Any] = np.einsum("pij...,pj...->pi...", factor, values)
        return product
    return (factor if rank else factor[:, None]) * values


def is_singular(matrix: NDArray[Any]) -> bool:
    """Whether a matrix is singular to rounding, whatever the units of its rows and columns."""
    if not np.isfinite(matrix).all():
        return False
    for axis in (1, 0):
        sizes = abs(matrix).max(axis=axis, keepdims=True)
        matrix = matrix / np.where(sizes > 0, sizes, 1)
    return bool(np.linalg.matrix_rank(matrix) < len(matrix))

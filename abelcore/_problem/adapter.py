"""Makes any Python function take arrays and return a float array of the right shape."""

import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._common.checks import Array, number_array

_SCALAR_ONLY = ("ambiguous", "scalar", "dimension", "broadcast", "array", "shape")
_OUTSIDE_DOMAINS = (
    ("sqrt", -1.0), ("log", -1.0), ("log", 0), ("log1p", -2.0), ("asin", 2.0), ("acosh", 0.0),
    ("atanh", 2.0), ("gamma", -1.0), ("sin", math.inf), ("pow", -1.0, 0.5), ("fmod", 1.0, 0.0),
)  # fmt: skip
_PLAIN_NUMBERS = frozenset((float, int, bool, np.float64, np.int64, np.bool_))
# A system starts with one u at every point, where a sum or a product along the wrong axis agrees
# with the right one. So its style is checked until this many calls have had values that vary.
_PROOFS = 4
_VARIED = 1e-4  # relative; far above a difference step, and above the tolerance of the check
_SAME = 1e-6  # relative difference within which two ways of calling a function agree
# Where in a call its values are checked. One value throughout may come from `np.all` over the
# times, which is right except inside a window, so the first such call is checked all along.
_SPOTS, _ALL_ALONG = (0, 0.7), np.linspace(0, 1, 24)
# One point three times over, with u moved unequally up and down around it.
_THRICE, _APART = np.full(3, -1), np.array([0.02, 0, -0.01])


class Style(Enum):
    """Ways of calling a function, fastest first."""

    BROADCAST = auto()  # points down the rows, members across the columns
    FLAT = auto()  # 1-D arrays of one length
    BY_MEMBER = auto()  # 1-D arrays, and numbers for the parameters
    BY_POINT = auto()  # numbers


class ShapeError(ValueError):
    """A function returned an array that does not match its arguments."""


def _may_be_scalar_only(error: Exception) -> bool:
    return (
        isinstance(error, TypeError | ValueError | IndexError | AttributeError)
        or type(error).__name__ == "TypingError"  # Numba's
    )


def _refuses_arrays(error: Exception) -> bool:
    return any(word in str(error) for word in _SCALAR_ONLY)


@cache
def _domain_errors() -> tuple[str, ...]:
    """How `math` starts its messages for them. That depends on the version, so it is asked."""
    messages = []
    for name, *arguments in _OUTSIDE_DOMAINS:
        try:
            getattr(math, name)(*arguments)
        except ValueError as error:
            messages.append(str(error).partition(", got")[0])
    return tuple(messages)


def is_outside_domain(error: Exception) -> bool:
    """Whether scalar code raised this where NumPy would have returned NaN or infinity."""
    return isinstance(error, OverflowError | ZeroDivisionError) or (
        type(error) is ValueError and str(error).startswith(_domain_errors())
    )


def _is_row_or_column(shape: tuple[int, ...]) -> bool:
    """Whether this is a vector in the form of a matrix, as SymPy has them."""
    return len(shape) == 2 and 1 in shape


def _is_ready(values: Any, shape: tuple[int, ...]) -> bool:
    return type(values) is np.ndarray and values.shape == shape and values.dtype.char == "d"


def _copied(vector: Any) -> Any:
    if type(vector) in (list, tuple) and _PLAIN_NUMBERS.issuperset(map(type, vector)):
        return np.array(vector, float)
    return vector.copy() if type(vector) is np.ndarray else None


def _varies(values: Array) -> bool:
    return bool(abs(values[-1] - values[0]).max() > _VARIED * abs(values[-1]).max())


class Adapter:
    """Finds the fastest style that a function understands, on its first calls, and keeps to it.

    The core passes and expects (point, *components, member), with no member axis if there is only
    one. Users see the components first. `lead` is the shape of the value at one point.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        name: str,
        *,
        takes_u: bool = False,
        lead: tuple[int, ...] = (),
        allow_complex: bool = False,
        fixed: Mapping[str, Any],
        swept: Mapping[str, Array] | None = None,
        by_member: bool = False,
    ) -> None:
        self.function = partial(function, **fixed) if fixed else function
        self.name, self.takes_u, self.lead = name, takes_u, lead
        self.swept, self.allow_complex = swept or {}, allow_complex
        self.fastest_wide = Style.BY_MEMBER if by_member and swept else Style.BROADCAST
        self.selected: dict[str, Any] = {}
        self.width = 1
        self.styles: dict[bool, Style] = {}  # with and without a member axis
        self.proofs = {False: 0, True: 0}
        # Set when the core may skip this class, and `conform` only the results that need it.
        self.direct: Callable[..., Any] | None = None

    def select(self, members: NDArray[np.intc]) -> None:
        """Use the parameters of these members from now on."""
        self.width = len(members)
        index = members if self.width > 1 else members[0]
        self.selected = {key: values[index].T for key, values in self.swept.items()}
        if self.width > 1:
            for values in self.selected.values():
                values.flags.writeable = False

    def __call__(self, arguments: Sequence[Array]) -> Array:
        wide = arguments[0].ndim > 1
        style = self.styles.get(wide)
        if style is not None and self.proofs[wide] >= _PROOFS:
            try:
                result = self._call(style, arguments)
            except Exception as error:
                if self._may_mislead(style, arguments) and _may_be_scalar_only(error):
                    self.proofs[wide] = 0  # the shapes may have matched by chance until now
                    return self(arguments)
                result = self.recover(error, arguments)
        elif len(arguments[0]) == 1:  # an array of one passes for a number, and proves nothing
            return self([np.repeat(x, 2, axis=0) for x in arguments])[:1]
        else:
            fastest = style or (self.fastest_wide if wide else Style.BROADCAST)
            style, result = self._discover(arguments, fastest)
            self.styles[wide] = style
            if self._may_mislead(style, arguments):
                self.proofs[wide] += _varies(arguments[-1]) and _varies(result)
            else:
                self.proofs[wide] = _PROOFS
        self.direct = None
        if style is Style.BROADCAST and not self._is_system(arguments):
            self.direct = partial(self.function, **self.selected) if self.swept else self.function
        return result

    def _numbers(self, result: Any) -> NDArray[Any]:
        return number_array(result, f"the values of {self.name}", self.allow_complex)

    def value_at(self, *point: Any) -> Any:
        """Return the value at one point, whatever its shape. A sparse matrix stays as it is."""
        arguments = [np.array(x)[()] for x in point]
        try:
            result = self.function(*arguments, **self.selected)
        except Exception as first:  # it may insist on arrays, in any words
            doubled = (np.stack([x, x], axis=-1) for x in arguments)
            try:
                result = self.function(*doubled, **self.selected)
            except Exception as error:
                raise (first if _refuses_arrays(error) else error) from None
            return self._squeezed(self._first_of_two(result))
        return result if hasattr(result, "toarray") else self._squeezed(result)

    def _first_of_two(self, result: Any) -> Any:
        if isinstance(result, list | tuple) and any(np.iterable(part) for part in result):
            return [self._first_of_two(part) for part in result]
        values = self._numbers(result)
        return values[..., 0] if values.ndim else values

    def _squeezed(self, result: Any) -> NDArray[Any]:
        values = self._numbers(result)
        return values.ravel() if _is_row_or_column(values.shape) else values

    def recover(self, error: Exception, arguments: Sequence[Array]) -> Array:
        """Raise the error, unless it only says that some trial u is outside the domain."""
        if not (self.takes_u and is_outside_domain(error)):
            raise error
        return self._call(Style.BY_POINT, arguments)

    def conform(self, result: Any, arguments: Sequence[Array]) -> Array:
        """Turn the result of a direct call into a full array."""
        values = self._fit(result, self._shape(arguments), ())
        constant = self.takes_u and np.ndim(result) == 0
        if constant and not self._agrees(Style.BROADCAST, values, arguments):
            return self._call(Style.BY_POINT, arguments)  # no constant, but a reduction over u
        return values

    def _is_system(self, arguments: Sequence[Array]) -> bool:
        return bool(self.lead) or max(x.ndim for x in arguments) > arguments[0].ndim

    def _may_mislead(self, style: Style, arguments: Sequence[Array]) -> bool:
        """Whether code meant for one vector u could be running along the wrong axis."""
        return style is not Style.BY_POINT and self.takes_u and self._is_system(arguments)

    def _discover(self, arguments: Sequence[Array], fastest: Style) -> tuple[Style, Array]:
        wide = arguments[0].ndim > 1
        system = self._is_system(arguments)
        styles = [Style.BROADCAST] if wide or not system else []
        styles += [Style.FLAT] if wide or system else []
        styles += [Style.BY_MEMBER] if wide and self.swept else []
        first: Exception | None = None
        for style in (style for style in styles if style.value >= fastest.value):
            try:
                # A copy, since the checks call it again, and it may refill one array.
                result = self._call(style, [x.copy() for x in arguments]).copy()
            except Exception as error:
                if wide in self.styles and is_outside_domain(error):  # a trial u, no fault of style
                    return style, self.recover(error, arguments)
                if not _may_be_scalar_only(error):
                    raise
                first = first or error
                continue
            # Broadcasting and reductions can go wrong in silence, leaving a plausible shape.
            if self.takes_u and not system and self._mixes_points(style, result, arguments):
                continue
            if self._agrees(style, result, arguments):
                return style, result
        try:
            return Style.BY_POINT, self._call(Style.BY_POINT, arguments)
        except Exception as error:
            expected = first is None or _refuses_arrays(first)
            if (expected and not isinstance(first, ShapeError)) or not _may_be_scalar_only(error):
                raise
        assert first is not None
        raise first

    def _shape(self, arguments: Sequence[Array]) -> tuple[int, ...]:
        if arguments[0].ndim == 1:
            return arguments[0].shape
        return len(arguments[0]), arguments[-1].shape[-1] if self.takes_u else self.width

    def _agrees(self, style: Style, result: Array, arguments: Sequence[Array]) -> bool:
        """Compare a few entries with calls on their own points alone."""
        shape = self._shape(arguments)
        is_level = (result == result[0]).all() and np.ptp(arguments[0]) > 0
        for share in _ALL_ALONG if is_level and not self.styles else _SPOTS:
            where = tuple(int(share * (n - 1)) for n in shape)
            entry = result[where[0], ..., where[1]] if len(where) > 1 else result[where[0]]
            try:
                single = self._at(arguments, *where)
            except Exception as error:
                if not _may_be_scalar_only(error):
                    raise
                entry, single = result[where[0]], self._twice(style, arguments, where[0])
            if single is not None and np.any(abs(entry - single) > _SAME * np.max(abs(single))):
                return False
        return True

    def _mixes_points(self, style: Style, result: Array, arguments: Sequence[Array]) -> bool:
        """Whether the last point's value depends on u at other points, as with u[0] or max(u).

        A march starts with one u everywhere, so the values that it asks for would not show that.
        """
        points = [x[_THRICE] for x in arguments]
        for u in points[1:] if self.name == "rhs" else points[-1:]:  # rhs may take z too
            u += (_APART * (abs(u) + (u == 0)).T).T
        try:
            value = self._call(style, [x.copy() for x in points])[1].copy()
            if not (abs(value - result[-1]) > _SAME * abs(result).max()).any():
                return False
            return np.array_equal(value, self._call(style, points)[1])  # or else it is noise
        except Exception:  # these are trial values, which it may refuse in any way
            return False

    def _twice(self, style: Style, arguments: Sequence[Array], point: int) -> Array | None:
        """The value at one point, from a function that insists on arrays, if two will do."""
        try:
            return self._call(style, [x[[point, point]] for x in arguments])[0]
        except Exception as error:
            if not _may_be_scalar_only(error):
                raise
            return None

    def _at(self, arguments: Sequence[Array], point: int, member: int | None = None) -> Any:
        keywords = self.selected
        if member is None:
            values = [x[point] for x in arguments]
        else:
            values = [x[point, ..., min(member, x.shape[-1] - 1)][()] for x in arguments]
            keywords = {key: column.T[member] for key, column in keywords.items()}
        try:
            value = self.function(*values, **keywords)
        except Exception as error:
            if not (self.takes_u and is_outside_domain(error)):
                raise
            return np.full(self.lead, np.nan)  # a trial value; NumPy would say NaN
        if isinstance(value, float) and not self.lead:
            return value
        return self._fit(value, (), self.lead).copy()  # the function may fill one array each time

    def _call(self, style: Style, arguments: Sequence[Array]) -> Array:
        shape = self._shape(arguments)
        if style is Style.BROADCAST:
            arrays = [x.swapaxes(0, 1) if x.ndim > 2 else x for x in arguments]
            return self._point_first(self.function(*arrays, **self.selected), shape)
        if style is Style.BY_POINT:
            if len(shape) == 1 and (values := self._quickly_by_point(arguments)) is not None:
                return values
            values = np.array([self._at(arguments, *where) for where in np.ndindex(shape)])
            values = values.reshape(shape + self.lead)
            return np.ascontiguousarray(np.moveaxis(values, 1, -1) if len(shape) > 1 else values)
        if len(shape) == 1:
            return self._flat(arguments, self.selected)
        if style is Style.BY_MEMBER:
            columns = [
                self._flat(
                    [x[..., min(member, x.shape[-1] - 1)].copy() for x in arguments],
                    {key: column.T[member] for key, column in self.selected.items()},
                ).copy()
                for member in range(shape[1])
            ]
            return np.stack(columns, axis=-1)
        points = [
            np.broadcast_to(x, shape).flatten()
            if x.ndim == 2
            else x.transpose(0, 2, 1).reshape(-1, x.shape[1])
            for x in arguments
        ]
        keywords = {key: np.tile(column, shape[0]) for key, column in self.selected.items()}
        values = self._flat(points, keywords).reshape(shape + self.lead)
        return np.ascontiguousarray(np.moveaxis(values, 1, -1))

    def _quickly_by_point(self, arguments: Sequence[Array]) -> Array | None:
        """Loop with no care for each value, and return None unless all turn out to be plain."""
        function = partial(self.function, **self.selected) if self.selected else self.function
        results = map(function, *[x.copy() for x in arguments])
        try:  # A vector is copied at once, since the function may fill one array each time.
            items = list(map(_copied, results) if self.lead else results)
        except (ArithmeticError, ValueError):  # Perhaps only one trial u is outside the domain.
            return None
        if self.lead:
            is_plain = all(_is_ready(x, self.lead) for x in items)
        else:
            is_plain = _PLAIN_NUMBERS.issuperset(map(type, items))
        return np.array(items, float) if is_plain else None

    def _flat(self, arguments: Sequence[Array], keywords: Mapping[str, Any]) -> Array:
        result = self.function(*[x.T for x in arguments], **keywords)
        return self._point_first(result, arguments[0].shape)

    def _point_first(self, result: Any, shape: tuple[int, ...]) -> Array:
        """Turn a result that has the components first into the core's layout."""
        lead = self.lead
        if len(lead) == 1 and type(result) in (list, tuple) and len(result) == lead[0]:
            parts = [x if _is_ready(x, shape) else self._fit(x, shape, ()) for x in result]
            values = np.empty(
                (shape[0], *lead, *shape[1:]), complex if self.allow_complex else float
            )
            for k, part in enumerate(parts):
                values[:, k] = part
            return values
        values = self._fit(result, shape, lead)
        return (
            values.transpose(
                len(lead), *range(len(lead)), *range(len(lead) + 1, values.ndim)
            ).copy()
            if lead
            else values
        )

    def _fit(self, result: Any, shape: tuple[int, ...], lead: tuple[int, ...]) -> Array:
        """Broadcast a result to lead + shape. Any part of it may be constant."""
        if lead and isinstance(result, list | tuple) and len(result) == lead[0]:
            return np.array([self._fit(part, shape, lead[1:]) for part in result])
        values = self._numbers(result.toarray() if hasattr(result, "toarray") else result)
        matrix, rest = values.shape[:2], values.shape[2:]
        if rest == shape and _is_row_or_column(matrix) and (lead or (1,)) == (math.prod(matrix),):
            values = values.reshape(lead + shape)
        if values.shape == lead + shape:
            return np.asarray(values, order="C")
        if values.shape == lead or values.size == 1 == np.prod(lead):
            values = values.reshape(lead + (1,) * len(shape))
        elif lead == (1,) * len(lead) and values.shape == shape:
            values = values.reshape(lead + shape)
        elif lead or len(shape) < 2 or values.shape not in (
            (shape[0], 1), (1, shape[1]), shape[1:]
        ):  # fmt: skip
            raise ShapeError(
                f"{self.name} returned shape {values.shape} where {lead + shape} was expected"
            )
        return np.broadcast_to(values, lead + shape).copy()

"""The exception and the warning that abelcore raises."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .._solve.solution import Solution


class AccuracyWarning(RuntimeWarning):
    """A result was returned, but it is less accurate than was asked or expected.

    Examples
    --------
    Turn it into an error where nothing less than the tolerance will do:

    >>> import warnings
    >>> import abelcore as ac
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ac.AccuracyWarning)
    ...     sol = ac.solve(ac.Problem(lambda t: t, alpha=0.5))
    """


class SolveError(RuntimeError):
    """The equation has no solution that can be followed beyond some point.

    Parameters
    ----------
    message : str
        The place and the likely cause.
    t : float
        Where the solution ends. Kept as the attribute ``t``.
    partial : Solution or None
        The solution up to ``t``, if there is any. Kept as the attribute ``partial``.

    Examples
    --------
    ``u' = u**2`` with ``u(0) = 1`` blows up at t = 1:

    >>> import abelcore as ac
    >>> try:
    ...     ac.solve(ac.Problem.caputo(lambda t, u: u**2, 1.0, (0, 2), 1.0))
    ... except ac.SolveError as error:
    ...     print(round(error.t, 6), round(error.partial(0.5), 6))
    1.0 2.0
    """

    def __init__(self, message: str, t: float, partial: Solution | None = None) -> None:
        super().__init__(message)
        self.t = t
        self.partial = partial

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.args[0], self.t, self.partial)

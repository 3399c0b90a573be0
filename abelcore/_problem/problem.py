"""The statement of an equation."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._common.checks import Array, check_alpha, check_breakpoints, check_interval, real_number
from .fractional import CaputoTerm, RiemannLiouvilleTerm, initial_value
from .functions import UserFunction, withhold_from_libraries

_FUNCTIONS = ("f", "kernel", "psi", "dpsi", "integrand", "dintegrand", "guess")
_UNIT = UserFunction(1.0, "kernel")

Interval = Sequence[float] | Array


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Problem:
    """An Abel integral equation for ``u`` on ``a <= t <= b``. It cannot be changed once made.

    ::

        first kind     ∫ₐᵗ (t−s)^(α−1) g(t, s, u(s)) ds = f(t)
        second kind    u(t) = f(t) + ∫ₐᵗ (t−s)^(α−1) g(t, s, u(s)) ds

    Here ``g = kernel(t, s) * psi(s, u)``, or a general ``integrand``. There is no factor 1/Γ(α).
    A function may be written for NumPy arrays or for single numbers, or be compiled. It also
    receives, by keyword, the ``params`` that its signature names, and ``alpha`` if it names that.

    Parameters
    ----------
    f : callable or float
        ``f(t)``. In the second kind, ``d`` values make a system of ``d`` equations.
    alpha : float
        In (0, 1].
    interval : (float, float), optional
        The ends ``a`` and ``b``.
    kernel : callable or float, optional
        ``kernel(t, s)``. The default is 1.
    psi, dpsi : callable, optional
        ``psi(s, u)`` and its derivative in ``u``, which is never required. The default is ``u``.
    integrand, dintegrand : callable, optional
        ``g(t, s, u)`` and its derivative in ``u``, instead of ``kernel`` and ``psi``.
    kind : {"first", "second"}, optional
    breakpoints : sequence of float, optional
        Known jumps or kinks in ``f``, the kernel or ``u``. No function is called on one.
    params : mapping, optional
        Values for the functions' keyword arguments, which `solve_batch` can vary.
    guess : float or callable, optional
        Picks the branch where ``psi`` has several: a value of ``u`` on the branch to start from,
        or ``guess(t)``, on the right branch at every ``t``.

    Examples
    --------
    >>> import numpy as np
    >>> import abelcore as ac
    >>> problem = ac.Problem(
    ...     lambda t, rate: rate * t**1.5, 0.5, psi=lambda s, u: np.log(u), params={"rate": 4 / 3}
    ... )
    >>> print(f"{ac.solve(problem)(1.0):.7f}")  # u = exp(t)
    2.7182818
    """

    f: Any
    alpha: float
    interval: tuple[float, float]
    kernel: Any
    psi: Any
    dpsi: Any
    integrand: Any
    dintegrand: Any
    kind: Literal["first", "second"]
    breakpoints: tuple[float, ...]
    guess: Any
    _params: dict[str, Any]
    _functions: dict[str, UserFunction]
    # For a fractional differential equation: which derivative, and the shape of u.
    _derivative: str | None = field(default=None)
    _shape: tuple[int, ...] | None = field(default=None)

    def __init__(
        self,
        f: Any,
        alpha: float,
        interval: Interval = (0, 1),
        *,
        kernel: Any = None,
        psi: Any = None,
        dpsi: Any = None,
        integrand: Any = None,
        dintegrand: Any = None,
        kind: Literal["first", "second"] = "first",
        breakpoints: Iterable[float] = (),
        params: Mapping[str, Any] | None = None,
        guess: Any = 1.0,
    ) -> None:
        if kind not in ("first", "second"):
            raise ValueError(f"kind must be 'first' or 'second', not {kind!r}")
        if integrand is not None and not (kernel is None and psi is None):
            raise ValueError("give either integrand, or kernel and psi, not both")
        if (dpsi is not None and psi is None) or (dintegrand is not None and integrand is None):
            name = "psi" if dpsi is not None and psi is None else "integrand"
            raise ValueError(f"d{name} was given without {name}")
        given = dict(
            zip(_FUNCTIONS, (f, kernel, psi, dpsi, integrand, dintegrand, guess), strict=True)
        )
        functions = {
            name: UserFunction(value, name)
            for name, value in given.items()
            if value is not None or name in ("f", "guess")
        }
        self._set(given, functions, check_alpha(alpha), interval, kind, breakpoints, params)

    def _set(
        self,
        given: dict[str, Any],
        functions: dict[str, UserFunction],
        alpha: float,
        interval: Any,
        kind: str,
        breakpoints: Any,
        params: Mapping[str, Any] | None,
    ) -> None:
        for role in ("psi", "integrand"):
            if role in functions and functions[role].constant is not None:
                raise TypeError(f"{functions[role].name} must be a function, not a number")
        if params is not None and not isinstance(params, Mapping):
            raise TypeError(f"params must map names to values, not be a {type(params).__name__}")
        interval = check_interval(interval)
        vars(self).update(
            given,
            alpha=alpha,
            interval=interval,
            kind=kind,
            breakpoints=check_breakpoints(breakpoints, interval),
            _params=dict(params or {}),
            _functions={"kernel": _UNIT} | functions,
        )
        withhold_from_libraries(functions.values(), self._params)
        for key in self._params:
            if key == "alpha":
                raise ValueError("params cannot hold 'alpha': functions that name it are given it")
            if not any(function.reads(key) for function in functions.values()):
                raise ValueError(f"params has {key!r}, which no function names")

    @property
    def params(self) -> Mapping[str, Any]:
        """The parameters, read-only."""
        return MappingProxyType(self._params)

    @classmethod
    def caputo(
        cls,
        rhs: Any,
        alpha: float,
        interval: Interval,
        u0: ArrayLike,
        *,
        du0: ArrayLike | None = None,
        jac: Any = None,
        breakpoints: Iterable[float] = (),
        params: Mapping[str, Any] | None = None,
    ) -> Problem:
        """State ``D^alpha u = rhs(t, u)`` with the Caputo derivative, from ``u(a) = u0``.

        Parameters
        ----------
        rhs : callable
            ``rhs(t, u)``. For a system, ``u`` and the result have the component first.
        alpha : float
            In (0, 2).
        interval : (float, float)
        u0 : float or array_like
            ``u(a)``. A vector makes a system.
        du0 : float or array_like, optional
            ``u'(a)``, needed for ``alpha > 1`` and unused otherwise.
        jac : callable or array_like, optional
            ``jac(t, u)[i][j]`` is the derivative of ``rhs[i]`` in ``u[j]``.
        breakpoints, params : optional
            As for `Problem`.

        Returns
        -------
        Problem
            The equivalent equation of the second kind.

        Examples
        --------
        >>> import abelcore as ac
        >>> sol = ac.solve(ac.Problem.caputo(lambda t, u: -u, 0.5, (0, 1), 1.0))
        >>> print(f"{sol(1.0):.7f}")  # e * erfc(1)
        0.4275836
        """
        alpha, a = real_number(alpha, "alpha"), check_interval(interval)[0]
        if not 0 < alpha < 2:
            raise ValueError(f"alpha must be in (0, 2), not {alpha}")
        if alpha > 1 and du0 is None:
            raise ValueError(f"alpha = {alpha} is above 1, so du0, the initial slope, is needed")
        f: Any = initial_value(u0, "u0")
        shape = f.shape
        if du0 is not None:
            slope = initial_value(du0, "du0")
            if slope.shape not in (shape, ()):
                raise ValueError(f"du0 has shape {slope.shape}, but u0 has shape {shape}")
            f = CaputoTerm(a, f, np.full(shape, slope))
        return cls._fractional("caputo", f, shape, rhs, jac, alpha, interval, breakpoints, params)

    @classmethod
    def riemann_liouville(
        cls,
        rhs: Any,
        alpha: float,
        interval: Interval,
        u0: ArrayLike,
        *,
        jac: Any = None,
        breakpoints: Iterable[float] = (),
        params: Mapping[str, Any] | None = None,
    ) -> Problem:
        """State ``D^alpha u = rhs(t, u)`` with the Riemann–Liouville derivative.

        ``u0`` is not ``u(a)``. It is the limit at ``a`` of the fractional integral of ``u`` of
        order ``1 - alpha``, so ``u`` starts like ``u0 * (t - a)**(alpha - 1) / gamma(alpha)``,
        which is unbounded unless ``u0`` is 0.

        Parameters
        ----------
        rhs : callable
            ``rhs(t, u)``. For a system, ``u`` and the result have the component first.
        alpha : float
            In (0, 1).
        interval : (float, float)
        u0 : float or array_like
            See above. A vector makes a system.
        jac, breakpoints, params : optional
            As for `Problem.caputo`.

        Returns
        -------
        Problem
            The equivalent equation of the second kind.

        Examples
        --------
        >>> import abelcore as ac
        >>> sol = ac.solve(ac.Problem.riemann_liouville(lambda t, u: -u, 0.5, (0, 1), 1.0))
        >>> print(f"{sol(1.0):.7f}")  # 1 / sqrt(pi) - e * erfc(1)
        0.1366060
        """
        alpha, a = real_number(alpha, "alpha"), check_interval(interval)[0]
        if not 0 < alpha < 1:
            raise ValueError(f"alpha must be in (0, 1), not {alpha}")
        start = initial_value(u0, "u0")
        f = RiemannLiouvilleTerm(a, start) if start.any() else start
        return cls._fractional(
            "riemann_liouville", f, start.shape, rhs, jac, alpha, interval, breakpoints, params
        )

    @classmethod
    def _fractional(
        cls,
        derivative: str,
        f: Any,
        shape: tuple[int, ...],
        rhs: Any,
        jac: Any,
        alpha: float,
        interval: Any,
        breakpoints: Any,
        params: Mapping[str, Any] | None,
    ) -> Problem:
        problem = cls.__new__(cls)
        given = dict.fromkeys(_FUNCTIONS) | {"f": f, "psi": rhs, "dpsi": jac, "guess": 1.0}
        # The core divides by Γ(α) itself, which leaves no function to call when a batch varies α.
        given |= {"kernel": 1 / math.gamma(alpha), "_derivative": derivative, "_shape": shape}
        functions = {
            "f": UserFunction(f, "f"),
            "psi": UserFunction(rhs, "rhs"),
            "guess": UserFunction(1.0, "guess"),
        }
        if jac is not None:
            functions["dpsi"] = UserFunction(jac, "jac")
        problem._set(given, functions, alpha, interval, "second", breakpoints, params)
        return problem

    def _alpha_limit(self, sweeps_du0: bool) -> tuple[float, str]:
        """Return the largest alpha that a batch may give this problem, and its range in words."""
        if sweeps_du0 or isinstance(self.f, CaputoTerm):
            return math.nextafter(2, 0), "(0, 2)"
        if self._derivative == "riemann_liouville":
            return math.nextafter(1, 0), "(0, 1)"
        return 1, "(0, 1]" + (", as there is no du0" if self._derivative else "")

    def __getstate__(self) -> dict[str, Any]:
        compiled = [role for role, function in self._functions.items() if function.compiled]
        return {key: value for key, value in vars(self).items() if key not in compiled}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({role: part.value for role, part in state["_functions"].items()} | state)
        withhold_from_libraries(self._functions.values(), self._params)

    def __repr__(self) -> str:
        form = "linear" if self.psi is None and self.integrand is None else "nonlinear"
        parts = [
            f"{self._derivative} derivative" if self._derivative else f"{form}, {self.kind} kind",
            f"alpha={self.alpha:g}",
            f"interval={self.interval}",
        ]
        parts += [f"breakpoints={self.breakpoints}"] if self.breakpoints else []
        parts += [f"params={self._params}"] if self._params else []
        return f"<Problem: {', '.join(parts)}>"

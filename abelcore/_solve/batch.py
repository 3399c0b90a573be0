"""Solving many variations of one problem."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _abelcore.api import REPORT

from .._common.checks import Array, check_times, real_array
from .._common.errors import AccuracyWarning
from .._common.progress import Progress
from .._problem.equation import core_equation, shape_of_u
from .._problem.fractional import INITIAL_VALUES, initial_columns
from .._problem.guard import guarded
from .._problem.problem import Problem
from .batch_solution import NOT_SOLVED, BatchSolution
from .chunks import as_executor, run_chunks, thread_count
from .outcomes import CHANGED
from .settings import MAX_ELEMENTS, SCAN_POINTS, Settings

# A chunk is one task. Its size depends on the batch alone, so that results do not depend on who
# runs it. Within a chunk, a group marches in lock step, sized to stay in cache.
_CHUNKS = 16
_SMALLEST_CHUNK, _LARGEST_CHUNK = 16, 4096
_SHARED_GROUP, _UNSHARED_GROUP = 256, 64
_GROUP_UNKNOWNS = 1 << 21


def solve_batch(
    problem: Problem,
    params: Mapping[str, ArrayLike],
    t: ArrayLike,
    *,
    rtol: float = 1e-8,
    atol: float = 0.0,
    mesh: int | ArrayLike | None = None,
    degree: int | ArrayLike | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    history: Literal["auto", "fast", "direct"] = "auto",
    max_elements: int = MAX_ELEMENTS,
    scan_points: int | None = None,
) -> BatchSolution:
    """Solve a problem for many values of its parameters.

    Each member keeps the promise of `solve`. One that fails is NaN from its failure on, and leaves
    the others untouched. The functions are given arrays of parameters where they can take them.

    Parameters
    ----------
    problem : Problem
    params : mapping of str to array_like, or DataFrame
        1-D arrays of one length B, for any of the parameters and for ``"alpha"``. A fractional
        equation may also sweep ``"u0"`` and ``"du0"``, with shape (B, d) for a system.
    t : array_like
        The times at which to return ``u``.
    rtol, atol, mesh, degree, progress, history, max_elements, scan_points : optional
        As for `solve`.
    workers : int, optional
        The number of threads. The default is the number of usable cores.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Runs the work instead of threads. Neither this nor ``workers`` changes the results.

    Returns
    -------
    BatchSolution

    Warns
    -----
    AccuracyWarning
        Once, if any member did not converge.

    Examples
    --------
    >>> import abelcore as ac
    >>> problem = ac.Problem.caputo(lambda t, u, rate: -rate * u, 0.5, (0, 1), 1.0)
    >>> batch = ac.solve_batch(problem, {"rate": [1, 2, 2], "alpha": [0.5, 0.5, 1]}, t=[1.0])
    >>> batch.u.round(6)
    array([[0.427584],
           [0.255396],
           [0.135335]])
    """
    points = SCAN_POINTS if scan_points is None else scan_points
    settings = Settings.check(
        problem, rtol, atol, mesh, degree, "auto", history, max_elements, points
    )
    swept, times = _check_sweep(problem, params), _check_times(problem, t)
    size = len(next(iter(swept.values())))
    shape = shape_of_u(problem, swept) if size else problem._shape or ()
    sweep = _Sweep(problem, settings, shape, times)
    threads = thread_count(workers)
    with Progress(progress, "solve_batch") as bar:
        u, reports, _ = sweep.run(swept, threads, as_executor(executor), bar)
    estimate: Any = reports["estimate"]
    if settings.mesh:
        estimate = partial(_compare, sweep, {key: x.copy() for key, x in swept.items()}, threads)
    batch = BatchSolution(times, u, reports, estimate)
    if not batch.converged.all():
        first = int(np.argmin(batch.converged))
        warnings.warn(
            f"{np.count_nonzero(~batch.converged)} of {size} members did not converge; see "
            f"`status`. The first is member {first}: {batch.message(first)}",
            AccuracyWarning,
            stacklevel=2,
        )
    return batch


def _check_sweep(problem: Problem, params: Any) -> dict[str, Array]:
    is_table = isinstance(params, Mapping) or hasattr(params, "columns")  # as a DataFrame has
    if not is_table or not len(params.keys()):
        kind = ValueError if is_table else TypeError
        raise kind("params must map at least one name to an array of values")
    named = (key for function in problem._functions.values() for key in function.keywords)
    known = sorted({"alpha", *problem.params, *named})
    initial = [key for key in INITIAL_VALUES.get(problem._derivative, ()) if key not in known]
    swept: dict[str, Array] = {}
    for key, values in params.items():
        if key in initial:
            swept |= initial_columns(key, values, problem._shape or ())
            continue
        if key not in known:
            names = ", ".join(known + initial)
            raise ValueError(f"unknown parameter {key!r}; this problem has {names}")
        swept[key] = real_array(values, f"params[{key!r}]")
        if swept[key].ndim != 1:
            raise ValueError(f"params[{key!r}] must be 1-D, not shape {swept[key].shape}")
    lengths = {key: len(values) for key, values in swept.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"the arrays in params must have one length, not {lengths}")
    if "alpha" in swept:
        alphas = swept["alpha"]
        highest, limits = problem._alpha_limit("du0" in initial and "du0" in params)
        wrong = (alphas <= 0) | (alphas > highest)
        if wrong.any():
            raise ValueError(f"alpha must be in {limits}, not {alphas[wrong][0]}")
    return swept


def _check_times(problem: Problem, t: ArrayLike) -> Array:
    times = np.array(check_times(t, *problem.interval), ndmin=1)
    if times.ndim > 1:
        raise ValueError(f"t must be 1-D, not shape {times.shape}")
    return times


@dataclass(frozen=True, eq=False)
class _Sweep:
    """Everything about a batch but its parameters. Calling it solves one chunk."""

    problem: Problem
    settings: Settings
    shape: tuple[int, ...]
    times: Array

    def run(
        self,
        swept: dict[str, Array],
        workers: int,
        executor: Any = None,
        bar: Callable[[float], None] | None = None,
    ) -> tuple[Array, NDArray[Any], Array]:
        """Return u, the core's reports, and the mean of |u| for each member and component."""
        size = len(next(iter(swept.values())))
        u = np.empty((size, *self.shape, len(self.times)))
        reports, means = np.empty(size, REPORT), np.empty((size, *self.shape))
        step = min(max(-(-size // _CHUNKS), _SMALLEST_CHUNK, min(size // 2, 256)), _LARGEST_CHUNK)
        places = (slice(first, first + step) for first in range(0, size, step))
        chunks = ((place, {key: x[place] for key, x in swept.items()}) for place in places)
        done = 0
        with closing(run_chunks(self, chunks, workers if size > step else 1, executor)) as results:
            for place, u[place], reports[place], means[place] in results:
                done += len(reports[place])
                if bar:
                    bar(done / size)
        return u, reports, means

    def __call__(
        self, place: slice, swept: dict[str, Array], watcher: Callable[[float], None] | None = None
    ) -> tuple[slice, Array, NDArray[Any], Array]:
        valid = ~np.any([np.isnan(values) for values in swept.values()], axis=0)
        if valid.all():
            return place, *self._solve(swept, watcher)
        u = np.full((len(valid), *self.shape, len(self.times)), np.nan)
        reports, means = np.zeros(len(valid), REPORT), np.zeros((len(valid), *self.shape))
        reports["outcome"], reports["estimate"] = NOT_SOLVED, np.inf
        if valid.any():
            kept = {key: values[valid] for key, values in swept.items()}
            u[valid], reports[valid], means[valid] = self._solve(kept, watcher)
        return place, u, reports, means

    def _solve(
        self, swept: dict[str, Array], watcher: Callable[[float], None] | None
    ) -> tuple[Array, NDArray[Any], Array]:
        size, components = len(next(iter(swept.values()))), self.shape[0] if self.shape else 1
        order = np.argsort(self.times)
        # Members of like order share a map, so they are put side by side.
        members = np.argsort(swept["alpha"], kind="stable") if "alpha" in swept else None
        if members is not None:
            swept = {key: values[members] for key, values in swept.items()}
        u = np.empty((size, components, len(order)))
        run = guarded(
            lambda problem, watcher: self.settings.run(
                core_equation(problem, self.shape, swept, watcher=watcher),
                group_width=self._group_width(swept, components),
                times=self.times[order],
                u=u,
            ),
            self.problem,
            watcher,
        )
        if np.any(np.diff(order) < 0):
            u = u[..., np.argsort(order)]
        shape = (size, *self.shape)
        back = slice(None) if members is None else np.argsort(members)
        u = u.reshape(*shape, len(order))
        return u[back], run.reports[back], run.means.reshape(shape)[back]

    def _group_width(self, swept: Mapping[str, Array], components: int) -> int:
        functions = self.problem._functions
        unshared = (
            "alpha" in swept
            or "integrand" in functions
            or any(functions["kernel"].reads(key) for key in swept)
        )
        width = _UNSHARED_GROUP if unshared else _SHARED_GROUP
        if self.settings.mesh:
            width = min(width, _GROUP_UNKNOWNS // int(self.settings.mesh[1].sum()))
        return max(width // components**2, 1)


def _compare(sweep: _Sweep, swept: dict[str, Array], workers: int, batch: BatchSolution) -> Array:
    """Measure a batch on a fixed mesh against an adaptive one, at its times."""
    if not np.allclose(sweep.run(swept, workers)[0], batch.u, 1e-12, 0, equal_nan=True):
        warnings.warn(CHANGED, AccuracyWarning, stacklevel=3)
        return np.full(len(batch), np.nan)
    reference = replace(sweep, settings=sweep.settings.for_reference())
    truth, reports, means = reference.run(swept, workers)
    scale = np.maximum(np.maximum(abs(truth), means[..., None]), np.finfo(float).tiny)
    errors = np.max(abs(batch.u - truth) / scale, axis=tuple(range(1, truth.ndim)), initial=0)
    return np.nan_to_num(np.maximum(errors, reports["estimate"]), nan=np.inf, posinf=np.inf)

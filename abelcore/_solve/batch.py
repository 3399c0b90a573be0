"""Solving many variations of one problem."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from _abelcore.api import REPORT

from .._common.checks import Array
from .._common.errors import AccuracyWarning
from .._common.progress import Progress
from .._problem.equation import SCAN_POINTS
from .._problem.events import as_events
from .._problem.fractional import SWEPT_AS
from .._problem.guard import Watcher
from .._problem.probe import shape_of_memory, shape_of_u
from .._problem.problem import Problem
from .._problem.values import with_values
from .asking import as_u, by_name, check_request, in_users_order, shapes_of, undefined_directions
from .batch_solution import NOT_SOLVED, BatchSolution
from .chunks import as_executor, run_chunks, thread_count
from .outcomes import CHANGED
from .runs import Found, Task
from .settings import MAX_ELEMENTS, Settings
from .sweep import check_columns, check_sweep

# A chunk is one task. Its size depends on the batch alone, so that results do not depend on who
# runs it.
_CHUNKS = 16
_SORTED = 16  # chunks whose members are sorted together
_SMALLEST_CHUNK, _LARGEST_CHUNK = 16, 8192
_WORTHWHILE_CHUNK = 256  # members that repay setting up an equation, if two threads still get one

_ORDERS, _TIMES = SWEPT_AS["orders"], SWEPT_AS["t"]

# NumPy copies records field by field, and plain bytes several times faster.
_RAW_REPORT = np.dtype((np.void, REPORT.itemsize))

Members = NDArray[np.intp]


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
    trace: bool = True,
    wrt: Iterable[str] | None = None,
    events: Any = None,
    control: Literal["global", "local"] = "global",
) -> BatchSolution:
    """Solve a problem for many values of its parameters.

    Each member is as accurate as by `solve`. One that fails is NaN from its failure on, and leaves
    the others untouched. So is one whose parameter is NaN, masked or out of range.

    Parameters
    ----------
    problem : Problem
    params : mapping of str to array_like, or DataFrame
        Arrays of one length B, for any of the parameters and for ``"alpha"``. A fractional
        equation may also sweep ``"u0"`` and ``"du0"``, and a multi-term one ``"orders"``. Where
        one member's value is a vector, the shape is (B, k). A number serves all members. A complex
        problem may have complex values.
    t : array_like
        The times at which to return ``u``: one row, or one for each member.
    wrt, events, control : optional
        As for `solve`. Each member has its own events, and is NaN after a terminal one.
    rtol, atol, mesh, degree, progress, history, max_elements, scan_points, trace : optional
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
        problem, rtol, atol, mesh, degree, "auto", history, max_elements, points, trace, control
    )
    events = as_events(events)
    problem, swept, times = check_sweep(problem, params, t, events)
    size = len(next(iter(swept.values())))
    shape = shape_of_u(problem, swept) if size else problem._shape or ()
    if size and "alpha" in swept and swept["alpha"].ndim > 1:
        own = shape if problem._order is None else shape_of_memory(problem, swept)
        check_columns(swept["alpha"], "alpha", own)
    request = check_request(problem, settings, wrt, events, swept)
    sweep, threads = _Sweep(Task(problem, settings, shape, request), times), thread_count(workers)
    with Progress(progress, "solve_batch") as bar:
        found = sweep.run(swept, threads, as_executor(executor), bar)
    estimate: Any = found.reports["estimate"]
    if settings.mesh:
        estimate = partial(_compare, sweep, {key: x.copy() for key, x in swept.items()}, threads)
    gradient = None
    if request.wrt:
        gradient = by_name(found.tangents.swapaxes(0, 1), shapes_of(problem, swept, request.wrt))
    occurrences = sweep.occurrences(found.logs, size) if events else None
    batch = BatchSolution(times, found.u, found.reports, estimate, gradient, occurrences)
    if not batch.converged.all():
        first = int(np.argmin(batch.converged))
        message = batch.message(first)
        if "alpha" in swept and np.isnan(swept["alpha"][first]).any():
            limit = problem._alpha_limit(swept)
            message += f", or alpha is outside {limit.wording}"
        warnings.warn(
            f"{np.count_nonzero(~batch.converged)} of {size} members did not converge; see "
            f"`status`. The first is member {first}: {message}",
            AccuracyWarning,
            stacklevel=2,
        )
    return batch


def _places(swept: dict[str, Array], step: int) -> Iterator[Members]:
    """Yield each chunk's members. Like ones go together, to share a map, a mesh and a Jacobian."""
    leading = swept["alpha"] if "alpha" in swept else next(iter(swept.values()))
    for start in range(0, len(leading), _SORTED * step):
        keys = leading[start : start + _SORTED * step].real
        order = _stable_order(keys.reshape(len(keys), -1).min(axis=1) if keys.ndim > 1 else keys)
        yield from (start + order[first : first + step] for first in range(0, len(order), step))


def _stable_order(keys: Array) -> Members:
    """Sort so that equal keys keep their order. Without ties, a sort ten times faster does that."""
    order = np.argsort(keys)
    ranked = keys[order]
    return order if np.all(ranked[:-1] < ranked[1:]) else np.argsort(keys, kind="stable")


@dataclass(frozen=True, eq=False)
class _Sweep:
    """Everything about a batch but its parameters. Calling it solves one chunk.

    What it finds has u in the user's shape, and means that are those of u's components.
    """

    task: Task
    times: Array

    def run(
        self,
        swept: dict[str, Array],
        workers: int,
        executor: Any = None,
        bar: Callable[[float], None] | None = None,
        with_means: bool = False,
    ) -> Found:
        """Solve every member. The means of |u| are kept only if they are asked for."""
        size = len(next(iter(swept.values())))
        found = self._blank(swept, size, with_means)
        least = max(_SMALLEST_CHUNK, min(size // 2, _WORTHWHILE_CHUNK))
        step = min(max(-(-size // _CHUNKS), least), _LARGEST_CHUNK)
        chunks = (
            (place, {key: x[place] for key, x in swept.items()}) for place in _places(swept, step)
        )
        done = 0
        # Each task gets the rows of times for its own members among their parameters.
        light = replace(self, times=self.times[:0]) if self.times.ndim > 1 else self
        threads = workers if size > step else 1
        with closing(run_chunks(light, chunks, threads, executor, partial(_put, found))) as counts:
            for count in counts:
                done += count
                if bar:
                    bar(done / size)
        return found

    def _blank(self, swept: Mapping[str, Array], size: int, with_means: bool = True) -> Found:
        task = self.task
        dtype, shape = (
            complex if task.problem._complex else float,
            (*task.shape, self.times.shape[-1]),
        )
        shapes = shapes_of(task.problem, swept, task.request.wrt)
        directions = sum(int(np.prod(x)) for x in shapes.values())
        u, tangents = np.empty((size, *shape), dtype), np.empty((size, directions, *shape), dtype)
        means = np.zeros((size * with_means, *task.shape))
        return Found(
            np.zeros(size, REPORT), means, np.zeros(0, bool), {}, u, tangents, False, False
        )

    def __call__(
        self, place: Members, swept: dict[str, Array], watcher: Watcher = None
    ) -> tuple[Members, Found]:
        valid = ~np.any(
            [np.isnan(x).reshape(len(x), -1).any(axis=1) for x in swept.values()], axis=0
        )
        if valid.all() and _ORDERS not in swept:
            return place, self._solve(self.task, swept, watcher)
        found = self._blank(swept, len(valid))
        missing = complex(np.nan, np.nan) if self.task.problem._complex else np.nan
        found.u[:] = found.tangents[:] = missing
        found.reports["outcome"], found.reports["estimate"] = NOT_SOLVED, np.inf
        for members, task in self._tasks(swept, np.flatnonzero(valid)):
            own = {key: x[members] for key, x in swept.items()}
            _put(found, (members, self._solve(task, own, watcher)))
        return place, found

    def _tasks(self, swept: dict[str, Array], members: Members) -> Iterator[tuple[Members, Task]]:
        """Yield the members that make one system. The orders of many terms decide its form."""
        if _ORDERS not in swept:
            yield from [(members, self.task)] * bool(len(members))
            return
        orders, which = np.unique(swept[_ORDERS][members], axis=0, return_inverse=True)
        for k, row in enumerate(orders):
            try:
                problem = with_values(self.task.problem, {"orders": row})
            except ValueError:  # They are out of range.
                continue
            yield members[which.ravel() == k], replace(self.task, problem=problem)

    def _solve(self, task: Task, swept: dict[str, Array], watcher: Watcher) -> Found:
        size, is_complex = len(next(iter(swept.values()))), task.problem._complex
        order = np.argsort(self.times) if self.times.ndim == 1 else None
        times = swept[_TIMES] if order is None else self.times[order]
        found = task.find(swept, watcher, times)
        u, tangents = as_u(found.u, is_complex, 1), as_u(found.tangents, is_complex, 2)
        if order is not None and np.any(np.diff(order) < 0):
            u, tangents = u[..., np.argsort(order)], tangents[..., np.argsort(order)]
        if task.request.wrt:
            shapes = shapes_of(task.problem, swept, task.request.wrt)
            tangents[:, undefined_directions(task.problem, shapes)] = np.nan
        shape = (*task.shape, times.shape[-1])
        means = as_u(found.means[:, : task.parts], is_complex, 1).real.reshape(size, *task.shape)
        u, tangents = u.reshape(size, *shape), tangents.reshape(*tangents.shape[:2], *shape)
        return replace(found, u=u, tangents=tangents, means=means)

    def occurrences(self, logs: dict[int, Array], size: int) -> tuple[list[Array], list[Any]]:
        """Return the times of each event, and u at those, as [member][occurrence]."""
        task, times, values = self.task, [], []
        rows = np.concatenate([np.empty((0, 2 + task.parts)), *logs.values()])
        rows = in_users_order(rows, task.request.events)
        owners = np.repeat(np.array(list(logs), int), [len(log) for log in logs.values()])
        for event in range(len(task.request.events)):
            own, members = rows[rows[:, 1] == event], owners[rows[:, 1] == event]
            starts = np.flatnonzero(np.diff(members, prepend=-1))
            ranks = np.arange(len(own)) - np.repeat(starts, np.diff(starts, append=len(own)))
            table = np.full((size, ranks.max(initial=-1) + 1, 2 + task.parts), np.nan)
            table[members, ranks] = own
            times.append(table[..., 0].copy())
            u = as_u(table[..., 2:], task.problem._complex, 2)
            values.append(u.reshape(*table.shape[:2], *task.shape))
        return times, values


def _put(whole: Found, result: tuple[Members, Found]) -> int:
    """Store what was found for some members, and return how many they are."""
    members, part = result
    whole.u[members] = part.u
    whole.reports.view(_RAW_REPORT)[members] = part.reports.view(_RAW_REPORT)
    if whole.tangents.size:
        whole.tangents[members] = part.tangents
    if len(whole.means):
        whole.means[members] = part.means
    whole.logs.update({int(members[place]): log for place, log in part.logs.items()})
    return len(members)


def _compare(sweep: _Sweep, swept: dict[str, Array], workers: int, batch: BatchSolution) -> Array:
    """Measure a batch on a fixed mesh against an adaptive one, at its times."""
    if not np.allclose(sweep.run(swept, workers).u, batch.u, 1e-12, 0, equal_nan=True):
        warnings.warn(CHANGED, AccuracyWarning, stacklevel=3)
        return np.full(len(batch), np.nan)
    task = sweep.task
    task = replace(
        task, settings=task.settings.for_reference(), request=replace(task.request, wrt=())
    )
    truth = replace(sweep, task=task).run(swept, workers, with_means=True)
    scale = np.maximum(np.maximum(abs(truth.u), truth.means[..., None]), np.finfo(float).tiny)
    errors = np.max(abs(batch.u - truth.u) / scale, axis=tuple(range(1, scale.ndim)), initial=0)
    return np.nan_to_num(np.maximum(errors, truth.reports["estimate"]), nan=np.inf, posinf=np.inf)

"""Runs the core on some members, and again on those that turn out to need another model.

Most members need one run. A further one is for those that

1. slide along a switch, and so need a state for the share of each side;
2. fall short with their switches frozen, and may do better with the function as it is;
3. may have had a growing perturbation damped, which a tangent that follows it will show; or
4. have a gradient with poles, beside which u itself is better found alone.
"""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from _abelcore.api import OUTCOMES, Past, Run

from .._common.checks import Array
from .._problem.equation import Model, Reading, core_model, read_problem
from .._problem.guard import Watcher, guarded
from .._problem.kept import kept_reading
from .._problem.problem import Problem
from .._problem.reader import LARGE
from .._problem.request import NoGradient, Request
from .outcomes import is_failure
from .settings import Settings

# Members that march in lock step, sized to stay in cache: if they share their weights, and if not.
_SHARED_GROUP, _UNSHARED_GROUP = 192, 64
_GROUP_UNKNOWNS = 1 << 21
# A probe is first followed at this tolerance, which is cheap. If its mean then stays below so many
# times that of u, of which its forcing alone gives 1.5, no perturbation grows.
_FIRST_LOOK, _STEADY = 1e-3, 4
_LOG_HEADER = 2  # columns before u in the log of events: the time, and which event


@dataclass
class Found:
    """What has become of some members."""

    reports: NDArray[Any]
    means: Array  # [member][state]: of |u|
    unproven: NDArray[np.bool_]
    logs: dict[int, Array]  # of each member that had events: rows of the time, the event and u
    # In a batch, [member][real component][time], and [member][direction] of those. For one solve,
    # each holds a pair of the run and its model.
    u: NDArray[Any]
    tangents: NDArray[Any]
    is_frozen: bool
    has_poles: bool
    probe_means: Array | None = None  # like `means`, in a run that has a probe

    def take(self, members: NDArray[np.intp], other: "Found", chosen: Any = True) -> None:
        """Replace the results of these members by the other's, where they are `chosen`."""
        places = np.flatnonzero(np.broadcast_to(chosen, len(members)))
        for name in ("reports", "means", "unproven", "u", "tangents"):
            getattr(self, name)[members[places]] = getattr(other, name)[places]
        for place in places.tolist():
            self.logs.pop(members[place], None)
            if place in other.logs:
                self.logs[int(members[place])] = other.logs[place]
        self.has_poles |= other.has_poles


@dataclass(frozen=True, eq=False)
class Task:
    """A problem, and all that is asked of it but the parameters that differ between members."""

    problem: Problem
    settings: Settings
    shape: tuple[int, ...]
    request: Request

    @property
    def parts(self) -> int:
        """The number of real components in u."""
        return math.prod(self.shape) * (1 + self.problem._complex)

    def find(
        self,
        swept: Mapping[str, Array],
        watcher: Watcher,
        times: Array | None = None,
        past: Past | None = None,
    ) -> Found:
        """Solve one problem; or a batch at `times`: increasing, or a row for each member."""
        request = replace(self.request, freezes=self.settings.mesh is None)
        found = self._run(request, swept, watcher, times, past)
        outcomes = found.reports["outcome"]
        if not (outcomes.any() or found.unproven.any() or found.has_poles):
            return found

        def again(wanted: Any, task: Task = self, **changes: Any) -> tuple[NDArray[np.intp], Found]:
            members = np.flatnonzero(wanted)
            own = times[members] if times is not None and times.ndim > 1 else times
            sizes = found.means[members] if changes.get("probes") else None
            other = replace(request, sizes=sizes, resumes_at=None, **changes)
            return members, task._run(
                other, {k: x[members] for k, x in swept.items()}, watcher, own
            )

        if not request.slides and (sliding := outcomes == OUTCOMES["SLIDING"]).any():
            found.take(*again(sliding, slides=True))
        if found.is_frozen and not request.wrt and (short := outcomes != 0).any():
            members, other = again(short, freezes=False, slides=False)
            new, old = other.reports, found.reports[members]
            found.take(members, other, ~is_failure(new["outcome"]) & (new["ratio"] < old["ratio"]))
        doubts = found.unproven & (outcomes == 0) & (not (request.wrt or self.settings.is_local))
        if doubts.any() and self.settings.rtol < _FIRST_LOOK / 10:
            loose = replace(self, settings=replace(self.settings, rtol=_FIRST_LOOK))
            members, other = again(doubts, loose, probes=True)
            assert other.probe_means is not None
            is_steady = np.all(other.probe_means <= _STEADY * found.means[members], axis=1)
            doubts[members] = ~is_steady | (other.reports["outcome"] != 0)
        if doubts.any():
            members, other = again(doubts, probes=True)
            # Work or rounding that runs out in following a perturbation says nothing against u.
            found.take(
                members, other, np.isin(other.reports["outcome"], (0, OUTCOMES["SENSITIVE"]))
            )
        if found.has_poles:
            found.u[:] = again(np.ones(len(outcomes), bool), wrt=())[1].u
        return found

    def _run(
        self,
        request: Request,
        swept: Mapping[str, Array],
        watcher: Watcher,
        times: Array | None,
        past: Past | None = None,
    ) -> Found:
        def start(problem: Problem, watcher: Watcher) -> Found:
            with self.reading(problem, request, swept) as reading:
                if reading.is_traced or request.sizes is not None or not request.wrt:
                    return self._run_on(reading, request, watcher, times, past)
            # The steps of the differences need to know how large u is.
            sizes = self._run(replace(request, wrt=()), swept, watcher, times).means
            rtol = math.inf if self.settings.mesh else self.settings.rtol
            with self.reading(problem, replace(request, sizes=sizes, rtol=rtol), swept) as reading:
                return self._run_on(reading, request, watcher, times, past)

        return guarded(start, self.problem, watcher)

    def reading(
        self, problem: Problem, request: Request, swept: Mapping[str, Array]
    ) -> AbstractContextManager[Reading]:
        """Return the reading for one run, which a single traced solve may take from an earlier."""
        trace, unsplit = self.settings.trace, self.settings.as_in_paper
        read = partial(
            read_problem, shape=self.shape, swept=swept, request=request, trace=trace,
            unsplit=unsplit,
        )  # fmt: skip
        if swept or unsplit or not trace:
            return nullcontext(read(problem, {}))
        return kept_reading(problem, request, read)

    def _run_on(
        self,
        reading: Reading,
        request: Request,
        watcher: Watcher,
        times: Array | None,
        past: Past | None,
    ) -> Found:
        settings, swept, members = self.settings, reading.reader.all_swept, reading.reader.members
        scan_points = None if settings.mesh else settings.scan_points
        model = core_model(reading, request, scan_points, watcher)
        if settings.mesh and model.has_moving_jumps:
            raise NoGradient("on a fixed mesh there is no gradient in the time of a jump")
        layout, output = model.layout, {}
        u: NDArray[Any]
        if times is not None:
            values = np.empty((members, layout.blocks, layout.states, times.shape[-1]))
            u = values.reshape(members, model.equation.components, times.shape[-1])
            output = {"group_width": self._group_width(model, swept), "times": times, "u": u}
        run = Run(
            model.equation,
            as_in_paper=settings.as_in_paper,
            fast_from=settings.fast_from,
            resumable=times is None and settings.mesh is None,
            **output,  # type: ignore[arg-type]
        )
        self._march(run, model, past)
        if times is None:
            u = np.empty(1, object)
            u[0] = run, model
            tangents = u.copy()
        else:
            last = layout.blocks - request.probes
            u, tangents = values[:, 0, : self.parts], values[:, 1:last, : self.parts]
        means = run.means.reshape(members, layout.blocks, -1)[..., : layout.states - model.slides]
        return Found(
            run.reports,
            means[:, 0],
            run.unproven != 0,
            {member: log[:, : _LOG_HEADER + self.parts] for member, log in run.logs.items()},
            u,
            tangents,
            model.is_frozen,
            run.had_impulses,
            means[:, -1] if request.probes else None,
        )

    @np.errstate(all="ignore")  # Trial values may leave psi's domain.
    def _march(self, run: Run, model: Model, past: Past | None) -> None:
        given = self.settings
        if given.mesh is not None:
            run.follow(*given.mesh)
            return
        limits = given.rtol, given.atol, given.max_elements, given.scan_points
        run.adapt(*limits, given.is_local, model.events, past, given.is_reference)

    def _group_width(self, model: Model, swept: Mapping[str, Array]) -> int:
        functions, components = self.problem._functions, model.equation.components
        unshared = (
            "alpha" in swept
            or "integrand" in functions
            or any(functions["kernel"].reads(key) for key in swept)
        )
        width = (_UNSHARED_GROUP if unshared else _SHARED_GROUP) // components
        if self.settings.mesh:
            width = min(width, _GROUP_UNKNOWNS // components // int(self.settings.mesh[1].sum()))
        return max(width, 1) if model.layout.states < LARGE and not model.has_own_delays else 1

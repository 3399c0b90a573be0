"""Runs independent tasks in threads or on an executor, a bounded number at a time."""

import importlib
import os
import pickle
import threading
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from functools import lru_cache
from itertools import islice
from typing import Any

from .._common.checks import whole_number

_ON_EXECUTOR = 128  # tasks in flight, enough for a fair-sized cluster
_WAKE = 0.1  # seconds; a wait without a timeout would ignore Ctrl-C on some platforms

Task = Callable[..., Any]


def thread_count(workers: Any) -> int:
    """Check `workers`, whose default is the number of usable cores."""
    if workers is not None:
        return whole_number(workers, "workers", 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_executor(executor: Any) -> Any:
    """Accept a concurrent.futures executor or a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(
            "executor must be a concurrent.futures.Executor or a Dask Client, "
            f"not a {type(executor).__name__}"
        )
    return executor


_load = lru_cache(maxsize=1)(pickle.loads)  # loading may mean compiling


class _Portable:
    """A task that is pickled once, by cloudpickle if that is installed, so that lambdas travel."""

    def __init__(self, task: Task) -> None:
        try:
            dumps = importlib.import_module("cloudpickle").dumps
        except ImportError:
            dumps = pickle.dumps
        try:
            self.payload = dumps(task)
        except (pickle.PicklingError, TypeError, AttributeError, ValueError) as error:
            raise TypeError(
                f"the problem cannot be pickled for this executor ({error}): define its functions "
                "at the top of a module or install cloudpickle, and use `workers` for C pointers"
            ) from error

    def __call__(self, *arguments: Any) -> Any:
        return _load(self.payload)(*arguments)


def run_chunks(
    task: Task,
    chunks: Iterable[tuple[Any, ...]],
    workers: int,
    executor: Any,
    store: Callable[[Any], Any] = lambda result: result,
) -> Generator[Any, None, None]:
    """Yield store(task(*chunk)) in any order.

    In this process a task also gets a `watcher`, which stops it, and its own thread stores its
    result. Copying the results of all threads in one would hold them up.
    """
    stop = threading.Event()

    def watcher(share: float) -> None:
        if stop.is_set():
            raise CancelledError

    def local(*chunk: Any) -> Any:
        return store(task(*chunk, watcher))

    if executor is None and workers == 1:
        yield from (store(task(*chunk)) for chunk in chunks)
        return
    pool = executor or ThreadPoolExecutor(workers, thread_name_prefix="abelcore")
    runner: Task = local if isinstance(pool, ThreadPoolExecutor) else _Portable(task)
    limit, remaining = _ON_EXECUTOR if executor else 2 * workers, iter(chunks)
    pending: set[Future[Any]] = set()
    try:
        while True:
            for chunk in islice(remaining, limit - len(pending)):
                pending.add(pool.submit(runner, *chunk))
            if not pending:
                return
            wait(pending, _WAKE, FIRST_COMPLETED)
            # `wait` never reports a future that was cancelled by shutting down its executor.
            for future in [future for future in pending if future.done()]:
                if future.cancelled():
                    raise CancelledError("the executor cancelled part of the batch")
                pending.remove(future)
                yield future.result() if runner is local else store(future.result())
    finally:
        stop.set()
        for future in pending:
            future.cancel()
        if executor is None:
            pool.shutdown()

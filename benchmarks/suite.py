"""The speed benchmarks by name, and how one is run."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from . import batches, peers, scaling
from .measure import Curve, Row

BENCHMARKS: dict[str, Callable[[], Iterator[Row | Curve]]] = {
    "example2-fixed": peers.example2_fixed,
    "example2": peers.example2,
    "square-root": peers.square_root,
    "nonlinear": peers.nonlinear,
    "sampled": peers.sampled,
    "diethelm": peers.diethelm,
    "smooth-f": batches.smooth_f,
    **{name: partial(batches.against_loop, name, sweep) for name, sweep in [
        ("batch-caputo", batches.caputo),
        ("batch-alpha", batches.caputo_in_alpha),
        ("batch-first-kind", batches.first_kind),
        ("batch-stiff", batches.stiff),
        ("batch-unlike", batches.unlike),
        ("batch-system", batches.system),
        ("smooth-kernel", batches.in_kernel),
        ("smooth-alpha", batches.in_alpha),
        ("smooth-integrand", batches.with_integrand)]},
    **{name: partial(batches.two_workers, name, sweep, target) for name, sweep, target in [
        ("workers-compiled", batches.compiled, 1.8),
        ("workers-kernel", batches.in_kernel, 1.4),
        ("workers-f", batches.in_f, 1.4)]},
    "4096-elements": peers.many_elements,
    "million-unknowns": scaling.long_solve,
}


def collect(name: str) -> list[Row | Curve]:
    return list(BENCHMARKS[name]())


def run_alone(name: str) -> list[Row | Curve]:
    """Run one benchmark in a new process, so that no other leaves it warm caches or used memory."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(collect, name).result()

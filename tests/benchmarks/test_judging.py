"""The tolerance benchmark sees an error wherever one is promised not to be, and counts it.

This folder has no __init__.py, because as a package it would hide the real `benchmarks`.
"""

import signal
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import families, tolerance
from benchmarks.families.trial import Trial
from benchmarks.tolerance import Outcome, Summary


def cusp(t):
    return 1 + np.maximum(t - 0.3, 0) ** 0.2


CUSP = Trial("", {}, cusp, 1e-6, 0.0, marks=(0.3,))


def error(trial, fault):
    return trial.errors(lambda t: trial.exact(t) + fault(t))[1].max()


@pytest.mark.parametrize(
    "low, high",
    [
        (0, 0),
        (1, 1),
        (1e-200, 1e-190),
        (0.3 - 1e-12, 0.3 - 1e-13),
        (0.3 + 1e-9, 0.3 + 1e-8),
        (0.7, 0.702),
    ],
)
def test_narrow_errors_are_seen(low, high):
    assert error(CUSP, lambda t: (low <= t) & (t <= high)) > 0.5


def test_floats_beside_a_switch_count_only_if_it_is_declared():
    fault = lambda t: (t > 0.3) & (t < 0.3 + 1e-14)
    assert error(CUSP, fault) == 0
    assert error(replace(CUSP, args={"breakpoints": [0.3]}), fault) > 0.5
    assert error(replace(CUSP, rtol=0.1), fault) > 0.5


def test_pole_is_left_out_but_counts_in_the_mean():
    pole = Trial("", {}, lambda t: t**-0.9, 1e-6, 0.0, rough=(0.0,))
    assert error(pole, lambda t: t < 1e-4) == 0
    assert error(pole, lambda t: t < 1.1e-4) > 0
    assert error(pole, lambda t: t == 1) == pytest.approx(0.1, rel=0.03)


def test_each_component_has_its_own_scale_and_nan_is_wrong():
    pair = Trial("", {}, lambda t: np.outer([1, 1e-9], 1 + 0 * t), 1e-6, 0.0)
    assert error(pair, lambda t: 1e-12) == pytest.approx(1e-3)
    assert error(pair, lambda t: np.where(t == 1, np.nan, 0)) == np.inf


def test_misses_count_even_where_rounding_forbids_the_tolerance():
    good = Outcome("", 0, "", 1e-6, allowed=True, converged=True, error=1e-7)
    refused = good._replace(converged=False, error=1.0)
    assert Summary.of([good, refused._replace(allowed=False)]).met
    assert not Summary.of([good, refused]).met
    assert not Summary.of([good] * 2000 + [good._replace(allowed=False, error=4e-6)]).met


def test_each_member_of_a_batch_is_a_solve():
    outcomes = tolerance.attempts("batch-first-kind", 0)
    assert len(outcomes) == families.draw("batch-first-kind", 0).members["power"].size
    assert tolerance.attempt("batch-first-kind", 0).error == max(o.error for o in outcomes) < 0.01


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="no interval timer")
def test_endless_solve_is_stopped(monkeypatch):
    def endless(*args, **options):
        while True:
            pass

    monkeypatch.setattr(tolerance.ac, "solve", endless)
    outcome = tolerance.attempt("relaxation", 0, limit=0.02)
    assert not outcome.converged
    assert "OutOfTime" in outcome.message


def test_command_fails_on_a_miss(monkeypatch, capsys):
    arguments = ["--family", "second", "--count", "1", "--verbose"]
    assert tolerance.main(arguments) == 0
    trial = families.draw("second", 0)
    wrong = replace(trial, exact=lambda t: 2 * trial.exact(t))
    monkeypatch.setattr(families, "draw", lambda name, seed: wrong)
    assert tolerance.main(arguments) == 1
    assert "MISSED second 0" in capsys.readouterr().out

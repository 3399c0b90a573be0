"""A problem that is solved again keeps its reading, and still gives what a new one would."""

import pickle
import sys
import types
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import abelcore as ac
from abelcore._problem import reader
from abelcore._trace.fingerprint import fingerprint
from benchmarks.families.laplace import decay, response

from .closeness import assert_close

P, T = ac.Problem, np.linspace(0.01, 2, 23)
RATE = 1.0


@pytest.fixture
def traces(monkeypatch):
    """Lists every function that is traced."""
    seen, trace = [], reader.trace
    monkeypatch.setattr(reader, "trace", lambda *args: seen.append(args[1]) or trace(*args))
    return seen


def dosed(t, u, rate, off):
    return (t < off) - rate * u


def test_new_values_are_written_into_the_kept_reading(traces):
    problem = P.caputo(dosed, 0.5, (0, 2), 0.0)
    for alpha, rate, off, u0 in np.random.default_rng(0).uniform(0.3, 1, (8, 4)):
        sol = ac.solve(problem, params={"alpha": alpha, "rate": rate, "off": off, "u0": u0})
        dose = response(alpha, rate, T) - response(alpha, rate, T - off)
        assert_close(sol(T), dose + u0 * decay(alpha, rate, T))
    assert len(traces) == 1


FORMS = {
    "system": lambda: P.caputo(lambda t, u, p: [p * u[1], -u[0]], 0.8, (0, 2), [1, 0]),
    "high order": lambda: P.caputo(lambda t, u, p: -p * u, 1.2, (0, 2), 1.0, du0=0.5),
    "reads alpha": lambda: P.caputo(lambda t, u, p, alpha: -(p**alpha) * u, 0.5, (0, 2), 1.0),
    "threshold": lambda: P.caputo(lambda t, u, p: 2 - u + (u > p), 0.5, (0, 2), 0.0),
    "branch": lambda: P.caputo(lambda t, u, p: -u if p > 0.8 else t - p * u, 0.5, (0, 2), 1.0),
    "complex": lambda: P.caputo(lambda t, u, p: 1j * p * u, 0.7, (0, 2), 1 + 0j),
    "pole": lambda: P.riemann_liouville(lambda t, u, p: -p * u, 0.7, (0, 2), 1.0),
    "second kind": lambda: P(1, 0.5, (0, 2), kernel=lambda t, s, p: -p, kind="second"),
    "memory": lambda: P.integro_differential(lambda t, u, z, p: -p * z, 0.5, (0, 2), 1.0),
    "no trace of p": lambda: P.caputo(lambda t, u, p: -float(f"{p}") * u, 0.5, (0, 2), 1.0),
}


@pytest.mark.parametrize("wrt", [None, ["p", "alpha"]])
@pytest.mark.parametrize("form", FORMS)
def test_earlier_solves_leave_no_mark(form, wrt):
    problem = FORMS[form]()
    for p, alpha in (0.6, 0.7), (1.1, 1.3 if form == "high order" else 0.9), (0.7, 0.6), (0.6, 0.7):
        options = {"params": {"p": p, "alpha": alpha}, "wrt": wrt, "rtol": 1e-5}
        again, new = ac.solve(problem, **options), ac.solve(FORMS[form](), **options)
        np.testing.assert_equal(again(T), new(T))
        np.testing.assert_equal(wrt and again.gradient(T), wrt and new.gradient(T))


def test_a_value_that_only_a_number_can_stand_for_is_still_traced():
    assert ac.solve(FORMS["no trace of p"](), params={"p": 1.5}).stats["traced"]


def rate_from(source):
    """Return a function of no arguments, and one that changes what it returns."""
    number, items, array, space = 1.0, {"k": [1.0]}, np.ones(3), types.SimpleNamespace(k=1.0)
    module = sys.modules[__name__]

    def rebind(value):
        nonlocal number
        number = value

    def default(k=1.0):
        return k

    def imported():
        from .test_repeated import RATE as k

        return k

    def marked():
        return default.k

    default.k = 1.0
    return {
        "closure": (lambda: number, rebind),
        "global": (lambda: RATE, lambda x: setattr(module, "RATE", x)),
        "comprehension": (lambda: sum(RATE for _ in "a"), lambda x: setattr(module, "RATE", x)),
        "module": (lambda: module.RATE, lambda x: setattr(module, "RATE", x)),
        "import": (imported, lambda x: setattr(module, "RATE", x)),
        "container": (lambda: items["k"][0], lambda x: items["k"].__setitem__(0, x)),
        "array": (lambda: array[1], array.fill),
        "object": (lambda: space.k, lambda x: setattr(space, "k", x)),
        "default": (default, lambda x: setattr(default, "__defaults__", (x,))),
        "attribute": (marked, lambda x: setattr(default, "k", x)),
    }[source]


@pytest.mark.parametrize("source", [
    "closure", "global", "comprehension", "module", "import", "container", "array", "object",
    "default", "attribute",
])  # fmt: skip
def test_a_change_outside_the_function_is_seen(source):
    rate, change = rate_from(source)
    problem = P.caputo(lambda t, u: -rate() * u, 0.5, (0, 2), 1.0)
    for value in 2.0, 3.0, 1.0:
        change(value)
        assert_close(ac.solve(problem)(T), decay(0.5, value, T))


def test_a_parameter_that_is_changed_in_place_is_seen():
    rates = np.ones(2)
    problem = P.caputo(lambda t, u, k: -k[1] * u, 0.5, (0, 2), 1.0, params={"k": rates})
    for options in {}, {}, {"params": {"k": rates}}, {"params": {"k": rates}}:
        rates += 0.5
        assert_close(ac.solve(problem, **options)(T), decay(0.5, rates[1], T))


@pytest.mark.parametrize("function", [
    lambda t: np.loadtxt("k.txt"), lambda t: np.random.default_rng().random(), lambda t: sys.maxsize
])  # fmt: skip
def test_what_reaches_outside_has_no_fingerprint(function):
    assert fingerprint(function) is None


def test_threads_do_not_share_a_reading():
    problem, rates = P.caputo(dosed, 0.5, (0, 2), 0.0, params={"off": 9}), np.linspace(1, 2, 60)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda k: ac.solve(problem, params={"rate": k})(T), rates))
    assert_close(np.array(found), np.array([response(0.5, k, T) for k in rates]))


def test_the_reading_is_neither_pickled_nor_a_cycle():
    problem = P.caputo(dosed, 0.5, (0, 2), 0.0, params={"rate": 1.0, "off": 1.0})
    before, sol = pickle.dumps(problem), ac.solve(problem)
    assert pickle.dumps(problem) == before
    assert np.array_equal(ac.solve(pickle.loads(before))(T), sol(T))
    reference = weakref.ref(problem)
    del problem
    assert reference() is None


def test_a_pulse_is_sought_again_if_a_parameter_moves_it_or_brings_it_out():
    def rhs(t, u, height, place):
        return height * np.exp(-(((t - place) / 1e-5) ** 2)) + height * np.exp(-1e10 * (t - 1) ** 2)

    problem = P.caputo(rhs, 1, (0, 2), 1.0, params={"height": 0.0, "place": 0.3})
    for given in {"height": 0.0}, {"height": 1e5}, {"height": 1e5, "place": 0.7}:
        rise = 2e-5 * np.sqrt(np.pi) * given["height"]
        assert ac.solve(problem, params=given)(2.0) == pytest.approx(1 + rise, rel=1e-7)


def test_kept_edges_serve_any_options_and_each_solve_counts_its_own_calls():
    problem = P.caputo(lambda t, u, rate: (t % 0.5 < 0.01) - rate * u, 0.5, (0, 2), 0.0)
    exact = sum(response(0.5, 2, T - on) - response(0.5, 2, T - on - 0.01) for on in np.r_[0:2:0.5])
    solutions = [
        ac.solve(problem, params={"rate": 2.0}, **options)
        for options in ({}, {"mesh": 4}, {"scan_points": 64}, {})
    ]
    assert_close(solutions[2](T), exact)
    np.testing.assert_equal(solutions[0](T), solutions[3](T))
    assert solutions[0].stats["calls"] == solutions[3].stats["calls"]

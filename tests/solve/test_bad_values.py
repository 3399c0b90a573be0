"""NaN, infinities and masks from any function end in a SolveError, or in one member's status."""

import numpy as np
import pytest

import abelcore as ac

BAD = {"nan": np.nan, "inf": np.inf, "-inf": -np.inf}


def spoilt(value, t, bad, since):
    return np.where(t > since, bad, value)


def equations(bad, since):
    """Each form of equation, with one of its functions bad after some time."""
    f, cubic = lambda t: spoilt(1 + t, t, bad, since), lambda s, u: -(u**3)
    rhs = lambda t, u: spoilt(-u, t, bad, since)
    kernel = lambda t, s: spoilt(np.exp(s - t), t, bad, since)
    found = {}
    for kind in "first", "second":
        for name, given in {
            "f, linear": {"f": f},
            "f, psi": {"f": f, "psi": cubic},
            "f, integrand": {"f": f, "integrand": lambda t, s, u: -(u**3)},
            "f, system": {"f": lambda t: [f(t), 1 + t], "psi": cubic},
            "kernel": {"f": 1.0, "kernel": kernel, "psi": cubic},
            "psi": {"f": 1.0, "psi": rhs},
        }.items():
            found[f"{name}, {kind}"] = ac.Problem(alpha=0.5, kind=kind, **given)
    large = lambda t: [f(t)] + [1 + t] * 24
    return found | {
        "f, large": ac.Problem(large, 0.5, psi=cubic, kind="second"),
        "caputo": ac.Problem.caputo(rhs, 0.5, (0, 1), 1.0),
        "caputo, system": ac.Problem.caputo(rhs, 0.5, (0, 1), [1.0, 2.0]),
        "caputo, complex": ac.Problem.caputo(rhs, 0.5, (0, 1), 1j),
        "multiterm": ac.Problem.multiterm(rhs, [0.8, 0.3], [1, 1], (0, 1), 1.0),
        "memory": ac.Problem.integro_differential(lambda t, u, z: rhs(t, z), 0.5, (0, 1), 1.0),
    }


@pytest.mark.parametrize("options", [{"rtol": 1e-4}, {"mesh": 4}], ids=["adaptive", "fixed"])
@pytest.mark.parametrize("since", [-1, 0.5])
@pytest.mark.parametrize("bad", BAD)
@pytest.mark.parametrize("name", equations(0, 0))
def test_a_bad_value_is_an_error_at_its_place(name, bad, since, options):
    with pytest.raises(ac.SolveError) as caught:
        ac.solve(equations(BAD[bad], since)[name], **options)
    assert caught.value.t == pytest.approx(max(since, 0), abs=1e-6)

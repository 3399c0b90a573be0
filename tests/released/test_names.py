"""Released calls still bind: arguments may be added, but not renamed, moved or made required."""

import inspect
import re
from importlib import metadata
from operator import attrgetter

import pytest

import abelcore as ac

# Before the bar, in order, the arguments that may be positional. A ? marks an optional one.
SIGNATURES = {
    "Problem": "f alpha interval? | kernel psi dpsi integrand dintegrand kind breakpoints params "
    "guess jac_sparsity dtype",
    "Problem.caputo": "rhs alpha interval u0 | du0 jac breakpoints params jac_sparsity dtype",
    "Problem.riemann_liouville": "rhs alpha interval u0 | jac breakpoints params jac_sparsity "
    "dtype",
    "Problem.multiterm": "rhs orders coefficients interval u0 | du0 jac jac_sparsity breakpoints "
    "params dtype",
    "Problem.integro_differential": "rhs alpha interval u0 | order du0 kernel psi integrand "
    "breakpoints params dtype",
    "solve": "problem | rtol atol mesh degree method history max_elements scan_points progress",
    "solve_batch": "problem params t | rtol atol mesh degree workers executor progress history "
    "max_elements scan_points",
    "geometric_mesh": "a b n ratio? |",
    "graded_mesh": "a b n exponent? |",
    "invert": "t f alpha | kernel psi start sigma smoothing nonnegative guess noise "
    "background",
    "invert_radial": "r projection | sigma smoothing nonnegative tail noise background origin",
    "forward": "u t alpha | kernel psi integrand start breakpoints",
    "forward_radial": "profile r | tail",
    "SampledKernel": "lags values sigma? |",
    "SampledKernel.__call__": "self t s |",
    "fractional_derivative": "u t alpha | definition start breakpoints du0 rtol smoothing",
    "fractional_integral": "u t alpha | start breakpoints",
    "load": "path |",
    "Solution.save": "self path |",
    "BatchSolution.save": "self path |",
    "Fit.save": "self path |",
    "Solution.__call__": "self t |",
    "Solution.plot": "self ax? |",
    "BatchSolution.message": "self i |",
    "Fit.__call__": "self t |",
    "Fit.plot": "self ax? | row",
    "SolveError": "message t partial? |",
    "quadrature.gauss_jacobi": "n a b |",
    "quadrature.gauss_lobatto": "n |",
    "quadrature.product_weights": "t element n alpha |",
}
EVERY_COMMAND = "help alpha kernel psi param output plot quiet"
READING = (
    "radial tail start x y dt dr rows origin transform lines join sheet frame channel delimiter "
    "decimal encoding"
)
FLAGS = {
    "solve": "f guess integrand breakpoints kind interval rtol atol mesh degree method points at",
    "invert": f"{READING} guess sigma sigma-column noise background smoothing nonnegative field",
    "forward": f"{READING} integrand breakpoints",
}


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_call_binds(name):
    assert name.partition(".")[0] in ac.__all__
    signature = inspect.signature(attrgetter(name)(ac))
    leading, keywords = (part.split() for part in SIGNATURES[name].split("|"))
    names = [word.rstrip("?") for word in leading]
    assert signature.bind(*names).arguments == dict(zip(names, names, strict=True))
    signature.bind(*(word for word in leading if "?" not in word))
    signature.bind(**dict.fromkeys(names + keywords))


@pytest.mark.parametrize("name", FLAGS)
def test_the_released_flags_are_offered(command, name):
    offered = re.findall(r"(?<![\w-])--?([a-z][a-z-]*)", command(f"{name} --help").text)
    assert {*f"h o q {EVERY_COMMAND} {FLAGS[name]}".split()} <= {*offered}


def test_classes_and_codes():
    assert {"AccuracyWarning", "Status"} <= set(ac.__all__)
    assert issubclass(ac.AccuracyWarning, RuntimeWarning)
    assert issubclass(ac.SolveError, RuntimeError)
    codes = {"CONVERGED": 0, "INACCURATE": 1, "FAILED": 2, "BAD_PARAMETER": 3}
    assert {name: ac.Status[name] for name in codes} == codes


def test_the_installed_package_has_its_version_and_command():
    assert metadata.version("abelcore") == ac.__version__
    (script,) = metadata.entry_points(group="console_scripts", name="abelcore")
    assert callable(script.load())

import pytest

import abelcore as ac
from benchmarks.problems import promise_error


@pytest.fixture
def keeps_promise():
    """Solve a case adaptively, and check that it converges and is as accurate as it says."""

    def check(case, rtol, **options):
        sol = ac.solve(ac.Problem(**case.args), rtol=rtol, **options)
        assert sol.converged
        assert sol.error_estimate <= rtol
        assert promise_error(sol, case) <= rtol
        return sol

    return check

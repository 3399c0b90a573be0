"""What became of a solve, in words that suggest the remedy."""

from typing import Any

from _abelcore.equation import Outcome

_SHORTFALLS = {
    Outcome.ROUNDING: "rounding or noise in the given functions sets a floor near t = {t:.6g}, "
    "which refining would only raise; loosen rtol, or use `invert` if f holds measurements",
    Outcome.WORK_LIMIT: "the work limit was reached; raise max_elements, loosen rtol, or "
    "declare breakpoints",
    Outcome.SENSITIVE: "the equation amplifies small errors on the way to t = {t:.6g}; loosen rtol "
    "or shorten the interval",
}
_FAILURES = {
    Outcome.BAD_F: "f returns NaN or infinity there",
    Outcome.BAD_INTEGRAND: "the kernel, psi or the integrand returns NaN or infinity there",
    Outcome.ZERO_KERNEL: "the kernel is zero there, or the integrand does not depend on u, so the "
    "equation does not determine u",
    Outcome.FLAT_KERNEL: "the kernel vanishes too fast on the diagonal s = t (an effective order "
    "above 3.5), so the equation is too ill-posed for collocation",
    Outcome.OUT_OF_RANGE: "the equation needs a value that is out of psi's range on this branch: "
    "psi has a fold or a bound there",
    Outcome.FOLD: "psi has a fold there, so u cannot go on continuously along its branch",
    Outcome.NO_ROOT: "Newton's method finds no root there: u may blow up, reach a fold, or need a "
    "value out of the integrand's range",
    Outcome.BLOW_UP: "u blows up there",
    Outcome.NOT_INTEGRABLE: "psi(s, u) would be too singular there to have an integral, as when "
    "alpha is 1 and f(a) is not 0",
}


def is_failure(outcome: Any) -> Any:
    """Whether the solution stops short of the end, for one outcome or an array of them."""
    return outcome >= Outcome.BAD_F


def describe(outcome: int, place: float, estimate: float) -> str:
    """Say what happened. The estimate is NaN on a fixed mesh."""
    if outcome in _FAILURES:
        return f"no solution beyond t = {place:.10g}: {_FAILURES[Outcome(outcome)]}"
    if outcome in _SHORTFALLS:
        reason = _SHORTFALLS[Outcome(outcome)].format(t=place)
        return f"the tolerance was not met, and the error is about {estimate:.1e}: {reason}"
    if estimate != estimate:
        return "solved on the given mesh"
    return f"converged, with an estimated error of {estimate:.1e}"


def describe_instability(order: float, method: str) -> str:
    """Say why errors may grow from element to element."""
    remedy = "use method='auto'" if method == "gauss" else "use a higher degree"
    return (
        f"the kernel vanishes on the diagonal (effective order {order:.2g}), where these "
        f"collocation points are unstable under mesh refinement; {remedy}"
    )

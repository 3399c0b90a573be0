import numpy as np
import pytest
from _abelcore.testing import ACCEPT, EXHAUSTED, GIVE_UP, RETRY, Controller

from ..support import estimate, ints, mapping, proposal

PATIENCE = 3000  # attempts at one place, which is far more than any search should take


def summary(excess, floor=0.0, rate=1.0, amplitude=1e8, needed=12, **flags):
    decay = {"amplitude": amplitude, "needed": needed}
    decay |= dict.fromkeys(("rate", "final_rate", "late_rate"), rate)
    decay |= {name: flags.pop(name, False) for name in ("slow", "flat")}
    sizes = {"excess": excess, "floor": floor, "error": max(excess * max(floor, 1), floor)}
    signs = {"unseen": False, "no_digits": False, "at_left": False, "bearing": 0.0}
    return sizes | {"decay": decay} | signs | flags


def started(length=1.0, power=1.0, rtol=1e-8):
    control = Controller(rtol, proposal(length, power=power))
    control.fit_into(1e9, 1e-12)
    return control


def planned(control):
    return control.state["next"]["length"], control.state["next"]["n"]


def search(control, judge, rest=1e9, shortest=1e-12):
    """Drive one search as a march does. `judge` gives a summary, or None for a failed attempt."""
    for attempts in range(1, PATIENCE):
        control.fit_into(rest, shortest)
        length, n = planned(control)
        assert min(shortest, rest) <= length <= rest
        assert 4 <= n <= 64
        found = judge(length, n)
        verdict = control.after_failure() if found is None else control.after_solution(found)
        verdict = control.settle() if verdict == EXHAUSTED else verdict
        if verdict != RETRY:
            return verdict, found, attempts
    raise AssertionError("the search goes on")


def random_summary(rng):
    flags = {name: rng.random() < 0.4 for name in ("slow", "flat", "unseen", "at_left")}
    flags["bearing"] = rng.uniform(-1, 1)
    excess, floor = 10 ** rng.uniform([-1, -6], [10, 6])
    return summary(
        excess, floor, rng.uniform(0.01, 4), 10 ** rng.uniform(0, 14), rng.integers(4, 24), **flags
    )


@pytest.mark.parametrize("failing", [0, 0.3, 0.9])
def test_the_search_at_one_place_always_ends(failing, rng):
    for _ in range(80):
        control = started(10 ** rng.uniform(-3, 3), rng.choice([1, 2, 40]))
        for _ in range(3):
            verdict, last, _ = search(
                control,
                lambda length, n: None if rng.random() < failing else random_summary(rng),
                rest=10 ** rng.uniform(-3, 3),
                shortest=10 ** rng.uniform(-290, -4),
            )
            if verdict == GIVE_UP:
                assert last is None
                assert control.state["at_minimum"]
                break
            control.plan_next(last)


def test_an_attempt_is_accepted_just_when_it_meets_the_tolerance():
    assert started().after_solution(summary(1)) == ACCEPT
    assert started().after_solution(summary(1.01)) == RETRY


def test_a_tighter_tolerance_or_a_map_starts_with_more_unknowns():
    unknowns = lambda **options: planned(started(**options))[1]
    assert unknowns(rtol=1e-3) < unknowns(rtol=1e-12) < unknowns(rtol=1e-12, power=2)


def test_a_near_miss_with_geometric_decay_raises_the_degree_by_enough():
    control = started()
    _, n = planned(control)
    control.after_solution(summary(20, rate=1.5))
    length, more = planned(control)
    assert length == 1
    assert 20 * np.exp(-1.5 * (more - n)) < 1


@pytest.mark.parametrize("flag", ["slow", "unseen"])
def test_something_rough_shortens_the_element_and_adds_no_unknowns(flag):
    control = started()
    _, n = planned(control)
    control.after_solution(summary(20, **{flag: True}))
    assert planned(control)[0] < 1
    assert planned(control)[1] <= n


def test_failures_reach_the_minimum_through_300_decades_quickly_and_then_give_up():
    control = started()
    verdict, _, attempts = search(control, lambda length, n: None, shortest=1e-290)
    assert verdict == GIVE_UP
    assert planned(control)[0] <= 2e-290
    assert attempts < 100


@pytest.mark.parametrize("exponent", [0.2, 0.5, 1.5])
def test_a_descent_to_a_singular_point_leaps_but_not_far_past_the_goal(exponent):
    judge = lambda length, n: summary(1e10 * length**exponent, slow=True, at_left=True)
    verdict, last, attempts = search(started(), judge, shortest=1e-290)
    assert verdict == ACCEPT
    assert 1e-3 < last["error"] <= 1
    assert attempts < 20


def test_noise_that_nothing_lowers_is_accepted_soon_and_on_a_long_element():
    control = started()
    verdict, _, attempts = search(control, lambda length, n: summary(0, floor=1e3, flat=True))
    assert verdict == ACCEPT
    assert attempts < 8
    assert planned(control)[0] > 0.1


def test_where_noise_and_truncation_meet_it_settles_near_the_least_error():
    def judge(length, n):
        floor = 1 / length
        return summary(1e8 * length / floor, floor, slow=True, at_left=True)

    verdict, last, _ = search(started(), judge)
    assert verdict == ACCEPT
    assert last["error"] < 10 * 1e4


def test_it_goes_back_to_a_better_attempt_under_an_earlier_map():
    control = started()
    control.after_solution(summary(5, slow=True))
    control.remap(mapping(3))
    noisy = summary(0, floor=1e6, flat=True)
    assert search(control, lambda length, n: noisy)[0] == ACCEPT
    assert control.state["next"]["map"] == mapping()
    assert planned(control)[0] == 1


@pytest.mark.parametrize("share", [0, 0.3, 0.999])
def test_a_growing_mode_always_shortens_the_element_but_not_to_nothing(share):
    control = started()
    assert control.after_growth(share) == RETRY
    assert 0 < planned(control)[0] <= max(share, 0.1)


def test_an_element_reaches_the_edge_or_leaves_no_sliver():
    for rest in np.geomspace(0.01, 30, 200):
        control = Controller(1e-8, proposal(1))
        control.fit_into(rest, 1e-12)
        length, _ = planned(control)
        assert length == rest or rest - length > 0.1 * length
        assert length < 1.5


def test_the_next_element_is_ordinary_and_grows_less_after_a_failure():
    def growth(fail):
        control = started()
        if fail:
            control.after_failure()
        length, _ = planned(control)
        control.plan_next(summary(1e-3, rate=5, needed=4))
        return planned(control)[0] / length

    assert growth(True) < growth(False) > 1
    control = started(power=3)
    control.plan_next(summary(0.5))
    assert control.state["next"]["map"] == mapping()


def march_past(poles, rtol, end=1.0):
    """The elements and the attempts, given Bernstein's coefficients for the nearest pole."""

    def judge(length, n):
        angles = np.arccosh(2 * (np.array(poles, complex) - left) / length - 1)
        nearest = angles[angles.real.argmin()]
        found = estimate(np.exp(-nearest.real * np.arange(n)), allowed=rtol).summarise(ints([1]))
        return found | {"at_left": np.cos(nearest.imag) < -0.99, "bearing": np.cos(nearest.imag)}

    control, left, elements, attempts = started(rtol=rtol), 0.0, 0, 0
    while left < end:
        verdict, last, count = search(control, judge, rest=end - left)
        assert verdict == ACCEPT
        assert last["error"] <= 1
        length, _ = planned(control)
        left = end if length == end - left else left + length
        elements, attempts = elements + 1, attempts + count
        control.plan_next(last)
    return elements, attempts


@pytest.mark.parametrize("pole", [-1e-6, 1 + 1e-6, 0.5 + 1e-3j])
def test_a_march_past_a_pole_grades_its_mesh_and_rejects_few_attempts(pole):
    elements, attempts = march_past([pole], 1e-9)
    assert elements < 40
    assert attempts < 2 * elements + 10


@pytest.mark.parametrize("rtol", [1e-4, 1e-9])
def test_a_train_of_spikes_takes_few_elements_and_few_rejections_for_each(rtol):
    elements, attempts = march_past(np.arange(50) + 0.5 + 0.05j, rtol, 50)
    assert elements < 6 * 50
    assert attempts < 1.5 * elements


def test_after_a_surprise_the_march_soon_grows_bold_again():
    calm, _ = march_past([1e-3j], 1e-9, 1e9)
    surprised, _ = march_past([1e-3j, 5 + 0.3j], 1e-9, 1e9)
    assert surprised < calm + 15

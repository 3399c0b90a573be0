"""The parts of the fit, each on its own."""

from dataclasses import replace

import numpy as np
import pytest

from abelcore._data import long, windows
from abelcore._data.fitting.bound import push_inside
from abelcore._data.fitting.clean import interpolate
from abelcore._data.fitting.ends import Ends, swings
from abelcore._data.fitting.envelopes import Envelopes
from abelcore._data.fitting.local import Octaves
from abelcore._data.fitting.penalty import Penalty, penalties
from abelcore._data.fitting.plan import Plan
from abelcore._data.fitting.short import invert_short
from abelcore._data.fitting.spectra import fixed_gain, smoothing_of
from abelcore._data.fitting.task import Estimate, Task, evaluate
from abelcore._data.noise.model import KNOWN, ROUGH
from abelcore._data.operator.design import Start
from abelcore._data.operator.equation import Equation

from .sampled import exponential, noisy, power, rms

X, HALF = np.linspace(0, 1, 101), Equation(0.5, 0.0)


def task_of(y, sigma=0.01, x=X, equation=HALF, trust=KNOWN):
    y = np.atleast_2d(y)
    each = np.ones(len(y))
    return Task(equation, x, y, np.ones_like(x), sigma * each, trust * each, None, (Start.SMOOTH,))


@pytest.fixture(scope="module")
def plan():
    task = task_of(X)
    design = task.design(terms=1)
    (penalty,) = penalties(task, design)
    return Plan(design, task.weights, Start.SMOOTH, penalty)


def filtered(plan, f, sigma):
    """Noisy rows of f: their filters, and in units of the noise their amplitudes and the gain."""
    found = plan.analyse(task_of(noisy(f, sigma, (30,)), sigma))
    return found, found.amplitudes / sigma, found.gain @ plan.prior.spread


def values(plan, amplitudes):
    return (plan.design.values @ (amplitudes @ plan.synthesis).T).T


def test_modes_are_independent_in_the_data(plan):
    modes = plan.modes
    images = (plan.design.matrix @ modes.shapes / np.sqrt(modes.strength))[:, : modes.visible]
    np.testing.assert_allclose(images.T @ images, np.eye(modes.visible), atol=1e-6)
    assert smoothing_of(modes, fixed_gain(modes, 3.0)[None]) == pytest.approx(3)


def test_a_cusp_is_smooth_to_the_penalty_for_power_laws():
    r, fine = np.geomspace(10, 0.01, 80), np.geomspace(10, 0.01, 800)
    design = task_of(r, x=10 - r, equation=Equation(0.5, 10.0, radial=True)).design(terms=1)
    splines = design.at(10 - fine).toarray()[:, : design.basis.splines]
    cusp = np.linalg.lstsq(splines, 1 / fine - np.log(fine), rcond=None)[0]
    plain, suited = (
        Penalty(np.ones(80), np.full(80, share), 1.0).matrix(design)[:, : len(cusp)] @ cusp
        for share in (0.0, 1.0)
    )
    assert rms(suited) < 0.01 * rms(plain)


def test_the_filter_refines_only_a_sigma_that_is_not_known(plan):
    task = task_of(noisy(power(2, 0.5, X), 0.01, (40,)), 0.03)
    found = plan.analyse(replace(task, trust=np.resize([KNOWN, ROUGH], 40)))
    np.testing.assert_allclose(found.sigma[::2], 0.03)
    assert found.sigma[1::2].mean() == pytest.approx(0.01, rel=0.05)


def test_the_filter_keeps_more_modes_as_the_noise_falls(plan):
    f = exponential(20j, 0.5, X).real
    kept = [filtered(plan, f, sigma)[2].sum(axis=1).mean() for sigma in (10, 0.03, 1e-4)]
    assert kept[0] < 5 < kept[1] < kept[2] < 50


def test_envelopes_improve_a_faint_rise(plan):
    u = np.maximum(X - 0.7, 0)
    found, scores, gain = filtered(plan, power(1, 0.5, u), 0.02)
    fit = scores * gain
    Envelopes(plan.design, plan.weights, plan.modes).improve(fit, scores, found.log_bayes_factor)
    assert rms(values(plan, 0.02 * fit) - u) < 0.9 * rms(plan.outline(found) - u)


def test_octaves_quieten_the_stretch_beside_a_jump(plan):
    found, scores, gain = filtered(plan, power(0, 0.5, np.maximum(X - 0.705, 0)), 0.01)
    fit, octaves = scores * gain, Octaves(X, plan.weights, plan.modes, plan.squares)
    change, growth = octaves.refine(fit, scores - fit, gain, None)
    fit[:, : plan.modes.visible] += change
    assert rms(values(plan, 0.01 * fit)[:, :50]) < 0.5 * rms(plan.outline(found)[:, :50])
    assert growth[:, :50].mean() < growth[:, 70].mean()


def test_calming_an_end_leaves_the_data_as_it_was(plan):
    found, _, gain = filtered(plan, power(0, 0.5, np.maximum(X - 0.025, 0)), 1e-5)
    before = found.amplitudes * gain @ plan.synthesis
    after = before.copy()
    Ends(plan.design, plan.modes).calm(after)
    np.testing.assert_allclose((after - before) @ plan.design.matrix.T, 0, atol=1e-6)
    leaps = [rms(np.diff(plan.design.values[:3] @ c.T, axis=0)) for c in (before, after)]
    assert leaps[1] < 0.75 * leaps[0]


def test_a_leap_at_the_start_is_a_swing_and_a_root_is_not():
    estimate = Estimate.blank(2, 101)
    estimate.v[:] = np.sqrt(X), np.r_[-5, np.ones(100)]
    assert swings(task_of([X, X]), estimate).tolist() == [False, True]


def test_the_least_step_inside_a_bound(plan):
    design, bound = plan.design, np.array([np.ones(101), np.zeros(101)])
    start = np.linalg.lstsq(design.values.toarray()[:, : design.basis.splines], X - 0.2, None)[0]
    start = np.pad(start, (0, len(design.basis.powers)))
    root = np.linalg.pinv(design.values.toarray())  # so that a step counts by its values
    inside = design.values @ (start + push_inside(design, bound, start, root))
    np.testing.assert_allclose(inside, np.maximum(X - 0.2, 0), atol=1e-6)


@pytest.mark.parametrize(("solver", "sigma"), [(interpolate, 0), (invert_short, 1e-3)])
def test_each_row_gets_the_start_that_it_needs(solver, sigma):
    task = task_of(noisy(np.array([power(1, 0.5, X), 1 + 0 * X]), sigma, (2,)), 1e-3)
    v = solver(replace(task, starts=(Start.SMOOTH, Start.UNBOUNDED))).v
    assert np.isinf(v[:, 0]).tolist() == [False, True]
    np.testing.assert_allclose(v[:, 9:], [X[9:], X[9:] ** -0.5 / np.pi], atol=5 * sigma + 1e-7)


def test_windows_join_without_a_seam():
    x = np.linspace(0, 1, 1200)
    task = replace(task_of(exponential(9j, 0.5, x).real, x=x), smoothing=0.0)
    estimate, between = windows.invert_windows(task), x[1:] - 4e-4
    assert len(estimate.pieces) > 2
    np.testing.assert_allclose(
        evaluate(estimate.pieces, 1, between)[0], np.cos(9 * between), atol=1e-7
    )


def test_bins_lose_nothing_of_a_smooth_record():
    x = np.linspace(0, 1, 2000)
    estimate = long._invert_bins(task_of(power(2.5, 0.5, x), 1e-6, x), np.full(2000, 32))
    assert rms(estimate.v - x**2.5) < 1e-5


def test_bins_are_split_only_around_a_misfit():
    scores, sizes = noisy(np.zeros(4096), 1, (1,)), np.full(4096, 32)
    scores[:, 2000:2004] += 4
    finer = long._split(sizes, long._suspicious(scores, 0 * scores, sizes)[0]) < sizes
    assert finer[2000]
    assert finer.mean() < 0.1

"""Masks count wherever they are given, and any fit can be stored."""

import pickle

import numpy as np
import pytest

import abelcore as ac

from .sampled import noisy, power, projected

T = np.linspace(0, 4, 61)
BAD = np.isin(np.arange(61), [20, 33])
CALLS = {
    "invert": (lambda t, y, **k: ac.invert(t, y, 0.5, **k).u, noisy(power(1, 0.5, T), 0.01)),
    "invert_radial": (lambda t, y, **k: ac.invert_radial(t, y, **k).u, noisy(projected(T), 0.01)),
    "forward": (lambda t, y: ac.forward(y, t, 0.5), np.sin(T)),
    "forward_radial": (lambda t, y: ac.forward_radial(y, t), np.exp(-(T**2))),
}


def spoiled(values):
    return np.ma.array(np.where(BAD, -1e3, values), mask=BAD)


@pytest.mark.parametrize("name", CALLS)
def test_masks_in_the_data_and_the_grid(name):
    call, y = CALLS[name]
    expected, row = call(T, np.where(BAD, np.nan, y)), spoiled(y)
    for data in (row, list(row), [row, row], (row,), [[row], [row]], [list(row)]):
        np.testing.assert_allclose(call(T, data) - expected, 0, atol=1e-6)
    found = call(spoiled(T), row.data)
    assert np.isnan(found[BAD]).all()
    np.testing.assert_allclose(found[~BAD], call(T[~BAD], y[~BAD]), atol=1e-12)


@pytest.mark.parametrize("name", ["invert", "invert_radial"])
def test_a_mask_in_sigma(name):
    call, y = CALLS[name]
    expected = call(T, np.where(BAD, np.nan, y), sigma=0.01)
    np.testing.assert_allclose(call(T, spoiled(y).data, sigma=spoiled(0.01 + 0 * T)), expected)


F, P = CALLS["invert"][1], CALLS["invert_radial"][1]
FITS = {
    "constant kernel": lambda: ac.invert(T, F, 0.5, kernel=2),
    "lambda kernel": lambda: ac.invert(T, F, 0.5, kernel=lambda t, s: 1 + s),
    "sampled kernel": lambda: ac.invert(T, F, 0.5, kernel=ac.SampledKernel(T, 1 + T)),
    "lambda psi": lambda: ac.invert(T, F, 0.5, psi=lambda s, u: np.sinh(u)),
    "background": lambda: ac.invert(T, [F + 1, F], 0.5, background="constant"),
    "tail": lambda: ac.invert_radial(T[:30], P[:30], tail="gaussian"),
    "origin": lambda: ac.invert_radial(np.r_[-T[:0:-1], T] + 1, np.r_[P[:0:-1], P], origin="auto"),
    "fixed smoothing": lambda: ac.invert_radial(T, [P] * 20, smoothing=2),
}


@pytest.mark.parametrize("name", FITS)
def test_a_pickle_is_whole_and_names_no_private_module(name):
    fit = FITS[name]()
    stored = pickle.dumps(fit)
    assert b"abelcore._" not in stored
    copy, between = pickle.loads(stored), T[1:20] + 0.01
    for part in ("u", "std", "residuals", "outliers", "background", "origin", "sigma", "tail"):
        np.testing.assert_array_equal(getattr(copy, part), getattr(fit, part))
    assert str(copy.noise) == str(fit.noise)
    np.testing.assert_allclose(copy(between), fit(between), atol=1e-5)


def test_a_later_format_is_refused():
    state = FITS["tail"]().__getstate__()
    with pytest.raises(ValueError, match="later version"):
        ac.Fit().__setstate__(state | {"format": state["format"] + 1})

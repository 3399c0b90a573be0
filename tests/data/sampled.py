"""Exact integrals, noise and measures of error for the tests on samples."""

import numpy as np
from scipy.special import gamma, roots_jacobi


def power(p, alpha, t):
    """The integral of s**p."""
    return gamma(p + 1) * gamma(alpha) / gamma(p + 1 + alpha) * t ** (p + alpha)


def exponential(rate, alpha, t):
    """The integral of exp(rate * s). SciPy's hyp1f1 is not always right for a complex rate."""
    x, w = roots_jacobi(int(np.abs(rate * t).max() / 2) + 20, alpha, 0)
    rest = np.exp(np.multiply.outer(rate * t, (1 + x) / 2)) @ (w / w.sum()) / (1 + alpha)
    return t**alpha / alpha * (1 + rate * t * rest)


def projected(y):
    """The projection of exp(-r**2)."""
    return np.sqrt(np.pi) * np.exp(-(y**2))


def noisy(f, sigma, rows=(), seed=0):
    return f + sigma * np.random.default_rng(seed).standard_normal((*rows, f.shape[-1]))


def rms(x):
    return np.sqrt(np.mean(x**2))


def coverage(fit, truth, where=slice(None)):
    return np.mean((np.abs(fit.u - truth) <= 1.96 * fit.std)[..., where])

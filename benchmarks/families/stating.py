"""What the families that were written from the documentation share."""

import numpy as np
from scipy.special import gamma, rgamma

from .laplace import invert, response
from .sampling import log_uniform
from .trial import Trial


def invert_laplace(transform, t):
    """The real function whose transform has no singularity off the negative axis."""
    t = np.maximum(t, 1e-120)
    return invert(lambda s: transform(s / t[:, None])) / t


def step_response(t, start, alpha, rate):
    """Solves D^alpha u = -rate u + (t > start) from rest."""
    return response(alpha, rate, t - start)


def ramp(t, start, power):
    """(t - start)**power after the start, and 0 until then."""
    late = t > start
    return late * np.where(late, t - start, 1.0) ** power


def powers(t, sizes, exponents, order=0.0):
    """The derivative of that order (an integral, if negative) of a sum of sizes * t**exponents."""
    terms = zip(sizes, exponents, strict=True)
    return sum(c * gamma(p + 1) * rgamma(p + 1 - order) * t ** (p - order) for c, p in terms)


def make(rng, description, exact, floor, form="integral", extra=None, **args):
    rtol = float(log_uniform(rng, floor, 1e-3))
    return Trial(description, args, exact, rtol, floor, form, **(extra or {}))


def batch(end, members, marks=()):
    times = end * np.r_[1e-6, 1e-3, np.linspace(0.02, 1, 15)]
    return {"members": members, "times": times, "marks": marks}


def maybe(rng, points):
    """Half of all users declare their switches."""
    return list(points) if rng.random() < 0.5 else []


def network(rng, d, stiffness):
    """A symmetric positive definite matrix of exchanges between d leaky compartments."""
    links = np.triu(log_uniform(rng, 0.1, stiffness, (d, d)), 1)
    links += links.T
    return np.diag(links.sum(1) + log_uniform(rng, 0.05, 2, d)) - links


def solve_each(matrices, vectors):
    """Solves stacked linear systems, and puts the component first."""
    return np.moveaxis(np.linalg.solve(matrices, vectors[..., None])[..., 0], -1, 0)

"""The functions that the stored problems name. Their names and meanings must not change."""

import numpy as np


def parabola(t, height):
    """The Abel integral of u = height * t**2, for alpha = 1/2."""
    return height * 16 / 15 * t**2.5


def step(t):
    """The Abel integral, for alpha = 1/2, of a function that is 1 before 1/4 and 4 after it."""
    return 2 * np.sqrt(t) + 6 * np.sqrt(np.maximum(t - 0.25, 0))


def ramp(t):
    return 4 / 3 * t**1.5


def square(s, u):
    return u * u


def twice(s, u):
    return 2 * u


def logarithm(t, s, u):
    return np.log(u)


def decay(t, u, rate):
    return -rate * u


def decay_slope(t, u, rate):
    return -rate


def rotation(t, u):
    return [-u[1], u[0]]


def push(t, u):
    return 3 + 0 * u


def turning(t, u, rate):
    return 1j * rate * u


def turning_slope(t, u, rate):
    return 1j * rate


def rotation_slope(t, u):
    return [[0, -1], [1, 0]]


def spreading(t, u):
    """Each component decays at the rate of its number, counted from 1."""
    return -(np.arange(1, len(u) + 1) * u.T).T


def plate(t, u, load):
    """What u = 1 + load t² gives in u'' + D^1.5 u + u."""
    return 1 + load * (2 + 4 * np.sqrt(t / np.pi) + t * t)


def rising(t):
    return 1 + t


def against_memory(t, u, z):
    return -z


def excess_of_memory(t, u, z):
    """With z the Abel integral of u, for alpha = 1/2, u = t makes u' equal to this."""
    return 1 + z - ramp(t)


def fading(t, s):
    return np.exp(s - t)


def faded(t, s, u):
    return np.exp(s - t) * u


def faded_slope(t, s, u):
    return np.exp(s - t) + 0 * u


def faded_root(t):
    """The Abel integral of u = exp(-t) with the kernel `fading`, for alpha = 1/2."""
    return 2 * np.sqrt(t) * np.exp(-t)


def mixing(t, s):
    return [[1, t - s], [0, 2]]


def mixed(t):
    """The integral of u = (t, 1) with the kernel `mixing`, for alpha = 1."""
    return [t * t, 2 * t]


def compiled_rotation(t, u, out, params):
    out[0], out[1] = -params[0] * u[1], params[0] * u[0]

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

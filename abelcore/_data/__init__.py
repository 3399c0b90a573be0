"""Abel transforms of sampled data.

An inversion checks its samples (`record`), models their errors (`noise/`), and fits each row as if
its noise were white (`fitting/`, through `long` if need be); `pipeline` joins these steps. Below
them everything works in x, the distance from the start of the integral (`operator/`), so that the
radial pair is one more kernel.
"""

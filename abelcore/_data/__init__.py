"""Abel transforms of sampled data.

``invert`` and ``forward`` hold the public functions. Below them everything works in x, the
distance from the start of the integral, so that the radial pair is one more kernel.
"""

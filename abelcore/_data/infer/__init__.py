"""The posterior of a linear Gaussian model. It knows nothing of the Abel integral."""

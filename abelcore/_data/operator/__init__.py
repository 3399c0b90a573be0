"""The integral on a grid, tails included. It knows nothing of noise."""

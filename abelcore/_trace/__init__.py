"""Reads a NumPy function into an expression graph, which shows its derivatives and switches."""

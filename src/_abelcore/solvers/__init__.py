"""Algebraic equations. Nothing here knows of integrals."""

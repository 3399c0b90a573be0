"""Stating an equation, and handing it to the core."""

from .problem import Problem

__all__ = ["Problem"]  # stored problems name it here

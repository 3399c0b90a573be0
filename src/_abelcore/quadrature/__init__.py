"""Integrals over the current element and over the past."""

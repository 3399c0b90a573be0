"""Fractional integrals and derivatives, as Abel integrals and their inverses."""

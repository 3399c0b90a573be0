"""The linear algebra of large systems, dense or sparse, which the core leaves to SciPy."""

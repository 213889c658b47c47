"""Benchmarks. Each figure is a ratio to a peer in the same run. `python -m benchmarks [NAME ...]` runs them."""

import service  # noqa: F401 - holds BLAS to one thread before any benchmark imports NumPy

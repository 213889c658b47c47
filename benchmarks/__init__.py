"""Benchmarks. Each figure is a ratio to a peer in the same run. `python -m benchmarks [NAME ...]` runs them."""

from vinequant.runtime.blas import hold_to_one_thread

hold_to_one_thread()

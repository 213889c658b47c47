"""Benchmarks of speed, accuracy and endurance. Each module runs with `python -m benchmarks.NAME`."""

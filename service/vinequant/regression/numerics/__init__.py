"""What every other folder computes with: arrays, curves, compiled kernels and threads."""

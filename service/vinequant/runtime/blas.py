"""Holding BLAS to one thread. More would fight our own threads, and change a model's last digits."""

import os


def hold_to_one_thread() -> None:
    """For this process and those that it starts. BLAS reads the setting once, as NumPy is imported."""
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(name, "1")

"""vinequant: quantile regression with vine copulas, as a REST service."""

import os

# The service runs threads of its own. A second layer inside BLAS would fight them for the cores, and make a model's
# last digits depend on the machine. BLAS reads these once, as NumPy is imported.
for _name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_name, "1")

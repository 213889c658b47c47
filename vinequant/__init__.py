"""Quantile regression with vine copulas, in the caller's own process.

model = vinequant.fit("deliveries.csv", "minutes")
model.quantiles(rows, [0.05, 0.5, 0.95])
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from vinequant.errors import InputError, VinequantWarning

if TYPE_CHECKING:
    from vinequant.fitting import fit
    from vinequant.model import Model, load

__all__ = ["InputError", "Model", "VinequantWarning", "fit", "load"]
# These take NumPy, polars and numba with them, so they are imported when they are first used.
_MODULES = {"fit": "vinequant.fitting", "load": "vinequant.model", "Model": "vinequant.model"}


def _keep_environment() -> None:
    """Importing the service holds BLAS to one thread for good. The caller's own work must keep all its threads."""
    before = set(os.environ)
    import_module("service")
    for name in set(os.environ) - before:
        del os.environ[name]


_keep_environment()

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("vinequant")
        if name == "sklearn":
            return import_module("vinequant.sklearn")
        if name not in _MODULES:
            raise AttributeError(f"module 'vinequant' has no attribute {name!r}")
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

"""Quantile regression with vine copulas, in the caller's own process.

model = vinequant.fit("deliveries.csv", "minutes")
model.quantiles(rows, [0.05, 0.5, 0.95])
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from vinequant.errors import InputError, VinequantWarning
from vinequant.runtime.imports import import_quickly

if TYPE_CHECKING:
    from vinequant.model import Model, load
    from vinequant.package.backtests import backtest
    from vinequant.package.fitting import fit

__all__ = ["InputError", "Model", "VinequantWarning", "backtest", "fit", "load"]
# These take NumPy and polars with them, so they are imported when they are first used.
_MODULES = {
    "backtest": "vinequant.package.backtests",
    "fit": "vinequant.package.fitting",
    "load": "vinequant.model",
    "Model": "vinequant.model",
}


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("vinequant")
        if name == "sklearn":
            return import_module("vinequant.sklearn")
        if name not in _MODULES:
            raise AttributeError(f"module 'vinequant' has no attribute {name!r}")
        if _MODULES[name] not in sys.modules:
            import_quickly(_MODULES[name])
        return getattr(import_module(_MODULES[name]), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]

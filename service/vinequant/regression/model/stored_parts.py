"""Reading a stored model's parts. The core checks the shapes and indices that it relies on, and this the rest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from vinequant.regression.model.dependence import Dependence, PortableDependence
from vinequant.regression.model.encoding import LOOKUP, OPEN_LOOKUP, Encoding
from vinequant.regression.model.extrapolation import Extrapolation
from vinequant.regression.model.forest import Forest
from vinequant.regression.model.imputation import FACTORS, LEVELS, Imputer
from vinequant.regression.model.label_orders import LabelOrders
from vinequant.regression.model.memory import REMEMBERED_BATCHES, REMEMBERED_ROWS, SCORE_EDGES, Memory, Tracker
from vinequant.regression.model.network import Networks
from vinequant.regression.model.radial_basis import RadialBasis
from vinequant.regression.model.regressor import Regressor, Terms
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Floats, Ints, offsets_of
from vinequant.regression.numerics.curves import LOGIT_REACH, Curve, Curves
from vinequant.regression.vines.pairs.copulas import GridPair, Pair, ParametricPair

Arrays = dict[str, NDArray[Any]]
# Bounds that keep every sum and product in a prediction finite.
LARGEST_VALUE, LARGEST_TERM, LARGEST_WEIGHT = 1e300, 1e30, 1e4
# A network's last layer has the units of what it predicts, which may be far above the present size of a series.
LARGEST_LAST_WEIGHT = 1e13


class InvalidModel(Exception):
    pass


def require(holds: object, name: str) -> None:
    if not holds:
        raise InvalidModel(f"its part {name!r} is missing or not valid")


def _try(part: Curves | Encoding | Terms, nothing: NDArray[Any], name: str) -> None:
    """The core checks a part as it takes it, even for no rows."""
    try:
        part(nothing)
    except ValueError as error:
        require(False, f"{name}: {error}")


class Reader:
    def __init__(self, arrays: Arrays, prefix: str = "") -> None:
        self._arrays = {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}

    def has(self, name: str) -> bool:
        return name in self._arrays

    def array(self, name: str, dtype: type, *shape: int | None) -> NDArray[Any]:
        """None in the shape stands for any length."""
        array = self._arrays.get(name, np.empty((), bool))
        require(array.dtype == dtype and array.ndim == len(shape), name)
        require(all(wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)), name)
        return array

    def floats(self, name: str, *shape: int | None, largest: float = LARGEST_VALUE) -> Floats:
        array = self.array(name, np.float64, *shape)
        require(np.all(np.abs(array) <= largest), name)
        return array

    def sizes(self, name: str, *shape: int | None, least: float = 0.0, largest: float = LARGEST_TERM) -> Floats:
        array = self.floats(name, *shape, largest=largest)
        require(np.all(array >= least), name)
        return array

    def indices(self, name: str, length: int | None, below: int) -> Ints:
        array = self.array(name, np.int64, length)
        require(np.all((array >= 0) & (array < below)), name)
        return array

    def offsets(self, name: str, count: int, total: int, least: int) -> Ints:
        offsets = self.indices(name, count + 1, total + 1)
        require(offsets[0] == 0 and offsets[-1] == total and np.all(np.diff(offsets) >= least), name)
        return offsets

    def curve(self, name: str, largest: float = LARGEST_VALUE) -> Curve:
        x = self.floats(f"{name}.x", None)
        y = self.floats(f"{name}.y", len(x), largest=largest)
        require(len(x) >= 2 and np.all(np.diff(x) >= 0) and np.all(np.diff(y) >= 0), name)
        return Curve(x, y)

    def curves(self, name: str, inputs: int, largest: float) -> Curves:
        used, offsets = (self.array(f"{name}.{part}", np.int64, None) for part in ("inputs", "offsets"))
        curves = Curves(used, offsets, self.floats(f"{name}.x", None), self.floats(f"{name}.y", None, largest=largest))
        require(len(np.unique(used)) == len(used), name)
        _try(curves, np.empty((inputs, 0)), name)
        return curves

    def encoding(self, features: int, name: str = "encoding") -> Encoding:
        sources, kinds, offsets = (
            self.array(f"{name}.{part}", np.int64, None) for part in ("sources", "kinds", "offsets")
        )
        fills = self.array(f"{name}.fills", np.float64, None)
        encoding = Encoding(sources, kinds, fills, offsets, self.floats(f"{name}.tables", None))
        require(not np.isinf(fills).any(), name)
        _try(encoding, np.empty((0, features)), name)
        return encoding

    def imputer(self, features: int, encoding: Encoding) -> Imputer:
        """What it draws for a categorical feature must be one of the labels."""
        loadings = self.floats("imputer.loadings", features, None, largest=1.0)
        quantiles, lookups = (
            self.floats("imputer.quantiles", features, len(LEVELS)),
            np.isin(encoding.kinds, (LOOKUP, OPEN_LOOKUP)),
        )
        drawn, labels = quantiles[encoding.sources[lookups]], np.diff(encoding.offsets)[lookups, None]
        require(loadings.shape[1] <= FACTORS and np.all((drawn >= 0) & (drawn < labels)), "imputer")
        return Imputer(loadings, quantiles)

    def extrapolation(self, features: int) -> Extrapolation:
        if not self.has("reach.features"):
            return Extrapolation.none()
        used = self.indices("reach.features", None, features)
        ends = self.floats("reach.ends", len(used), 2, largest=np.finfo(np.float64).max)
        return Extrapolation(used, ends, self.sizes("reach.rates", len(used), 2, largest=LARGEST_VALUE))

    def dependence(self, rates: int) -> Dependence | None:
        kind, key = (PortableDependence, "common") if self.has("dependence.common") else (Dependence, "shared")
        if not self.has(f"dependence.{key}"):
            return None
        shared, own = self.sizes(f"dependence.{key}", rates), self.sizes("dependence.own", rates)
        require(shared.sum() + own.sum() <= 1, "dependence")
        return kind(shared, own)

    def memory(self, sizes: list[tuple[int, int]]) -> Memory | None:
        """Each tracker has so many heights and series."""
        if not self.has("memory.rows"):
            return None
        return Memory(
            trackers=tuple(self._tracker(f"memory.trackers.{at}", *own) for at, own in enumerate(sizes)),
            rows=self.array("memory.rows", np.uint32, REMEMBERED_ROWS),
            batches=self.array("memory.batches", np.uint32, REMEMBERED_BATCHES),
        )

    def _tracker(self, name: str, heights: int, series: int) -> Tracker:
        covariance = self.floats(f"{name}.covariance", heights, heights, largest=LARGEST_TERM)
        cusums = self.floats(f"{name}.leans", 2, 2, largest=LARGEST_TERM)
        require(np.linalg.eigvalsh(covariance)[0] >= -1e-6 * np.abs(covariance).max() and cusums[:, 1].min() >= 0, name)
        return Tracker(
            covariance=covariance,
            series_variances=self.sizes(f"{name}.unit_variances", series),
            stretch_variance=float(self.sizes(f"{name}.stretch_variance", 1)[0]),
            cusums=cusums,
            scores=self.sizes(f"{name}.scores", len(SCORE_EDGES) + 1),
            calibration=self.curve(f"{name}.calibration", 2 * LOGIT_REACH),
        )

    def regressor(self, name: str, inputs: int) -> Regressor:
        scaling = self.curves(f"{name}.scaling", inputs, LARGEST_TERM)
        limits = self.floats(f"{name}.limits", 2, largest=LARGEST_TERM)
        return Regressor(scaling, self.terms(f"{name}.terms", len(scaling.inputs)), limits)

    def terms(self, name: str, inputs: int) -> Terms:
        def numbers(part: str, *shape: int | None) -> Floats:
            return self.floats(f"{name}.{part}", *shape, largest=LARGEST_TERM)

        basis = RadialBasis(
            numbers("bumps.stretches", None), numbers("bumps.peaks", None, None), numbers("bumps.heights", None)
        )
        forest, networks = self._forest(f"{name}.forest"), self._networks(f"{name}.networks", inputs)
        terms = Terms(float(numbers("intercept", 1)[0]), numbers("coefficients", None), basis, forest, networks)
        _try(terms, np.empty((0, inputs), np.float32), name)
        return terms

    def _networks(self, name: str, inputs: int) -> Networks:
        if not self.has(f"{name}.first"):
            return Networks.none(inputs)
        last = self.array(f"{name}.last", np.float32, None, None)
        first, second = (
            self.array(f"{name}.{part}", np.float32, len(last), None, None) for part in ("first", "second")
        )
        require(all(np.all(np.abs(part) <= LARGEST_WEIGHT) for part in (first, second)), name)
        require(np.all(np.abs(last) <= LARGEST_LAST_WEIGHT), name)
        return Networks(first, second, last)

    def _forest(self, name: str) -> Forest:
        roots, nodes = self.array(f"{name}.roots", np.int64, None), self.array(f"{name}.nodes", np.uint32, None, 2)
        thresholds, values = (self.array(f"{name}.{part}", np.float32, None) for part in ("thresholds", "values"))
        if not self.has(f"{name}.orders.sources"):
            return Forest(roots, nodes, thresholds, values, LabelOrders.of([]))
        sources, offsets = (self.array(f"{name}.orders.{part}", np.int64, None) for part in ("sources", "offsets"))
        orders = LabelOrders(sources, offsets, self.array(f"{name}.orders.places", np.uint8, None))
        return Forest(roots, nodes, thresholds, values, orders)

    def pairs(self, described: list[dict[str, Any]]) -> list[Pair]:
        sizes = [pair.get("grid", 0) for pair in described]
        require(all(type(size) is int and size in (0, *core.GRID_SIZES) for size in sizes), "pairs")
        offsets = offsets_of([size * size for size in sizes])
        values = self.floats("grids", int(offsets[-1]), largest=LARGEST_TERM)
        grids = [
            values[start : start + size * size].reshape(size, size) for start, size in zip(offsets, sizes, strict=False)
        ]
        require(
            np.all(values >= 0) and all(np.all(grid.sum(axis) > 1e-150) for grid in grids for axis in (0, 1)), "grids"
        )
        return [
            GridPair(grid) if "grid" in pair else _parametric(pair) for pair, grid in zip(described, grids, strict=True)
        ]


def _parametric(described: dict[str, Any]) -> ParametricPair:
    import pyvinecopulib as pv

    family = pv.BicopFamily[described["family"]]
    require(family in pv.families.parametric, "pairs")
    parameters = np.array(described["parameters"], dtype=np.float64).reshape(-1, 1)
    require(np.isfinite(parameters).all(), "pairs")
    if family == pv.BicopFamily.indep:
        return ParametricPair(pv.Bicop())
    return ParametricPair(pv.Bicop.from_family(family, rotation=described["rotation"], parameters=parameters))

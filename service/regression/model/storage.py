"""A model as JSON and named arrays. Kernels check no bounds, so loading checks every shape and index."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from service.regression.model.encoding import LOOKUP, PHASE, VALUE, Encoding
from service.regression.model.forest import Forest
from service.regression.model.imputation import FACTORS, LEVELS, Imputer
from service.regression.model.kernel import InputMap, OutputMap
from service.regression.model.regressor import Bumps, Regressor, Terms
from service.regression.model.vine_model import VineModel
from service.regression.numerics.arrays import Floats, Ints, joined, offsets_of
from service.regression.numerics.curves import LOGIT_REACH, Curve, Curves
from service.regression.vines.pairs.copulas import GridPair, Pair, ParametricPair
from service.regression.vines.pairs.grid import SIZES
from service.regression.vines.vine import Vine

Arrays = dict[str, NDArray[Any]]
# Bounds that keep every sum and product in a prediction finite.
LARGEST_VALUE, LARGEST_TERM = 1e300, 1e30


class InvalidModel(Exception):
    pass


def _flatten(name: str, part: Any, arrays: Arrays) -> None:
    if isinstance(part, tuple):
        for field, item in zip(part._fields, part, strict=True):  # type: ignore[attr-defined]
            _flatten(f"{name}.{field}", item, arrays)
    else:
        arrays[name] = np.atleast_1d(part)


def model_to_parts(model: VineModel) -> tuple[dict[str, Any], Arrays]:
    """Pairs are listed step by step: a step's links, and then its pair with the response."""
    arrays: Arrays = {"features": model.features}
    curves = {name: getattr(model.output_map, name) for name in ("calibration", "residual", "scale")}
    for name, part in {**model.input_map._asdict(), **curves, "imputer": model.imputer}.items():
        _flatten(name, part, arrays)
    pairs = [pair for links, last in zip(model.vine.links, model.vine.pairs, strict=True) for pair in (*links, last)]
    arrays["grids"] = joined([pair.values for pair in pairs if isinstance(pair, GridPair)])
    return {"vine": model.vine.kind, "whole": model.output_map.whole, "pairs": list(map(_describe, pairs))}, arrays


def _describe(pair: Pair) -> dict[str, Any]:
    if isinstance(pair, GridPair):
        return {"grid": pair.size}
    return {
        "family": pair.bicop.family.name,
        "rotation": pair.bicop.rotation,
        "parameters": pair.bicop.parameters.ravel().tolist(),
    }


def _require(holds: object, name: str) -> None:
    if not holds:
        raise InvalidModel(f"its part {name!r} is missing or not valid")


class _Reader:
    def __init__(self, arrays: Arrays) -> None:
        self._arrays = arrays

    def array(self, name: str, dtype: type, *shape: int | None) -> NDArray[Any]:
        """None in the shape stands for any length."""
        array = self._arrays.get(name, np.empty((), bool))
        _require(array.dtype == dtype and array.ndim == len(shape), name)
        _require(all(wanted in (None, found) for wanted, found in zip(shape, array.shape, strict=True)), name)
        return array

    def floats(self, name: str, *shape: int | None, largest: float = LARGEST_VALUE) -> Floats:
        array = self.array(name, np.float64, *shape)
        _require(np.all(np.abs(array) <= largest), name)
        return array

    def indices(self, name: str, length: int | None, below: int) -> Ints:
        array = self.array(name, np.int64, length)
        _require(np.all((array >= 0) & (array < below)), name)
        return array

    def offsets(self, name: str, count: int, total: int, least: int) -> Ints:
        offsets = self.indices(name, count + 1, total + 1)
        _require(offsets[0] == 0 and offsets[-1] == total and np.all(np.diff(offsets) >= least), name)
        return offsets

    def curve(self, name: str, largest: float = LARGEST_VALUE) -> Curve:
        x = self.floats(f"{name}.x", None)
        y = self.floats(f"{name}.y", len(x), largest=largest)
        _require(len(x) >= 2 and np.all(np.diff(x) >= 0) and np.all(np.diff(y) >= 0), name)
        return Curve(x, y)

    def curves(self, name: str, inputs: int, largest: float) -> Curves:
        used, x = self.indices(f"{name}.inputs", None, inputs), self.floats(f"{name}.x", None)
        offsets = self.offsets(f"{name}.offsets", len(used), len(x), least=2)
        _require(len(np.unique(used)) == len(used), name)
        return Curves(used, offsets, x, self.floats(f"{name}.y", len(x), largest=largest))

    def encoding(self, features: int) -> Encoding:
        sources, tables = self.indices("encoding.sources", None, features), self.floats("encoding.tables", None)
        kinds = self.indices("encoding.kinds", len(sources), PHASE + 1)
        offsets = self.offsets("encoding.offsets", len(sources), len(tables), least=0)
        fills = self.array("encoding.fills", np.float64, len(sources))
        _require(
            np.all(np.diff(offsets)[kinds == PHASE] == 1) and np.all(tables[offsets[:-1][kinds == PHASE]] >= 1),
            "encoding",
        )
        _require(not np.isinf(fills).any() and np.all(np.diff(offsets)[kinds == VALUE] == 0), "encoding")
        _require(len(np.unique(sources)) == features, "encoding")
        return Encoding(sources, kinds, fills, offsets, tables)

    def imputer(self, features: int, encoding: Encoding) -> Imputer:
        """What it draws for a categorical feature must be one of the labels."""
        loadings = self.floats("imputer.loadings", features, None, largest=1.0)
        quantiles, lookups = self.floats("imputer.quantiles", features, len(LEVELS)), encoding.kinds == LOOKUP
        drawn, labels = quantiles[encoding.sources[lookups]], np.diff(encoding.offsets)[lookups, None]
        _require(loadings.shape[1] <= FACTORS and np.all((drawn >= 0) & (drawn < labels)), "imputer")
        return Imputer(loadings, quantiles)

    def regressor(self, name: str, inputs: int) -> Regressor:
        scaling, terms = self.curves(f"{name}.scaling", inputs, LARGEST_TERM), f"{name}.terms"
        count, heights = len(scaling.inputs), self.floats(f"{terms}.bumps.heights", None, largest=LARGEST_TERM)
        stretches = self.floats(f"{terms}.bumps.stretches", count, largest=LARGEST_TERM)
        bumps = Bumps(
            stretches, self.floats(f"{terms}.bumps.peaks", count, len(heights), largest=LARGEST_TERM), heights
        )
        intercept = float(self.floats(f"{terms}.intercept", 1, largest=LARGEST_TERM)[0])
        coefficients = self.floats(f"{terms}.coefficients", count, largest=LARGEST_TERM)
        limits = self.floats(f"{name}.limits", 2, largest=LARGEST_TERM)
        return Regressor(scaling, Terms(intercept, coefficients, bumps, self.forest(f"{terms}.forest", count)), limits)

    def forest(self, name: str, inputs: int) -> Forest:
        """Every walk ends: a split leads onward within its own tree, and only a leaf leads to itself."""
        nodes = self.array(f"{name}.nodes", np.uint32, None, 2)
        thresholds, values = (self.array(f"{name}.{part}", np.float32, len(nodes)) for part in ("thresholds", "values"))
        roots, places = self.indices(f"{name}.roots", None, len(nodes)), np.arange(len(nodes))
        _require(np.all(np.diff(roots) > 0) and np.all(nodes[:, 0] < inputs) and np.isfinite(values).all(), name)
        ends, lefts = (
            np.append(roots, len(nodes))[np.searchsorted(roots, places, "right")],
            nodes[:, 1].astype(np.int64),
        )
        _require(np.all(np.where(lefts == places, thresholds == np.inf, (lefts > places) & (lefts + 1 < ends))), name)
        return Forest(roots, nodes, thresholds, values)

    def pairs(self, described: list[dict[str, Any]]) -> list[Pair]:
        sizes = [pair.get("grid", 0) for pair in described]
        _require(all(type(size) is int and size in (0, *SIZES) for size in sizes), "pairs")
        offsets = offsets_of([size * size for size in sizes])
        values = self.floats("grids", int(offsets[-1]), largest=LARGEST_TERM)
        grids = [
            values[start : start + size * size].reshape(size, size) for start, size in zip(offsets, sizes, strict=False)
        ]
        _require(
            np.all(values >= 0) and all(np.all(grid.sum(axis) > 1e-150) for grid in grids for axis in (0, 1)), "grids"
        )
        return [
            GridPair(grid) if "grid" in pair else _parametric(pair) for pair, grid in zip(described, grids, strict=True)
        ]


def _parametric(described: dict[str, Any]) -> ParametricPair:
    import pyvinecopulib as pv

    family = pv.BicopFamily[described["family"]]
    _require(family in pv.families.parametric, "pairs")
    parameters = np.array(described["parameters"], dtype=np.float64).reshape(-1, 1)
    _require(np.isfinite(parameters).all(), "pairs")
    if family == pv.BicopFamily.indep:
        return ParametricPair(pv.Bicop())
    return ParametricPair(pv.Bicop.from_family(family, rotation=described["rotation"], parameters=parameters))


def model_from_parts(metadata: Any, arrays: Arrays, columns: int) -> VineModel:
    """`columns` is the number of features that the training table had."""
    read = _Reader(arrays)
    features = read.indices("features", None, columns)
    _require(np.all(np.diff(features) > 0), "features")
    encoding = read.encoding(len(features))
    inputs = len(encoding.sources)
    centre, spread = read.regressor("centre", inputs), read.regressor("spread", inputs)
    ranks = read.curves("ranks", inputs + 2, largest=1.0)
    steps = len(ranks.inputs)
    try:
        kind, whole = metadata["vine"], metadata["whole"]
        _require(
            kind in ("C", "D") and type(whole) is bool and len(metadata["pairs"]) == steps * (steps + 1) // 2, "vine"
        )
        pairs = iter(read.pairs(metadata["pairs"]))
    except (KeyError, TypeError, ValueError, AttributeError, RuntimeError):
        raise InvalidModel("its pair copulas are not valid") from None
    by_step = [[next(pairs) for _ in range(step + 1)] for step in range(steps)]
    vine = Vine(kind, tuple(tuple(step[:-1]) for step in by_step), tuple(step[-1] for step in by_step))
    output_map = OutputMap(
        read.curve("calibration", 2 * LOGIT_REACH), read.curve("residual", 1e250), read.curve("scale"), whole
    )
    imputer = read.imputer(len(features), encoding)
    widenings = read.floats("widenings", inputs, largest=LARGEST_TERM)
    return VineModel(features, InputMap(encoding, centre, spread, ranks, widenings), vine, output_map, imputer)

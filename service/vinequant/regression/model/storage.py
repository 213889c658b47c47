"""A vine model as JSON and named arrays."""

from typing import Any

import numpy as np

from vinequant.regression.model.dependence import Dependence, PortableDependence
from vinequant.regression.model.encoding import LOOKUP, OPEN_LOOKUP, Encoding
from vinequant.regression.model.extrapolation import Extrapolation
from vinequant.regression.model.feature_copula import FeatureCopula
from vinequant.regression.model.forest import Forest
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.label_orders import LabelOrders
from vinequant.regression.model.maps import InputMap, OutputMap
from vinequant.regression.model.memory import Memory, Tracker
from vinequant.regression.model.network import Networks
from vinequant.regression.model.radial_basis import RadialBasis
from vinequant.regression.model.regressor import Regressor, Terms
from vinequant.regression.model.stored_parts import LARGEST_TERM, LARGEST_VALUE, Arrays, InvalidModel, Reader, require
from vinequant.regression.model.vine_model import VineModel
from vinequant.regression.numerics.arrays import Ints, joined, offsets_of
from vinequant.regression.numerics.curves import LOGIT_REACH, Curve, Curves
from vinequant.regression.vines.pairs.copulas import GridPair, Pair
from vinequant.regression.vines.vine import Vine

# The format's keys for the fields of each part, in their order. A field may be renamed, but its key never changes.
KEYS: dict[type, str] = {
    InputMap: "encoding centre spread ranks widenings shift reach",
    Encoding: "sources kinds fills offsets tables",
    Regressor: "scaling terms limits",
    Terms: "intercept coefficients bumps forest networks",
    RadialBasis: "stretches peaks heights",
    Forest: "roots nodes thresholds values orders",
    LabelOrders: "sources offsets places",
    Networks: "first second last",
    Extrapolation: "features ends rates",
    Curve: "x y",
    Curves: "inputs offsets x y",
    Imputer: "loadings quantiles",
    Dependence: "shared own",
    PortableDependence: "common own",
    Memory: "trackers rows batches",
    Tracker: "covariance unit_variances stretch_variance leans scores calibration",
}


def flattened(name: str, part: Any, more: dict[type, str] | None = None) -> Arrays:
    """A plain tuple's items are numbered."""
    if not isinstance(part, tuple):
        return {} if part is None else {name: np.atleast_1d(part)}
    keys = map(str, range(len(part))) if type(part) is tuple else (KEYS | (more or {}))[type(part)].split()
    items = (flattened(f"{name}.{key}".lstrip("."), item, more) for key, item in zip(keys, part, strict=True))
    return {key: array for arrays in items for key, array in arrays.items()}


def vine_model_parts(model: VineModel) -> tuple[dict[str, Any], Arrays]:
    arrays: Arrays = {"features": model.features, "novelty": model.new_label_scales}
    for name, part in {"": model.input_map, "imputer": model.imputer, "dependence": model.dependence}.items():
        arrays |= flattened(name, part)
    arrays |= _copula_parts(model.feature_copula) if model.feature_copula else {}
    metadata, own = vine_parts(model.vine, model.output_map)
    return metadata, arrays | own


def _copula_parts(copula: FeatureCopula) -> Arrays:
    arrays = {name: getattr(copula, name) for name in ("ties", "weights", "means", "covariances")}
    arrays |= {"labels": joined(list(copula.labels)), "offsets": offsets_of([len(own) for own in copula.labels])}
    return {f"feature_copula.{name}": array for name, array in (arrays | flattened("margins", copula.margins)).items()}


def _read_copula(read: Reader, columns: int, features: Ints, encoding: Encoding) -> FeatureCopula | None:
    """It is of all `columns`. What it draws for a categorical feature must be one of the labels."""
    if not read.has(f"{(name := 'feature_copula')}.weights"):
        return None
    weights, labels = (
        read.sizes(f"{name}.weights", None, least=1e-300, largest=1.0),
        read.floats(f"{name}.labels", None),
    )
    copula = FeatureCopula(
        features=np.arange(columns),
        margins=read.curves(f"{name}.margins", columns + 1, LARGEST_VALUE),
        labels=tuple(np.split(labels, read.offsets(f"{name}.offsets", columns, len(labels), least=0)[1:-1])),
        ties=read.sizes(f"{name}.ties", columns, largest=100.0),
        weights=weights,
        means=read.floats(f"{name}.means", len(weights), columns + 1, largest=100.0),
        covariances=read.floats(f"{name}.covariances", len(weights), columns + 1, columns + 1, largest=1e4),
    )
    require(np.array_equal(copula.margins.inputs, np.arange(columns + 1)) and 0 < len(weights) <= 100, name)
    require(
        np.array_equal(copula.covariances, copula.covariances.mT)
        and np.linalg.eigvalsh(copula.covariances).min() > 1e-4,
        name,
    )
    for at, own in enumerate((*copula.labels, labels[:0])):
        x, y = copula.margin(at)
        require(np.all(np.diff(x) >= 0) and np.all(np.diff(y) >= 0) and np.abs(x).max() < 10, name)
        require(
            np.array_equal(np.sort(own), np.arange(len(own))) and (not len(own) or 0 <= y[0] <= y[-1] <= len(own) - 1),
            name,
        )
    for at in np.flatnonzero(np.isin(encoding.kinds, (LOOKUP, OPEN_LOOKUP))).tolist():
        (_, y), size = copula.margin(own_place := int(features[encoding.sources[at]])), np.diff(encoding.offsets)[at]
        require(y[0] >= 0 and max(y[-1], len(copula.labels[own_place]) - 1) < size, name)
    return copula


def pair_parts(vine: Vine) -> tuple[dict[str, Any], Arrays]:
    """Pairs are listed step by step: a step's links, and then its pair with the response."""
    pairs = [pair for links, last in zip(vine.links, vine.pairs, strict=True) for pair in (*links, last)]
    arrays: Arrays = {"grids": joined([pair.values for pair in pairs if isinstance(pair, GridPair)])}
    return {"vine": vine.kind, "pairs": list(map(_describe, pairs))}, arrays


def vine_parts(vine: Vine, output_map: OutputMap) -> tuple[dict[str, Any], Arrays]:
    (metadata, arrays), (calibration, residual, scale, whole, stretch) = pair_parts(vine), output_map
    for name, part in {"calibration": calibration, "residual": residual, "scale": scale, "stretch": stretch}.items():
        arrays |= flattened(name, part)
    return metadata | {"whole": whole}, arrays


def _describe(pair: Pair) -> dict[str, Any]:
    if isinstance(pair, GridPair):
        return {"grid": pair.size}
    return {
        "family": pair.bicop.family.name,
        "rotation": pair.bicop.rotation,
        "parameters": pair.bicop.parameters.ravel().tolist(),
    }


def vine_model_fields(metadata: Any, read: Reader, columns: int, rates: int = 1) -> dict[str, Any]:
    """`columns` is the number of features that the training table had. Raises InvalidModel."""
    features = read.indices("features", None, columns)
    require(np.all(np.diff(features) > 0), "features")
    encoding = read.encoding(len(features))
    inputs = len(encoding.sources)
    # Format 2 has the shift among a trend's heights, and format 1 has none.
    shifts = [
        read.floats(name, 1, largest=LARGEST_TERM)[0]
        for name in ("shift", "outlook.shared")
        if read.has(name) and rates == 1
    ]
    input_map = InputMap(
        encoding=encoding,
        centre=read.regressor("centre", inputs),
        spread=read.regressor("spread", inputs + 1),
        ranks=read.curves("ranks", inputs + 2, largest=1.0),
        scale_factors=read.floats("widenings", inputs, largest=LARGEST_TERM),
        shift=float(sum(shifts[:1])),
        extrapolation=read.extrapolation(len(features)),
    )
    vine, output_map = read_vine(metadata, read, len(input_map.ranks.inputs))
    return {
        "features": features,
        "input_map": input_map,
        "vine": vine,
        "output_map": output_map,
        "imputer": read.imputer(len(features), encoding),
        "new_label_scales": read.sizes("novelty", len(features), least=1.0)
        if read.has("stretch")
        else np.ones(len(features)),
        "dependence": read.dependence(rates),
        "feature_copula": _read_copula(read, columns, features, encoding),
    }


def read_pairs(metadata: Any, read: Reader, steps: int) -> Vine:
    try:
        require(metadata["vine"] in ("C", "D") and len(metadata["pairs"]) == steps * (steps + 1) // 2, "vine")
        pairs = iter(read.pairs(metadata["pairs"]))
    except (KeyError, TypeError, ValueError, AttributeError, RuntimeError):
        raise InvalidModel("its pair copulas are not valid") from None
    by_step = [[next(pairs) for _ in range(step + 1)] for step in range(steps)]
    return Vine(metadata["vine"], tuple(tuple(step[:-1]) for step in by_step), tuple(step[-1] for step in by_step))


def read_vine(metadata: Any, read: Reader, steps: int) -> tuple[Vine, OutputMap]:
    vine = read_pairs(metadata, read, steps)
    require(type(metadata.get("whole")) is bool, "vine")
    return vine, OutputMap(
        calibration=read.curve("calibration", 2 * LOGIT_REACH),
        residual=read.curve("residual", 1e250),
        scale=read.curve("scale"),
        whole=metadata["whole"],
        stretch=float(read.sizes("stretch", 1, least=1e-9, largest=1e9)[0]) if read.has("stretch") else 1.0,
    )

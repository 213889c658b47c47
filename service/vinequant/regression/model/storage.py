"""A model as JSON and named arrays. The later model's names begin with `later.`, and a partner's with `partner.`."""

from dataclasses import replace
from typing import Any

import numpy as np

from vinequant.regression.model.dependence import Dependence
from vinequant.regression.model.encoding import Encoding
from vinequant.regression.model.extrapolation import Extrapolation
from vinequant.regression.model.fitted import Later, Model
from vinequant.regression.model.forest import Forest
from vinequant.regression.model.imputation import Imputer
from vinequant.regression.model.kernel import InputMap, OutputMap
from vinequant.regression.model.label_orders import LabelOrders
from vinequant.regression.model.memory import Memory, Tracker
from vinequant.regression.model.network import Networks
from vinequant.regression.model.outlook import NO_TIME, Outlook
from vinequant.regression.model.radial_basis import RadialBasis
from vinequant.regression.model.regressor import Regressor, Terms
from vinequant.regression.model.stored_parts import LARGEST_TERM, Arrays, InvalidModel, Reader, require
from vinequant.regression.model.vine_model import Partner, VineModel
from vinequant.regression.numerics.arrays import Floats, joined
from vinequant.regression.numerics.curves import LOGIT_REACH, Curve, Curves
from vinequant.regression.vines.pairs.copulas import GridPair, Pair
from vinequant.regression.vines.vine import Vine

# The format's keys for the fields of each part, in their order. A field may be renamed, but its key never changes.
KEYS: dict[type, str] = {
    InputMap: "encoding centre spread ranks widenings outlook reach",
    Encoding: "sources kinds fills offsets tables",
    Regressor: "scaling terms limits",
    Terms: "intercept coefficients bumps forest networks",
    RadialBasis: "stretches peaks heights",
    Forest: "roots nodes thresholds values orders",
    LabelOrders: "sources offsets places",
    Networks: "first second last",
    Outlook: "time origin rates shared units keys own widths stranger",
    Extrapolation: "features ends rates",
    Curve: "x y",
    Curves: "inputs offsets x y",
    Imputer: "loadings quantiles",
    Dependence: "shared own",
    Memory: "trackers rows batches",
    Tracker: "covariance unit_variances stretch_variance leans scores calibration",
}


def flattened(name: str, part: Any) -> Arrays:
    """A plain tuple's items are numbered. Fields past the last key are derived from the others, and not stored."""
    if not isinstance(part, tuple):
        return {} if part is None else {name: np.atleast_1d(part)}
    keys = map(str, range(len(part))) if type(part) is tuple else KEYS[type(part)].split()
    items = (flattened(f"{name}.{key}".lstrip("."), item) for key, item in zip(keys, part, strict=False))
    return {key: array for arrays in items for key, array in arrays.items()}


def model_to_parts(model: Model) -> tuple[dict[str, Any], Arrays]:
    metadata, arrays = _parts_of(model.within)

    def add(part: str, other: VineModel, **more: Floats) -> None:
        metadata[part], own = _parts_of(other)
        arrays.update({f"{part}.{name}": array for name, array in (own | more).items()})

    if model.later:
        add("later", model.later.model, last=np.array([model.later.last]))
    if partner := model.within.partner:
        add("partner", partner.model, weight=np.array([partner.weight]))
    arrays |= flattened("memory", model.memory)
    return {**metadata, "knows_new_labels": model.knows_new_labels}, arrays


def _parts_of(model: VineModel) -> tuple[dict[str, Any], Arrays]:
    """Pairs are listed step by step: a step's links, and then its pair with the response."""
    arrays: Arrays = {"features": model.features, "novelty": model.new_label_scales}
    calibration, residual, scale, _, stretch = model.output_map
    parts = {"": model.input_map, "calibration": calibration, "residual": residual, "scale": scale, "stretch": stretch}
    for name, part in (parts | {"imputer": model.imputer, "dependence": model.dependence}).items():
        arrays |= flattened(name, part)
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


def model_from_parts(metadata: dict[str, Any], arrays: Arrays, columns: int) -> Model:
    """`columns` is the number of features that the training table had. Raises InvalidModel."""
    read, later = Reader(arrays), None
    within = _vine_model(metadata, read, columns)
    outlooks = [within.input_map.outlook]
    if "partner" in metadata:
        own = Reader(arrays, "partner.")
        weight, other = float(own.sizes("weight", 1, largest=1.0)[0]), _vine_model(metadata["partner"], own, columns)
        require(np.array_equal(other.features, within.features), "partner")
        # It is given this model's imputed labels.
        read.imputer(len(other.features), other.input_map.encoding)
        within = replace(within, partner=Partner(weight, other))
    if "later" in metadata:
        own = Reader(arrays, "later.")
        later = Later(_vine_model(metadata["later"], own, columns), float(own.floats("last", 1)[0]))
        outlooks.append(later.model.input_map.outlook)
        require(np.array_equal(later.model.features, within.features) and outlooks[1].time != NO_TIME, "later")
    require(outlooks[0].time == NO_TIME, "outlook")
    knows_new_labels = metadata.get("knows_new_labels") is True
    return Model(within=within, later=later, memory=read.memory(outlooks), knows_new_labels=knows_new_labels)


def _vine_model(metadata: Any, read: Reader, columns: int) -> VineModel:
    features = read.indices("features", None, columns)
    require(np.all(np.diff(features) > 0), "features")
    encoding, is_first_format = read.encoding(len(features)), not read.has("stretch")
    inputs = len(encoding.sources)
    input_map = InputMap(
        encoding=encoding,
        centre=read.regressor("centre", inputs),
        spread=read.regressor("spread", inputs + 1),
        ranks=read.curves("ranks", inputs + 2, largest=1.0),
        scale_factors=read.floats("widenings", inputs, largest=LARGEST_TERM),
        outlook=Outlook.still() if is_first_format else read.outlook(len(features)),
        extrapolation=read.extrapolation(len(features)),
    )
    vine = _vine(metadata, read, len(input_map.ranks.inputs))
    require(type(metadata.get("whole")) is bool, "vine")
    output_map = OutputMap(
        calibration=read.curve("calibration", 2 * LOGIT_REACH),
        residual=read.curve("residual", 1e250),
        scale=read.curve("scale"),
        whole=metadata["whole"],
        stretch=1.0 if is_first_format else float(read.sizes("stretch", 1, least=1e-9, largest=1e9)[0]),
    )
    return VineModel(
        features=features,
        input_map=input_map,
        vine=vine,
        output_map=output_map,
        imputer=read.imputer(len(features), encoding),
        new_label_scales=np.ones(len(features)) if is_first_format else read.sizes("novelty", len(features), least=1.0),
        dependence=read.dependence(len(input_map.outlook.rates)),
    )


def _vine(metadata: Any, read: Reader, steps: int) -> Vine:
    try:
        require(metadata["vine"] in ("C", "D") and len(metadata["pairs"]) == steps * (steps + 1) // 2, "vine")
        pairs = iter(read.pairs(metadata["pairs"]))
    except (KeyError, TypeError, ValueError, AttributeError, RuntimeError):
        raise InvalidModel("its pair copulas are not valid") from None
    by_step = [[next(pairs) for _ in range(step + 1)] for step in range(steps)]
    return Vine(metadata["vine"], tuple(tuple(step[:-1]) for step in by_step), tuple(step[-1] for step in by_step))

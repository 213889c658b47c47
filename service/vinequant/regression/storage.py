"""A whole model as JSON and named arrays. Each part but the model of the span has its name before its arrays'."""

from dataclasses import replace
from typing import Any

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.storage import forecaster_parts, read_forecaster
from vinequant.regression.legacy.trend_model import TrendModel
from vinequant.regression.model.fitted import Later, Model
from vinequant.regression.model.storage import flattened, vine_model_fields, vine_model_parts
from vinequant.regression.model.stored_parts import Arrays, Reader, require
from vinequant.regression.model.vine_model import Partner, VineModel


def model_to_parts(model: Model) -> tuple[dict[str, Any], Arrays]:
    (metadata, arrays), parts = vine_model_parts(model.within), {}
    if isinstance(model.later, Forecaster):
        parts["forecaster"] = forecaster_parts(model.later)
    elif isinstance(model.later, TrendModel):
        parts["later"] = model.later.parts()
    if partner := model.within.partner:
        parts["partner"] = vine_model_parts(partner.model)
        arrays |= flattened("partner.weight", partner.weight)
    for part, (described, own) in parts.items():
        metadata[part] = described
        arrays |= {f"{part}.{name}": array for name, array in own.items()}
    return {**metadata, "knows_new_labels": model.knows_new_labels}, arrays | flattened("memory", model.memory)


def model_from_parts(metadata: dict[str, Any], arrays: Arrays, columns: int) -> Model:
    """`columns` is the number of features that the training table had. Raises InvalidModel."""
    read, trackers = Reader(arrays), [(1, 0)]
    within = VineModel(**vine_model_fields(metadata, read, columns))
    later: Later | None = None
    if "partner" in metadata:
        own = Reader(arrays, "partner.")
        other = VineModel(**vine_model_fields(metadata["partner"], own, columns))
        require(np.array_equal(other.features, within.features), "partner")
        # It is given this model's imputed labels.
        read.imputer(len(other.features), other.input_map.encoding)
        within = replace(within, partner=Partner(float(own.sizes("weight", 1, largest=1.0)[0]), other))
    if "forecaster" in metadata:
        later = read_forecaster(metadata["forecaster"], Reader(arrays, "forecaster."), within.imputer)
    elif "later" in metadata:
        later = trend = TrendModel.read(metadata["later"], arrays, columns)
        require(np.array_equal(trend.features, within.features), "later")
        trackers.append((len(trend.trend.rates), len(trend.trend.keys)))
    knows_new_labels = metadata.get("knows_new_labels") is True
    return Model(within=within, later=later, memory=read.memory(trackers), knows_new_labels=knows_new_labels)

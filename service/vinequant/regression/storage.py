"""A model of any kind, from its stored form. The names of its parts say which kind it is."""

from dataclasses import replace
from typing import Any

import numpy as np

from vinequant.regression.kinds.exposure import ExposureModel
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.kinds.timed import TimedModel
from vinequant.regression.legacy.parametric_exposure import ParametricExposureModel
from vinequant.regression.legacy.rearranged import Monotone, RearrangedModel
from vinequant.regression.legacy.trend import TrendVine
from vinequant.regression.legacy.trend_model import TrendModel
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.model.storage import vine_model_fields
from vinequant.regression.model.stored_parts import Arrays, Reader, require
from vinequant.regression.model.vine_model import Partner, VineModel


def read_model(metadata: dict[str, Any], arrays: Arrays, columns: int) -> QuantileModel:
    """`columns` is the number of features that the training table had. Raises InvalidModel."""
    read, regression = Reader(arrays), _vine_model(metadata, arrays, columns)
    trend = TrendVine.read(metadata["later"], arrays, columns) if "later" in metadata else None
    trackers = [(1, 0), *([(len(trend.trend.rates), len(trend.trend.keys))] if trend else [])]
    tabular = TabularModel(regression, metadata.get("knows_new_labels") is True, read.memory(trackers))
    model: QuantileModel = tabular
    if trend:
        require(np.array_equal(trend.features, model.features), "later")
        model = TrendModel(tabular, trend)
    elif read.has("exposure.column"):
        model = ParametricExposureModel.read(read, tabular)
    else:
        if "rates" in metadata:
            model = ExposureModel.read(metadata["rates"], Reader(arrays, "rates."), tabular, columns)
        if "forecaster" in metadata:
            model = TimedModel.read(metadata, arrays, model, _timeless(metadata, arrays, len(model.features)))
    return RearrangedModel(model, Monotone.read(read, len(model.features))) if read.has("monotone.columns") else model


def _timeless(metadata: dict[str, Any], arrays: Arrays, features: int) -> QuantileModel | None:
    """It takes the time after the features."""
    if "timeless" not in metadata:
        return None
    require(isinstance(own := metadata["timeless"], dict) and not {"later", "forecaster"} & own.keys(), "timeless")
    parts = {name.removeprefix("timeless."): array for name, array in arrays.items() if name.startswith("timeless.")}
    return read_model(own, parts, features + 1)


def _vine_model(metadata: dict[str, Any], arrays: Arrays, columns: int) -> VineModel:
    read, own = Reader(arrays), Reader(arrays, "partner.")
    model = VineModel(**vine_model_fields(metadata, read, columns))
    if "partner" not in metadata:
        return model
    other = VineModel(**vine_model_fields(metadata["partner"], own, columns))
    require(np.array_equal(other.features, model.features), "partner")
    # It is given this model's imputed labels.
    read.imputer(len(other.features), other.input_map.encoding)
    return replace(model, partner=Partner(float(own.sizes("weight", 1, largest=1.0)[0]), other))

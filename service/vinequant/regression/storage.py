"""A model of any kind, from its stored form. The names of its parts say which kind it is."""

from dataclasses import replace
from typing import Any

import numpy as np

from vinequant.regression.forecasting.storage import read_forecaster
from vinequant.regression.kinds.tabular import TabularModel
from vinequant.regression.kinds.timed import TimedModel
from vinequant.regression.legacy.parametric_exposure import ParametricExposureModel
from vinequant.regression.legacy.rearranged import Monotone, RearrangedModel
from vinequant.regression.legacy.trend import TrendVine
from vinequant.regression.legacy.trend_model import TrendModel
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.model.storage import vine_model_fields
from vinequant.regression.model.stored_parts import Arrays, Reader, require
from vinequant.regression.model.targets import COVERAGES, TargetCopula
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
    elif "forecaster" in metadata:
        model = TimedModel(model, read_forecaster(metadata["forecaster"], Reader(arrays, "forecaster."), model.imputer))
    return RearrangedModel(model, Monotone.read(read, len(model.features))) if read.has("monotone.columns") else model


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


def copula_to_parts(copula: TargetCopula) -> Arrays:
    names = ("matrix", "pairs", "correlations", "marginals", "deviations")
    return {f"copula.{name}": getattr(copula, name) for name in names}


def copula_from_parts(read: Reader, count: int) -> TargetCopula:
    """Of so many targets. Raises InvalidModel."""
    matrix = read.array("copula.matrix", np.int64, count, count)
    require(np.all((matrix >= 0) & (matrix <= count)), "copula")
    copula = TargetCopula(
        matrix,
        read.floats("copula.pairs", count * (count - 1) // 2, 4, largest=1e3),
        read.floats("copula.correlations", count, count, largest=1.0 + 1e-9),
        read.sizes("copula.marginals", len(COVERAGES), largest=1.0),
        read.sizes("copula.deviations", count, least=1e-300, largest=1e300),
    )
    try:
        is_valid = copula.vine.dim == count
    except (RuntimeError, ValueError, TypeError, IndexError):
        is_valid = False
    is_symmetric = np.allclose(copula.correlations, copula.correlations.T)
    require(is_valid and is_symmetric and np.linalg.eigvalsh(copula.correlations)[0] > 1e-12, "copula")
    return copula

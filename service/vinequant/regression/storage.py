"""A whole model as JSON and named arrays. Each part but the model of the span has its name before its arrays'."""

from dataclasses import replace
from typing import Any

import numpy as np

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.storage import forecaster_parts, read_forecaster
from vinequant.regression.legacy.trend_model import TrendModel
from vinequant.regression.model.exposure import LARGEST_LOG, LOG_NORMAL, Exposure
from vinequant.regression.model.fitted import Later, Model
from vinequant.regression.model.monotone import POINTS, Monotone
from vinequant.regression.model.storage import flattened, vine_model_fields, vine_model_parts
from vinequant.regression.model.stored_parts import Arrays, Reader, require
from vinequant.regression.model.targets import COVERAGES, TargetCopula
from vinequant.regression.model.vine_model import Partner, VineModel

KEYS: dict[type, str] = {Exposure: "column usual mean family parameters", Monotone: "columns directions offsets points"}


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
    for name in ("memory", "exposure", "monotone"):
        arrays |= flattened(name, getattr(model, name), KEYS)
    return {**metadata, "knows_new_labels": model.knows_new_labels}, arrays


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
    return Model(
        within=within,
        later=later,
        memory=read.memory(trackers),
        exposure=_exposure(read, within, later) if read.has("exposure.column") else None,
        monotone=_monotone(read, len(within.features)) if read.has("monotone.columns") else None,
        knows_new_labels=metadata.get("knows_new_labels") is True,
    )


def _exposure(read: Reader, within: VineModel, later: Later | None) -> Exposure:
    usual, mean = (
        float(read.sizes(f"exposure.{name}", 1, least=1e-200, largest=1e200)[0]) for name in ("usual", "mean")
    )
    limits = within.input_map.centre.limits + within.input_map.shift
    require(not later and np.all(np.abs(limits) <= LARGEST_LOG), "exposure")
    return Exposure(
        column=int(read.indices("exposure.column", 1, len(within.features))[0]),
        usual=usual,
        mean=mean,
        family=int(read.indices("exposure.family", 1, LOG_NORMAL + 1)[0]),
        parameters=read.floats("exposure.parameters", 4, largest=LARGEST_LOG),
    )


def _monotone(read: Reader, features: int) -> Monotone:
    columns, points = read.indices("monotone.columns", None, features), read.floats("monotone.points", None)
    offsets = read.offsets("monotone.offsets", len(columns), len(points), least=1)
    monotone = Monotone(columns, read.floats("monotone.directions", len(columns)), offsets, points)
    require(len(columns) in POINTS and np.all(np.abs(monotone.directions) == 1), "monotone")
    require(all(len(axis) <= POINTS[len(columns)] and np.all(np.diff(axis) > 0) for axis in monotone.axes), "monotone")
    return monotone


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

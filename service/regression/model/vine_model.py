"""A vine with all that leads to it from the features, and from it to the target."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np

from service.regression.model.conditional import MixedRows, VineRows
from service.regression.model.dependence import Dependence
from service.regression.model.distribution import VineDistribution
from service.regression.model.encoding import LOOKUP, NEW_LABEL
from service.regression.model.imputation import DRAWS, Imputer
from service.regression.model.kernel import InputMap, OutputMap, as_native, locate_rows, predict_quantiles
from service.regression.model.outlook import NO_TIME
from service.regression.numerics.arrays import Flags, Floats, Ints
from service.regression.numerics.compiling import specialised
from service.regression.vines.vine import Chain, Vine

Answer = TypeVar("Answer")
# Working arrays hold about this many numbers, however large a request is.
CHUNK_VALUES = 200_000
CHUNK_ROWS = 1000


def chunks_of(x: Floats, width: int) -> list[slice]:
    """A few rows at a time, where each row takes `width` values."""
    size = min(max(CHUNK_VALUES // (width + x.shape[1]), 1), CHUNK_ROWS)
    return [slice(start, start + size) for start in range(0, max(len(x), 1), size)]


@dataclass(frozen=True, eq=False, kw_only=True)
class VineModel:
    """`features` are the positions, in the training table, of the columns that its methods take.

    A row with a new label is a mixture over the known ones, stretched by that feature's `novelty`.
    """

    features: Ints
    input_map: InputMap
    vine: Vine
    output_map: OutputMap
    imputer: Imputer
    novelty: Floats
    dependence: Dependence | None = None

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        if self.vine.chain is None:
            return self._slow_quantiles(x, levels)
        x, levels = np.ascontiguousarray(x, np.float64), np.ascontiguousarray(levels, np.float64)
        if x.shape[1] != len(self.features):
            raise ValueError(f"The model needs {len(self.features)} columns, and got {x.shape[1]}.")
        quantiles, unknown = self._kernel(x, levels)
        if unknown:
            mixed = self.unknown(x).any(axis=1)
            quantiles[mixed] = self._slow_quantiles(x[mixed], levels)
        return quantiles

    def _slow_quantiles(self, x: Floats, levels: Floats) -> Floats:
        return np.concatenate([self.distribution(x[chunk]).quantiles(levels) for chunk in chunks_of(x, len(levels))])

    @cached_property
    def _kernel(self) -> Callable[[Floats, Floats], tuple[Floats, int]]:
        native = as_native(self.input_map, cast(Chain, self.vine.chain), self.output_map)
        return partial(specialised(predict_quantiles, native, np.empty((1, 1)), np.empty(1)), native)

    def distribution(self, x: Floats) -> VineDistribution:
        unknown, is_new = self.unknown(x), self._is_new(x)
        complete = ~unknown.any(axis=1)
        parts: list[tuple[Ints, VineRows | MixedRows]] = [
            (np.flatnonzero(complete), self.rows_of(x[complete], x[complete]))
        ]
        for rows, drawn in self.imputer.completions(x, unknown):
            mixed = MixedRows.of(self.rows_of(drawn, np.repeat(x[rows], DRAWS, axis=0)), DRAWS)
            parts.append((rows, mixed.stretched(np.where(is_new[rows], self.novelty, 1.0).max(axis=1))))
        return VineDistribution(len(x), parts, self.output_map)

    def rows_of(self, x: Floats, given: Floats) -> VineRows:
        """Of rows with no unknown feature. `given` is x before any imputation."""
        predictors, centres, widths, _ = locate_rows(
            self.input_map, np.ascontiguousarray(x), np.ascontiguousarray(given)
        )
        calibration, residual = self.output_map.calibration, self.output_map.residual
        rows = VineRows(self.vine, self.vine.condition(predictors), centres, widths, calibration, residual)
        return rows.stretched(self.output_map.stretch)

    def unknown(self, x: Floats) -> Flags:
        return np.isnan(x) & self._unlearnt | self._is_new(x)

    def _is_new(self, x: Floats) -> Flags:
        return np.asarray((x == NEW_LABEL) & self.has_labels)

    @cached_property
    def has_labels(self) -> Flags:
        encoding = self.input_map.encoding
        return np.isin(np.arange(len(self.features)), encoding.sources[encoding.kinds == LOOKUP])

    @cached_property
    def _unlearnt(self) -> Flags:
        encoding = self.input_map.encoding
        return np.isin(np.arange(len(self.features)), encoding.sources[np.isnan(encoding.fills)])

    def taking(self, features: Ints, imputer: Imputer) -> "VineModel":
        """The same model for a matrix with more columns."""
        places, novelty = np.searchsorted(features, self.features), np.ones(len(features))
        novelty[places] = self.novelty
        encoding, outlook = self.input_map.encoding, self.input_map.outlook
        if outlook.time != NO_TIME:
            outlook = outlook._replace(time=int(places[outlook.time]), units=places[outlook.units])
        encoding = encoding._replace(sources=places[encoding.sources])
        input_map = self.input_map._replace(encoding=encoding, outlook=outlook)
        return replace(self, features=features, input_map=input_map, imputer=imputer, novelty=novelty)

"""A fitted model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar, cast

import numpy as np

from service.regression.model.conditional import MixedRows, VineRows
from service.regression.model.distribution import Distribution
from service.regression.model.imputation import DRAWS, Imputer
from service.regression.model.kernel import InputMap, OutputMap, as_native, locate_rows, predict_quantiles
from service.regression.numerics.arrays import Flags, Floats, Ints
from service.regression.numerics.compiling import specialised
from service.regression.vines.vine import Chain, Vine

Answer = TypeVar("Answer")
# Working arrays hold about this many numbers, however large a request is.
CHUNK_VALUES = 200_000
CHUNK_ROWS = 1000


@dataclass(frozen=True, eq=False)
class VineModel:
    """`features` are the positions, in the training table, of the features that it needs.

    Its methods take a matrix with just those columns.
    """

    features: Ints
    input_map: InputMap
    vine: Vine
    output_map: OutputMap
    imputer: Imputer

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        if self.vine.chain is None:
            return np.concatenate(self.in_chunks(x, len(levels), lambda rows, _: rows.quantiles(levels)))
        x, levels = np.ascontiguousarray(x, np.float64), np.ascontiguousarray(levels, np.float64)
        if x.shape[1] != len(self.features):
            raise ValueError(f"The model needs {len(self.features)} columns, and got {x.shape[1]}.")
        quantiles, unknown = self._kernel(x, levels)
        if unknown:
            mixed = self.unknown(x).any(axis=1)
            quantiles[mixed] = np.concatenate(
                self.in_chunks(x[mixed], len(levels), lambda rows, _: rows.quantiles(levels))
            )
        return quantiles

    @cached_property
    def _kernel(self) -> Callable[[Floats, Floats], tuple[Floats, int]]:
        native = as_native(self.input_map, cast(Chain, self.vine.chain), self.output_map)
        return partial(specialised(predict_quantiles, native, np.empty((1, 1)), np.empty(1)), native)

    def in_chunks(self, x: Floats, width: int, answer: Callable[[Distribution, slice], Answer]) -> list[Answer]:
        """Answer for a few rows at a time, where each row takes `width` values."""
        size = min(max(CHUNK_VALUES // (width + x.shape[1]), 1), CHUNK_ROWS)
        chunks = [slice(start, start + size) for start in range(0, max(len(x), 1), size)]
        return [answer(self.distribution(x[chunk]), chunk) for chunk in chunks]

    def distribution(self, x: Floats) -> Distribution:
        unknown = self.unknown(x)
        complete = ~unknown.any(axis=1)
        parts: list[tuple[Ints, VineRows | MixedRows]] = [
            (np.flatnonzero(complete), self._vine_rows(x[complete], x[complete]))
        ]
        for rows, drawn in self.imputer.completions(x, unknown):
            parts.append((rows, MixedRows.of(self._vine_rows(drawn, np.repeat(x[rows], DRAWS, axis=0)), DRAWS)))
        return Distribution(len(x), parts, self.output_map)

    def _vine_rows(self, x: Floats, given: Floats) -> VineRows:
        predictors, centres, widths, _ = locate_rows(
            self.input_map, np.ascontiguousarray(x), np.ascontiguousarray(given)
        )
        conditioned = self.vine.condition(predictors)
        return VineRows(self.vine, conditioned, centres, widths, self.output_map.calibration, self.output_map.residual)

    def unknown(self, x: Floats) -> Flags:
        return np.isnan(x) & self._unlearnt

    @cached_property
    def _unlearnt(self) -> Flags:
        encoding = self.input_map.encoding
        return np.isin(np.arange(len(self.features)), encoding.sources[np.isnan(encoding.fills)])

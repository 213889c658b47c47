"""A vine with all that leads to it from the features, and from it to the target."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from vinequant.regression.model.averaging import average
from vinequant.regression.model.conditional import LatentRows, VineRows
from vinequant.regression.model.dependence import Dependence
from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.model.encoding import LOOKUP, Encoding
from vinequant.regression.model.extrapolation import stretches_of
from vinequant.regression.model.imputation import DRAWS, Imputer, Plan, completed
from vinequant.regression.model.kernel import (
    InputMap,
    Member,
    Members,
    OutputMap,
    locate_rows,
    predict_quantiles,
)
from vinequant.regression.model.mixture import (
    MixedRows,
    mixed_knots,
    new_label_stretches,
    predict_mixed,
    unknown_features,
)
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.compiling import specialised
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.regression.vines.vine import Chain, Vine

Answer = TypeVar("Answer")
# Working arrays hold about this many numbers, however large a request is.
CHUNK_VALUES = 200_000
CHUNK_ROWS = 1000
# Kernels are chosen by the types of its arrays.
ANY_PLAN = Plan(np.empty((1, 1)), np.empty(1, bool), np.empty((1, 1)), np.empty((1, 1)), *np.empty((2, 1)))


def chunks_of(x: Floats, width: int) -> Iterator[slice]:
    """A few rows at a time, where each row takes `width` values."""
    size = min(max(CHUNK_VALUES // (width + x.shape[1]), 1), CHUNK_ROWS)
    for start in range(0, max(len(x), 1), size):
        checkpoint()
        yield slice(start, start + size)


class Partner(NamedTuple):
    """A second vine on the same features and latent scale, and its share of the quantiles."""

    weight: float
    model: "VineModel"


@dataclass(frozen=True, eq=False, kw_only=True)
class VineModel:
    """`features` are the positions, in the training table, of the columns that its methods take.

    A row with a new label is a mixture over the known ones, stretched by that feature's `new_label_scales`.
    """

    features: Ints
    input_map: InputMap
    vine: Vine
    output_map: OutputMap
    imputer: Imputer
    new_label_scales: Floats
    dependence: Dependence | None = None
    partner: Partner | None = None

    @cached_property
    def members(self) -> list[tuple[float, "VineModel"]]:
        """Each vine alone, with its weight. The partner follows every correction that this model has been given."""
        if not self.partner:
            return [(1.0, self)]
        (weight, other), own = self.partner, replace(self, partner=None)
        input_map = other.input_map._replace(shift=self.input_map.shift, extrapolation=self.input_map.extrapolation)
        output_map = self.output_map._replace(residual=other.output_map.residual)
        return [(1 - weight, own), (weight, replace(own, input_map=input_map, vine=other.vine, output_map=output_map))]

    @cached_property
    def is_compiled(self) -> bool:
        return all(member.vine.chain for _, member in self.members)

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        if not self.is_compiled:
            return self._slow_quantiles(x, levels)
        x, levels = self._for_kernels(x), np.ascontiguousarray(levels, np.float64)
        if len(x) == 1 and any(unknown_features(self._unlearnt, self.has_labels, x).tobytes()):
            plans = [self.imputer.plan(member.unknown(x)[0]) for _, member in self.members]
            return self._mixing_kernel((plans[0], plans[-1]), self.new_label_scales, x, levels)
        quantiles, unknown = self._kernel(x, levels)
        if unknown:
            mixed = self.unknown(x).any(axis=1)
            quantiles[mixed] = self._slow_quantiles(x[mixed], levels)
        return quantiles

    def _slow_quantiles(self, x: Floats, levels: Floats) -> Floats:
        return np.concatenate([self.distribution(x[chunk]).quantiles(levels) for chunk in chunks_of(x, len(levels))])

    @cached_property
    def _compiled(self) -> Members:
        first, *others = (
            Member(float(weight), own.input_map, cast(Chain, own.vine.chain), own.output_map)
            for weight, own in self.members
        )
        return first, others[0] if others else first._replace(weight=0.0)

    @cached_property
    def _kernel(self) -> Callable[[Floats, Floats], tuple[Floats, int]]:
        return partial(specialised(predict_quantiles, self._compiled, np.empty((1, 1)), np.empty(1)), self._compiled)

    @cached_property
    def _mixing_kernel(self) -> Callable[[tuple[Plan, Plan], Floats, Floats, Floats], Floats]:
        example = (ANY_PLAN, ANY_PLAN), self.new_label_scales, np.empty((1, 1)), np.empty(1)
        return partial(specialised(predict_mixed, self._compiled, *example), self._compiled)

    @cached_property
    def _knots_kernel(self) -> Callable[[Plan, Floats, Floats], Floats]:
        example = ANY_PLAN, self.new_label_scales, np.empty((1, 1))
        return partial(specialised(mixed_knots, self._compiled[0], *example), self._compiled[0])

    def _mixed_rows(self, plan: Plan, x: Floats) -> MixedRows:
        if self.is_compiled:
            return MixedRows(self._knots_kernel(plan, self.new_label_scales, x))
        completions = self.rows_of(completed(plan, x), x.repeat(DRAWS, axis=0))
        return MixedRows.of(completions, new_label_stretches(plan.missing, self.new_label_scales, x))

    def distribution(self, x: Floats) -> VineDistribution:
        if self.partner:
            return average([(weight, member.distribution(x)) for weight, member in self.members])
        unknown = self.unknown(x := self._for_kernels(x))
        parts: list[tuple[Ints, LatentRows]] = []
        if len(complete := np.flatnonzero(~unknown.any(axis=1))):
            parts.append((complete, self.rows_of(x[complete], x[complete])))
        parts += [(rows, self._mixed_rows(plan, x[rows])) for rows, plan in self.imputer.groups(unknown)]
        return VineDistribution(len(x), parts, self.output_map)

    def rows_of(self, x: Floats, given: Floats) -> VineRows:
        """Of rows with no unknown feature. `given` is x before any imputation."""
        x = np.ascontiguousarray(x)
        predictors, centres, widths = self._located(x, np.ascontiguousarray(given))
        calibration, residual = self.output_map.calibration, self.output_map.residual
        rows = VineRows(self.vine, self.vine.condition(predictors), centres, widths, calibration, residual)
        return rows.stretched(stretches_of(self.input_map.extrapolation, self.output_map.stretch, x))

    def _located(self, x: Floats, given: Floats) -> tuple[Floats, Floats, Floats]:
        return locate_rows(self.input_map, x, given)[:3]

    def unknown(self, x: Floats) -> Flags:
        return unknown_features(self._unlearnt, self.has_labels, self._for_kernels(x))

    def are_slow(self, x: Floats) -> Flags:
        """The rows that are mixtures."""
        return np.asarray(self.unknown(x).any(axis=1))

    def _for_kernels(self, x: Floats) -> Floats:
        if x.shape[1] != len(self.features):
            raise ValueError(f"The model needs {len(self.features)} columns, and got {x.shape[1]}.")
        return np.ascontiguousarray(x, np.float64)

    @cached_property
    def has_labels(self) -> Flags:
        return self._features_with(lambda encoding: encoding.kinds == LOOKUP)

    @cached_property
    def _unlearnt(self) -> Flags:
        return self._features_with(lambda encoding: np.isnan(encoding.fills))

    def _features_with(self, inputs: Callable[[Encoding], Flags]) -> Flags:
        encodings = [member.input_map.encoding for _, member in self.members]
        return np.isin(np.arange(len(self.features)), np.concatenate([own.sources[inputs(own)] for own in encodings]))

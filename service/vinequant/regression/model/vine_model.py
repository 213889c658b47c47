"""A vine with all that leads to it from the features, and from it to the target."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from vinequant.regression.model.averaging import average
from vinequant.regression.model.conditional import LatentRows, MixedRows, VineRows
from vinequant.regression.model.dependence import Dependence
from vinequant.regression.model.distribution import VineDistribution
from vinequant.regression.model.encoding import LOOKUP, NEW_LABEL, Encoding
from vinequant.regression.model.feature_copula import FeatureCopula
from vinequant.regression.model.imputation import DRAWS, LEVELS, Imputer, patterns_of
from vinequant.regression.model.maps import InputMap, OutputMap
from vinequant.regression.model.pooling import pooled, staggered
from vinequant.regression.model.regressor import Regressor
from vinequant.regression.numerics import core
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.curves import IDENTITY, Curve, Curves
from vinequant.regression.numerics.supervision import checkpoint
from vinequant.regression.vines.vine import Vine

Answer = TypeVar("Answer")
# Working arrays hold about this many numbers, however large a request is.
CHUNK_VALUES = 200_000
CHUNK_ROWS = 1000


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


class Member(NamedTuple):
    """One of the vines whose latent quantiles are averaged, as the core takes it."""

    weight: float
    input_map: InputMap
    chain: core.Chain | None
    output_map: OutputMap


@dataclass(frozen=True, eq=False, kw_only=True)
class VineModel:
    """`features` are the positions, in the training table, of the columns that its methods take.

    A row with a new label is a mixture over the known ones, stretched by that feature's `new_label_scales`.
    Unknown features are drawn from the `feature_copula`. Format 3 and very wide tables have only the `imputer`.
    """

    features: Ints
    input_map: InputMap
    vine: Vine
    output_map: OutputMap
    imputer: Imputer
    new_label_scales: Floats
    dependence: Dependence | None = None
    partner: Partner | None = None
    feature_copula: FeatureCopula | None = None

    @classmethod
    def of_margin(cls, margin: Curve) -> "VineModel":
        """Without features. The margin leads from the logit of a level to its quantile."""
        nothing, zero = np.empty(0), Regressor.zero()
        return cls(
            features=np.empty(0, np.int64),
            input_map=InputMap(Encoding.none(), zero, zero, Curves.of([], []), nothing),
            vine=Vine("C", (), ()),
            output_map=OutputMap(IDENTITY, IDENTITY, margin, whole=False),
            imputer=Imputer(np.empty((0, 0)), np.empty((0, len(LEVELS)))),
            new_label_scales=nothing,
        )

    @property
    def members(self) -> list[tuple[float, "VineModel"]]:
        """Each vine alone, with its weight. A model that kept a list of itself would outlive its last use."""
        return self._with_partner or [(1.0, self)]

    @cached_property
    def _with_partner(self) -> list[tuple[float, "VineModel"]]:
        """The partner follows every correction that this model has been given."""
        if not self.partner:
            return []
        (weight, other), own = self.partner, replace(self, partner=None)
        input_map = other.input_map._replace(shift=self.input_map.shift, extrapolation=self.input_map.extrapolation)
        output_map = self.output_map._replace(residual=other.output_map.residual)
        return [(1 - weight, own), (weight, replace(own, input_map=input_map, vine=other.vine, output_map=output_map))]

    @cached_property
    def is_compiled(self) -> bool:
        return all(member.vine.chain for _, member in self.members)

    @property
    def nbytes(self) -> int:
        """Each pair may come to hold a table beside its part of the chain, and each forest a layout for batches."""
        members = [own for _, own in self.members]
        forests = [learnt.terms.forest for own in members for learnt in (own.input_map.centre, own.input_map.spread)]
        chains = [own.vine.chain for own in members if own.vine.chain]
        return sum(2 * chain.nbytes for chain in chains) + sum(forest.nodes.nbytes for forest in forests)

    def quantiles(self, x: Floats, levels: Floats) -> Floats:
        if not self.is_compiled:
            return self._slow_quantiles(x, levels)
        x, levels = self._checked(x), np.asarray(levels, np.float64)
        if len(x) == 1 and self._lacks_any(x[0].tolist()):
            patterns = [own.unknown(x)[0] for _, own in self.members]
            knots = [self._compiled_knots(at, own, x) if own.any() else x[:0] for at, own in enumerate(patterns)]
            return self._core.mixed_quantiles(knots, x, levels)
        quantiles, unknown = self._core.quantiles(x, levels)
        if unknown:
            mixed = self.unknown(x).any(axis=1)
            quantiles[mixed] = self._slow_quantiles(x[mixed], levels)
        return quantiles

    def _slow_quantiles(self, x: Floats, levels: Floats) -> Floats:
        return np.concatenate([self.distribution(x[chunk]).quantiles(levels) for chunk in chunks_of(x, len(levels))])

    @cached_property
    def _core(self) -> core.VineModel:
        members = (Member(weight, own.input_map, own.vine.chain, own.output_map) for weight, own in self.members)
        return core.VineModel(tuple(members), self.new_label_scales)

    def _conditional(self, copula: FeatureCopula, missing: Flags) -> core.Conditional:
        return copula.given(self.features, self._are_evidence & ~missing, self.features, missing)

    @cached_property
    def _are_evidence(self) -> Flags:
        """A feature that tells the imputer nothing, as a monotone one doesn't, tells the copula nothing either."""
        return np.asarray(self.imputer.loadings.any(axis=1))

    @cached_property
    def _staggered(self) -> Callable[[int], tuple[Floats, Floats]]:
        """For so many draws, the calibrated levels with the median's below them, and their masses."""
        calibration = self.output_map.calibration

        def calibrated(draws: int) -> tuple[Floats, Floats]:
            levels, masses = staggered(draws)
            return core.calibrated(calibration, np.append(levels, np.full(draws, 0.5))).reshape(-1, draws), masses

        return cache(calibrated)

    def _compiled_knots(self, member: int, missing: Flags, x: Floats) -> Floats:
        if not self.feature_copula:
            return self._core.mixed_knots(member, self.imputer.plan(missing), x)
        conditional = self._conditional(self.feature_copula, missing)
        return self._core.drawn_knots(member, conditional, *self._staggered(conditional.draws), missing, x)

    def _mixed_rows(self, missing: Flags, x: Floats) -> MixedRows:
        if self.is_compiled:
            return MixedRows(self._compiled_knots(0, missing, x))
        stretches = core.new_label_stretches(missing, self.new_label_scales, x)
        if not self.feature_copula:
            copies = core.completed(self.imputer.plan(missing), x)
            return MixedRows.of(self.rows_of(copies, x.repeat(DRAWS, axis=0)), stretches)
        copies, weights = self._conditional(self.feature_copula, missing).completed(x, x)
        return MixedRows(pooled(self.rows_of(copies, x.repeat(weights.shape[1], axis=0)).quantiles, weights, stretches))

    def distribution(self, x: Floats) -> VineDistribution:
        if self.partner:
            return average([(weight, member.distribution(x)) for weight, member in self.members])
        unknown = self.unknown(x := self._checked(x))
        parts: list[tuple[Ints, LatentRows]] = []
        if len(complete := np.flatnonzero(~unknown.any(axis=1))):
            parts.append((complete, self.rows_of(x[complete], x[complete])))
        parts += [(rows, self._mixed_rows(missing, x[rows])) for rows, missing in patterns_of(unknown)]
        return VineDistribution(len(x), parts, self.output_map)

    def rows_of(self, x: Floats, given: Floats) -> VineRows:
        """Of rows with no unknown feature. `given` is x before any imputation."""
        predictors, centres, widths = self._located(x, given)
        calibration, residual = self.output_map.calibration, self.output_map.residual
        rows = VineRows(self.vine, self.vine.condition(predictors), centres, widths, calibration, residual)
        return rows.stretched(self._core.stretches(x, self.output_map.stretch))

    def _located(self, x: Floats, given: Floats) -> tuple[Floats, Floats, Floats]:
        """The predictors on the copula scale, the centres and the widths."""
        return self._core.locate(x, given)

    def centres(self, x: Floats) -> Floats:
        return self._located(x, x)[1]

    def unknown(self, x: Floats) -> Flags:
        """Gaps of a kind that training had none of, and new labels."""
        x = self._checked(x)
        return np.asarray(np.isnan(x) & self._unlearnt | (x == NEW_LABEL) & self.has_labels)

    def _lacks_any(self, row: list[float]) -> bool:
        """Whether a lone row has one of those. A whole one is told without arrays, which take as long as its answer."""
        return (math.isnan(sum(row)) or NEW_LABEL in row) and bool(self.unknown(np.array([row])).any())

    def are_slow(self, x: Floats) -> Flags:
        """The rows that are mixtures."""
        return np.asarray(self.unknown(x).any(axis=1))

    def _checked(self, x: Floats) -> Floats:
        if x.shape[1] != len(self.features):
            raise ValueError(f"The model needs {len(self.features)} columns, and got {x.shape[1]}.")
        return np.asarray(x, np.float64)

    @cached_property
    def has_labels(self) -> Flags:
        return self._features_with(lambda encoding: encoding.kinds == LOOKUP)

    @cached_property
    def _unlearnt(self) -> Flags:
        return self._features_with(lambda encoding: np.isnan(encoding.fills))

    def _features_with(self, inputs: Callable[[Encoding], Flags]) -> Flags:
        encodings = [member.input_map.encoding for _, member in self.members]
        return np.isin(np.arange(len(self.features)), np.concatenate([own.sources[inputs(own)] for own in encodings]))

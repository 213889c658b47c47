"""The numeric inputs that a model derives from the user's features."""

from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import Dataset
from vinequant.regression.learners.task import FeatureMask
from vinequant.regression.model.encoding import LOOKUP, MISSING, OPEN_LOOKUP, Encoding
from vinequant.regression.numerics.arrays import Flags, Floats, Ints, joined, offsets_of
from vinequant.regression.training.transformers import Supervision, Transformer
from vinequant.regression.training.transformers.calendar import calendar, phases
from vinequant.regression.training.transformers.labels import target_encoding
from vinequant.regression.training.transformers.numbers import missing_indicator, number
from vinequant.regression.training.transformers.texts import text_labels, text_scores

# By the kind of feature. Its first input is its main one.
TRANSFORMERS: dict[str, tuple[Transformer, ...]] = {
    **dict.fromkeys(("continuous", "discrete", "ordinal"), (number, missing_indicator)),
    "categorical": (target_encoding, missing_indicator),
    "datetime": (number, calendar, missing_indicator),
    "text": (text_scores, text_labels, missing_indicator),
}
AS_PUBLISHED = {**TRANSFORMERS, "datetime": (number, phases, missing_indicator)}


class Inputs(NamedTuple):
    """The training rows' inputs, a row of `values` for each. `parts` names those that aren't a feature's main one."""

    encoding: Encoding
    values: Floats
    parts: list[str]
    masks: Ints

    @property
    def for_vine(self) -> Flags:
        return np.asarray(self.masks & FeatureMask.VINE != 0)

    @property
    def are_monotone(self) -> Flags:
        return np.asarray(self.masks & FeatureMask.MONOTONE != 0)

    def without_gaps(self) -> "Inputs":
        """Each has a value for any row: a number's median, and 0 for a label that is missing or new."""
        encoding, is_label = self.encoding, np.isin(self.encoding.kinds, (LOOKUP, OPEN_LOOKUP))
        usual = np.nan_to_num(np.median(self.values, axis=1)) * ~is_label
        kinds, fills = (
            np.where(is_label, OPEN_LOOKUP, encoding.kinds),
            np.where(np.isnan(encoding.fills), usual, encoding.fills),
        )
        return self._replace(encoding=encoding._replace(kinds=kinds, fills=fills), values=np.nan_to_num(self.values))

    def with_gaps(self, x: Floats) -> "Inputs":
        """Numbers that are missing in x stay so. Trees can single out a filled value, but a vine's copulas can't."""
        encoding, values = self.encoding, self.values
        numeric = ~np.isin(encoding.kinds, (LOOKUP, OPEN_LOOKUP, MISSING))
        if len(gappy := np.flatnonzero(numeric & np.take(np.isnan(x).any(axis=0), encoding.sources))):
            values = values.copy()
            values[gappy] = np.where(np.isnan(x[:, encoding.sources[gappy]]).T, np.nan, values[gappy])
        return self._replace(encoding=encoding._replace(fills=np.where(numeric, np.nan, encoding.fills)), values=values)


def derive_inputs(data: Dataset, supervision: Supervision, as_published: bool) -> Inputs:
    """The features' main inputs come first, in their order."""
    main, others = [], []
    for source, feature in enumerate(data.features):
        transformers = (AS_PUBLISHED if as_published else TRANSFORMERS)[feature.kind]
        first, *more = (
            (source, item) for each in transformers for item in each(feature, data.x[:, source], supervision)
        )
        main.append(first)
        others += more
    inputs = [item for _, item in main + others]
    encoding = Encoding(
        np.array([source for source, _ in main + others], dtype=np.int64),
        np.array([item.kind for item in inputs], dtype=np.int64),
        np.array([item.fill for item in inputs], dtype=np.float64),
        offsets_of([len(item.table) for item in inputs]),
        joined([item.table for item in inputs]),
    )
    values = np.array([item.values for item in inputs]).reshape(len(inputs), len(data.y))
    return Inputs(encoding, values, [item.part for item in inputs], np.array([item.masks for item in inputs], np.int64))

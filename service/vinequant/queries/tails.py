"""Warnings of levels, features' values and answers that lie where few training rows can speak for them."""

from functools import cached_property

import numpy as np

from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Flags, Floats
from vinequant.regression.numerics.normal import ndtri
from vinequant.schema.artifact import Artifact
from vinequant.tables.errors import Notice, quoted

# A tail is far if it holds fewer than so many training rows, and at most this share of them: for a level, and for a
# feature's value in a row that lacks others.
FAR_LEVEL, FAR_VALUE = (10, 0.01), (50, 0.02)


def draws_notices(levels: list[float], draws: int) -> list[Notice]:
    message = f"A total rests on draws, which can't support a level within {1 / draws:g} of 0 or 1."
    return [Notice("extreme_level", message)] * (min(min(levels), 1 - max(levels)) * draws < 1)


class TailChecks:
    def __init__(self, artifact: Artifact, model: QuantileModel) -> None:
        self._description, self._censoring, self._model = artifact.description, artifact.summary.censoring, model

    def of_levels(self, levels: list[float]) -> list[Notice]:
        rows, tail = self._description.rows, min(min(levels), 1 - max(levels))
        beyond = round(tail * rows, 6)
        if beyond >= FAR_LEVEL[0] or (round(tail, 9) > FAR_LEVEL[1] and beyond >= 1):
            return []
        message = f"About {beyond:.2g} of the {rows:,} training rows lie beyond a level within {tail:.2g} of 0 or 1."
        far = Notice("far_tail", f"{message} So few can't settle its quantile, which may be far too moderate.")
        cause = f"{rows:,} training rows can't support a level within {1 / rows:.2g} of 0 or 1."
        return [far] if beyond >= 1 else [Notice("extreme_level", f"{cause} Its quantile is extrapolated."), far]

    def has_far_values(self, x: Floats) -> bool:
        lows, highs = self._near_ranges
        return bool(((x[:, : len(lows)] < lows) | (x[:, : len(lows)] > highs)).any())

    def of_values(self, x: Floats, among: Flags | bool = True) -> list[Notice]:
        """Of the numbers that few training rows go beyond, in some of the rows."""
        (lows, highs), total, notices = self._near_ranges, self._description.rows, []
        is_far = ((x[:, : len(lows)] < lows) | (x[:, : len(lows)] > highs)) & np.reshape(among, (-1, 1))
        for at in np.flatnonzero(is_far.any(axis=0)).tolist():
            rows, feature, count = np.flatnonzero(is_far[:, at]), int(self._model.features[at]), "At most"
            share, name = 1 / self._model.imputer.quantiles.shape[1], self._description.features[feature]
            if copula := self._model.feature_copula:
                start, end = copula.levels(feature, x[rows, at])
                share, count = float(np.minimum(end, 1 - start).min()), "About"
            message = (
                f"{count} {round(share * total):,} of the {total:,} training rows are as extreme in {quoted(name)}."
            )
            message += " So few can't settle the target's tails there."
            notices.append(Notice("far_tail", message, name, rows.tolist()))
        return notices

    @cached_property
    def _near_ranges(self) -> tuple[Floats, Floats]:
        """Of each feature. Without their copula, the model knows only their inner quantiles."""
        features, copula, rows = self._model.features.tolist(), self._model.feature_copula, self._description.rows
        scores = ndtri(np.array([min(FAR_VALUE[1], FAR_VALUE[0] / rows)])) * [1, -1]
        ends = np.array([copula.margin(at)(scores) for at in features]) if copula else self._model.imputer.quantiles
        is_number = [self._description.columns[at].type in ("continuous", "discrete") for at in features]
        if not features:
            return np.empty(0), np.empty(0)
        return np.where(is_number, ends[:, 0], -np.inf), np.where(is_number, ends[:, -1], np.inf)

    def of_answers(self, answers: Floats) -> list[Notice]:
        """Of rows whose answers reach past what a censored target's follow-up showed."""
        censoring, notices = self._censoring, []
        for word, end, side in (("below", censoring.lowest, -1), ("above", censoring.highest, 1)) if censoring else ():
            if end is not None and len(rows := np.flatnonzero((side * (answers - end) > 0).any(axis=1))):
                message = f"No uncensored training value lay {word} {end:g}."
                message += " An answer past it comes from an extended tail."
                notices.append(Notice("beyond_follow_up", message, self._description.target, rows.tolist()))
        return notices

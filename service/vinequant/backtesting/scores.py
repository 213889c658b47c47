"""A back-test's forecasts, and their scores in all, by step and by series."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from vinequant.queries.rows import Result, quantile_table
from vinequant.queries.writing import typed_keys
from vinequant.regression.insight.scores import pinball
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import Notice

# The scores need these levels, whichever were asked for.
ALWAYS = (0.05, 0.5, 0.95)


@dataclass(frozen=True, kw_only=True)
class Forecasts:
    """A row for each target, window, series and step. The `quantiles` end with those at the levels ALWAYS.

    `series` and `times` are by column, as the table wrote them. `moments` are the same times as numbers.
    """

    series: dict[str, list[Any]]
    times: dict[str, list[Any]]
    targets: np.ndarray
    origins: np.ndarray
    steps: Ints
    moments: Floats
    actual: Floats
    naive: Floats
    quantiles: Floats
    means: Floats
    time: Column

    @classmethod
    def joined(cls, parts: list["Forecasts"]) -> "Forecasts":
        """Another fit may have found other columns to name the series."""

        def whole(name: str) -> Any:
            own = [getattr(part, name) for part in parts]
            if not isinstance(own[0], dict):
                return own[-1] if name == "time" else np.concatenate(own)
            columns = dict.fromkeys(column for cells in own for column in cells)
            blanks = [[None] * len(part.steps) for part in parts]
            return {
                column: [cell for cells, blank in zip(own, blanks, strict=True) for cell in cells.get(column, blank)]
                for column in columns
            }

        return cls(**{field.name: whole(field.name) for field in fields(cls)})

    def scores(self, levels: list[float], keys: dict[str, list[Any]]) -> list[dict[str, Any]]:
        """For each of the keys, and of several targets for each target."""
        keys = {**self._of_targets, **keys}
        numbers: dict[tuple[Any, ...], int] = {}
        rows = zip(*keys.values(), strict=True) if keys else [()] * len(self.steps)
        codes = np.array([numbers.setdefault(row, len(numbers)) for row in rows])
        (lower, median, upper), y, has_naive = self.quantiles[:, -3:].T, self.actual, ~np.isnan(self.naive)
        errors = [np.bincount(codes, np.where(has_naive, np.abs(own - y), 0)) for own in (median, self.naive)]
        means = {
            "pinball": pinball(y, self.quantiles[:, :-3], np.array(levels)).mean(axis=1),
            "coverage": (lower <= y) & (y <= upper),
            "mean_width": upper - lower,
            "bias": self.means - y,
            "mae": np.abs(median - y),
        }
        counts, compared = np.bincount(codes), np.bincount(codes, has_naive)
        found = {name: (np.bincount(codes, own) / counts).tolist() for name, own in means.items()}
        return [
            {
                **{
                    name + "_" * (name in (*found, "rows", "naive_mae", "relative_mae")): cell
                    for name, cell in zip(keys, key, strict=True)
                },
                "rows": int(counts[at]),
                **{name: own[at] for name, own in found.items()},
                "naive_mae": float(errors[1][at] / compared[at]) if compared[at] else None,
                "relative_mae": float(errors[0][at] / errors[1][at]) if errors[1][at] else None,
            }
            for key, at in numbers.items()
        ]

    def _named(self, name: str) -> str:
        """A column of the back-test's own gives way to one of the table's that has its name."""
        return self._named(f"{name}_") if name in self.series or name in self.times else name

    @property
    def _of_targets(self) -> dict[str, list[Any]]:
        return {self._named("target"): self.targets.tolist()} if len(set(self.targets)) > 1 else {}

    def result(self, levels: list[float], notices: list[Notice]) -> Result:
        places = {self._named("origin"): self.origins.tolist(), self._named("step"): self.steps.tolist()}
        keys, quantiles = {**self.series, **self.times, **self._of_targets, **places}, self.quantiles[:, :-3].copy()
        overall, by_step = self.scores(levels, {}), self.scores(levels, {"step": self.steps.tolist()})

        def table() -> tuple[list[str], Floats]:
            names, numbers = quantile_table(levels, quantiles, self.means)
            return list(map(self._named, ["actual", "naive", *names])), np.column_stack(
                [self.actual, self.naive, numbers]
            )

        answer = {
            "levels": levels,
            "keys": keys,
            "actual": self.actual,
            "naive": self.naive,
            "quantiles": quantiles,
            "mean": self.means,
            "scores": overall if self._of_targets else overall[0],
            "by_step": sorted(by_step, key=lambda own: own["step"]),
            "by_series": self.scores(levels, self.series),
        }
        return Result(answer, table, notices, headings=keys, typed=lambda: typed_keys(keys, self.time))

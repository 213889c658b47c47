"""The forecast suite: its tables, its test windows and its scores."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from harness.tables import DATA

FOLDER = DATA / "forecast"
# The published scores are at the deciles. The first and the last level give the 90% interval.
LEVELS = np.array([0.05, *np.arange(1, 10) / 10, 0.95])
# The score of each published task, the lowest figure that fev-bench, GIFT-Eval or the Chronos benchmark lists for a
# pretrained model on its windows, that model, and Chronos-2's figure.
TO_BEAT = {
    "hospital": ("SQL", 0.6732, "TabPFN-TS-3", 0.6860),
    "walmart": ("SQL", 0.6478, "Chronos-2", 0.6478),
    "pasta": ("SQL", 0.5470, "Toto-1.0", 0.5567),
    "epf_np": ("SQL", 0.6120, "TiRex-2", 0.6581),
    "car_parts": ("WQL", 0.9421, "TimesFM-2.5", 0.9660),
    "m4_hourly": ("WQL", 0.02016, "TiRex", 0.02322),
    "m3_quarterly": ("WQL", 0.06992, "TiRex", np.nan),
    "m3_yearly": ("WQL", 0.1234, "TimesFM", np.nan),
    "nn5": ("WQL", 0.1429, "TiRex", np.nan),
}
UNPUBLISHED = ("aus_retail", "orange_juice", "favorita_transactions")
# The published scores of these tables were reached without their features.
WITHOUT_FEATURES = ("pasta",)
STEP_SECONDS = {"hour": 3600, "day": 86_400, "week": 7 * 86_400}
STEP_MONTHS = {"month": 1, "quarter": 3, "year": 12}


@cache
def _read(name):
    return pd.read_csv(FOLDER / f"{name}.csv.gz", parse_dates=["time"])


@dataclass(frozen=True)
class Task:
    name: str
    target: str
    step: str
    horizon: int
    season: int
    windows: int
    scale_season: int
    known_ahead: list
    static: list
    country: str
    # If it names a series, the task has that one alone.
    only: str | None = None

    @classmethod
    def named(cls, name):
        row = pd.read_csv(FOLDER / "tasks.csv", keep_default_na=False).set_index("task").loc[name].to_dict()
        known = [] if name in WITHOUT_FEATURES else row["known_ahead"].split()
        return cls(name, **{**row, "known_ahead": known, "static": row["static"].split()})

    @cached_property
    def table(self):
        table = _read(self.name)
        table = table if self.only is None else table[table.series == self.only]
        return table[["series", "time", *self.known_ahead, *self.static, self.target]]

    @cached_property
    def steps(self):
        times = self.table.time
        if self.step in STEP_MONTHS:
            return (times.dt.year * 12 + times.dt.month) // STEP_MONTHS[self.step]
        return (times - times.min()).dt.total_seconds().astype(int) // STEP_SECONDS[self.step]

    @cached_property
    def window(self):
        """Each row's test window, from 0. It is negative before the first."""
        left = self.steps.groupby(self.table.series).transform("max") - self.steps
        return self.windows - 1 - left // self.horizon

    @property
    def fields(self):
        return {"series": ["series"], "time": "time", "horizon": self.horizon, "holidays": self.country or None}

    def before(self, window):
        return self.table[self.window < window]

    def rows(self, window):
        return self.table[self.window == window]

    def scores(self, quantiles):
        """SQL, WQL and the coverage of 90% intervals, from each window's quantiles at LEVELS."""
        found = [self._scores(window, own) for window, own in enumerate(quantiles)]
        return dict(zip(("SQL", "WQL", "coverage"), np.mean(found, axis=0).tolist(), strict=True))

    def _scores(self, window, quantiles):
        rows, past = self.rows(window), self.before(window)
        y = rows[self.target].to_numpy(float)
        errors, known = y[:, None] - quantiles[:, 1:-1], ~np.isnan(y)
        losses = pd.Series(2 * np.maximum(LEVELS[1:-1] * errors, (LEVELS[1:-1] - 1) * errors).mean(axis=1), rows.index)
        scales = past.groupby("series")[self.target].diff(self.scale_season).abs().groupby(past.series).mean()
        scaled = losses / rows.series.map(scales.where(scales > 0))
        covered = (quantiles[:, 0] <= y) & (y <= quantiles[:, -1])
        return scaled.mean(), losses.sum() / np.abs(y[known]).sum(), covered[known].mean()

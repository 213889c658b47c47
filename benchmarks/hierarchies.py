"""The tables whose series add up, their levels, and their test windows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.forecast_suite import Task
from harness.tables import DATA

WINDOWS = 4
# The series' columns, the horizon, the levels beside the grand total, and the best published scaled CRPS.
HIERARCHIES = {
    "labour": ("state sex status", 8, ["state", "state sex", "state sex status"], 0.0335),
    "tourism_small": ("purpose state area", 8, ["purpose", "purpose state", "purpose state area"], 0.0763),
    "tourism_large": (
        "state zone region purpose",
        12,
        ["state", "zone", "region", "purpose", "state purpose", "zone purpose", "region purpose"],
        0.1394,
    ),
}
# The suite's tasks whose series end together, and are no subtotals of each other.
SUMMED = ("hospital", "car_parts", "walmart", "orange_juice", "pasta", "favorita_transactions", "nn5")


@dataclass(frozen=True)
class Hierarchy:
    """A window has the `horizon` steps after an origin, which is a place among the `times`.

    If the windows overlap, or the table is small, each has a fit of its own. Otherwise the one model is updated.
    """

    table: pd.DataFrame
    target: str
    fields: dict
    levels: list
    origins: list
    refits: bool

    @classmethod
    def named(cls, name):
        if name in HIERARCHIES:
            series, horizon, levels, _ = HIERARCHIES[name]
            table = pd.read_csv(DATA / "hierarchies" / f"{name}.csv.gz", parse_dates=["time"])
            count = table.time.nunique()
            origins = count - 1 - horizon - min(horizon, count // 16) * np.arange(WINDOWS)[::-1]
            fields = {"series": series.split(), "time": "time", "horizon": horizon}
            return cls(table, table.columns[-1], fields, [[], *map(str.split, levels)], origins.tolist(), True)
        task = Task.named(name)
        count, windows = task.table.time.nunique(), max(task.windows, WINDOWS)
        horizon = task.horizon if task.windows >= WINDOWS else min(task.horizon, count // 10)
        origins, levels = (
            count - 1 - horizon * np.arange(windows, 0, -1),
            [["store"], ["brand"]] * (name == "orange_juice"),
        )
        return cls(task.table, task.target, {**task.fields, "horizon": horizon}, [[], *levels], origins.tolist(), False)

    @property
    def times(self):
        return np.sort(self.table.time.unique())

    def windows(self, fit):
        """Each one's model, and its rows that have a target."""
        model, times = None, self.times
        for origin in self.origins:
            if self.refits or not model:
                model = fit(self.table[self.table.time <= times[origin]], self.target, **self.fields)
            rows = self.table[self.table.time.isin(times[origin + 1 :][: self.fields["horizon"]])]
            yield model, rows.dropna(subset=self.target)
            model = model if self.refits or origin == self.origins[-1] else model.recalibrate(rows)

"""A back-test's page, for a reader who is no statistician."""

from typing import Any

import numpy as np

from vinequant.backtesting.scores import ALWAYS, Forecasts
from vinequant.regression.numerics.arrays import Ints
from vinequant.report import pages
from vinequant.report.frames import Frame
from vinequant.report.plots import Plot
from vinequant.tables.errors import Notice

DRAWN_SERIES, LISTED_SERIES, MOST_POINTS = 6, 10, 400


def page_of(forecasts: Forecasts, levels: list[float], refits: bool, notices: list[Notice]) -> str:
    labels = zip(*forecasts.series.values(), strict=True) if forecasts.series else [()] * len(forecasts.steps)
    names = np.array([" / ".join("(blank)" if cell is None else str(cell) for cell in own) for own in labels], object)
    targets = list(dict.fromkeys(forecasts.targets))
    keys = {"of": forecasts.targets.tolist()}
    scores = [
        forecasts.scores(levels, keys | more)
        for more in ({}, {"at": forecasts.steps.tolist()}, {"name": names.tolist()})
    ]
    sections = [
        _section(forecasts, names, *([row for row in own if row["of"] == target] for own in scores))
        for target in targets
    ]
    return pages.document(
        "backtest.html",
        sections=sections,
        origins=list(dict.fromkeys(forecasts.origins)),
        refits=refits,
        time_name=forecasts.time.name,
        model={"warnings": notices},
    )


def _section(
    forecasts: Forecasts,
    names: np.ndarray,
    overall: list[dict[str, Any]],
    by_step: list[dict[str, Any]],
    by_series: list[dict[str, Any]],
) -> dict[str, Any]:
    by_step, is_own = sorted(by_step, key=lambda own: own["at"]), forecasts.targets == overall[0]["of"]
    steps, ours, naive, coverage = (
        [own[name] or 0.0 for own in by_step] for name in ("at", "mae", "naive_mae", "coverage")
    )
    errors, shares = Frame.around(steps, [0, *ours, *naive]), Frame.around(steps, [min(70, 100 * min(coverage)), 100])
    largest = sorted(by_series, key=lambda own: -own["mae"] * own["rows"])
    worse = [own for own in largest if (own["relative_mae"] or 0) > 1]
    return {
        **overall[0],
        "series": len(by_series),
        "worse": worse[:LISTED_SERIES],
        "worse_count": len(worse),
        "errors": {"frame": errors, "ours": errors.dots(steps, ours), "naive": errors.dots(steps, naive)},
        "shares": {
            "frame": shares,
            "ours": shares.dots(steps, [100 * own for own in coverage]),
            "promise": round(shares.y(100 * (ALWAYS[2] - ALWAYS[0])), 1),
        },
        "charts": [
            _chart(forecasts, own["name"], np.flatnonzero(is_own & (names == own["name"])))
            for own in largest[:DRAWN_SERIES]
        ],
    }


def _chart(forecasts: Forecasts, name: str, rows: Ints) -> Plot:
    rows = rows[:: -(-len(rows) // MOST_POINTS)]
    times, actual, (lower, median, upper) = forecasts.moments, forecasts.actual, forecasts.quantiles[:, -3:].T
    frame = Frame.around(times[rows], [*actual[rows], *lower[rows], *upper[rows]])
    frame = frame.with_dates() if forecasts.time.type == "datetime" else frame
    windows = [rows[forecasts.origins[rows] == origin] for origin in dict.fromkeys(forecasts.origins[rows])]
    return {
        "name": name,
        "frame": frame,
        "actual": frame.dots(times[rows], actual[rows]),
        "bands": [frame.band(*(part[own].tolist() for part in (times, lower, upper))) for own in windows],
        "medians": [frame.points(times[own], median[own]) for own in windows],
    }

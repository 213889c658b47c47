"""A back-test in the caller's process."""

from collections.abc import Callable
from typing import Any

import polars as pl

from vinequant.backtesting.plan import Plan
from vinequant.backtesting.scores import Forecasts
from vinequant.backtesting.windows import run
from vinequant.package import calls
from vinequant.package.files import FilePath, write_whole
from vinequant.package.fitting import pool_of, training_fields
from vinequant.package.forecasts import as_pandas
from vinequant.queries.writing import frame_of
from vinequant.runtime.blas import ONE_BLAS_THREAD
from vinequant.runtime.forks import fork_guarded
from vinequant.schema.requests import Backtesting
from vinequant.tables.errors import Notice


class Backtest:
    """Comes from `vinequant.backtest`. `scores` is a dict, and `by_step` and `by_series` are lists of such."""

    def __init__(self, forecasts: Forecasts, fields: Backtesting, notices: list[Notice]) -> None:
        self._forecasts, self._levels, self._refits = forecasts, fields.levels, fields.refit
        self.result, self.warnings = forecasts.result(fields.levels, notices), notices
        self.scores, self.by_step, self.by_series = (
            self.result.fields[own] for own in ("scores", "by_step", "by_series")
        )

    def to_polars(self) -> pl.DataFrame:
        """Every forecast: its series and time, its `origin` and `step`, `actual`, `naive`, the quantiles and `mean`."""
        return frame_of(self.result)

    def to_pandas(self) -> Any:
        """The same. It needs no pyarrow."""
        return as_pandas(self.to_polars())

    def report(self, path: FilePath | None = None) -> str:
        """A page with plots as one HTML document, which is also written to `path` if that is given."""
        from vinequant.backtesting.page import page_of

        page = page_of(self._forecasts, self._levels, self._refits, self.warnings)
        if path is not None:
            write_whole(path, [page.encode(errors="replace")])
        return page

    def __str__(self) -> str:
        lines = []
        for own in self.scores if isinstance(self.scores, list) else [self.scores]:
            naive = f", against {own['naive_mae']:.4g} for the seasonal naive forecast" if own["naive_mae"] else ""
            lines.append(f"{own['rows']:,} forecasts have the mean absolute error {own['mae']:.4g}{naive}.")
            lines.append(f"Their 90% intervals cover {own['coverage']:.1%}. The pinball loss is {own['pinball']:.4g}.")
        return "\n".join(lines)


@fork_guarded
def backtest(
    data: Any,
    target: Any,
    *,
    threads: int | None = None,
    progress: Callable[[float, str], None] | None = None,
    **fields: Any,
) -> Backtest:
    """Forecast the table's last `windows` of one horizon each, or from the `origins`, with the rows before alone.

    The model is updated between the windows, or with `refit` fitted again. `levels` are those of the quantiles. The
    other arguments are those of `fit`.
    """
    pool, limits = pool_of(threads), calls.limits()
    if (origins := fields.get("origins")) is not None and not isinstance(origins, str | int | float):
        fields["origins"] = [own if isinstance(own, str | int | float) else _time(own) for own in origins]
    with calls.own_errors(), ONE_BLAS_THREAD.held():
        plan = Plan.of(training_fields(data, {"target": target, **fields}, Backtesting), limits)
        forecasts, notices = run(plan, limits, pool, progress or (lambda fraction, stage: None))
    calls.warn(notices)
    return Backtest(forecasts, plan.fields, notices)


def _time(value: Any) -> Any:
    """Of NumPy, pandas or the standard library."""
    return value.item() if getattr(value, "dtype", None) is not None and value.dtype.kind in "iuf" else str(value)

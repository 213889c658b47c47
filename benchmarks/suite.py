"""The public tables, and their splits."""

import io
import sys
from functools import cache

import numpy as np
import polars as pl

from harness.tables import DATA

SUITE = (
    *("concrete", "riboflavin100", "energy", "yacht", "airfoil", "auto_mpg", "abalone"),
    *("wine_red", "bike_day", "insurance", "power", "kin8nm", "california", "mcycle"),
)
LONG_SUITE = (
    *("long/pol", "long/elevators", "long/cpu_activity", "long/puma32h", "long/house_8l", "long/grid_stability"),
    *("protein", "california", "time/king_county", "time/bike_hour"),
)
MOST_ROWS = 5000


@cache
def frame_of(name: str) -> pl.DataFrame:
    if not (DATA / f"{name}.csv").exists():
        sys.exit(f"This benchmark needs {name}.csv in {DATA}. docs/appendix/accuracy.md names its source.")
    return pl.read_csv(DATA / f"{name}.csv", infer_schema_length=None, try_parse_dates=True)


def split_of(name: str, seed: int, held: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Training rows and test rows, which are a fifth unless `held` says how many."""
    rows = np.random.default_rng(seed).permutation(frame_of(name).height)[:MOST_ROWS]
    held = held or len(rows) // 5
    return rows[held:], rows[:held]


def long_split_of(name: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the whole table, with a quarter held out."""
    rows = np.random.default_rng(seed).permutation(frame_of(name).height)
    return rows[len(rows) // 4 :], rows[: len(rows) // 4]


def csv_of(name: str, rows: np.ndarray) -> bytes:
    buffer = io.BytesIO()
    frame_of(name)[rows].write_csv(buffer)
    return buffer.getvalue()


@cache
def arrays_of(name: str) -> tuple[np.ndarray, np.ndarray]:
    """For the peers: a few labels become indicators, many become codes, and a gap gets its column's median."""
    columns = []
    for column in frame_of(name).get_columns():
        if column.dtype == pl.String and column.n_unique() <= 10:
            columns += column.to_dummies().get_columns()
        else:
            columns.append(column.rank("dense") if column.dtype == pl.String else column.to_physical())
    numbers = [column.cast(pl.Float64) for column in columns]
    table = np.column_stack([column.fill_null(column.median()).to_numpy() for column in numbers])
    return np.ascontiguousarray(table[:, :-1]), table[:, -1].copy()

"""The suites of rows in time and of groups, their splits, and the peers as a careful user would run them."""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd

import vinequant
from harness.tables import DATA
from vinequant.regression.insight.scores import LEVELS, pinball

TIME = {
    "bike_hour": "time",
    "vic_elec": "Time",
    "garments": "date",
    "hannover": "date",
    "seoul": "Date",
    "king_county": "date",
    "co2": "month",
    "states": "year",
    "cigarettes": "year",
}
GROUPS = {"parkinsons": "subject", "exam": "school", "males": "nr", "fatalities": "state", "pigs": "Pig"}
LOWER, UPPER = LEVELS.tolist().index(0.05), LEVELS.tolist().index(0.95)


@cache
def frame_of(name: str) -> pd.DataFrame:
    if not (path := DATA / f"{name}.csv").exists():
        sys.exit(f"This benchmark needs {name}.csv in {DATA}. docs/appendix/accuracy.md names its source.")
    return pd.read_csv(path)


def split_by_time(name: str, at: float = 0.8, end: float = 1.0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows before a share of them, and those from there on. No time is on both sides."""
    frame = frame_of(f"time/{name}").sort_values(TIME[name], kind="stable")
    frame = frame[: round(end * len(frame))]
    later = frame[TIME[name]] >= frame[TIME[name]].iloc[int(at * len(frame))]
    return frame[~later], frame[later]


def split_by_group(name: str, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    frame = frame_of(f"groups/{name}")
    groups = np.random.default_rng(seed).permutation(frame[GROUPS[name]].unique())
    new = frame[GROUPS[name]].isin(groups[: len(groups) // 4])
    return frame[~new], frame[new]


def fit(frame: pd.DataFrame, threads: int = 1, **fields: object) -> vinequant.Model:
    warnings.simplefilter("ignore")
    return vinequant.fit(frame.to_csv(index=False).encode(), frame.columns[-1], threads=threads, **fields)


def scores(y: np.ndarray, quantiles: np.ndarray) -> tuple[float, float]:
    """The pinball loss, and the coverage of 90% intervals."""
    return pinball(y, quantiles, LEVELS).mean(), np.mean((quantiles[:, LOWER] <= y) & (y <= quantiles[:, UPPER]))


def peer_arrays(train: pd.DataFrame, test: pd.DataFrame, time: str | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Dates become the time, weekday, day of the year and hour. Up to 50 labels become indicators, and gaps medians."""
    both = pd.concat([train, test]).iloc[:, :-1].reset_index(drop=True)
    if time and not pd.api.types.is_numeric_dtype(both[time]):
        when = pd.to_datetime(both[time]).dt
        days = (when.tz_localize(None) - pd.Timestamp(0)) / pd.Timedelta(days=1)
        both = both.assign(**{time: days}, weekday=when.day_of_week, day_of_year=when.day_of_year, hour=when.hour)
    for name in both.select_dtypes(exclude=["number", "bool"]):
        both[name] = both[name].astype("category") if both[name].nunique() <= 50 else pd.factorize(both[name])[0]
    numbers = pd.get_dummies(both).astype(float)
    table = numbers.fillna(numbers[: len(train)].median()).to_numpy()
    return table[: len(train)], table[len(train) :]

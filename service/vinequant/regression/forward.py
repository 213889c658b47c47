"""Splits by time: back-tests from many origins, with the learners fitted anew at a few of them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vinequant.regression.dataset import Dataset, Time
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.splits import Fold, Scheme, Splits

LEAST_TIMES, LEAST_ROWS = 5, 30
REFITS = 4
# The first origin has this share of the times behind it, and a back-test reaches over this share of the span at most.
FIRST_ORIGIN, FARTHEST = 0.5, 0.4
FEWEST_ORIGINS, MOST_ORIGINS = 16, 400
# A refit learns from this many rows, most of them its latest, and is followed by this many.
REFIT_ROWS, LATEST_ROWS, FOLLOWING_ROWS = 40_000, 25_000, 12_000
FEWEST_CASES, MOST_CASES = 1500, 10_000
# The vines are cross-validated on a few stretches of time, and errors count as independent between shorter ones.
STRETCHES, PERIODS = 4, 12


def span_of(times: Floats) -> float:
    """Of distinct times in order. A stray date, decades from the others, doesn't count."""
    inner = np.quantile(times, [0.05, 0.95])
    return float(min(np.ptp(times), 1.5 * (inner[1] - inner[0])))


def usual_horizon(times: Floats) -> float:
    """A quarter of the span, and at least one step."""
    return max(span_of(times) / 4, float(np.median(np.diff(times))))


def shortage_of(times: Floats) -> str | None:
    """Why these times, one for each row, are too few to predict forward on, if they are."""
    times = times[~np.isnan(times)]
    if (count := len(np.unique(times))) < LEAST_TIMES:
        return f"has {count} different times, and predicting forward needs at least {LEAST_TIMES}"
    if len(times) < LEAST_ROWS:
        return f"has a time in {len(times)} rows, and predicting forward needs at least {LEAST_ROWS}"
    return None


class Refit(NamedTuple):
    """The learners see `fold.training`, whose rows each stand for `shares` rows. Both parts of the fold are by time.

    Each case is a held row, by its place among those, as it is predicted from one of the `origins`.
    """

    fold: Fold
    shares: Floats
    origins: Floats
    case_places: Ints
    case_origins: Ints


@dataclass(frozen=True, kw_only=True)
class Backtests:
    """`final` has all rows with a time, in its order. No case is more than `reach` ahead, but after a gap."""

    scheme: Scheme
    times: Floats
    refits: list[Refit]
    final: Ints
    span: float
    step: float
    reach: float

    @classmethod
    def of(cls, data: Dataset, time: Time, splits: Splits, generator: np.random.Generator) -> "Backtests | None":
        """With units, a refit predicts only the units of one of the `splits`' parts, and learns from the others.

        None if that leaves too little to validate on.
        """
        times = data.x[:, time.feature]
        final = np.argsort(times, kind="stable")[: np.count_nonzero(~np.isnan(times))]
        distinct = np.unique(times[final])
        span, step = span_of(distinct), float(np.median(np.diff(distinct)))
        reach = max(min(time.horizon, FARTHEST * span), step)
        origins = _origins(times[final], distinct, reach, FEWEST_ORIGINS if data.groups is None else 0)
        if data.groups is None:
            turns = [(own, final, final) for own in np.array_split(origins, min(REFITS, len(origins)))]
        else:
            picked = origins[np.linspace(0, len(origins) - 1, splits.count).round().astype(np.int64), None]
            parts = splits.parts[final]
            turns = [(own, final[parts != part], final[parts == part]) for part, own in enumerate(picked)]
        cases = int(np.clip(2 * len(final), FEWEST_CASES, MOST_CASES)) // len(turns)
        found = (_refit(times, *turn, reach, cases, generator) for turn in turns)
        refits = [refit for refit in found if len(refit.fold.training) >= 5 and len(refit.case_places)]
        scheme: Scheme = "forward" if data.groups is None else "forward_groups"
        tests = cls(scheme=scheme, times=times, refits=refits, final=final, span=span, step=step, reach=reach)
        return tests if refits and len(tests.rows) >= 8 and len(tests.among_cases(splits).folds) > 1 else None

    @property
    def rows(self) -> Ints:
        """The row of each case."""
        return np.concatenate([refit.fold.held[refit.case_places] for refit in self.refits])

    @property
    def origins(self) -> Floats:
        """The origin of each case."""
        return np.concatenate([refit.origins[refit.case_origins] for refit in self.refits])

    @property
    def distances(self) -> Floats:
        return self.times[self.rows] - self.origins

    def among_cases(self, splits: Splits) -> Splits:
        """The folds of the vines. A row that is predicted from several origins is in one of them."""
        rows = self.rows
        if self.scheme == "forward_groups":
            return Splits.of_blocks(self.scheme, splits.groups[rows], splits.parts[rows])
        _, places, counts = np.unique(self.times[rows], return_inverse=True, return_counts=True)
        periods = ((np.cumsum(counts) - counts / 2) * PERIODS / len(rows)).astype(np.int64)[places]
        return Splits.of_blocks(self.scheme, periods, periods * STRETCHES // PERIODS)

    def stacked(self, splits: Splits) -> Splits:
        """For a table of each refit's training and held rows, one after the other, and then the final rows."""
        pieces = [*(rows for refit in self.refits for rows in refit.fold), self.final]
        rows = np.concatenate(pieces)
        *own, everything = np.split(np.arange(len(rows)), np.cumsum([len(piece) for piece in pieces[:-1]]))
        folds = [Fold(*own[at : at + 2]) for at in range(0, len(own), 2)]
        # Rows of one time are alike, so a tuning sample spreads over the times.
        groups = (
            np.unique(self.times[rows], return_inverse=True)[1] if self.scheme == "forward" else splits.groups[rows]
        )
        return Splits(
            scheme=self.scheme,
            groups=groups,
            parts=splits.parts[rows],
            folds=folds,
            pool=folds[0].training,
            everything=everything,
            count=len(folds),
        )


def _origins(times: Floats, distinct: Floats, reach: float, fewest: int) -> Floats:
    """Spread over the later times, up to half a reach before the end. `times` has each row's, in order."""
    enough = np.searchsorted(distinct, times[min(LEAST_ROWS // 2, len(times) - 1)])
    last = int(np.searchsorted(distinct, distinct[-1] - reach / 2, "right")) - 1
    first = min(max(int(FIRST_ORIGIN * (len(distinct) - 1)), int(enough)), len(distinct) - 3)
    last = min(max(last, (first + len(distinct)) // 2), len(distinct) - 2)
    count = int(np.clip(2 * (distinct[last] - distinct[first]) / reach, max(fewest, REFITS + 1), MOST_ORIGINS))
    return distinct[np.unique(np.linspace(first, last, count).round().astype(np.int64))]


def _refit(
    times: Floats, origins: Floats, known: Ints, asked: Ints, reach: float, cases: int, generator: np.random.Generator
) -> Refit:
    training = known[: np.searchsorted(times[known], origins[0], "right")]
    shares = np.ones(len(training))
    if len(training) > REFIT_ROWS:
        earlier = _thinned(training[:-LATEST_ROWS], REFIT_ROWS - LATEST_ROWS, generator)
        shares = np.append(np.full(len(earlier), (len(training) - LATEST_ROWS) / len(earlier)), np.ones(LATEST_ROWS))
        training = np.append(earlier, training[-LATEST_ROWS:])

    def windows(rows: Ints) -> tuple[Ints, Ints]:
        """Each origin's rows. After a gap they are those of the next time. Months differ in length by a tenth."""
        starts = np.searchsorted(times[rows], origins, "right")
        ends = np.maximum(origins + 1.04 * reach, np.append(times[rows], np.inf)[starts])
        return starts, np.searchsorted(times[rows], ends, "right")

    starts, ends = windows(asked)
    held = _thinned(asked[starts[0] : ends[-1]], FOLLOWING_ROWS, generator)
    starts, ends = windows(held)
    places = np.concatenate([np.arange(start, end) for start, end in zip(starts, ends, strict=True)])
    kept = _thinned(np.arange(len(places)), cases, generator)
    return Refit(
        Fold(training, held), shares, origins, places[kept], np.repeat(np.arange(len(origins)), ends - starts)[kept]
    )


def _thinned(rows: Ints, most: int, generator: np.random.Generator) -> Ints:
    return rows if len(rows) <= most else rows[np.sort(generator.choice(len(rows), most, replace=False))]

"""The queries about rows drawn together."""

import numpy as np
from pydantic import Field

from vinequant.queries.keys import copula_of, groups_of, keys_of
from vinequant.queries.rows import Result, Rows
from vinequant.queries.schemas import Conditions, Levels, Numbers, OfTargets, SampleQuery, Seed
from vinequant.regression.insight.totals import FEWEST_DRAWS, Statistic, joint_samples, total_quantiles
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.tables.errors import Notice, TooLarge, listed

MOST_ROWS = 250_000


class TotalQuery(Conditions):
    levels: Levels = Field([0.05, 0.5, 0.95], description="In any order.")
    seed: Seed | None = Field(None, description="Makes the answer repeatable.")
    by: str | None = Field(None, description="A column, which need not be a feature. Each of its values gets a total.")
    statistic: Statistic = "sum"
    weights: dict[str, float] | None = Field(
        None, min_length=1, max_length=20, description="By target. The total is then of this weighted sum of them."
    )


class Total(OfTargets):
    statistic: Statistic
    levels: list[float]
    keys: list[str | None] = Field(description="The values of `by` as text, in their order. Without `by`, one null.")
    quantiles: list[Numbers] = Field(description="A list for each key, in the order of `levels`.")


def keys_and_notices(rows: Rows, query: TotalQuery, bounded: bool) -> tuple[str, list[str | None], Ints, list[Notice]]:
    if bounded and len(rows.x) > MOST_ROWS:
        raise TooLarge(f"A total takes at most {MOST_ROWS:,} rows. The Python package has no such limit.")
    name, keys, codes = ("", [None], np.zeros(len(rows.x), np.int64)) if query.by is None else keys_of(rows, query.by)
    notices = rows.notices + dependence_notices(rows)
    if min(min(query.levels), 1 - max(query.levels)) * FEWEST_DRAWS < 1:
        message = f"A total rests on draws, which can't support a level within {1 / FEWEST_DRAWS:g} of 0 or 1."
        notices.append(Notice("extreme_level", message))
    return name, list(keys), codes, notices


def total(rows: Rows, query: TotalQuery, bounded: bool = True) -> Result:
    (name, keys, codes, notices), levels = keys_and_notices(rows, query, bounded), np.array(query.levels)
    found = total_quantiles(rows.predictor.model, rows.x, copula_of(rows), codes, query.statistic, levels, query.seed)
    return total_result(query, name, keys, found, notices)


def total_result(query: TotalQuery, name: str, keys: list[str | None], found: Floats, notices: list[Notice]) -> Result:
    return Result(
        fields={"statistic": query.statistic, "levels": query.levels, "keys": keys, "quantiles": found},
        table=lambda: ([f"q{level}" for level in query.levels], found),
        notices=notices,
        headings=None if query.by is None else {name: list(keys)},
    )


def samples(rows: Rows, query: SampleQuery) -> Result:
    generator, model = np.random.default_rng(query.seed), rows.predictor.model
    if query.joint:
        found, notices = joint_samples(model, rows.x, copula_of(rows), query.n, generator), dependence_notices(rows)
    else:
        found, notices = model.to_values(rows.x, generator.random((len(rows.x), query.n))), []
    return sample_result(found, rows.notices + notices)


def sample_result(found: Floats, notices: list[Notice]) -> Result:
    return Result({"samples": found}, lambda: ([f"sample_{at + 1}" for at in range(found.shape[1])], found), notices)


def dependence_notices(rows: Rows) -> list[Notice]:
    description = rows.predictor.artifact.description
    if description.groups and groups_of(rows) is None:
        cause = f"The rows lack {listed(description.groups)}, so each is taken as a group of its own"
    elif not description.groups and not rows.predictor.model.is_later(rows.x).any():
        cause = "The model learnt no dependence between rows such as these, which takes `time` or `groups`"
    else:
        return []
    return [Notice("no_dependence", f"{cause}. If their errors share a cause, a total is too sure.")]

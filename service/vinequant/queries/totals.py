"""The queries about rows drawn together."""

from typing import Annotated

import numpy as np
from pydantic import Field, StrictBool

from vinequant.queries.keys import RowKeys, copula_of, groups_of, keys_of
from vinequant.queries.rows import Result, Rows, quantile_table
from vinequant.queries.schemas import Conditions, Numbers, OfTargets, SampleQuery, Seed
from vinequant.queries.tails import draws_notices
from vinequant.regression.insight.totals import FEWEST_DRAWS, Statistic, Terms, joint_samples, total_quantiles
from vinequant.regression.numerics.arrays import Floats, sums_by
from vinequant.schema.requests import Levels
from vinequant.tables.columns.quantities import read_quantities
from vinequant.tables.errors import BadInput, Notice, TooLarge, listed

MOST_ROWS, LARGEST_WEIGHT = 250_000, 1e100


class TotalQuery(Conditions):
    levels: Levels = Field([0.05, 0.5, 0.95], description="In any order.")
    seed: Seed | None = Field(None, description="Makes the answer repeatable.")
    by: str | Annotated[list[str], Field(max_length=100)] | None = Field(
        None, description="A column or a list of them, which need not be features. Each key gets a total."
    )
    statistic: Statistic = "sum"
    weights: str | Annotated[dict[str, float], Field(min_length=1, max_length=20)] | None = Field(
        None,
        description="A column that multiplies each row, such as a price. Or by target, for a weighted sum of them.",
    )
    mean_column: StrictBool = Field(False, description="Whether CSV has a column `mean`.")


class Total(OfTargets):
    statistic: Statistic
    levels: list[float]
    keys: list[str | list[str | None] | None] = Field(
        description="The values of `by` as text, in their order, and a list of them if it is one. Without it, one null."
    )
    quantiles: list[Numbers] = Field(description="A list for each key, in the order of `levels`.")
    mean: Numbers = Field(description="For each key. The means of sums add up.")


def keys_and_notices(rows: Rows, query: TotalQuery, bounded: bool) -> tuple[RowKeys, list[Notice]]:
    if bounded and len(rows.x) > MOST_ROWS:
        raise TooLarge(f"A total takes at most {MOST_ROWS:,} rows. The Python package has no such limit.")
    keys = keys_of(rows, [query.by] if isinstance(query.by, str) else query.by or [])
    return keys, rows.notices + dependence_notices(rows) + draws_notices(query.levels, FEWEST_DRAWS)


def total(rows: Rows, query: TotalQuery, bounded: bool = True) -> Result:
    (keys, notices), levels, predictor = keys_and_notices(rows, query, bounded), np.array(query.levels), rows.predictor
    weights = _row_weights(rows, query.weights) if isinstance(query.weights, str) else np.ones(len(rows.x))
    terms = Terms(rows.x, keys.numbers, weights)
    found, means = total_quantiles(predictor.model, terms, copula_of(rows), query.statistic, levels, query.seed)
    if query.statistic in ("sum", "mean"):
        means = sums_by(keys.numbers, weights * predictor.quantiles_and_means(rows.x, levels[:0])[1])
    divisors = sums_by(keys.numbers, weights) if query.statistic == "mean" else np.ones(len(found))
    if not divisors.all():
        raise BadInput("The weights of a key add up to 0, so it has no mean.", pointer="/weights")
    return total_result(query, keys, found / divisors[:, None], means / divisors, notices)


def _row_weights(rows: Rows, name: str) -> Floats:
    rows.whole().index.find(name, "/weights")
    weights = read_quantities(cells := rows.predictor.reader.cells(rows.whole(), name))[0]
    if (is_bad := ~((weights >= 0) & (weights <= LARGEST_WEIGHT))).any():
        raise cells.error(is_bad, "but a row's weight must be a number of 0 or more.")
    return weights


def total_result(query: TotalQuery, keys: RowKeys, found: Floats, means: Floats, notices: list[Notice]) -> Result:
    shown = keys.cells if isinstance(query.by, list) else [own[0] if own else None for own in keys.cells]
    return Result(
        fields={"statistic": query.statistic, "levels": query.levels, "keys": shown, "quantiles": found, "mean": means},
        table=lambda: quantile_table(query.levels, found, means if query.mean_column else None),
        notices=notices,
        headings={name: [own[at] for own in keys.cells] for at, name in enumerate(keys.names)},
    )


def generator_of(rows: Rows, seed: int | None, draws: int) -> np.random.Generator:
    """A part of a job goes on where the rows before it have left off, at so many uniform `draws` each."""
    return np.random.Generator(np.random.PCG64(seed).advance(draws * rows.table.first_row if rows.table else 0))


def samples(rows: Rows, query: SampleQuery) -> Result:
    generator, model = generator_of(rows, query.seed, query.n), rows.predictor.model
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

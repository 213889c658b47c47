"""What each query takes and gives. The descriptions become the OpenAPI docs."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, StrictBool, StrictInt, create_model

from vinequant.schema.requests import MOST_TARGETS, MOST_VALUES, Level, Levels, TableBody
from vinequant.tables.errors import Notice

# With several targets, an entry that is a number for one target is a list instead.
Numbers = list[float | list[float]]
Seed = Annotated[StrictInt, Field(ge=0, lt=2**63)]


class Conditions(TableBody):
    target: str | None = Field(None, description="Picks one of several targets. Otherwise each row has all in turn.")
    given: list[str] | None = Field(
        None, max_length=MOST_TARGETS, description="Targets whose values are in `data`. The answer is for the others."
    )
    above: str | None = Field(None, description="A column of values that each row's target is known to exceed.")
    only: list[str] | None = Field(
        None,
        max_length=MOST_VALUES,
        description="The features that are given. The others are unknown, and need not be in `data`.",
    )
    as_levels: list[str] | None = Field(
        None,
        max_length=MOST_VALUES,
        description="Numeric features whose values in `data` are levels of their training distribution.",
    )

    @property
    def has_conditions(self) -> bool:
        return (self.target, self.given, self.above, self.only, self.as_levels).count(None) < 5


class RowQuery(Conditions):
    keep: list[str] | None = Field(
        None, max_length=100, description="Columns to pass through to the answer as text, such as an id."
    )


class QuantileQuery(RowQuery):
    levels: Levels = Field([0.05, 0.5, 0.95], description="In any order.")


class ShortfallQuery(RowQuery):
    levels: Levels = Field([0.95], description="In any order.")
    side: Literal["upper", "lower"] = Field(
        "upper", description="Whether the mean is of the values above the quantile, or below."
    )


class IntervalQuery(RowQuery):
    coverage: Level = 0.9


class BoxQuery(IntervalQuery):
    joint: StrictBool = Field(False, description="With several targets, a box that holds all with this coverage.")


Bounds = Annotated[dict[str, float | str | None], Field(max_length=MOST_TARGETS)] | float | None


class ProbabilityQuery(RowQuery):
    lower: Bounds = Field(None, description="By target, a number or a column's name. For one target, also a number.")
    upper: Bounds = Field(None, description="The same. Both ends belong to the range.")


class ValueQuery(RowQuery):
    values: Annotated[list[float], Field(min_length=1, max_length=MOST_VALUES)] | None = Field(
        None, description="Used for every row. Without them, each row's own target."
    )


class SampleQuery(RowQuery):
    n: StrictInt = Field(100, ge=1, le=1_000_000, description="Draws for each row.")
    seed: Seed | None = Field(None, description="Makes the draws repeatable.")
    joint: StrictBool = Field(False, description="Draw the rows together: the k-th draws of all rows are one outcome.")


class EvaluationQuery(QuantileQuery, IntervalQuery):
    weights: str | None = Field(None, description="A column of row weights. By default the model's own, if present.")
    by: str | None = Field(
        None, description="A column, which need not be a feature. Each of its values gets its scores."
    )
    false_discovery: Level | None = Field(None, description="Lists the rows that are anomalies at this rate.")


class OfTargets(BaseModel):
    model_id: str
    targets: list[str] | None = Field(None, description="If there are several. Each row then has an entry for each.")
    warnings: list[Notice]


class Answer(OfTargets):
    kept: dict[str, list[str | None]] | None = Field(None, description="The columns named in `keep`, if any.")


class Quantiles(Answer):
    levels: list[float]
    quantiles: list[Numbers] = Field(description="A list for each row, in the order of `levels`.")


class Shortfall(Answer):
    levels: list[float]
    side: Literal["upper", "lower"]
    shortfall: list[Numbers] = Field(
        description="A list for each row: the mean beyond the quantile at each of `levels`."
    )


class Intervals(Answer):
    coverage: float
    lower: Numbers
    median: Numbers
    upper: Numbers


class Cdf(Answer):
    values: list[float] | None
    cdf: list[Numbers]


class Density(Answer):
    values: list[float] | None
    density: list[Numbers] = Field(description="At an atom, and for a discrete target, the value's probability.")


class Mean(Answer):
    mean: Numbers
    std: Numbers


class Probability(Answer):
    probability: list[float]


class Samples(Answer):
    samples: list[Numbers]


class Check(BaseModel):
    observed: float
    expected: float
    z: float = Field(description="The difference in standard errors, which allow for rows that depend on each other.")
    drifted: bool


class Moved(BaseModel):
    feature: str
    distance: float = Field(description="From 0 to 1: the largest gap between its distribution now and in training.")


class Drift(BaseModel):
    detected: bool = Field(description="Whether coverage, bias or loss is off by more than chance.")
    coverage: Check
    bias: Check = Field(description="The targets' mean normal score. Above 0, they are higher than predicted.")
    loss: Check = Field(description="The CRPS, beside what the model expects of these rows.")
    features: list[Moved] = Field(description="Those that have moved, farthest first.")
    advice: Literal["keep", "recalibrate", "refit"]


class Scores(BaseModel):
    """Of the rows with one value of `by`."""

    key: str | None
    rows: int
    pinball: list[float]
    coverage: float
    interval_score: float
    mean_width: float
    crps: float
    log_score: float


class Anomaly(BaseModel):
    row: int = Field(description="Counted from 0.")
    p_value: float = Field(description="Twice the chance of a target that is as far out, on its side.")


class TargetScores(BaseModel):
    rows: int = Field(description="The rows that were scored.")
    levels: list[float]
    pinball: list[float] = Field(description="The mean loss at each level.")
    nominal_coverage: float
    coverage: float = Field(description="The share of rows within their interval.")
    interval_score: float
    mean_width: float
    crps: float
    log_score: float = Field(
        description="The mean of minus the logarithm of each target's density, or of its probability."
    )
    pit_histogram: list[float] = Field(description="The share of rows in each tenth of their own distribution.")
    drift: Drift
    by: list[Scores] | None = Field(None, description="With `by`, in the order in which its values first appear.")
    anomalies: list[Anomaly] | None = Field(None, description="With `false_discovery`, in the order of the rows.")


def _optional(model: type[BaseModel]) -> type[BaseModel]:
    """With the same fields, none of which is required."""
    fields: dict[str, Any] = {
        name: (field.annotation, Field(None, description=field.description))
        for name, field in model.model_fields.items()
    }
    return create_model(f"Optional{model.__name__}", **fields)


class Evaluation(_optional(TargetScores), Answer):  # type: ignore[misc]
    """For one target its scores. For several, each one's are in `scores`."""

    scores: list[TargetScores] | None = Field(None, description="In the order of `targets`.")
    energy_score: float | None = Field(None, description="Of the rows that have all targets.")
    variogram_score: float | None = None
    joint_coverage: float | None = Field(None, description="The share of those rows within their box.")

"""What a fit found, and how well it validated."""

from typing import Literal

from pydantic import BaseModel, Field

Moment = float | str


class Step(BaseModel):
    """A step of the selection, and its pair with the response."""

    feature: str = Field(description="For a boosted model also `(centre)` or `(spread)`.")
    part: str | None = Field(None, description="What of the feature is used if not its value, such as `missing`.")
    gain: float = Field(description="The rise in conditional log-likelihood.")
    edf: float = Field(description="Effective degrees of freedom.")
    family: str
    tau: float = Field(description="Kendall's tau.")
    p_value: float | None = Field(
        None,
        description="Of the likelihood ratio test against independence. It is approximate, and ignores the selection.",
    )


class PairCopula(BaseModel):
    """A variable is a step's `feature` with its `part`, or the response."""

    tree: int = Field(description="From 1.")
    variables: list[str] = Field(description="The two that it joins.")
    given: list[str]
    family: str
    rotation: int = Field(description="In degrees, of a parametric family.")
    tau: float = Field(description="Kendall's tau.")
    lower_tail: float = Field(description="The chance that one is below its level 0.05 if the other is.")
    upper_tail: float = Field(description="The chance that one is above its level 0.95 if the other is.")


class Criteria(BaseModel):
    """Of a vine. They are null, and the list is empty, for a model of an earlier format."""

    aic: float | None = Field(None, description="From the steps' conditional log-likelihood and their `edf`.")
    bic: float | None = None
    pairs: list[PairCopula] = Field([], description="Every pair copula, tree by tree.")


class Tried(BaseModel):
    """A candidate of a step. Its gains are net of what the stopping rule charges."""

    feature: str
    part: str | None = None
    one_step_gain: float
    partner: str | None = Field(description="The best feature to follow it, if one adds anything.")
    two_step_gain: float


class PlainStep(Step):
    tried: list[Tried] = Field(description="Up to ten, the chosen one first. Empty if the order was given.")


class PlainVine(Criteria):
    """What the two-step selection found on the table's own features, whichever candidate won."""

    vine: Literal["C", "D"]
    order: list[str]
    steps: list[PlainStep]
    conditional_loglik: float | None = None
    taus: list[float] = Field(
        description="Kendall's tau of the first six steps' pairs: a step's links, and then its pair with the response."
    )


class Contender(BaseModel):
    name: str
    pinball: float = Field(description="Its validation loss.")
    weight: float = Field(description="Its share of the model's quantiles.")


class Importance(BaseModel):
    feature: str
    share: float = Field(description="Its share of the rise in loss when each feature in turn is shuffled.")
    rank: int = Field(description="The paper's ranking by position across the folds, from 1.")
    selected: float = Field(description="The share of folds that use it.")


class Ahead(BaseModel):
    """The back-tests' rows in one band of distances ahead."""

    up_to: Moment = Field(description="The band's end, written as `horizon` is.")
    rows: int
    pinball: float
    coverage: float = Field(description="Of 90% intervals.")
    mean_width: float


class Validation(BaseModel):
    """Out-of-fold figures. The keys of `coverage`, `mean_width` and `interval_score` are the promised coverages."""

    scheme: Literal["random", "groups", "forward", "forward_groups"] = Field(
        "random",
        description="The rows that the figures hold for: like the training rows, of new groups, later, or both.",
    )
    folds: int
    rows: int = Field(description="The rows that were validated.")
    pinball: float = Field(description="Mean pinball loss over 13 levels from 0.025 to 0.975.")
    baseline_pinball: float = Field(description="The same without any predictor.")
    naive_pinball: float | None = Field(None, description="For later rows, that of the seasonal naive forecast.")
    coverage: dict[Literal["0.5", "0.8", "0.9", "0.95"], float]
    mean_width: dict[str, float]
    interval_score: dict[str, float]
    origins: int | None = Field(None, description="The times from which later rows were predicted.")
    by_distance: list[Ahead] | None = None


class Backtest(BaseModel):
    """Later rows as they were predicted from `origin`. Rows that are close in time are averaged."""

    origin: Moment
    times: list[Moment]
    quantiles: list[list[float]] = Field(description="For each time, at 0.05, 0.25, 0.5, 0.75 and 0.95.")
    outcomes: list[float]


class Timeline(BaseModel):
    """What a model knows of time. Dates are in ISO 8601, on the table's own clock."""

    last: Moment = Field(description="The last time that it has seen, in training or recalibration.")
    units: list[str] = Field(description="The columns that name a series.")
    weekdays: list[int] | None = Field(description="Those in the training table, with Monday as 0.")
    hours: list[int] | None
    within: Validation = Field(description="The validation of rows within the training span.")
    contest: list[Contender] = Field(description="Of the candidates for later rows.")
    winner: str = Field(
        "forecaster", description="What weighs most there: `forecaster`, `model without time` or `plain level`."
    )
    backtests: list[Backtest]
    series: int | None = Field(None, description="How many series it knows.")
    horizon: int | None = Field(None, description="In steps.")
    seasons: list[int] = Field([], description="In steps.")
    members: dict[str, float] = Field({}, description="The weight of each member's forecast in their blend.")
    order: list[str] = Field([], description="What the two-step selection chose of the members and their inputs.")
    steps: list[PlainStep] = []


class Batch(BaseModel):
    """Rows that were handed back, scored by the model that had not yet seen them."""

    number: int = Field(description="Counted from 1, along the chain of children.")
    rows: int
    last: Moment | None = Field(description="Their latest time.")
    pinball: float = Field(description="Over the 13 levels of the validation.")
    coverage: float = Field(description="Of 90% intervals.")
    joint: dict[str, float] | None = Field(None, description="With several targets, the joint scores of `evaluate`.")


class Target(BaseModel):
    """One of several targets."""

    name: str
    order: list[str]
    importance: list[Importance]
    validation: Validation | None
    track_record: list[Batch]
    taus: list[float] = Field(description="Kendall's tau of its errors with each target's.")


class Words(BaseModel):
    """Of a column of text, the most telling first."""

    feature: str
    raising: list[str]
    lowering: list[str]


class Survival(BaseModel):
    """Of a third of the rows, by their predicted medians: the chance that the target exceeds each of some values."""

    values: list[float]
    kaplan_meier: list[float]
    fitted: list[float]


class Censoring(BaseModel):
    rows: int = Field(description="The training rows that were censored.")
    lowest: float | None = Field(description="A quantile below this comes from an extended tail.")
    highest: float | None = Field(description="A quantile above this comes from an extended tail.")
    curves: list[Survival]


class Summary(Criteria):
    vine: Literal["C", "D"]
    boosted: bool
    order: list[str] = Field(description="The features in the vine, in the order of their selection.")
    required_features: list[str] = Field(description="The columns that a prediction must bring.")
    conditional_loglik: float
    fit_seconds: float
    steps: list[Step]
    importance: list[Importance] = Field(description="Most important first; at most 50.")
    validation: Validation | None = Field(description="With `time`, that of later rows.")
    contest: list[Contender] = Field([], description="The candidates that were validated.")
    plain_vine: PlainVine | None = Field(None, description="Null in a model of the first format.")
    timeline: Timeline | None = None
    censoring: Censoring | None = None
    words: list[Words] = []
    targets: list[Target] = Field([], description="With several, of which the other fields describe the first.")
    track_record: list[Batch] = Field([], description="The latest batches that it was recalibrated on.")

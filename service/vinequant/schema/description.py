"""What is said of a model: by its creator in `options`, and by the service in its description."""

import math
from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    StrictBool,
    StrictInt,
    field_serializer,
    field_validator,
    model_validator,
)

from vinequant.regression.dataset import Response
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.options import PAPER_PRESET, Options
from vinequant.regression.vines.options import Family
from vinequant.schema.summary import Summary
from vinequant.tables.columns.column import Column, Declaration
from vinequant.tables.columns.notation import if_set
from vinequant.tables.errors import Notice
from vinequant.tables.series.horizons import length_of
from vinequant.tables.series.row_times import TimeReading
from vinequant.tables.series.time_parts import joined_name

Share = Annotated[float, Field(ge=0, le=1)]
Many = Annotated[StrictInt, Field(ge=1, le=1_000_000)]
# Control characters have no place in a label, and PostgreSQL can't store the first of them.
Label = Annotated[str, Field(max_length=200, pattern=r"^[^\x00-\x1f\x7f]*$")]
Tags = Annotated[dict[Annotated[str, Field(pattern=r"^[^\x00-\x1f\x7f=:]{1,64}$")], Label], Field(max_length=32)]


class FitOptions(BaseModel):
    """How to fit. An option given beside the preset wins."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    preset: Literal["paper"] | None = Field(None, description="The method as published, with the paper's margins.")
    vine: Literal["auto", "C", "D"] = Field("auto", description="With `auto`, validation chooses the kind of vine.")
    lookahead: Annotated[StrictInt, Field(ge=1, le=2)] = Field(2, description="Steps that the selection looks ahead.")
    candidates: Many | None = Field(
        None, description="How many features each step tries first: the paper's k. By default all of up to 10, else 4."
    )
    lookahead_top: Share | None = Field(None, description="The share of features tried second for their promise.")
    lookahead_random: Share | None = Field(None, description="The share of features tried second at random.")
    screening: Literal["gain", "correlation"] = Field("gain", description="What puts a feature among the candidates.")
    order: list[str] | None = Field(None, description="A fixed order of features, in place of the selection.")
    max_features: Many | None = Field(None, description="The most steps that the selection may take.")
    pair_copulas: Literal["adaptive", "tll", "parametric"] = Field(
        "adaptive", description="How each pair copula is estimated. The paper uses `tll`."
    )
    family_set: Annotated[list[Family], Field(min_length=1, max_length=20)] | None = Field(
        None, description="The families of parametric pairs, by pyvinecopulib's names. It implies those."
    )
    margins: Literal["auto", "uniform"] = Field(
        "auto", description="`uniform` takes data that are on the copula scale."
    )
    stop: Literal["auto", "aic", "bic", "none"] = Field("auto", description="The rule that ends the selection.")
    boost: Literal["auto"] | StrictBool = Field("auto", description="Whether boosted trees find the centre.")
    folds: Annotated[StrictInt, Field(ge=0, le=20)] = Field(5, description="2 to 20, or 0 for no validation.")
    effort: Literal["quick", "normal", "thorough"] = Field("normal", description="How hard the learners try.")
    seed: Annotated[StrictInt, Field(ge=0, lt=2**53)] = Field(0, description="The same seed gives the same model.")

    @model_validator(mode="before")
    @classmethod
    def _apply_preset(cls, given: Any) -> Any:
        if isinstance(given, dict) and given.get("family_set") is not None:
            given = {"pair_copulas": "parametric", **given}
        if not isinstance(given, dict) or given.get("preset") != "paper":
            return given
        # Random partners alone are one of the paper's variants, and all partners beside them would leave none to draw.
        only_random = {"lookahead_top": 0.0} if given.get("lookahead_random") else {}
        return {**PAPER_PRESET, **only_random, **given}

    @field_validator("folds")
    @classmethod
    def _not_one_fold(cls, value: int) -> int:
        if value == 1:
            raise ValueError("must be 0 for no validation, or from 2 to 20")
        return value

    @model_validator(mode="after")
    def _can_look_ahead(self) -> Self:
        if self.lookahead == 2 and self.lookahead_top == 0 and not self.lookahead_random:
            raise ValueError("leaves the second step nothing to try. Raise lookahead_top, or set lookahead to 1")
        if self.family_set and self.pair_copulas != "parametric":
            raise ValueError("has a `family_set`, which needs `pair_copulas` to be parametric")
        if self.order is not None and len(self.order) > (self.max_features or len(self.order)):
            raise ValueError("has an `order` that is longer than `max_features`")
        return self

    def for_features(self, features: list[str]) -> Options:
        order = None if self.order is None else tuple(map(features.index, self.order))
        return Options(
            **{**self.model_dump(), "order": order, "family_set": self.family_set and tuple(self.family_set)}
        )


class Original(BaseModel):
    id: Label
    created_at: datetime


class Description(BaseModel):
    """The part of a model that travels with its artifact."""

    target: str = Field(description="With several targets, the list of them.")
    targets: list[str] | None = Field(None, exclude=True)
    features: list[str]
    weights: str | None = None
    censored: str | None = None
    event: str | None = None
    event_value: str | None = if_set("The cell that means the event, if one was named.")
    censoring: Literal["right", "left"] | None = Field(None, description="Null unless some rows were censored.")
    exposure: str | None = None
    time: str | list[str] | None = Field(
        None, description="The column or columns that order the rows, as named or found."
    )
    horizon: str | float | None = Field(None, description="How far ahead the model is meant to predict.")
    step: str | None = Field(None, description="The step of time, such as `working day` or `month end`.")
    series: list[str] | None = Field(None, description="The columns that name a series, as named or found.")
    series_named: bool = Field(False, description="Whether the request named them. Then each has one row a time.")
    holidays: list[str] | None = None
    holidays_until: int | None = if_set("The last year for which all holidays are known, if soon.", ge=1, le=9999)
    past_features: list[str] | None = None
    aggregate: Literal["sum", "mean"] | None = None
    absent: Literal["missing", "zero"] | None = None
    groups: list[str] | None = None
    rows: int = Field(ge=1, lt=2**53)
    columns: list[Column] = Field(description="The features, and then the target.")
    other_columns: list[Column] = Field([], description="The past features, and a time that is no feature.")
    format: dict[str, Any] = Field(description="How the table was read: what was detected, and what was said.")
    options: FitOptions
    warnings: list[Notice]
    summary: Summary | None = Field(None, description="Null until the model is ready.")
    table_sha256: Label | None = Field(None, description="Of the training table's file, or else of its cells.")
    batch_sha256: Label | None = if_set("The same of the batch that a recalibrated model has learnt from last.")
    file_name: Label | None = Field(None, description="Of the training table, if it came as a file with a name.")
    release: Label | None = Field(None, description="The release that has fitted or recalibrated it.")
    created_by: Label | None = Field(None, description="The name of the key.")
    tags: Tags = {}
    original: Original | None = if_set("Of an imported model, the one that was exported.")
    request: dict[str, Any] | None = Field(None, description="The fields of the fit as they were given, for a refit.")

    @model_validator(mode="before")
    @classmethod
    def _read_targets(cls, given: Any) -> Any:
        """In the code, `target` is the first of several, whose columns and summary these are."""
        if isinstance(given, dict) and isinstance(names := given.get("target"), list) and names:
            return {**given, "target": names[0], "targets": names}
        return given

    @field_serializer("target")
    def _write_targets(self, target: str) -> str | list[str]:
        return self.targets or target

    def joined(self, others: Sequence["Description"]) -> Self:
        """With further targets, and their warnings."""
        members: list[Description] = [self, *others]
        warnings = list({item.message: item for own in members for item in own.warnings}.values())
        return self.model_copy(update={"targets": [own.target for own in members], "warnings": warnings})

    @property
    def target_column(self) -> Column:
        return next(column for column in reversed(self.columns) if column.name == self.target)

    def response(self, y: Floats) -> Response:
        """These values of the target. Without declared bounds, a target that never changed its sign can't."""
        column = self.target_column
        said, is_free = column.declared or Declaration(), self.options.preset and not column.declared
        least, most = (-math.inf, math.inf) if is_free else column.span()
        low = said.min if said.min is not None else 0.0 if least >= 0 else -math.inf
        high = said.max if said.max is not None else 0.0 if most <= 0 else math.inf
        low, high = (max(low, 0.0), min(high, 1.0)) if self.options.margins == "uniform" else (low, high)
        stated = tuple(bound for bound in (said.min, said.max) if bound is not None)
        exposure = self.features.index(self.exposure) if self.exposure in self.features else None
        return Response(y, (low, high), stated, column.type == "discrete", bool(column.declared), exposure=exposure)

    @property
    def time_names(self) -> list[str]:
        return [self.time] if isinstance(self.time, str) else self.time or []

    @property
    def time_reading(self) -> TimeReading:
        if not self.time_column:
            raise RuntimeError("The table has no time.")
        return TimeReading(self.time_column, self.time_names, self.format.get("missing_values"))

    @property
    def time_column(self) -> Column | None:
        name = joined_name(self.time) if isinstance(self.time, list) else self.time
        return next((column for column in (*self.other_columns, *self.columns) if column.name == name), None)

    def with_time_column(self, time: Column) -> Self:
        lists = {"columns": self.columns, "other_columns": self.other_columns}
        old = self.time_column
        return self.model_copy(
            update={name: [time if item is old else item for item in own] for name, own in lists.items()}
        )

    def horizon_length(self) -> float:
        """In seconds or in the time column's units, unless it is a number of steps. Raises BadInput."""
        return length_of(self.horizon or 0, bool(self.time_column and self.time_column.type == "datetime"))


class Effect(BaseModel):
    feature: str
    x: list[float] | list[str] = Field(description="Numbers, labels, or dates in ISO 8601.")
    quantiles: list[list[float]] = Field(description="A list for each x, in the order of `levels`.")

"""A fitted model with all that is said of it, and the one file that holds both."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from vinequant.regression.forecasting.forecaster import Forecaster
from vinequant.regression.forecasting.grid import NUMBERS
from vinequant.regression.insight.effects import EFFECT_LEVELS
from vinequant.regression.model.joint import JointModel
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.model.storage import pair_parts, read_pairs
from vinequant.regression.model.stored_parts import InvalidModel, Reader, require
from vinequant.regression.model.text import TextModel
from vinequant.regression.numerics.arrays import Singles
from vinequant.regression.storage import read_model
from vinequant.regression.vines.vine import Vine
from vinequant.schema.description import Description, Effect, Label
from vinequant.schema.requests import MOST_TARGETS
from vinequant.schema.summary import Summary, Target
from vinequant.tables.columns.column import Column
from vinequant.tables.errors import BadInput
from vinequant.tables.formats import Format
from vinequant.tables.kinds import dates
from vinequant.tables.series.keys import ONE_SERIES, SeriesKeys
from vinequant.tables.series.schedule import Schedule
from vinequant_store.container import DamagedFile, pack, unpack


class _Metadata(BaseModel):
    name: Label | None
    description: Description
    effects: list[Effect]
    model: dict[str, Any]
    series: list[Column] = []
    plain_vine: dict[str, Any] | None = None


@dataclass(frozen=True)
class Artifact:
    """`densities` draw the pairs of the summary's plain vine: a square for each of its `taus`.

    A model with a forecaster has the `keys` of its series. With several targets it is the first one's, and has the
    `others` and their `joint` model. `texts` are by the names of their columns.
    The summary's `plain_vine` is kept where it isn't the model's own.
    """

    name: str | None
    description: Description
    summary: Summary
    effects: list[Effect]
    model: QuantileModel
    densities: Singles
    keys: SeriesKeys = ONE_SERIES
    others: tuple["Artifact", ...] = ()
    joint: JointModel | None = None
    texts: dict[str, TextModel] = field(default_factory=dict)
    plain_vine: Vine | None = None

    def joined(self, others: Sequence["Artifact"], joint: JointModel) -> "Artifact":
        """With further targets, whose figures and warnings it then reports too."""
        members, taus = (
            [self, *others],
            (2 / np.pi * np.arcsin(joint.overall.correlations.clip(-1, 1))).round(3).tolist(),
        )
        names, kept = [own.description.target for own in members], Target.model_fields.keys() - {"name", "taus"}
        targets = [
            Target(name=name, taus=row, **{part: getattr(own.summary, part) for part in kept})
            for name, own, row in zip(names, members, taus, strict=True)
        ]
        summary = self.summary.model_copy(update={"targets": targets})
        description = self.description.joined([own.description for own in others]).model_copy(
            update={"summary": summary}
        )
        return replace(self, description=description, summary=summary, others=tuple(others), joint=joint)

    @property
    def forecaster(self) -> Forecaster | None:
        return self.model.forecaster

    @property
    def papers_vine(self) -> Vine | None:
        """The plain vine. None for a model of an earlier format that kept only its drawings."""
        summary, shown = self.summary, self.summary.plain_vine
        is_own = not summary.boosted and (
            not shown or [step.gain for step in shown.steps] == [step.gain for step in summary.steps]
        )
        return self.plain_vine or (self.model.vine if is_own or summary.aic is not None else None)

    def schedule(self, time: Column | None = None) -> Schedule:
        """Of its forecaster. Its column of times may have learnt more of the clock from a query's rows."""
        description, timeline = self.description, self.summary.timeline
        if not (self.forecaster and timeline and (time := time or description.time_column)):
            raise RuntimeError("The model has no forecaster.")
        hours = None if description.aggregate else timeline.hours
        return Schedule(self.forecaster.grid, self.forecaster.last, time, description.time_names, hours)

    def to_bytes(self, compress: bool = True) -> bytes:
        parts, arrays = self.model.stored()
        description = self.description.model_copy(update={"summary": self.summary})
        plain, grids = pair_parts(self.plain_vine) if self.plain_vine else (None, {})
        arrays |= {f"plain.{name}": array for name, array in grids.items()}
        metadata = _Metadata(
            name=self.name,
            description=description,
            effects=self.effects,
            model=parts,
            series=self.keys.columns,
            plain_vine=plain,
        )
        arrays |= self.joint.stored() if self.joint else {}
        arrays |= {f"target.{at}": np.frombuffer(other.to_bytes(), np.uint8) for at, other in enumerate(self.others)}
        for name, text in self.texts.items():
            arrays |= text.parts(f"text.{self.description.features.index(name)}")
        arrays |= {"densities": self.densities, "series": self.keys.codes}
        return pack("vinequant-model", metadata.model_dump(mode="json"), arrays, compress)

    @classmethod
    def from_bytes(cls, content: bytes, most_bytes: float = math.inf, is_member: bool = False) -> "Artifact":
        """Raises DamagedFile for anything that is not a whole and consistent model. A member has one target."""
        document, arrays = unpack("vinequant-model", content, most_bytes)
        try:
            metadata = _Metadata.model_validate(document)
            description = metadata.description
            Format(missing_values=description.format.get("missing_values"))
            model = read_model(metadata.model, arrays, len(description.features))
            read, names = Reader(arrays), description.targets or []
            texts = {
                column.name: TextModel.read(read, f"text.{at}", column.levels or [])
                for at, column in enumerate(description.columns[: len(description.features)])
                if column.type == "text"
            }
            require(not names or (not is_member and 2 <= len(set(names)) == len(names) <= MOST_TARGETS), "targets")
            contents = [read.array(f"target.{at}", np.uint8, None).tobytes() for at in range(len(names) - 1)]
            others = tuple(cls.from_bytes(own, most_bytes / len(names), is_member=True) for own in contents)
            require([own.description.target for own in others] == names[1:], "targets")
            joint = JointModel.read(read, len(names), len(description.features)) if names else None
            require(
                all(description.columns[own.feature].type != "text" for own in joint.splits) if joint else True,
                "splits",
            )
            steps = len(shown.steps) if description.summary and (shown := description.summary.plain_vine) else 0
            plain = read_pairs(metadata.plain_vine, Reader(arrays, "plain."), steps) if metadata.plain_vine else None
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"]))
            raise DamagedFile(f"its metadata is not valid at {place[:100]!r}") from None
        except InvalidModel as error:
            raise DamagedFile(str(error)) from None
        if description.summary is None or not _agree(description, description.summary, metadata.effects, model):
            raise DamagedFile("its description does not match its model")
        densities = arrays.get("densities", np.empty((0, 2, 2), np.float32))
        keys = SeriesKeys(metadata.series, arrays.get("series", ONE_SERIES.codes))
        if not _can_draw(densities, description.summary) or not _agree_on_time(
            description, description.summary, model, keys
        ):
            raise DamagedFile("its description does not match its model")
        return cls(
            metadata.name,
            description,
            description.summary,
            metadata.effects,
            model,
            densities,
            keys,
            others,
            joint,
            texts,
            plain,
        )


def _agree(description: Description, summary: Summary, effects: list[Effect], model: QuantileModel) -> bool:
    names = [*description.features, description.target]
    return (
        [column.name for column in description.columns] == names
        and len(set(names)) == len(names)
        and all(map(_is_readable, description.columns + description.other_columns))
        and (bool(model.forecaster) or summary.required_features == [names[at] for at in model.features])
        and (summary.vine, len(summary.steps)) == (model.vine.kind, len(model.vine.pairs))
        and all(effect.feature in names and len(effect.x) == len(effect.quantiles) > 0 for effect in effects)
        and all(len(row) == len(EFFECT_LEVELS) for effect in effects for row in effect.quantiles)
    )


def _can_draw(densities: Singles, summary: Summary) -> bool:
    pairs = len(summary.plain_vine.taus) if summary.plain_vine else 0
    is_square = densities.ndim == 3 and 2 <= densities.shape[1] == densities.shape[2] <= 100
    return is_square and len(densities) == pairs and bool(np.isfinite(densities).all())


def _agree_on_time(description: Description, summary: Summary, model: QuantileModel, keys: SeriesKeys) -> bool:
    clock, later, column = model.clock, model.forecaster, description.time_column
    if not (clock and column and summary.timeline):
        return not clock and description.time is None and summary.timeline is None
    try:
        if not (later and isinstance(description.horizon, float)) or column.type != "datetime":
            description.horizon_length()
    except BadInput:
        return False
    if later:
        others = {item.name for item in description.other_columns}
        return (
            keys.are_valid(len(later.ends) - 1)
            and [item.name for item in keys.columns] == (description.series or [])
            and bool(np.all(later.groupings.sources < len(keys.columns) + len(later.features.static)))
            and column.levels is None
            and (column.type == "datetime") == (later.grid.kind != NUMBERS)
            and others.issuperset(past := description.past_features or [])
            and len(later.features.known) + len(past) == later.observed.history.features.shape[1]
        )
    return description.columns[model.features[clock.column]] is column


def _is_readable(column: Column) -> bool:
    levels = column.levels or []
    return len(set(levels)) == len(levels) and all(
        dates.readings(end) for end in (column.min, column.max) if isinstance(end, str)
    )

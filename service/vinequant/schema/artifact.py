"""A fitted model with all that is said of it, and the one file that holds both."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from vinequant.regression.insight.effects import EFFECT_LEVELS
from vinequant.regression.model.fitted import Model
from vinequant.regression.model.storage import model_from_parts, model_to_parts
from vinequant.regression.model.stored_parts import InvalidModel
from vinequant.regression.numerics.arrays import Singles
from vinequant.schema.description import Description, Effect, Label
from vinequant.schema.summary import Summary
from vinequant.tables import dates
from vinequant.tables.columns import Column
from vinequant.tables.errors import BadInput
from vinequant.tables.formats import Format
from vinequant_store.container import DamagedFile, pack, unpack


class _Metadata(BaseModel):
    name: Label | None
    description: Description
    effects: list[Effect]
    model: dict[str, Any]


@dataclass(frozen=True)
class Artifact:
    """`densities` draw the pairs of the summary's plain vine: a square for each of its `taus`."""

    name: str | None
    description: Description
    summary: Summary
    effects: list[Effect]
    model: Model
    densities: Singles

    def to_bytes(self) -> bytes:
        parts, arrays = model_to_parts(self.model)
        description = self.description.model_copy(update={"summary": self.summary})
        metadata = _Metadata(name=self.name, description=description, effects=self.effects, model=parts)
        return pack(
            "vinequant-model", metadata.model_dump(mode="json"), {**arrays, "densities": self.densities}, compress=True
        )

    @classmethod
    def from_bytes(cls, content: bytes, most_bytes: float = math.inf) -> "Artifact":
        """Raises DamagedFile for anything that is not a whole and consistent model."""
        document, arrays = unpack("vinequant-model", content, most_bytes)
        try:
            metadata = _Metadata.model_validate(document)
            description = metadata.description
            Format(missing_values=description.format.get("missing_values"))
            model = model_from_parts(metadata.model, arrays, len(description.features))
        except ValidationError as error:
            place = ".".join(map(str, error.errors()[0]["loc"]))
            raise DamagedFile(f"its metadata is not valid at {place[:100]!r}") from None
        except InvalidModel as error:
            raise DamagedFile(str(error)) from None
        if description.summary is None or not _agree(description, description.summary, metadata.effects, model):
            raise DamagedFile("its description does not match its model")
        densities = arrays.get("densities", np.empty((0, 2, 2), np.float32))
        if not _can_draw(densities, description.summary) or not _agree_on_time(description, description.summary, model):
            raise DamagedFile("its description does not match its model")
        return cls(metadata.name, description, description.summary, metadata.effects, model, densities)


def _agree(description: Description, summary: Summary, effects: list[Effect], model: Model) -> bool:
    names = [*description.features, description.target]
    return (
        [column.name for column in description.columns] == names
        and len(set(names)) == len(names)
        and all(map(_is_readable, description.columns))
        and summary.required_features == [names[at] for at in model.features]
        and (summary.vine, len(summary.steps)) == (model.vine.kind, len(model.vine.pairs))
        and all(effect.feature in names and len(effect.x) == len(effect.quantiles) > 0 for effect in effects)
        and all(len(row) == len(EFFECT_LEVELS) for effect in effects for row in effect.quantiles)
    )


def _can_draw(densities: Singles, summary: Summary) -> bool:
    pairs = len(summary.plain_vine.taus) if summary.plain_vine else 0
    is_square = densities.ndim == 3 and 2 <= densities.shape[1] == densities.shape[2] <= 100
    return is_square and len(densities) == pairs and bool(np.isfinite(densities).all())


def _agree_on_time(description: Description, summary: Summary, model: Model) -> bool:
    if not model.later:
        return description.time is None and summary.timeline is None
    column = description.columns[model.features[model.later.model.input_map.outlook.time]]
    try:
        description.horizon_length()
    except BadInput:
        return False
    return description.time == column.name and summary.timeline is not None


def _is_readable(column: Column) -> bool:
    levels = column.levels or []
    return len(set(levels)) == len(levels) and all(
        dates.readings(end) for end in (column.min, column.max) if isinstance(end, str)
    )

"""A fitted model with all that is said of it, and the one file that holds both."""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from models_store.container import DamagedFile, pack, unpack
from service.descriptions import Description, Effect, Label, Summary
from service.regression.insight.effects import EFFECT_LEVELS
from service.regression.model.storage import InvalidModel, model_from_parts, model_to_parts
from service.regression.model.vine_model import VineModel
from service.tables import dates
from service.tables.columns import Column
from service.tables.formats import Format


class _Metadata(BaseModel):
    name: Label | None
    description: Description
    effects: list[Effect]
    model: dict[str, Any]


@dataclass(frozen=True)
class Artifact:
    name: str | None
    description: Description
    summary: Summary
    effects: list[Effect]
    model: VineModel

    def to_bytes(self) -> bytes:
        parts, arrays = model_to_parts(self.model)
        description = self.description.model_copy(update={"summary": self.summary})
        metadata = _Metadata(name=self.name, description=description, effects=self.effects, model=parts)
        return pack("vinequant-model", metadata.model_dump(mode="json"), arrays, compress=True)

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
        return cls(metadata.name, description, description.summary, metadata.effects, model)


def _agree(description: Description, summary: Summary, effects: list[Effect], model: VineModel) -> bool:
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


def _is_readable(column: Column) -> bool:
    levels = column.levels or []
    return len(set(levels)) == len(levels) and all(
        dates.readings(end) for end in (column.min, column.max) if isinstance(end, str)
    )

"""A loaded model, ready for queries."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np

from vinequant.queries.later_rows import TimeChecks
from vinequant.queries.series_rows import SeriesRows
from vinequant.queries.tails import TailChecks
from vinequant.regression.model.distribution import FINE_NODES, Nodes
from vinequant.regression.model.marginalised import Marginalised
from vinequant.regression.model.protocol import QuantileModel
from vinequant.regression.numerics.arrays import Floats, Ints
from vinequant.regression.numerics.threads import Threads
from vinequant.runtime.cgroups import default_threads
from vinequant.schema.artifact import Artifact
from vinequant.tables.columns.censoring import Flagging, censoring_of
from vinequant.tables.columns.targets import outcomes, read_weights
from vinequant.tables.errors import BadInput, Notice, listed, quoted
from vinequant.tables.features.reader import FeatureReader
from vinequant.tables.table import Table

# Python objects take about this many times the bytes of their JSON.
OBJECT_FACTOR = 6
KEPT_SCENARIOS = 16
PART_ROWS, PART_VALUES = 1024, 200_000


class Sharing:
    """One pool for all requests, each of which works beside it. A worker sets its own."""

    @cached_property
    def threads(self) -> Threads:
        return Threads(default_threads())


SHARING = Sharing()


def _in_parts(x: Floats, width: int, answer: Callable[[Floats], Floats]) -> Floats:
    """A large batch, whose rows take `width` values each, is shared among the cores."""
    size = min(max(PART_VALUES // width, 1), PART_ROWS)
    if len(x) < 2 * size:
        return answer(x)
    return np.concatenate(SHARING.threads.map(answer, [x[start : start + size] for start in range(0, len(x), size)]))


def _reader_of(artifact: Artifact, model: QuantileModel) -> FeatureReader:
    description = artifact.description
    required, missing = [description.columns[at] for at in model.features], description.format.get("missing_values")
    return FeatureReader(
        description.features, required, missing, model.new_label, description.time_names, texts=artifact.texts
    )


class Predictor:
    def __init__(self, model_id: str, artifact: Artifact) -> None:
        self.id, self.artifact, self.model = model_id, artifact, artifact.model
        description, self._others = artifact.description, [Predictor(model_id, other) for other in artifact.others]
        forecaster = artifact.forecaster
        self.series_rows = SeriesRows(artifact, forecaster, artifact.keys) if forecaster else None
        self.reader = self.series_rows.reader if self.series_rows else _reader_of(artifact, self.model)
        self._source, self.time_checks = self.series_rows or self.reader, TimeChecks.of(artifact)
        self.tails = TailChecks(artifact, self.model)
        self._exposure, self._scenarios = self._place_of_exposure(), dict[tuple[int, ...], Predictor]()
        self.size: int = (
            sum(array.nbytes for array in self.model.stored()[1].values())
            + self.model.costs.nbytes
            + OBJECT_FACTOR * len(description.model_dump_json())
            + sum(text.size for text in artifact.texts.values())
            + sum(other.size for other in self._others)
        )

    def _place_of_exposure(self) -> int | None:
        names, exposure = (
            [self.artifact.description.features[at] for at in self.model.features],
            self.artifact.description.exposure,
        )
        return names.index(exposure) if exposure in names else None

    def given_only(self, names: list[str]) -> "Predictor":
        """For rows within the training span that have these features alone, and the exposure."""
        description, wanted = self.artifact.description, {*names, self.artifact.description.exposure}
        given = tuple(at for at, name in enumerate(description.features) if name in wanted)
        if not (other := self._scenarios.get(given)):
            other = self.with_model(Marginalised(self.model.span, np.array(given, np.int64)))
            other._source = other.reader = _reader_of(self.artifact, other.model)
            other.tails = TailChecks(self.artifact, other.model)
            other.series_rows, other.time_checks, other._exposure = None, None, other._place_of_exposure()
            self._scenarios = {**dict(list(self._scenarios.items())[-KEPT_SCENARIOS:]), given: other}
        return other

    @property
    def members(self) -> list["Predictor"]:
        """One for each target."""
        return [self, *self._others]

    def prepared(self) -> Self:
        """With all that its first row would otherwise wait for, which for many series takes seconds."""
        for artifact in (member.artifact for member in self.members):
            for text in artifact.texts.values():
                text.value("")
            if forecaster := artifact.forecaster:
                artifact.keys.find(np.zeros((1, len(artifact.keys.columns))))
                artifact.keys.find_one([])
                forecaster.are_slow(forecaster.next_rows(np.zeros(1, np.int64), 1))
        return self

    def place_of(self, target: str, pointer: str) -> int:
        """Among the members. Raises BadInput."""
        names = [member.artifact.description.target for member in self.members]
        if target not in names:
            raise BadInput(f"{quoted(target)} is none of the targets {listed(names)}.", column=target, pointer=pointer)
        return names.index(target)

    def member(self, target: str | None) -> "Predictor":
        return self if target is None else self.members[self.place_of(target, "/target")]

    def nodes_of(self, table: Table, only: list[str] | None) -> Ints:
        """Each row's node in the joint model of several targets. No query needs the features that it splits on."""
        if not (joint := self.artifact.joint) or not joint.splits:
            return np.zeros(table.rows, np.int64)
        description = self.artifact.description
        columns, missing = (
            [description.columns[own.feature] for own in joint.splits],
            description.format.get("missing_values"),
        )
        reader = FeatureReader(description.features, columns, missing, optional=range(len(columns)))
        return joint.nodes_of(
            np.where([only is None or own.name in only for own in columns], reader.read(table)[0], np.nan)
        )

    def with_model(self, model: QuantileModel) -> "Predictor":
        other = copy(self)
        other.model = model
        return other

    def read(self, table: Table) -> tuple[Floats, list[Notice]]:
        """The model's rows, and the warnings about them."""
        with table.naming_lines():
            return self.checked(*self._source.read(table))

    def read_few(self, data: Any) -> tuple[Floats, list[Notice]] | None:
        few = self._source.read_few(data)
        return few and self.checked(*few)

    def checked(self, x: Floats, notices: list[Notice], may_lack: bool = False) -> tuple[Floats, list[Notice]]:
        if self._exposure is not None:
            name, exposures = self.artifact.description.exposure, x[:, self._exposure]
            if len(rows := np.flatnonzero(exposures < 0 if may_lack else ~(exposures >= 0))):
                detail = f"Column {quoted(name)} has no number of 0 or more in row {rows[0]}, but is the exposure."
                raise BadInput(detail, column=name, row=int(rows[0]))
            notices = [notice for notice in notices if notice.column != name]
        if notices and any(notice.code == "missing_value" for notice in notices) and self.tails.has_far_values(x):
            notices = notices + self.tails.of_values(x, self.model.are_slow(x) & ~self.model.is_later(x))
        return x, notices + self.time_checks.notices(x) if self.time_checks else notices

    def quantiles_of(self, x: Floats, levels: Floats) -> Floats:
        return _in_parts(x, len(levels), lambda part: self.model.quantiles(part, levels))

    def quantiles_and_means(self, x: Floats, levels: Floats, nodes: Nodes = FINE_NODES) -> tuple[Floats, Floats]:
        def both(part: Floats) -> Floats:
            found = self.model.quantiles(part, np.append(levels, nodes.levels))
            return np.column_stack([found[:, : len(levels)], np.einsum("rn,n", found[:, len(levels) :], nodes.masses)])

        found = _in_parts(x, len(levels) + len(nodes.levels), both)
        return found[:, :-1].copy(), found[:, -1].copy()

    def targets(self, table: Table, may_lack: bool) -> tuple[Floats, Ints]:
        """The rows' own values of the target, and their sides of censoring."""
        description = self.artifact.description
        name = description.censored or description.event
        flags = table.index.find(name) if name and table.index.has(name) else None
        flagging = Flagging(
            bool(description.event), -1 if description.censoring == "left" else 1, description.event_value
        )
        table, sides = censoring_of(table, table.index.find(description.target), flags, flagging)
        return outcomes(self.reader.cells(table, description.target), description.target_column, may_lack), sides

    def weights(self, table: Table, name: str | None) -> Floats:
        """From the column named, or else from the one that weighted the training rows, if the table has it."""
        own = self.artifact.description.weights
        if name is None and (own is None or not table.index.has(own)):
            return np.ones(table.rows)
        return read_weights(self.reader.cells(table, name or own or ""))

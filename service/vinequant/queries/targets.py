"""The targets that a query asks about, each with its rows, and how their answers are put side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from vinequant.queries.conditions import above, knowing
from vinequant.queries.cost import Demand, cost_of
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Result, Rows
from vinequant.queries.scenarios import rows_of
from vinequant.queries.schemas import Conditions
from vinequant.regression.model.conditioned import ConditionalLevels
from vinequant.regression.model.identities import Identities
from vinequant.regression.model.joint import JointModel
from vinequant.regression.model.targets import CONDITIONAL_DRAWS, SHARES, TargetCopula
from vinequant.regression.numerics.arrays import Flags, Floats, Ints
from vinequant.regression.numerics.supervision import announce, checkpoint
from vinequant.tables.errors import BadInput, Notice, TooLarge, listed, quoted
from vinequant.tables.table import Table

# One request evaluates at most so many pair copulas, which takes about a minute.
MOST_PAIRS = 50_000_000


@dataclass(frozen=True, kw_only=True)
class Targets:
    """They stand at these `places` in the `joint` model, where each row has one of the `nodes`.

    The `known` targets are given, with a column of `values` each. Then each row has its own `conditional` draws.
    """

    names: list[str]
    rows: list[Rows]
    places: list[int]
    joint: JointModel | None
    nodes: Ints
    known: list[int]
    values: Floats
    conditional: list[Floats] | None = None
    is_picked: bool
    is_bounded: bool

    @classmethod
    def of(cls, predictor: Predictor, table: Table, query: Conditions, demand: Demand, bounded: bool) -> "Targets":
        """Raises BadInput."""
        members, joint = predictor.members, predictor.artifact.joint
        known = list(dict.fromkeys(predictor.place_of(name, "/given") for name in query.given or ()))
        places = [at for at in range(len(members)) if at not in known]
        if query.target is not None:
            places = [at for at in places if at == predictor.place_of(query.target, "/target")]
        if not places:
            raise BadInput("`given` leaves no target to answer for.", pointer="/given")
        if query.above is not None and (known or len(places) > 1):
            raise BadInput("`above` is for one target. Pick it with `target`, and leave `given` out.", pointer="/above")
        is_scenario = query.only is not None or query.as_levels is not None
        names = {name for own in members for name in own.artifact.description.features} if is_scenario else set()
        rows = {at: rows_of(members[at], table, query, names) for at in [*places, *known]}
        announce(max(cost_of(own.predictor, demand, table.rows, own.x).work for own in rows.values()))
        targets = cls(
            names=[members[at].artifact.description.target for at in places],
            rows=[above(rows[at], query.above) for at in places],
            places=places,
            joint=joint,
            nodes=predictor.nodes_of(rows[places[0]].whole(), query.only),
            known=known,
            values=np.array([members[at].targets(table, may_lack=False)[0] for at in known]).reshape(-1, table.rows).T,
            is_picked=query.target is not None or not joint,
            is_bounded=bounded,
        )
        return targets._given(joint, [rows[at] for at in known]) if joint and known else targets

    def _given(self, joint: JointModel, known: list[Rows]) -> "Targets":
        check_work(joint, len(self.nodes) * CONDITIONAL_DRAWS, self.is_bounded)
        levels = np.column_stack([_own_levels(rows, y) for rows, y in zip(known, self.values.T, strict=True)])
        found = [
            joint.copulas[node].given(np.array(self.known), own) for node, own in zip(self.nodes, levels, strict=True)
        ]
        knots, (floors, ceilings) = np.array([own[self.places] for own, _ in found]), self._ranges(joint.identities)
        is_positive = (self.values != 0) @ joint.identities.implies[np.ix_(self.places, self.known)].T > 0
        if is_positive.any():
            zeros = np.where(is_positive, self._zeros + 1e-7, 0.0).clip(max=1 - 1e-6)[:, :, None]
            knots = np.maximum(knots, zeros + (1 - zeros) * SHARES * 1e-3 * (zeros > 0))
        conditions = (
            ConditionalLevels(SHARES, knots[:, k], floors[:, k], ceilings[:, k]) for k in range(len(self.places))
        )
        rows = list(map(knowing, self.rows, conditions))
        return replace(self, rows=rows, conditional=[draws[:, self.places] for _, draws in found])

    def _ranges(self, identities: Identities) -> tuple[Floats, Floats]:
        """Each row's least and greatest values of the targets. They are equal for one that the known ones determine."""
        exact = np.full((len(self.nodes), len(self.places)), np.nan)
        exact[(self.values == 0) @ identities.implies[np.ix_(self.known, self.places)] > 0] = 0.0
        for k, at in enumerate(self.places):
            if (sums := identities.among([at], self.known)).any():
                exact[:, k] = (self._totals(identities, sums)[:, 0] / identities.coefficients[sums][0, at]).round(12)
        return np.nan_to_num(exact, nan=-np.inf, neginf=-np.inf), np.nan_to_num(exact, nan=np.inf, posinf=np.inf)

    def _totals(self, identities: Identities, sums: Flags) -> Floats:
        """What the known targets leave of these sums, for each row."""
        return np.asarray(identities.totals[sums] - self.values @ identities.coefficients[sums][:, self.known].T)

    @cached_property
    def _zeros(self) -> Floats:
        """Each row's chance that each target is 0."""
        chances = (
            rows.predictor.model.in_chunks(rows.x, 1, lambda some, _: some.cdf(np.zeros(1))) for rows in self.rows
        )
        return np.hstack([np.concatenate(own) for own in chances])

    @property
    def notices(self) -> list[Notice]:
        return distinct([notice for rows in self.rows for notice in rows.notices])

    def copula(self, row: int) -> TargetCopula:
        if not self.joint:
            raise RuntimeError("A lone target has no copula.")
        return self.joint.copulas[int(self.nodes[row])]

    def draws(self, row: int) -> Floats:
        """Many draws of the targets' levels, with a column for each."""
        checkpoint()
        draws = self.conditional[row] if self.conditional else self.copula(row).draws
        return self._sharing_zeros(draws if draws.shape[1] == len(self.places) else draws[:, self.places], row)

    def joined(self, row: int, uniforms: Floats) -> Floats:
        """Levels that go together, from independent ones with a column for each target."""
        if not self.joint or len(self.places) == 1:
            return uniforms
        if not self.conditional:
            return self._sharing_zeros(self.copula(row).dependent(uniforms), row)
        draws = self.conditional[row]
        ranked = draws[np.argsort(draws[:, 0])][(uniforms[:, 0] * len(draws)).astype(np.int64).clip(max=len(draws) - 1)]
        return self._sharing_zeros((ranked + (uniforms * len(draws) % 1 - 0.5) / len(draws)).clip(1e-9, 1 - 1e-9), row)

    def all_joined(self, uniforms: Floats) -> Floats:
        """The same for every row, by row, draw and target."""
        if not self.joint or self.conditional or len(self.places) == 1:
            return np.array([self.joined(row, own) for row, own in enumerate(uniforms)])
        levels = np.empty(uniforms.shape)
        for node in np.unique(self.nodes):
            own = uniforms[rows := self.nodes == node]
            levels[rows] = self.joint.copulas[node].dependent(own.reshape(-1, own.shape[2])).reshape(own.shape)
        return self._sharing_zeros(levels, np.arange(len(levels))[:, None])

    def _sharing_zeros(self, levels: Floats, rows: Ints | int) -> Floats:
        if not self.joint or len(self.places) == 1 or not self.joint.identities.implies.any():
            return levels
        return self.joint.identities.sharing_zeros(levels, self.places, self._zeros[rows])

    @cached_property
    def has_sums(self) -> bool:
        return bool(self.joint and self.joint.identities.among(self.places, self.known).any())

    def summing(self, values: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Draws of these rows' targets, by row, draw and target, with the sums that every training row had."""
        if not (self.joint and self.has_sums):
            return values
        identities, whole = self.joint.identities, np.array([own.predictor.model.is_whole for own in self.rows])
        sums, deviations = identities.among(self.places, self.known), self.joint.overall.deviations[self.places]
        return identities.summing(values, self.places, self._totals(identities, sums)[rows], sums, deviations, whole)

    def place_of(self, name: str, pointer: str) -> int:
        if name not in self.names:
            raise BadInput(f"{quoted(name)} is none of the targets {listed(self.names)}.", column=name, pointer=pointer)
        return self.names.index(name)


def check_work(joint: JointModel | None, draws: int, bounded: bool) -> None:
    if bounded and joint and draws * (count := len(joint.overall.correlations)) * (count - 1) / 2 > MOST_PAIRS:
        raise TooLarge("So many joint draws are too much for one request. Send fewer rows, or use the Python package.")


def _own_levels(rows: Rows, values: Floats) -> Floats:
    """A value with a mass of its own stands in the middle of that."""
    y = values[:, None]
    return np.concatenate(rows.predictor.model.in_chunks(rows.x, 1, lambda some, part: np.mean(some.step(y[part]), 0)))


def distinct(notices: list[Notice]) -> list[Notice]:
    return list({(notice.message, notice.column): notice for notice in notices}.values())


def side_by_side(names: list[str], results: Sequence[Result], axis: int = 1) -> Result:
    """Arrays gain an `axis` for the targets, and the columns of a table are named by target."""
    fields: dict[str, Any] = {"targets": names, **results[0].fields}
    for name, value in results[0].fields.items():
        if isinstance(value, np.ndarray):
            fields[name] = np.stack([result.fields[name] for result in results], axis=axis)

    def table() -> tuple[list[str], Floats]:
        parts = [result.table() for result in results]
        header = [f"{target}:{name}" for target, (own, _) in zip(names, parts, strict=True) for name in own]
        return header, np.hstack([numbers for _, numbers in parts])

    notices = distinct([notice for result in results for notice in result.notices])
    return Result(fields, table, notices, headings=results[0].headings)

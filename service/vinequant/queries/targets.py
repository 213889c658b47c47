"""The targets that a query asks about, each with its rows, and how their answers are put side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from vinequant.queries.conditions import above, knowing
from vinequant.queries.cost import Demand, cost_of
from vinequant.queries.predictor import Predictor
from vinequant.queries.rows import Result, Rows
from vinequant.queries.schemas import Conditions
from vinequant.regression.model.conditioned import ConditionalLevels
from vinequant.regression.model.targets import CONDITIONAL_DRAWS, SHARES, TargetCopula
from vinequant.regression.numerics.arrays import Floats
from vinequant.regression.numerics.supervision import announce, checkpoint
from vinequant.tables.errors import BadInput, Notice, TooLarge, listed, quoted
from vinequant.tables.table import Table

# One request evaluates at most so many pair copulas, which takes about a minute.
MOST_PAIRS = 50_000_000


@dataclass(frozen=True, kw_only=True)
class Targets:
    """They stand at these `places` in the `copula`. Given others, each row has its own `conditional` draws."""

    names: list[str]
    rows: list[Rows]
    places: list[int]
    copula: TargetCopula | None
    conditional: list[Floats] | None
    is_picked: bool
    is_bounded: bool

    @classmethod
    def of(cls, predictor: Predictor, table: Table, query: Conditions, demand: Demand, bounded: bool) -> "Targets":
        """Raises BadInput."""
        members, copula = predictor.members, predictor.artifact.copula
        known = list(dict.fromkeys(predictor.place_of(name, "/given") for name in query.given or ()))
        places = [at for at in range(len(members)) if at not in known]
        if query.target is not None:
            places = [at for at in places if at == predictor.place_of(query.target, "/target")]
        if not places:
            raise BadInput("`given` leaves no target to answer for.", pointer="/given")
        if query.above is not None and (known or len(places) > 1):
            raise BadInput("`above` is for one target. Pick it with `target`, and leave `given` out.", pointer="/above")
        rows = {at: Rows(members[at], *members[at].read(table), table) for at in [*places, *known]}
        announce(max(cost_of(own.predictor, demand, table.rows, own.x).work for own in rows.values()))
        asked, conditional = [above(rows[at], query.above) for at in places], None
        if copula and known:
            check_work(copula, table.rows * CONDITIONAL_DRAWS, bounded)
            levels = np.column_stack([_own_levels(rows[at]) for at in known])
            found = [
                (knots[places], draws[:, places])
                for knots, draws in (copula.given(np.array(known), own) for own in levels)
            ]
            knots, floors = np.array([own for own, _ in found]), np.full(table.rows, -np.inf)
            asked = [knowing(own, ConditionalLevels(SHARES, knots[:, k], floors)) for k, own in enumerate(asked)]
            conditional = [draws for _, draws in found]
        return cls(
            names=[members[at].artifact.description.target for at in places],
            rows=asked,
            places=places,
            copula=copula,
            conditional=conditional,
            is_picked=query.target is not None or not copula,
            is_bounded=bounded,
        )

    @property
    def notices(self) -> list[Notice]:
        return distinct([notice for rows in self.rows for notice in rows.notices])

    def draws(self, row: int) -> Floats:
        """Many draws of the targets' levels, with a column for each."""
        checkpoint()
        if self.conditional:
            return self.conditional[row]
        if not self.copula:
            raise RuntimeError("A lone target has no copula.")
        return (
            self.copula.draws
            if len(self.places) == len(self.copula.correlations)
            else self.copula.draws[:, self.places]
        )

    def joined(self, row: int, uniforms: Floats) -> Floats:
        """Levels that go together, from independent ones with a column for each target."""
        if not self.copula or len(self.places) == 1:
            return uniforms
        if not self.conditional:
            return self.copula.dependent(uniforms)
        draws = self.draws(row)
        ranked = draws[np.argsort(draws[:, 0])][(uniforms[:, 0] * len(draws)).astype(np.int64).clip(max=len(draws) - 1)]
        return np.asarray(ranked + (uniforms * len(draws) % 1 - 0.5) / len(draws)).clip(1e-9, 1 - 1e-9)

    def place_of(self, name: str, pointer: str) -> int:
        if name not in self.names:
            raise BadInput(f"{quoted(name)} is none of the targets {listed(self.names)}.", column=name, pointer=pointer)
        return self.names.index(name)


def check_work(copula: TargetCopula | None, draws: int, bounded: bool) -> None:
    if bounded and copula and draws * (count := len(copula.correlations)) * (count - 1) / 2 > MOST_PAIRS:
        raise TooLarge("So many joint draws are too much for one request. Send fewer rows, or use the Python package.")


def _own_levels(rows: Rows) -> Floats:
    """A value with a mass of its own stands in the middle of that."""
    y = rows.predictor.targets(rows.whole(), may_lack=False)[0][:, None]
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

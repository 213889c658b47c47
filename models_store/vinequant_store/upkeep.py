"""What an operator, a worker or the metrics do across all workspaces."""

from typing import NamedTuple

import sqlalchemy as sa

from vinequant_store.database import Database
from vinequant_store.jobs import EXPIRES_AT
from vinequant_store.schema import aliases, deliveries, descriptions, fit_times, jobs, models, workers
from vinequant_store.tasks import JOB, MODEL
from vinequant_store.work import ACTIVE, state_of

DELIVERY_SECONDS = 7 * 86_400


class Statistics(NamedTuple):
    """`models` and `jobs` are counted by status."""

    models: dict[str, int]
    jobs: dict[str, int]
    workers: int
    fit_times: list[tuple[str, int, int, float]]


class Unused(NamedTuple):
    id: str
    workspace: str
    status: str
    finished_at: float
    name: str | None


class Upkeep:
    def __init__(self, database: Database) -> None:
        self._database, self._engine = database, database.engine

    def ping(self) -> None:
        with self._engine.connect() as connection:
            connection.execute(sa.select(models.c.id).limit(1))

    def unused(self, seconds: float, workspace: str | None) -> list[Unused]:
        """The models that ended over so many seconds ago, and that neither an alias nor an unfinished job needs."""
        own = models.c
        query = sa.select(*(own[name] for name in Unused._fields)).where(
            own.status.not_in(ACTIVE),
            own.finished_at < self._database.now - seconds,
            ~sa.exists().where(aliases.c.model_id == own.id),
            ~sa.exists().where(jobs.c.model_id == own.id, jobs.c.status.in_(ACTIVE)),
            sa.true() if workspace is None else own.workspace == workspace,
        )
        with self._engine.connect() as connection:
            return list(map(Unused._make, connection.execute(query.order_by(own.number))))

    def expire(self) -> None:
        """Delete the jobs and the deliveries whose time is up."""
        now, own = self._database.now, deliveries.c
        with self._engine.begin() as connection:
            connection.execute(jobs.delete().where(now > EXPIRES_AT))
            connection.execute(deliveries.delete().where(own.due_at.is_(None), own.created_at < now - DELIVERY_SECONDS))

    def aliases(self, most: int) -> dict[str, str]:
        """Each has its workspace and a slash before it, unless that is the default one."""
        with self._engine.connect() as connection:
            rows = connection.execute(aliases.select().order_by(aliases.c.name).limit(most))
            return {row.name.replace("\t", "/"): row.model_id for row in rows}

    def description(self, model_id: str) -> str:
        with self._engine.connect() as connection:
            return str(
                connection.scalar(sa.select(descriptions.c.json).where(descriptions.c.model_id == model_id)) or "{}"
            )

    def statistics(self, silence: float) -> Statistics:
        states = (
            sa.select(state_of(owner)["status"].label("status")).select_from(owner.table).subquery()
            for owner in (MODEL, JOB)
        )
        counts = [sa.select(own.c.status, sa.func.count()).group_by(own.c.status) for own in states]
        living = sa.select(sa.func.count()).where(workers.c.seen_at >= self._database.now - silence)
        with self._engine.connect() as connection:
            of_models, of_jobs = ({row[0]: row[1] for row in connection.execute(query)} for query in counts)
            times = [(row.status, row.bucket, row.fits, row.seconds) for row in connection.execute(fit_times.select())]
            return Statistics(of_models, of_jobs, connection.scalar(living) or 0, times)

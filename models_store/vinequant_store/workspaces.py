"""A workspace as one key sees it. Whatever a request reads or writes goes through one, and stays within it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import sqlalchemy as sa

from vinequant_store.database import Database
from vinequant_store.errors import QueueFull, StoreFull
from vinequant_store.schema import DEFAULT_WORKSPACE, batch_files, batches, files, job_files, jobs, models, tasks

# Hands the task of this id and turn to the queue, within the connection's transaction.
Enqueue = Callable[[sa.Connection, str, int], None]


class Quotas(NamedTuple):
    """The fits and jobs that may wait in all, and in a workspace, and a workspace's stored bytes."""

    queued: int | None = None
    own_queued: int | None = None
    own_bytes: int | None = None


UNLIMITED = Quotas()


@dataclass(frozen=True)
class Workspace:
    """`actor` is the name of the key."""

    database: Database
    enqueue: Enqueue
    name: str = DEFAULT_WORKSPACE
    actor: str | None = None
    quotas: Quotas = UNLIMITED

    def owns(self, table: sa.Table) -> sa.ColumnElement[bool]:
        return table.c.workspace == self.name

    def qualified(self, name: str) -> str:
        """As a name is stored where it must be unique. No name or key has a tab."""
        return name if self.name == DEFAULT_WORKSPACE else f"{self.name}\t{name}"

    def lock(self, connection: sa.Connection) -> None:
        """Until the transaction ends, no other takes turns, quotas or kept rows in this workspace."""
        self.database.lock(connection, f"workspace {self.name}")

    def check_queue(self, connection: sa.Connection) -> None:
        """After the transaction has queued a fit or a job. Raises QueueFull."""
        waiting = sa.select(sa.func.count(sa.func.coalesce(tasks.c.model_id, tasks.c.job_id).distinct()))
        for most, whose, setting in (
            (self.quotas.queued, sa.true(), "MAX_QUEUED_FITS"),
            (self.quotas.own_queued, self.owns(tasks), "MAX_WORKSPACE_QUEUED_FITS"),
        ):
            if most and (connection.scalar(waiting.where(tasks.c.lease.is_(None), whose)) or 0) > most:
                of = " of this workspace" * ("WORKSPACE" in setting)
                raise QueueFull(
                    f"{most:,} fits or jobs{of} are waiting already (VINEQUANT_{setting}). Try again later."
                )

    def check_bytes(self, connection: sa.Connection) -> None:
        """After the transaction has stored its files. Raises StoreFull."""
        if not (most := self.quotas.own_bytes):
            return
        sizes = (
            sa.select(sa.func.sum(sa.func.length(own.c.content))).select_from(own.join(owners)).where(self.owns(owners))
            for own, owners in ((files, models), (job_files, jobs), (batch_files, batches))
        )
        if (size := sum(connection.scalar(query) or 0 for query in sizes)) > most:
            raise StoreFull(
                f"The workspace would store {size:,} bytes, and may store {most:,} (VINEQUANT_MAX_WORKSPACE_BYTES). "
                "Delete models or jobs."
            )

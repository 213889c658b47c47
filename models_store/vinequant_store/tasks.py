"""Tasks: a model's fit, or a part of a job. A write about one counts only while its attempt holds the lease.

A transaction locks the row of the model or the job before that of a task, so that no two wait for each other.
"""

import bisect
import uuid
from typing import Any, NamedTuple

import sqlalchemy as sa

from vinequant_store.container import FORMAT_VERSION
from vinequant_store.database import Database
from vinequant_store.files import delete_file, read_file, write_file
from vinequant_store.schema import descriptions, files, fit_times, job_files, jobs, models, tasks
from vinequant_store.webhooks import emit
from vinequant_store.workspaces import Workspace

# Stored rows name these by position, so a change needs a migration.
FIT_SECONDS_BUCKETS = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1000.0, 3000.0)
WAITING = {"stage": "queued", "fraction": 0.0, "lease": None, "worker_id": None}


class Owner(NamedTuple):
    """What has tasks, which name it in their column `link`. `given` and `made` are the kinds of a task's files."""

    noun: str
    work: str
    table: sa.Table
    link: sa.Column[str]
    files: sa.Table
    given: str
    made: str


MODEL = Owner("model", "fit", models, tasks.c.model_id, files, "table", "artifact")
JOB = Owner("job", "job", jobs, tasks.c.job_id, job_files, "rows {}", "answer {}")
# These are stored apart from a part's answer, since all are needed before the first answer is sent.
WARNINGS = "warnings {}"


class Attempt(NamedTuple):
    """At the task `id`, which is a `part` of the model or the job `owner_id`."""

    id: str
    owner: Owner
    owner_id: str
    part: int
    lease: str
    number: int
    traceparent: str | None = None


class Inputs(NamedTuple):
    """A fit has its model's `name` and `description`. A part of a job has the model that answers, if there is one."""

    content: bytes
    name: str | None = None
    description: str | None = None
    model_id: str | None = None


def queue(
    connection: sa.Connection, workspace: Workspace, owner: Owner, own_id: str, parts: int = 1, **more: Any
) -> None:
    """Workspaces take turns: a task comes one turn after its workspace's last, and no earlier than the present one."""
    workspace.lock(connection)
    turns = sa.select(sa.func.min(tasks.c.turn), sa.func.max(tasks.c.turn).filter(workspace.owns(tasks)))
    present, last = connection.execute(turns).one()
    first, row = (last + 1 if last else present or 1), {"attempts": 0, **WAITING, **more}
    row |= {"workspace": workspace.name, owner.link.name: own_id, "format": FORMAT_VERSION}
    for part in range(parts):
        connection.execute(tasks.insert(), {**row, "id": f"{own_id}-{part}", "part": part, "turn": first + part})
        workspace.enqueue(connection, f"{own_id}-{part}", first + part)


def end(
    connection: sa.Connection, database: Database, owner: Owner, which: sa.ColumnElement[bool], status: str, **more: Any
) -> Any:
    """Give a model or a job its last status, and tell of it. Gives its row, or None if it had ended already."""
    own, change = owner.table.c, {"status": status, "stage": status, "finished_at": database.now, **more}
    change |= {"lease": None} if owner is MODEL else {}
    update = owner.table.update().where(which, own.status.in_(("queued", "running"))).values(change)
    if not (
        row := connection.execute(update.returning(own.id, own.workspace, own.started_at, own.finished_at)).first()
    ):
        return None
    connection.execute(tasks.delete().where(owner.link == row.id))
    if owner is MODEL or status != "ready":
        delete_file(connection, owner.files, row.id, owner.given if owner is MODEL else None)
    if status != "cancelled":
        emit(connection, database, row.workspace, f"{owner.noun}.{status}", {"id": row.id})
    return row


def _held_by(attempt: Attempt) -> sa.ColumnElement[bool]:
    return (tasks.c.id == attempt.id) & (tasks.c.lease == attempt.lease)


def _is_open(owner: Owner, own_id: str) -> sa.ColumnElement[bool]:
    return (owner.table.c.id == own_id) & (owner.table.c.status == "running")


class Tasks:
    """As a worker sees them, in all workspaces."""

    def __init__(self, database: Database) -> None:
        self._database, self._engine = database, database.engine

    def claim(self, task_id: str, worker_id: str) -> Attempt | None:
        """Begin an attempt, unless the task has ended, is another worker's, or takes a newer one."""
        lease, own, now = uuid.uuid4().hex, tasks.c, self._database.now
        # A claim that was written but never confirmed is this worker's own to take again.
        is_free = (
            (own.id == task_id) & (own.format <= FORMAT_VERSION) & (own.lease.is_(None) | (own.worker_id == worker_id))
        )
        change = {
            "stage": "starting",
            "fraction": 0.0,
            "lease": lease,
            "worker_id": worker_id,
            "attempts": own.attempts + 1,
        }
        with self._engine.begin() as connection:
            self._database.lift_timeouts(connection)
            if not (task := connection.execute(tasks.select().where(is_free)).first()):
                return None
            owner, own_id = (MODEL, task.model_id) if task.model_id else (JOB, task.job_id)
            counted = owner.table.c.attempts
            begun = {
                "started_at": now if owner is MODEL else sa.func.coalesce(jobs.c.started_at, now),
                "attempts": sa.case((counted > task.attempts, counted), else_=task.attempts + 1),
            }
            if not connection.execute(owner.table.update().where(_is_open(owner, own_id)).values(begun)).rowcount:
                # An earlier release has cancelled it.
                connection.execute(tasks.delete().where(own.id == task_id))
                return None
            if not (number := connection.scalar(tasks.update().where(is_free).values(change).returning(own.attempts))):
                connection.rollback()
                return None
        return Attempt(task_id, owner, own_id, task.part, lease, number, task.traceparent)

    def inputs(self, attempt: Attempt) -> Inputs:
        """They are empty once the model or the job is gone."""
        owner, own_id = attempt.owner, attempt.owner_id
        with self._engine.connect() as connection:
            content = read_file(connection, owner.files, own_id, owner.given.format(attempt.part))
            if owner is JOB:
                return Inputs(
                    content, model_id=connection.scalar(sa.select(jobs.c.model_id).where(jobs.c.id == own_id))
                )
            query = sa.select(models.c.name, descriptions.c.json).join(descriptions).where(models.c.id == own_id)
            name, description = connection.execute(query).first() or (None, "")
            return Inputs(content, name, description)

    def artifact(self, model_id: str) -> bytes:
        """Empty once the model is gone."""
        with self._engine.connect() as connection:
            return read_file(connection, files, model_id, MODEL.made)

    def report(self, attempt: Attempt, fraction: float, stage: str) -> bool:
        """False if the lease is lost: the work was cancelled, deleted, or given to another worker."""
        update = tasks.update().where(_held_by(attempt), sa.exists().where(_is_open(attempt.owner, attempt.owner_id)))
        with self._engine.begin() as connection:
            return bool(connection.execute(update.values(fraction=fraction, stage=stage)).rowcount)

    def _take(self, connection: sa.Connection, attempt: Attempt) -> bool:
        """Delete the task, if the attempt still holds it."""
        owner = attempt.owner
        is_open = connection.execute(owner.table.update().where(_is_open(owner, attempt.owner_id)).values(error=None))
        return bool(connection.execute(tasks.delete().where(_held_by(attempt))).rowcount and is_open.rowcount)

    def succeed(self, attempt: Attempt, content: bytes, description: str) -> bool:
        """The `description` is a model's, or has the warnings of a job's part."""
        owner, own_id = attempt.owner, attempt.owner_id
        with self._engine.begin() as connection:
            if not self._take(connection, attempt):
                return False
            delete_file(connection, owner.files, own_id, owner.given.format(attempt.part))
            write_file(connection, owner.files, own_id, owner.made.format(attempt.part), content)
            if owner is JOB:
                write_file(connection, job_files, own_id, WARNINGS.format(attempt.part), description.encode())
            else:
                connection.execute(
                    descriptions.update().where(descriptions.c.model_id == own_id).values(json=description)
                )
            if is_last := not connection.execute(tasks.select().where(owner.link == own_id).limit(1)).first():
                self._end(connection, attempt, "ready", fraction=1.0)
        if is_last:
            self._database.scrub()
        return True

    def fail(self, attempt: Attempt, error: str, attempts: int) -> bool:
        with self._engine.begin() as connection:
            # A timeout may be the very reason for the failure.
            self._database.lift_timeouts(connection)
            if held := self._take(connection, attempt):
                self._end(connection, attempt, "failed", error=error.replace("\0", ""), attempts=attempts)
        self._database.scrub()
        return held

    def _end(self, connection: sa.Connection, attempt: Attempt, status: str, **more: Any) -> None:
        row = end(
            connection, self._database, attempt.owner, attempt.owner.table.c.id == attempt.owner_id, status, **more
        )
        if attempt.owner is MODEL:
            seconds = row.finished_at - row.started_at
            first = {"status": status, "bucket": bisect.bisect_left(FIT_SECONDS_BUCKETS, seconds), "fits": 1}
            later = {"fits": fit_times.c.fits + 1, "seconds": fit_times.c.seconds + seconds}
            connection.execute(self._database.upsert(fit_times, {**first, "seconds": seconds}, later))

    def hand_back(self, attempt: Attempt, **more: Any) -> None:
        """It waits again, and has not used up an attempt."""
        table, before = attempt.owner.table, attempt.number - 1
        with self._engine.begin() as connection:
            connection.execute(table.update().where(_is_open(attempt.owner, attempt.owner_id)).values(attempts=before))
            if not connection.execute(
                tasks.update().where(_held_by(attempt)).values(**WAITING, attempts=before, **more)
            ).rowcount:
                connection.rollback()

    def held_by(self, worker_id: str) -> list[Attempt]:
        with self._engine.connect() as connection:
            return [
                Attempt(
                    row.id,
                    MODEL if row.model_id else JOB,
                    row.model_id or row.job_id,
                    row.part,
                    row.lease,
                    row.attempts,
                )
                for row in connection.execute(tasks.select().where(tasks.c.worker_id == worker_id))
            ]

    def waiting(self) -> dict[str, int]:
        """The turn of each that this release can read."""
        query = sa.select(tasks.c.id, tasks.c.turn).where(tasks.c.lease.is_(None), tasks.c.format <= FORMAT_VERSION)
        with self._engine.connect() as connection:
            return {row.id: row.turn for row in connection.execute(query.order_by(tasks.c.number))}

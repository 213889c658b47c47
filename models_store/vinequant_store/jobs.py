"""The jobs of one workspace: predictions and back-tests, which workers answer in parts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from vinequant_store.aliases import ID
from vinequant_store.errors import NotFound
from vinequant_store.files import read_file, write_file
from vinequant_store.schema import job_files, jobs
from vinequant_store.tasks import JOB, WARNINGS, queue
from vinequant_store.work import Cursor, Idempotency, Status, Work, state_of
from vinequant_store.workspaces import Workspace


class Job(NamedTuple):
    number: int
    id: str
    route: str
    model_id: str | None
    created_by: str | None
    rows: int
    parts: int
    status: Status
    fraction: float
    stage: str
    queue_position: int | None
    created_at: float
    started_at: float | None
    finished_at: float | None
    expires_at: float | None
    error: str | None
    attempts: int


class NewJob(NamedTuple):
    """It is deleted `result_seconds` after it has ended."""

    route: str
    model_id: str | None
    rows: int
    result_seconds: float


EXPIRES_AT = jobs.c.finished_at + jobs.c.result_seconds
_COLUMNS: dict[str, Any] = {**dict(jobs.c), **state_of(JOB), "expires_at": EXPIRES_AT}


class Jobs(Work[Job]):
    """With `only_own` it has just the predictions that the workspace's key has asked for itself."""

    owner, make = JOB, Job._make
    records = sa.select(*(_COLUMNS[name] for name in Job._fields))

    def __init__(self, workspace: Workspace, only_own: bool = False) -> None:
        super().__init__(workspace)
        if only_own:
            self._own &= jobs.c.created_by.is_not_distinct_from(workspace.actor) & jobs.c.model_id.is_not(None)

    def _named(self, reference: str) -> sa.ColumnElement[bool]:
        is_kept = jobs.c.finished_at.is_(None) | (self._database.now < EXPIRES_AT)
        return self._own & (jobs.c.id == reference) & is_kept if ID.fullmatch(reference) else sa.false()

    def _missing(self, reference: str) -> Exception:
        return NotFound(f"No job {reference[:80]!r}. It may have expired. GET /jobs lists the jobs.")

    def create(
        self, new: NewJob, parts: Sequence[bytes], idempotency: Idempotency | None, traceparent: str | None = None
    ) -> Job:
        def complete(connection: sa.Connection, job_id: str) -> None:
            for at, content in enumerate(parts):
                write_file(connection, job_files, job_id, JOB.given.format(at), content)
            queue(connection, self._workspace, JOB, job_id, len(parts), traceparent=traceparent)
            self._workspace.check_queue(connection)

        return self._add(
            {**new._asdict(), "parts": len(parts), "created_by": self._workspace.actor}, complete, idempotency
        )

    def page(self, cursor: Cursor, status: Status | None) -> tuple[list[Job], bool]:
        return self._page(cursor, sa.true() if status is None else _COLUMNS["status"] == status)

    def answer(self, job_id: str, part: int) -> bytes:
        return self._file(job_id, JOB.made.format(part))

    def warnings(self, job_id: str, part: int) -> bytes:
        return self._file(job_id, WARNINGS.format(part))

    def _file(self, job_id: str, kind: str) -> bytes:
        with self._engine.connect() as connection:
            content = read_file(connection, job_files, job_id, kind)
            if (
                not content
                or not connection.execute(sa.select(jobs.c.id).where(self._own, jobs.c.id == job_id)).first()
            ):
                raise self._missing(job_id)
            return content

    def delete(self, job_id: str) -> None:
        """A running part finds its lease gone, and stops."""
        with self._engine.begin() as connection:
            if not connection.execute(jobs.delete().where(self._named(job_id))).rowcount:
                raise self._missing(job_id)
        self._database.scrub()

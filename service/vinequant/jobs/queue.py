"""The queue, which DBOS keeps in the service's own database. No other module knows of DBOS."""

import hashlib
import re
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, EnqueueOptions, WorkflowSerializationFormat, error
from dbos._migration import ensure_dbos_schema, run_dbos_migrations, should_migrate

from vinequant_store.container import FORMAT_VERSION
from vinequant_store.database import Database

# A worker gets only what was queued under its own version. One of a later format queues the waiting tasks again.
QUEUE, WORKFLOW, VERSION = f"tasks-{FORMAT_VERSION}", "run_task", str(FORMAT_VERSION)
POLL_SECONDS = 0.1
KEEP_FINISHED_SECONDS = 3600
UNFINISHED = ["ENQUEUED", "PENDING"]
FINISHED = ["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"]


def _schema(database: Database, connection: sa.Connection) -> str:
    """DBOS ignores `search_path`, so the queue of an install that is not in `public` is named for its schema."""
    own = database.schema(connection)
    if own in (None, "public"):
        return "dbos"
    is_plain = re.fullmatch(r"[a-z_][a-z0-9_]{0,57}", own or "")
    return f"{own}_dbos" if is_plain else f"dbos_{hashlib.sha256(str(own).encode()).hexdigest()[:16]}"


def migrate(database: Database) -> None:
    """Bring both the service's tables and the queue's up to date."""
    database.migrate(also=lambda: _migrate_queue(database))


def _migrate_queue(database: Database) -> None:
    if database.is_sqlite:
        DBOS.migrate(database.url.render_as_string(hide_password=False))
        return
    from vinequant_store.postgres import migrating

    # DBOS.migrate would make connections of its own, and leave a lock and a setting behind in a pooler's sessions.
    engine = migrating(database.engine)
    with engine.connect() as connection:
        schema = _schema(database, connection)
    if should_migrate(engine, schema, use_listen_notify=False):
        ensure_dbos_schema(engine, schema)
        run_dbos_migrations(engine, schema, use_listen_notify=False)


class Sender:
    """The API's end of the queue."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._client: DBOSClient | None = None

    def enqueue(self, connection: sa.Connection, task_id: str, turn: int) -> None:
        """It is in the queue just when the connection's transaction commits. The lowest turn goes first."""
        self._client = self._client or DBOSClient(
            system_database_engine=self._database.engine,
            dbos_system_schema=_schema(self._database, connection),
            retry_connection_errors=False,
            lazy=True,
        )
        options: EnqueueOptions = {
            "workflow_name": WORKFLOW,
            "queue_name": QUEUE,
            "app_version": VERSION,
            "workflow_id": f"{task_id}.{uuid.uuid4().hex[:8]}",
            "deduplication_id": task_id,
            "priority": turn,
            "serialization_type": WorkflowSerializationFormat.PORTABLE,
        }
        self._client.enqueue_in_transaction(connection, options, task_id)


class Receiver:
    """A worker's end of the queue. A process can have one, and it runs one task at a time."""

    def __init__(self, database: Database, worker_id: str, run: Callable[[str], None]) -> None:
        self._database, self._sender = database, Sender(database)
        with database.engine.connect() as connection:
            schema = _schema(database, connection)
        # DBOS connects through the engine, but wants a URL too, with a database's name in it.
        url = database.url.set(database=database.url.database or "default")
        DBOS(
            config={
                "name": "vinequant",
                "system_database_url": url.render_as_string(hide_password=False),
                "dbos_system_schema": schema,
                "system_database_engine": database.engine,
                "application_version": VERSION,
                "executor_id": worker_id,
                "run_migrations": False,
                "use_listen_notify": False,
                "log_level": "ERROR",
            }
        )

        @DBOS.step(name="attempt_task")
        def attempt_task(task_id: str) -> None:
            run(task_id)

        # The store counts attempts, so DBOS sets no limit of its own.
        @DBOS.workflow(
            name=WORKFLOW, max_recovery_attempts=None, serialization_type=WorkflowSerializationFormat.PORTABLE
        )
        def run_task(task_id: str) -> None:
            attempt_task(task_id)

        try:
            DBOS.listen_queues([QUEUE])
            DBOS.launch()
        except Exception:
            # A launch that has failed counts as done, and would make the next one do nothing.
            DBOS.destroy(destroy_registry=True)
            raise

    def listen(self) -> None:
        DBOS.register_queue(QUEUE, worker_concurrency=1, polling_interval_sec=POLL_SECONDS)

    def _list(self, status: list[str], **filters: Any) -> list[Any]:
        return DBOS.list_workflows(
            name=WORKFLOW, app_version=VERSION, status=status, load_input=False, load_output=False, **filters
        )

    def busy_workers(self) -> set[str]:
        return {entry.executor_id for entry in self._list(["PENDING"]) if entry.executor_id}

    def recover(self, workers: set[str]) -> None:
        """Queue the tasks of these workers again."""
        DBOS.recover_workflows(sorted(workers))

    def ensure_queued(self, turns: dict[str, int]) -> None:
        """Queue each of these tasks that the queue lacks, as after an upgrade or a restore of the service's tables."""
        queued = {entry.workflow_id.partition(".")[0] for entry in self._list(UNFINISHED)}
        for task_id in (task_id for task_id in turns if task_id not in queued):
            with suppress(error.DBOSQueueDeduplicatedError), self._database.engine.begin() as connection:
                self._sender.enqueue(connection, task_id, turns[task_id])

    def prune(self) -> None:
        before = 1000 * (time.time() - KEEP_FINISHED_SECONDS)
        if old := [entry.workflow_id for entry in self._list(FINISHED, limit=1000) if entry.updated_at < before]:
            DBOS.delete_workflows(old)

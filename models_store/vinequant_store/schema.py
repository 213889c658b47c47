"""The tables. A change here needs a migration that only adds. Times are seconds since 1970, by the database's clock."""

from typing import Any

import sqlalchemy as sa

metadata = sa.MetaData()
DEFAULT_WORKSPACE = "default"


def _number() -> sa.Column[int]:
    return sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)


def _part_of(name: str, table: str, **more: Any) -> sa.Column[str]:
    return sa.Column(name, sa.Text, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), **more)


def _work() -> list[sa.Column[Any]]:
    """What a model and a job have in common.

    Until it has ended, its `status` is "running", and its tasks say how far it is. Only release 1.2.0 and earlier ones
    write "queued", and their workers take whatever has that status.
    """
    return [
        _number(),
        sa.Column("id", sa.Text, nullable=False, unique=True),
        sa.Column("workspace", sa.Text, nullable=False, server_default=DEFAULT_WORKSPACE, index=True),
        sa.Column("status", sa.Text, nullable=False, index=True),
        sa.Column("fraction", sa.Double, nullable=False),
        sa.Column("stage", sa.Text, nullable=False),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.Column("error", sa.Text),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("idempotency_key", sa.Text, unique=True),
        sa.Column("request_digest", sa.Text),
    ]


def _files(name: str, owner: str, table: str) -> sa.Table:
    """Files in parts that any database can hold."""
    return sa.Table(
        name,
        metadata,
        _part_of(owner, table, primary_key=True),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("part", sa.Integer, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )


models = sa.Table(
    "models",
    metadata,
    *_work(),
    sa.Column("name", sa.Text, index=True),
    # Of a fit that a worker of release 1.2.0 or earlier has taken.
    sa.Column("lease", sa.Text),
    sa.Column("worker_id", sa.Text),
    # No foreign key: a child is whole by itself, and keeps this id when its parent is deleted.
    sa.Column("parent", sa.Text, index=True),
    # The name of the table's file, to search by.
    sa.Column("file_name", sa.Text),
    sqlite_autoincrement=True,
)
# Apart from `models`, so that a change of status does not rewrite a description of thousands of columns.
descriptions = sa.Table(
    "descriptions",
    metadata,
    _part_of("model_id", "models", primary_key=True),
    sa.Column("json", sa.Text, nullable=False),
)
tags = sa.Table(
    "tags",
    metadata,
    _part_of("model_id", "models", primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("value", sa.Text, nullable=False),
)
# A model's training table until its fit ends, and its artifact after that.
files = _files("files", "model_id", "models")

# A kept table is a list of batches of rows, which a model shares with its parent and its children.
batches = sa.Table(
    "batches",
    metadata,
    _number(),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("workspace", sa.Text, nullable=False, index=True),
    sa.Column("rows", sa.BigInteger, nullable=False),
    sqlite_autoincrement=True,
)
batch_files = _files("batch_files", "batch_id", "batches")
model_batches = sa.Table(
    "model_batches",
    metadata,
    _part_of("model_id", "models", primary_key=True),
    sa.Column("batch_id", sa.Text, sa.ForeignKey("batches.id"), primary_key=True, index=True),
)

# An alias's name, like an idempotency key, is stored with its workspace before it, unless that is the default one.
aliases = sa.Table(
    "aliases",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("model_id", sa.Text, sa.ForeignKey("models.id"), nullable=False, index=True),
)
alias_moves = sa.Table(
    "alias_moves",
    metadata,
    _number(),
    sa.Column("name", sa.Text, nullable=False, index=True),
    sa.Column("model_id", sa.Text),
    sa.Column("moved_at", sa.Double),
    sa.Column("moved_by", sa.Text),
    sqlite_autoincrement=True,
)

jobs = sa.Table(
    "jobs",
    metadata,
    *_work(),
    sa.Column("route", sa.Text, nullable=False),
    sa.Column("model_id", sa.Text),
    sa.Column("created_by", sa.Text),
    sa.Column("rows", sa.BigInteger, nullable=False),
    sa.Column("parts", sa.Integer, nullable=False),
    sa.Column("result_seconds", sa.Double, nullable=False),
    sqlite_autoincrement=True,
)
# Each part's rows until it is done, and its answer after that.
job_files = _files("job_files", "job_id", "jobs")

# The work that is left: a model's fit, or a part of a job. It takes a worker that reads its `format`.
tasks = sa.Table(
    "tasks",
    metadata,
    _number(),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("workspace", sa.Text, nullable=False),
    _part_of("model_id", "models", index=True),
    _part_of("job_id", "jobs", index=True),
    sa.Column("part", sa.Integer, nullable=False),
    sa.Column("format", sa.Integer, nullable=False),
    sa.Column("turn", sa.Integer, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("fraction", sa.Double, nullable=False),
    sa.Column("stage", sa.Text, nullable=False),
    # The attempt that may write the result, and the worker that runs it.
    sa.Column("lease", sa.Text),
    sa.Column("worker_id", sa.Text),
    sa.Column("traceparent", sa.Text),
    sqlite_autoincrement=True,
)
workers = sa.Table(
    "workers",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("seen_at", sa.Double, nullable=False),
)
# A histogram of the fits that have ended, which outlives their models and their workers.
fit_times = sa.Table(
    "fit_times",
    metadata,
    sa.Column("status", sa.Text, primary_key=True),
    sa.Column("bucket", sa.Integer, primary_key=True),
    sa.Column("fits", sa.BigInteger, nullable=False),
    sa.Column("seconds", sa.Double, nullable=False),
)

# A revoked key keeps its row, so that revoking the last one doesn't open the service to all.
api_keys = sa.Table(
    "api_keys",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    *(sa.Column(name, sa.Text, nullable=False) for name in ("workspace", "name", "role", "digest")),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("revoked_at", sa.Double),
)

webhooks = sa.Table(
    "webhooks",
    metadata,
    sa.Column("id", sa.Text, primary_key=True),
    *(sa.Column(name, sa.Text, nullable=False) for name in ("workspace", "url", "events", "secret")),
    sa.Column("created_at", sa.Double, nullable=False),
)
# One event for one webhook. It is `due_at` some time until it has been delivered or given up.
deliveries = sa.Table(
    "deliveries",
    metadata,
    _number(),
    _part_of("webhook_id", "webhooks", nullable=False, index=True),
    *(sa.Column(name, sa.Text, nullable=False) for name in ("id", "type", "data", "status")),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("due_at", sa.Double, index=True),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("attempted_at", sa.Double),
    sa.Column("outcome", sa.Text),
    sqlite_autoincrement=True,
)

# The oldest migration that a release must know in order to run on this database.
compatibility = sa.Table("compatibility", metadata, sa.Column("revision", sa.Text, primary_key=True))

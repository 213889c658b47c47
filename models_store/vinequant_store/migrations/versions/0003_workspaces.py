"""Workspaces with their keys, tags, kept tables, the aliases' history, tasks, jobs and webhooks."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def required(kind: Any, *names: str, **more: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, nullable=False, **more) for name in names]


def optional(kind: Any, *names: str, **more: Any) -> list[sa.Column[Any]]:
    return [sa.Column(name, kind, **more) for name in names]


def part_of(name: str, table: str, **more: Any) -> sa.Column[str]:
    return sa.Column(name, sa.Text, sa.ForeignKey(f"{table}.id", ondelete="CASCADE"), **more)


def create_numbered(name: str, *columns: sa.Column[Any]) -> None:
    number = sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True)
    op.create_table(name, number, *columns, sqlite_autoincrement=True)


def create_files(name: str, owner: str, table: str) -> None:
    keys = [*required(sa.Text, "kind", primary_key=True), *required(sa.Integer, "part", primary_key=True)]
    op.create_table(name, part_of(owner, table, primary_key=True), *keys, *required(sa.LargeBinary, "content"))


def upgrade() -> None:
    op.add_column("models", sa.Column("workspace", sa.Text, nullable=False, server_default="default"))
    op.add_column("models", sa.Column("file_name", sa.Text))
    for name in ("workspace", "parent"):
        op.create_index(f"ix_models_{name}", "models", [name])
    op.create_table(
        "tags",
        part_of("model_id", "models", primary_key=True),
        *required(sa.Text, "name", primary_key=True),
        *required(sa.Text, "value"),
    )
    create_numbered(
        "batches",
        *required(sa.Text, "id", unique=True),
        *required(sa.Text, "workspace", index=True),
        *required(sa.BigInteger, "rows"),
    )
    create_files("batch_files", "batch_id", "batches")
    op.create_table(
        "model_batches",
        part_of("model_id", "models", primary_key=True),
        sa.Column("batch_id", sa.Text, sa.ForeignKey("batches.id"), primary_key=True, index=True),
    )
    create_numbered(
        "alias_moves",
        *required(sa.Text, "name", index=True),
        *optional(sa.Text, "model_id", "moved_by"),
        *optional(sa.Double, "moved_at"),
    )
    op.execute("INSERT INTO alias_moves (name, model_id) SELECT name, model_id FROM aliases")
    create_numbered(
        "jobs",
        *required(sa.Text, "id", unique=True),
        *required(sa.Text, "workspace", server_default="default", index=True),
        *required(sa.Text, "status", index=True),
        *required(sa.Text, "stage", "route"),
        *required(sa.Double, "fraction", "created_at", "result_seconds"),
        *required(sa.Integer, "attempts", "parts"),
        *required(sa.BigInteger, "rows"),
        *optional(sa.Double, "started_at", "finished_at"),
        *optional(sa.Text, "error", "request_digest", "model_id", "created_by"),
        *optional(sa.Text, "idempotency_key", unique=True),
    )
    create_files("job_files", "job_id", "jobs")
    if op.get_context().dialect.name == "postgresql":
        # Trying to compress them would take longer than the predictions do.
        op.execute("ALTER TABLE job_files ALTER content SET STORAGE EXTERNAL")
    create_numbered(
        "tasks",
        *required(sa.Text, "id", unique=True),
        part_of("model_id", "models", index=True),
        part_of("job_id", "jobs", index=True),
        *required(sa.Text, "workspace", "stage"),
        *required(sa.Integer, "part", "format", "turn", "attempts"),
        *required(sa.Double, "fraction"),
        *optional(sa.Text, "lease", "worker_id", "traceparent"),
    )
    op.create_table(
        "api_keys",
        *required(sa.Text, "id", primary_key=True),
        *required(sa.Text, "workspace", "name", "role", "digest"),
        *required(sa.Double, "created_at"),
        *optional(sa.Double, "revoked_at"),
    )
    op.create_table(
        "webhooks",
        *required(sa.Text, "id", primary_key=True),
        *required(sa.Text, "workspace", "url", "events", "secret"),
        *required(sa.Double, "created_at"),
    )
    create_numbered(
        "deliveries",
        part_of("webhook_id", "webhooks", nullable=False, index=True),
        *required(sa.Text, "id", "type", "data", "status"),
        *required(sa.Double, "created_at"),
        *required(sa.Integer, "attempts"),
        *optional(sa.Double, "due_at", index=True),
        *optional(sa.Double, "attempted_at"),
        *optional(sa.Text, "outcome"),
    )
    op.create_table("compatibility", *required(sa.Text, "revision", primary_key=True))
    op.execute("INSERT INTO compatibility (revision) VALUES ('0003')")

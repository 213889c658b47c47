"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    def owner() -> sa.Column[str]:
        return sa.Column("model_id", sa.Text, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True)

    op.create_table(
        "models",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
        *(sa.Column(name, sa.Text, nullable=name != "id", unique=True) for name in ("id", "idempotency_key")),
        *(sa.Column(name, sa.Text, nullable=name == "name", index=True) for name in ("name", "status")),
        *(sa.Column(name, sa.Double, nullable=False) for name in ("fraction", "created_at")),
        *(sa.Column(name, sa.Double) for name in ("started_at", "finished_at")),
        *(sa.Column(name, sa.Text) for name in ("error", "lease", "worker_id", "request_digest")),
        sa.Column("stage", sa.Text, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sqlite_autoincrement=True,
    )
    op.create_table("descriptions", owner(), sa.Column("json", sa.Text, nullable=False))
    op.create_table(
        "files",
        owner(),
        sa.Column("kind", sa.Text, primary_key=True),
        sa.Column("part", sa.Integer, primary_key=True),
        sa.Column("content", sa.LargeBinary, nullable=False),
    )
    op.create_table(
        "aliases",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("model_id", sa.Text, sa.ForeignKey("models.id"), nullable=False, index=True),
    )
    op.create_table(
        "workers", sa.Column("id", sa.Text, primary_key=True), sa.Column("seen_at", sa.Double, nullable=False)
    )
    op.create_table(
        "fit_times",
        sa.Column("status", sa.Text, primary_key=True),
        sa.Column("bucket", sa.Integer, primary_key=True),
        sa.Column("fits", sa.BigInteger, nullable=False),
        sa.Column("seconds", sa.Double, nullable=False),
    )

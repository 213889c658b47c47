"""The tables. A change here needs a migration. Times are seconds since 1970, by the database's clock."""

import sqlalchemy as sa

metadata = sa.MetaData()

models = sa.Table(
    "models",
    metadata,
    sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("id", sa.Text, nullable=False, unique=True),
    sa.Column("name", sa.Text, index=True),
    sa.Column("status", sa.Text, nullable=False, index=True),
    sa.Column("fraction", sa.Double, nullable=False),
    sa.Column("stage", sa.Text, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Column("error", sa.Text),
    sa.Column("attempts", sa.Integer, nullable=False),
    # The attempt that may write the result, and the worker that runs it.
    sa.Column("lease", sa.Text),
    sa.Column("worker_id", sa.Text),
    sa.Column("idempotency_key", sa.Text, unique=True),
    sa.Column("request_digest", sa.Text),
    # No foreign key: a child is whole by itself, and keeps this id when its parent is deleted.
    sa.Column("parent", sa.Text),
    sqlite_autoincrement=True,
)

# Apart from `models`, so that noting progress does not rewrite a description of thousands of columns.
descriptions = sa.Table(
    "descriptions",
    metadata,
    sa.Column("model_id", sa.Text, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("json", sa.Text, nullable=False),
)

# A model's training table until its fit ends, and its artifact after that, in parts that any database can hold.
files = sa.Table(
    "files",
    metadata,
    sa.Column("model_id", sa.Text, sa.ForeignKey("models.id", ondelete="CASCADE"), primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),
    sa.Column("part", sa.Integer, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

aliases = sa.Table(
    "aliases",
    metadata,
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("model_id", sa.Text, sa.ForeignKey("models.id"), nullable=False, index=True),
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

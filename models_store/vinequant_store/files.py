"""Files, stored in parts. The first column of their table names what each belongs to."""

import sqlalchemy as sa

# The driver and the server copy a part several times, which is quickest while it fits in the cache.
PART_BYTES = 1 << 20


def write_file(connection: sa.Connection, files: sa.Table, owner: str, kind: str, content: bytes) -> None:
    for part, start in enumerate(range(0, len(content), PART_BYTES)):
        values = {files.c[0].name: owner, "kind": kind, "part": part, "content": content[start : start + PART_BYTES]}
        connection.execute(files.insert(), values)


def read_file(connection: sa.Connection, files: sa.Table, owner: str, kind: str) -> bytes:
    """Empty if there is none."""
    query = sa.select(files.c.content).where(files.c[0] == owner, files.c.kind == kind).order_by(files.c.part)
    return b"".join(connection.scalars(query.execution_options(binary=True)))


def delete_file(connection: sa.Connection, files: sa.Table, owner: str, kind: str | None) -> None:
    """Without a kind, all that it has."""
    connection.execute(files.delete().where(files.c[0] == owner, sa.true() if kind is None else files.c.kind == kind))

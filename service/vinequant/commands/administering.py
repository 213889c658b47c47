"""The commands that change what a service has stored: keys and prune."""

import argparse
import sys
from contextlib import suppress
from datetime import UTC, datetime

import sqlalchemy as sa

from vinequant.jobs.queue import Sender
from vinequant.tables.errors import BadInput
from vinequant.tables.series.horizons import length_of
from vinequant_store.database import Database, cause_of
from vinequant_store.errors import Conflict, NotFound
from vinequant_store.keys import Keys
from vinequant_store.repository import Repository
from vinequant_store.upkeep import Upkeep
from vinequant_store.workspaces import Workspace


def _time(seconds: float | None) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}" if seconds else "-"


def _keys(arguments: argparse.Namespace, keys: Keys) -> None:
    if arguments.action == "create":
        print(keys.create(arguments.workspace, arguments.name, arguments.role))
    elif arguments.action == "revoke":
        key = keys.revoke(arguments.key or arguments.name or "", arguments.workspace)
        print(f"The key {key.name!r} of the workspace {key.workspace!r} is revoked.")
    else:
        print("id", "workspace", "name", "role", "created", "revoked", sep="\t")
        for key in keys.all():
            if arguments.workspace in (None, key.workspace):
                print(key.id, key.workspace, key.name, key.role, _time(key.created_at), _time(key.revoked_at), sep="\t")


def _prune(arguments: argparse.Namespace, database: Database) -> None:
    text, count = arguments.older_than.upper(), 0
    try:
        seconds = 0.0 if text in ("P0D", "PT0S") else length_of(text, is_date=True)
    except BadInput:
        raise Conflict(
            f"--older-than is {arguments.older_than!r}, but must be an ISO 8601 duration such as P90D."
        ) from None
    for model in Upkeep(database).unused(seconds, arguments.workspace):
        # It may have been deleted meanwhile, or have been given an alias.
        with suppress(NotFound, Conflict):
            if not arguments.dry_run:
                Repository(Workspace(database, Sender(database).enqueue, model.workspace)).delete(model.id)
            print(model.id, model.workspace, model.status, _time(model.finished_at), model.name or "", sep="\t")
            count += 1
    print(f"{count:,} models {'would be' if arguments.dry_run else 'were'} deleted.", file=sys.stderr)


def run(arguments: argparse.Namespace, database: Database) -> None:
    try:
        _keys(arguments, Keys(database)) if arguments.command == "keys" else _prune(arguments, database)
    except (Conflict, NotFound) as error:
        sys.exit(f"vinequant: error: {error}")
    except sa.exc.DBAPIError as error:
        sys.exit(f"vinequant: error: The database can't be used: {cause_of(error)}.")

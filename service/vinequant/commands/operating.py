"""The commands that run the service: serve, worker, migrate and check. Each imports only what it needs."""

import argparse
import logging
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException

import sqlalchemy as sa
from pydantic import ValidationError

from vinequant.runtime import logs
from vinequant.runtime.processes import (
    begin_starting,
    exit_now,
    host_prefix,
    new_id,
    spawn,
    stop_on_signals,
    supervised,
)
from vinequant.runtime.settings import Settings
from vinequant_store.database import Database, Unavailable, UnusableDatabase
from vinequant_store.keys import Keys
from vinequant_store.workers import Workers

# A database that starts along with the service gets this long.
DATABASE_WAIT_SECONDS = 30
WORKER_STOP_SECONDS = 10
CHECK_SECONDS = 9


def _settings() -> Settings:
    try:
        return Settings()
    except ValidationError as error:
        problems = (
            f"VINEQUANT_{str(item['loc'][0]).upper()}: {item['msg'].removeprefix('Value error, ')}"
            for item in error.errors()
        )
        sys.exit("\n".join(problems))


def _migrate(database: Database) -> None:
    from vinequant.jobs.queue import migrate

    deadline = time.monotonic() + (0 if database.is_sqlite else DATABASE_WAIT_SECONDS)
    while True:
        try:
            return migrate(database)
        except (sa.exc.DBAPIError, UnusableDatabase, OSError) as error:
            cause = " ".join(str(getattr(error, "orig", error)).split())
            # A server that answers with FATAL has been reached, and will say the same later unless it is starting.
            is_away = isinstance(error, Unavailable) and ("FATAL" not in cause or "system is" in cause)
            if not is_away or time.monotonic() > deadline:
                sys.exit(f"The database {database.url.set(query={})} can't be used: {cause}")
            logs.event("waiting for the database", logging.WARNING)
            time.sleep(1)


@contextmanager
def _workers(database: Database, count: int, stopping: threading.Event) -> Iterator[None]:
    def crashed(worker_id: str) -> None:
        """Its task need not wait for the lease to run out."""
        with suppress(*Unavailable):
            Workers(database).retire(worker_id, hands_back=stopping.is_set())

    with supervised(
        count, lambda own_id: spawn("vinequant.jobs.worker", own_id), crashed, stopping, WORKER_STOP_SECONDS
    ):
        yield


def _has_stored_keys(database: Database) -> bool:
    _migrate(database)
    return bool(Keys(database).all())


def _listen(host: str, port: int, settings: Settings, database: Database) -> socket.socket:
    from vinequant.api.access import is_loopback

    if not (is_loopback(host) or settings.has_keys or settings.allow_no_keys or _has_stored_keys(database)):
        sys.exit(
            f"Listening on {host or 'all addresses'} would let anyone who reaches it in. "
            "Create a key with `vinequant keys create`, set VINEQUANT_API_KEYS, "
            "or set VINEQUANT_ALLOW_NO_KEYS=true if something else guards the service."
        )
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        sys.exit(
            f"Can't listen on {host}, port {port}: {error.strerror or error}. Choose another with --host or --port."
        )


def _serve(arguments: argparse.Namespace, settings: Settings, database: Database) -> None:
    listener, stopping = _listen(arguments.host, arguments.port, settings, database), threading.Event()
    _migrate(database)
    stop_on_signals(stopping)
    host, port = listener.getsockname()[:2]
    logs.event("listening", url=f"http://{f'[{host}]' if ':' in host else host}:{port}{settings.root_path}/")
    with listener, _workers(database, int(not arguments.no_worker), stopping):
        if arguments.processes == 1:
            from vinequant.api.server import run_api

            return run_api(settings, listener, stopping)
        with tempfile.TemporaryDirectory(prefix="vinequant-metrics-") as folder:
            os.environ["PROMETHEUS_MULTIPROC_DIR"], descriptor = folder, listener.fileno()
            with supervised(
                arguments.processes,
                lambda _: spawn("vinequant.api.server", str(descriptor), descriptors=[descriptor]),
                lambda _: None,
                stopping,
                settings.drain_seconds + 1,
            ):
                stopping.wait()
    return None


def _work(concurrency: int, settings: Settings, database: Database) -> None:
    _migrate(database)
    if concurrency == 1:
        from vinequant.jobs.worker import Worker

        Worker(settings, new_id()).run()
    stopping = threading.Event()
    stop_on_signals(stopping)
    with _workers(database, concurrency, stopping):
        stopping.wait()


def _api_is_ready(port: int) -> bool:
    for host in ("127.0.0.1", "::1"):
        with suppress(OSError, HTTPException), closing(HTTPConnection(host, port, CHECK_SECONDS)) as connection:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
    return False


def _check(arguments: argparse.Namespace, settings: Settings, database: Database) -> None:
    if not arguments.worker:
        sys.exit(None if _api_is_ready(arguments.port) else f"No ready API answers on port {arguments.port}.")
    try:
        is_alive = Workers(database).has_worker(host_prefix(), settings.lease_seconds)
    except sa.exc.DBAPIError:
        sys.exit("The database can't be reached, or has not been migrated.")
    sys.exit(None if is_alive else "No worker on this host has shown itself within its lease.")


def run(arguments: argparse.Namespace) -> None:
    begin_starting()
    settings = _settings()
    logs.configure(settings.log_level)
    database = Database(settings.database_url)
    # A container's first process is not ended by a signal that it has no handler for.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0 if arguments.command in ("serve", "worker") else 1))
    if arguments.command == "serve":
        _serve(arguments, settings, database)
        exit_now()
    elif arguments.command == "worker":
        _work(arguments.concurrency, settings, database)
    elif arguments.command == "check":
        _check(arguments, settings, database)
    elif arguments.command in ("keys", "prune"):
        from vinequant.commands import administering

        _migrate(database)
        administering.run(arguments, database)
    else:
        _migrate(database)
        logs.event("the database is up to date")

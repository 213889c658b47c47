"""PostgreSQL for tests and benchmarks: a fresh database on a running server, or a whole server of their own."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
import uuid
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import psutil
import psycopg
import sqlalchemy as sa

SERVER = os.environ.get("VINEQUANT_TEST_POSTGRES", "postgresql://postgres@127.0.0.1:5432/postgres")


@cache
def server_is_there():
    try:
        psycopg.connect(SERVER, connect_timeout=3).close()
    except psycopg.Error:
        return False
    return True


@contextmanager
def fresh_database(encoding=None):
    name = f"vinequant_test_{uuid.uuid4().hex[:12]}"
    with psycopg.connect(SERVER, autocommit=True) as connection:
        options = f"ENCODING '{encoding}' LOCALE 'C' TEMPLATE template0" if encoding else ""
        connection.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield sa.make_url(SERVER).set(database=name).render_as_string(hide_password=False)
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


def pg_ctl():
    return shutil.which("pg_ctl") or max(glob.glob("/usr/lib/postgresql/*/bin/pg_ctl"), default=None)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class OwnServer:
    """A server that may be frozen, or crashed and started again."""

    def __enter__(self):
        # PostgreSQL refuses to run as root.
        self._user = "postgres" if os.geteuid() == 0 else None
        self._folder, self._port = tempfile.mkdtemp(prefix="vinequant-postgres-"), free_port()
        if self._user:
            shutil.chown(self._folder, self._user)
        self.url = f"postgres://postgres@127.0.0.1:{self._port}/postgres"
        self._control("initdb", "-o", "-A trust -U postgres -E UTF8 --no-sync")
        self.start()
        return self

    def __exit__(self, *_):
        self._control("stop", "-m", "immediate", check=False)
        shutil.rmtree(self._folder)

    def _control(self, *arguments, check=True):
        command = [pg_ctl(), "-D", f"{self._folder}/data", *arguments]
        subprocess.run(command, user=self._user, cwd=self._folder, check=check, stdout=subprocess.DEVNULL)

    def start(self):
        options = f"-p {self._port} -k {self._folder} -c listen_addresses=127.0.0.1 -c fsync=off"
        self._control("start", "-w", "-l", f"{self._folder}/log", "-o", options)

    @property
    def pid(self):
        return int(Path(self._folder, "data", "postmaster.pid").read_text().split()[0])

    def crash(self):
        self._control("stop", "-m", "immediate")

    @contextmanager
    def silent(self):
        """Frozen: its connections stay open, new ones are accepted, and nothing is answered."""
        parent = psutil.Process(self.pid)
        parent.suspend()
        family = [parent, *parent.children()]
        try:
            _tell_each(family, psutil.Process.suspend)
            yield
        finally:
            _tell_each(family, psutil.Process.resume)


def _tell_each(processes, action):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            action(process)

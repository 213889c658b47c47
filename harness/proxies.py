"""PgBouncer and nginx as processes, each with a folder and a port of its own."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa

from harness.databases import free_port
from harness.processes import wait_for


def program(name):
    return shutil.which(name) or shutil.which(name, path="/usr/sbin")


@contextmanager
def _listening(port, files, *command):
    """`{folder}` in a file or an argument stands for the folder. Neither program should run as root."""

    def is_up():
        if process.poll() is not None:
            raise RuntimeError(Path(folder, "log").read_text())
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        for name, text in files.items():
            Path(folder, name).write_text(text.replace("{folder}", folder))
        if user:
            shutil.chown(folder, user)
        arguments = [argument.replace("{folder}", folder) for argument in command]
        process = subprocess.Popen(arguments, user=user, cwd=folder, stdout=log, stderr=log)
        try:
            wait_for(is_up)
            yield
        finally:
            process.kill()
            process.wait()


@contextmanager
def pgbouncer(database):
    """The URL of this database through a pooler in transaction mode, which lends its sessions in turn."""
    url, port = sa.make_url(database), free_port()
    password = f"password={url.password}" if url.password else ""
    settings = f"""
[databases]
{url.database} = host={url.host} port={url.port or 5432} user={url.username} {password}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 4
server_round_robin = 1
"""
    with _listening(port, {"pgbouncer.ini": settings}, program("pgbouncer"), "pgbouncer.ini"):
        yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)


@contextmanager
def nginx(location, upstream, replicas=()):
    """The URL of a proxy. An `upstream` that ends in a slash gets the path without `location`.

    The upstream `http://replicas` shares requests among these ports, and tries the next where one has stopped.
    """
    port, servers = free_port(), "".join(f"server 127.0.0.1:{own} max_fails=0;" for own in replicas)
    group = f"upstream replicas {{ {servers} }} proxy_next_upstream error non_idempotent;" if replicas else ""
    folders = "".join(f"{kind}_temp_path {{folder}};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    settings = f"""
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off; {folders} {group}
    server {{
        listen 127.0.0.1:{port};
        location {location} {{ proxy_pass {upstream}; proxy_set_header Host $http_host; }}
    }}
}}
"""
    command = (program("nginx"), "-p", "{folder}", "-c", "nginx.conf", "-e", "{folder}/errors")
    with _listening(port, {"nginx.conf": settings}, *command):
        yield f"http://127.0.0.1:{port}"

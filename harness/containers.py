"""Docker or Podman, with the real base images where they can be pulled, and stand-ins for them otherwise.

A stand-in is Debian's smallest system with its own Python or PostgreSQL. Making one needs root and debootstrap.
"""

import json
import os
import re
import shutil
import ssl
import subprocess
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

from harness.processes import wait_for
from harness.tables import ROOT

# Podman keeps the tests' images here, so that no stand-in gets among the user's own.
FOLDER = ROOT / "build" / "containers"
(PYTHON,) = set(re.findall(r"^FROM (\S+)", (ROOT / "Dockerfile").read_text(), re.M))
(POSTGRES,) = re.findall(r"image: (\S+)", (ROOT / "docker-compose.yml").read_text())
LIMITS = ("nofile=20000:20000", "nproc=4096:4096")
# These also suit a machine without systemd, with mixed cgroups or with a low limit of open files.
PODMAN_SETTINGS = {
    "CONTAINERS_CONF": f"""
[containers]
default_ulimits = {json.dumps(LIMITS)}
[engine]
runtime = "runc"
cgroup_manager = "cgroupfs"
[network]
network_backend = "netavark"
network_config_dir = "{FOLDER}/networks"
""",
    "CONTAINERS_STORAGE_CONF": f"""
[storage]
driver = "overlay"
graphroot = "{FOLDER}/storage"
runroot = "{tempfile.gettempdir()}/vinequant-containers"
""",
}
START_POSTGRES = """#!/bin/sh
set -e
PATH=$(echo /usr/lib/postgresql/*/bin):$PATH PGDATA=/var/lib/postgresql/data
export PATH PGDATA
as_postgres="setpriv --reuid postgres --regid postgres --init-groups"
install -d -o postgres -m 700 $PGDATA /run/postgresql
if [ ! -s $PGDATA/PG_VERSION ]; then
    echo "$POSTGRES_PASSWORD" > /tmp/password
    $as_postgres initdb -E UTF8 -U "$POSTGRES_USER" --pwfile /tmp/password
    echo "host all all all scram-sha-256" >> $PGDATA/pg_hba.conf
    echo "CREATE DATABASE $POSTGRES_USER" | $as_postgres postgres --single postgres
fi
exec $as_postgres postgres -c 'listen_addresses=*'
"""


def succeeds(*command, **settings):
    return bool(shutil.which(command[0])) and not subprocess.run(command, capture_output=True, **settings).returncode


class Engine:
    """Calling it runs one of its commands, and gives the output. `stand_ins` names the base images that aren't real."""

    def __init__(self):
        self.environment, self.stand_ins = dict(os.environ), []
        if succeeds("docker", "info") and all(succeeds("docker", "pull", name) for name in (PYTHON, POSTGRES)):
            self.command = ["docker"]
            return
        if not shutil.which("podman"):
            raise RuntimeError(
                "This needs Docker and its registry, or Podman. docs/reference/operations.md lists the packages."
            )
        self.command = ["podman"]
        FOLDER.mkdir(parents=True, exist_ok=True)
        for name, text in PODMAN_SETTINGS.items():
            (FOLDER / name).write_text(text)
            self.environment[name] = str(FOLDER / name)
        for name, make in ((PYTHON, _python), (POSTGRES, _postgres)):
            if not self.works("pull", full := f"docker.io/library/{name}"):
                self.stand_ins.append(name)
                if not self.works("image", "exists", full):
                    self._import(full, make)

    def __call__(self, *arguments, given=None, command=None):
        done = subprocess.run(
            [*(command or self.command), *arguments], env=self.environment, input=given, capture_output=True, text=True
        )
        assert not done.returncode, f"{arguments}: {done.stdout[-3000:]} {done.stderr[-3000:]}"
        return done.stdout.strip()

    @property
    def is_podman(self):
        return self.command[0] == "podman"

    def works(self, *arguments):
        return succeeds(*self.command, *arguments, env=self.environment)

    def _import(self, name, make):
        with tempfile.TemporaryDirectory(dir=FOLDER) as folder:
            changes = make(root := Path(folder, "root"), suite=name.rsplit("-", 1)[1])
            subprocess.run(["tar", "-C", root, "--exclude=*.deb", "-cf", f"{root}.tar", "."], check=True)
            self("import", *(f"--change={change}" for change in changes), f"{root}.tar", name)

    def build(self, folder, tag):
        # In Podman's own format an image has no health check.
        own = ("--format=docker", "--pull=never", "--network=host", *(f"--ulimit={limit}" for limit in LIMITS))
        self("build", *(own if self.is_podman else ()), "--tag", tag, str(folder))

    def logs(self, container):
        done = subprocess.run([*self.command, "logs", container], env=self.environment, capture_output=True, text=True)
        return done.stdout + done.stderr

    def state(self, container):
        return json.loads(self("inspect", container))[0]["State"]

    def is_healthy(self, container):
        if self.is_podman:
            return self.works("healthcheck", "run", container)
        return self.state(container)["Health"]["Status"] == "healthy"

    @contextmanager
    def composing(self, project, **variables):
        """Gives a function that runs Compose. Under Podman, its bridges and firewall rules are its own."""
        program = ["docker", "compose"] if succeeds("docker", "compose", "version") else ["docker-compose"]
        program += ["--project-name", project, "--file", str(ROOT / "docker-compose.yml")]
        before = self.command, self.environment
        self.environment = self.environment | variables
        try:
            with self._service() if self.is_podman else tempfile.TemporaryDirectory():
                try:
                    yield lambda *arguments: self(*arguments, command=program)
                finally:
                    self("down", "--volumes", "--timeout=5", command=program)
        finally:
            self.command, self.environment = before

    @contextmanager
    def _service(self):
        """Podman's API, with a timer for the health checks, which it leaves to systemd."""

        def check_health():
            while not has_ended.wait(3):
                for container in self("ps", "--quiet", "--filter=name=database").split():
                    self.is_healthy(container)

        with tempfile.TemporaryDirectory() as folder:
            url, has_ended = f"unix://{folder}/socket", threading.Event()
            script = f"ip link set lo up && exec podman system service --time=0 {url}"
            with subprocess.Popen(["unshare", "--net", "sh", "-c", script], env=self.environment) as service:
                try:
                    wait_for(Path(folder, "socket").exists)
                    self.command, self.environment = ["podman", "--url", url], self.environment | {"DOCKER_HOST": url}
                    threading.Thread(target=check_health, daemon=True).start()
                    yield
                finally:
                    has_ended.set()
                    service.terminate()


def _debian(root, suite, *packages):
    """From the mirror that this machine's apt has, if that is Debian's. It trusts the same certificates."""
    sources = subprocess.check_output(["apt-get", "update", "--print-uris"], text=True)
    mirror = re.findall(r"'(\S+/debian)/dists/", sources)[:1]
    include = "--include=" + ",".join(("ca-certificates", "netbase", *packages))
    subprocess.run(["debootstrap", "--variant=minbase", include, suite, root, *mirror], check=True, capture_output=True)
    if own := ssl.get_default_verify_paths().cafile:
        shutil.copy(own, root / "etc/ssl/host.crt")
    return ["ENV=PATH=/usr/local/bin:/usr/sbin:/usr/bin", *(["ENV=PIP_CERT=/etc/ssl/host.crt"] if own else [])]


def _python(root, suite):
    changes = _debian(root, suite, "python3", "python3-dev", "python3-pip", "python3-venv")
    (root / "usr/local/bin/python").symlink_to("/usr/bin/python3")
    return changes


def _postgres(root, suite):
    changes = _debian(root, suite, "postgresql-" + re.findall(r"\d+", POSTGRES)[0])
    (script := root / "usr/local/bin/start").write_text(START_POSTGRES)
    script.chmod(0o755)
    return [*changes, "CMD=/usr/local/bin/start", "STOPSIGNAL=SIGINT"]

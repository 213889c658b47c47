"""The real `vinequant` command as a process, for tests and benchmarks."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

COMMAND = [str(Path(sys.executable).with_name("vinequant"))]
# The machine may be busy.
PATIENCE = 120


def wait_for(condition, seconds=PATIENCE):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} did not come true within {seconds} seconds")
        time.sleep(0.03)
    return found


def environment(database=None, **settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("VINEQUANT_")}
    settings = {"database_url": database, **settings} if database else settings
    return inherited | {f"VINEQUANT_{name.upper()}": str(value) for name, value in settings.items()}


class Process:
    def __init__(self, *arguments, database=None, command=COMMAND, cwd=None, env=None, **settings):
        self._folder = tempfile.TemporaryDirectory()
        self.folder, self.database = Path(self._folder.name), database
        self._log = self.folder / "log"
        with self._log.open("ab") as log:
            self.process = subprocess.Popen(
                [*command, *arguments],
                env=environment(database, **settings) | (env or {}),
                cwd=cwd or self._folder.name,
                stdout=log,
                stderr=log,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill_all()
        if _[0]:
            print(self.log[-5000:])
        self._folder.cleanup()

    @property
    def log(self):
        return self._log.read_text()

    def events(self, message):
        lines = (json.loads(line) for line in self.log.split("\n")[:-1] if line.startswith("{"))
        return [line for line in lines if line["message"] == message]

    def wait_for_event(self, message):
        def found():
            if self.process.poll() is not None:
                raise RuntimeError(f"The process ended:\n{self.log}")
            return self.events(message)

        return wait_for(found)[-1]

    def family(self, module=""):
        """The living descendants that run this module."""
        found = []
        with suppress(psutil.Error):
            for child in psutil.Process(self.process.pid).children(recursive=True):
                with suppress(psutil.Error):
                    found += [child] if child.status() != "zombie" and module in " ".join(child.cmdline()) else []
        return found

    def freeze(self):
        """A signal only asks. Each thread stops when it next runs, and may take a lock until then."""
        self.process.send_signal(signal.SIGSTOP)
        os.waitid(os.P_PID, self.process.pid, os.WSTOPPED)

    def kill_all(self):
        family = self.family()
        self.process.kill()
        for member in family:
            with suppress(psutil.Error):
                member.kill()
        self.process.wait()

    def terminate(self):
        self.process.terminate()
        return self.process.wait(PATIENCE)


class Server(Process):
    def __init__(self, *arguments, key=None, **settings):
        super().__init__("serve", "--port", "0", *arguments, **settings)
        try:
            self.url = self.wait_for_event("listening")["url"].rstrip("/")
            self.wait_for_event("ready")
        except BaseException:
            self.kill_all()
            raise
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE, trust_env=False)

    def __exit__(self, *details):
        self.http.close()
        super().__exit__(*details)

    def create_key(self, workspace, name="main", role="full"):
        """Its header. The server may take some seconds to know it."""
        flags = ["keys", "create", "--workspace", workspace, "--name", name, "--role", role]
        return {"Authorization": f"Bearer {self.command(*flags).stdout.strip()}"}

    def command(self, *arguments):
        """On the server's database."""
        env = environment(self.database)
        return subprocess.run([*COMMAND, *arguments], env=env, cwd=self.folder, capture_output=True, text=True)

    def submit(self, data, target="y", headers=None, **fields):
        """Bytes go as a file in a form, and anything else as JSON."""
        if isinstance(data, bytes):
            parts = {
                name: value if isinstance(value, str) else json.dumps(value)
                for name, value in {"target": target, **fields}.items()
            }
            return self.http.post("/models", files={"data": data}, data=parts, headers=headers)
        return self.http.post("/models", json={"data": data, "target": target, **fields}, headers=headers)

    def ended(self, model_id):
        return self.http.get(f"/models/{model_id}", headers={"Prefer": f"wait={PATIENCE - 10}"}).json()

    def crash_every_attempt(self, model_id, number):
        """Send this signal to the fitting child in each of three attempts."""

        def is_under_way(attempt):
            model = self.http.get(f"/models/{model_id}").json()
            return model["attempts"] == attempt and model["progress"]["stage"] != "starting"

        for attempt in (1, 2, 3):
            wait_for(lambda attempt=attempt: is_under_way(attempt))
            self.family("jobs.child")[0].send_signal(number)

    def fit(self, data, target="y", **fields):
        response = self.submit(data, target, **fields)
        assert response.status_code == 202, response.text
        model = self.ended(response.json()["id"])
        assert model["status"] == "ready", (model["error"], self.log[-2000:])
        return model

    def ask(self, model, route, data, **fields):
        response = self.http.post(f"/models/{model['id']}/{route}", json={"data": data, **fields})
        assert response.status_code == 200, response.text
        return response.json()

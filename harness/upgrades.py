"""The release before this one, installed from git, and a rolling upgrade from it under load."""

import itertools
import shutil
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np

from harness.databases import free_port
from harness.processes import COMMAND, PATIENCE, Server
from harness.proxies import nginx
from harness.tables import QUICK, ROOT, linear, split

# The commit of release 1.2.0.
PREVIOUS = "1faf0f2"
ROW = {"data": {"a": 0.5, "b": 0, "c": 0}}
SETTLING_SECONDS = 5


def has_previous_release():
    asked = ["git", "-C", ROOT, "cat-file", "-e", PREVIOUS]
    return bool(shutil.which("git")) and subprocess.run(asked, capture_output=True).returncode == 0


def previous_release(folder):
    """Its command. It runs on the packages that it pinned."""
    source = subprocess.check_output(["git", "-C", ROOT, "archive", PREVIOUS])
    subprocess.run(["tar", "-x", "-C", folder], input=source, check=True)
    subprocess.run(["make", "-s", "-C", folder, ".venv/for-run", f"PYTHON={sys.executable}"], check=True)
    return [str(Path(folder, ".venv", "bin", "vinequant"))]


class _Load:
    """Callers that never send a request twice."""

    def __init__(self, url):
        self.http, self.stopping = httpx.Client(base_url=url, timeout=PATIENCE, trust_env=False), threading.Event()
        self.counts, self.fits = Counter({"failed predictions": 0, "refused fits": 0}), []

    def keep_predicting(self, expected):
        while not self.stopping.wait(0.01):
            response = self.http.post("/models/live/quantiles", json=ROW)
            is_right = response.is_success and np.allclose(response.json()["quantiles"], expected, rtol=1e-6)
            self.counts.update({"predictions": 1, "failed predictions": not is_right})

    def keep_fitting(self):
        for seed in itertools.count():
            if self.stopping.wait(0.5):
                return
            body = {"data": split(**linear(seed=seed)), "target": "y", "options": QUICK}
            response = self.http.post("/models", json=body, headers={"Idempotency-Key": uuid.uuid4().hex})
            self.fits += [response.json()["id"]] if response.is_success else []
            self.counts["refused fits"] += not response.is_success


def rolling_upgrade(database, previous):
    """Counts of what happened while two replicas behind nginx, each with a worker, were replaced in turn."""
    ports = [free_port(), free_port()]
    with ExitStack() as stack:

        def start(port, command):
            settings = {"database": database, "fit_threads": 1, "lease_seconds": 6}
            return stack.enter_context(Server("--port", str(port), command=command, **settings))

        replicas = [start(port, previous) for port in ports]
        model = replicas[0].fit(split(**linear()), options={"effort": "quick"})
        replicas[0].http.put("/aliases/live", json={"model_id": model["id"]}).raise_for_status()
        expected = [replica.ask(model, "quantiles", ROW["data"])["quantiles"] for replica in replicas]
        load = _Load(stack.enter_context(nginx("/", "http://replicas", ports)))
        with load.http, ThreadPoolExecutor(3) as pool:
            running = [pool.submit(load.keep_fitting), *(pool.submit(load.keep_predicting, own) for own in expected)]
            try:
                for at, port in enumerate(ports):
                    time.sleep(SETTLING_SECONDS)
                    replicas[at].terminate()
                    replicas[at] = start(port, COMMAND)
                time.sleep(SETTLING_SECONDS)
            finally:
                load.stopping.set()
            for loop in running:
                loop.result()
        server = replicas[0]
        ready = [own for own in load.fits if server.ended(own)["status"] == "ready"]
        answering = sum(server.http.post(f"/models/{own}/quantiles", json=ROW).is_success for own in ready)
        stored = server.http.get("/models", params={"limit": 1000}).json()["items"]
    fits = {"fits accepted": len(load.fits), "lost fits": len(load.fits) - answering}
    return {**load.counts, **fits, "doubled fits": len(stored) - 1 - len(load.fits)}

"""Callers that use any of several replicas in every way, and note what they were promised."""

import itertools
import random
import threading
import time
import uuid
from collections import Counter

import httpx
import numpy as np

from harness.histories import shops
from harness.processes import PATIENCE
from harness.tables import QUICK, linear, split

ROW = {"a": 0, "b": 0, "c": 0}
# The question that each kind of model must answer. The first two kinds have an alias of their name.
QUESTIONS = {
    "plain": ("quantiles", {"data": ROW}),
    "series": ("forecast", {"steps": 1}),
    "joint": ("samples", {"data": ROW}),
    "boosted": ("quantiles", {"data": ROW}),
}
VALIDATED = {"effort": "quick", "folds": 2}
ALIASES = list(QUESTIONS)[:2]
# Enough that no worker is idle when it is killed.
WAITING_FITS = 4
SHOPS = 4
# So many rows at so many levels make a job of three parts.
JOB_ROWS, JOB_LEVELS = 25_000, np.linspace(0.01, 0.99, 99).tolist()


def training_of(kind: str, seed: int) -> dict[str, object]:
    table, generator = linear(300, seed), np.random.default_rng(seed)
    if kind == "series":
        history = shops(generator, SHOPS).astype({"date": str}).to_dict("records")
        return {"data": history, "target": "y", "series": ["shop"], "horizon": 4, "options": VALIDATED}
    if kind == "joint":
        return {
            "data": split(**table, z=table["y"] + generator.normal(size=300)),
            "target": ["y", "z"],
            "options": VALIDATED,
        }
    options = {"effort": "quick"} if kind == "boosted" else QUICK
    return {"data": split(**table), "target": "y", "options": options, "keep_table": True}


class Callers:
    def __init__(self, urls: list[str]) -> None:
        self.stopping = threading.Event()
        self.fits: list[str] = []
        self.kinds: dict[str, str] = {alias: alias for alias in ALIASES}
        self.parents: dict[str, str] = {}
        self.deleted: set[str] = set()
        self.jobs: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        self._urls, self._http = urls, httpx.Client(timeout=30, trust_env=False)

    def send(self, method: str, path: str, *expected: int, prefer: str = "", **request: object) -> httpx.Response:
        """As a careful caller does: again with the same key, until there is an answer."""
        headers, deadline = {"Idempotency-Key": uuid.uuid4().hex, "Prefer": prefer}, time.monotonic() + PATIENCE
        while time.monotonic() < deadline:
            try:
                response = self._http.request(method, random.choice(self._urls) + path, headers=headers, **request)
            except httpx.TransportError:
                pass
            else:
                if response.status_code != 503:
                    if expected and response.status_code not in expected:
                        self.counts["unexpected answers"] += 1
                        print(f"{method} {path}: {response.text[:300]}", flush=True)
                    return response
            self.counts["requests sent again"] += 1
            time.sleep(0.1)
        raise TimeoutError(f"No answer to {method} {path} for {PATIENCE} seconds")

    def submit(self, kind: str, seed: int) -> str:
        model_id = self.send("POST", "/models", 201, 202, json=training_of(kind, seed)).json()["id"]
        self.fits.append(model_id)
        self.kinds[model_id] = kind
        return model_id

    def waiting(self, status: str) -> int:
        return len(self.send("GET", "/models", 200, params={"status": status}).json()["items"])

    def begin(self, alias: str) -> str:
        """The first model of the alias."""
        model_id = self.submit(alias, 0)
        while self.send("PUT", f"/aliases/{alias}", 200, 409, json={"model_id": model_id}).status_code != 200:
            time.sleep(0.2)
        return model_id

    def keep_fitting(self) -> None:
        jobs = zip(itertools.cycle(QUESTIONS), itertools.count())
        while not self.stopping.wait(0.3):
            for _ in range(WAITING_FITS - self.waiting("queued")):
                self.submit(*next(jobs))

    def keep_refitting(self) -> None:
        """Each refit adds rows to the table that its parent has kept."""
        parent = self.send("GET", f"/models/{self.submit('plain', 0)}", 200).json()
        while not self.stopping.wait(3):
            child = self.send(
                "POST", f"/models/{parent['id']}/refit", 201, 202, json={"data": split(**linear(20, len(self.fits)))}
            ).json()
            self.fits.append(child["id"])
            self.kinds[child["id"]] = "plain"
            self.counts["refits accepted"] += 1
            self.counts["kept rows lost or doubled"] += child["rows"] != parent["rows"] + 20
            parent = child

    def keep_running_jobs(self, model_id: str) -> None:
        rows = {name: own for name, own in linear(JOB_ROWS, 1).items() if name != "y"}
        body = {"data": split(**rows, row=np.arange(JOB_ROWS)), "levels": JOB_LEVELS, "keep": ["row"]}
        path, expected = f"/models/{model_id}/quantiles", None
        while not self.stopping.is_set():
            job = self.send("POST", path, 202, prefer="respond-async", json=body).json()
            while job["status"] in ("queued", "running"):
                job = self.send("GET", f"/jobs/{job['id']}", 200, prefer="wait=10").json()
            self.jobs[job["id"]] = job["status"]
            if job["status"] == "ready":
                expected = expected or self.send("POST", path, 200, json=body).json()
                self.counts["wrong results of jobs"] += self.send("GET", f"/jobs/{job['id']}/result").json() != expected
            else:
                self.counts["wrong results of jobs"] += "given up after" not in job["error"]

    def _next_batch(self, alias: str) -> tuple[str, object]:
        """A model, and its true values. Those of series are for the week that it forecasts first."""
        if alias == "plain":
            return alias, split(**linear(20, random.getrandbits(32)))
        answer = self.ask(alias).json()
        return answer["model_id"], split(**answer["keys"], y=np.random.default_rng().normal(100, 5, SHOPS))

    def keep_recalibrating(self, alias: str) -> None:
        """Two of these race for the alias. Each deletes its own child before the last, as a daily loop would."""
        last = None
        while not self.stopping.wait(random.uniform(0, 1.2)):
            parent, batch = self._next_batch(alias)
            expected = (201, 409) if parent == alias else (201, 409, 404)
            response = self.send(
                "POST", f"/models/{parent}/recalibrate", *expected, json={"data": batch, "alias": alias}
            )
            self.counts["recalibrations that lost the race"] += response.status_code in (404, 409)
            if response.status_code == 201:
                child = response.json()
                self.parents[child["id"]], self.kinds[child["id"]] = child["parent"], alias
                if last and random.random() < 0.5:
                    self.send("DELETE", f"/models/{last}", 204, 404)
                    self.deleted.add(last)
                last = child["id"]

    def keep_predicting(self) -> None:
        while not self.stopping.wait(0.1):
            self.counts["predictions"] += 1
            self.counts["alias dangled"] += not self.ask(random.choice(ALIASES)).is_success

    def ask(self, reference: str) -> httpx.Response:
        route, body = QUESTIONS[self.kinds[reference]]
        return self.send("POST", f"/models/{reference}/{route}", json=body)

"""Callers that fit, recalibrate and predict through any of several replicas, and note what they were promised."""

import itertools
import json
import random
import threading
import time
import uuid
from collections import Counter

import httpx

from harness.processes import PATIENCE
from harness.tables import QUICK, csv, linear, split

ALIAS, ROW = "live", {"a": 0, "b": 0, "c": 0}
# Enough that no worker is idle when it is killed.
WAITING_FITS = 4


class Callers:
    def __init__(self, urls: list[str]) -> None:
        self.stopping = threading.Event()
        self.fits: list[str] = []
        self.parents: dict[str, str] = {}
        self.deleted: set[str] = set()
        self.counts: Counter[str] = Counter()
        self._urls, self._http = urls, httpx.Client(timeout=30, trust_env=False)

    def send(self, method: str, path: str, *expected: int, **request: object) -> httpx.Response:
        """As a careful caller does: again with the same key, until there is an answer."""
        headers, deadline = {"Idempotency-Key": uuid.uuid4().hex}, time.monotonic() + PATIENCE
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

    def submit(self, seed: int) -> None:
        fields = {"target": "y", "options": json.dumps(QUICK if seed % 4 else {"boost": False})}
        response = self.send("POST", "/models", 201, 202, files={"data": csv(**linear(300, seed))}, data=fields)
        if response.is_success:
            self.fits.append(response.json()["id"])

    def waiting(self, status: str) -> int:
        return len(self.send("GET", "/models", 200, params={"status": status}).json()["items"])

    def begin(self) -> str:
        """The first model of the alias."""
        root = self.send("POST", "/models", 202, json={"data": split(**linear()), "target": "y", "options": QUICK})
        self.fits.append(model_id := root.json()["id"])
        while self.send("PUT", f"/aliases/{ALIAS}", 200, 409, json={"model_id": model_id}).status_code != 200:
            time.sleep(0.2)
        return model_id

    def keep_fitting(self) -> None:
        seeds = itertools.count()
        while not self.stopping.wait(0.3):
            for _ in range(WAITING_FITS - self.waiting("queued")):
                self.submit(next(seeds))

    def keep_recalibrating(self) -> None:
        """Two of these race for the alias. Each deletes its own child before the last, as a daily loop would."""
        last = None
        while not self.stopping.wait(random.uniform(0, 0.6)):
            body = {"data": split(**linear(20, random.getrandbits(32))), "alias": ALIAS}
            response = self.send("POST", f"/models/{ALIAS}/recalibrate", 201, 409, json=body)
            self.counts["recalibrations that lost the race"] += response.status_code == 409
            if response.status_code == 201:
                child = response.json()
                self.parents[child["id"]] = child["parent"]
                if last and random.random() < 0.5:
                    self.send("DELETE", f"/models/{last}", 204, 404)
                    self.deleted.add(last)
                last = child["id"]

    def keep_predicting(self) -> None:
        while not self.stopping.wait(0.1):
            self.counts["predictions"] += 1
            self.counts["alias dangled"] += not self.answers(ALIAS)

    def answers(self, reference: str) -> bool:
        return self.send("POST", f"/models/{reference}/quantiles", json={"data": ROW}).status_code == 200

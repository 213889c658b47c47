"""200 fits on three workers and PostgreSQL, while workers and their children are killed at random."""

import random
import sys
import time
from collections import Counter
from contextlib import ExitStack, suppress

import psutil
import sqlalchemy as sa

from benchmarks.reporting import print_table
from harness.databases import fresh_database
from harness.processes import Process, Server
from harness.tables import csv, linear
from models_store.database import Database

FITS, WORKERS, KILL_SECONDS = 200, 3, (2, 6)


def run(url: str, stack: ExitStack) -> dict[str, int]:
    def worker() -> Process:
        return stack.enter_context(Process("worker", database=url, lease_seconds=4, fit_threads=1))

    chance, kills = random.Random(0), Counter()
    api = stack.enter_context(Server("--no-worker", database=url))
    ids = [api.submit(csv(**linear(3000, seed)), options={"boost": False}).json()["id"] for seed in range(FITS)]
    workers = [worker() for _ in range(WORKERS)]
    while any(api.http.get("/models", params={"status": status}).json()["items"] for status in ("queued", "running")):
        time.sleep(chance.uniform(*KILL_SECONDS))
        at, victim = chance.randrange(WORKERS), chance.choice(["worker", "child"])
        kills[victim] += 1
        if victim == "worker":
            workers[at].process.kill()
            workers[at] = worker()
        for child in workers[at].family("jobs.child") if victim == "child" else ():
            with suppress(psutil.Error):
                child.kill()
    models = [api.http.get(f"/models/{model_id}").json() for model_id in ids]
    ready = [model for model in models if model["status"] == "ready"]
    answering = sum(len(api.ask(model, "quantiles", {"a": 0, "b": 0, "c": 0})["quantiles"]) for model in ready)
    # The store counts every result that it accepts, in the transaction that writes it.
    with Database(url).engine.connect() as connection:
        written = connection.scalar(sa.text("SELECT sum(fits) FROM fit_times WHERE status = 'ready'"))
    return {
        "fits": FITS,
        "workers killed": kills["worker"],
        "children killed": kills["child"],
        "fits begun again": sum(model["attempts"] > 1 for model in models),
        "lost": FITS - answering,
        "doubled": int(written) - len(ready),
    }


if __name__ == "__main__":
    with fresh_database() as database, ExitStack() as processes:
        outcome = run(database, processes)
    print_table(list(outcome), [list(outcome.values())])
    sys.exit(outcome["lost"] + outcome["doubled"] > 0)

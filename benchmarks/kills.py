"""Random kills of API processes, workers and their children, with outages of PostgreSQL, under load.

Only a process that has finished starting is killed, so the time goes into starting the next.
"""

import compileall
import random
import time
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import date
from functools import partial

import psutil
import psycopg

from benchmarks.callers import ALIASES, Callers
from benchmarks.reporting import print_table
from harness.databases import OwnServer, free_port
from harness.processes import Process, wait_for
from harness.tables import ROOT
from vinequant.jobs.child import NICENESS

APIS, WORKERS, LEASE_SECONDS = 2, 3, 4
KINDS = ("API processes", "workers", "children")
FAULTS = ("lost", "doubled", "alias dangled", "unexpected answers", "tables left behind", "processes that died unasked")


class Cluster(ExitStack):
    def __init__(self, database: str) -> None:
        super().__init__()
        self._database, self.ports = database, [free_port() for _ in range(APIS)]
        self._commands = [("serve", "--no-worker", "--port", str(port)) for port in self.ports] + [
            ("worker",)
        ] * WORKERS
        self._processes = [self._start(command) for command in self._commands]
        self.callback(lambda: [process.__exit__(None) for process in self._processes])
        self.deaths = 0

    def _start(self, command: tuple[str, ...]) -> Process:
        return Process(*command, database=self._database, lease_seconds=LEASE_SECONDS, fit_threads=1)

    def _replace(self, at: int) -> None:
        self._processes[at].__exit__(None)
        self._processes[at] = self._start(self._commands[at])

    def _victim(self, kind: str, at: int) -> psutil.Process | None:
        process = self._processes[at]
        if process.process.poll() is not None:
            self.deaths += 1
            print(process.log[-2000:], flush=True)
            self._replace(at)
            return None
        if kind == "API processes":
            # With one replica always up, the load goes on and the kill meets requests.
            are_up = all('"message":"ready"' in api.log for api in self._processes[:APIS])
            return psutil.Process(process.process.pid) if are_up else None
        # A child lowers its priority once it is ready to fit.
        children = [child for child in process.family("jobs.child") if child.nice() >= NICENESS]
        if not children or '"message":"worker started"' not in process.log:
            return None
        return children[0] if kind == "children" else psutil.Process(process.process.pid)

    def kill(self, kind: str) -> bool:
        """False if none of that kind is up."""
        places = list(range(APIS) if kind == "API processes" else range(APIS, APIS + WORKERS))
        for at in random.sample(places, len(places)):
            with suppress(psutil.Error):
                if victim := self._victim(kind, at):
                    time.sleep(random.uniform(0, 0.3))
                    victim.kill()
                    if kind != "children":
                        self._replace(at)
                    return True
        return False

    def kill_any(self, kinds: list[str]) -> str | None:
        """Of the first of these kinds that has a process up."""
        if (killed := next((kind for kind in dict.fromkeys(kinds) if self.kill(kind)), None)) is None:
            time.sleep(0.1)
        return killed


def interrupt(postgres: OwnServer, kind: str) -> None:
    if kind == "silences":
        with postgres.silent():
            time.sleep(random.uniform(2, 12))
    else:
        postgres.crash()
        time.sleep(random.uniform(0, 5))
        postgres.start()


def wreak(cluster: Cluster, postgres: OwnServer, pool: ThreadPoolExecutor, kills: int, outages: int) -> Counter[str]:
    counts: Counter[str] = Counter()
    moments = {kills * (2 * at + 1) // (2 * outages): ("restarts", "silences")[at % 2] for at in range(outages)}
    outage: Future[None] = pool.submit(lambda: None)
    due: list[str] = []
    for number in range(kills):
        if number in moments:
            outage.result()
            outage = pool.submit(interrupt, postgres, moments[number])
            counts[f"{moments[number]} of PostgreSQL"] += 1
        # A kill whose kind has no process up may be overtaken, so that the cores are never idle.
        due.extend(random.choices(KINDS, k=3 - len(due)))
        due.remove(kind := wait_for(lambda: cluster.kill_any(due)))
        counts[f"{kind} killed"] += 1
        if number % 100 == 99:
            print(f"{number + 1} kills", flush=True)
    outage.result()
    return counts


def audit(url: str, callers: Callers, roots: dict[str, str]) -> dict[str, int]:
    with psycopg.connect(url) as connection:
        rows = connection.execute("SELECT id, status, attempts, error FROM models").fetchall()
        # The store counts every result that it accepts, in the transaction that writes it.
        ((written,),) = connection.execute("SELECT sum(fits) FROM fit_times")
        ((tables,),) = connection.execute("SELECT count(*) FROM files WHERE kind = 'table'")
        aliases = dict(connection.execute("SELECT name, model_id FROM aliases").fetchall())
    accepted = {*callers.fits, *callers.parents} - callers.deleted
    given_up = {model_id for model_id, _, _, error in rows if "given up after" in (error or "")}
    # An alias moves from parent to child and in no other way, so the children form one chain that ends at it.
    children, ends, links = {parent: child for child, parent in callers.parents.items()}, dict(roots), Counter[str]()
    for alias in ALIASES:
        while ends[alias] in children:
            ends[alias], links[alias] = children[ends[alias]], links[alias] + 1
    # Each update brings one more week.
    first, last = (date.fromisoformat(callers.ask(own["series"]).json()["keys"]["date"][0]) for own in (roots, ends))
    weeks = (last - first).days // 7
    unasked = {row[0] for row in rows} - accepted
    ended = {model_id for model_id, status, *_ in rows if status in ("ready", "failed")} & {*callers.fits}
    return {
        "fits accepted": len(callers.fits),
        "fits begun again": sum(attempts > 1 for _, _, attempts, _ in rows),
        "fits that failed, saying that they were killed three times": len(given_up),
        "recalibrations accepted": links["plain"],
        "updates of a forecaster accepted": links["series"],
        "lost": sum(not callers.ask(model_id).is_success for model_id in accepted - given_up)
        + max(links["series"] - weeks, 0),
        "doubled": len(unasked)
        + int(written)
        - len(ended)
        + len(callers.parents)
        - links.total()
        + max(weeks - links["series"], 0),
        "alias dangled": callers.counts["alias dangled"] + (aliases != ends),
        "tables left behind": tables,
    }


def measure(kills: int, outages: int) -> bool:
    started = time.monotonic()
    for package in ("service", "models_store"):
        compileall.compile_dir(ROOT / package, quiet=1)
    with OwnServer() as postgres, Cluster(postgres.url) as cluster, ThreadPoolExecutor(7) as pool:
        callers = Callers([f"http://127.0.0.1:{port}" for port in cluster.ports])
        roots = {alias: callers.begin(alias) for alias in ALIASES}
        loops = [
            callers.keep_fitting,
            callers.keep_predicting,
            *(partial(callers.keep_recalibrating, alias) for alias in ALIASES * 2),
        ]
        running = [pool.submit(loop) for loop in loops]
        try:
            counts = wreak(cluster, postgres, pool, kills, outages)
        finally:
            callers.stopping.set()
        for loop in running:
            loop.result()
        # A fit that never ends is counted as lost.
        with suppress(TimeoutError):
            wait_for(lambda: not (callers.waiting("queued") or callers.waiting("running") or callers.waiting("queued")))
        found = {**dict(sorted(counts.items())), **callers.counts, **audit(postgres.url, callers, roots)}
        found["processes that died unasked"] = cluster.deaths
    faults = {name: found.pop(name, 0) for name in FAULTS}
    print_table(["under kills", "count"], {**found, **faults, "seconds": round(time.monotonic() - started)}.items())
    return not any(faults.values())

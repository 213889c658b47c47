"""Random kills of API processes, workers and their children, with outages of PostgreSQL, under load.

Only a process that has finished starting is killed, so the time goes into starting the next.
"""

import compileall
import json
import random
import time
from collections import Counter, defaultdict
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
from harness.receivers import Receiver
from harness.tables import ROOT
from vinequant.jobs.child import NICENESS

APIS, WORKERS, LEASE_SECONDS = 2, 3, 4
KINDS = ("API processes", "workers", "children")
FAULTS = (
    *("lost", "doubled", "alias dangled", "unexpected answers", "tables left behind", "processes that died unasked"),
    *("wrong results of jobs", "kept rows lost or doubled", "events missed", "events with two ids"),
)


class Cluster(ExitStack):
    def __init__(self, database: str, receiver: str) -> None:
        super().__init__()
        self._settings = {"lease_seconds": LEASE_SECONDS, "fit_threads": 1, "webhook_hosts": receiver}
        self._database, self.ports = database, [free_port() for _ in range(APIS)]
        self._commands = [("serve", "--no-worker", "--port", str(port)) for port in self.ports] + [
            ("worker",)
        ] * WORKERS
        self._processes = [self._start(command) for command in self._commands]
        self.callback(lambda: [process.__exit__(None) for process in self._processes])
        self.deaths = 0

    def _start(self, command: tuple[str, ...]) -> Process:
        return Process(*command, database=self._database, **self._settings)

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


def audit_events(url: str, callers: Callers, receiver: Receiver, roots: dict[str, str]) -> dict[str, int]:
    """An event may arrive twice, but then under one id."""
    with psycopg.connect(url, autocommit=True) as connection, suppress(TimeoutError):
        statuses = dict(connection.execute("SELECT id, status FROM models").fetchall())
        wait_for(lambda: not connection.execute("SELECT 1 FROM deliveries WHERE status = 'pending'").fetchone())
    due = {(f"model.{statuses.get(own, 'ready')}", own) for own in (*callers.fits, *callers.parents)}
    due |= {(f"job.{status}", own) for own, status in callers.jobs.items()}
    due |= {("alias.moved", own) for own in (*roots.values(), *callers.parents)}
    ids = defaultdict(set)
    for posted in receiver.posted:
        event = json.loads(posted.body)
        ids[event["type"], event["data"].get("model_id" if event["type"] == "alias.moved" else "id")].add(
            posted.headers["webhook-id"]
        )
    return {
        "events delivered": len(ids),
        "events missed": len(due - ids.keys()),
        "events with two ids": sum(len(own) > 1 for own in ids.values()),
    }


def audit(url: str, callers: Callers, roots: dict[str, str]) -> dict[str, int]:
    with psycopg.connect(url) as connection:
        jobs = {own for (own,) in connection.execute("SELECT id FROM jobs")}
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
        "jobs accepted": len(callers.jobs),
        "recalibrations accepted": links["plain"],
        "updates of a forecaster accepted": links["series"],
        "lost": sum(not callers.ask(model_id).is_success for model_id in accepted - given_up)
        + max(links["series"] - weeks, 0),
        "doubled": len(unasked)
        + len(jobs - callers.jobs.keys())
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
    with (
        OwnServer() as postgres,
        Receiver() as receiver,
        Cluster(postgres.url, receiver.host) as cluster,
        ThreadPoolExecutor(9) as pool,
    ):
        callers = Callers([f"http://127.0.0.1:{port}" for port in cluster.ports])
        callers.send("POST", "/webhooks", 201, json={"url": f"http://{receiver.host}/"})
        roots = {alias: callers.begin(alias) for alias in ALIASES}
        loops = [
            callers.keep_fitting,
            callers.keep_predicting,
            callers.keep_refitting,
            partial(callers.keep_running_jobs, roots["plain"]),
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
        found |= audit_events(postgres.url, callers, receiver, roots)
        found["processes that died unasked"] = cluster.deaths
    faults = {name: found.pop(name, 0) for name in FAULTS}
    print_table(["under kills", "count"], {**found, **faults, "seconds": round(time.monotonic() - started)}.items())
    return not any(faults.values())

"""Mixed predictions, fits and bad requests for minutes, while each process's memory and open files are watched."""

import random
import socket
import statistics
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil

from benchmarks.callers import QUESTIONS, training_of
from benchmarks.reporting import print_table
from harness.databases import fresh_database
from harness.processes import Server
from harness.tables import csv, linear, split
from vinequant.queries.catalogue import QUERIES

# What still counts as flat: allocators keep some memory, and a pool has a few connections more or fewer.
MEMORY_GROWTH, MORE_FILES = 1.1, 3
JUNK = (
    b"junk\r\n\r\n",
    b"POST /models HTTP/1.1\r\nContent-Length: 99\r\n\r\n{",
    b"GET / HTTP/1.1\r\nA: " + b"x" * 99_999,
)


def predict(server: Server, chance: random.Random) -> None:
    route, rows = chance.choice(list(QUERIES)), chance.choice([1, 1, 1, 20, 2000])
    table = linear(min(rows, 20) if route == "explain" else rows, chance.getrandbits(32))
    fields = {"upper": 1.0} if route == "probability" else {}
    request = chance.choice(
        [{"json": {"data": split(**table), **fields}}, {"files": {"data": csv(**table)}, "data": fields}]
    )
    accept = chance.choice(["application/json", "text/csv"])
    server.http.post(f"/models/live/{route}", headers={"Accept": accept}, **request).raise_for_status()


def fit(server: Server, chance: random.Random) -> None:
    """A model's whole life, so that the cache's growth isn't taken for a leak."""
    kind = chance.choice(list(QUESTIONS))
    training, (route, question) = training_of(kind, chance.getrandbits(32)), QUESTIONS[kind]
    model = server.http.post("/models", json=training, headers={"Prefer": "wait=100"}).raise_for_status().json()
    batch = [{"shop": "s0", "date": "2023-09-11", "y": 100}] if kind == "series" else training_of(kind, 0)["data"]
    child = server.http.post(f"/models/{model['id']}/recalibrate", json={"data": batch}).raise_for_status().json()
    for made in (model, child):
        server.http.post(f"/models/{made['id']}/{route}", json=question).raise_for_status()
        server.http.get(f"/models/{made['id']}/report").raise_for_status()
        server.http.delete(f"/models/{made['id']}").raise_for_status()
    server.http.get("/metrics").raise_for_status()


def misbehave(server: Server, chance: random.Random) -> None:
    word = f"{chance.getrandbits(64):x}"
    server.http.post(f"/models/{word}/quantiles", json={"data": {}})
    server.http.post("/models/live/quantiles", json={"data": {"a": word}, "levels": chance.choice([[2], [0.5]])})
    server.http.post("/models/live/mean", content=chance.randbytes(200), headers={"Content-Type": "application/json"})
    server.http.request(chance.choice(["GET", "PATCH"]), f"/{word}")
    server.submit(chance.randbytes(2000))
    server.submit(csv(**linear(30)), word)
    with socket.create_connection(("127.0.0.1", httpx.URL(server.url).port)) as connection:
        connection.sendall(chance.choice(JUNK))
    time.sleep(0.05)


def watch(server: Server, seconds: float) -> dict[str, list[tuple[int, int]]]:
    (worker,), (child,) = server.family("jobs.worker"), server.family("jobs.child")
    processes = {"API": psutil.Process(server.process.pid), "worker": worker, "child": child}
    samples, deadline = defaultdict(list), time.monotonic() + seconds
    while time.monotonic() < deadline:
        for name, process in processes.items():
            samples[name].append((process.memory_info().rss, process.num_fds()))
        time.sleep(seconds / 600)
    return samples


def tenth(samples: list[tuple[int, int]], number: int) -> list[float]:
    """The median memory and open files in that tenth of the run, from 0."""
    part = samples[len(samples) * number // 10 : len(samples) * (number + 1) // 10]
    return [statistics.median(column) for column in zip(*part, strict=True)]


def measure(minutes: float) -> bool:
    statuses: list[int] = []
    stopping = threading.Event()

    def repeat(action: Callable[[Server, random.Random], None], seed: int) -> None:
        chance = random.Random(seed)
        while not stopping.is_set():
            action(server, chance)

    with fresh_database() as url, Server(database=url, fit_threads=1) as server, ThreadPoolExecutor(4) as pool:
        live = server.fit(csv(**linear(1000)))
        server.http.put("/aliases/live", json={"model_id": live["id"]}).raise_for_status()
        server.http.event_hooks = {"response": [lambda response: statuses.append(response.status_code)]}
        callers = [pool.submit(repeat, action, seed) for seed, action in enumerate([predict, predict, fit, misbehave])]
        try:
            samples = watch(server, 60 * minutes)
        finally:
            stopping.set()
        for caller in callers:
            caller.result()
        fits, errors = len(server.events("fit ready")), server.log.count('"level":"error"')
    classes = Counter(status // 100 for status in statuses)
    print_table(["fits", "2xx", "4xx", "5xx", "errors logged"], [[fits, classes[2], classes[4], classes[5], errors]])
    ends = {name: (*tenth(found, 1), *tenth(found, 9)) for name, found in samples.items()}
    print_table(
        ["process", "MiB, second tenth of the run", "MiB, last tenth", "open files, second tenth", "last tenth"],
        [[name, early / 2**20, late / 2**20, files, last] for name, (early, files, late, last) in ends.items()],
    )
    is_flat = all(
        late <= MEMORY_GROWTH * early and last <= files + MORE_FILES for early, files, late, last in ends.values()
    )
    return is_flat and not classes[5] and not errors

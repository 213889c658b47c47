"""A prediction job of two million rows on PostgreSQL: its cost, its sharing among workers, and its effect on others."""

import io
import json
import statistics
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import NamedTuple

import numpy as np
import polars as pl
import psutil

import vinequant
from benchmarks.reporting import duration, print_table
from benchmarks.serving import slowest_percent
from benchmarks.suite import csv_of, frame_of, split_of
from harness.databases import OwnServer
from harness.processes import Process, Server, wait_for
from vinequant.regression.insight.scores import LEVELS

# So many requests end before a job does.
ROWS, ROUNDS, REQUESTS = 2_000_000, 3, 800
PARQUET = "application/vnd.apache.parquet"


class Run(NamedTuple):
    """`working` is from the first part's start to the last one's end, and `whole` from the upload to the download."""

    working: float
    whole: float
    cpu: float
    memory: int


def _family(roots: list[int]) -> list[psutil.Process]:
    return [own for root in map(psutil.Process, roots) for own in (root, *root.children(recursive=True))]


def _cpu_seconds(roots: list[int]) -> float:
    """With those of the descendants that have ended."""
    total = 0.0
    for process in _family(roots):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def _largest(roots: list[int], done: threading.Event) -> int:
    most = 0
    while not done.wait(0.05):
        with suppress(psutil.Error):
            most = max(most, *(process.memory_info().rss for process in _family(roots)))
    return most


def submit(server: Server, model_id: str, content: bytes) -> str:
    fields, headers = {"levels": json.dumps(LEVELS.tolist())}, {"Prefer": "respond-async"}
    response = server.http.post(f"/models/{model_id}/quantiles", files={"data": content}, data=fields, headers=headers)
    return response.raise_for_status().headers["Location"]


def run(server: Server, model_id: str, content: bytes, roots: list[int]) -> Run:
    with ThreadPoolExecutor(1) as pool:
        memory, cpu, start = (
            pool.submit(_largest, roots, done := threading.Event()),
            _cpu_seconds(roots),
            time.monotonic(),
        )
        try:
            path = submit(server, model_id, content)
            job = server.http.get(path, headers={"Prefer": "wait=110"}).json()
            result = server.http.get(f"{path}/result", headers={"Accept": PARQUET}).raise_for_status().content
            whole, cpu = time.monotonic() - start, _cpu_seconds(roots) - cpu
        finally:
            done.set()
    assert pl.read_parquet(result).shape == (ROWS, len(LEVELS))
    server.http.delete(path)
    first, last = (np.datetime64(job[name].removesuffix("Z")) for name in ("started_at", "finished_at"))
    return Run((last - first) / np.timedelta64(1, "s"), whole, cpu, memory.result())


def package_seconds(model: vinequant.Model, content: bytes) -> float:
    """The CPU time from the same file to the same Parquet."""
    start = time.process_time()
    pl.DataFrame(model.quantiles(content, LEVELS)).write_parquet(io.BytesIO())
    return time.process_time() - start


def latencies(server: Server, model_id: str, content: bytes, row: str) -> tuple[float, float]:
    """While the workers answer jobs, and while they are idle."""
    url = f"{server.url}/models/{model_id}/quantiles"
    idle = [slowest_percent(url, row, REQUESTS) for _ in range(ROUNDS)]
    busy = []
    for _ in range(ROUNDS):
        paths = [submit(server, model_id, content) for _ in range(2)]
        busy.append(slowest_percent(url, row, REQUESTS))
        assert server.http.get(paths[-1]).json()["status"] != "ready", "the jobs ended before the measurement"
        for path in paths:
            server.http.delete(path)
    return statistics.median(busy), statistics.median(idle)


def measure(postgres: OwnServer, server: Server, stack: ExitStack) -> Iterator[tuple[str, ...]]:
    def start_worker() -> int:
        worker = stack.enter_context(Process("worker", database=postgres.url, fit_threads=1))
        wait_for(lambda: any(child.nice() for child in worker.family("jobs.child")))
        return worker.process.pid

    def runs() -> Run:
        return Run(
            *map(statistics.median, zip(*(run(server, model_id, content, roots) for _ in range(ROUNDS)), strict=True))
        )

    roots = [server.process.pid, postgres.pid, start_worker()]
    model_id = server.fit(csv_of("concrete", split_of("concrete", 0, held=200)[0]), "strength")["id"]
    features, generator = frame_of("concrete")[:, :-1], np.random.default_rng(0)
    # Each row is moved a little toward the mean, since copies would compress to nothing.
    rows = features[generator.integers(len(features), size=ROWS)]
    content = (
        (rows * 0.98 + features.mean()[[0] * ROWS] * pl.DataFrame(generator.uniform(0.015, 0.025, rows.shape)))
        .write_csv(float_precision=2)
        .encode()
    )
    model = vinequant.load(server.http.get(f"/models/{model_id}/artifact").content)
    package, one = statistics.median(package_seconds(model, content) for _ in range(ROUNDS)), runs()
    roots.append(start_worker())
    two = runs()
    busy, idle = latencies(server, model_id, content, json.dumps({"data": features[100].to_dicts()}))
    for name, measured, against in (
        ("CPU time of all processes, against the package", one.cpu, package),
        ("time in the workers: two against one", two.working, one.working),
        ("time from upload to download: two workers against one", two.whole, one.whole),
        ("one row's 99th percentile: during the job against idle", busy, idle),
    ):
        yield name, duration(measured), duration(against), f"{measured / against:.2f}"
    yield "memory of the largest process", f"{max(one.memory, two.memory) / 1e9:.2f} GB", "", ""


if __name__ == "__main__":
    warnings.simplefilter("ignore", vinequant.VinequantWarning)
    with OwnServer() as database, Server("--no-worker", database=database.url) as api, ExitStack() as workers:
        print_table(["a job of 2 million rows", "measured", "against", "ratio"], measure(database, api, workers))

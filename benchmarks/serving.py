"""Over HTTP: one row under load, a large batch, and latency while a fit takes every core. Needs `wrk`."""

import http.client
import itertools
import json
import os
import re
import shutil
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from urllib.parse import urlsplit

import numpy as np
import psutil

from benchmarks.peers import catboost
from benchmarks.reporting import duration, in_turns, print_table
from benchmarks.scaling import reviews_of
from benchmarks.suite import arrays_of, csv_of, frame_of, split_of
from harness.databases import free_port
from harness.processes import Process, Server, wait_for
from harness.series import daily
from harness.tables import ROOT, csv
from vinequant.regression.insight.scores import LEVELS

ROUNDS = 3
# The speed of a shared host drifts within seconds, so loads are short, and each is compared with the one beside it.
LOAD_ROUNDS = 21


def requests_a_second(url: str, body: str) -> float:
    with tempfile.NamedTemporaryFile("w", suffix=".lua") as script:
        script.write(
            f'wrk.method = "POST"\nwrk.body = [==[{body}]==]\nwrk.headers["Content-Type"] = "application/json"\n'
        )
        script.flush()
        report = subprocess.check_output(["wrk", "-t1", "-c32", "-d1s", "-s", script.name, url], text=True)
    if "Non-2xx" in report:
        sys.exit(report)
    return float(re.findall(r"Requests/sec:\s*([\d.]+)", report)[0])


def slowest_percent(url: str, body: str, requests: int = 2000) -> float:
    """The 99th percentile of a request every 2 ms."""
    address, times = urlsplit(url), []
    connection = http.client.HTTPConnection(address.netloc)
    for _ in range(requests):
        time.sleep(0.002)
        start = time.perf_counter()
        connection.request("POST", address.path, body.encode(), {"Content-Type": "application/json"})
        response = connection.getresponse()
        if not response.read() or response.status != 200:
            sys.exit(f"A prediction failed with {response.status}.")
        times.append(time.perf_counter() - start)
    return float(np.quantile(times, 0.99))


def is_listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
        return True
    return False


def throughputs(urls: dict[str, str], body: str) -> Iterator[tuple[str, ...]]:
    port, command = free_port(), [sys.executable, "-m", "uvicorn", "benchmarks.bare_app:app"]
    with Process("--port", str(port), "--no-access-log", command=command, cwd=ROOT):
        wait_for(lambda: is_listening(port))
        everything = [f"http://127.0.0.1:{port}/quantiles", *urls.values()]
        bare, *ours = np.transpose([[requests_a_second(url, body) for url in everything] for _ in range(LOAD_ROUNDS)])
    for name, rates in zip(urls, ours, strict=True):
        yield name, f"{np.median(rates):,.0f}", f"{np.median(bare):,.0f}", f"{np.median(rates / bare):.0%}"


def forms(server: Server) -> Iterator[tuple[str, ...]]:
    """Of one row, on a model with a date and a label. The price has gaps in training, and the heat has none."""
    generator, table = np.random.default_rng(0), daily(1000, trend=0.01)
    shop, price = generator.integers(6, size=1000), generator.normal(size=1000)
    table = table.assign(shop=[f"s{at}" for at in shop], price=np.where(price > 1.5, np.nan, price))
    model = server.fit(table.assign(y=table.pop("y") + shop + price).to_csv(index=False).encode())
    row = {"day": "2023-10-05", "heat": 0.3, "shop": "s2", "price": 0.1}
    bodies = {
        "a record": row,
        "the split form": {"columns": list(row), "data": [list(row.values())]},
        "a vector": [list(row.values())],
        "a null that was learnt": {**row, "price": None},
        "a number out of range": {**row, "heat": 9},
        "a null that was not learnt": {**row, "heat": None},
        "a new label": {**row, "shop": "new"},
    }
    for name, data in bodies.items():
        body = json.dumps({"data": data, "levels": [0.05, 0.5, 0.95]})
        yield from throughputs({f"a date and a label: {name}": f"{server.url}/models/{model['id']}/quantiles"}, body)


def texts(server: Server) -> Iterator[tuple[str, ...]]:
    """The row is new to the model, so some of its words are unknown."""
    *known, last = reviews_of(5001).splitlines()
    model, (review, price, _) = server.fit(b"\n".join(known)), last.decode().split(",")
    body = json.dumps({"data": {"review": review, "price": float(price)}, "levels": [0.05, 0.5, 0.95]})
    return throughputs({"a text of 50 words": f"{server.url}/models/{model['id']}/quantiles"}, body)


def batch(server: Server, url: str) -> Iterator[tuple[str, ...]]:
    """CatBoost has one thread in this process."""
    (x, y), train = arrays_of("concrete"), split_of("concrete", 0, held=200)[0]
    rows, peer, address = x[np.arange(10_000) % len(x)], catboost(x[train], y[train], LEVELS, 1), urlsplit(url)
    body = json.dumps({"data": rows.tolist(), "levels": LEVELS.tolist()}).encode()
    connection, process = http.client.HTTPConnection(address.netloc), psutil.Process(server.process.pid)

    def ask() -> None:
        connection.request("POST", address.path, body, {"Content-Type": "application/json"})
        response = connection.getresponse()
        if not response.read() or response.status != 200:
            sys.exit(f"A prediction failed with {response.status}.")

    cores = sorted(os.sched_getaffinity(0))
    for name, allowed in (("one core", cores[:1]), ("all cores", cores)):
        for thread in process.threads():
            os.sched_setaffinity(thread.id, allowed)
        ours, theirs = in_turns([ask, partial(peer, rows)], rounds=15)
        yield name, duration(ours), duration(theirs), f"{ours / theirs:.2f}"


def latencies(server: Server, url: str, body: str) -> Iterator[tuple[str, ...]]:
    x = np.random.default_rng(0).normal(size=(30, 20_000))
    table, idle, busy = (
        csv(**{f"x{at}": column for at, column in enumerate(x)}, y=x[0] * x[1] + x[2:].sum(axis=0)),
        [],
        [],
    )
    for _ in range(ROUNDS):
        idle.append(slowest_percent(url, body))
        path = server.submit(table).headers["Location"]
        wait_for(lambda path=path: server.http.get(path).json()["progress"]["fraction"] > 0)
        busy.append(slowest_percent(url, body))
        server.http.post(f"{path}/cancel").raise_for_status()
        time.sleep(6)
    during, before = statistics.median(busy), statistics.median(idle)
    yield "99th percentile", duration(during), duration(before), f"{during / before:.2f}"


if __name__ == "__main__":
    if not shutil.which("wrk"):
        sys.exit("This benchmark needs the load generator wrk.")
    training = csv_of("concrete", split_of("concrete", 0, held=200)[0])
    query = json.dumps({"data": frame_of("concrete")[100, :-1].to_dicts(), "levels": [0.05, 0.5, 0.95]})
    with Server() as service:
        options = {"vine of 8": {"stop": "none", "boost": False}, "boosted, the default": {}}
        models = {name: service.fit(training, "strength", options=chosen)["id"] for name, chosen in options.items()}
        routes = {name: f"{service.url}/models/{model_id}/quantiles" for name, model_id in models.items()}
        rows = itertools.chain(throughputs(routes, query), forms(service), texts(service))
        print_table(["requests a second", "ours", "parsing alone", "share"], rows)
        header = ["10,000 rows at 13 levels", "ours", "CatBoost in process", "time ratio"]
        print_table(header, batch(service, routes["boosted, the default"]))
        print_table(
            ["one row", "during a fit", "idle", "ratio"], latencies(service, routes["boosted, the default"], query)
        )

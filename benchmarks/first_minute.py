"""What a newcomer waits for, and warm fits and predictions, beside release 1.2.0. Each has a fresh clone."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

from benchmarks.reporting import duration, geometric_mean, print_table
from benchmarks.suite import SUITE, csv_of, frame_of, split_of
from harness.databases import free_port
from harness.processes import Process, Server, wait_for
from harness.tables import ROOT

RELEASES = ("HEAD", "1faf0f2")
ROW = {"distance_km": 12, "stops": 2, "vehicle": "bike", "rain": True}
FIT = f"import vinequant; m = vinequant.fit('examples/deliveries.csv', 'minutes'); m.quantiles({ROW}); m.save('m')"
FORECAST = """
import datetime, math, vinequant
days = [datetime.date(2024, 1, 1) + datetime.timedelta(day) for day in range(400)]
sold = [50 + 8 * (day % 7 == 5) + 3 * math.sin(day * day) for day in range(400)]
vinequant.fit({"day": days, "sold": sold}, "sold", horizon=7).forecast()
"""
# The interpreter's own tidying up, after the answer, is not waited for.
LOAD = f"import os, vinequant; vinequant.load('m').quantiles({ROW}); os._exit(0)"
# It answers each line of its input with the seconds of a fit, of one row, and of 10,000.
WARM = """
import json, sys, time, timeit, warnings, polars, vinequant
warnings.simplefilter("ignore")
for path in map(str.strip, sys.stdin):
    table, start = polars.read_csv(path, infer_schema_length=None), time.perf_counter()
    model = vinequant.fit(path, table.columns[-1], time=False)
    seconds, rows = [time.perf_counter() - start], table.drop(table.columns[-1])
    for own, number in ((rows.row(0, named=True), 100), (rows.sample(10_000, with_replacement=True, seed=0), 1)):
        seconds.append(min(timeit.repeat(lambda: model.quantiles(own), number=number, repeat=9)))
    print(json.dumps(seconds), flush=True)
"""


class Clone:
    """With caches of its own, so that no download and no kernel is at hand."""

    def __init__(self, folder: Path, commit: str) -> None:
        subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
        subprocess.run(["git", "-C", folder, "checkout", "--quiet", commit], check=True)
        inherited = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "NUMBA_CACHE_DIR", "VIRTUAL_ENV")
        self.folder, self.python = folder, folder / ".venv/bin/python"
        self.environment = {name: value for name, value in os.environ.items() if name not in inherited}
        self.environment["XDG_CACHE_HOME"] = str(folder / "cache")

    def seconds(self, *command: object) -> float:
        start = time.perf_counter()
        subprocess.run(command, cwd=self.folder, env=self.environment, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - start

    def install(self) -> float:
        self.seconds(sys.executable, "-m", "venv", ".venv")
        return self.seconds(self.python, "-m", "pip", "install", "--quiet", "-c", "constraints.txt", ".")

    def idle_bytes(self) -> int:
        """Of a service that has fitted nothing. A page that its processes share counts once."""
        with Server(command=[str(self.python.with_name("vinequant"))], env=self.environment) as server:
            family = wait_for(lambda: server.family("jobs.child") and server.family())
            processes = [psutil.Process(server.process.pid), *family]
            wait_for(lambda: sum(process.cpu_percent(0.5) for process in processes) < 10)
            return sum(process.memory_full_info().pss for process in processes)

    def readme_answer(self) -> float:
        port, start, table = free_port(), time.perf_counter(), (ROOT / "examples/deliveries.csv").read_bytes()
        command = ["env", "-i", *(f"{name}={value}" for name, value in self.environment.items()), "make", "run"]
        with (
            Process(f"ARGS=--port {port}", command=command, cwd=self.folder),
            httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=600, headers={"Prefer": "wait=120"}) as http,
        ):
            model = None
            while not model:
                time.sleep(0.1)
                with suppress(httpx.ConnectError):
                    model = http.post("/models", files={"data": table}, data={"target": "minutes"}).json()["id"]
            while not http.post(f"/models/{model}/quantiles", json={"data": ROW}).is_success:
                time.sleep(0.1)
            return time.perf_counter() - start


def warm_ratios(clones: list[Clone], folder: Path) -> list[list[float]]:
    """For each table of the suite. The releases take turns, and the first table is only to warm them."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    children, ratios = [subprocess.Popen([own.python, "-c", WARM], env=own.environment, **pipes) for own in clones], []
    for name in (SUITE[0], *SUITE):
        (folder / "table.csv").write_bytes(csv_of(name, split_of(name, 0)[0]))
        found = []
        for child in children:
            print(folder / "table.csv", file=child.stdin, flush=True)
            found.append(json.loads(child.stdout.readline()))
        ratios.append([ours / theirs for ours, theirs in zip(*found, strict=True)])
    for child in children:
        child.communicate()
    return ratios[1:]


if __name__ == "__main__":
    frame_of(SUITE[0])
    with tempfile.TemporaryDirectory() as root:
        clones = [Clone(Path(root, commit), commit) for commit in RELEASES]
        installs, fits = [own.install() for own in clones], [own.seconds(own.python, "-c", FIT) for own in clones]
        loads = [[own.seconds(own.python, "-c", LOAD) for own in clones] for _ in range(7)]
        waits = {
            "a first fit and answer": fits,
            "the same with `pip install .`": list(map(sum, zip(installs, fits, strict=True))),
            "a first forecast": [own.seconds(own.python, "-c", FORECAST) for own in clones],
            "`make run`, to the README's answer": [
                Clone(Path(root, f"run {own}"), own).readme_answer() for own in RELEASES
            ],
            "a new process, load and first answer": list(map(statistics.median, zip(*loads, strict=True))),
        }
        rows = [(name, *map(duration, both), f"{both[0] / both[1]:.2f}") for name, both in waits.items()]
        print_table(["the wait for", "ours", "release 1.2.0", "ratio"], rows)
        ours, theirs = (own.idle_bytes() for own in clones)
        row = ("all processes", f"{ours / 1e6:.0f} MB", f"{theirs / 1e6:.0f} MB", f"{ours / theirs:.2f}")
        print_table(["memory of an idle `serve`", "ours", "release 1.2.0", "ratio"], [row])
        columns = zip(
            ("a fit", "one row", "10,000 rows"), zip(*warm_ratios(clones, Path(root)), strict=True), strict=True
        )
        rows = [(name, f"{geometric_mean(own):.2f}", f"{statistics.median(own):.2f}") for name, own in columns]
        print_table(["warm, over release 1.2.0's time", "geometric mean", "median"], rows)

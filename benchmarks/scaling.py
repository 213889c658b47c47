"""Ten times the rows, through the real service: the fit's time, each process's peak memory, and the artifact."""

import io
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.reporting import duration, print_table
from harness.processes import Server


def table_of(rows: int) -> bytes:
    """20 features, of which seven matter, with an interaction and a changing spread."""
    generator = np.random.default_rng(0)
    x = generator.normal(size=(rows, 20)) + 0.5 * generator.normal(size=(rows, 1))
    y = (
        x[:, 0] * x[:, 1]
        + np.sin(2 * x[:, 2])
        + x[:, 3:6].sum(axis=1)
        + np.exp(x[:, 6] / 2) * generator.normal(size=rows)
    )
    buffer = io.BytesIO()
    pl.DataFrame(x.round(5)).with_columns(y=y.round(5)).write_csv(buffer)
    return buffer.getvalue()


def reviews_of(rows: int) -> bytes:
    """A price and 50 words, from 100,000 whose frequencies follow Zipf's law and each of which has an effect."""
    generator = np.random.default_rng(0)
    letters, lengths = generator.choice(list("abcdefghiklmnoprstu"), (100_000, 9)), generator.integers(3, 10, 100_000)
    words = np.array(["".join(own[:length]) for own, length in zip(letters, lengths, strict=True)], object)
    drawn, price = (len(words) ** generator.random((rows, 50))).astype(int), generator.normal(size=rows).round(3)
    y = price + generator.normal(0, 0.2, len(words))[drawn].sum(axis=1) + generator.normal(size=rows)
    return (
        pl.DataFrame({"review": [" ".join(own) for own in words[drawn]], "price": price, "y": y}).write_csv().encode()
    )


def peak_bytes(pid: int) -> int:
    """Linux only."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0])


def sizes(
    name: str, fields: dict, counts: tuple[int, ...] = (10_000, 100_000, 1_000_000), table_of: Callable = table_of
) -> Iterator[tuple[str, ...]]:
    before = None
    with Server() as server:
        server.fit(table_of(200), **fields)
        for rows in counts:
            path, peaks = server.submit(table_of(rows), **fields).headers["Location"], {}
            # The child is replaced after a large fit, so its peak is read while it runs.
            while (model := server.http.get(path, headers={"Prefer": "wait=1"}).json())["status"] in (
                "queued",
                "running",
            ):
                peaks |= {pid: peak_bytes(pid) for pid in [server.process.pid, *(one.pid for one in server.family())]}
            took, size = model["summary"]["fit_seconds"], len(server.http.get(f"{path}/artifact").content)
            memory = f"{sum(peaks.values()) / 1e9:.2f} GB" if peaks else ""
            yield (
                name,
                f"{rows:,}",
                duration(took),
                f"{took / before:.1f}x" if before else "",
                memory,
                f"{size / 1e3:.0f} kB",
            )
            before = took


if __name__ == "__main__":
    kinds = {"plain vine": {"options": {"boost": False}}, "defaults": {}, "with time": {"time": "column_19"}}
    header = ["options", "rows", "fit", "growth", "all processes' peaks", "artifact"]
    runs = [sizes(name, fields) for name, fields in kinds.items()]
    print_table(header, itertools.chain(*runs, sizes("a text of 50 words", {}, (20_000, 200_000), reviews_of)))

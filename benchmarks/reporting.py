"""Timing, and the Markdown tables in which benchmarks report."""

import math
import multiprocessing
import os
import re
import statistics
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor

from harness.manual import PAGES

CORES = os.cpu_count() or 1
# Set by `--write`.
WRITES = "VINEQUANT_BENCHMARKS_WRITE"


def seconds(work: Callable[[], object], budget: float = 1.0) -> float:
    """The median time of as many runs as fit in the budget, and of one at least."""
    times: list[float] = []
    while sum(times) < budget:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times)[len(times) // 2]


def in_turns(works: Sequence[Callable[[], object]], rounds: int = 7, budget: float = 0.15) -> list[float]:
    """Each work's median time over the rounds. They take turns, so that a busy spell of the machine slows all alike."""
    for work in works:
        work()
    times = [[seconds(work, budget) for work in works] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def duration(value: float) -> str:
    unit, factor = ("s", 1) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{value * factor:.3g} {unit}"


def geometric_mean(values: Sequence[float]) -> float:
    """Of the values that are not NaN."""
    known = [value for value in values if not math.isnan(value)]
    return statistics.geometric_mean(known) if all(known) else 0.0


def with_averages(rows: dict[str, Sequence[float]], digits: int = 2) -> list[tuple[str, ...]]:
    """Rows of ratios, and below them each column's geometric mean and median. NaN leaves a cell empty."""
    columns = [[value for value in column if not math.isnan(value)] for column in zip(*rows.values(), strict=True)]
    rows = {**rows, "geometric mean": map(geometric_mean, columns), "median": map(statistics.median, columns)}
    return [(name, *("" if math.isnan(own) else f"{own:.{digits}f}" for own in row)) for name, row in rows.items()]


def _shown(cell: object) -> str:
    return f"{cell:{',.0f' if abs(cell) >= 9999.5 else '.4g'}}" if isinstance(cell, float) else str(cell)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print each row as soon as it is measured. With `--write`, it replaces the manual's table of the same header."""
    lines = ["| " + " | ".join(header) + " |", "|" + "---|" * len(header)]
    print("", *lines, sep="\n", flush=True)
    for row in rows:
        lines.append("| " + " | ".join(map(_shown, row)) + " |")
        print(lines[-1], flush=True)
    table = re.compile(rf"^{re.escape(lines[0])}\n(\|.*\n)+", re.MULTILINE)
    if os.environ.get(WRITES):
        if not (pages := [page for page in PAGES if table.search(page.read_text())]):
            print("The manual has no table with this header, so it was not written.", flush=True)
        for page in pages:
            page.write_text(table.sub(lambda _: "\n".join(lines) + "\n", page.read_text()))


def ratio_row(work: str, ours: float, theirs: float) -> tuple[str, ...]:
    ratio = theirs / ours
    return work, duration(ours), duration(theirs), f"{ratio:.0f}x" if ratio >= 10 else f"{ratio:.2g}x"


def on_all_cores(function: Callable, jobs: Sequence[tuple]) -> Iterator:
    """For benchmarks of accuracy, which time nothing."""
    with ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(function, *zip(*jobs, strict=True))

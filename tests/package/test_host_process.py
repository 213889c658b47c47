"""The package shares its process with the caller's threads and memory, and with a caller that forks."""

import gc
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import vinequant
from harness.histories import shops
from harness.tables import DELIVERIES, QUICK, linear

FORKS = """
import multiprocessing, sys
import numpy, vinequant

path, table = sys.argv[1:]
numbers = numpy.random.default_rng(0).normal(size=(100, 3))
model = vinequant.load(path)
calls = {
    "ask": lambda: model.quantiles(table),
    "fit": lambda: vinequant.fit(table, "minutes"),
    "recalibrate": lambda: model.recalibrate(table),
    "fit numbers": lambda: vinequant.fit(numbers, 2, options={"effort": "quick"}).quantiles(numbers),
    "load": lambda: vinequant.load(path).summary,
}

def call(name):
    try:
        calls[name]()
    except RuntimeError as error:
        return "spawn" in str(error) and "refused"
    return "answered"

def in_child(*names):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        print(*pool.map_async(call, names).get(30))

in_child("ask")
call("ask")
in_child(*calls)
print(call("ask"))
"""


def test_a_forked_child_answers_or_names_spawn_and_never_hangs(saved):
    lines = subprocess.check_output([sys.executable, "-c", FORKS, saved, DELIVERIES], text=True).splitlines()
    assert lines == ["answered", "refused refused refused answered answered", "answered"]


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def set_blas_threads(count):
    """From a thread that ends, since threadpoolctl would ignore all others while it lived."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(threadpool_limits, count, "blas").result()


@pytest.mark.parametrize("endings", [(0, 1), (1, 0)])
def test_fits_that_overlap_hold_blas_to_one_thread_until_the_last_ends(request, endings):
    began, may_end, seen = [threading.Event(), threading.Event()], [threading.Event(), threading.Event()], set()

    def fit(at):
        def progress(fraction, stage):
            began[at].set()
            may_end[at].wait(60)
            seen.update(blas_threads())

        vinequant.fit(linear(100), "y", options=QUICK, threads=1, progress=progress)

    request.addfinalizer(lambda: set_blas_threads(1))
    set_blas_threads(2)
    with ThreadPoolExecutor(2) as pool:
        fits = []
        for at in (0, 1):
            fits.append(pool.submit(fit, at))
            began[at].wait(60)
        for at in endings:
            may_end[at].set()
            fits[at].result()
        assert (seen, blas_threads()) == ({1}, {2})


def held_by_cycles(work):
    """The names of our classes whose objects only the garbage collector would free after it."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        work()
        gc.collect()
        return {type(own).__name__ for own in gc.garbage if str(type(own).__module__).startswith("vinequant")}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()


@pytest.mark.filterwarnings("ignore::vinequant.VinequantWarning")
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kind", ["table", "series", "targets"])
def test_a_fit_and_a_dropped_model_give_their_memory_back_at_once(kind, threads):
    """An idle process never runs the collector, and so would hold its last table."""
    table = shops(np.random.default_rng(0), 4) if kind == "series" else pd.DataFrame(linear(300))
    fields = {"series": ["shop"], "horizon": 4} if kind == "series" else {}
    target = ["y", "c"] if kind == "targets" else "y"

    def whole_life():
        model = vinequant.fit(table, target, threads=threads, options={"effort": "quick", "folds": 2}, **fields)
        model.forecast() if kind == "series" else model.samples(table[:3].assign(a=None))

    assert held_by_cycles(whole_life) == set()

"""The package shares its process with the caller's threads, and with a caller that forks."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import vinequant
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

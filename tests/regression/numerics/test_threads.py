import threading

import pytest

from vinequant.regression.numerics.threads import Threads


@pytest.mark.parametrize("count", [2, 5])
def test_all_threads_work_at_once_and_results_keep_their_order(count):
    meeting = threading.Barrier(count, timeout=60)

    def work(item):
        meeting.wait()
        return -item

    assert Threads(count).map(work, range(4 * count)) == [-item for item in range(4 * count)]


@pytest.mark.parametrize("in_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller(in_caller):
    meeting, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def work(_):
        meeting.wait()
        if (threading.current_thread() is caller) == in_caller:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        Threads(2).map(work, range(2))


def test_a_caller_that_waits_helps_with_the_work_within_its_own():
    outer, inner, caller = (
        threading.Barrier(2, timeout=60),
        threading.Barrier(2, timeout=60),
        threading.current_thread(),
    )
    threads = Threads(2)

    def work(_):
        outer.wait()
        return [] if threading.current_thread() is caller else threads.map(lambda _: inner.wait(), range(2))

    assert sorted(map(sorted, threads.map(work, range(2)))) == [[], [0, 1]]

import multiprocessing
import os
import signal
import time

import pytest

from mimo_core.numerics.clock import Clock, OutOfTimeError
from mimo_core.numerics.parallel import run_all


def test_answers_come_in_the_order_of_the_tasks():
    def square(k):
        time.sleep(0.05 * (k == 0))
        return k * k

    assert list(run_all(square, range(5), Clock())) == [0, 1, 4, 9, 16]


def test_an_error_in_a_task_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(run_all(lambda k: 1 / k, [1, 0, 2], Clock()))
    assert not multiprocessing.active_children()


def test_a_worker_that_is_killed_loses_nothing():
    def fragile(k):
        if k == 1 and multiprocessing.parent_process():
            os.kill(os.getpid(), signal.SIGKILL)
        return -k

    assert list(run_all(fragile, range(3), Clock())) == [0, -1, -2]


def test_running_out_of_time_stops_workers_that_are_sending():
    for _ in range(10):
        with pytest.raises(OutOfTimeError):
            list(run_all(bytes, [300_000] * 100_000, Clock(0.02)))
        assert not multiprocessing.active_children()

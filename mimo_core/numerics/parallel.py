"""Independent tasks on all cores, in order, under a clock."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from threadpoolctl import threadpool_limits

from mimo_core.numerics.clock import Clock

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)


def run_all(
    function: Callable[[_Task], _Answer], tasks: Sequence[_Task], clock: Clock
) -> Iterator[_Answer]:
    """Raises `OutOfTimeError` when the clock runs out, and stops the workers.

    It stays in this process where that is itself a worker, or where workers cannot be forked:
    other ways of starting them would run the caller's script again.
    """
    can_fork = multiprocessing.get_all_start_methods()[0] == "fork"
    if not can_fork or multiprocessing.parent_process() or available_cores() == 1:
        for done, task in enumerate(tasks):
            clock.tick(done / len(tasks))
            yield function(task)
        return
    with multiprocessing.get_context("fork").Pool(
        min(available_cores(), len(tasks)), _start_worker
    ) as pool:
        answers, done = pool.imap(function, tasks), 0
        while done < len(tasks):
            clock.tick(done / len(tasks))
            try:
                yield answers.next(timeout=0.2)
                done += 1
            except multiprocessing.TimeoutError:
                continue

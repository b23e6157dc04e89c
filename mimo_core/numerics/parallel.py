"""Independent tasks on all cores, in order, under a clock."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from mimo_core.numerics.clock import Clock

_Task = TypeVar("_Task")
_Answer = TypeVar("_Answer")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _work(function: Callable[[_Task], object], task: _Task, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        with threadpool_limits(1):
            sender.send(function(task))
    finally:
        # With no answer, the parent does the task itself, and so meets any error first hand.
        os._exit(0)


def _end(worker: BaseProcess, receiver: Connection) -> None:
    worker.kill()
    worker.join()
    receiver.close()


def _in_workers(
    function: Callable[[_Task], _Answer], tasks: Sequence[_Task], clock: Clock
) -> Iterator[_Answer]:
    # A process and a pipe to each task: a pool's shared queues can deadlock when it is stopped.
    context = multiprocessing.get_context("fork")
    waiting = deque(range(len(tasks)))
    running: dict[Any, tuple[int, BaseProcess]] = {}
    answers: dict[int, _Answer] = {}
    given = 0
    try:
        while waiting or running:
            clock.tick(len(answers) / len(tasks))
            while waiting and len(running) < available_cores():
                place = waiting.popleft()
                receiver, sender = context.Pipe(duplex=False)
                with sender:
                    child = context.Process(target=_work, args=(function, tasks[place], sender))
                    child.start()
                running[receiver] = place, child
            ready = wait(list(running), timeout=0.2)
            for receiver in [one for one in running if one in ready]:
                place, worker = running[receiver]
                try:
                    answers[place] = receiver.recv()
                except (EOFError, OSError):
                    answers[place] = function(tasks[place])
                del running[receiver]
                _end(worker, receiver)
            while given in answers:
                yield answers[given]
                given += 1
    finally:
        for receiver, (_, worker) in running.items():
            _end(worker, receiver)


def run_all(
    function: Callable[[_Task], _Answer], tasks: Sequence[_Task], clock: Clock
) -> Iterator[_Answer]:
    """Raises `OutOfTimeError` when the clock runs out, and stops the workers.

    It stays in this process where that is itself a worker, or where workers cannot be forked:
    other ways of starting them would run the caller's script again.
    """
    can_fork = multiprocessing.get_all_start_methods()[0] == "fork"
    if can_fork and not multiprocessing.parent_process() and available_cores() > 1:
        yield from _in_workers(function, tasks, clock)
        return
    for done, task in enumerate(tasks):
        clock.tick(done / len(tasks))
        yield function(task)

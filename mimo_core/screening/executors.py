"""Where batches of plants run: in this process, or in a pool of others."""

import multiprocessing
import os
import signal
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection, wait
from typing import NamedTuple

from threadpoolctl import threadpool_limits

from mimo_core.screening.jobs import Job
from mimo_core.screening.rows import ScreenRow, Task, screen_jobs


class Finished(NamedTuple):
    rows: list[ScreenRow]
    seconds: float


Pending = Callable[[], Finished | None]
"""Waits for a batch. None means that a worker died before it was done."""


def run_batch(jobs: Sequence[Job], task: Task) -> Finished:
    # More BLAS threads would fight the other workers for cores, and could change the last digits.
    with threadpool_limits(1):
        start = time.perf_counter()
        return Finished(screen_jobs(jobs, task), time.perf_counter() - start)


class Executor(ABC):
    @property
    @abstractmethod
    def capacity(self) -> int:
        """How many batches to keep in hand, so that no worker waits."""

    @abstractmethod
    def submit(self, jobs: Sequence[Job], task: Task) -> Pending: ...

    @abstractmethod
    def abandon(self) -> None:
        """Drop every batch in hand. More may be submitted afterwards."""

    def close(self) -> None:
        self.abandon()


class InProcess(Executor):
    capacity = 1

    def submit(self, jobs: Sequence[Job], task: Task) -> Pending:
        return lambda: run_batch(jobs, task)

    def abandon(self) -> None:
        """Nothing runs until it is waited for."""


_BETWEEN_BATCHES = threading.Lock()
"""A worker that ended while it sent its rows would leave the pool waiting for the rest of them."""


def _run_in_worker(jobs: Sequence[Job], task: Task) -> Finished:
    _BETWEEN_BATCHES.release()
    try:
        return run_batch(jobs, task)
    finally:
        _BETWEEN_BATCHES.acquire()


def _start_worker(stop: Connection) -> None:
    """Leave Ctrl-C to the parent, and end as soon as it says so or is gone."""
    _BETWEEN_BATCHES.acquire()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        wait([stop, parent.sentinel] if parent else [stop])
        while parent and parent.is_alive() and not _BETWEEN_BATCHES.acquire(timeout=0.1):
            pass
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


class Processes(Executor):
    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._running: tuple[ProcessPoolExecutor, Connection, Connection] | None = None

    @property
    def capacity(self) -> int:
        return 4 * self._workers

    def submit(self, jobs: Sequence[Job], task: Task) -> Pending:
        if self._running is None:
            listen, stop = multiprocessing.Pipe(duplex=False)
            pool = ProcessPoolExecutor(self._workers, initializer=_start_worker, initargs=(listen,))
            self._running = pool, listen, stop
        try:
            future = self._running[0].submit(_run_in_worker, jobs, task)
        except BrokenProcessPool:
            return lambda: None
        return lambda: (
            None if isinstance(future.exception(), BrokenProcessPool) else future.result()
        )

    def abandon(self) -> None:
        if self._running:
            (pool, listen, stop), self._running = self._running, None
            with listen, stop:
                stop.send_bytes(b"")
                pool.shutdown()

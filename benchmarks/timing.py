"""Timing and reporting shared by the benchmarks. Each compares with a peer in the same run."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

MIMO = str(Path(sys.executable).with_name("mimo"))


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def run_process(*command: str) -> Usage:
    """Wall time of a whole process, and the peak memory of it or its largest child."""
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        raise RuntimeError(f"{command} failed")
    return Usage(time.perf_counter() - start, usage.ru_maxrss / 1024)


def median_times(tasks: Sequence[Callable[[], object]], repeats: int) -> list[float]:
    """Each task's median time. The tasks take turns, so that all meet the same conditions."""
    times: list[list[float]] = [[] for _ in tasks]
    for _ in range(repeats + 1):
        for task, record in zip(tasks, times, strict=True):
            start = time.perf_counter()
            task()
            record.append(time.perf_counter() - start)
    return [statistics.median(record[1:]) for record in times]


def compare(label: str, ours: float, peer: str, theirs: float) -> None:
    ratio = (
        f"{theirs / ours:,.1f} times quicker"
        if ours < theirs
        else f"{ours / theirs:.2f} times as long"
    )
    print(f"{label}: {ours:.4g} s; {peer}: {theirs:.4g} s; {ratio}")

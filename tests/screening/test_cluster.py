"""On a real Dask cluster, on loopback."""

import os
import signal
import socket
import sys

import numpy as np
import pytest
from distributed import Client, LocalCluster

from mimo_core import InputError, Screen
from mimo_core.screening import cluster as cluster_module

SWEEP = {"a": np.linspace(0, 0.9, 1500)}


def local_cluster(workers):
    return LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )


def test_workers_need_no_files_and_one_may_die(tmp_path, monkeypatch):
    with local_cluster(2) as cluster, Client(cluster) as client:
        # The workers started elsewhere, so they cannot find this relative path.
        monkeypatch.chdir(tmp_path)
        (tmp_path / "here.yaml").write_text("parameters: {a: 0}\nG: [[1, a], [a, 1]]")
        victim = next(iter(client.run(os.getpid).values()))
        found = []
        for row in Screen(["here.yaml"], sweep=SWEEP, scheduler=cluster.scheduler_address).stream():
            found.append(row.to_json())
            if len(found) == 50:
                os.kill(victim, signal.SIGKILL)
    assert found == [row.to_json() for row in Screen(["here.yaml"], sweep=SWEEP, jobs=1).stream()]


def test_a_scheduler_with_no_workers_is_an_error_and_not_a_hang(monkeypatch):
    monkeypatch.setattr(cluster_module, "SECONDS_WITHOUT_WORKERS", 0.5)
    with local_cluster(0) as cluster, pytest.raises(InputError, match="no workers"):
        Screen(["fcc"], scheduler=cluster.scheduler_address).collect()


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot be reached"):
            Screen(["fcc"], scheduler=f"tcp://127.0.0.1:{unanswered.getsockname()[1]}").collect()


def test_a_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\[dask\]"):
        Screen(["fcc"], scheduler="tcp://127.0.0.1:1").collect()

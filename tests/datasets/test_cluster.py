"""A real scheduler and two workers, which can import motionmem but not the tests' tasks."""

import json
import logging
import os
import socket
import subprocess
import sys

import pytest
from cart_tasks import Cart
from processes import running, wait_until

from motionmem.datasets import generate
from motionmem.errors import InputError
from motionmem.parallel import Workers, cluster, connect

pytest.importorskip("distributed")


@pytest.fixture
def dask(tmp_path):
    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--scheduler-file", str(file)]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL))

    file, processes = tmp_path / "scheduler.json", []
    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path))
        wait_until(lambda: file.exists() and file.read_text().endswith("}"))
        with connect(json.loads(file.read_text())["address"]) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def exit_on_zero(task, shared, item):
    return os.getpid() if item else os._exit(7)


def test_a_cluster_that_loses_a_worker_makes_the_same_samples(dask, reference, tmp_path, caplog, monkeypatch):
    client, workers = dask
    with monkeypatch.context() as patch, pytest.raises(cluster.OtherVersion, match=r"has motionmem 0.*has 9\.9"):
        patch.setattr(cluster, "installed_version", lambda: "9.9")
        generate(Cart(), 4, tmp_path / "refused", client=client)

    def kill_midway(done, total, failed):
        if done == 18:
            workers[0].kill()

    dataset = generate(Cart(delay=0.02), 40, tmp_path / "out", 3, client=client, progress=kill_midway)
    assert workers[0].poll() is not None
    assert list(dataset) == list(reference) and dataset.failures == reference.failures

    with Workers(Cart(), client=client) as pool:
        results = dict(pool.map(exit_on_zero, [0, 1]))
    assert "exit status 7" in results[0].reason
    assert workers[1].poll() is None and not running(results[1])
    assert not [each for each in caplog.records if each.name.startswith("motionmem") and each.levelno > logging.INFO]


def test_an_absent_scheduler_is_explained(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="No Dask scheduler answers"):
            connect(f"tcp://127.0.0.1:{closed.getsockname()[1]}")

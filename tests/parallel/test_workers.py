import ctypes
import os
import signal
import subprocess
import threading
import time

import numpy as np
import pytest
from cart_tasks import POINT_SOURCE, Cart
from processes import python, running, wait_until
from threadpoolctl import threadpool_info

from motionmem.errors import InputError
from motionmem.parallel import Child, Lost, Workers
from motionmem.parallel.worker import Patience, Reply


def where(task, shared, item):
    shared.append(item)
    return os.getpid(), task.model.costWeights[0], len(shared), {each["num_threads"] for each in threadpool_info()}


def misbehave(task, marker, item):
    if item == "crash":
        ctypes.string_at(0)
    if item == "hang":
        time.sleep(1000)
    if item == "killed once" and not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    if item == "refuse":
        raise InputError("The goal is out of reach.")
    if item == "bug":
        return 1 / 0
    return item


def test_a_pool_serves_many_maps():
    with Workers(Cart(weight=3.0), 2) as pool:
        results = dict(pool.map(where, range(20), []))
        pids = {pid for pid, *_ in results.values()}
        assert sorted(results) == list(range(20)) and len(pids) == 2 and os.getpid() not in pids
        assert all(weight == 3.0 and threads == {1} for _, weight, _, threads in results.values())
        # Each worker appended to one copy of the shared list.
        assert sum(max(count for pid, _, count, _ in results.values() if pid == each) for each in pids) == 20
        assert {(pid, count) for _, (pid, _, count, _) in pool.map(where, "ab", [0])} == {(pid, 2) for pid in pids}
        with pytest.raises(InputError) as raised:
            list(pool.map(misbehave, ["refuse"]))
        assert str(raised.value) == "The goal is out of reach."
        with pytest.raises(ZeroDivisionError, match="in misbehave"):
            list(pool.map(misbehave, ["bug", "hang"]))
        assert dict(pool.map(misbehave, "ab")) == {"a": "a", "b": "b"}
    assert not any(running(pid) for pid in pids)


def test_a_crash_or_hang_costs_its_item_alone(tmp_path, monkeypatch):
    monkeypatch.setenv("MOTIONMEM_JOB_TIMEOUT", "1")
    with Workers(Cart(), 1) as pool:
        results = dict(pool.map(misbehave, ["a", "crash", "killed once", "hang", "b"], tmp_path / "marker"))
    assert "SIGSEGV" in results.pop("crash").reason
    assert "MOTIONMEM_JOB_TIMEOUT" in results.pop("hang").reason
    assert results == {"a": "a", "killed once": "killed once", "b": "b"}


def test_patience_follows_the_pace_of_the_task(monkeypatch):
    patience, limits = Patience(), []
    for outcome in (Lost(""), Reply(b"", False, 0.1), Reply(b"", False, 10), Reply(b"", False, 1)):
        patience.observe(outcome)
        limits.append(patience.seconds)
    assert limits == [300, 60, 200, 200]
    monkeypatch.setenv("MOTIONMEM_JOB_TIMEOUT", "soon")
    with pytest.raises(InputError, match="MOTIONMEM_JOB_TIMEOUT"):
        Patience()


def test_a_task_that_cannot_travel_runs_here(caplog):
    class Tethered(Cart):
        def __init__(self, lock):
            super().__init__()
            self.lock = lock

    with Workers(Tethered(threading.Lock()), 1) as pool:
        assert {pid for _, (pid, *_) in pool.map(where, range(3), [])} == {os.getpid()}
    assert "run in this process" in caplog.text and "lock" in caplog.text


@pytest.mark.parametrize("arguments", [{"workers": 0}, {"workers": 1.5}, {"client": "tcp://127.0.0.1:1"}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match=next(iter(arguments))):
        Workers(Cart(), **arguments)


SCRIPT = """
import ctypes, os
from motionmem.parallel import Workers

def job(task, shared, item):
    print(os.getpid(), task.problem(task.sample(np.random.default_rng(0))).T, flush=True)
    ctypes.PyDLL(None).sleep(1000)  # Holds the GIL, as a stuck solver would.

print("once", flush=True)
with Workers(Point(), 1) as pool:
    list(pool.map(job, [0]))
"""


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_the_workers_of_an_unguarded_script_end_with_it(tmp_path, stop):
    (tmp_path / "script.py").write_text(POINT_SOURCE + SCRIPT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with python(tmp_path / "script.py", start_new_session=True, **pipes) as script:
        assert script.stdout.readline() == "once\n"
        pid, horizon = map(int, script.stdout.readline().split())
        os.killpg(script.pid, stop if pid != script.pid else signal.SIGKILL)  # before any assertion leaves it asleep
        assert pid != script.pid and horizon == 20
        wait_until(lambda: not running(pid))
        assert script.stderr.read().count("Traceback") == (stop == signal.SIGINT)


def test_a_child_outlives_the_thread_that_started_it(tmp_path, monkeypatch):
    (tmp_path / "echo_child.py").write_text("def echo(connection):\n    connection.send(2 * connection.recv())\n")
    monkeypatch.syspath_prepend(tmp_path)
    from echo_child import echo

    children = []
    thread = threading.Thread(target=lambda: children.append(Child(echo)))
    thread.start()
    thread.join()
    with children[0] as child:
        child.connection.send(np.ones(2))
        assert child.connection.recv().tolist() == [2, 2]
        assert child.ending() in ("exit status 0", "signal SIGKILL")

import errno
import itertools
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
from cart_tasks import Cart, CrashingCart, start_of
from processes import python, wait_until

from motionmem.datasets import GenerationFailed, generate, generation, jobs, load_dataset
from motionmem.errors import InputError, StorageError, TaskError
from motionmem.motion import Query
from motionmem.parallel import Lost, Workers
from motionmem.tasks.checked import CheckedTask


def same(one, other):
    return list(one) == list(other) and one.failures == other.failures


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_samples_are_the_first_valid_attempts(reference):
    starts = [start_of(3, attempt).tolist() for attempt in range(40 + len(reference.failures))]
    assert [query.x0.tolist() for query, _ in reference] == [x0 for x0 in starts if x0[0] < 0.6]
    assert [failure.query.x0.tolist() for failure in reference.failures] == [x0 for x0 in starts if x0[0] >= 0.6]
    assert len(reference) == 40 and starts[-1][0] < 0.6 and "solved()" in reference.failures[0].reason
    assert all(CheckedTask(Cart()).judge(*sample) is None for sample in reference)
    loaded = load_dataset(reference.path)
    assert same(loaded, reference) and loaded.seed == 3 and loaded.seconds == reference.seconds > 0


def test_a_larger_n_extends_and_a_smaller_removes_nothing(reference, tmp_path, in_process):
    assert list(generate(Cart(), 18, tmp_path, 3)) == reference[:18]
    shards = {name: content for name, content in contents(tmp_path).items() if name.startswith("shard")}
    reports = []
    assert same(generate(Cart(), 40, tmp_path, 3, progress=lambda *report: reports.append(report)), reference)
    assert reports[0][:2] == (18, 40) and reports[-1] == (40, 40, len(reference.failures))
    assert shards.items() < contents(tmp_path).items()
    assert same(generate(Cart(), 5, tmp_path, 3), reference)


def test_an_attempt_knows_only_the_earlier_waves(tmp_path, in_process, monkeypatch):
    known_counts, teach = [], jobs.teach

    def spy(task, query, rng, known):
        known_counts.append(len(known.trajectories) if known else 0)
        return teach(task, query, rng, known)

    monkeypatch.setattr(jobs, "teach", spy)
    for n in (20, 35):
        generate(Cart(reach=1), n, tmp_path)
    assert known_counts == [0] * 4 + [4] * 4 + [8] * 8 + [16] * 16 + [32] * 3


def test_defaults(tmp_path, in_process, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dataset = generate(Cart())
    assert (len(dataset), dataset.path, dataset.seed) == (5, Path("datasets/Cart"), 0)


def test_kill_9_loses_nothing(reference, tmp_path):
    out = tmp_path / "out"
    code = (
        "from cart_tasks import Cart; from motionmem.datasets import generate, store; store.FLUSH_SECONDS = 0;"
        f"generate(Cart(delay=0.5), 40, {str(out)!r}, 3, workers=2)"
    )
    with python("-c", code, stderr=subprocess.DEVNULL) as writer:
        try:
            wait_until(lambda: len(list(out.glob("shard*"))) > 2)
            with pytest.raises(StorageError, match="Another process is writing"):
                generate(Cart(), 40, out, 3)
        finally:
            writer.send_signal(signal.SIGKILL)
    assert 0 < len(load_dataset(out)) < 40
    assert same(generate(Cart(), 40, out, 3, workers=1), reference)


def test_ctrl_c_keeps_what_was_finished(reference, tmp_path, in_process):
    def interrupt(done, total, failed):
        if done == 20:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        generate(Cart(), 40, tmp_path, 3, progress=interrupt)
    assert len(load_dataset(tmp_path)) == 20
    assert same(generate(Cart(), 40, tmp_path, 3), reference)


@pytest.mark.parametrize("room", range(0, 12, 2))
def test_a_full_disk_loses_nothing(reference, tmp_path, in_process, monkeypatch, room):
    calls = itertools.count()

    def fsync(descriptor):
        if next(calls) >= room:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(StorageError, match="Free some space"):
        patch.setattr(os, "fsync", fsync)
        generate(Cart(), 40, tmp_path, 3)
    assert same(generate(Cart(), 40, tmp_path, 3), reference)


@pytest.mark.parametrize("pattern", ["manifest.json", "shard-000000*", "shard-000001*"])
def test_the_recovery_that_the_error_gives_works(reference, folder, in_process, pattern):
    (path,) = folder.glob(pattern)
    path.write_bytes(path.read_bytes()[:-20])
    for opening in (lambda: load_dataset(folder), lambda: generate(Cart(), 40, folder, 3)):
        with pytest.raises(StorageError, match=f"{path.name} is damaged.*delete it and run the same"):
            opening()
    path.unlink()
    with pytest.raises(InputError, match="seed 3"):
        generate(Cart(), 40, folder, 4)
    generate(Cart(), 40, folder, 3)
    assert same(load_dataset(folder), reference)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"seed": 4}, "seed 3, not 4"),
        ({"task": Cart(weight=9)}, "different task:\n.*running_cost"),
        ({"n": 0}, "number of samples"),
        ({"n": 2.5}, "number of samples"),
        ({"seed": -1}, "seed is -1"),
        ({"workers": -1}, "workers is -1"),
    ],
)
def test_what_is_refused_changes_nothing(folder, arguments, message):
    before = contents(folder)
    with pytest.raises(InputError, match=message):
        generate(**{"task": Cart(), "n": 50, "out": folder, "seed": 3, **arguments})
    assert contents(folder) == before


def test_a_crash_costs_one_attempt(reference, tmp_path):
    dataset = generate(CrashingCart(reference[1].query.x0), 4, tmp_path, 3, workers=1)
    assert list(dataset) == [reference[i] for i in (0, 2, 3, 4)]
    assert [failure.query for failure in dataset.failures if "SIGSEGV" in failure.reason] == [reference[1].query]


def test_a_hopeless_task_is_given_up(tmp_path, in_process):
    with pytest.raises(GenerationFailed, match=r"64 of 64 attempts.*solved\(\) rejects"):
        generate(Cart(reach=-1), 1000, tmp_path)
    assert len(load_dataset(tmp_path).failures) == 64


def test_a_task_can_be_mended_and_run_in_the_same_folder(tmp_path, in_process):
    class Broken(Cart):
        def solved(self, query, trajectory):
            raise KeyError("oops")

    with pytest.raises(TaskError, match=r"Broken.solved\(\)"):
        generate(Broken(), 3, tmp_path)
    assert len(generate(Cart(), 3, tmp_path)) == 3


def test_problems_come_first_and_then_their_variations(tmp_path, in_process, monkeypatch):
    problems = [Query([-0.5, y, 0], [0]) for y in (-0.5, 0, 0.5)]
    monkeypatch.setattr(generation, "_read_problems", lambda task, folder: problems)
    queries = [query for query, _ in generate(Cart(), 7, tmp_path, problems="folder")]
    assert queries[:3] == problems
    assert queries[3:] == [Cart().vary_query(problems[i % 3], np.random.default_rng([0, 0, i])) for i in range(3, 7)]
    with pytest.raises(InputError, match="now there are no problem files"):
        generate(Cart(), 8, tmp_path)
    problems[0] = Query([0, 0, 0.1], [0])
    with pytest.raises(InputError, match="same problems"):
        generate(Cart(), 8, tmp_path, problems="folder")


def test_a_task_that_loses_every_worker_is_given_up_sooner(tmp_path, monkeypatch):
    monkeypatch.setattr(Workers, "map", lambda self, job, items, *_, **__: ((each, Lost("it hung")) for each in items))
    with pytest.raises(GenerationFailed, match="none of 8 attempts ended: it hung"):
        generate(Cart(), 1000, tmp_path)

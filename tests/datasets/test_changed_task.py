"""A task that changes: what is noticed, and `generate --from`."""

import numpy as np
import pytest
from cart_tasks import Cart
from commands import run

import motionmem as mm
from motionmem.datasets import GenerationFailed, teaching
from motionmem.errors import InputError
from motionmem.tasks.checked import CheckedTask


def test_the_old_queries_are_solved_for_the_new_weight(reference, tmp_path, in_process, monkeypatch):
    anew = mm.generate(Cart(weight=20), 40, tmp_path / "anew", seed=3)
    monkeypatch.setattr(teaching, "teach", None)  # the old solutions suffice
    again = mm.generate(Cart(weight=20), out=tmp_path / "again", from_dataset=reference.path)
    assert again.seed == 3 and [query for query, _ in again] == [query for query, _ in reference]
    task = CheckedTask(Cart(weight=20))
    costs = np.array([[task.cost(*sample) for sample in each] for each in (again, anew, reference)])
    assert np.median(costs[0] / costs[1]) == pytest.approx(1, abs=2e-3)
    assert np.median(costs[0] / costs[2]) < 0.98
    assert len(mm.load_dataset(again.path, Cart(weight=20))) == 40


def test_it_resumes_and_extends(reference, tmp_path, in_process):
    task = Cart(weight=20)
    assert len(mm.generate(task, 10, tmp_path / "new", from_dataset=reference)) == 10
    whole = mm.generate(task, 44, tmp_path / "new", from_dataset=reference)
    assert [query for query, _ in whole] == [query for query, _ in mm.generate(task, 44, tmp_path / "anew", seed=3)]


def test_added_samples_are_kept_and_lost_ones_are_recorded(reference, tmp_path, in_process):
    source = mm.create_dataset(Cart(), tmp_path / "own")
    for sample in reference[:10]:
        source.add(*sample)
    new = mm.generate(Cart(reach=0), out=tmp_path / "new", from_dataset=source)
    assert [query for query, _ in new] == [query for query, _ in source if query.x0[0] < 0]
    assert set(new.origins) == {"added"} and len(new) + len(new.failures) == 10
    with pytest.raises(GenerationFailed, match="None of the 10"):
        mm.generate(Cart(reach=-1), out=tmp_path / "none", from_dataset=source)


def test_what_cannot_be_honoured_is_refused(folder, tmp_path):
    with pytest.raises(InputError, match="a folder of its own"):
        mm.generate(Cart(weight=20), out=folder, from_dataset=folder)
    with pytest.raises(InputError, match="seed 3, not 4"):
        mm.generate(Cart(), out=tmp_path / "new", seed=4, from_dataset=folder)
    result = run("generate", "quadrotor-maze", "--from", folder, "--out", tmp_path / "new")
    assert result.status == 2 and "have 3 states" in result.err
    assert not (tmp_path / "new").exists()


def parking(solved):
    return type("Parking", (Cart,), {"solved": lambda self, query, motion: bool(solved(motion.xs))})()


def usual(xs):
    return np.linalg.norm(xs[-1, :2]) < 0.5 and np.abs(xs[:, 2]).max() < 3


@pytest.mark.parametrize(
    ("solved", "how"),
    [
        (lambda xs: np.hypot(*xs[-1, :2]) < 1 / 2 and all(abs(turn) < 3 for turn in xs[:, 2]), None),
        (lambda xs: np.linalg.norm(xs[-1, :2]) < 0.45 and np.abs(xs[:, 2]).max() < 3, "rejects"),
        (lambda xs: np.linalg.norm(xs[-1, :2]) < 0.5 and np.abs(xs[:, 2]).max() < 3.5, "accepts"),
        (lambda xs: np.linalg.norm(xs[-1, :2]) < 0.5, "accepts"),
    ],
)
def test_a_changed_solved_is_noticed_and_a_rewritten_one_is_not(tmp_path, in_process, solved, how):
    mm.save(mm.train(mm.generate(parking(usual), 3, tmp_path / "data"), "nearest"), tmp_path / "memory")
    for opening in (
        lambda task: mm.load_dataset(tmp_path / "data", task),
        lambda task: mm.generate(task, 3, tmp_path / "data"),
        lambda task: mm.load(tmp_path / "memory", task),
    ):
        if how is None:
            assert len(opening(parking(solved))) == 3
        else:
            with pytest.raises(InputError, match=rf"Parking.solved\(\) now {how}"):
                opening(parking(solved))

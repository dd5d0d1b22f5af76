"""The single native call agrees with the stages that it stands for."""

import numpy as np
import pytest
from commands import ARM

import motionmem as mm
from motionmem.memory.direct import checked_recall, prepare
from motionmem.memory.memory import checked_task, recall


@pytest.fixture(scope="module")
def memory(tmp_path_factory):
    path = tmp_path_factory.mktemp("direct") / "task.yaml"
    path.write_text(f"robot: {{urdf: {ARM / 'arm.urdf'}}}\nscene: {ARM / 'scene.yaml'}\ngoal: joints\n")
    memory = mm.empty_memory(mm.load_task(path))
    planner = mm.Planner(memory, learn=True)
    for query in queries(memory, 0):
        planner.plan(query)
    return memory


def queries(memory, seed):
    rng = np.random.default_rng(seed)
    return [memory.task.sample(rng) for _ in range(40)]


def test_it_finds_the_same_neighbour_and_proves_only_valid_motions(memory):
    proofs = 0
    for query in queries(memory, 1):
        direct, staged = checked_recall(memory, query), recall(memory, query)
        assert direct.nearest == staged.nearest and direct.novelty == pytest.approx(staged.novelty, rel=1e-4)
        if direct.proof:
            proofs += 1
            assert next(direct.guesses) is direct.proof.trajectory
            assert checked_task(memory).judge(query, direct.proof.trajectory) is None
    assert 20 <= proofs < 40


def test_a_blocked_route_is_not_proved_and_an_added_sample_is_found(memory):
    query = next(each for each in queries(memory, 2) if checked_recall(memory, each).proof)
    motion = checked_recall(memory, query).proof.trajectory
    ball = mm.Obstacle("sphere", (0.01,), memory.task.collider(query).centres(motion.xs[20, :6])[-1])
    blocked = query.replace(scene=[*memory.task.scene, ball])
    plan = mm.Planner(memory).plan(blocked)
    assert checked_task(memory).judge(blocked, plan.trajectory) is None and checked_task(memory).judge(blocked, motion)
    memory.add(blocked, plan.trajectory)
    assert checked_recall(memory, blocked).nearest == len(memory) - 1


@pytest.mark.parametrize(
    ("x0", "goal", "message"),
    [
        ([0, 0.6, 1.4, 0, 0.6, 0], [0.7, 0.6, 1.4, 0, 0.6, 0], "start is in collision"),
        ([0.7, 0.6, 1.4, 0, 0.6, 0], [0, 0.6, 1.4, 0, 0.6, 0], "goal is in collision"),
        ([0.7, 0.6, 1.4, 0, 0.6, 0], [9, 0.6, 1.4, 0, 0.6, 0], "outside its joint limits"),
        ([0.7, 0.6, 1.4, 0, 0.6, 0], [0.7, 0.6], "goal has 2 values"),
    ],
)
def test_an_impossible_query_is_still_refused_by_its_cause(memory, x0, goal, message):
    assert prepare(memory) is not None
    with pytest.raises(mm.InputError, match=message):
        checked_recall(memory, mm.Query([*x0, *np.zeros(6)], goal))

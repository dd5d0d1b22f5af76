import numpy as np
import pytest

import motionmem as mm
from motionmem.ocp.search import search
from motionmem.tasks.checked import CheckedTask
from motionmem.tasks.legged import LEFT


@pytest.fixture(scope="session")
def walk():
    return mm.load_task("talos-walk")


@pytest.fixture(scope="session")
def jump():
    return mm.load_task("talos-jump")


@pytest.fixture(scope="session")
def gait():
    return mm.load_task("talos-gait")


@pytest.fixture(scope="session")
def biped(walk):
    return walk.biped


@pytest.fixture(scope="session")
def solve():
    def from_teacher(task, query):
        checked = CheckedTask(task)
        found = search(checked, query, checked.teacher_guesses(query, np.random.default_rng(0)))
        assert found.best, found.reason
        assert checked.judge(query, found.best.trajectory) is None
        return found.best.trajectory

    return from_teacher


@pytest.fixture(scope="session")
def over_box(walk, solve):
    """Both feet cross a box 12 cm high, the left first."""
    box = mm.Obstacle("box", (0.04, 0.6, 0.12), (0.2, 0, 0.06))
    query = walk.query(walk.standing(), LEFT, np.array([[0.4, 0.1, 0, 0], [0.4, -0.1, 0, 0]]), [box])
    return query, solve(walk, query)


@pytest.fixture(scope="session")
def walk_memory(walk, over_box, tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    memory = mm.train(mm.generate(walk, 16, out=folder / "dataset", workers=1), model="gpr")
    memory.add(*over_box)
    mm.save(memory, folder / "checkpoint")
    return mm.load(folder / "checkpoint")

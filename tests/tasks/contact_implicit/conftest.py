import numpy as np
import pytest
import yaml
from commands import ROOT

import motionmem as mm
from motionmem.motion import Sample
from motionmem.tasks.checked import CheckedTask
from motionmem.training.fitting import TrainingSet

HOPPER = ROOT / "examples" / "hopper"


@pytest.fixture(scope="session")
def planar():
    return mm.load_task("planar-biped")


@pytest.fixture(scope="session")
def taught(planar, solve):
    """The teacher's motions, by name."""
    kneeling = planar._queries.draw(np.random.default_rng(0), "rise").x0
    queries = {
        "push": planar.query("push", planar.standing(0.1, speed=0.7)),
        "push back": planar.query("push", planar.standing(0.1, speed=-0.7)),
        "walk": planar.query("walk", planar.standing(), to=1.2),
        "fall": planar.query("fall", planar.standing(speed=1.6)),
        "rise": planar.query("rise", kneeling),
    }
    return {name: Sample(query, solve(planar, query)) for name, query in queries.items()}


@pytest.fixture(scope="session")
def memory(planar, taught):
    return TrainingSet.prepare(CheckedTask(planar), list(taught.values()), 0).memory([])


@pytest.fixture
def hopper_with(tmp_path):
    """Loads the example with some keys replaced, and some text of its URDF."""

    def load(urdf=("", ""), **keys):
        (tmp_path / "hopper.urdf").write_text((HOPPER / "hopper.urdf").read_text().replace(*urdf, 1))
        document = yaml.safe_load((HOPPER / "task.yaml").read_text()) | keys
        (tmp_path / "task.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
        return mm.load_task(tmp_path / "task.yaml")

    return load

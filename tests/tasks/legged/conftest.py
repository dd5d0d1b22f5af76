import pytest
import yaml
from commands import ROOT

import motionmem as mm
from motionmem.tasks.legged import RunTask


@pytest.fixture(scope="session")
def g1_walk():
    return mm.load_task(ROOT / "examples" / "g1" / "walk.yaml")


@pytest.fixture(scope="session")
def example_run():
    """An example's run on a biped that is already loaded, since covering a robot with spheres takes seconds."""

    def load(biped, name):
        content = yaml.safe_load((ROOT / "examples" / name).read_text())
        assert content["motion"] == "run" and tuple(content["robot"]["free"]) == biped.robot.joint_names
        return RunTask(biped, RunTask.settings_type(**content["settings"]))

    return load

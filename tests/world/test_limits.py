"""The limits that docs/files.md states."""

import json

import numpy as np
import pytest
from mpc_arms import write_urdf

import motionmem as mm

OBSTACLES, KNOTS = 10_000, 100_000


def test_a_scene_holds_obstacles_up_to_the_limit():
    ball = mm.Obstacle("sphere", (0.1,), (2, 0, 0))
    assert len(mm.Scene([ball] * OBSTACLES)) == OBSTACLES
    with pytest.raises(mm.InputError, match=f"limit is {OBSTACLES}"):
        mm.Scene([ball] * (OBSTACLES + 1))


def test_a_trajectory_holds_knots_up_to_the_limit():
    def resting(knots):
        return mm.Trajectory(np.zeros((knots + 1, 1)), np.zeros((knots, 1)), np.ones(knots))

    assert resting(KNOTS).duration == KNOTS
    with pytest.raises(mm.InputError, match=f"limit is {KNOTS}"):
        resting(KNOTS + 1)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"knots": KNOTS + 1}, "knots"),
        ({"knots": 10**30}, "knots"),
        ({"scene": [{"shape": "sphere", "size": 0.1}] * (OBSTACLES + 1)}, f"limit is {OBSTACLES}"),
    ],
)
def test_a_task_file_past_a_limit_is_refused_before_anything_is_written(tmp_path, setting, message):
    write_urdf(tmp_path)
    (tmp_path / "task.json").write_text(json.dumps({"robot": "arm.urdf", **setting}))
    with pytest.raises(mm.InputError, match=f"(?s)task.json.*{message}"):
        mm.generate(tmp_path / "task.json", 1, tmp_path / "out")
    assert not (tmp_path / "out").exists()

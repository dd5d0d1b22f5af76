import re
from pathlib import Path

from motionmem.world import RobotSpec, parse, read_document
from motionmem.world.robots.limits_file import read_limits_file
from motionmem.world.robots.spec import Limits


def test_the_examples_in_the_manual_are_read_and_every_key_is_listed(write):
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    robot, limits = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    assert parse(RobotSpec, read_document(write("a.yaml", robot))["robot"], "a.yaml").locked == {"rail_joint": 0.4}
    assert read_limits_file(write("a.yaml", limits)).joint_limits["elbow_joint"].max_acceleration == 3
    assert all(f"| `{key}` |" in page for key in RobotSpec.model_fields)
    assert all(f"`{key}`" in page for key in Limits.model_fields)

import re
from pathlib import Path

import pytest

from motionmem.world import RobotSpec, load_request, load_scene, parse, read_document


def test_the_examples_in_the_manual_are_read(write):
    page = (Path(__file__).parents[2] / "docs" / "files.md").read_text(encoding="utf-8")
    robot, scene, text, request = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    assert parse(RobotSpec, read_document(write("a.yaml", robot))["robot"], "a.yaml").locked == {"rail_joint": 0.4}
    assert load_scene(write("a.yaml", scene)).table == pytest.approx(load_scene(write("a.scene", text)).table)
    assert load_request(write("a.yaml", request)).goal == {"shoulder": 1.2, "elbow": -1}
    assert all(f"| `{key}` |" in page for key in RobotSpec.model_fields)

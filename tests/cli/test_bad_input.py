import os
import re
import shlex

import pytest
from commands import ARM, run

import motionmem as mm

START, GOAL, LONG = "--start=-0.7,0.6,1.4,0,0.6,0", "--goal=0.45,0.35,0.25", "x" * 300
PLAN = f"plan checkpoint {START} {GOAL}"

CASES = {
    f"plan checkpoint --start=0,0 {GOAL}": "--start has 2 values, but needs 6",
    f"plan checkpoint {START} --goal=1,2": "goal has 2 values, but needs 3",
    f"plan checkpoint {START} --goal=0,45;0,35": "--goal takes numbers",
    f"plan checkpoint {START} --goal=nan,0,0": "NaN",
    f"plan checkpoint --start=4,0.6,1.4,0,0.6,0 {GOAL}": "pan is at 4, outside its joint limits [-3, 3]",
    f"plan checkpoint --start=0,0.6,1.4,0,0.6,0 {GOAL}": "touches the cylinder 'post'",
    f"plan checkpoint {START} --goal=3,0,0": "unreachable: tool comes no closer",
    f"plan checkpoint {START} --goal=0.45,0,0.3": "every posture found there is in collision",
    f"plan checkpoint {START}": "--start and --goal, or --request",
    "plan checkpoint --request arm/scene.yaml": "is a planning scene",
    "plan checkpoint --request nowhere.yaml": "nowhere.yaml does not exist",
    "plan checkpoint --request other/notes.yaml --out other/notes.yaml": "is also an input",
    f"{PLAN} --scene arm": "arm is a folder",
    f"{PLAN} --out a.txt": "must end in .npz, .csv or .yaml",
    f"{PLAN} --out other/notes.yaml/a.csv": "is not a folder",
    f"{PLAN} --rate 100": "Give --out too",
    f"{PLAN} --out a.csv --rate 1": "Use a rate of",
    f"plan dataset {START} {GOAL}": "is a dataset, not a checkpoint",
    "train checkpoint": "is a checkpoint, not a dataset",
    "train other": "other is not a dataset",
    "train nowhere": "nowhere does not exist",
    "train dataset --out other": "will not be overwritten",
    "train dataset --model gp": "Did you mean 'gpr'?",
    "generate arm/task.yaml --out other": "will not be overwritten",
    "generate arm/task.yaml -n 0": "n, is 0",
    "generate arm/arm.urdf": "robot: {urdf: arm.urdf}",
    "generate arm/scene.yaml": "is not a task file",
    "generate panda-shelv": "Did you mean 'panda-shelf'?",
    "bench checkpoint --methods memry": "Did you mean 'memory'?",
    "bench checkpoint --problems other": "holds no pair of files",
    "bench checkpoint --problems other -n 3": "not both",
    "bench checkpoint --json other": "is not a file",
    "bench checkpoint --json other/pipe": "is not a file",
    f"bench checkpoint --json {LONG}": "too long",
    "bench checkpoint --keep other/notes.yaml": "is not a folder",
    "info other": "holds no manifest.json",
    "info other/notes.yaml": "is not a task file",
    "info nowhere.urdf": "does not exist",
    "info ''": "does not exist",
    f"info {LONG}": "too long",
}


def refused(*arguments):
    result = run(*arguments)
    assert (result.status, result.out) == (2, "")
    (message,) = result.err.splitlines()
    assert message.startswith("Error: ")
    return message


@pytest.mark.parametrize("command", CASES, ids=lambda command: command[:90])
def test_one_message_names_the_cause_and_nothing_is_written(command, here):
    (here / "other").mkdir()
    (here / "other" / "notes.yaml").write_text("mine")
    os.mkfifo(here / "other" / "pipe")
    before = set(here.glob("**/*"))
    assert CASES[command] in refused(*shlex.split(command))
    assert set(here.glob("**/*")) == before and (here / "other" / "notes.yaml").read_text() == "mine"


def test_an_empty_dataset_is_refused(here):
    mm.create_dataset(mm.load_dataset("dataset").task, "empty")
    assert "is empty" in refused("train", "empty")
    assert "0 samples" in run("info", "empty").out


def test_escape_codes_in_a_name_are_shown_as_text(tmp_path):
    name = r"\e]0;title\a\e[31m"
    scene = (ARM / "scene.yaml").read_text()
    (tmp_path / "scene.yaml").write_text(re.sub(r"- id: .*", lambda _: f'- id: "{name}"', scene, count=1))
    (tmp_path / "task.yaml").write_text(f'name: "{name}"\nrobot: {{urdf: {ARM / "arm.urdf"}}}\n')
    for path in "scene.yaml", "task.yaml", "\x1b]0;title\a\x1b[31m.yaml":
        result = run("info", tmp_path / path)
        assert r"\x1b]0;title\x07\x1b[31m" in result.out + result.err
        assert "\x1b" not in result.out + result.err

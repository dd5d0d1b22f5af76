import json
import os
import re
import signal
import subprocess
import sys

import numpy as np
import pytest
import yaml
from commands import ARM, JOINTS, ROOT, run, tool_pose, write_problems

import motionmem as mm

pytestmark = pytest.mark.usefixtures("here")

START, TARGET = [-0.7, 0.6, 1.4, 0, 0.6, 0], [0.45, 0.35, 0.25]
PLAN = ("plan", "checkpoint", "--start", "-0.7,0.6,1.4,0,0.6,0", "--goal", "[0.45, 0.35, 0.25]")
SHARED = ROOT.parent / "shared" / "data"


def words(result):
    assert result.status == 0, result.err
    assert not re.search(r" $|\A\n|\n\n\n", result.out, re.MULTILINE)
    return " ".join(result.out.split())


def test_every_format_holds_the_same_motion_to_the_target(here):
    for name in "a.npz", "new/a.csv", "a.yaml":
        assert words(run(*PLAN, "--out", name)).startswith("Valid, from the memory")
    saved = np.load("a.npz")
    path = saved["xs"][:, :6]
    assert list(saved["joint_names"]) == JOINTS and path[0] == pytest.approx(START)
    assert np.linalg.norm(tool_pose(path[-1]).translation - TARGET) < 0.01
    table = np.genfromtxt("new/a.csv", delimiter=",", names=True)
    assert np.column_stack([table[f"q_{name}"] for name in JOINTS]) == pytest.approx(path)
    points = yaml.safe_load((here / "a.yaml").read_text())["points"]
    assert points[0]["positions"] == START and points[-1]["velocities"] == points[-1]["accelerations"] == [0] * 6
    assert np.linalg.norm(tool_pose(np.array(points[-1]["positions"])).translation - TARGET) < 0.01


def test_a_request_gives_the_same_motion_as_its_numbers_at_any_rate():
    words(run(*PLAN, "--out", "a.npz", "--rate", 100))
    words(run("plan", "checkpoint", "--request", "arm/request.yaml", "--out", "b.npz", "--rate", 250))
    slow, fast = np.load("a.npz"), np.load("b.npz")
    assert fast["dts"] == pytest.approx(0.004) and abs(fast["dts"].sum() - slow["dts"].sum()) < 0.01
    assert fast["xs"][:100:5] == pytest.approx(slow["xs"][:40:2], abs=1e-6)
    assert fast["xs"][-1] == pytest.approx(slow["xs"][-1])


def test_a_scene_replaces_the_tasks(here):
    (here / "empty.scene").write_text("nothing\n.\n")
    costs = [float(re.search(r"cost ([\d.]+)", run(*PLAN, *more).out)[1]) for more in ([], ["--scene", "empty.scene"])]
    assert costs[1] < 0.9 * costs[0]


def test_no_motion_is_status_1_and_writes_nothing(here):
    """An arm that can only turn about its base cannot pass the post."""
    locked = dict(zip(JOINTS[1:], START[1:], strict=True))
    task = {"robot": {"urdf": "arm/arm.urdf", "locked": locked}, "scene": "arm/scene.yaml"}
    right = {"joints": {"pan": [-2, -1]}}
    (here / "turn.json").write_text(json.dumps({**task, "start": right, "goal": right}))
    words(run("generate", "turn.json", "-n", 2, "--workers", 1))
    words(run("train", "datasets/turn"))
    result = run("plan", "checkpoints/turn", "--start=-1", "--goal=1", "--out", "a.csv")
    assert result.status == 1 and "No valid motion was found" in result.err
    assert not result.out and not (here / "a.csv").exists()


def test_bench_writes_its_runs_and_their_trajectories(here):
    printed = words(run("bench", "checkpoint", "-n", 2, "--json", "out/b.json", "--keep", "kept"))
    written = json.loads((here / "out" / "b.json").read_text())
    methods = ["static", "line", "planner", "nearest", "memory", "memory+planner"]
    assert printed.startswith("arm, all: 2 queries") and written["task"] == "arm"
    assert [(each["query"], each["method"]) for each in written["runs"]] == [(q, m) for q in "01" for m in methods]
    valid = {f"kept/{each['method']}/{each['query']}.npz" for each in written["runs"] if each["valid"]}
    assert {str(path.relative_to(here)) for path in here.glob("kept/*/*")} == valid >= {"kept/planner/0.npz"}
    assert all((each["cost"] is None) != each["valid"] for each in written["runs"])


def test_bench_counts_impossible_problems_apart(here):
    write_problems(here / "problems" / "post", [0.25, 5])
    options = "--methods", "memory", "--json", "b.json", "--keep", "kept"
    printed = words(run("bench", "checkpoint", "--problems", "problems", *options))
    runs = json.loads((here / "b.json").read_text())["runs"]
    assert [(each["query"], each["tags"], each["valid"]) for each in runs] == [
        ("post/0001", ["post"], True),
        ("post/0002", ["post", "impossible"], False),
    ]
    assert "arm, post: 1 query" in printed and "memory 100.0%" in printed
    assert np.linalg.norm(tool_pose(np.load("kept/memory/post/0001.npz")["xs"][-1, :6]).translation - TARGET) < 0.01
    assert words(run("info", "problems")).startswith("Folder of 2 problems")


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("dataset", "12 samples (12 generated)"),
        ("checkpoint", "model nearest, 12 samples"),
        ("checkpoint/manifest.json", "model nearest, 12 samples"),
        ("arm/task.yaml", "goals: position of tool"),
        ("arm/arm.urdf", "elbow -2.4 to 2.4 2.5 40"),
        ("arm/scene.yaml", "post cylinder 0.04, 0.7 0.45, 0, 0.35 0, 0, 0, 1 Note: Poses are relative to base."),
        ("arm/request.yaml", "bring tool to (0.45, 0.35, 0.25)"),
        (f"{ROOT}/examples/own_task.py:RoundTheDisc", "A query, on 30 knots"),
    ],
)
def test_info_describes(path, expected):
    assert expected in words(run("info", path))


def test_info_places_a_request_in_its_robots_frame(here):
    framed = (ARM / "request.yaml").read_text().replace("tool\n", "tool\n        header: {frame_id: base}\n")
    (here / "framed.yaml").write_text(framed)
    assert "--task" in run("info", "framed.yaml").err
    assert "(0.45, 0.35, 0.25)" in words(run("info", "framed.yaml", "--task", "arm/task.yaml"))


def test_the_query_that_info_offers_can_be_planned():
    assert run("plan", "checkpoint", *run("info", "arm/task.yaml").out.split()[-4:]).status == 0


@pytest.mark.skipif(not SHARED.is_dir(), reason="needs the shared data")
def test_info_describes_published_files():
    assert "Scene: 8 obstacles" in words(run("info", SHARED / "robots-and-scenes" / "kallax.scene"))
    assert "was not found" in words(run("info", SHARED / "robots-and-scenes" / "kuka_iiwa14.urdf"))
    assert "a goal for 7 joints" in words(run("info", SHARED / "mbm-panda/problems/cage_panda/request0001.yaml"))


def test_ctrl_c_ends_quietly_and_leaves_a_dataset():
    command = [sys.executable, "-m", "motionmem", "generate", "arm/task.yaml", "-n", "100000", "--workers", "1"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("Generating")
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130 and mm.load_dataset("datasets/arm").seed == 0


def test_an_ascii_terminal_gets_escapes(here):
    (here / "a.scene").write_text("cell\n* étagère\n1\nsphere\n1\n0 0 0\n0 0 0 1\n0 0 0 0\n.\n", encoding="utf-8")
    command = [sys.executable, "-m", "motionmem", "info", "a.scene"]
    assert rb"\xe9tag\xe8re" in subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "ascii"})


def test_help_loads_no_heavy_library():
    code = "import sys, motionmem.cli; print({'numpy', 'pinocchio', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"

"""Runs every example, and each released example that has changed since, and checks what it achieves.

A script is checked by the function `check_NAME`, so one that has none fails.
"""

import re
import runpy
import sys
from pathlib import Path

import pytest
from commands import ARM, ROOT
from mpc_arms import talos_pole
from ur5_cell import judge_pick_and_place

import motionmem as mm

PRESENT = sorted((ROOT / "examples").glob("*.py"))
TEXTS = {path.read_text() for path in PRESENT}
RELEASED = [path for path in sorted(ROOT.glob("tests/fixtures/examples-*/*.py")) if path.read_text() not in TEXTS]


@pytest.mark.parametrize("script", PRESENT + RELEASED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_an_example_does_what_it_says(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", [str(script), *arguments])
        runpy.run_path(str(script), run_name="__main__")
        return capsys.readouterr().out

    globals()[f"check_{script.stem}"](run)


def numbers(pattern, printed):
    """Return every number that stands in the pattern's # in the text."""
    return [float(each) for each in re.findall(pattern.replace("#", r"(-?[\d.]+(?:e-?\d+)?)"), printed)]


def pole_checkpoint():
    mm.save(talos_pole(), "memory")
    return "memory"


def check_train_memory(run):
    (duration,) = numbers("A valid motion of # s", run())
    assert duration > 0.1
    assert len(mm.load("checkpoints/arm")) == 200


def check_benchmark(run):
    mm.save(mm.train(mm.generate(ARM / "task.yaml", 30, workers=1), model="nearest"), "checkpoints/arm")
    line, planner, memory = numbers("# of 50 valid", run())
    assert planner == 50
    assert memory > line


def check_own_task(run):
    printed = run()
    ours, theirs = numbers("valid True, cost #", printed)
    assert ours == pytest.approx(theirs, rel=0.02)


def check_run_mpc(run):
    printed = run(pole_checkpoint())
    assert "a remembered route takes over" in printed
    assert numbers("The hand ends # m", printed)[0] < 0.01


def check_moving_obstacle(run):
    printed = run(pole_checkpoint())
    xs, zs = numbers("x = # m", printed), numbers("z = # m", printed)
    assert abs(xs[0] - xs[1]) + abs(zs[0] - zs[1]) > 0.05  # the ball changed the route
    assert min(numbers("clearance # m", printed)) > 0
    assert max(numbers("final error # m", printed)) < 0.01


def check_position_servo(run):
    printed = run()
    assert numbers("The arm ends #", printed)[0] < 0.005
    assert 0.1 < numbers("reached # of", printed)[0] <= 1


def check_quadruped_trot(run):
    printed = run("6")
    assert numbers("x = # m", printed)[-1] == pytest.approx(4 * 0.1 + 2 * 0.2, abs=0.04)
    assert numbers("z = # m", printed) == pytest.approx([0.47] * 6, abs=0.02)
    assert numbers("# faults", printed) == [0]


def check_legs_plan(run):
    assert run().count("valid True") == 2


def check_legs_gaps(run):
    lengths = numbers("# m at", run())
    assert sum(lengths) > 2.99
    assert max(lengths) > 0.14 + 0.2  # the widest gap and a sole
    assert Path("gaps.png").stat().st_size > 10_000


def check_pick_and_place(run):
    assert len(numbers("# s long", run())) == 3
    assert judge_pick_and_place() == []

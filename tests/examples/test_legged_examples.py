import subprocess
import sys
from pathlib import Path

EXAMPLES = Path(__file__).parents[2] / "examples"


def run(name, folder):
    command = [sys.executable, EXAMPLES / name]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def test_the_step_and_the_jump_are_valid(tmp_path):
    assert run("legs_plan.py", tmp_path).count("valid True") == 2


def test_the_walk_over_gaps_changes_its_step_length_and_is_drawn(tmp_path):
    lengths = [float(line.split()[0]) for line in run("legs_gaps.py", tmp_path).splitlines()[:-1]]
    assert sum(lengths) > 2.99
    assert max(lengths) > 0.14 + 0.2  # the widest gap and a sole
    assert (tmp_path / "gaps.png").stat().st_size > 10_000

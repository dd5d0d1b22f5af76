import json

import numpy as np
import pytest

from motionmem.cli.demo import run_demo
from motionmem.errors import InputError
from motionmem.tasks.arm import pictures as arm_pictures


def stored(folder):
    return {path: path.stat().st_mtime_ns for path in folder.glob("*/*.safetensors")}


def test_the_demo_ends_with_a_report_and_resumes(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(arm_pictures, "MAP_YS", np.array([0.1, 0.5]))
    monkeypatch.setattr(arm_pictures, "MAP_ZS", np.array([0.0]))
    out, sizes = tmp_path / "demo", {"samples": 4, "queries": 1, "seconds": 0.5}
    run_demo(out, **sizes)

    printed, runs = capsys.readouterr().out, json.loads((out / "bench.json").read_text())["runs"]
    assert printed.splitlines()[-1] == f"Report: {out / 'report.html'}" and "valid from memory" in printed
    assert len({run["method"] for run in runs}) == 6 and all(run["tags"] == ["crossing"] for run in runs)
    memories = [json.loads((out / name).read_text())["use_memory"] for name in ("mpc.json", "mpc-no-memory.json")]
    assert memories == [True, False]
    page = (out / "report.html").read_text()
    assert all(f"<h2>{title}</h2>" in page for title in ("Closed loop", "Methods", "Iteration map", "Motions"))

    before = stored(out)
    (out / "report.html").unlink()
    run_demo(out, **sizes)
    assert before and stored(out) == before and (out / "report.html").exists()


@pytest.mark.parametrize("name", ["report.html", "notes.txt"])
def test_the_demo_leaves_other_files_alone(tmp_path, name):
    (tmp_path / name).write_text("mine")
    for out in tmp_path, tmp_path / name, tmp_path / name / "demo":
        with pytest.raises(InputError, match="--out"):
            run_demo(out)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

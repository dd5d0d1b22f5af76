import re
import runpy

from commands import ROOT

import motionmem as mm

EXAMPLES = ROOT / "examples"


def test_a_memory_is_trained_and_then_benchmarked(tmp_path, monkeypatch, capsys):
    generate, bench = mm.generate, mm.bench
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["example"])
    monkeypatch.setattr(mm, "generate", lambda task, n: generate(task, 12, workers=1))
    monkeypatch.setattr(mm, "bench", lambda memory, n, **options: bench(memory, 3, **options))
    for name in "train_memory.py", "benchmark.py":
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    printed = capsys.readouterr().out
    assert len(mm.load("checkpoints/arm")) == 12
    assert "A valid motion of" in printed and "planner: 3 of 3 valid" in printed and "memory: 3 of 3 valid" in printed


def test_every_example_has_a_test():
    tests = [path.read_text() for path in (ROOT / "tests").rglob("*.py")]
    words = {word for text in tests if '"examples"' in text for word in re.findall(r'"(\w+)(?:\.py)?"', text)}
    assert {path.stem for path in EXAMPLES.glob("*.py")} <= words

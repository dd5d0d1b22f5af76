"""Measure every figure in the manual again, by running the commands that stand beside them.

    python benchmarks/manual.py [--out DIR] [--list] [WORD ...]

It takes the commands of docs/benchmarks.md, and of each other page's section "Measured". They run in order in DIR,
which gets each one's output in figures.txt. With WORDs, only the sections whose page or heading holds one are run.

A command that names a variable, such as $MBM, is skipped unless that is set. docs/benchmarks.md says what each one is.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMMAND = re.compile(r"^ {4}((?:motionmem|python|for) (?:.*\\\n)*.*)", re.MULTILINE)


def sections() -> Iterator[tuple[str, list[str]]]:
    """Yield the title and the commands of each section that has figures."""
    for page in sorted((ROOT / "docs").glob("*.md"), key=lambda page: (page.stem != "benchmarks", page.stem)):
        for section in re.split(r"^## ", page.read_text(encoding="utf-8"), flags=re.MULTILINE)[1:]:
            heading = section.partition("\n")[0]
            if page.stem == "benchmarks" or heading == "Measured":
                yield f"{page.name}: {heading}", COMMAND.findall(section)


def run(command: str, folder: Path) -> bool:
    """Run a command, or skip it, and add what it prints to the log. Return False if it failed."""
    if unset := [name for name in re.findall(r"\$([A-Z]+)", command) if name not in os.environ]:
        print(f"  skipped, as ${unset[0]} is not set", flush=True)
        return True
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    started = time.perf_counter()
    done = subprocess.run(["bash", "-ec", command], cwd=folder, env=environment, capture_output=True, text=True)
    outcome = f"{'failed after' if done.returncode else 'took'} {time.perf_counter() - started:.0f} s"
    with (folder / "figures.txt").open("a", encoding="utf-8") as log:
        log.write(f"$ {command}\n{done.stdout}{done.stderr[-2000:] if done.returncode else ''}({outcome})\n\n")
    print(f"  {outcome}", flush=True)
    return not done.returncode


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--out", type=Path, default=Path("build/figures"))
    parser.add_argument("--list", action="store_true", help="print the commands, and run none")
    arguments = parser.parse_args()
    if not arguments.list:
        arguments.out.mkdir(parents=True, exist_ok=True)
        for name in "benchmarks", "examples":
            if not (arguments.out / name).exists():
                (arguments.out / name).symlink_to(ROOT / name)
    failed = 0
    for title, commands in sections():
        if not arguments.words or any(word.lower() in title.lower() for word in arguments.words):
            print(f"# {title}")
            for command in commands:
                print(command, flush=True)
                failed += not (arguments.list or run(command, arguments.out))
    sys.exit(f"{failed} failed. See {arguments.out / 'figures.txt'}." if failed else 0)


if __name__ == "__main__":
    main()

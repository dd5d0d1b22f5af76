"""Start and watch processes in tests."""

import os
import subprocess
import sys
import time
from pathlib import Path


def python(*arguments, **options):
    """Start a Python that can import the tests' tasks."""
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), *sys.path])}
    return subprocess.Popen([sys.executable, *map(str, arguments)], env=environment, text=True, **options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.02)


def running(pid):
    """Whether the process exists, and is not merely waiting to be reaped."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False

"""The quick, seeded part of run.py."""

import re
import subprocess
import sys
from pathlib import Path


def test_each_damaged_file_is_read_or_refused():
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("run.py"), "-n", "30"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr[-2000:]
    read, refused = (sum(map(int, re.findall(rf"(\d+) {what}", done.stdout))) for what in ("read", "refused"))
    assert read > 50 and refused > 300

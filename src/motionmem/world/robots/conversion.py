"""Runs the converter in a process of its own, and expands xacro with it."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from motionmem.errors import InputError, suggest
from motionmem.world.robots.sources import Sources
from motionmem.world.text import MAX_BYTES, read_text

MAX_SECONDS = {"xacro": 10, "mjcf": 30}  # of processor time. MuJoCo loads the visual meshes too.
MAX_MEMORY = 2**31

_WAIT = 300  # s on the clock, for a reader that waits and uses no processor
_NAMESPACE = 'xmlns:xacro="http://www.ros.org/wiki/xacro"'


def convert(path: Path, kind: str, **job: Any) -> dict[str, Any]:
    """Return the converter's result for a file of the format `kind`, "xacro" or "mjcf". `job` has its other inputs."""
    seconds = MAX_SECONDS[kind]
    job |= {"format": kind, "path": str(path.absolute()), "seconds": seconds, "bytes": MAX_MEMORY}
    # Run as a script, it would find its neighbours in place of the libraries that share their names.
    launch = "import runpy, sys; runpy.run_path(sys.argv[1], run_name='__main__')"
    command = [sys.executable, "-c", launch, str(Path(__file__).with_name("converter.py"))]
    # Threads reserve memory that would count against the limit.
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MUJOCO_GL": "disable"}
    too_much = f"{path} takes more than {seconds} s or {MAX_MEMORY >> 30} GB to read as {kind}, which is the limit."
    try:
        # MuJoCo writes its warnings to a log file in the working folder.
        with tempfile.TemporaryDirectory() as folder:
            given = json.dumps(job).encode()
            done = subprocess.run(command, input=given, capture_output=True, cwd=folder, env=environment, timeout=_WAIT)
    except subprocess.TimeoutExpired:
        raise InputError(too_much) from None
    if done.returncode == -signal.SIGXCPU:
        raise InputError(too_much)
    if done.returncode:
        last = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:300]
        raise InputError(f"{path} cannot be read as {kind}: the reader ended with code {done.returncode}. {last}")
    result = json.loads(done.stdout.rpartition(b"\n")[2])
    if "error" in result:
        raise InputError(f"{path} cannot be read as {kind}: {' '.join(result['error'].split()).rstrip('.')}.")
    return result


class Xacro:
    """Expands a robot's URDF and SRDF with one set of arguments.

    Attributes:
        packages: The folders of the packages that the files have asked for so far, by name.
    """

    def __init__(self, sources: Sources, args: dict[str, str]) -> None:
        self.args = args
        self.packages = dict(sources.packages)
        self._sources = sources
        self._asked: set[str] = set()

    def expand(self, path: Path) -> ElementTree.Element:
        """Return the root element of a file, expanded."""
        text = re.sub(r"<\?xml\s[^>]*\?>", "", read_text(path), count=1)
        if "<!ENTITY" in text:
            raise InputError(f"{path} declares XML entities, which are not supported. Write their values in place.")
        if "xmlns:xacro" not in text:
            text = re.sub(r"<robot\b", f"<robot {_NAMESPACE}", text)
        result = convert(
            path,
            "xacro",
            text=text,
            args=self.args,
            packages={name: str(folder.absolute()) for name, folder in self.packages.items()},
            folders=[str(folder.absolute()) for folder in self._sources.folders],
            parents=[str(folder.absolute()) for folder in self._sources.package_parents()],
        )
        if len(result["text"]) > MAX_BYTES:
            raise InputError(f"{path} expands to more than {MAX_BYTES // 2**20} MB, which is the limit.")
        self._asked.update(result["asked"])
        self.packages |= {name: Path(folder) for name, folder in result["packages"].items()}
        try:
            return ElementTree.fromstring(result["text"])
        except ElementTree.ParseError as error:
            raise InputError(f"{path} does not expand to well-formed XML: {error}.") from None

    def check_args(self) -> None:
        """Refuse an argument that no file has asked for, since a mistyped one would give another robot."""
        for name in self.args:
            if name not in self._asked:
                hint = suggest(name, sorted(self._asked)) if self._asked else "It takes none."
                raise InputError(f"'robot.args': {self._sources.urdf} has no argument '{name}'. {hint}")

"""A program that expands xacro or compiles MJCF, within limits on its time and memory.

Both formats can ask for any amount of work, and xacro keeps global state, so neither runs in the user's process.
`conversion.convert` starts this file by its path. It imports nothing of motionmem, so that it starts quickly.
"""

import contextlib
import json
import resource
import sys
from pathlib import Path
from typing import Any


class _Arguments(dict[str, str]):
    """Xacro's arguments, with a record of the names that the file asked for."""

    def __init__(self, values: dict[str, str]) -> None:
        super().__init__(values)
        self.asked: set[str] = set()

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)


def expand_xacro(job: dict[str, Any]) -> dict[str, Any]:
    """Return the expanded text, the names of the arguments that it used, and the folders of the packages it found."""
    import xacro
    import xacrodoc

    found: dict[str, str] = dict(job["packages"])
    xacrodoc.packages.walk_up_from(job["path"])
    xacrodoc.packages.look_in(job["folders"])
    by_manifest = xacrodoc.packages.get_path

    def find(name: str) -> str:
        if name not in found:
            folders = (Path(folder, name) for folder in job["parents"])
            try:
                found[name] = by_manifest(name)
            except Exception:  # The search raises several kinds, also for an unrelated package's broken manifest.
                if (folder := next(filter(Path.is_dir, folders), None)) is None:
                    raise LookupError(f"the package '{name}' was not found. Add its folder to 'packages'") from None
                found[name] = str(folder)
        return found[name]

    xacrodoc.packages.get_path = find
    # Relative includes start from the file on top of this stack.
    xacro.init_stacks(job["path"])
    arguments = _Arguments(job["args"])
    try:
        document = xacrodoc.XacroDoc.from_string(job["text"], subargs=arguments, resolve_packages=False)
    except Exception as error:
        inner = xacro.filestack[-1] if xacro.filestack else job["path"]
        place = f" (in {inner})" if inner != job["path"] else ""
        names = ", ".join(sorted(arguments.asked))
        hint = f". Under 'robot.args' in a task file, it takes: {names}" if names else ""
        raise ValueError(f"{str(error)[:400]}{place}{hint}") from error
    return {"text": document.dom.documentElement.toxml(), "asked": sorted(arguments.asked), "packages": found}


def compile_mjcf(job: dict[str, Any]) -> dict[str, Any]:
    """Write the compiled model to `job["out"]`."""
    import mujoco

    mujoco.mj_saveModel(mujoco.MjModel.from_xml_path(job["path"]), job["out"])
    return {}


def main() -> None:
    """Read a job from standard input, and write its result or its error to standard output, both as JSON."""
    job = json.load(sys.stdin)
    limits = {resource.RLIMIT_CPU: job["seconds"], resource.RLIMIT_DATA: job["bytes"], resource.RLIMIT_CORE: 0}
    for kind, limit in limits.items():
        with contextlib.suppress(ValueError):  # A tighter limit is in force already.
            resource.setrlimit(kind, (limit, resource.getrlimit(kind)[1]))
    try:
        with contextlib.redirect_stdout(sys.stderr):
            result = {"xacro": expand_xacro, "mjcf": compile_mjcf}[job["format"]](job)
    except Exception as error:
        result = {"error": str(error)[:900] or type(error).__name__}
    sys.stdout.write(f"\n{json.dumps(result)}")


if __name__ == "__main__":
    main()

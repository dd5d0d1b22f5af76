"""Measure how soon a robot with too many collision triangles is refused.

python benchmarks/large_robots.py --triangles 2400000
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import motionmem as mm
from motionmem.world import RobotSpec, load_robot

LINKS = 12


def write_robot(folder: Path, triangles: int) -> Path:
    """Write a URDF whose links have this many random triangles between them, in binary STL files."""
    count = triangles // LINKS
    rng = np.random.default_rng(0)
    parts = ['<link name="link0"/>']
    for link in range(1, LINKS + 1):
        facets = np.zeros(count, dtype=[("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
        facets["corners"] = rng.uniform(0, 0.1, (count, 1, 3)) + rng.uniform(0, 0.002, (count, 3, 3))
        (folder / f"{link}.stl").write_bytes(bytes(80) + count.to_bytes(4, "little") + facets.tobytes())
        parts.append(
            f'<link name="link{link}"><collision><geometry><mesh filename="{link}.stl"/></geometry></collision></link>'
            f'<joint name="joint{link}" type="continuous"><parent link="link{link - 1}"/><child link="link{link}"/>'
            '<origin xyz="0 0 0.2"/></joint>'
        )
    (folder / "robot.urdf").write_text(f"<robot>{''.join(parts)}</robot>")
    return folder / "robot.urdf"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--triangles", type=int, default=2_400_000)
    arguments = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        urdf = write_robot(Path(folder), arguments.triangles)
        started = time.process_time()
        try:
            outcome = f"Loaded {load_robot(RobotSpec(urdf=urdf))}"
        except mm.InputError as error:
            outcome = f"Refused: {error}"
        seconds = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(f"{outcome}\n{seconds:.2f} s of processor time; the process peaked at {peak:.0f} MB")


if __name__ == "__main__":
    main()

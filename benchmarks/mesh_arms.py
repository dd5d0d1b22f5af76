"""Random joint goals for arms with mesh geometry, a post beside each, from a memory of 100 samples.

python benchmarks/mesh_arms.py [ROBOT...]
"""

import sys
import tempfile
from pathlib import Path

import motionmem as mm

ROBOTS = ["ur3_limited", "ur5", "ur10", "panda", "kinova", "z1", "xarm7"]
TASK = """
robot: {{name: {robot}}}
scene: [{{name: post, shape: cylinder, size: [0.04, 1.6], position: [0.35, 0.15, 0.3]}}]
goal: joints
"""

for robot in sys.argv[1:] or ROBOTS:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "task.yaml")).write_text(TASK.format(robot=robot))
        dataset = mm.generate(file, 100, Path(folder, "dataset"))
        result = mm.bench(mm.train(dataset, "nearest"), 100, methods=["memory", "memory+planner"])
    shares = ", ".join(f"{row.method} {row.valid / row.queries:.0%}" for row in result.summary())
    print(f"{robot}: {shares}; {len(dataset.failures)} failed while generating for {dataset.seconds:.0f} s", flush=True)

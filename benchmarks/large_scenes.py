"""How a Panda's planning, loading and control grow with the size of a scene. All figures are processor time.

python benchmarks/large_scenes.py [ELEMENTS] [QUERIES]

The cell is a table, a post, a ball and a tilted shelf. It is given as primitives, as one mesh of ELEMENTS triangles,
and as a cloud of that many points.
"""

import contextlib
import multiprocessing
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import trimesh

import motionmem as mm
from motionmem.motion.surfaces import subdivided, triangles

TASK = """
robot: {name: panda}
scene:
  - {name: table, shape: box, size: [1.0, 1.4, 0.04], position: [0.7, 0, -0.05]}
  - {name: post, shape: cylinder, size: [0.04, 0.7], position: [0.5, 0, 0.32]}
  - {name: ball, shape: sphere, size: [0.08], position: [0.3, 0.5, 0.65]}
  - {name: shelf, shape: box, size: [0.3, 0.8, 0.03], position: [0.8, 0, 0.6], orientation: [0.05, 0.1, 0.2, 1]}
start: {region: {min: [0.3, -0.5, 0.1], max: [0.6, -0.2, 0.45]}}
goal: {type: joints, frame: panda_hand, region: {min: [0.3, 0.2, 0.1], max: [0.6, 0.5, 0.45]}}
"""


def as_mesh(scene: mm.Scene, count: int) -> trimesh.Trimesh:
    """Return the surface of a scene's obstacles, split into at least `count` triangles, and not many more."""
    parts = []
    for obstacle in scene:
        vertices, faces = triangles(obstacle)
        rotation = trimesh.transformations.quaternion_matrix(np.roll(obstacle.orientation, 1))[:3, :3]
        parts.append(vertices[faces] @ rotation.T + obstacle.position)
    corners = np.concatenate(parts)
    while len(corners) < count:
        longest = np.linalg.norm(corners - corners[:, [1, 2, 0]], axis=2).max(axis=1)
        chosen = np.zeros(len(corners), dtype=bool)
        chosen[np.argsort(-longest)[: min(len(corners) // 4, count - len(corners))]] = True
        corners = np.concatenate([corners[~chosen], subdivided(corners[chosen], 0.99 * longest[chosen].min())])
    return trimesh.Trimesh(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3), process=False)


def write_files(scene: mm.Scene, count: int, folder: Path) -> dict[str, Path]:
    files = {"triangles": folder / f"mesh{count}.stl", "points": folder / f"cloud{count}.ply"}
    mesh = as_mesh(scene, count)
    mesh.export(files["triangles"])
    trimesh.PointCloud(trimesh.sample.sample_surface(mesh, count, seed=0)[0]).export(files["points"])
    return files


def seconds(function: Callable[..., object], *arguments: object, **keys: object) -> float:
    started = time.process_time()
    function(*arguments, **keys)
    return time.process_time() - started


def peak_megabytes() -> float:
    """Return this process's peak memory, on Linux. getrusage would give its parent's if that is larger."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def load_cost(path: Path) -> tuple[float, float]:
    """Return the seconds and the megabytes that loading takes, in a process that has loaded nothing larger."""
    mm.load_scene(np.eye(3))  # imports the libraries
    before = peak_megabytes()
    spent = seconds(mm.load_scene, path)
    return spent, (peak_megabytes() - before)


def compare_planning(memory: mm.Memory, scenes: dict[str, mm.Scene], count: int) -> None:
    rng = np.random.default_rng(1)
    queries = [memory.task.sample(rng) for _ in range(count)]
    planner = mm.Planner(memory)
    times = {name: np.full(count, np.nan) for name in scenes}
    for name, scene in scenes.items():
        for index, query in enumerate(queries):
            # A cloud's points have a radius, so a start that grazes a primitive may touch them.
            with contextlib.suppress(mm.InputError):
                started = time.process_time()
                plan = planner.plan(query.replace(scene=scene), converge=False)
                times[name][index] = time.process_time() - started if plan.valid else np.inf
    asked = ~np.isnan(list(times.values())).any(axis=0)
    for name, spent in times.items():
        median = np.median(spent[asked])
        ratio = median / np.median(times["primitives"][asked])
        valid = np.isfinite(spent[asked]).sum()
        print(f"{name}: {valid} of {asked.sum()} valid, in a median of {1e3 * median:.2f} ms, {ratio:.2f} times")


def compare_control(memory: mm.Memory, scene: mm.Scene) -> None:
    """Add small boxes all round the arm's way, and one ball that moves, so that each step is given a new scene."""
    rng = np.random.default_rng(2)
    query = memory.task.sample(rng)
    motion = mm.Planner(memory).plan(query).trajectory
    way = memory.task.collider(query)
    swept = np.concatenate([way.centres(x[:7]) for x in motion.xs])
    spots = [spot for spot in rng.uniform(-1.2, 1.2, (2000, 3)) if np.linalg.norm(swept - spot, axis=1).min() > 0.2]
    medians = {}
    for count in (10, 1000):
        still = [*scene, *(mm.Obstacle("box", (0.04,) * 3, spot) for spot in spots[: count - len(scene) - 1])]
        controller = mm.Controller(memory)
        spent = []
        for step in range(100):
            x = np.array([np.interp(0.01 * step, motion.times, column) for column in motion.xs.T])
            now = mm.Scene([*still, mm.Obstacle("sphere", 0.05, (-0.8, 0.002 * step, 0.5))])
            spent.append(seconds(controller.step, x, query.goal, now, time=0.01 * step))
        medians[count] = np.median(spent)
    ratio = medians[1000] / medians[10]
    print(f"MPC step: {1e3 * medians[10]:.2f} ms among 10, {1e3 * medians[1000]:.2f} among 1,000, {ratio:.2f} times")


def main(elements: int = 100_000, queries: int = 100) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "task.yaml").write_text(TASK)
        memory = mm.train(mm.generate(folder / "task.yaml", 2 * queries, folder / "dataset", workers=1), "nearest")
        cell = memory.task.scene
        small, large = (write_files(cell, count, folder) for count in (elements, 10 * elements))
        loaded = {kind: mm.load_scene(path) for kind, path in small.items()}
        compare_planning(memory, {"primitives": cell, **loaded}, queries)
        compare_control(memory, cell)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            for kind in small:
                few, many = np.array(pool.map(load_cost, [small[kind], large[kind]], chunksize=1))
                print(
                    f"Loading {elements:,} {kind}: {few[0]:.2f} s and {few[1]:.0f} MB. Ten times as many take "
                    f"{many[0] / few[0]:.1f} times the time and {many[1] / max(few[1], 1):.1f} times the memory."
                )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

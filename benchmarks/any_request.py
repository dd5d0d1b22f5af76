"""Each kind of request on one memory, which was trained on none of them.

python benchmarks/any_request.py CHECKPOINT [QUERIES] [KIND...]

The checkpoint is an arm's with a hand, such as panda-shelf. Each request is made from two postures that the task
draws, and the planner sees only the request. It prints the share that is valid, the share that needed no teacher, and
processor times. A request that is refused counts as failed.
"""

import logging
import sys
import time
from collections import Counter

import numpy as np
from scipy.spatial.transform import Rotation

import motionmem as mm
from motionmem import JointConstraint, OrientationConstraint, PositionConstraint
from motionmem.tasks.arm.task import ArmTask


def requests(task: ArmTask, start: np.ndarray, end: np.ndarray, others: list[np.ndarray]) -> dict[str, dict]:
    """Return the keywords of each kind of query. All are met by `end`."""
    hand = task.spec.goal.frame
    names = task.arm.robot.joint_names
    first, last, *rest = task.arm.hand.poses(np.array([start, end, *others]))
    turns = Rotation.from_quat([first[3:], last[3:]])
    middle = turns.mean()
    tilt = np.abs((middle.inv() * turns).as_euler("XYZ")[:, :2]).max()

    def pose(at: np.ndarray, metres: float = 0.01, radians: float = 0.01) -> list:
        return [PositionConstraint(hand, at[:3], metres), OrientationConstraint(hand, at[3:], radians)]

    box = mm.Obstacle("box", np.abs(last[:3] - first[:3]) + np.array([0.7, 0.2, 0.2]), (first[:3] + last[:3]) / 2)
    return {
        "plain": {"goal": task.goal_at(end)},
        "joints": {"goal": [JointConstraint(name, at, 1e-4) for name, at in zip(names, end, strict=True)]},
        "partial": {"goal": [JointConstraint(name, at, 1e-4) for name, at in zip(names[:3], end, strict=False)]},
        "position": {"goal": PositionConstraint(hand, last[:3], 1e-3)},
        "tight-pose": {"goal": pose(last, 1e-4, 1e-3)},
        "free-axis": {"goal": pose(last, 1e-3, [0.01, 0.01, 3.15])},
        "choice": {"goals": [pose(each) for each in (last, *rest)]},
        "upright": {"goal": pose(last), "path": OrientationConstraint(hand, middle.as_quat(), [tilt + 0.1] * 2 + [4])},
        "level": {
            "goal": PositionConstraint(hand, last[:3]),
            "path": OrientationConstraint(hand, first[3:], [0.02, 0.02, 4]),
        },
        "in-a-box": {"goal": pose(last), "path": PositionConstraint(hand, region=box)},
    }


def main() -> None:
    logging.disable(logging.WARNING)
    memory = mm.load(sys.argv[1])
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 100
    task = memory.task
    planner = mm.Planner(memory)
    rng = np.random.default_rng(7)
    results = {}
    for _ in range(count):
        collider = task.arm.collider(task.scene)
        start = task.starts.draw(rng, collider)
        end, *others = (task.goals.draw(rng, collider) for _ in range(4))
        for kind, keywords in requests(task, start, end, others).items():
            if sys.argv[3:] and kind not in sys.argv[3:]:
                continue
            started = time.process_time()
            try:
                plan = planner.plan(mm.Query(np.append(start, np.zeros_like(start)), **keywords))
                outcome = ("teacher" if plan.fallback else "memory") if plan.valid else plan.reason[:40]
            except mm.InputError as error:
                outcome = f"refused: {error}"[:50]
            results.setdefault(kind, []).append((outcome, time.process_time() - started))
    for kind, runs in results.items():
        outcomes = Counter(outcome for outcome, _ in runs)
        median, high = 1e3 * np.quantile([seconds for _, seconds in runs], [0.5, 0.95])
        alone = outcomes.pop("memory", 0) / count
        valid = alone + outcomes.pop("teacher", 0) / count
        print(
            f"{kind:10} valid {valid:4.0%}, by the memory {alone:4.0%}, median {median:.1f} ms, 95% {high:.0f} ms",
            end="",
        )
        print(f"; {dict(outcomes)}" if outcomes else "")


if __name__ == "__main__":
    main()

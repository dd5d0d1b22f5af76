"""The whole-body QP beside MPC on the same walk: the largest push, landing error, effort and time.

python benchmarks/controllers.py CHECKPOINT [--controllers qp qp-fixed mpc mpc-memory] [--no-pushes]

The checkpoint is one of talos-walk, which walks `short`, or of talos-free-walk, which only MPC can walk to its goal.
A push lasts 0.1 s, and comes from four sides, in the middle of the first swing and of the double support after it. Each
of those eight is bisected to 10%.
"""

import argparse
from collections.abc import Callable
from typing import Any

import numpy as np

import motionmem as mm
from motionmem.simulation.disturbances import Disturbances
from motionmem.simulation.records import SimulationRun
from motionmem.tasks.legged import DcmWalking
from motionmem.tasks.legged.scenarios import LIFTED

WEAKEST, STRONGEST, BISECTIONS = 100.0, 2000.0, 5  # N
ANGLES = 0, 90, 180, 270
RECOVERY = 3.5  # s after a push, when the robot must be upright
UPRIGHT = 0.95  # the least cosine of the base's tilt

CONTROLLERS: dict[str, Callable[[Any], dict[str, Any]]] = {
    "qp": lambda task: {"controller": "qp"},
    "qp-fixed": lambda task: {"controller": DcmWalking(task, step_adjustment=False)},
    "mpc": lambda task: {"use_memory": False},
    "mpc-memory": lambda task: {},
}


def moments(task: Any, run: SimulationRun) -> tuple[float, float]:
    """Return the middles of the first swing and of the double support after it, s. The controllers set off apart."""
    lifted = task.biped.sole_poses(run.history.xs)[0][..., 2].max(axis=1) > LIFTED
    lift, land, again = run.history.times[np.flatnonzero(np.diff(lifted))[:3] + 1]
    return float(lift + land) / 2, float(land + again) / 2


def largest_push(memory: mm.Memory, name: str, time: float, angle: float) -> float:
    """Return the largest force that was survived, N. That is WEAKEST if none was."""
    survived, fell = WEAKEST, STRONGEST
    for _ in range(BISECTIONS):
        force = np.sqrt(survived * fell)
        push = Disturbances(push=force, push_time=time, push_angle=angle)
        run = mm.simulate(memory, time + RECOVERY, disturbances=push, **CONTROLLERS[name](memory.task))
        tilt = 1 - 2 * np.sum(run.history.xs[-1, 3:5] ** 2)
        survived, fell = (force, fell) if tilt > UPRIGHT and not run.measures.fell else (survived, force)
    return float(survived)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checkpoint")
    parser.add_argument("--controllers", nargs="+", choices=CONTROLLERS, default=list(CONTROLLERS))
    parser.add_argument("--no-pushes", action="store_true")
    arguments = parser.parse_args()
    memory = mm.load(arguments.checkpoint)
    for name in arguments.controllers:
        run = mm.simulate(memory, **CONTROLLERS[name](memory.task))
        cycle = np.median(run.history.cycle_seconds)
        miss = run.measures.extra.get("landing_error", np.nan)
        print(
            f"{name}: {run.measures.steps} steps in {run.seconds:g} s, landing error {1e3 * miss:.1f} mm, "
            f"RMS torque {np.sqrt(np.mean(run.history.us**2)):.1f} Nm, largest {run.torque_share:.0%} of its limit, "
            f"cycle {1e3 * cycle:.2f} ms, {cycle / run.period:.0%} of its period",
            flush=True,
        )
        if not arguments.no_pushes:
            times = moments(memory.task, run)
            pushes = np.array([[largest_push(memory, name, time, angle) for angle in ANGLES] for time in times])
            print(f"  pushes at {ANGLES} degrees: {pushes[0].round()} N in swing, {pushes[1].round()} N after it")
            print(f"  mean {pushes.mean():.0f} N, weakest {pushes.min():.0f} N", flush=True)


if __name__ == "__main__":
    main()

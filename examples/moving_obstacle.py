"""Talos sets out round the pole, a ball rises into its route, and the arm takes another.

python examples/moving_obstacle.py [checkpoints/talos-pole]

To watch it: motionmem mpc checkpoints/talos-pole --scenario moving-obstacle --view
"""

import sys
import tempfile

import numpy as np

import motionmem as mm
from motionmem.tasks.arm.scenarios import PoleScenario, jumping_target


def main(checkpoint: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        memory = (
            mm.load(checkpoint) if checkpoint else mm.train(mm.generate("talos-pole", 200, out=folder), model="nearest")
        )
    pole_alone = PoleScenario(memory.task, np.random.default_rng(0), target=jumping_target)
    for label, scenario in ("With the pole alone", pole_alone), ("With the ball", "moving-obstacle"):
        run = mm.simulate(memory, seconds=3, scenario=scenario)
        hand = run.history.points
        x, _, z = hand[np.abs(hand[:, 1] - 0.3).argmin()]
        print(f"{label}, the hand passes the pole at x = {x:.2f} m, z = {z:.2f} m")
        print(f"  least clearance {run.min_clearance:.3f} m, final error {run.history.errors[-1]:.3f} m")


if __name__ == "__main__":
    main(*sys.argv[1:])

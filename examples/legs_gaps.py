"""Talos changes its step length to miss gaps in the floor, with every step recalled from a library of gaits.

python examples/legs_gaps.py [checkpoints/talos-gait]
"""

import sys
import tempfile

from matplotlib.figure import Figure

import motionmem as mm
from motionmem.tasks.legged import Gait, gaits_over_gaps

USUAL = Gait(step_length=0.25, speed=0.28)
GAPS = [(0.68, 0.80), (1.45, 1.55), (2.10, 2.24)]  # where each begins and ends, m


def main(checkpoint: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        memory = mm.load(checkpoint) if checkpoint else mm.train(mm.generate("talos-gait", 16, out=folder), model="gpr")
        task, planner = memory.task, mm.Planner(memory)
        figure = Figure(figsize=(11, 1.8), layout="constrained")
        axes = figure.add_subplot(aspect="equal", xlabel="x, m", ylabel="y, m")

        x = task.query(USUAL).x0
        for number, gait in enumerate(gaits_over_gaps(task, USUAL, GAPS, distance=3.0)):
            query = task.query(gait, foot=number % 2, start=x)
            plan = planner.plan(query)
            if not plan.valid:
                sys.exit(f"Step {number + 1} failed: {plan.reason}.")
            x = plan.trajectory.xs[-1]
            print(f"{gait.step_length:.2f} m at {gait.speed:.2f} m/s, in {plan.iterations} iterations")
            for mark in task.task_pictures().support_marks(query, plan.trajectory):
                if mark.kind == "polygon":
                    axes.fill(*mark.points.T, color="0.85", zorder=0)
                else:
                    axes.plot(*mark.points.T, "C1." if mark.kind == "points" else "C0-", markersize=2)

    for begins, ends in GAPS:
        axes.axvspan(begins, ends, color="0.2")
    axes.set_title("Soles (grey), gaps (black), centres of pressure (orange) and the centre of mass (blue)")
    figure.savefig("gaps.png", dpi=110)
    print("Wrote gaps.png")


if __name__ == "__main__":
    main(*sys.argv[1:])

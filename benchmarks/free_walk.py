"""Push a free walk from 8 directions at 4 moments of a step, or send it up stairs.

    python benchmarks/free_walk.py CHECKPOINT survive 150 250
    python benchmarks/free_walk.py CHECKPOINT largest [--candidates none|teacher]
    python benchmarks/free_walk.py CHECKPOINT stairs [--candidates none]

Each push runs in a fork of one walk, so the way up to it is simulated once. That needs Linux or macOS.
"""

import argparse
import logging
import multiprocessing
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import numpy as np
from threadpoolctl import threadpool_limits

import motionmem as mm
from motionmem.mpc import candidates
from motionmem.simulation.disturbances import Disturbances
from motionmem.simulation.loop import ClosedLoop, make_scenario
from motionmem.simulation.physics import Diverged
from motionmem.simulation.pushes import RESOLUTION, largest_count

SECONDS = 0.2  # of a push
ANGLES = range(0, 360, 45)
LONGEST = 20.0  # s
CALM = 14.0  # a plan's cost, of which an easy walk has about 8
CALM_CYCLES = 10
HOPELESS = 1e5  # a plan's cost


class Walk:
    """A run in lock-step that can be continued bit by bit."""

    def __init__(self, memory: mm.Memory, use_memory: bool, scenario: str = "goal", seed: int = 0) -> None:
        controller = mm.Controller(memory, use_memory=use_memory, lockstep=True)
        self.scenario = make_scenario(memory, scenario, seed)[1]
        self.loop = loop = ClosedLoop(controller, self.scenario, LONGEST, Disturbances(), None)
        loop.goal = self.scenario.goal(0.0, loop.x)
        loop.policy = controller.step(loop.x, loop.goal, loop.scene, time=0.0)

    def plans(self, until: float) -> Iterator[mm.Trajectory]:
        """Yield each cycle's plan, up to a time or a fall."""
        loop = self.loop
        while loop.time < until - 1e-6 and not self.scenario.over:
            policy = loop.cycle()
            loop.arriving.append((loop.time, policy))
            try:
                loop.advance(loop.time + loop.controller.period)
            except Diverged:
                self.scenario.over = True
            yield policy.plan

    def push(self, force: float, angle: float) -> None:
        loop = self.loop
        loop.trouble = replace(loop.trouble, push=force, push_angle=angle, push_seconds=SECONDS)
        loop.push_time = loop.time
        loop._push = loop.trouble.push_force()

    def arrives(self) -> bool:
        """Walk on until the last step has landed, and return whether that is at the goal."""
        pushed = self.loop.time + 2 * SECONDS
        for plan in self.plans(self.loop.time + 3 * LONGEST):
            if self.loop.time > pushed and all(step.land < self.loop.time - SECONDS for step in plan.schedule.steps):
                break
        return not self.scenario.over and self.scenario.measures().extra["goal_error"] < 0.05

    def recovers(self) -> bool:
        """Walk on until the plan is as cheap as an easy walk's, and return whether the robot is still up."""
        pushed = self.loop.time + 1.5 * SECONDS
        calm = 0
        for plan in self.plans(self.loop.time + LONGEST):
            calm = calm + 1 if plan.cost < CALM and self.loop.time > pushed else 0
            if calm == CALM_CYCLES or plan.cost > HOPELESS:
                break
        return calm == CALM_CYCLES


def after_push(walk: Walk, force: float, angle: float, outcome: Callable[[], bool]) -> bool:
    def run() -> None:
        walk.push(force, angle)
        raise SystemExit(not outcome())

    child = multiprocessing.get_context("fork").Process(target=run)
    child.start()
    child.join()
    return child.exitcode == 0


def moments(walk: Walk, quarters: list[int]) -> Iterator[float]:
    """Bring the walk to the middle of each of these quarters of its second step, and yield the times."""
    first, second = next(walk.plans(LONGEST)).schedule.steps[:2]
    for quarter in sorted(quarters):
        list(walk.plans(first.land + (quarter - 0.5) / 4 * (second.land - first.land)))
        yield walk.loop.time


def survive(walk: Walk, quarters: list[int], forces: list[float]) -> None:
    for time in moments(walk, quarters):
        counts = [sum(after_push(walk, force, angle, walk.arrives) for angle in ANGLES) for force in forces]
        print(f"{time:.2f} s: of {len(ANGLES)} pushes of {forces} N, {counts} end at the goal", flush=True)


def largest(walk: Walk, quarters: list[int], mass: float, first: int) -> None:
    unit = float(f"{RESOLUTION * mass / SECONDS:.2g}")
    rows = []
    for time in moments(walk, quarters):
        counts = [
            largest_count(lambda count, angle=angle: after_push(walk, count * unit, angle, walk.recovers), first)
            for angle in ANGLES
        ]
        rows.append(unit * np.array(counts))
        print(f"{time:.2f} s: {rows[-1]} N, median {np.median(rows[-1]):g}", flush=True)
    print(f"median {np.median(rows):g} N, mean {np.mean(rows):.0f} N, least {np.min(rows):g} N")


def stairs(memory: mm.Memory, use_memory: bool, seeds: int) -> None:
    for seed in range(seeds):
        walk = Walk(memory, use_memory, "stairs", seed)
        arrived = walk.arrives()
        rise = np.diff([box.size[2] for box in walk.loop.scene])[-1]
        bumps = walk.scenario.bumps
        print(f"seed {seed}, rise {rise:.3f} m: {arrived=} at {walk.loop.time:.1f} s, {bumps=}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("checkpoint")
    parser.add_argument("measure", choices=["survive", "largest", "stairs"])
    parser.add_argument("forces", nargs="*", type=float, default=[150.0])
    parser.add_argument("--candidates", choices=["memory", "none", "teacher"], default="memory")
    parser.add_argument("--quarters", nargs="+", type=int, choices=range(1, 5), default=[1, 2, 3, 4])
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    memory = mm.load(arguments.checkpoint)
    use_memory = arguments.candidates != "none"
    if arguments.candidates == "teacher":
        candidates.recall = lambda _, query: SimpleNamespace(
            guesses=islice(memory.task.teacher_guesses(query, None), 1)
        )
    if arguments.measure == "stairs":
        stairs(memory, use_memory, arguments.seeds)
    elif arguments.measure == "survive":
        survive(Walk(memory, use_memory), arguments.quarters, arguments.forces)
    else:
        largest(Walk(memory, use_memory), arguments.quarters, memory.task.biped.weight / 9.81, 14 if use_memory else 11)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()

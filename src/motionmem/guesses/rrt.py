"""OMPL's RRT-Connect on the native collision check."""

from itertools import count
from typing import Any

import numpy as np
from ompl import base, geometric, util

from motionmem import _native
from motionmem.motion import Array
from motionmem.ocp.budget import seconds_left
from motionmem.world.robots.collider import SWEEP_STEP

RANGE = 1.0  # rad, the longest edge
COARSE_STEP = 4 * SWEEP_STEP  # DDP mends a graze that slips through


class _SweptCheck(base.MotionValidator):
    def __init__(self, information: base.SpaceInformation, collider: _native.Collider, n: int) -> None:
        super().__init__(information)
        self.collider = collider
        self.n = n

    def checkMotion(self, a: Any, b: Any) -> bool:
        return self.collider.segment_is_free(np.array(a[0 : self.n]), np.array(b[0 : self.n]), COARSE_STEP)


def connect(
    collider: _native.Collider, start: Array, goals: Array, lower: Array, upper: Array, steps: int, seed: int
) -> Array | None:
    """Return shortened waypoints from the start to one of the goals, or None if `steps` samples find no way.

    Unless a time budget ends the search, the result depends on the arguments alone.
    """
    n = len(start)
    util.setLogLevel(util.LOG_NONE)
    util.RNG.setSeed(seed)  # reseeds the generators made from here on, though OMPL warns that it cannot
    space = base.RealVectorStateSpace(n)
    bounds = base.RealVectorBounds(n)
    for joint, ends in enumerate(np.vstack([lower, upper, start, goals]).T):
        bounds.setLow(joint, ends.min())
        bounds.setHigh(joint, ends.max())
    space.setBounds(bounds)
    information = base.SpaceInformation(space)
    information.setStateValidityChecker(lambda state: collider.is_free(np.array(state[0:n])))
    information.setMotionValidator(_SweptCheck(information, collider, n))
    information.setup()

    definition = base.ProblemDefinition(information)
    targets = base.GoalStates(information)
    state = space.allocState()
    state[0:n] = start.tolist()
    definition.addStartState(state)
    for goal in goals:
        state[0:n] = goal.tolist()
        targets.addState(state)
    definition.setGoal(targets)

    planner = geometric.RRTConnect(information)
    planner.setRange(RANGE)
    planner.setProblemDefinition(definition)
    planner.setup()
    counter = count()
    planner.solve(base.PlannerTerminationCondition(lambda: next(counter) >= steps or seconds_left() <= 0))
    if not definition.hasExactSolution():
        return None

    path = definition.getSolutionPath()
    simplifier = geometric.PathSimplifier(information)
    simplifier.reduceVertices(path)
    simplifier.partialShortcutPath(path, 30, 15)
    simplifier.reduceVertices(path)
    return np.array([path.getState(i)[0:n] for i in range(path.getStateCount())])

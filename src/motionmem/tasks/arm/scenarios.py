"""What an arm is asked to do in closed loop: sampled goals one after another, or a target that sweeps past a pole."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from motionmem.motion import Array, Obstacle, Query, Scene
from motionmem.tasks.arm.base import ArmBase
from motionmem.tasks.control import Measures, Plant, Scenario
from motionmem.world.robots.collider import SWEEP_STEP

ARRIVED = 0.02  # m
ALIGNED = 0.05  # rad, for a goal that fixes the joints or the hand's orientation
PATIENCE = 8.0  # times the straight way's duration, after which the next goal is given
DWELL = 0.5  # s at a goal
SWEEP_PERIOD = 16.0  # s
SWEEP_MIDDLE = np.array([0.65, 0.3, -0.02])  # m, from Talos's base
SWEEP_REACH = 0.4  # m to either side
JUMP_TIME = 1.0  # s
REACH_CELL = 0.005  # m within which targets share an answer on whether they can be reached
REACH_SEEDS = 400


@dataclass
class Crossings:
    """Counts a target's moves to the far side of a vertical pole, and the times that the hand followed.

    The far side is the one where the hand last failed to meet the target, or is not now. A target that returns to a
    hand which never left makes no crossing.
    """

    count: int = 0
    completed: int = 0
    errors: list[float] = field(default_factory=list)
    _met: bool | None = None
    _side: bool | None = None
    _open: bool = False

    def note(self, hand: Array, target: Array, pole_y: float, reachable: bool) -> None:
        """Record one cycle's positions of the hand and the target, m, shape (3,)."""
        error = float(np.linalg.norm(hand - target))
        side = target[1] > pole_y
        hand_side = hand[1] > pole_y
        if self._side is None:
            self._met = self._side = hand_side
        if side != self._side:
            self._side = side
            self._open = side != self._met or side != hand_side
            self.count += bool(self._open)
        if error <= ARRIVED:
            self.completed += bool(self._open)
            self._met = side
            self._open = False
        if reachable:
            self.errors.append(error)

    def measures(self, fell: bool | None = None) -> Measures:
        return Measures(self.count, self.completed, float(np.median(self.errors)) if self.errors else None, fell)


class Reach:
    """Whether some free posture of an arm puts its hand on a target. Geometry decides, not the controller."""

    def __init__(self, task: ArmBase) -> None:
        self._task = task
        self._known: dict[tuple[object, ...], bool] = {}

    def __call__(self, target: Array, scene: Scene) -> bool:
        key = (*np.round(target / REACH_CELL), np.round(scene.table / REACH_CELL).tobytes())
        if key not in self._known:
            ik = self._task.ik
            collider = self._task.arm.collider(scene)
            found = ik.solutions(ik.likely_seeds(target, REACH_SEEDS), target, collider)
            self._known[key] = next(found, None) is not None
        return self._known[key]


def sweep_target(time: float) -> Array:
    """Return the target of the thesis's sweep, which begins at its right-hand end; m, shape (3,)."""
    return SWEEP_MIDDLE - [0, SWEEP_REACH * np.cos(2 * np.pi * time / SWEEP_PERIOD), 0]


def jumping_target(time: float) -> Array:
    """Return a target that jumps from just before the pole to well beyond it; m, shape (3,)."""
    return SWEEP_MIDDLE + np.array([0, -0.2 if time < JUMP_TIME else 0.3, 0])


def rising_ball(scene: Scene) -> Callable[[float], Scene]:
    """Return the scene by time, with a ball that rises into the lowest route just after the target's jump."""

    @lru_cache(2)
    def risen(share: float) -> Scene:
        return scene.replace(
            obstacles=[*scene, Obstacle("sphere", (0.07,), (0.45, 0.36, -0.55 + 0.33 * share), name="ball")]
        )

    return lambda time: risen(min(max((time - JUMP_TIME - 0.05) / 0.33, 0.0), 1.0))


def posture_at(task: ArmBase, target: Array, rng: np.random.Generator) -> Array:
    """Return a free posture with the hand on the target: of some random ones, that nearest to home."""
    collider = task.arm.collider(task.scene)
    found = np.array(list(task.ik.solutions(task.ik.random_postures(rng, 600), target, collider)))
    return found[np.argmin(np.square(found - task.arm.robot.home) @ task.shaper.joint_weights)]


class ArmScenario(Scenario):
    """An arm in its task's scene, which starts at rest in the posture q."""

    def __init__(self, task: ArmBase, q: Array) -> None:
        self.task = task
        self.plant = Plant(task.arm.robot)
        self.x0 = np.concatenate([q, np.zeros_like(q)])

    def scene(self, time: float) -> Scene:
        return self.task.scene

    def hand(self, x: Array) -> Array:
        return self.task.arm.hand.poses(x[None, : self.task.arm.n])[0, :3]

    def markers(self, x: Array, goal: Array) -> tuple[Array, Array]:
        return self.hand(x), self.hand(goal) if self.task.in_joints else goal[:3]

    def goal_for(self, target: Array, goal: Array) -> Array:
        if self.task.in_joints:
            return self.task.ik.reach(goal[None], target)[0][0]
        return np.concatenate([target, goal[3:]])


class PoleScenario(ArmScenario):
    """A target and a pole that move as they are told. Whether the target can be reached is worked out afterwards."""

    def __init__(
        self,
        task: ArmBase,
        rng: np.random.Generator,
        target: Callable[[float], Array] = sweep_target,
        scene: Callable[[float], Scene] | None = None,
        seconds: float = 2 * SWEEP_PERIOD,
    ) -> None:
        super().__init__(task, posture_at(task, target(0.0), rng))
        self._target = target
        self._scene = scene or super().scene
        self.seconds = seconds
        self._seen: list[tuple[Array, Array, Scene]] = []

    def goal(self, time: float, x: Array) -> Array:
        return self._target(time)

    def scene(self, time: float) -> Scene:
        return self._scene(time)

    def observe(self, time: float, x: Array, goal: Array) -> None:
        self._seen.append((self.hand(x), goal, self.scene(time)))

    def measures(self) -> Measures:
        crossings = Crossings()
        reach = Reach(self.task)
        for hand, target, scene in self._seen:
            crossings.note(hand, target, scene.obstacles[0].position[1], reach(target, scene))
        return crossings.measures()


class GoalSeries(ArmScenario):
    """The task's own goals, each given once the last is reached or overdue. One behind an obstacle is a crossing."""

    def __init__(self, task: ArmBase, rng: np.random.Generator) -> None:
        super().__init__(task, task.sample(rng).x0[: task.arm.n])
        self._rng = rng
        self._until = 0.0
        self._arrived = True
        self._blocked = False
        self._goals = self._reached = self._crossings = self._completed = 0
        self._errors: list[float] = []
        self._slowness = 1 / task.arm.robot.velocity_scaling

    def goal(self, time: float, x: Array) -> Array:
        if time >= self._until:
            task = self.task
            q = x[: task.arm.n]
            self._goal = task.sample(self._rng).goal
            query = Query(np.concatenate([q, np.zeros_like(q)]), self._goal)
            line = task.line_guess(query)
            collider = task.collider(query)
            end = line.xs[-1, : len(q)]
            way = np.linspace(q, end, int(np.abs(end - q).max() / (2 * SWEEP_STEP)) + 2)
            self._blocked = bool(task.scene) and any(collider.nearest(each, False)[0] < 0 for each in way)
            self._until = time + PATIENCE * max(line.duration, 1.0) * self._slowness
            self._arrived = False
            self._goals += 1
            self._crossings += self._blocked
        return self._goal

    def observe(self, time: float, x: Array, goal: Array) -> None:
        arm = self.task.arm
        q = x[: arm.n]
        self._errors.append(float(np.linalg.norm(np.subtract(*self.markers(x, goal)))))
        angles = arm.nearest_turn(goal, q) - q if self.task.in_joints else arm.hand.error(q, goal)[3:]
        aligned = self.task.spec.goal.type == "position" or np.abs(angles).max() <= ALIGNED
        if not self._arrived and aligned and self._errors[-1] <= ARRIVED:
            self._arrived = True
            self._until = time + DWELL
            self._reached += 1
            self._completed += self._blocked

    def measures(self) -> Measures:
        extra = {"goals": self._goals, "goals_reached": self._reached}
        return Measures(self._crossings, self._completed, float(np.median(self._errors)), extra=extra)

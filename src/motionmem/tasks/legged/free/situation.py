"""What a state, a goal and a scene say about a walk: which foot is in the air, and where the next steps should lead."""

from functools import cached_property

import numpy as np
import pinocchio as pin

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import GRAVITY, Biped, placed_at, wrap
from motionmem.tasks.legged.free.ground import Ground
from motionmem.tasks.legged.free.settings import FreeWalkSettings
from motionmem.tasks.legged.free.steps import Step, StepSchedule, time_in_air

LIFTED = 0.004  # m above the other sole's clearance, from where a foot is in the air
SOON = 0.02  # s; so is a foot that is rising and will be that high by then
SWIFT = 0.5  # m/s; and so is one that moves along this fast
FAR = 2.5  # times the reach, beyond which the robot faces the way that it walks


class Situation:
    """Points are in the world frame, m.

    Attributes:
        goal: The x, y and yaw at which to stand.
        push: A horizontal acceleration that acts now and may go on, m/s^2, shape (2,). MPC appends it to the goal.
        stance: The soles' places, shape (2, 4).
        middle: Their mean, shape (4,).
        levels: The ground's height under each, shape (2,).
        clearances: Of each sole's lowest corner above that, shape (2,).
        velocities: The soles', m/s, shape (2, 3).
        airborne: The foot that is in the air, or None.
        b: The time constant of the robot as a pendulum, s.
        com: The centre of mass, shape (3,).
        dcm: Its divergent component of motion, shape (3,).
    """

    def __init__(self, biped: Biped, settings: FreeWalkSettings, ground: Ground, x: Array, goal: Array) -> None:
        self.biped = biped
        self.settings = settings
        self.ground = ground
        self.x = x
        self.goal = goal[:3]
        self.push = goal[3:] if len(goal) > 3 else np.zeros(2)
        self.b = float(np.sqrt(biped.height / GRAVITY))
        self.stance = biped.stance(x)
        self.middle = self.stance.mean(axis=0)
        self.levels = ground.heights(self.stance[:, :3])
        model = biped.model
        data = biped.data
        self.com = pin.centerOfMass(model, data, x[: biped.nq], x[biped.nq :]).copy()
        self.dcm = self.com + self.b * data.vcom[0]
        twists = [pin.getFrameVelocity(model, data, sole, pin.LOCAL_WORLD_ALIGNED) for sole in biped.soles]
        self.velocities = np.array([twist.linear for twist in twists])
        dips = np.abs([data.oMf[sole].rotation[2, :2] for sole in biped.soles]) @ biped.feet.sole / 2
        self.clearances = clearances = self.stance[:, 2] - dips - self.levels
        higher = int(clearances.argmax())
        lift = clearances[higher] - max(clearances.min(), 0) + SOON * max(self.velocities[higher, 2], 0)
        self.airborne = higher if lift > LIFTED or np.hypot(*self.velocities[higher, :2]) > SWIFT else None

    @cached_property
    def waypoint(self) -> Array:
        """The goal, or else the pose on the way to it that one plan aims for, as a foothold; shape (4,)."""
        s = self.settings
        way = self.goal[:2] - self.middle[:2]
        distance = float(np.linalg.norm(way))
        heading = np.arctan2(way[1], way[0]) if distance > FAR * s.reach else self.goal[2]
        turn = np.clip(wrap(heading - self.middle[3]), -s.turn, s.turn)
        point = self.middle + np.array([*way * s.reach / max(distance, s.reach), 0, turn])
        point[2] = self.ground.heights(point[:3])
        return point

    @cached_property
    def end_stance(self) -> Array:
        """The feet side by side at the waypoint, shape (2, 4)."""
        return placed_at(self.waypoint, self.biped.easy_stance())

    @cached_property
    def imbalance(self) -> float:
        """How far the DCM lies from the line between the soles, seen from above, m."""
        left, right = self.stance[:, :2]
        share = np.clip((self.dcm[:2] - right) @ (left - right) / (np.square(left - right).sum() + 1e-9), 0, 1)
        return float(np.linalg.norm(self.dcm[:2] - right - share * (left - right)))

    def schedule(self, foot: int, durations: Array, landings: Array, start: float = 0.0) -> StepSchedule:
        """Return alternate steps, of which `foot` makes the first, onto the treads under `landings`, shape (n, 4).

        `durations` are those of the phases, s, and the first begins at the time `start`.
        """
        ends = (start + np.cumsum(durations)).tolist()
        levels = self.levels.tolist()
        steps = []
        for number, landing in enumerate(landings):
            side = (foot + number) % 2
            lift, land = ends[2 * number : 2 * number + 2]
            if number == 0 and side == self.airborne:
                lift -= time_in_air(self.settings, self.stance[side, 2], levels[side], landing[2])
            steps.append(Step(side, lift, land, levels[side], float(landing[2]), self.ground.region(landing)))
            levels[side] = float(landing[2])
        return StepSchedule(self.settings, steps)

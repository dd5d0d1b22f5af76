"""A standing biped, and how it relates to the fixed-base arm that is part of it."""

import dataclasses

import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.tasks.arm.task import ArmTask
from motionmem.tasks.contacts.biped import Biped, Feet
from motionmem.tasks.contacts.teacher import torques
from motionmem.tasks.whole_body.problem import StandingProblem, StandingWeights
from motionmem.world.robots.collider import Collider, make_collider, make_hand
from motionmem.world.robots.robot import Robot

EVEN_LOAD = np.array([0.5, 0.5])
BALANCING_STEPS = 6
SNUG = 0.03  # m. Spheres of the hips and legs that are this close in the stance only show how far they stick out.


class StandingRobot:
    """The world frame is the arm's: at home the base is at its origin. A path is configurations, shape (T + 1, nq).

    Attributes:
        reaching: Which of the joints are the arm's.
        home: The state at rest with the base at the origin.
        floor: The height of the soles, m.
    """

    def __init__(self, robot: Robot, feet: Feet, arm: ArmTask) -> None:
        self.biped = Biped(robot, feet)
        self.arm = arm
        self.nq, self.nv = self.biped.nq, self.biped.nv
        self.frame = str(arm.spec.goal.frame)
        self.reaching = np.array([robot.joint_names.index(name) for name in arm.arm.robot.joint_names])
        self.home = np.concatenate([np.zeros(3), self.biped.home[3:], np.zeros(self.nv)])
        self.floor = float(self.biped.stance(self.home)[:, 2].mean())
        self._hand = make_hand(robot, self.frame)
        first, second = robot.pairs.reshape(-1, 2).T
        centres = make_collider(robot).centres(self.home[: self.nq])
        radii = robot.spheres.radius
        gaps = np.linalg.norm(centres[first] - centres[second], axis=1) - radii[first] - radii[second]
        below_waist = np.isin(robot.spheres.joint, [1, *np.concatenate(self.biped.legs)])
        snug = (gaps < SNUG) & below_waist[first] & below_waist[second]
        self._checked = dataclasses.replace(robot, pairs=robot.pairs.reshape(-1, 2)[~snug])
        self.collider = self.make_collider()

    def make_collider(self, scene: Scene | None = None) -> Collider:
        """Return a new collider for the robot."""
        return make_collider(self._checked, scene)

    def problem(self, collider: _native.Collider, weights: StandingWeights, gains: Array) -> StandingProblem:
        """Return a new problem, with a knot for each row of Baumgarte's `gains`."""
        reluctance = np.zeros(self.biped.nu)
        reluctance[self.reaching] = self.arm.spec.joint_weights(self.arm.arm)
        return StandingProblem(self.biped, self.home, reluctance, self.frame, collider, weights, gains)

    def scene_of(self, query: Query) -> Scene:
        """Return the scene in effect for a query."""
        return self.arm.scene_of(query)

    def hands(self, xs: Array) -> Array:
        """Return the hand's position for each state or configuration, shape (n, 3)."""
        return self._hand.poses(xs[:, : self.nq])[:, :3]

    def holding(self, x: Array) -> Array:
        """Return the torques that hold a state's posture still."""
        return torques(self.biped, np.concatenate([x[: self.nq], np.zeros(self.nv)]), np.zeros(self.nv), EVEN_LOAD)

    def balanced(self, posture: Array) -> Array:
        """Return the state at rest with the arm in this posture, and the centre of mass between the feet."""
        biped = self.biped
        model, data = biped.model, biped.data
        q = self.home[: self.nq].copy()
        (positions,), (rotations,) = biped.sole_poses(q[None])
        q[7 + self.reaching] = posture
        free = [0, 1, *np.concatenate(biped.legs) + 4]
        for _ in range(BALANCING_STEPS):
            rows = [pin.jacobianCenterOfMass(model, data, q)[:2]]
            errors = [(positions.mean(axis=0) - data.com[0])[:2]]
            for sole, rotation, position in zip(biped.soles, rotations, positions, strict=True):
                place = pin.updateFramePlacement(model, data, sole)
                errors.append(pin.log6(place.actInv(pin.SE3(rotation, position))).vector)
                rows.append(pin.getFrameJacobian(model, data, sole, pin.LOCAL))
            move = np.zeros(self.nv)
            move[free] = np.linalg.solve(np.vstack(rows)[:, free], np.concatenate(errors))
            q = pin.integrate(model, q, move)
        return np.concatenate([q, np.zeros(self.nv)])

    def arm_query(self, x: Array, query: Query) -> Query:
        """Return the query as the arm sees it, from rest in the state x and with the base held there."""
        base = pin.XYZQUATToSE3(x[:7])
        start = np.concatenate([x[7 + self.reaching], np.zeros(len(self.reaching))])
        return Query(start, base.actInv(query.goal), self.scene_of(query).moved(pin.SE3ToXYZQUAT(base.inverse())))

    def offsets(self, path: Array) -> Array:
        """Return a path as tangent vectors from home, which can be added and blended; shape (T + 1, nv)."""
        states = np.hstack([path[:, : self.nq], np.zeros((len(path), self.nv))])
        return _native.differences(self.biped.state, np.tile(self.home, (len(path), 1)), states)[:, : self.nv]

    def path(self, offsets: Array) -> Array:
        """Return the path with these offsets: the inverse of `offsets`."""
        steps = np.hstack([offsets, np.zeros_like(offsets)])
        return _native.integrals(self.biped.state, np.tile(self.home, (len(steps), 1)), steps)[:, : self.nq]

    def follow(self, path: Array, v0: Array, dts: Array) -> Trajectory:
        """Return the motion along a path, with the torques of its inverse dynamics."""
        xs = np.hstack([path, np.zeros((len(path), self.nv))])
        vs = np.vstack([v0, _native.differences(self.biped.state, xs[:-1], xs[1:])[:, : self.nv] / dts[:, None]])
        xs[:, self.nq :] = vs
        accelerations = np.diff(vs, axis=0) / dts[:, None]
        us = [torques(self.biped, x, a, EVEN_LOAD) for x, a in zip(xs, accelerations, strict=False)]
        return Trajectory(xs, us, dts)

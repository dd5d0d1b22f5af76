"""Pictures of a biped: its motion, and its footholds with the centres of pressure inside them."""

from collections.abc import Sequence

import numpy as np

from motionmem.motion import Array, Obstacle, Query, Scene, Trajectory
from motionmem.tasks.contacts.biped import SIDES, turn
from motionmem.tasks.contacts.validity import GRAZE, TREAD, centres_of_pressure, contact_wrenches, sole_outline
from motionmem.tasks.legged.base import LeggedBase
from motionmem.tasks.pictures import DrawnSpheres, Figure, Mark, Part, Pictures, Stage
from motionmem.world.robots.collider import Collider
from motionmem.world.robots.robot import Robot


def first_overlap(collider: Collider, trajectory: Trajectory, nq: int) -> tuple[float, Array] | None:
    """Return the time of the first knot at which a sphere overlaps an obstacle, and that sphere's centre."""
    for time, q in zip(trajectory.times, trajectory.xs[:, :nq], strict=True):
        distance, sphere, _, _ = collider.nearest(q, False)
        if distance < 0:
            return float(time), collider.centres(q)[sphere]
    return None


class LeggedPictures(Pictures):
    trace_labels = ("centre of mass x, m", "centre of mass y, m")

    def __init__(self, task: LeggedBase) -> None:
        self._task = task
        self._biped = task.biped
        self._collider = task.biped.collider()
        joints = task.biped.robot.spheres.joint
        legs = task.biped.legs
        in_foot, in_leg = np.isin(joints, [leg[-1] for leg in legs]), np.isin(joints, np.concatenate(legs))
        self._parts = np.select([in_foot, in_leg], [Part.TIP, Part.LIMB], Part.BODY)

    def spheres(self, x: Array) -> DrawnSpheres:
        return DrawnSpheres(self._collider.centres(x[: self._biped.nq]), self._biped.robot.spheres.radius, self._parts)

    def robot(self, query: Query) -> Robot:
        return self._biped.robot

    def stage(self, query: Query) -> Stage:
        footholds = self._task.schedule(query).footholds
        floor = footholds[:, 2].min()
        sides = np.array(self._biped.feet.sole) + 2 * TREAD
        treads = [
            Obstacle("box", [*sides, z - floor], [x, y, (z + floor) / 2], [0, 0, np.sin(yaw / 2), np.cos(yaw / 2)])
            for x, y, z, yaw in footholds
            if z - floor > GRAZE
        ]
        obstacles = Scene([*(query.scene or ()), *treads])
        outlines = [self._outline(each) for each in footholds]
        return Stage(obstacles, outlines=outlines, floor=float(floor), view=(-65.0, 15.0))

    def first_contact(self, query: Query, trajectory: Trajectory) -> tuple[float, Array] | None:
        return first_overlap(self._task.collider(query), trajectory, self._biped.nq)

    def figures(self, query: Query, trajectory: Trajectory) -> Sequence[Figure]:
        caption = "Each dot is one foot's centre of pressure at one knot, from the motion's inverse dynamics."
        return [Figure("Footholds", caption, "x, m", "y, m", self.support_marks(query, trajectory))]

    def support_marks(self, query: Query, trajectory: Trajectory) -> list[Mark]:
        """Seen from above: the soles, the centres of pressure and the centre of mass."""
        schedule = self._task.schedule(query)
        positions, rotations = self._biped.sole_poses(trajectory.xs[:-1])
        local = centres_of_pressure(contact_wrenches(self._biped, schedule, trajectory))
        pressure = positions[..., :2] + (rotations[..., :2, :2] @ local[..., None])[..., 0]
        shown = schedule.contact & (schedule.dts > 0)[:, None] & np.isfinite(pressure).all(axis=-1)
        return [
            *(Mark("polygon", self._outline(each)[:, :2]) for each in schedule.footholds),
            *(Mark("points", pressure[shown[:, i], i], f"{side} centre of pressure") for i, side in enumerate(SIDES)),
            Mark("curve", self._task.trace_points(trajectory)[:, :2], "centre of mass"),
        ]

    def _outline(self, foothold: Array) -> Array:
        return foothold[:3] + turn(sole_outline(self._biped, along=2), foothold[3])


class JumpPictures(LeggedPictures):
    """Routes from the side, and the joint speeds, whose limits a jump breaks."""

    trace_axes = (0, 2)
    trace_labels = ("centre of mass x, m", "centre of mass z, m")

    def figures(self, query: Query, trajectory: Trajectory) -> Sequence[Figure]:
        speeds = trajectory.xs[:, self._biped.nq + 6 :] / self._biped.robot.velocity
        return [*super().figures(query, trajectory), self._against_limits("speed", trajectory.times, speeds)]

    def _against_limits(self, what: str, times: Array, shares: Array) -> Figure:
        """Plot the joints' speeds or torques, each over its limit, shape (n, nu)."""
        ratios = np.abs(shares)
        tops = ratios.max(axis=0)
        marks = [
            Mark("curve", np.column_stack([times, ratios[:, joint]]), self._biped.robot.joint_names[joint])
            for joint in np.argsort(-tops)[:4]
        ]
        limit = Mark("curve", np.array([[0, 1], [times[-1], 1]]))
        caption = (
            f"{what.capitalize()} limits are not kept. "
            * bool(tops.max() > 1)
            + f"{(tops > 1).sum()} of {len(tops)} joints break theirs, and the highest reaches {tops.max():.2f} times "
            "its limit. The four highest are drawn."
        )
        return Figure(f"Joint {what}s", caption, "time, s", f"{what} over its limit", [limit, *marks], to_scale=False)


class RunPictures(JumpPictures):
    """Also the torques, whose limits a run breaks too."""

    def figures(self, query: Query, trajectory: Trajectory) -> Sequence[Figure]:
        torques = self._against_limits("torque", trajectory.times[:-1], trajectory.us / self._biped.robot.effort)
        return [*super().figures(query, trajectory), torques]

"""Pictures of a free walk: its motion, and the footholds that the solver chose."""

from collections.abc import Sequence

import numpy as np

from motionmem.motion import Array, Query, Scene, Trajectory
from motionmem.tasks.contacts.biped import SIDES, Biped, turn
from motionmem.tasks.contacts.validity import sole_outline
from motionmem.tasks.legged.free.colliders import above_feet
from motionmem.tasks.legged.free.ground import Ground
from motionmem.tasks.legged.free.steps import LANDINGS
from motionmem.tasks.legged.pictures import first_overlap
from motionmem.tasks.pictures import DrawnSpheres, Figure, Mark, Part, Pictures, Stage
from motionmem.world.robots.robot import Robot


class FreeWalkPictures(Pictures):
    trace_labels = ("centre of mass x, m", "centre of mass y, m")

    def __init__(self, biped: Biped) -> None:
        self._biped = biped
        self._collider = biped.collider()
        joints = biped.robot.spheres.joint
        in_foot = np.isin(joints, [leg[-1] for leg in biped.legs])
        self._parts = np.select(
            [in_foot, np.isin(joints, np.concatenate(biped.legs))], [Part.TIP, Part.LIMB], Part.BODY
        )

    def spheres(self, x: Array) -> DrawnSpheres:
        return DrawnSpheres(self._collider.centres(x[: self._biped.nq]), self._biped.robot.spheres.radius, self._parts)

    def robot(self, query: Query) -> Robot:
        return self._biped.robot

    def stage(self, query: Query) -> Stage:
        goal = Ground(self._biped, query.scene).foothold_at(query.goal)
        return Stage(query.scene or Scene(), goals=goal[None, :3], floor=0.0, view=(-65.0, 15.0))

    def first_contact(self, query: Query, trajectory: Trajectory) -> tuple[float, Array] | None:
        return first_overlap(above_feet(self._biped, query.scene), trajectory, self._biped.nq)

    def figures(self, query: Query, trajectory: Trajectory) -> Sequence[Figure]:
        biped = self._biped
        outline = sole_outline(biped, along=2)[:, :2]
        soles = [
            Mark("polygon", foothold[:2] + turn(outline, foothold[3]), f"{side} sole")
            for x in trajectory.xs[[0, *LANDINGS]]
            for side, foothold in zip(SIDES, biped.stance(x), strict=True)
        ]
        com = Mark("curve", np.array([biped.centre_of_mass(x)[:2] for x in trajectory.xs]), "centre of mass")
        caption = "The soles at the start and after each step, seen from above. No foothold was given."
        return [Figure("Footholds", caption, "x, m", "y, m", [*soles, com])]

"""Pictures of the standing robot."""

import numpy as np

from motionmem.motion import Array, Query
from motionmem.tasks.pictures import DrawnSpheres, Part, Pictures, Stage
from motionmem.tasks.whole_body.robot import StandingRobot
from motionmem.world.robots.robot import Robot


class StandingPictures(Pictures):
    """The robot's spheres beside the pole, and the hand's trace from above."""

    trace_axes = (1, 0)
    trace_labels = ("hand y, m", "hand x, m")

    def __init__(self, body: StandingRobot) -> None:
        self._body = body
        self._spheres = body.biped.robot.spheres
        in_hand, in_arm = (np.char.startswith(self._spheres.link, name) for name in ("gripper_left", "arm_left"))
        self._parts = np.select([in_hand, in_arm], [Part.TIP, Part.LIMB], Part.BODY)

    def spheres(self, x: Array) -> DrawnSpheres:
        return DrawnSpheres(self._body.collider.centres(x[: self._body.nq]), self._spheres.radius, self._parts)

    def robot(self, query: Query) -> Robot:
        return self._body.biped.robot

    def stage(self, query: Query) -> Stage:
        body = self._body
        return Stage(body.scene_of(query), query.goal[None], floor=body.floor, view=(25.0, 22.0), close_up=True)

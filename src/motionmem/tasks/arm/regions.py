"""Where an arm's starts and goals lie, as a task file says it, and drawing from there."""

from collections import Counter
from typing import Annotated, Any, Literal

import numpy as np
import pinocchio as pin
from pydantic import BeforeValidator, Field, NonNegativeFloat, model_validator
from typing_extensions import Self

from motionmem import _native
from motionmem.errors import InputError, suggest
from motionmem.motion import Array
from motionmem.tasks.arm.ik import InverseKinematics
from motionmem.tasks.settings import Box, Settings
from motionmem.world.ros import Quaternion
from motionmem.world.schema import Number, without_blanks

POSTURE_TRIES = 5000
TARGET_TRIES = 300
SEEDS_PER_TARGET = 32

GOAL_TYPES = ("joints", "position", "pose")


class Region(Settings):
    """A set of postures. With nothing given, all those that are free."""

    joints: dict[str, Number | tuple[Number, Number]] = Field(default={})  # a value or a range, rad
    region: Annotated[list[Box], BeforeValidator(lambda boxes: [boxes] if isinstance(boxes, dict) else boxes)] = Field(
        default=[]
    )
    orientation: Quaternion | None = None  # of the hand, x, y, z, w
    tilt: NonNegativeFloat = 0.0  # how far the hand may turn from `orientation`, rad

    @model_validator(mode="before")
    @classmethod
    def _drop_blanks(cls, data: Any) -> Any:
        return without_blanks(cls, data)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.tilt and self.orientation is None:
            raise ValueError("a tilt needs an orientation to tilt from: [x, y, z, w]")
        if self.orientation is not None and not self.region:
            raise ValueError("an orientation needs a region: {min: [x, y, z], max: [x, y, z]}")
        if self.orientation is not None and not np.linalg.norm(self.orientation) > 1e-6:
            raise ValueError("the orientation is no rotation; write [0, 0, 0, 1] for none")
        return self


class GoalSpec(Region):
    """What a query's goal vector means, and where goals lie."""

    type: Literal["joints", "position", "pose"] = "joints"
    frame: str | None = None  # the hand

    @model_validator(mode="before")
    @classmethod
    def _infer_type(cls, data: Any) -> Any:
        if isinstance(data, str):
            data = {"type": data} if data.strip().lower() in GOAL_TYPES else {"frame": data.strip()}
        if isinstance(data, dict) and isinstance(data.get("type"), str):
            return {**data, "type": data["type"].strip().lower()}
        if isinstance(data, dict) and data.get("type") is None and data.get("frame"):
            return {**data, "type": "position" if data.get("orientation") is None else "pose"}
        return data

    @model_validator(mode="after")
    def _has_frame(self) -> Self:
        if self.frame is None and (self.type != "joints" or self.region):
            raise ValueError(f"name the link that must reach the goal, as in goal: {{type: {self.type}, frame: tool0}}")
        return self


class RegionSampler:
    """Draws free postures from a region."""

    def __init__(self, region: Region, field: str, ik: InverseKinematics) -> None:
        """`field` names the region in messages."""
        self.region = region
        self.field = field
        self.ik = ik
        arm = ik.arm
        names = arm.robot.joint_names
        self.named = np.zeros(arm.n, dtype=bool)
        self.lower = arm.lower.copy()
        self.upper = arm.upper.copy()
        for name, span in region.joints.items():
            if name not in names:
                raise InputError(f"{field}.joints: '{name}' is not a free joint. {suggest(name, names)}")
            joint = names.index(name)
            low = max(np.min(span), arm.lower[joint])
            high = min(np.max(span), arm.upper[joint])
            if low > high:
                limits = f"[{arm.lower[joint]:.5g}, {arm.upper[joint]:.5g}]"
                raise InputError(f"{field}.joints.{name}: {span} lies outside the joint's limits {limits}.")
            self.named[joint] = True
            self.lower[joint] = low
            self.upper[joint] = high

    def draw(self, rng: np.random.Generator, collider: _native.Collider) -> Array:
        """Return a free posture that the arm can hold, or raise InputError with the reason why there is none."""
        refused: Counter[str] = Counter()
        for attempt in range(TARGET_TRIES if self.region.region else POSTURE_TRIES):
            if self.region.region:
                found = self.ik.solutions(self._postures(rng, SEEDS_PER_TARGET), self._target(rng), collider)
            else:
                found = (q for q in self._postures(rng, 1) if collider.is_free(q))
            for q in found:
                # Inverse kinematics slides along a limit that it meets, which would pile the postures up there.
                pinned = ((q == self.ik.lower) | (q == self.ik.upper)).any()
                if pinned and attempt < TARGET_TRIES // 2:
                    continue
                if ((q < self.lower - 1e-3) | (self.upper + 1e-3 < q)).any():
                    refused[f"reaches it within '{self.field}.joints'. Widen those ranges"] += 1
                elif not self._can_hold(q):
                    refused["can be held against gravity. Check the masses, and 'robot.limits.effort'"] += 1
                else:
                    return q
        cause = refused.most_common(1)[0][0] if refused else self._why_none_is_free(rng)
        raise InputError(f"The region '{self.field}' is empty: no posture {cause}.")

    def _why_none_is_free(self, rng: np.random.Generator) -> str:
        if self.region.region:
            reaches = (self.ik.reach(self._postures(rng, SEEDS_PER_TARGET), self._target(rng)) for _ in range(20))
            if min(errors.min() for _, errors in reaches) > 1e-3:
                return "reaches it. Its corners are in metres, in the world frame"
        return "in it is free of collisions. `motionmem info` on the task file shows the scene"

    def _can_hold(self, q: Array) -> bool:
        arm = self.ik.arm
        return bool((np.abs(arm.dynamics.gravity(q[None])) < 0.9 * arm.robot.effort).all())

    def _postures(self, rng: np.random.Generator, count: int) -> Array:
        postures = self.ik.random_postures(rng, count)
        named = self.named
        postures[:, named] = rng.uniform(self.lower[named], self.upper[named], (count, int(named.sum())))
        return postures

    def _target(self, rng: np.random.Generator) -> Array:
        box = self.region.region[rng.integers(len(self.region.region))]
        position = rng.uniform(box.min, box.max)
        if self.region.orientation is None:
            return position
        axis = rng.normal(size=3)
        turn = pin.exp3(axis / np.linalg.norm(axis) * self.region.tilt * rng.random() ** (1 / 3))
        nominal = pin.Quaternion(np.array(self.region.orientation)).normalized().matrix()
        return np.concatenate([position, pin.Quaternion(turn @ nominal).coeffs()])

"""Gives the moving joints their soft limits, their acceleration and jerk limits, and their friction."""

import math
from typing import Any

from motionmem.errors import InputError
from motionmem.world.robots.description import Body, Description
from motionmem.world.robots.joints import setting
from motionmem.world.robots.spec import Limits
from motionmem.world.robots.tree import Urdf


def add_limits(description: Description, urdf: Urdf, limits: Limits) -> Description:
    """Return the description with these set on each body. A leader's limits also keep its followers within theirs."""
    bodies = []
    for body in description.bodies:
        if body.kind in ("revolute", "prismatic"):
            joint = urdf.movable[body.name]
            update: dict[str, Any] = {"friction": joint.friction, "damping": joint.damping}
            if body.leader is None:
                coupled = [body, *(each for each in description.bodies if each.leader == body.name and each.multiplier)]
                update["acceleration"] = _tightest("acceleration", coupled, urdf, limits)
                update["jerk"] = _tightest("jerk", coupled, urdf, limits)
                update["soft_limits"] = _soft_limits(coupled, urdf, limits)
            body = body.model_copy(update=update)
        bodies.append(body)
    return description.model_copy(update={"bodies": tuple(bodies)})


def _tightest(rate: str, coupled: list[Body], urdf: Urdf, limits: Limits) -> float | None:
    """Return the limit on the first of the coupled joints that keeps all of them within theirs, or None."""
    least = math.inf
    for body in coupled:
        limit = setting(getattr(limits, rate), body.name, getattr(urdf.movable[body.name], rate) or math.inf)
        least = min(least, limit / abs(body.multiplier))
    return least if least < math.inf else None


def _soft_limits(coupled: list[Body], urdf: Urdf, limits: Limits) -> tuple[float, float] | None:
    """Return the range that the soft limits leave the first of the coupled joints, or None if they take nothing."""
    leader = coupled[0]
    lower, upper = leader.lower, leader.upper
    for body in coupled:
        if leader.continuous or setting(limits.position, body.name, None):
            continue
        soft = urdf.movable[body.name].soft_limits
        low, high = sorted((end - body.offset) / body.multiplier for end in soft)
        if soft[0] < soft[1] and max(low, lower) < min(high, upper):
            lower = max(low, lower)
            upper = min(high, upper)
        elif body is leader:
            raise InputError(
                f"{urdf.path}: the soft limits of joint '{body.name}', {soft[0]:g} to {soft[1]:g}, leave it no range "
                f"within {lower:g} to {upper:g}. Correct its <safety_controller>, set 'limits.position', or lock it."
            )
    return None if (lower, upper) == (leader.lower, leader.upper) else (lower, upper)

"""Decides which joints move, within what limits, and where the others are held."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from motionmem.errors import InputError, suggest
from motionmem.world.robots.spec import RobotSpec
from motionmem.world.robots.srdf import Srdf, State
from motionmem.world.robots.tree import Joint, Mimic, Urdf

# Slow enough for most industrial and collaborative arms. In rad/s and m/s.
ASSUMED_SPEED = {"revolute": 1.5, "continuous": 1.5, "prismatic": 0.25}
# A limit this large is an exporter's way of writing that there is none.
_UNLIMITED = 1e3
# A joint that only turns the whole gripper is part of the wrist.
_FINGER = re.compile("finger|thumb|knuckle|jaw|claw|gripper(?!.*(?:roll|pitch|yaw|rot|mount))", re.IGNORECASE)
_DIGIT = re.compile("(?<![a-z])(?:index|middle|ring|pinky|little)(?![a-z])", re.IGNORECASE)
_HOME_NAMES = ("home", "ready", "default", "half_sitting", "standing", "neutral")


@dataclass(frozen=True)
class Joints:
    """A URDF's movable joints, sorted out.

    Attributes:
        moving: Those in the model, with their final position and speed limits. A follower's leader is independent.
        positions: Every movable joint's position at home.
        base: The root's pose at home, if the posture has one.
        mimics: Each follower's relation to its independent leader, whether they move or not.
    """

    moving: dict[str, Joint]
    positions: dict[str, float]
    base: tuple[float, ...] | None
    mimics: dict[str, Mimic] = field(default_factory=dict)


def listed(names: Iterable[str]) -> str:
    """Return names as a list in a sentence, cut short if there are many."""
    items = list(names)
    return ", ".join(items) if len(items) <= 8 else f"{', '.join(items[:6])} and {len(items) - 6} more"


def setting(value: Any, name: str, default: Any) -> Any:
    """Return one joint's value of a setting that is None, one value for all joints, or a map by joint name."""
    if isinstance(value, dict):
        return value.get(name, default)
    return default if value is None else value


def choose_joints(urdf: Urdf, srdf: Srdf, spec: RobotSpec, usual_posture: str | None, notes: list[str]) -> Joints:
    """Apply `spec` to a URDF's joints. Assumptions are appended to `notes`."""
    mimics = _mimics(urdf, notes)
    _check_names(urdf, spec, mimics)
    leaders = [name for name in urdf.movable if name not in mimics]
    if spec.free is not None:
        free = [name for name in leaders if name in spec.free]
    else:
        wanted = leaders if spec.group is None else _group(urdf, srdf, spec, mimics)
        free = [name for name in wanted if name not in spec.locked and not _pinned(urdf.movable[name], spec)]
        if passive := [name for name in free if name in srdf.passive]:
            notes.append(f"Passive joints are held still: {listed(passive)}. Set where in 'locked'.")
        free = [name for name in free if name not in passive]
    fingers = [name for name in _fingers(urdf, mimics) if name in free] if spec.free is None else []
    fingers = fingers if len(fingers) < len(free) else []
    free = [name for name in free if name not in fingers]
    if not free and not spec.floating:
        raise InputError(
            f"{urdf.path}: no joint is left to move. Check 'robot.free' and 'robot.locked', or set 'robot.floating'."
        )

    moving = _limit({name: urdf.movable[name] for name in free}, urdf, mimics, spec, notes)
    state = _posture(srdf, spec, usual_posture, free, notes)
    given = (spec.posture if isinstance(spec.posture, dict) else {}) | (
        spec.locked if isinstance(spec.locked, dict) else {}
    )
    positions = {}
    for name in leaders:
        joint = moving.get(name, urdf.movable[name])
        lower, upper = setting(spec.limits.position, name, (joint.lower, joint.upper))
        if name not in moving and (joint.kind == "continuous" or lower > upper or lower == upper == 0):
            lower, upper = -math.inf, math.inf
        if name in given and not lower - 1e-6 <= given[name] <= upper + 1e-6:
            key = "locked" if name in spec.locked and isinstance(spec.locked, dict) else "posture"
            raise InputError(f"'robot.{key}.{name}' is {given[name]:g}, outside its limits of {lower:g} to {upper:g}.")
        lower, upper = (joint.lower, joint.upper) if name in moving else (lower, upper)
        position = given.get(name, state.joints.get(name, 0.0))
        if name in state.joints and joint.kind != "prismatic":
            # An SRDF may give the right angle a turn away from the limits.
            turns = (position + turn * math.tau for turn in (0, 1, -1))
            position = next((each for each in turns if lower - 0.01 <= each <= upper + 0.01), position)
        positions[name] = float(min(max(position, lower), upper))
    positions |= {name: mimic.multiplier * positions[mimic.leader] + mimic.offset for name, mimic in mimics.items()}
    if fingers:
        held = listed(f"{name} at {positions[name]:g}" for name in fingers)
        notes.append(f"The gripper is held still: {held}. Set its position in 'locked', or move it with 'free'.")
    return Joints(moving, positions, state.base, mimics)


def _group(urdf: Urdf, srdf: Srdf, spec: RobotSpec, mimics: dict[str, Mimic]) -> list[str]:
    """Return the independent joints of the planning group that `spec` names."""
    name = spec.group or ""
    if name not in srdf.groups:
        hint = suggest(name, srdf.groups) if srdf.groups else "Give an 'srdf' that has it, or list joints in 'free'."
        raise InputError(f"'robot.group': there is no planning group '{name}'. {hint}")
    members = srdf.groups[name]
    for joint in members:
        if joint not in urdf.movable and joint not in srdf.passive and not spec.floating:
            raise InputError(
                f"'robot.group': '{name}' holds the virtual joint '{joint}', which an arm cannot move. "
                "Choose a group without it, or list joints in 'free'."
            )
    return [joint for joint in urdf.movable if joint in members and joint not in mimics]


def _check_names(urdf: Urdf, spec: RobotSpec, mimics: dict[str, Mimic]) -> None:
    settings = {"free": spec.free, "locked": spec.locked, "posture": spec.posture, "armature": spec.armature}
    settings |= {f"limits.{key}": value for key, value in spec.limits}
    fixed = {joint.name for joint in urdf.joints} - urdf.movable.keys()
    for key, names in settings.items():
        for name in names if isinstance(names, list | dict) else ():
            # A fixed joint is locked already, and a posture copied from a real robot may list it.
            if name in urdf.movable or (name in fixed and key in ("locked", "posture")):
                continue
            problem = "is a fixed joint" if name in fixed else "is no joint"
            raise InputError(f"'robot.{key}': '{name}' {problem} of {urdf.path}. {suggest(name, urdf.movable)}")
    for key, names in (("free", spec.free or []), ("locked", spec.locked)):
        for name in names:
            if name in mimics and mimics[name].leader not in names:
                raise InputError(f"'robot.{key}': '{name}' mimics '{mimics[name].leader}'. Name that joint instead.")


def _mimics(urdf: Urdf, notes: list[str]) -> dict[str, Mimic]:
    """Return each follower's relation to the independent joint at the head of its chain."""
    steps = {name: joint.mimic for name, joint in urdf.movable.items() if joint.mimic}
    if strays := [name for name, step in steps.items() if step.leader not in urdf.movable]:
        notes.append(f"These mimic a joint that is fixed or absent, and are locked unless 'free': {listed(strays)}.")
    mimics = {}
    for name in urdf.movable:
        total = Mimic(name, 1.0, 0.0)
        seen = {name}
        while (step := steps.get(total.leader)) and total.leader not in strays:
            if step.leader in seen:
                raise InputError(f"{urdf.path}: joint '{step.leader}' mimics itself. Remove one <mimic> of the loop.")
            seen.add(step.leader)
            total = Mimic(
                step.leader, total.multiplier * step.multiplier, total.multiplier * step.offset + total.offset
            )
        if total.leader != name:
            mimics[name] = total
    return mimics


def _pinned(joint: Joint, spec: RobotSpec) -> bool:
    """Return whether a leader has only one position. Two zero limits in a URDF mean that they were never filled in."""
    if joint.mimic:
        return True
    if given := setting(spec.limits.position, joint.name, None):
        return given[0] == given[1]
    return joint.kind != "continuous" and joint.lower == joint.upper != 0


def _fingers(urdf: Urdf, mimics: dict[str, Mimic]) -> list[str]:
    """Return the independent joints that move nothing but fingers."""
    chains = {name: urdf.above[joint.child] for name, joint in urdf.movable.items()}
    beyond = {name: {other for other, chain in chains.items() if name in chain} for name in chains}
    jaws = [name for name, joint in urdf.movable.items() if joint.kind == "prismatic" and beyond[name] == {name}]
    has_thumb = any("thumb" in name.lower() for name in chains)

    def is_finger(name: str) -> bool:
        digit = has_thumb and _DIGIT.search(name)
        return bool(digit or _FINGER.search(name) or "finger" in urdf.movable[name].child.lower())

    fingers: list[str] = []
    for name, chain in chains.items():
        if name in mimics:
            continue
        group = {name} | {follower for follower, mimic in mimics.items() if mimic.leader == name}
        moved = set().union(*(beyond[member] for member in group))
        coupled = len(group) > 1 and moved == group
        named = all(map(is_finger, moved - mimics.keys()))
        parallel = name in jaws and any(other != name and chains[other][:-1] == chain[:-1] for other in jaws)
        if coupled or named or parallel:
            fingers.append(name)
    return fingers


def _limit(
    free: dict[str, Joint], urdf: Urdf, mimics: dict[str, Mimic], spec: RobotSpec, notes: list[str]
) -> dict[str, Joint]:
    """Return the free joints and their followers, with usable position and speed limits."""
    followers = {name: mimic for name, mimic in mimics.items() if mimic.leader in free}
    moving = {}
    unbounded = []
    slow = []
    for name, joint in free.items():
        kind = joint.kind
        lower = joint.lower
        upper = joint.upper
        if given := setting(spec.limits.position, name, None):
            kind = kind.replace("continuous", "revolute")
            (lower, upper) = given
        elif kind == "continuous" or (kind == "revolute" and min(-lower, upper) >= _UNLIMITED):
            kind = "continuous"
            lower = -2 * math.pi
            upper = 2 * math.pi
        elif kind == "revolute" and lower == upper == 0:
            lower, upper = -math.pi, math.pi
            unbounded.append(name)
        if not -math.inf < lower < upper < math.inf:
            raise InputError(
                f"{urdf.path}: joint '{name}' has the limits {lower:g} to {upper:g}, which give it no range. Put "
                f"'limits: {{position: {{{name}: [LOWER, UPPER]}}}}' under 'robot' in the task file, or lock it."
            )
        velocity = setting(spec.limits.velocity, name, joint.velocity)
        if not 0 < velocity < math.inf:
            velocity = ASSUMED_SPEED[kind]
            slow.append(name)
        moving[name] = replace(joint, kind=kind, lower=lower, upper=upper, velocity=velocity, mimic=None)
    for name, mimic in followers.items():
        moving[mimic.leader] = _within(moving[mimic.leader], urdf.movable[name], mimic, spec)
    for name, mimic in followers.items():
        leader = moving[mimic.leader]
        lower, upper = sorted(mimic.multiplier * end + mimic.offset for end in (leader.lower, leader.upper))
        speed = abs(mimic.multiplier) * leader.velocity
        moving[name] = replace(urdf.movable[name], lower=lower, upper=upper, velocity=speed, mimic=mimic)

    if endless := [name for name in free if moving[name].kind == "continuous"]:
        notes.append(f"Continuous joints are kept within one turn each way: {listed(endless)}.")
    if unbounded:
        notes.append(
            f"No position limits for {listed(unbounded)}: assumed half a turn each way. Set 'limits.position'."
        )
    if slow:
        speeds = f"{ASSUMED_SPEED['revolute']} rad/s or {ASSUMED_SPEED['prismatic']} m/s"
        notes.append(f"No velocity limit for {listed(slow)}: assumed {speeds}. Set 'limits.velocity'.")
    return moving


def _within(leader: Joint, follower: Joint, mimic: Mimic, spec: RobotSpec) -> Joint:
    """Return the leader, with limits narrowed so that the follower keeps its own."""
    if mimic.multiplier == 0:
        return leader
    if (speed := setting(spec.limits.velocity, follower.name, follower.velocity)) > 0:
        leader = replace(leader, velocity=min(leader.velocity, speed / abs(mimic.multiplier)))
    ends = setting(spec.limits.position, follower.name, (follower.lower, follower.upper))
    lower, upper = sorted((end - mimic.offset) / mimic.multiplier for end in ends)
    lower = max(lower, leader.lower)
    upper = min(upper, leader.upper)
    # Followers' limits are often left blank or given the wrong sign, since ROS never enforces them.
    if follower.kind == "continuous" or lower >= upper:
        return leader
    return replace(leader, kind=leader.kind.replace("continuous", "revolute"), lower=lower, upper=upper)


def _posture(srdf: Srdf, spec: RobotSpec, usual: str | None, free: Collection[str], notes: list[str]) -> State:
    """Return the SRDF state that home starts from."""
    if isinstance(spec.posture, str):
        if spec.posture not in srdf.states:
            hint = (
                suggest(spec.posture, srdf.states) if srdf.states else "Give an 'srdf' that has it, or joint positions."
            )
            raise InputError(f"'robot.posture': there is no state named '{spec.posture}'. {hint}")
        return srdf.states[spec.posture]
    if usual in srdf.states:
        return srdf.states[usual]

    def merit(name: str) -> tuple[int, bool]:
        return len(srdf.states[name].joints.keys() & set(free)), name.lower() in _HOME_NAMES

    best = max(srdf.states, key=merit, default=None)
    if best is None or not merit(best)[0]:
        return State()
    if spec.posture is None:
        notes.append(f"Home is the state '{best}'. Choose another with 'posture'.")
    return srdf.states[best]

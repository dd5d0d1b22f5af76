"""Compares robots in their stored form, across versions of it."""

from typing import Any

# What a definition without shapes lacks, though it was made from the same files.
_LATER_KEYS = ("shapes", "link_partners", "locked_joints", "link_inertias", "groups", "passive", "virtual_joint")
_LATER_BODY_KEYS = ("soft_limits", "acceleration", "jerk", "friction", "damping")


def comparable(stored: Any, given: Any) -> tuple[Any, Any]:
    """Return two task definitions without the parts of their robots that do not show whether they are the same.

    Those are the notes, the meshes' compressed bytes, for which their digests stand, and whatever only one of the
    two has read from the robot's files.
    """
    if not isinstance(stored, dict) or not isinstance(given, dict):
        return stored, given
    if all(isinstance(each.get("bodies"), list) and "frames" in each for each in (stored, given)):
        has_shapes = stored.get("shapes") is not None and given.get("shapes") is not None
        return _reduced(stored, has_shapes), _reduced(given, has_shapes)
    shared = {key: comparable(value, given[key]) for key, value in stored.items() if key in given}
    return (
        stored | {key: pair[0] for key, pair in shared.items()},
        given | {key: pair[1] for key, pair in shared.items()},
    )


def _reduced(robot: dict[str, Any], has_shapes: bool) -> dict[str, Any]:
    robot = _without(robot, ("notes", "meshes"))
    if has_shapes:
        return robot
    return _without(robot, _LATER_KEYS) | {"bodies": [_without(body, _LATER_BODY_KEYS) for body in robot["bodies"]]}


def _without(record: Any, keys: tuple[str, ...]) -> Any:
    return {key: value for key, value in record.items() if key not in keys} if isinstance(record, dict) else record

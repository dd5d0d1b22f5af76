"""How to pickle the Crocoddyl and Pinocchio objects that tasks commonly hold, and that do not pickle by themselves."""

from collections.abc import Callable
from typing import Any

import crocoddyl
import pinocchio as pin

# A class -> the attributes that are its constructor's arguments.
_ARGUMENTS = {
    crocoddyl.StateVector: "nx",
    crocoddyl.StateMultibody: "pinocchio",
    crocoddyl.ActuationModelFull: "state",
    crocoddyl.ActuationModelFloatingBase: "state",
    crocoddyl.ActuationModelFloatingBaseThrusters: "state thrusters",
    crocoddyl.Thruster: "pose ctorque type min_thrust max_thrust",
    crocoddyl.FrictionCone: "R mu nf inner_appr min_nforce max_nforce",
    crocoddyl.WrenchCone: "R mu box nf inner_appr min_nforce max_nforce",
    crocoddyl.CoPSupport: "R box",
    crocoddyl.ActivationBounds: "lb ub",
    crocoddyl.ActivationModelQuad: "nr",
    crocoddyl.ActivationModelWeightedQuad: "weights",
    crocoddyl.ActivationModelQuadraticBarrier: "bounds",
    pin.Quaternion: "w x y z",
    pin.RobotWrapper: "model collision_model visual_model",
}
# Those that a user may set afterwards.
_SETTINGS = {
    crocoddyl.StateVector: "lb ub",
    crocoddyl.StateMultibody: "lb ub",
    pin.RobotWrapper: "q0 v0",
}


def reduce(value: Any) -> tuple[Callable[..., Any], tuple[Any, ...]] | None:
    """Return how to make the value again, as `__reduce__` would, or None if it is of no listed class."""
    kind = type(value)
    if kind not in _ARGUMENTS:
        return None
    arguments = [getattr(value, name) for name in _ARGUMENTS[kind].split()]
    arguments = [list(each) if isinstance(each, crocoddyl.StdVec_Thruster) else each for each in arguments]
    settings = {name: getattr(value, name) for name in _SETTINGS.get(kind, "").split()}
    return _make, (kind, arguments, settings)


def _make(kind: type, arguments: list[Any], settings: dict[str, Any]) -> Any:
    value = kind(*arguments)
    for name, setting in settings.items():
        setattr(value, name, setting)
    return value

"""How the simulated robot differs from the controller's model."""

import numbers
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion import Array, finite_vector
from motionmem.world.robots.robot import Robot

LONGEST = 86_400.0  # s
TYPICAL_FRICTION = 0.015  # of each torque limit, as on a geared arm
POSITION_NOISE = 2e-5  # rad or m, standard deviation
SPEED_NOISE = 5e-3  # rad/s or m/s


@dataclass(frozen=True)
class Disturbances:
    """What the controller is not told. The payload and the push act on a floating base, or else on the last link.

    A value for the joints is one number for all of them, or one for each.

    Attributes:
        delay: How long after its cycle a policy reaches the motors, s.
        payload: An extra mass, kg.
        push: A horizontal force, N.
        push_time: When the push begins, s. By default, halfway through the run.
        push_seconds: How long it lasts.
        feedback: With False, the motors get each plan's controls without its Riccati gains.
        friction: The joints' dry friction, Nm or N. True stands for the URDF's friction and damping, and for 1.5% of
            each torque limit if the URDF gives no joint any dry friction.
        noise: Whether the measured joint positions and speeds have Gaussian noise, of 2e-5 rad and 5e-3 rad/s.
        damping: The joints' viscous friction beyond that, Nm s or N s/m.
        armature: The joints' rotor inertia beyond the model's, kg m^2.
        payload_centre: The payload's place in its joint's frame, m. By default, its body's centre of mass.
        motor_delay: How long each control takes to act, s.
        push_ramp: How long the push takes to grow to its full force, s. That is part of `push_seconds`.
        push_angle: The push's direction, in degrees from the world's x axis toward its y axis.
    """

    delay: float = 0.0
    payload: float = 0.0
    push: float = 0.0
    push_time: float | None = None
    push_seconds: float = 0.1
    feedback: bool = True
    friction: bool | ArrayLike = False
    noise: bool = False
    damping: ArrayLike = 0.0
    armature: ArrayLike = 0.0
    payload_centre: ArrayLike | None = None
    motor_delay: float = 0.0
    push_ramp: float = 0.0
    push_angle: float = 90.0

    def __post_init__(self) -> None:
        check_range(self.delay, "The delay, in seconds,", 0, 1)
        check_range(self.payload, "The payload, in kg,", 0, 1e4)
        check_range(self.push, "The push, in N,", -1e5, 1e5)
        check_range(self.push_time or 0, "The push's time", 0, LONGEST)
        check_range(self.push_angle, "The push's angle, in degrees,", -360, 360)
        check_range(self.push_seconds, "The push's length, in seconds,", 0, LONGEST)
        check_range(self.push_ramp, "The push's ramp, which is part of its length in seconds,", 0, self.push_seconds)
        check_range(self.motor_delay, "The motors' delay, in seconds,", 0, 1)
        if self.payload_centre is not None:
            finite_vector(self.payload_centre, "The payload's centre", 3)

    def push_force(self) -> Array:
        """Return the whole push in the world frame, N, shape (3,)."""
        angle = np.radians(self.push_angle)
        return self.push * np.round([np.cos(angle), np.sin(angle), 0.0], 15)

    def joint_terms(self, robot: Robot) -> tuple[Array, Array, Array]:
        """Return the simulated joints' dry friction, damping and extra armature, each of shape (n,)."""
        n = len(robot.joint_names)
        damping = _for_joints(self.damping, "The damping", n)
        armature = _for_joints(self.armature, "The armature", n)
        if self.friction is True:
            friction = robot.friction if robot.friction.any() else TYPICAL_FRICTION * robot.effort
            return friction, damping + robot.damping, armature
        return _for_joints(self.friction, "The friction", n), damping, armature


def measured(x: Array, joints: int, rng: np.random.Generator) -> Array:
    """Return a state with noise on the joints' positions and speeds. A floating base's coordinates stay exact."""
    noisy = x.copy()
    nq = (len(x) + 1) // 2
    noisy[nq - joints : nq] += rng.normal(0, POSITION_NOISE, joints)
    noisy[len(x) - joints :] += rng.normal(0, SPEED_NOISE, joints)
    return noisy


def check_range(value: object, name: str, least: float, most: float) -> None:
    """Raise InputError unless the value is a number in the range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= float(value) <= most:
        raise InputError(f"{name} is {value!r:.80}, but must be from {least:g} to {most:g}.")


def _for_joints(value: ArrayLike, name: str, n: int) -> Array:
    values = finite_vector(value, name)
    if len(values) not in (1, n) or (values < 0).any():
        raise InputError(f"{name} is {values.tolist()}, but needs one value or {n}, none of them negative.")
    return values * np.ones(n)

"""What the horizon of a fixed-base arm can add: an estimated model, a payload, and commands within the joint limits."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion import Array, Trajectory, finite_vector
from motionmem.motion.arrays import as_array

TorqueFilter = Callable[[Array, Array], Array]

HEAVIEST = 1e4  # kg
FARTHEST = 100.0  # m


@dataclass(frozen=True)
class Payload:
    """A rigid load on one of the robot's frames.

    Attributes:
        mass: In kg.
        centre: The centre of mass in that frame, m, shape (3,).
        inertia: About the centre of mass, along the frame's axes, kg m^2, shape (3, 3).
        frame: A link or joint. None stands for the hand.
    """

    mass: float = 0.0
    centre: tuple[float, ...] = (0.0, 0.0, 0.0)
    inertia: tuple[tuple[float, ...], ...] = ((0.0, 0.0, 0.0),) * 3
    frame: str | None = None


def checked_payload(mass: float, centre: ArrayLike, inertia: ArrayLike | None, frame: str | None) -> Payload:
    """Return a user's values as a Payload. Raises InputError unless a real body could have them."""
    kilograms = float(finite_vector(mass, "The payload's mass", 1)[0])
    if not 0 <= kilograms <= HEAVIEST:
        raise InputError(f"The payload's mass is {kilograms:g} kg, but must be from 0 to {HEAVIEST:g}.")
    place = finite_vector(centre, "The payload's centre", 3)
    if np.abs(place).max() > FARTHEST:
        raise InputError(f"The payload's centre is {place.tolist()}, but must lie within {FARTHEST:g} m of its frame.")
    matrix = np.zeros((3, 3)) if inertia is None else as_array(inertia, "The payload's inertia", 2)
    if matrix.shape != (3, 3) or not np.isfinite(matrix).all() or not np.allclose(matrix, matrix.T):
        raise InputError("The payload's inertia must be a finite, symmetric matrix of shape (3, 3), in kg m^2.")
    if np.linalg.eigvalsh(matrix)[0] < -1e-12:
        raise InputError("The payload's inertia has a negative principal moment, which no body has.")
    if not isinstance(frame, str | None):
        raise InputError(f"The payload's frame is {frame!r:.80}, but must be the name of a link or joint.")
    return Payload(kilograms, tuple(place.tolist()), tuple(map(tuple, matrix.tolist())), frame)


class JointSpace(ABC):
    """A horizon whose state is the positions and speeds of n joints, and whose controls are their torques."""

    @abstractmethod
    def carry(self, payload: Payload) -> None:
        """Put this payload in the model, in place of the last. Raises InputError for an unknown frame."""

    @abstractmethod
    def estimate(self, before: Array, after: Array, torques: Array, elapsed: float) -> None:
        """Correct the model, given two measured states `elapsed` seconds apart and the mean torques between them."""

    @abstractmethod
    def torque_filter(self) -> TorqueFilter:
        """Return a function of (x, u) that gives the nearest torques within the limits. Later cycles leave it alone."""

    @abstractmethod
    def unwrapped(self, q: Array, near: Array) -> Array:
        """Return the same posture as q, with each continuous joint within half a turn of `near`."""

    @abstractmethod
    def stop_from(self, x: Array) -> Array:
        """Return positions, one period apart, that pass through the state x at their second row and come to rest."""

    @abstractmethod
    def follow(self, points: Array, plan: Trajectory, age: float, hold: float, offset: Array) -> Array:
        """Return `points`, continued along a plan and then to rest, within every limit; shape (m, n).

        Args:
            points: At least three positions, one period apart.
            age: The time of the last of them, in seconds from the plan's start.
            hold: The time in the plan at which braking begins, s.
            offset: What the robot's positions exceed the commanded ones by, shape (n,).
        """

    @abstractmethod
    def may_follow(self, path: Array) -> bool:
        """Return False if a path, shape (m, n), collides although stopping short would be safe."""

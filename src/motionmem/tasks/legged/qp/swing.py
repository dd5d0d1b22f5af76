"""A foot's way through the air, to a foothold and a time that may change on the way."""

import numpy as np

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import placement, wrap
from motionmem.tasks.legged.qp.whole_body import FrameTarget

CLIMBING = 0.4  # the share of a swing, at each end, in which a foot rises above the ground on its way or sinks from it
WAITING = 0.2  # the share in which it moves only vertically then
SLIGHT = 0.01  # m, a change of height that needs no such care


class SwingPath:
    """Quintic seen from above, and an arch of the sixth order, with no speed or acceleration at either end.

    Attributes:
        phase: From 0 at lift-off to 1 at touchdown.
        motion: The sole's x, y, z and yaw, with their rates and accelerations, shape (3, 4).
    """

    def __init__(self, start: Array, arch: float, ground: float = -np.inf) -> None:
        """Lift from the foothold `start`, to pass `arch` above both ends and above the height `ground`, m."""
        self.phase = 0.0
        self.motion = np.vstack([start, np.zeros((2, 4))])
        self._lift = float(start[2])
        self._arch = arch
        self._ground = ground

    def advance(self, elapsed: float, foothold: Array, remaining: float) -> None:
        """Move on by `elapsed` seconds, after which `remaining` seconds are left to reach the foothold."""
        end = foothold.copy()
        end[3] = self.motion[0, 3] + wrap(end[3] - self.motion[0, 3])
        if remaining <= 1e-6 or self.phase >= 1:
            self.phase = 1.0
            self.motion = np.vstack([end, np.zeros((2, 4))])
            return
        rate = (1 - self.phase) / (remaining + elapsed)
        top = max(self._lift, end[2], self._ground)
        if self.phase >= WAITING * (top - self._lift > SLIGHT):
            self.motion = quintic(
                self.motion, end, remaining + elapsed - WAITING * (top - end[2] > SLIGHT) / rate, elapsed
            )
        self.phase = u = self.phase + rate * elapsed
        climb = (top - self._lift) * _blend(u / CLIMBING) + (end[2] - top) * _blend((u - 1) / CLIMBING + 1)
        heights = self._arch * bump(u) + climb / [1, CLIMBING, CLIMBING**2]
        self.motion[:, 2] = heights * [1, rate, rate**2] + [self._lift, 0, 0]

    def target(self) -> FrameTarget:
        """Return what the QP should track now."""
        twists = np.zeros((2, 6))
        twists[:, [0, 1, 2, 5]] = self.motion[1:]
        return FrameTarget(placement(self.motion[0]), *twists)


def quintic(motion: Array, end: Array, duration: float, time: float) -> Array:
    """Return the position, velocity and acceleration, shape (3, n), `time` s along the way from `motion` to rest."""
    if time >= duration:
        return np.vstack([end, np.zeros((2, len(end)))])
    u = time / duration
    powers = [
        [1, u, u**2, u**3, u**4, u**5],
        [0, 1, 2 * u, 3 * u**2, 4 * u**3, 5 * u**4],
        [0, 0, 2, 6 * u, 12 * u**2, 20 * u**3],
    ]
    scales = np.array([[1], [duration], [duration**2]])
    return np.array(powers) @ _HERMITE @ np.vstack([motion * scales, end]) / scales


def bump(u: float) -> Array:
    """Return the arch that is 1 high at the phase u = 1/2, with its first two derivatives."""
    w = u * (1 - u)
    return 64 * np.array([w**3, 3 * w**2 * (1 - 2 * u), 6 * w * (1 - 5 * w)])


def _blend(u: float) -> Array:
    """Return the quintic that rises from 0 to 1 and is constant beyond, with its first two derivatives."""
    u = min(max(u, 0.0), 1.0)
    return np.array([u**3 * (10 - 15 * u + 6 * u * u), 30 * (u * (1 - u)) ** 2, 60 * u * (1 - u) * (1 - 2 * u)])


# A quintic's coefficients, from its first position, velocity and acceleration and its last position.
_HERMITE = np.array(
    [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0.5, 0], [-10, -6, -1.5, 10], [15, 8, 1.5, -15], [-6, -3, -0.5, 6]]
)

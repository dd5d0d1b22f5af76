"""A planned motion as curves of outputs: the quantities that the QP tracks, such as the centre of mass."""

import math
from abc import ABC, abstractmethod

import numpy as np
import pinocchio as pin

from motionmem.motion import Array
from motionmem.tasks.contacts.biped import Biped
from motionmem.tasks.legged.chain import Motion

# Where each lies in a vector of outputs. Rotations are rotation vectors, the base's from its pose at home.
COM, BASE, SOLES, JOINTS = slice(0, 3), slice(3, 6), (slice(6, 12), slice(12, 18)), slice(18, None)
BODY_DEGREE, SWING_DEGREE = 9, 7
INSTANT = 1e-6  # s


def outputs(biped: Biped, x: Array) -> Array:
    """Return a state's outputs in the world frame: the centre of mass, the base's rotation, each sole's position and
    rotation, and the joints; shape (18 + nu,)."""
    (positions,), (rotations,) = biped.sole_poses(x[None])
    base = pin.Quaternion(x[3:7]).matrix() @ pin.Quaternion(biped.home[3:7]).matrix().T
    soles = [
        np.concatenate([position, pin.log3(rotation)]) for position, rotation in zip(positions, rotations, strict=True)
    ]
    return np.concatenate([biped.centre_of_mass(x), pin.log3(base), *soles, x[7 : biped.nq]])


def outputs_and_rates(biped: Biped, x: Array) -> Array:
    """Return a state's outputs and their rates, shape (2, 18 + nu)."""
    q, v = x[: biped.nq], x[biped.nq :]
    before, now, after = (outputs(biped, pin.integrate(biped.model, q, time * v)) for time in (-INSTANT, 0, INSTANT))
    return np.array([now, (after - before) / (2 * INSTANT)])


class Curves(ABC):
    """What a motion's outputs should be over time."""

    @abstractmethod
    def __init__(self, motion: Motion) -> None: ...

    @abstractmethod
    def at(self, time: float) -> Array:
        """Return the outputs with their rates and accelerations, shape (3, 18 + nu), that many seconds in."""


class Splines(Curves):
    """Cubic splines through the outputs at the knots, which break at each impact.

    They use no velocities, since Euler's steps give those half a knot early, which matters in a flight.
    """

    def __init__(self, motion: Motion) -> None:
        from scipy.interpolate import CubicSpline

        times = motion.schedule.times
        values = np.array([outputs(motion.biped, x) for x in motion.trajectory.xs])
        pieces = np.split(np.arange(len(times)), np.flatnonzero(motion.schedule.dts == 0) + 1)
        self._splines = [CubicSpline(times[piece], values[piece]) for piece in pieces if len(piece) > 1]

    def at(self, time: float) -> Array:
        spline = next((each for each in self._splines if time < each.x[-1]), self._splines[-1])
        return np.array([spline(time, order) for order in range(3)])


class Bezier:
    """A Bezier polynomial over a phase that goes from 0 to 1 between two times.

    Attributes:
        coefficients: Shape (degree + 1, n).
    """

    def __init__(self, times: Array, values: Array, first: Array, last: Array, degree: int) -> None:
        """Fit values, shape (len(times), n), by least squares. The ends' values and rates, (2, n), are met exactly."""
        self._start = times[0]
        self._span = span = times[-1] - times[0]
        c = np.zeros((degree + 1, values.shape[1]))
        c[:2] = first[0], first[0] + first[1] * span / degree
        c[-2:] = last[0] - last[1] * span / degree, last[0]
        basis = _bernstein(degree, (times[:, None] - times[0]) / span)
        weights = np.sqrt(np.gradient(times))[:, None]
        c[2:-2] = np.linalg.lstsq(weights * basis[:, 2:-2], weights * (values - basis @ c), rcond=None)[0]
        self.coefficients = c
        rates = degree * np.diff(c, axis=0) / span
        self._derivatives = c, rates, (degree - 1) * np.diff(rates, axis=0) / span

    def at(self, time: float) -> Array:
        """Return the values with their rates and accelerations, shape (3, n). The phase stops at its ends."""
        phase = min(max((time - self._start) / self._span, 0.0), 1.0)
        return np.array([_bernstein(len(c) - 1, phase) @ c for c in self._derivatives])


class VirtualConstraints(Curves):
    """Bezier polynomials for one step: one over its whole phase for the body, and one over the swing for the foot.

    They are invariant through the impact that ends the step. A robot that keeps them up to the impact is left in the
    state `motion.end`, where those of the next step begin with the same values and rates.
    """

    def __init__(self, motion: Motion) -> None:
        biped, schedule, xs = motion.biped, motion.schedule, motion.trajectory.xs
        arrival = motion.end
        if not schedule.dts[-1]:
            xs = xs[:-1]
            arrival = _before_impact(biped, motion.end, xs[-1, biped.nq :])
        times = schedule.times[: len(xs)]
        values = np.array([outputs(biped, x) for x in xs])
        first, last = outputs_and_rates(biped, xs[0]), outputs_and_rates(biped, arrival)
        self._body = Bezier(times, values, first, last, BODY_DEGREE)
        self._soles = first[0]
        self._swings = []
        for foot, lift, _ in schedule.swings:
            sole = SOLES[foot]
            resting = first[:, sole] * [[1], [0]]
            self._swings.append((sole, Bezier(times[lift:], values[lift:, sole], resting, last[:, sole], SWING_DEGREE)))

    def at(self, time: float) -> Array:
        wanted = self._body.at(time)
        for sole in SOLES:
            wanted[:, sole] = np.outer([1, 0, 0], self._soles[sole])
        for sole, curve in self._swings:
            wanted[:, sole] = curve.at(time)
        return wanted


def _before_impact(biped: Biped, after: Array, velocity: Array) -> Array:
    """Return the state that an impact on both feet turns into `after`, with the impulse that `velocity` would get."""
    model, data, q = biped.model, biped.data, after[: biped.nq]
    jacobian = np.vstack([pin.computeFrameJacobian(model, data, q, sole, pin.LOCAL) for sole in biped.soles])
    left = pin.impulseDynamics(model, data, q, velocity, jacobian, 0.0, 1e-12)
    return np.concatenate([q, after[biped.nq :] + velocity - left])


def _bernstein(degree: int, phase: Array | float) -> Array:
    k = np.arange(degree + 1)
    return np.array([math.comb(degree, i) for i in range(degree + 1)]) * phase**k * (1 - phase) ** k[::-1]

"""Estimating the torque that an arm's model lacks, so that MPC has no steady offset.

That torque is linear in each joint's armature, damping and dry friction, and in the ten inertial parameters of a load
on the hand. A Kalman filter learns these while the arm moves. Whatever they leave unexplained is a disturbance torque,
which a low-pass filter follows much faster. The disturbance alone removes any offset, but an arm whose inertia is many
times its model's, as on a light wrist with a geared motor, would swing about its goal without the parameters.
"""

import math

import numpy as np
import pinocchio as pin

from motionmem import _native
from motionmem.motion import Array
from motionmem.world.robots.robot import Robot

BANDWIDTH = 50.0  # 1/s, of the disturbance. It bears torques that are 15 ms late.
LONGEST_GAP = 0.06  # s between measurements, beyond which the torques between them are unknown
LARGEST_SHARE = 0.5  # of a torque limit, that the disturbance may take. It bounds the push on what blocks the arm.
SLIDING = 0.01  # the share of its speed limit from which a joint's friction is sure to oppose its measured speed
LEARNING_INTERVAL = 0.03  # s, about that over which the filtered signals are correlated

# What is expected of an unknown arm, as standard deviations.
FRICTION = 0.02  # as a share of the torque limit; damping takes as much at full speed
RUN_UP = 0.02  # s in which full torque brings the armature alone to full speed
LOAD = 0.08  # as a share of the mass that carries it
LEVER = 0.15  # the load's distance from its joint, as a share of the arm's length
ACCELERATION_ERROR = 0.2  # rad/s^2 or m/s^2, of the filtered acceleration
UNEVENNESS = 0.05  # the share by which dry friction varies
BIAS_FORGETTING = 100.0  # s
FORGETTING = 300.0  # s of motion after which a parameter is as uncertain as at first
LOAD_FORGETTING = 30.0  # s, likewise for the load
SURPRISE = 3.0  # standard deviations beyond which an error counts as a sudden change, such as a push

_UPPER = ([0, 0, 1, 0, 1, 2], [0, 1, 1, 2, 2, 2])  # Pinocchio's order of a rotational inertia's entries


class ModelEstimator:
    """Keeps a `Dynamics` at the best estimate of the real arm.

    The parameters are, in order: n armatures, n dampings, the load's ten, n dry frictions, and n slow biases. Only the
    first three kinds enter the model. Friction and bias are learned so that they are not mistaken for those.
    """

    def __init__(self, robot: Robot, dynamics: _native.Dynamics, carrier: int) -> None:
        """`carrier` is the index of the model's joint on which an undeclared load is expected."""
        n = len(robot.joint_names)
        self._robot = robot
        self._dynamics = dynamics
        self._declared = dynamics.copy()
        self._carrier = max(carrier, 1)
        self._model = robot.model.copy()
        self._data = self._model.createData()
        self._own = self._model.inertias[self._carrier].copy()
        self._load = slice(2 * n, 2 * n + 10)
        self._spread = _spreads(robot, self._carrier)
        self._covariance = np.diag(self._spread**2)
        self._mean = np.concatenate([np.zeros(n), robot.damping, np.zeros(10), robot.friction, np.zeros(n)])
        self._used = np.zeros(2 * n + 10)
        self._largest = np.minimum(LARGEST_SHARE * robot.effort + robot.friction, robot.effort)
        self._least_armature = -0.9 * np.square(robot.coupling).T @ robot.model.armature
        # A row holds a joint's regressors, then its missing torque.
        self._row = np.hstack([np.zeros((n, 3 * n + 10)), np.eye(n), np.zeros((n, 1))])
        self._filtered = np.zeros_like(self._row)
        # The rows of sliding joints alone, filtered once and twice. A joint that sticks says nothing of its inertia.
        self._once = np.zeros_like(self._row)
        self._twice = np.zeros_like(self._row)
        self._since_learning = math.inf

    def declare(self, model: pin.Model) -> None:
        """Start from this model, which has a new payload, and forget the load that was estimated."""
        self._declared.set_model(model)
        self._dynamics.set_model(model)
        self._model = model.copy()
        self._own = model.inertias[self._carrier].copy()
        load = self._load
        self._mean[load] = self._used[load] = 0
        self._covariance[load] = self._covariance[:, load] = 0
        self._covariance[load, load] = np.diag(self._spread[load] ** 2)

    def update(self, before: Array, after: Array, torques: Array, elapsed: float) -> None:
        """Take in two measured states, `elapsed` seconds apart, and the mean torques between them."""
        robot = self._robot
        n = len(torques)
        q, v = ((before + after) / 2).reshape(2, n)
        a = (after[n:] - before[n:]) / elapsed
        if elapsed > LONGEST_GAP or not (np.abs(v) < 3 * robot.velocity).all():
            return
        missing = torques - self._declared.torques(q[None], v[None], a[None])[0]
        if not (np.abs(missing) < 4 * robot.effort).all():  # a bad measurement, or a blow
            return

        joints = np.arange(n)
        sliding = np.minimum(np.abs(before[n:]), np.abs(after[n:])) > SLIDING * robot.velocity
        sliding &= before[n:] * after[n:] > 0
        row = self._row
        row[joints, joints] = a
        row[joints, n + joints] = v
        row[:, self._load] = self._load_regressor(q, v, a)
        row[joints, 2 * n + 10 + joints] = np.sign(v)
        row[:, -1] = missing
        share = -math.expm1(-BANDWIDTH * elapsed)
        self._filtered += share * (row - self._filtered)
        self._once += share * (sliding[:, None] * row - self._once)
        self._twice += share * (self._once - self._twice)

        self._since_learning += elapsed
        if self._since_learning > LEARNING_INTERVAL - elapsed / 2:
            if sliding.any():
                self._learn(q)
            self._apply_parameters(q)
            self._since_learning = 0.0
        unexplained = self._filtered[:, -1] - self._filtered[:, : len(self._used)] @ self._used
        self._dynamics.disturbance = np.clip(unexplained, -self._largest, self._largest)

    def _load_regressor(self, q: Array, v: Array, a: Array) -> Array:
        """Return the torques by the load's inertial parameters, shape (n, 10)."""
        coupling = self._robot.coupling
        state = coupling @ q + self._robot.offset, coupling @ v, coupling @ a
        regressor = pin.computeJointTorqueRegressor(self._model, self._data, *state).reshape(len(coupling), -1)
        return coupling.T @ regressor[:, 10 * (self._carrier - 1) : 10 * self._carrier]

    def _learn(self, q: Array) -> None:
        """Make one step of the Kalman filter."""
        n = len(q)
        H, measured = self._twice[:, :-1], self._twice[:, -1]
        P = self._covariance
        friction = self._spread[-n:]
        drift = np.full(len(P), LEARNING_INTERVAL / FORGETTING)
        drift[self._load] = LEARNING_INTERVAL / LOAD_FORGETTING
        drift[-n:] = LEARNING_INTERVAL / BIAS_FORGETTING
        noise = (ACCELERATION_ERROR * np.linalg.norm(self._dynamics.inertia(q), axis=1)) ** 2
        noise += (UNEVENNESS * friction) ** 2
        error = measured - H @ self._mean
        excess = np.maximum((error / SURPRISE) ** 2 - noise - ((H @ P) * H).sum(axis=1), 0)
        growth = drift * self._spread**2
        growth[-n:] += SURPRISE**2 * excess
        P.flat[:: len(P) + 1] += np.where(P.diagonal() < self._spread**2, growth, 0)
        HP = H @ P
        gain = np.linalg.solve(HP @ H.T + np.diag(noise + excess), HP).T
        self._mean += gain @ error
        P -= gain @ HP
        self._covariance = (P + P.T) / 2

    def _apply_parameters(self, q: Array) -> None:
        """Put the parameters in the model. Too much inertia or damping there is unstable, and too little only slow."""
        n = len(q)
        mean = self._mean
        doubt = np.sqrt(self._covariance.diagonal())
        armature = np.sign(mean[:n]) * np.maximum(np.abs(mean[:n]) - doubt[:n], 0)
        self._used[:n] = self._dynamics.armature = np.maximum(armature, self._least_armature)
        harmless = 0.1 * BANDWIDTH / np.linalg.inv(self._dynamics.inertia(q)).diagonal()
        damping = np.minimum(mean[n : 2 * n], harmless + np.maximum(mean[n : 2 * n] - 2 * doubt[n : 2 * n], 0))
        self._used[n : 2 * n] = self._dynamics.damping = np.maximum(damping, 0)

        load = self._load
        evidence = np.abs(mean[load] / doubt[load])[:4].max()
        if evidence > 1 or self._used[load].any():
            self._used[load] = np.clip(evidence - 1, 0, 1) * _point_mass(mean[load], self._spread[load])
            whole = self._own.toDynamicParameters() + self._used[load]
            self._model.inertias[self._carrier] = pin.Inertia.FromDynamicParameters(whole) if whole[0] else self._own
            self._dynamics.set_model(self._model)


def _point_mass(parameters: Array, spread: Array) -> Array:
    """Return the inertial parameters of a point mass with the estimated mass and, within reason, first moment."""
    mass, moment = parameters[0], parameters[1:4]
    if mass <= 0:
        return np.zeros(10)
    centre = moment / mass
    centre /= max(1.0, np.linalg.norm(centre) / (3 * spread[1] / spread[0]))
    rotational = mass * (centre @ centre * np.eye(3) - np.outer(centre, centre))
    return np.concatenate([[mass], mass * centre, rotational[_UPPER]])


def _spreads(robot: Robot, carrier: int) -> Array:
    """Return the standard deviation of each parameter before anything is measured."""
    model = robot.model
    chain = model.supports[carrier].tolist()[1:]
    mass = max(sum(model.inertias[j].mass for j in chain), 1e-3)
    links = [model.jointPlacements[j].translation for j in chain[1:]] + [2 * model.inertias[carrier].lever]
    length = max(float(np.linalg.norm(links, axis=1).sum()), 0.05)
    # Some URDFs give limits that no motor of the arm's size has.
    effort = np.minimum(robot.effort, 20 * mass * max(length, 1.0))
    friction = np.maximum(FRICTION * effort, robot.friction)
    damping = np.maximum(friction / robot.velocity, robot.damping)
    load = LOAD * mass * (LEVER * length) ** np.array([0, 1, 1, 1, 2, 2, 2, 2, 2, 2])
    return np.concatenate([RUN_UP * effort / robot.velocity, damping, load, friction, friction])

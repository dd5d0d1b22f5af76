"""A multirotor's optimal control problem, from stock Crocoddyl parts.

A state is the position, the quaternion x, y, z, w, and the linear and angular velocity in the body's frame. A control
is each rotor's thrust, N, along the body's z axis.
"""

import crocoddyl
import numpy as np
import pinocchio as pin
from pydantic import Field, PositiveFloat

from motionmem import _native
from motionmem.motion import MAX_KNOTS, Array, Scene
from motionmem.ocp.problems import use_one_thread
from motionmem.tasks.settings import Settings
from motionmem.world.robots.collider import make_collider
from motionmem.world.robots.robot import Robot


class Rotors(Settings):
    """Four rotors on the body's x and y axes. Opposite ones turn the same way."""

    arm: PositiveFloat = 0.275  # m
    drag: PositiveFloat = 0.016  # Nm of yaw torque per N of thrust
    most_thrust: PositiveFloat = 6.0  # N each; hovering takes 3.6


class FlightWeights(Settings):
    """The weights of the costs per second, against a weight of 1 on the squared departure from hovering thrust."""

    tilt: PositiveFloat = 4.0
    heading: PositiveFloat = 4.0
    speed: PositiveFloat = 0.5
    spin: PositiveFloat = 0.5
    speeding: PositiveFloat = 200.0  # past the speed limit, lest knots hop over a wall
    collision: PositiveFloat = 3e3
    goal: PositiveFloat = 400.0  # at the end
    rest: PositiveFloat = 400.0  # at the end
    hurry: PositiveFloat = 8.0  # the goal's on the way, under MPC alone, whose end never comes
    approach: PositiveFloat = 60.0  # the goal's at the end, under MPC


class FlightSettings(Settings):
    knots: int = Field(default=40, ge=4, le=MAX_KNOTS)
    dt: PositiveFloat = 0.1  # s
    margin: PositiveFloat = 0.15  # m from an obstacle at which its cost begins
    speed_limit: PositiveFloat = 4.5  # m/s along each of the body's axes
    rotors: Rotors = Rotors()
    weights: FlightWeights = FlightWeights()


class Quadrotor:
    """A floating robot without joints, and its rotors.

    Attributes:
        mixing: The wrench in the body's frame per thrust, shape (6, 4).
        hover: The thrusts that hold it still, N, shape (4,).
    """

    def __init__(self, robot: Robot, rotors: Rotors) -> None:
        self.robot = robot
        self.state = crocoddyl.StateMultibody(robot.model)
        self.inertia = robot.model.inertias[1]
        places = rotors.arm * np.array([[1.0, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0]])
        turns = [crocoddyl.ThrusterType.CCW, crocoddyl.ThrusterType.CW] * 2
        thrusters = [
            crocoddyl.Thruster(pin.SE3(np.eye(3), place), rotors.drag, turn, 0.0, rotors.most_thrust)
            for place, turn in zip(places, turns, strict=True)
        ]
        self.actuation = crocoddyl.ActuationModelFloatingBaseThrusters(self.state, thrusters)
        self.mixing = np.array(self.actuation.Wthrust)
        self.most_thrust = rotors.most_thrust
        self.gravity = np.array(robot.model.gravity.linear)
        self.hover = np.full(4, -self.gravity[2] * self.inertia.mass / 4)

    @staticmethod
    def at_rest(position: Array) -> Array:
        """The level state at a position, shape (13,)."""
        return np.concatenate([position, [0, 0, 0, 1], np.zeros(6)])


class FlightProblem:
    """One problem, which `update` turns to each query in place."""

    def __init__(self, drone: Quadrotor, settings: FlightSettings, *, receding: bool = False) -> None:
        state = drone.state
        weights = settings.weights
        level = drone.at_rest(np.zeros(3))
        self.collider = make_collider(drone.robot)
        self._goal = crocoddyl.ResidualModelFrameTranslation(state, drone.robot.model.nframes - 1, np.zeros(3), 4)

        def on_state(activation: crocoddyl.ActivationModelAbstract) -> crocoddyl.CostModelAbstract:
            return crocoddyl.CostModelResidual(state, activation, crocoddyl.ResidualModelState(state, level, 4))

        def dynamics(*costs: tuple[str, crocoddyl.CostModelAbstract, float]) -> crocoddyl.ActionModelAbstract:
            total = crocoddyl.CostModelSum(state, 4)
            for cost in costs:
                total.addCost(*cost)
            model = crocoddyl.DifferentialActionModelFreeFwdDynamics(state, drone.actuation, total)
            model.u_lb = np.zeros(4)
            model.u_ub = np.full(4, drone.most_thrust)
            return model

        calm = np.repeat([0, weights.tilt, weights.heading, weights.speed, weights.spin], [3, 2, 1, 3, 3])
        limit = np.repeat([1e9, settings.speed_limit, 1e9], [6, 3, 3])
        speeding = on_state(crocoddyl.ActivationModelQuadraticBarrier(crocoddyl.ActivationBounds(-limit, limit)))
        goal = crocoddyl.CostModelResidual(state, self._goal)
        collision = _native.CollisionCost(state, 4, self.collider, settings.margin, 0.0)
        flying = dynamics(
            ("calm", on_state(crocoddyl.ActivationModelWeightedQuad(calm)), 1.0),
            ("thrust", crocoddyl.CostModelResidual(state, crocoddyl.ResidualModelControl(state, drone.hover)), 1.0),
            ("speeding", speeding, weights.speeding),
            ("collision", collision, weights.collision),
            *([("goal", goal, weights.hurry)] if receding else []),
        )
        arrived = dynamics(
            ("goal", goal, weights.goal),
            ("rest", on_state(crocoddyl.ActivationModelWeightedQuad(np.repeat([0.0, 1.0], [3, 9]))), weights.rest),
            ("collision", collision, weights.collision),
        )
        knots = [crocoddyl.IntegratedActionModelEuler(flying, settings.dt) for _ in range(settings.knots)]
        self.problem = crocoddyl.ShootingProblem(level, knots, crocoddyl.IntegratedActionModelEuler(arrived, 0.0))
        use_one_thread(self.problem)

    def update(self, x0: Array, goal: Array, scene: Scene) -> crocoddyl.ShootingProblem:
        self.problem.x0 = x0
        self._goal.reference = goal
        self.look_at(scene)
        return self.problem

    def look_at(self, scene: Scene) -> _native.Collider:
        """The problem's collider, now holding this scene."""
        self.collider.set_scene(scene)
        return self.collider

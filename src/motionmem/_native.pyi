"""The C++ inner loops, built from native/. Lengths are in metres, and a pose is x, y, z and a quaternion x, y, z, w."""

import crocoddyl
import pinocchio as pin

from motionmem.motion import Array

class Kinematics:
    def __init__(self, joints: Array, nq: int, nv: int, /) -> None:
        """A row per joint: kind, parent, index in q, index in v, multiplier, offset, axis, placement."""

class Elements:
    """A tree over the triangles, voxels or points of a `Geometry`."""

    def __init__(self, points: Array, faces: Array, sides: Array, /) -> None: ...
    def add_grid(self) -> None:
        """Build the distance grid, if there are enough elements for it to pay."""

class Collider:
    """A robot against obstacles and itself. What is fixed to the world meets only the robot.

    `nearest` and the cost use the spheres. The other checks use the true shapes, where there are any.
    """

    def __init__(self, kinematics: Kinematics, spheres: Array, pairs: Array, /) -> None:
        """A sphere's row is its joint, centre and radius. A pair's row is two spheres."""
    def set_robot(
        self, spheres: Array, pairs: Array, screen_pairs: Array, shapes: Array, elements: list[Elements | None], /
    ) -> None:
        """Replace the robot by the tables of a `CollisionModel`."""
    def set_obstacles(self, table: Array, elements: list[Elements | None] = ..., /) -> None:
        """Replace the obstacles by those of a `Scene.table`. A mesh, voxels or points need their `elements`."""
    def allow_contacts(self, pairs: Array, /) -> None:
        """Each row is a link's number and an obstacle that it may touch, until the obstacles are replaced."""
    def set_near(self, qs: Array, clearance: float, self_clearance: float, /) -> None:
        """Near each free row of `qs`, the cost takes spheres that are closer than the clearances to be that far."""
    def touching(self, q: Array, /) -> tuple[float, int, int, bool]:
        """Like `nearest`, for two things that truly touch. If there are none, the sphere is -1."""
    def clearance(self, q: Array, /) -> float:
        """The true distance to the nearest obstacle, less any padding. In contact, zero or the spheres' depth."""
    def covers(self, q: Array, points: Array, margin: float, /) -> Array:
        """For each point, 1 if it lies within `margin` and any padding of a link, else 0."""
    def nearest(self, q: Array, with_self: bool, /) -> tuple[float, int, int, bool]:
        """The least signed distance, its sphere, the obstacle or second sphere, and whether it is a sphere."""
    def is_free(self, q: Array, /) -> bool: ...
    def segment_is_free(self, a: Array, b: Array, step: float, /) -> bool:
        """For planners: whether the way from a, left out, to b is free every `step` in each coordinate."""
    def first_collision(self, qs: Array, step: float, deviations: Array = ..., /) -> int:
        """A knot that collides, or whose way to the next does, or -1. A row of `deviations` widens that way."""
    def centres(self, q: Array, /) -> Array:
        """The spheres' centres in the world frame, shape (n, 3)."""
    def point_distances(self, points: Array, /) -> Array:
        """The signed distance from each point to the nearest obstacle."""

class CollisionCost(crocoddyl.CostModelAbstract):
    """Half the sum of the squared shortfalls of a collider's distances below the margins."""

    def __init__(
        self,
        state: crocoddyl.StateAbstract,
        nu: int,
        collider: Collider,
        margin: float,
        self_margin: float,
        sweep: float = 0.0,
        substeps: int = 1,
        hardness: float = 0.0,
        /,
    ) -> None:
        """On a fixed base it can be the mean over `substeps` points of the `sweep` seconds that led to the knot."""

class Hand:
    """A frame on the robot. A target for it is a position or a pose, in the world frame."""

    def __init__(self, kinematics: Kinematics, joint: int, placement: Array, /) -> None: ...
    def poses(self, qs: Array, /) -> Array: ...
    def error(self, q: Array, target: Array, /) -> Array:
        """The offset from the target, then the rotation vector from it; shape (6,)."""
    def reach(self, seeds: Array, target: Array, lower: Array, upper: Array, mobility: Array, steps: int, /) -> Array:
        """Inverse kinematics from each seed. A row is the configuration reached, then the norm of its error."""

class Dynamics:
    """A fixed-base arm whose model's angles are `coupling @ q + offset`."""

    def __init__(self, model: pin.Model, coupling: Array, offset: Array, /) -> None: ...
    def torques(self, qs: Array, vs: Array, accelerations: Array, /) -> Array: ...
    def gravity(self, qs: Array, /) -> Array: ...
    def inertia(self, q: Array, /) -> Array: ...
    def set_model(self, model: pin.Model, /) -> None:
        """Replace the model by one with the same joints, such as one that carries a payload."""
    def copy(self) -> Dynamics: ...

    armature: Array
    damping: Array
    disturbance: Array
    """Each joint needs `armature * a + damping * v + disturbance` beyond the model's torque. All begin at zero."""

class Limiter:
    """Keeps an arm's commands within its joint limits, with room to stop before a position limit."""

    def __init__(self, limits: Array, /) -> None:
        """Shape (7, n): lower and upper position; largest speed, acceleration, jerk and torque; deceleration."""
    def torques(self, dynamics: Dynamics, x: Array, u: Array, /) -> Array:
        """The torques u, changed only if the acceleration that they give would lead past a limit."""
    def follow(self, dynamics: Dynamics, points: Array, targets: Array, step: float, /) -> Array:
        """`points`, continued along `targets` and then to rest. The first three targets are the last three points'."""

def parameter_sweep(solver: crocoddyl.SolverAbstract, Lxr: Array, /) -> Array:
    """Qur at the first knot of a DDP solver. `Lxr` stacks each knot's mixed derivative, shape ((T + 1) ndx, nr)."""

class Timing:
    """An arm's paths in equal time steps. A motion's load is the largest share of a velocity or torque limit used."""

    def __init__(
        self, kinematics: Kinematics, inertias: Array, gravity: Array, velocity: Array, effort: Array, /
    ) -> None:
        """A row of `inertias` for each joint: the mass, its centre, the 3 by 3 inertia about that, the armature."""
    def follow(self, path: Array, v0: Array, pace: float, shortest: float, /) -> tuple[Array, Array, Array, float]:
        """The xs, us, dts and load of the motion that follows a path at `pace` times the limits."""
    def examine(self, xs: Array, us: Array, dts: Array, x0: Array, /) -> tuple[float, float]:
        """The most by which a motion misses x0, equal time steps or the dynamics; and its load."""

class PathSolver:
    """DDP's iterations on an arm's problem from rest, found from the path alone. They ignore the load."""

    cost: float
    promised: float
    """The fall in cost that the last step expected."""

    def __init__(
        self,
        collider: Collider,
        hand: Hand,
        joint_weights: Array,
        lower: Array,
        upper: Array,
        weights: Array,
        margins: Array,
        substeps: int,
        /,
    ) -> None:
        """`lower` and `upper` are where the penalty on the positions begins.

        `weights` are the task's acceleration, collision, goal, hand, rotation, rest and limits, then the factor on the
        last knot's hardness under a hand goal. `margins` are the scene's, the robot's own, and the hardness.
        """
    def start(self, path: Array, goal: Array, in_joints: bool, /) -> float:
        """Take a guess, whose first row stays, and return its cost. The goal is q, or else the hand's target."""
    def step(self, tolerance: float, /) -> bool:
        """Iterate once. False, with nothing changed, if that promises under this share of the cost or gains nothing."""
    def path(self) -> Array: ...

class Library:
    """Stored paths, and their queries' points: (features - mean) @ metric."""

    def __init__(self, mean: Array, metric: Array, /) -> None: ...
    def add(self, features: Array, path: Array, /) -> None: ...

class DirectRecall:
    """From a start at rest and a joint goal to a checked motion, in the scene that the collider holds."""

    def __init__(
        self,
        collider: Collider,
        hand: Hand,
        timing: Timing,
        costs: PathCosts,
        limits: Array,
        probes: Array,
        settings: Array,
        /,
    ) -> None:
        """`settings` are the most that a probe's distance counts, the two clearances of `set_near`, the pace, the
        shortest duration, and the step of `first_collision`."""
    def answer(
        self, library: Library, start: Array, goal: Array, first: int, count: int, trusted: float, /
    ) -> tuple[list[int], float, tuple[Array, Array, Array] | None]:
        """Return `count` neighbours, the distance to the nearest, and a valid motion's xs, us and dts, if any.

        It ranks the `first` neighbours, and then the rest, unless that distance is over `trusted`. It calls `set_near`.
        With no neighbours, the query may be impossible.
        """

def resample(waypoints: Array, shares: Array, joint_weights: Array, /) -> Array:
    """The configurations at rising shares of the weighted length of the straight segments between waypoints."""

def is_within(values: Array, lower: Array, upper: Array, /) -> bool:
    """Whether every row lies within the bounds."""

def smooth_samples(samples: Array, v0: Array, step: float, width: int, /) -> tuple[float, Array, Array, Array]:
    """Return the time step and the q, v and a of the quartic B-spline through a moving average of the samples."""

def curve_from_rest(
    dynamics: Dynamics, polygon: Array, limits: Array, shortest: float, least_step: float, most_steps: int, /
) -> tuple[float, Array, Array, Array]:
    """Return the time step and the q, v and a of a smooth, nearly fastest curve along a polygon, from rest to rest.

    The rows of `limits` are velocity, acceleration, jerk, effort, and the share to use of the torque beyond gravity.
    """

def curve_from_motion(
    dynamics: Dynamics, polygon: Array, limits: Array, shortest: float, v0: Array, step: float, width: int, /
) -> tuple[float, Array, Array, Array]:
    """Likewise from the velocity v0, smoothed over `width` steps. See native/paths/smooth_curve.hpp."""

class Constraints:
    """Bounds on an arm's joints and links. native/rigid/constraints.hpp gives the table's columns."""

    def __init__(self, kinematics: Kinematics, table: Array, /) -> None: ...
    def worst(self, qs: Array, step: float, /) -> tuple[float, int, int]:
        """Return the largest excess on the way through the rows, checked every `step`; its row; its constraint."""
    def project(self, seeds: Array, lower: Array, upper: Array, mobility: Array, steps: int, /) -> Array:
        """Return for each seed a near configuration within the bounds, then the norm of the excess that is left."""

def connect(
    collider: Collider,
    constraints: Constraints | None,
    start: Array,
    goals: Array,
    bounds: Array,
    mobility: Array,
    step: float,
    samples: int,
    seed: int,
    seconds: float,
    /,
) -> Array:
    """Return RRT-Connect's shortened waypoints, or no rows. `bounds` has the lower row, then the upper."""

def repair(
    collider: Collider,
    constraints: Constraints | None,
    path: Array,
    bounds: Array,
    mobility: Array,
    step: float,
    samples: int,
    seed: int,
    seconds: float,
    /,
) -> Array:
    """Like `connect` between a path's ends, with trees that begin as its free stretches and search near the rest."""

class ArmAction(crocoddyl.ActionModelAbstract):
    """One knot of a fixed-base arm, under semi-implicit Euler, with x = (q, v) and u the torques.

    Each cost is half its weight times a square. None is multiplied by `dt`. As a terminal model it leaves out
    the costs on a and u. Reading a vector gives a copy, so assign whole vectors.
    """

    dt: float
    state_weights: Array
    state_reference: Array
    acceleration_weights: Array
    control_weights: Array
    control_reference: Array
    limit_weights: Array
    """On the excess of (q, v, u) over `lower` and `upper`; each has shape (3n,)."""
    lower: Array
    upper: Array
    acceleration_limits: Array
    acceleration_limit_weights: Array
    """On the excess of |a| over `acceleration_limits`; shape (n,)."""
    constraints: Constraints | None
    """Each bound's weight is on its excess."""
    mobility: Array
    """How readily ArmSolver moves each joint to keep the constraints. Where the last knot's is 0, it stays still."""
    target: Array
    position_weight: float
    rotation_weight: float
    hand_scale: float
    """The distance from the target beyond which the position cost grows linearly (pseudo-Huber)."""
    collision_weight: float
    margin: float
    self_margin: float
    hardness: float
    """How many times stiffer a second penalty is, which begins at a fifth of each margin."""
    sweep: float
    """The time step that led to this knot. The collision cost is the mean over `substeps` points along it."""
    substeps: int
    def __init__(self, dynamics: Dynamics, collider: Collider, hand: Hand, /) -> None: ...

class Waypoint(crocoddyl.ActionModelAbstract):
    """A terminal model's cost as a running knot, which takes no time and no control."""

    def __init__(self, terminal: crocoddyl.ActionModelAbstract, /) -> None: ...

class WeightedBarrier(crocoddyl.ActivationModelAbstract):
    """Half the weighted sum of the squared excesses over the bounds."""

    def __init__(self, lower: Array, upper: Array, weights: Array, /) -> None: ...

class PseudoHuber(crocoddyl.ActivationModelAbstract):
    """Half the squared norm up to about `scale`, and linear in the norm beyond."""

    def __init__(self, size: int, scale: float, /) -> None: ...

class FastFDDP(crocoddyl.SolverFDDP):
    """Gives the stock solver's iterates, sooner. It leaves `Qxx` unfilled, and a fused knot's inner data."""

    def __init__(self, problem: crocoddyl.ShootingProblem, /) -> None: ...

class FastBoxFDDP(crocoddyl.SolverBoxFDDP):
    """Like FastFDDP."""

    def __init__(self, problem: crocoddyl.ShootingProblem, /) -> None: ...

class ArmSolver(crocoddyl.SolverFDDP):
    """FDDP for ArmAction knots, whose rollout finds its torques by inverse dynamics."""

    def __init__(self, problem: crocoddyl.ShootingProblem, holds_hand: bool = False, passes: int = 1, /) -> None:
        """With `holds_hand`, each step is corrected to second order for the terminal cost on the hand.

        With several backward `passes`, a step foresees which penalties it switches on and off.
        """

class PathCosts:
    """What an arm's problem asks of a path. Each row of `profiles`, from 0 to 1, is a way to bend one."""

    def __init__(
        self,
        profiles: Array,
        lower: Array,
        upper: Array,
        joint_weights: Array,
        acceleration_weight: float,
        collision_weight: float,
        margin: float,
        self_margin: float,
        hardness: float,
        /,
    ) -> None: ...

class Ranking:
    """Recalled motions, bent to a new start and end: those whose knots are free first, then the cheaper."""

    depth: float
    """The deepest overlap at a knot of the path that `next` last gave."""

    def __init__(
        self, collider: Collider, costs: PathCosts, motions: list[Array], start: Array, ends: Array, /
    ) -> None:
        """A motion is its xs. A row of `ends`, one for each or for all, is q and then an added cost."""
    def next(self) -> Array:
        """The best path not yet returned, shape (T + 1, n); empty once there is none."""

def is_fused(model: crocoddyl.ActionModelAbstract, /) -> bool:
    """Whether our solvers evaluate this knot with fused code, in place of the stock models'."""

def why_not_fused(model: crocoddyl.ActionModelAbstract, /) -> str:
    """The first part of the knot that keeps it from being fused, in words; empty if it is fused."""

def linearise(problem: crocoddyl.ShootingProblem, xs: Array, us: Array, /) -> list[Array]:
    """Evaluate every knot and its derivatives into the problem's data, as our solvers do.

    Returns each knot's barriers, a row each: value, lower and upper bound, weight, and the gradient by (dx, u).
    """

def instruction_sets() -> list[str]:
    """Those that the kernels were built for and this processor has. The last is the fastest, and the default."""

def use_instruction_set(name: str, /) -> None: ...

class PlanarMechanism:
    """A tree that moves in the x-z plane, with its contact points. native/knots/planar_step.hpp gives the tables."""

    def __init__(self, joints: Array, points: Array, gravity: float, friction: float, compliance: float, /) -> None: ...
    def contact_forces(self, modes: Array, times: Array, xs: Array, us: Array, /) -> Array:
        """Each step's forces along x and z, N, shape (T, 2P). Not a number where a step has no solution."""

class PlanarRules:
    """The limits that the knots of a planar problem share. native/knots/planar_knot.hpp describes them."""

    peak_force: float
    least_slip: float
    length: float
    margin: float
    stiffness: float
    rounding: float

    def __init__(self, mechanism: PlanarMechanism, limits: Array, clearances: Array, /) -> None: ...

class PlanarKnot(crocoddyl.ActionModelAbstract):
    """One time step of a planar robot, with each contact point's mode fixed."""

    def __init__(self, rules: PlanarRules, /) -> None: ...

def set_planar_knots(
    problem: crocoddyl.ShootingProblem, modes: Array, times: Array, weights: Array, references: Array, /
) -> None:
    """Give each knot its row of each table. The last two have a row for the terminal knot too."""

class ConstrainedDDP(crocoddyl.SolverFDDP):
    """DDP that keeps control bounds, equalities and inequalities. It leaves `Qxx` unfilled."""

    constraint_tolerance: float
    """By how much a converged iterate may break g and h."""

    def __init__(self, problem: crocoddyl.ShootingProblem, /) -> None: ...
    def set_problem(self, problem: crocoddyl.ShootingProblem, /) -> None:
        """Turn to another problem with as many knots and states."""

    def start(self, xs: Array, us: Array, regularisation: float, differentiate: bool, /) -> None:
        """Take a guess, clip its controls and evaluate it. `differentiate` says that a step will follow."""

    def step(self, tolerance: float, /) -> bool:
        """Iterate once, unless that promises less than this share of the cost. False if the solver has given up."""

    def defects(self) -> tuple[float, float, float, float, int, int]:
        """The iterate's, as `ocp.validity.Defects` lists them."""

    def work(self) -> tuple[int, int, int]:
        """How often it has evaluated the knots, differentiated them, and run a Riccati recursion."""

def examine(
    problem: crocoddyl.ShootingProblem, xs: Array, us: Array, with_cost: bool, /
) -> tuple[float, tuple[float, float, float, float, int, int]]:
    """The cost, if asked for, and the defects as `ocp.validity.Defects` lists them."""

def knot_sizes(problem: crocoddyl.ShootingProblem, /) -> Array:
    """Each knot's nu, ng and nh, shape (T + 1, 3)."""

def integration_steps(problem: crocoddyl.ShootingProblem, /) -> Array:
    """Each running knot's dt, or NaN for one that is no integrated model; shape (1, T)."""

def evaluate(problem: crocoddyl.ShootingProblem, xs: Array, us: Array, /) -> tuple[float, float, float]:
    """The cost, the largest gap in the dynamics, and the largest excess over a control bound."""

def defects(problem: crocoddyl.ShootingProblem, xs: Array, us: Array, /) -> tuple[float, float]:
    """`evaluate` without the cost, which is quicker."""

def track(problem: crocoddyl.ShootingProblem, xs: Array, us: Array, stiffness: Array, /) -> tuple[Array, Array]:
    """The rollout of a linear regulator that follows a guess. Its states end in NaN if it diverges.

    `stiffness` weighs each coordinate's departure, shape (ndx,), against the guess's own mean control effort.
    """

def solve(
    solver: crocoddyl.SolverAbstract, xs: Array, us: Array, iterations: int, feasible: bool, regularisation: float, /
) -> bool:
    """`solver.solve`, from matrices."""

def iterate(solver: crocoddyl.SolverAbstract, /) -> tuple[Array, Array]:
    """Copies of the solver's xs and us."""

def differences(state: crocoddyl.StateAbstract, a: Array, b: Array, /) -> Array:
    """`state.diff`, row by row."""

def integrals(state: crocoddyl.StateAbstract, xs: Array, steps: Array, /) -> Array:
    """`state.integrate`, row by row."""

"""What a planar robot's task file says. docs/contact-implicit.md lists every key."""

from typing import Annotated

from pydantic import AfterValidator, Field, model_validator
from typing_extensions import Self

from motionmem.tasks.settings import Settings
from motionmem.world.robots.spec import NonNegative, Positive
from motionmem.world.schema import Number

KINDS = ("push", "walk", "fall", "rise")  # a goal's first value is a place in this list
LONGEST_STEP = 0.2  # s


def _ordered(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("the lower end must come first")
    return ends


Range = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
Knots = Annotated[int, Field(ge=10, le=400)]


class ContactPoint(Settings):
    """A point that may not pass through the floor.

    Attributes:
        at: Its x and z in the link's frame, m.
        spare: Whether it must stay clear of the floor in every motion, as a head must.
    """

    link: str
    at: tuple[Number, Number] = (0.0, 0.0)
    spare: bool = False


class Posture(Settings):
    """The root link's pitch about y, rad, and the joints' positions. A joint that is left out is at zero."""

    pitch: Number = 0.0
    joints: dict[str, Number] = Field(default_factory=dict)


class Weights(Settings):
    """Of squared terms of the cost. Torques count in their limits, and forces in body weights.

    Attributes:
        effort: The torques, per second.
        smoothing: The torques' rates, per second.
        pitch: The root's distance from the pitch in which the motion ends, per second.
        posture: Likewise for the joints.
        speed: The root's speeds, per second.
        joint_speed: The joints' speeds, per second.
        force: The normal force on a point of a foot, per second.
        impact: That on any other point.
        end: At the last knot, the pitch and the posture count as for this many seconds.
        rest: Every speed on the last two knots, and a walk's distance from its goal.
    """

    effort: Positive = 1.0
    smoothing: NonNegative = 0.005
    pitch: NonNegative = 5.0
    posture: NonNegative = 1.0
    speed: NonNegative = 0.5
    joint_speed: NonNegative = 0.02
    force: NonNegative = 0.1
    impact: NonNegative = 10.0
    end: NonNegative = 5.0
    rest: Positive = 300.0


class FallWeights(Weights):
    """A fall lands softly, leaves some torque for feedback, and need not hurry into its end."""

    effort: Positive = 2.0
    pitch: NonNegative = 2.0
    posture: NonNegative = 0.3
    speed: NonNegative = 1.0
    joint_speed: NonNegative = 0.05
    force: NonNegative = 8.0
    impact: NonNegative = 20.0


class RiseWeights(Weights):
    """A rise starts far from its end and on other points than the feet, which must not make it hurry."""

    pitch: NonNegative = 1.0
    posture: NonNegative = 0.3
    impact: NonNegative = 0.1


class Motion(Settings):
    """One kind of query.

    Attributes:
        share: How often it is drawn, relative to the other kinds.
        strength: A factor on the robot's torque limits.
        peak_force: The most normal force on a point, in body weights, as a mean over a time step.
        lift: The height that a swinging point needs for each unit of its speed along the floor, s.
            With 0, points may slide instead.
        supports: Points that may touch the floor, besides those on which the motion starts and ends.
    """

    share: Positive = 1.0
    seconds: Positive = 2.0
    knots: Knots = 40
    strength: Positive = 1.0
    peak_force: Annotated[Number, Field(gt=1)] = 4.0
    lift: NonNegative = 0.015
    supports: tuple[str, ...] = ()
    weights: Weights = Weights()

    @property
    def dt(self) -> float:
        """The time step, s."""
        return self.seconds / self.knots

    @property
    def sliding(self) -> bool:
        """Whether points may slide on the floor."""
        return not self.lift

    @model_validator(mode="after")
    def _fine_enough(self) -> Self:
        if self.dt > LONGEST_STEP:
            raise ValueError(f"its time step is {self.dt:.3g} s, but may be {LONGEST_STEP:g} s at most. Add knots")
        return self


class Push(Motion):
    """The standing robot starts with a `speed` along x, m/s, and a `spin` about y, rad/s, and must stand again."""

    share: Positive = 6.0
    speed: Range = (-0.5, 0.5)
    spin: Range = (0.0, 0.0)


class Walk(Motion):
    """The standing robot must stand again a `distance` further along x, m."""

    share: Positive = 2.0
    seconds: Positive = 4.0
    knots: Knots = 64
    lift: NonNegative = 0.04
    distance: Range


class Fall(Motion):
    """As a push, but the robot must come to rest on the floor, in about the posture `end`."""

    seconds: Positive = 1.8
    knots: Knots = 36
    lift: NonNegative = 0.01
    weights: FallWeights = FallWeights()
    speed: Range
    spin: Range = (0.0, 0.0)
    end: Posture


class Rise(Motion):
    """The robot rests in about the posture `start`, each angle within `spread` rad of it, and must stand."""

    seconds: Positive = 2.4
    weights: RiseWeights = RiseWeights()
    start: Posture
    spread: NonNegative = 0.08


class PlanarSpec(Settings):
    """A task file without its robot.

    Attributes:
        standing: The points that are on the floor in this posture are the feet.
        stagger: How far apart along x two feet may stand at a query's start, m.
        friction: The floor's coefficient.
    """

    name: str = ""
    contacts: Annotated[dict[str, ContactPoint], Field(min_length=1, max_length=40)]
    standing: Posture
    stagger: NonNegative = 0.0
    friction: Annotated[Number, Field(gt=0, le=5)] = 1.0
    push: Push | None = None
    walk: Walk | None = None
    fall: Fall | None = None
    rise: Rise | None = None

    @property
    def motions(self) -> dict[str, Motion]:
        """The kinds of query that the task has, by name."""
        return {kind: motion for kind in KINDS if (motion := getattr(self, kind))}

    @model_validator(mode="after")
    def _has_a_motion(self) -> Self:
        if not self.motions:
            raise ValueError(f"it needs at least one of {', '.join(KINDS)}, as in push: {{speed: [-0.5, 0.5]}}")
        return self

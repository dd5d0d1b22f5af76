"""A motion on knots, alone and with the query that it answers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from motionmem.errors import InputError
from motionmem.motion.arrays import Array, as_array
from motionmem.motion.query import Query

if TYPE_CHECKING:
    import crocoddyl

MAX_KNOTS = 100_000


@dataclass(frozen=True, init=False, eq=False)
class Trajectory:
    """States and controls over T knots. Control `us[k]` takes `xs[k]` to `xs[k + 1]` in `dts[k]` seconds.

    Attributes:
        xs: States, shape (T + 1, nx).
        us: Controls, shape (T, nu). A knot with fewer controls than the others pads its row with zeros. The
            constructor also takes a list of controls of mixed size, such as `solver.us.tolist()`.
        dts: Time steps, s, shape (T,).
    """

    xs: Array
    us: Array
    dts: Array

    def __init__(self, xs: ArrayLike, us: ArrayLike, dts: ArrayLike) -> None:
        states = as_array(xs, "xs", 2)
        controls = as_array(_padded(us), "us", 2)
        steps = as_array(dts, "dts")
        if not len(states) - 1 == len(controls) == len(steps) > 0:
            raise InputError(
                "A trajectory needs shapes (T+1, nx), (T, nu) and (T,) with T at least 1, "
                f"but xs, us and dts have {states.shape}, {controls.shape} and {steps.shape}."
            )
        if len(steps) > MAX_KNOTS:
            raise InputError(f"The trajectory has {len(steps)} knots, and the limit is {MAX_KNOTS}.")
        vars(self).update(xs=states, us=controls, dts=steps)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trajectory) and all(
            np.array_equal(getattr(self, field), getattr(other, field)) for field in ("xs", "us", "dts")
        )

    @property
    def duration(self) -> float:
        """The sum of the time steps, s."""
        return float(self.dts.sum())

    @property
    def times(self) -> Array:
        """The time of each state, s, shape (T + 1,)."""
        return np.concatenate([[0.0], np.cumsum(self.dts)])

    def controls_for(self, problem: "crocoddyl.ShootingProblem") -> list[Array]:
        """Return the controls as a solver of this problem wants them: a copy for each knot, of shape (model.nu,)."""
        sizes = [model.nu for model in problem.runningModels]
        if len(sizes) != len(self.us) or max(sizes) > self.us.shape[1]:
            raise InputError(
                f"The problem has {len(sizes)} knots with up to {max(sizes, default=0)} controls, "
                f"but the trajectory's us has shape {self.us.shape}."
            )
        return [u[:size].copy() for u, size in zip(self.us, sizes, strict=True)]


def adopted(xs: Array, us: Array, dts: Array) -> Trajectory:
    """Return a trajectory of the compiled core's own arrays, which need no copy and no check."""
    trajectory = object.__new__(Trajectory)
    vars(trajectory).update(xs=xs, us=us, dts=dts)
    return trajectory


def _padded(us: ArrayLike) -> ArrayLike:
    """Pad a list of vectors of mixed size with zeros, and leave anything else as it is."""
    if not isinstance(us, list | tuple) or not all(isinstance(u, np.ndarray) and u.ndim == 1 for u in us):
        return us
    widest = max((len(u) for u in us), default=0)
    return [u if len(u) == widest else np.pad(u, (0, widest - len(u))) for u in us]


class Sample(NamedTuple):
    """A query with a valid trajectory for it."""

    query: Query
    trajectory: Trajectory

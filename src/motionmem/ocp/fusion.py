"""Which of a problem's knots motionmem evaluates with fused code, and what keeps the others from it."""

from collections import Counter
from dataclasses import dataclass

import crocoddyl

from motionmem import _native


@dataclass(frozen=True)
class Fusion:
    """How a problem's running knots are evaluated. The terminal knot always runs its own model.

    Attributes:
        knots: The number of running knots.
        fused: How many of them are fused.
        causes: For each cause, the knots that it keeps from being fused. A knot counts under its first cause.
    """

    knots: int
    fused: int
    causes: dict[str, list[int]]

    def lines(self, most: int = 5) -> list[str]:
        """Return a summary, then a line for each of the `most` commonest causes."""
        counts = Counter({cause: len(knots) for cause, knots in self.causes.items()})
        lines = [f"Fast knots: {self.fused} of {self.knots}"]
        for cause, count in counts.most_common(most):
            first = self.causes[cause][0]
            which = f"knot {first} runs its own code" if count == 1 else f"{count} knots run their own code"
            lines.append(f"  {which}: {cause}")
        if len(counts) > most:
            lines.append(f"  and {len(counts) - most} more causes")
        return lines


def fusion_of(problem: crocoddyl.ShootingProblem) -> Fusion:
    """Return which of the problem's running knots are fused."""
    causes: dict[str, list[int]] = {}
    for number, model in enumerate(problem.runningModels.tolist()):
        if cause := _native.why_not_fused(model):
            causes.setdefault(cause, []).append(number)
    return Fusion(problem.T, problem.T - sum(map(len, causes.values())), causes)

"""What a benchmark measured, and its summary."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from motionmem.motion import Query, Trajectory

IMPOSSIBLE = "impossible"  # the tag of a problem whose own start or goal is refused
REMEMBERED = "remembered"  # the tag of a problem that the memory holds, which therefore proves nothing
ALTERNATIVES = ("stock-cold", "stock-nearest", "static", "line", "planner")
AS_RELIABLE = 0.95  # the share of another method's valid runs that counts as solving as many
CLEAR_GAIN = 1.1  # a ratio of times that is more than noise


@dataclass(frozen=True)
class MethodRun:
    """One method on one query. A figure that was never reached is None.

    Attributes:
        query: Its number, or "FAMILY/NNNN".
        fallback: Whether the memory failed and the teacher was asked.
        iterations_to_valid: Over all guesses tried. 0 means that the guess was valid as it stood.
        seconds_to_valid: From the query to the first checked trajectory.
        first_cost: That trajectory's cost.
        cost: The best valid iterate's.
        reason: Why the run is not valid.
        costs: The cost of the guess, then after each iteration.
        first: The first valid trajectory.
        final: The best valid trajectory, or else the last iterate.
        seconds_to_converge: From the query to the converged, checked trajectory.
        curve_seconds: For an arm, the further time to make and check that trajectory's curve.
        curve_duration: The curve's duration, s. None if it has no valid one.
    """

    query: str
    tags: tuple[str, ...]
    method: str
    valid: bool = False
    fallback: bool = False
    iterations_to_valid: int | None = None
    seconds_to_valid: float | None = None
    first_cost: float | None = None
    iterations_to_converge: int | None = None
    cost: float | None = None
    reason: str = ""
    costs: tuple[float, ...] = field(default=(), repr=False)
    first: Trajectory | None = field(default=None, repr=False)
    final: Trajectory | None = field(default=None, repr=False)
    seconds_to_converge: float | None = None
    curve_seconds: float | None = None
    curve_duration: float | None = None


@dataclass(frozen=True)
class Summary:
    """One method over a group of queries. In every quantile a failed run counts as infinite.

    Attributes:
        interval: Wilson's 95% interval of the valid share.
        iterations_to_valid: The median and the 90th percentile.
        iterations_to_converge: Likewise.
        seconds_to_valid: The median.
        cost: The median over the valid runs.
        cost_ratio: The median, over the valid runs, of the cost over the least that any method found for that query.
        seconds_to_converge: The median.
    """

    method: str
    queries: int
    valid: int
    interval: tuple[float, float]
    iterations_to_valid: tuple[float, float]
    iterations_to_converge: tuple[float, float]
    seconds_to_valid: float
    cost: float
    cost_ratio: float
    seconds_to_converge: float = np.inf


@dataclass(frozen=True)
class Benchmark:
    """Every method's run on every query."""

    task: str
    queries: dict[str, Query] = field(repr=False)
    runs: tuple[MethodRun, ...] = field(repr=False)

    @property
    def tags(self) -> list[str]:
        """The tags that any query has, sorted."""
        return sorted({tag for run in self.runs for tag in run.tags})

    def group(self, tag: str | None = None) -> list[MethodRun]:
        """The runs with a tag, or all. Impossible and remembered problems count only under their own tags."""
        hidden = {IMPOSSIBLE, REMEMBERED} - {tag}
        return [run for run in self.runs if (tag is None or tag in run.tags) and hidden.isdisjoint(run.tags)]

    def summary(self, tag: str | None = None) -> list[Summary]:
        """A row per method, over the runs of `group(tag)`."""
        return summarise(self.group(tag))

    def to_json(self) -> dict[str, Any]:
        names = [each.name for each in fields(MethodRun) if each.repr]
        return {"task": self.task, "runs": [{name: getattr(run, name) for name in names} for run in self.runs]}


def summarise(runs: Sequence[MethodRun]) -> list[Summary]:
    least: dict[str, float] = {}
    for run in runs:
        if run.cost is not None:
            least[run.query] = min(run.cost, least.get(run.query, np.inf))
    rows = []
    for method in dict.fromkeys(run.method for run in runs):
        own = [run for run in runs if run.method == method]
        costs = [(run.cost, least[run.query]) for run in own if run.cost is not None]
        to_valid = [run.iterations_to_valid for run in own]
        to_converge = [run.iterations_to_converge for run in own]
        rows.append(
            Summary(
                method=method,
                queries=len(own),
                valid=len(costs),
                interval=wilson(len(costs), len(own)),
                iterations_to_valid=(quantile(to_valid, 0.5), quantile(to_valid, 0.9)),
                iterations_to_converge=(quantile(to_converge, 0.5), quantile(to_converge, 0.9)),
                seconds_to_valid=quantile([run.seconds_to_valid for run in own], 0.5),
                cost=quantile([cost for cost, _ in costs], 0.5),
                cost_ratio=quantile([cost / best for cost, best in costs if best > 0], 0.5),
                seconds_to_converge=quantile([run.seconds_to_converge for run in own], 0.5),
            )
        )
    return rows


def verdict(rows: Sequence[Summary]) -> str:
    """Return a sentence on whether the memory pays, against the quickest method that needs no trained memory.

    It is empty if the rows lack either. A rival must solve nearly as many queries as the memory.
    """
    memory = next((row for row in rows if row.method in ("memory", "memory+planner")), None)
    others = [row for row in rows if row.method in ALTERNATIVES]
    if memory is None or not others:
        return ""
    rivals = [row for row in others if row.valid >= AS_RELIABLE * memory.valid]
    surest = max(others, key=lambda row: row.valid)
    if not rivals:
        return (
            f"The memory pays: it solves {memory.valid} of {memory.queries}, and {surest.method} only {surest.valid}."
        )
    if memory.valid < AS_RELIABLE * surest.valid or not memory.valid:
        return (
            f"The memory alone does not pay: it solves {memory.valid} of {memory.queries}, "
            f"and {surest.method} {surest.valid}."
        )
    rival = min(rivals, key=lambda row: row.seconds_to_converge)
    if rival.seconds_to_converge == np.inf:
        return "" if memory.seconds_to_converge == np.inf else "The memory pays: no alternative converges on half."
    if memory.seconds_to_converge == np.inf:
        return f"The memory does not pay: {rival.method} converges on most queries, and the memory does not."
    ratio = rival.seconds_to_converge / memory.seconds_to_converge
    outcome = "pays" if ratio >= CLEAR_GAIN else "does not pay"
    return f"The memory {outcome}: it converges {ratio:.2g} times as fast as the best alternative, {rival.method}."


def quantile(values: Sequence[float | None], share: float) -> float:
    """Return a quantile, with None counted as infinity. It is infinite if there are no values."""
    ordered = sorted(np.inf if value is None else value for value in values) or [np.inf]
    place = share * (len(ordered) - 1)
    below, above = ordered[int(np.floor(place))], ordered[int(np.ceil(place))]
    return float(above if above in (below, np.inf) else below + (place % 1) * (above - below))


def wilson(successes: int, trials: int) -> tuple[float, float]:
    """The 95% interval of a share. Unlike the normal approximation, it holds at 0% and 100%."""
    z = 1.959964
    middle = successes + z * z / 2
    scale = trials + z * z
    half = z * np.sqrt(successes * (trials - successes) / trials + z * z / 4)
    return max(float(middle - half) / scale, 0.0), min(float(middle + half) / scale, 1.0)

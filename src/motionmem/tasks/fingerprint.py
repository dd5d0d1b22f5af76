"""Recognise a user's task by how it behaves, so that reformatting or moving its file changes nothing.

Datasets and checkpoints store these numbers: a change to how they are made would refuse every stored task.
"""

import contextlib
from typing import Any

import numpy as np

from motionmem.errors import TaskError
from motionmem.motion import Array, Query
from motionmem.tasks.base import Task
from motionmem.tasks.checked import CheckedTask

# An obstacle's cost is zero nearly everywhere, so it takes many points, near and far, to notice that one moved.
_POINTS = 512
_SPREADS = (0.03, 0.1, 0.3, 1.0, 3.0)


def fingerprint(task: Task) -> dict[str, Any]:
    """One seeded query, its problem's sizes and bounds, and its costs and next states at fixed points."""
    checked = CheckedTask(task)
    query = checked.sample(np.random.default_rng(0))
    if query != checked.sample(np.random.default_rng(0)):
        raise TaskError(
            f"{type(task).__name__}.sample() gave two different queries for the same seed. "
            "Take all randomness from its argument rng, not from np.random, random or pinocchio."
        )
    problem = checked.problem(query)
    running = list(problem.runningModels)
    running_cost, next_state = _respond(running, query)
    terminal_cost, _ = _respond([problem.terminalModel], query, terminal=True)
    return {
        "state_size": len(query.x0),
        "goal_size": len(query.goal),
        "control_size": max((model.nu for model in running), default=0),
        "horizon": len(running),
        "obstacles": None if query.scene is None else len(query.scene),
        "control_lower_bounds": [_digest(model.u_lb) for model in running[:1]],
        "control_upper_bounds": [_digest(model.u_ub) for model in running[:1]],
        "running_cost": running_cost,
        "terminal_cost": terminal_cost,
        "dynamics": next_state,
        "sampled_start": _digest(query.x0),
        "sampled_goal": _digest(query.goal),
        "sampled_scene": None if query.scene is None else _digest(query.scene.table),
    }


def _respond(models: list[Any], query: Query, terminal: bool = False) -> tuple[float, float]:
    """Digests of the costs and the changes of state, at points scattered along the way from the start to the goal."""
    random = np.random.RandomState(0)  # Unlike Generator's, its stream is the same in every NumPy.
    models = models[:: len(models) // _POINTS + 1]
    datas: dict[int, Any] = {}
    costs: list[float] = []
    steps: list[float] = []
    for point in range(_POINTS if models else 0):
        knot = point % len(models)
        model = models[knot]
        spread = _SPREADS[random.randint(len(_SPREADS))]
        state = model.state
        step = spread * random.standard_normal(state.ndx)
        u = spread * random.standard_normal(model.nu)
        if state.nx == state.ndx and len(query.goal) <= state.nx:
            step[: len(query.goal)] += random.uniform() * (query.goal - query.x0[: len(query.goal)])
        # A model may refuse points that no solver would visit. It does so every time, which is all that matters here.
        with contextlib.suppress(Exception), np.errstate(all="ignore"):
            data = datas[knot] = datas[knot] if knot in datas else model.createData()
            x = state.integrate(query.x0, step)
            model.calc(data, x) if terminal else model.calc(data, x, u)
            costs.append(float(data.cost))
            steps.extend(np.ravel(data.xnext - x))
    return _digest(costs), _digest(steps)


def _digest(values: Array | list[float]) -> float:
    """One number that moves with every finite value. Large values are compressed, lest they drown the small ones."""
    flat = np.nan_to_num(np.ravel(values), nan=0.0, posinf=0.0, neginf=0.0)
    return float(np.arcsinh(flat) @ (1.5 + np.sin(np.arange(len(flat)))))

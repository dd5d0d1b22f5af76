"""Small, fast tasks for the tests of workers and datasets."""

import ctypes
import time

import crocoddyl
import numpy as np

from motionmem.motion import Query
from motionmem.tasks.base import Task


class Cart(Task):
    """Park a unicycle at the origin. Starts beyond `reach` count as failures."""

    recommended_samples = 5

    def __init__(self, weight=10.0, reach=0.6, delay=0.0):
        self.weight = weight
        self.reach = reach
        self.delay = delay
        self.model = crocoddyl.ActionModelUnicycle()
        self.model.costWeights = np.array([weight, 1.0])

    def sample(self, rng):
        return Query(rng.uniform(-1, 1, 3), [0.0])

    def problem(self, query):
        return crocoddyl.ShootingProblem(query.x0, [self.model] * 10, self.model)

    def solved(self, query, trajectory):
        return bool(query.x0[0] < self.reach)

    def teacher_guesses(self, query, rng):
        time.sleep(self.delay)
        yield self.static_guess(query)


class CrashingCart(Cart):
    """Takes its process down when it is taught the query that starts at `fatal`."""

    def __init__(self, fatal):
        super().__init__()
        self.fatal = fatal

    def teacher_guesses(self, query, rng):
        if np.array_equal(query.x0, self.fatal):
            ctypes.string_at(0)
        return super().teacher_guesses(query, rng)


def start_of(seed, attempt):
    """What `Cart.sample` draws for an attempt."""
    return np.random.default_rng([seed, 0, attempt]).uniform(-1, 1, 3)


POINT_SOURCE = """
import crocoddyl
import numpy as np
from motionmem.motion import Query
from motionmem.tasks.base import Task

RADIUS = 0.3


class Step(crocoddyl.ActionModelAbstract):
    def __init__(self, goal):
        super().__init__(crocoddyl.StateVector(2), 2)
        self.goal = goal

    def calc(self, data, x, u=None):
        u = np.zeros(2) if u is None else u
        data.xnext = x + 0.1 * u
        data.cost = (x - self.goal) @ (x - self.goal) + 0.01 * u @ u + max(0, RADIUS - np.linalg.norm(x)) ** 2


class Point(Task):
    def __init__(self):
        pass

    def sample(self, rng):
        return Query(rng.uniform(-2, -1, 2), rng.uniform(1, 2, 2))

    def problem(self, query):
        return crocoddyl.ShootingProblem(query.x0, [Step(query.goal)] * 20, Step(query.goal))

    def solved(self, query, trajectory):
        return True
"""
"""A user's file, with a Python-derived model and a small obstacle. It has no derivatives, so it cannot be solved."""

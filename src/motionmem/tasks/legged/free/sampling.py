"""Queries like those that MPC meets: any moment of a walk, on the floor or on stairs, pushed or not."""

import numpy as np
import pinocchio as pin

from motionmem.motion import Array, Query, Scene
from motionmem.tasks.contacts.biped import Biped, placed_at
from motionmem.tasks.contacts.teacher import reach, rest_point
from motionmem.tasks.legged.free.ground import STAIRS, Ground, staircase
from motionmem.tasks.legged.free.settings import FreeWalkSettings
from motionmem.tasks.legged.free.situation import Situation
from motionmem.tasks.legged.free.teacher import CROUCH, best_outlines, paths
from motionmem.world.robots.collider import Collider

STAIR_SHARE = 0.3
PUSH_SHARES = 0.75, 0.2  # of the queries on the floor, and of those on stairs
STANDING_SHARE = 0.15
JOSTLE = 0.04  # of the largest push, which every query gets at most
PUSH_TIME = 0.1  # s for which a push has moved the body already, at most
CAUGHT = 0.01  # m; a sampled push leaves the pendulum no further short of rest
TRIES = 20
INSTANT = 1e-3  # s


def sample_query(biped: Biped, settings: FreeWalkSettings, legs: Collider, rng: np.random.Generator) -> Query:
    """Return a state from a walk of the pendulum's, changed by a push that three steps can catch.

    `legs` checks one leg against the other.
    """
    on_stairs = bool(rng.random() < STAIR_SHARE)
    pushed = rng.random() < PUSH_SHARES[on_stairs]
    for _ in range(TRIES):
        scene, start, goal = (_on_stairs if on_stairs else _on_floor)(biped, settings, rng)
        ground = Ground(biped, scene)
        stance = placed_at(start, biped.easy_stance() + rng.uniform(-1, 1, (2, 4)) * [0.01, 0.01, 0, 0.03])
        stance = np.array([ground.nearest(foothold) for foothold in stance])
        com = rest_point(biped, stance) - [0, 0, CROUCH * biped.height]
        standing = np.concatenate([reach(biped, stance, com), np.zeros(biped.nv)])
        now = Situation(biped, settings, ground, standing, goal)
        outline = next(best_outlines(now))
        time = 0.0 if rng.random() < STANDING_SHARE else rng.uniform(0, outline.durations[:5].sum())
        _, coms, feet = paths(now, outline, time + np.array([INSTANT, 2 * INSTANT]))
        angle = rng.uniform(0, 2 * np.pi)
        push = settings.push * rng.uniform(0, 1 if pushed else JOSTLE) * np.array([np.cos(angle), np.sin(angle), 0])
        coms += np.outer(rng.uniform(0, PUSH_TIME) + np.array([0, INSTANT]), push)
        before = reach(biped, feet[0], coms[0])
        velocity = pin.difference(biped.model, before, reach(biped, feet[1], coms[1], before)) / INSTANT
        x0 = np.concatenate([before, velocity])
        now = Situation(biped, settings, ground, x0, goal)
        sound = np.abs(now.stance - feet[0])[:, :3].max() < 1e-4 and (np.abs(velocity[6:]) < biped.robot.velocity).all()
        clear = legs.nearest(before, True)[0] > 0
        if sound and clear and next(best_outlines(now)).shortfall < CAUGHT:
            return Query(x0, goal, scene)
    return Query(standing, goal, scene)


def sample_stairs(biped: Biped, settings: FreeWalkSettings, rng: np.random.Generator) -> tuple[Scene, Array]:
    """Return six stairs ahead of the origin, of which the first is lower, and the goal at their top; shape (3,)."""
    rises = np.full(STAIRS, rng.uniform(*settings.rise))
    rises[0] = max(0.6 * rises[0], settings.rise[0])
    scene = staircase(rng.uniform(0.7, 1.1) * settings.reach, rises, rng.uniform(*settings.depth), 6 * biped.feet.apart)
    return scene, np.array([*scene.obstacles[-1].position[:2], 0.0])


def _on_stairs(biped: Biped, settings: FreeWalkSettings, rng: np.random.Generator) -> tuple[Scene, Array, Array]:
    scene, goal = sample_stairs(biped, settings, rng)
    start = rng.uniform(-1, 1, 4) * [0.02, 0.05, 0, 0.05]
    tread = rng.choice(STAIRS + 1, p=[0.3, 0.12, 0.08, 0.08, 0.15, 0.17, 0.1]) - 1
    if tread < 0:
        first = scene.obstacles[0]
        start[0] = (first.position[0] - first.size[0] / 2 - 0.7 * biped.feet.sole[0]) * rng.uniform(-0.3, 1)
    else:
        box = scene.obstacles[tread]
        start[0] += box.position[0] - (box.size[0] - scene.obstacles[0].size[0]) / 2
        start[2] = box.size[2]
    return scene, start, goal


def _on_floor(biped: Biped, settings: FreeWalkSettings, rng: np.random.Generator) -> tuple[None, Array, Array]:
    """Most goals lie ahead, since the robot turns toward a far one."""
    spread = rng.choice([0.15, np.pi], p=[0.7, 0.3])
    bearing = rng.uniform(-spread, spread)
    distance = settings.reach * rng.choice([0.0, rng.uniform(0, 1), rng.uniform(1, 3)], p=[0.15, 0.25, 0.6])
    return (
        None,
        np.zeros(4),
        np.array([distance * np.cos(bearing), distance * np.sin(bearing), rng.uniform(-1, 1) * spread / 3]),
    )

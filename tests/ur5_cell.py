"""Judges the files that examples/pick_and_place.py writes, with the benchmarks' follower and referee."""

import runpy
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pinocchio as pin
from commands import ROOT

import motionmem as mm
from motionmem.world.robots.robot import RobotSpec
from motionmem.world.robots.sources import find_sources


def judge_pick_and_place():
    """Return what is wrong with the three motions in the current folder."""
    with mock.patch.object(sys, "path", [str(ROOT / "benchmarks"), *sys.path]):
        from following import Follower, controller_spline
        from referee import Referee

    example = runpy.run_path(str(ROOT / "examples" / "pick_and_place.py"))
    part, in_bin, on_shelf = example["part"], example["IN_BIN"], example["ON_SHELF"]
    cell = mm.load_scene(ROOT / "examples" / "ur5" / "scene.yaml")
    sources = find_sources(RobotSpec(name="ur5"), ROOT)
    names = list(pin.buildModelFromUrdf(str(sources.urdf)).names)[1:]
    referee = Referee(sources.urdf, sources.srdf, names, package_dirs=sources.urdf.parents)
    model, tool = referee.model, referee.model.getFrameId("tool0")
    centre = np.array([0, 0, 0.052])  # of the held part, in the tool's frame
    splines = {name: controller_spline(Path(f"{name}.yaml")) for name in ("pick", "carry", "leave")}

    def fault(name, scene, scaling=1.0):
        referee.set_scene(scene)
        limits = {"acceleration": scaling * np.array([5, 5, 5, 8, 8, 8]), "jerk": 100}
        return Follower(referee, limits).fault(splines[name])

    def tool_pose(q):
        pin.framesForwardKinematics(model, referee.data, q)
        return referee.data.oMf[tool].copy()

    faults = [fault("pick", mm.Scene([*cell, part(in_bin)])), fault("leave", mm.Scene([*cell, part(on_shelf)]))]
    frame = model.frames[tool]
    model.inertias[frame.parentJoint] += frame.placement.act(pin.Inertia(1.5, centre, 0.0016 * np.eye(3)))
    faults.append(fault("carry", cell.replace(held=[mm.HeldObject("part", "tool0", part(centre))]), 0.5))

    pick, carry, leave = (each(np.linspace(0, each.x[-1], 200)) for each in splines.values())
    poses = [tool_pose(q) for q in carry]
    holds = {
        "the motions join up": np.allclose([pick[-1], carry[-1]], [carry[0], leave[0]], rtol=0, atol=1e-9),
        "the arm ends at home": np.allclose(leave[-1], example["HOME"], rtol=0, atol=1e-9),
        "the part is picked where it is": np.allclose(poses[0].act(centre), in_bin, atol=1e-3),
        "the part is set on the shelf": np.allclose(poses[-1].act(centre), on_shelf, atol=1e-3),
        "the part stays upright": max(each.rotation[2, 2] for each in poses) <= -(np.cos(0.1) ** 2),
    }
    return [*filter(None, faults), *(f"not true: {claim}" for claim, true in holds.items() if not true)]

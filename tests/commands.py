"""Running the command in this process, and the example arm to run it on."""

import contextlib
import io
import sys
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pinocchio as pin

from motionmem.cli import main

ROOT = Path(__file__).parents[1]
ARM = ROOT / "examples" / "arm"
JOINTS = ["pan", "shoulder", "elbow", "twist", "pitch", "roll"]


class Result(NamedTuple):
    status: int
    out: str
    err: str


def run(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["motionmem", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as ended:
            return Result(ended.code or 0, out.getvalue(), err.getvalue())


def tool_pose(q):
    """By Pinocchio alone."""
    model = pin.buildModelFromUrdf(str(ARM / "arm.urdf"))
    data = model.createData()
    pin.framesForwardKinematics(model, data, np.array(q, dtype=float))
    return data.oMf[model.getFrameId("tool")].copy()


def write_problems(folder, heights):
    """The example's scene and request, with the target at each height."""
    folder.mkdir(parents=True)
    for number, height in enumerate(heights, 1):
        (folder / f"scene{number:04}.yaml").write_text((ARM / "scene.yaml").read_text())
        request = (ARM / "request.yaml").read_text().replace("0.35, 0.25]", f"0.35, {height}]")
        (folder / f"request{number:04}.yaml").write_text(request)

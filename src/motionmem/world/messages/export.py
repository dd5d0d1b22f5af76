"""Writes a trajectory for other programs: NumPy, CSV, or a ROS JointTrajectory."""

import contextlib
import csv
import io
import math
import os
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from motionmem.errors import InputError, StorageError
from motionmem.motion import MAX_KNOTS, Array, Trajectory
from motionmem.motion.curve import Curve, TrajectoryWithCurve

# For knots without a curve: how far the straight lines between samples may cut their corners, rad or m.
MAX_SHORTCUT = 0.01


@dataclass(frozen=True)
class _Table:
    """What a file holds. Only a curve has accelerations, and joints that a message leaves out."""

    times: Array
    motion: Trajectory
    last_control: Array
    accelerations: Array | None = None
    left_out: tuple[int, ...] = ()


def check_export(
    path: str | PathLike[str],
    joint_names: Sequence[str] | None = None,
    rate: float | None = None,
    nx: int | None = None,
) -> None:
    """Refuse what `write_trajectory` would, as far as that is known before planning.

    Args:
        path: As for `write_trajectory`.
        joint_names: Likewise.
        rate: Likewise.
        nx: The size of a state. If it is None, whether the states suit the format is left unchecked.
    """
    target = Path(path)
    if target.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the name of a trajectory file must end in .npz, .csv or .yaml.")
    try:
        if target.is_dir():
            raise InputError(f"{path} is a folder. Give a file's name.")
        folder = next(each for each in target.absolute().parents if each.exists())
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None
    if not folder.is_dir() or not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written, as {folder} is not a folder that you may write to.")
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"The rate is {rate}, but must be a positive number of samples a second.")
    if nx is not None and 2 * len(joint_names or ()) != nx:
        reason = "needs states that are joint positions and velocities, and this task's are not"
        if _FORMATS[target.suffix.lower()] is _joint_trajectory:
            raise InputError(f"{path}: a ROS JointTrajectory {reason}. Write .npz or .csv.")
        if rate is not None:
            raise InputError(f"{path}: resampling {reason}. Leave out the rate.")


def write_trajectory(
    path: str | PathLike[str],
    trajectory: Trajectory,
    joint_names: Sequence[str] | None = None,
    rate: float | None = None,
) -> None:
    """Write `trajectory` whole or not at all, in the format that the suffix names: .npz, .csv or .yaml.

    Of an arm's plan, a .yaml file and any file with a rate hold its curve, which is what a controller can follow.

    Args:
        path: Missing folders are made.
        trajectory: Its states are taken as joint positions, then velocities, if they are twice as long as the names.
        joint_names: None if the task has none.
        rate: Samples a second, Hz. None writes the knots, or in a .yaml file the curve's own points.
    """
    names = [] if joint_names is None else [str(name) for name in joint_names]
    check_export(path, names, rate, trajectory.xs.shape[1])
    if not all(np.isfinite(each).all() for each in (trajectory.xs, trajectory.us, trajectory.dts)):
        raise InputError(f"{path} was not written, as the trajectory is not finite.")
    target = Path(path)
    if curve := exported_curve(path, trajectory, rate):
        table = _curve_table(curve, rate)
    else:
        motion = trajectory if rate is None else resample(trajectory, rate)
        table = _Table(motion.times, motion, motion.us[-1])
    content = _FORMATS[target.suffix.lower()](table, names)
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise StorageError(f"{path} cannot be written: {error.strerror}. An earlier file there is unchanged.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def exported_curve(path: str | PathLike[str], trajectory: Trajectory, rate: float | None) -> Curve | None:
    """Return the curve that `write_trajectory` would write, or None if it would write the knots."""
    for_controller = rate is not None or _FORMATS.get(Path(path).suffix.lower()) is _joint_trajectory
    return trajectory.curve if for_controller and isinstance(trajectory, TrajectoryWithCurve) else None


def resample(trajectory: Trajectory, rate: float) -> Trajectory:
    """Return joint-space knots at `rate` Hz, ending on the last state at the first tick at or after the end.

    States lie on the straight lines between knots and controls are held, so both keep the knots' limits.
    """
    times = trajectory.times
    if (trajectory.dts <= 0).any():
        raise InputError("A trajectory can be resampled only if every time step is positive.")
    if times[-1] * rate > MAX_KNOTS:
        raise InputError(f"{times[-1]:.3g} s at {rate:g} Hz is over the limit of {MAX_KNOTS} samples. Lower the rate.")
    count = max(math.ceil(times[-1] * rate - 1e-6), 1)
    ticks = np.arange(count + 1) / rate
    xs = _interpolate(ticks, times, trajectory.xs)
    xs[-1] = trajectory.xs[-1]

    n = xs.shape[1] // 2
    # Holding the last state until the next tick only delays it, so the delay does not count as leaving the path.
    shortcut = np.abs(_interpolate(times, np.append(ticks[:-1], times[-1]), xs[:, :n]) - trajectory.xs[:, :n]).max()
    if shortcut > MAX_SHORTCUT:
        enough = math.ceil(max(_safe_rate(trajectory), 1.1 * rate))
        raise InputError(
            f"At {rate:g} Hz the motion would leave the path that was checked by {shortcut:.3f} rad, and the limit is "
            f"{MAX_SHORTCUT}. Use a rate of {enough} or more, or none."
        )
    knots = np.searchsorted(times[:-1], ticks[:-1] + 1e-9, side="right") - 1
    return Trajectory(xs, trajectory.us[knots], np.full(count, 1 / rate))


def _interpolate(at: Array, times: Array, values: Array) -> Array:
    return np.column_stack([np.interp(at, times, column) for column in values.T])


def _safe_rate(trajectory: Trajectory) -> float:
    """Return a rate at which no corner is cut too much."""
    # With one knot in a period, a chord misses it by period * jump / 4.
    slopes = np.diff(trajectory.xs[:, : trajectory.xs.shape[1] // 2], axis=0) / trajectory.dts[:, None]
    jump = np.abs(np.diff(slopes, axis=0)).max(initial=0)
    return float(max(jump / (4 * MAX_SHORTCUT), 1 / trajectory.dts.min()))


def _curve_table(curve: Curve, rate: float | None) -> _Table:
    if rate is not None:
        curve = curve.at_rate(rate)
    steps = np.diff(curve.times) if rate is None else np.full(len(curve.times) - 1, 1 / rate)
    torques = curve.torques(curve.times)
    motion = Trajectory(np.hstack([curve.positions, curve.velocities]), torques[:-1], steps)
    held = tuple(curve.joint_names.index(name) for name in curve.held)
    return _Table(curve.times, motion, torques[-1], curve.accelerations, held)


def _npz(table: _Table, names: list[str]) -> bytes:
    motion = table.motion
    arrays: dict[str, Any] = {"xs": motion.xs, "us": motion.us, "dts": motion.dts, "joint_names": np.array(names, str)}
    if table.accelerations is not None:
        arrays["accelerations"] = table.accelerations
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def _csv(table: _Table, names: list[str]) -> bytes:
    xs, us = table.motion.xs, table.motion.us
    nx = xs.shape[1]
    nu = us.shape[1]
    named = 2 * len(names) == nx
    # The prefixes also keep a spreadsheet from taking a joint's name for a formula.
    states = [f"{kind}_{name}" for kind in "qv" for name in names] if named else [f"x_{i}" for i in range(nx)]
    header = ["time", *states, *(f"u_{name}" for name in (names if named and len(names) == nu else range(nu)))]
    columns = [table.times.round(9), xs, np.vstack([us, table.last_control])]
    if table.accelerations is not None:
        header += [f"a_{name}" for name in names]
        columns.append(table.accelerations)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(np.column_stack(columns).tolist())
    return text.getvalue().encode()


def _joint_trajectory(table: _Table, names: list[str]) -> bytes:
    joints = [joint for joint in range(len(names)) if joint not in table.left_out]
    positions, velocities = np.hsplit(table.motion.xs, 2)
    fields = {"positions": positions, "velocities": velocities, "accelerations": table.accelerations}
    rows = {key: values[:, joints].tolist() for key, values in fields.items() if values is not None}
    points = []
    for k, time in enumerate(table.times.tolist()):
        seconds, nanoseconds = divmod(round(time * 1e9), 10**9)
        stamp = {"sec": seconds, "nanosec": nanoseconds}
        points.append({**{key: values[k] for key, values in rows.items()}, "time_from_start": stamp})
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    message = {"joint_names": [names[joint] for joint in joints], "points": points}
    return yaml.dump(message, Dumper=dumper, default_flow_style=None, sort_keys=False, width=10_000).encode()


_FORMATS = {".npz": _npz, ".csv": _csv, ".yaml": _joint_trajectory, ".yml": _joint_trajectory}

import csv
import dataclasses
import os
import re

import curves
import numpy as np
import pytest
import yaml

from motionmem.errors import InputError, StorageError
from motionmem.motion import Query, Trajectory
from motionmem.motion.curve import TrajectoryWithCurve
from motionmem.world import check_export, write_trajectory

NAMES = ["=1+1", "elbow, left"]


@pytest.fixture
def motion():
    dts = np.full(30, 0.0337)
    us = np.sin(np.arange(30)[:, None] * 2 * np.pi / 29) * [3, -2e-5]
    vs = np.vstack([[0, 0], np.cumsum(us * dts[:, None], axis=0)])
    return Trajectory(np.hstack([np.cumsum(vs * 0.0337, axis=0), vs]), us, dts)


def test_npz_is_exact(tmp_path, motion):
    write_trajectory(tmp_path / "new" / "a.NPZ", motion, NAMES)
    with np.load(tmp_path / "new" / "a.NPZ") as saved:
        assert Trajectory(saved["xs"], saved["us"], saved["dts"]) == motion
        assert list(saved["joint_names"]) == NAMES


@pytest.mark.parametrize(
    ("names", "header"),
    [
        (NAMES, [f"{kind}_{name}" for kind in "qvu" for name in NAMES]),
        (None, ["x_0", "x_1", "x_2", "x_3", "u_0", "u_1"]),
    ],
)
def test_csv(tmp_path, motion, names, header):
    write_trajectory(tmp_path / "a.csv", motion, names)
    first, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    table = np.array(rows, dtype=float)
    assert first == ["time", *header]
    np.testing.assert_allclose(table[:, 0], motion.times, atol=1e-9)
    assert Trajectory(table[:, 1:5], table[:-1, 5:], motion.dts) == motion


def test_joint_trajectory(tmp_path, motion):
    write_trajectory(tmp_path / "a.yaml", motion, NAMES)
    message = yaml.safe_load((tmp_path / "a.yaml").read_text())
    assert message["joint_names"] == NAMES
    assert [point["positions"] + point["velocities"] for point in message["points"]] == motion.xs.tolist()
    assert message["points"][-1]["time_from_start"] == {"sec": 1, "nanosec": 11_000_000}


@pytest.mark.parametrize("rate", [20, 125, 1000])
def test_resampling_keeps_the_path_the_ends_and_the_limits(tmp_path, motion, rate):
    write_trajectory(tmp_path / "a.npz", motion, NAMES, rate)
    with np.load(tmp_path / "a.npz") as saved:
        xs, us, dts = saved["xs"], saved["us"], saved["dts"]
    assert (dts == 1 / rate).all()
    assert -1e-9 <= dts.sum() - motion.duration < 1 / rate
    np.testing.assert_array_equal(xs[[0, -1]], motion.xs[[0, -1]])
    knots, shares = np.divmod(np.arange(len(dts)) / rate, 0.0337)
    before, after = motion.xs[knots.astype(int)], motion.xs[knots.astype(int) + 1]
    np.testing.assert_allclose(xs[:-1], before + (after - before) * shares[:, None] / 0.0337, atol=1e-12)
    assert (np.abs(np.diff(xs[:, :2], axis=0)) * rate <= np.abs(motion.xs[:, 2:]).max(axis=0) + 1e-9).all()
    assert set(map(tuple, us)) <= set(map(tuple, motion.us))


def test_a_rate_that_cuts_corners_is_refused_with_one_that_works(tmp_path, motion):
    with pytest.raises(InputError, match=r"leave the path.*rate of 30 or more"):
        write_trajectory(tmp_path / "a.csv", motion, NAMES, 2)
    write_trajectory(tmp_path / "a.csv", motion, NAMES, 30)
    with pytest.raises(InputError, match="Lower the rate"):
        write_trajectory(tmp_path / "a.csv", motion, NAMES, 1e12)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("a.txt", {}, "must end in"),
        ("file/a.csv", {}, "not a folder"),
        ("a.csv", {"rate": float("nan")}, "positive"),
        ("a.yaml", {"nx": 13}, "JointTrajectory"),
        ("a.csv", {"nx": 13, "rate": 100}, "resampling"),
    ],
)
def test_check_export(write, name, keys, message):
    with pytest.raises(InputError, match=message):
        check_export(write("file", "").parent / name, **keys)


def test_a_failed_write_leaves_the_old_file(write, motion, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path = write("a.csv", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match="No space"):
        write_trajectory(path, motion, NAMES)
    assert [each.read_text() for each in path.parent.iterdir()] == ["old"]


@pytest.fixture(scope="module")
def planned():
    """Knots with their curve, on an arm with acceleration and jerk limits."""
    task = curves.task(acceleration=8, jerk=200)
    knots = curves.knots(task, curves.LEFT, curves.RIGHT)
    curve = task.make_curve(Query([*curves.LEFT, *curves.REST], curves.RIGHT, []), knots)
    return TrajectoryWithCurve(knots.xs, knots.us, knots.dts, curve)


def read_spline(path):
    """Return the controller's spline through a file's points, and the torques if it has them."""
    if path.suffix == ".yaml":
        points = yaml.safe_load(path.read_text())["points"]
        times = [point["time_from_start"]["sec"] + 1e-9 * point["time_from_start"]["nanosec"] for point in points]
        values = ([point[key] for point in points] for key in ("positions", "velocities", "accelerations"))
        return curves.followed(times, *values), None
    if path.suffix == ".csv":
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        q, v, u, a = np.hsplit(table[:, 1:], 4)
        return curves.followed(table[:, 0], q, v, a), u
    with np.load(path) as saved:
        times = np.append(0, saved["dts"].cumsum()).round(9)
        return curves.followed(times, *np.hsplit(saved["xs"], 2), saved["accelerations"]), saved["us"]


@pytest.mark.parametrize(
    ("name", "rate"), [("a.yaml", None), ("a.yaml", 125), ("a.csv", 100), ("a.csv", 997.3), ("a.npz", 250)]
)
def test_the_controllers_spline_gives_back_the_curve(tmp_path, planned, name, rate):
    curve = planned.curve
    write_trajectory(tmp_path / name, planned, curve.joint_names, rate)
    spline, torques = read_spline(tmp_path / name)
    times = np.linspace(0, spline.x[-1], 2000)
    assert spline(times) == pytest.approx(curve(times), abs=1e-3 if rate else 1e-12)
    assert (spline(times[-1]) == curves.RIGHT).all() and np.abs(spline(times[-1], 1)).max() < 1e-12
    peaks = curves.peaks(spline)
    assert max(peaks["velocity"], peaks["acceleration"] / 8, peaks["jerk"] / 200, peaks["torque"]) <= 1
    if rate:
        assert np.diff(spline.x) == pytest.approx(1 / rate, abs=2e-9)
        assert 0 <= spline.x[-1] - curve.duration + 1e-9 < 1 / rate
    if torques is not None:
        ticks = spline.x[: len(torques)]
        assert torques == pytest.approx(curves.torques(*(spline(ticks, order) for order in range(3))), abs=1e-6)


def test_without_a_rate_npz_and_csv_keep_the_knots_of_a_plan(tmp_path, planned):
    for name in "a.npz", "a.csv":
        write_trajectory(tmp_path / name, planned, planned.curve.joint_names)
    with np.load(tmp_path / "a.npz") as saved:
        assert Trajectory(saved["xs"], saved["us"], saved["dts"]) == planned
    assert (np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1)[:, 1:13] == planned.xs).all()


def test_a_rate_too_low_for_the_curve_is_refused_with_one_that_works(tmp_path, planned):
    with pytest.raises(InputError, match="At 2 Hz the motion would leave the path") as refusal:
        write_trajectory(tmp_path / "a.yaml", planned, planned.curve.joint_names, 2)
    assert not (tmp_path / "a.yaml").exists()
    rate = int(re.search(r"rate of (\d+)", str(refusal.value))[1])
    write_trajectory(tmp_path / "a.yaml", planned, planned.curve.joint_names, rate)
    assert curves.peaks(read_spline(tmp_path / "a.yaml")[0])["jerk"] <= 200


def test_a_message_leaves_out_the_joints_that_a_group_holds(tmp_path, planned):
    curve = dataclasses.replace(planned.curve, held=("shoulder", "elbow"))
    write_trajectory(tmp_path / "a.yaml", TrajectoryWithCurve(planned.xs, planned.us, planned.dts, curve), "abcdef")
    message = yaml.safe_load((tmp_path / "a.yaml").read_text())
    assert message["joint_names"] == list("adef")
    assert message["points"][-1]["positions"] == curves.RIGHT[[0, 3, 4, 5]].tolist()

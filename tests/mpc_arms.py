"""Memories for the tests of MPC, each made once for the whole test run."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pinocchio as pin

import motionmem as mm

LINK = """<link name="{name}">
  <inertial><origin xyz="0.15 0 0"/><mass value="1"/>
    <inertia ixx=".002" iyy=".01" izz=".01" ixy="0" ixz="0" iyz="0"/></inertial>
  <collision><origin xyz="0.1 0 0"/><geometry><sphere radius="0.04"/></geometry></collision>
  <collision><origin xyz="0.2 0 0"/><geometry><sphere radius="0.04"/></geometry></collision>
</link>
<joint name="to_{name}" type="{kind}"><parent link="{parent}"/><child link="{name}"/><origin xyz="{x} 0 0"/>
  <axis xyz="{axis}"/><limit lower="-2" upper="2" velocity="4" effort="30"/>{extra}</joint>"""
GOALS = {
    "joints": "joints",
    "position": "{frame: tip, region: {min: [0.45, -0.4, -0.2], max: [0.6, 0.4, 0.2]}}",
    "pose": "{type: pose, frame: tip}",
}


def write_urdf(folder, first="revolute", mimic=False, dynamics=""):
    """Three links of 0.3 m: one turns about z, and two about y. `dynamics` is an element for each joint."""
    follows = '<mimic joint="to_b" multiplier="-0.5" offset="0.1"/>' if mimic else ""
    links = [
        LINK.format(name="a", parent="base", x=0, axis="0 0 1", kind=first, extra=dynamics),
        LINK.format(name="b", parent="a", x=0.3, axis="0 1 0", kind="revolute", extra=dynamics),
        LINK.format(name="c", parent="b", x=0.3, axis="0 1 0", kind="revolute", extra=follows + dynamics),
    ]
    tip = '<link name="tip"/><joint name="end" type="fixed"><parent link="c"/><child link="tip"/><origin xyz=".3 0 0"/>'
    path = Path(folder) / "arm.urdf"
    path.write_text(f'<robot name="three"><link name="base"/>{"".join(links)}{tip}</joint></robot>')
    return path


@cache
def small_arm(goal="joints", limits="{}", dynamics=""):
    with tempfile.TemporaryDirectory() as folder:
        write_urdf(folder, first="continuous" if goal == "joints" else "revolute", dynamics=dynamics)
        robot = f"{{urdf: arm.urdf, limits: {limits}}}"
        scene = "[{shape: sphere, size: [0.08], position: [0.75, 0, 0]}]"
        (Path(folder) / "task.yaml").write_text(f"robot: {robot}\nscene: {scene}\ngoal: {GOALS[goal]}\n")
        return remember(Path(folder) / "task.yaml", 30)


@cache
def talos_pole():
    return remember("talos-pole", 120)


def remember(task, samples):
    with tempfile.TemporaryDirectory() as folder:
        dataset = mm.generate(task := mm.load_task(task), samples, out=f"{folder}/data", workers=1)
        mm.save(mm.train(dataset, model="nearest"), f"{folder}/memory")
        return mm.load(f"{folder}/memory", task)


def advance(robot, x, u, dt=1e-3):
    """One tick of Pinocchio's dynamics: a user's own loop, with no MuJoCo in it."""
    q, v = x.reshape(2, -1)
    v = v + dt * pin.aba(robot.model, robot.model.createData(), q, v, u)
    return np.concatenate([q + dt * v, v])


class WornArm:
    """The small arm in Pinocchio, with armature, damping, friction that sticks, a tool, noise and late torques."""

    def __init__(self, robot, x, friction=0.5, damping=0.2, armature=0.1, tool=0.5):
        self.model = robot.model.copy()
        self.model.armature = np.full(3, armature)
        self.model.inertias[3] += pin.Inertia(tool, np.array([0.3, 0, 0]), np.zeros((3, 3)))
        self.data = self.model.createData()
        self.x = np.array(x, dtype=float)
        self.friction = friction
        self.damping = damping
        self.rng = np.random.default_rng(0)
        self.sent = []

    def measure(self):
        return self.x + self.rng.normal(size=6) * np.repeat([2e-5, 5e-3], 3)

    def advance(self, u, dt=1e-3):
        self.sent = [*self.sent[-3:], u]
        q, v = self.x.reshape(2, -1)
        v = v + dt * pin.aba(self.model, self.data, q, v, self.sent[0] - self.damping * v)
        upper = pin.computeMinverse(self.model, self.data, q)
        response = dt * (np.triu(upper) + np.triu(upper, 1).T)
        forces = np.zeros(3)
        for i in [0, 1, 2] * 3:  # projected Gauss-Seidel
            change = np.clip(forces[i] - v[i] / response[i, i], -self.friction, self.friction) - forces[i]
            forces[i] += change
            v += change * response[i]
        self.x = np.concatenate([q + dt * v, v])

    def run(self, controller, goal, seconds, start=0.0):
        """Return the state at each tick."""
        xs = []
        for tick in range(round(seconds * 1000)):
            now = start + tick * 1e-3
            x = self.measure()
            if tick % 10 == 0:
                policy = controller.step(x, goal, time=now)
            self.advance(policy(x, time=now))
            xs.append(self.x)
        return np.array(xs)

"""Applies one PlanningScene message to a scene."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
import pinocchio as pin

from motionmem.errors import InputError, suggest
from motionmem.motion import MAX_OBSTACLES, HeldObject, Obstacle, Scene
from motionmem.motion.scene import ANYTHING, OCTOMAP, SceneState
from motionmem.world.robots.held import link_placement
from motionmem.world.robots.robot import Robot
from motionmem.world.ros import Header
from motionmem.world.scenes import message
from motionmem.world.scenes.octomaps import octomap_from_message
from motionmem.world.scenes.scene_text import located
from motionmem.world.scenes.state import read_state, relative_placement
from motionmem.world.schema import parse

_NO_BASE = "Give the scene that it changes first, or pass that as `base` to load_scene."


class SceneEditor:
    """A scene that is being changed. If it is a diff, the scene that it will be laid over may hold further objects."""

    def __init__(self, scene: Scene, robot: Robot | None, source: str) -> None:
        self._scene = scene
        self._robot = robot
        self._source = source
        self._obstacles = list(scene)
        self._held = list(scene.held)
        self._state = scene.state
        self._frames = dict(scene.state.frames)
        self._removed = set(scene.removed)
        # Within one message, objects that share an id are all kept, as a dropped obstacle is a crash.
        self._earlier = {each.name for each in scene}
        self._world_names = {"", "world"}
        if robot is not None and robot.virtual_joint is not None:
            self._world_names.add(robot.virtual_joint.parent_frame.lstrip("/"))

    def result(self) -> Scene:
        """Return the scene as it now is."""
        state = dataclasses.replace(self._state, frames=self._frames)
        with located(self._source):
            return self._scene.replace(obstacles=self._obstacles, held=self._held, state=state, removed=self._removed)

    def apply(self, scene: message.PlanningScene) -> None:
        """Apply all of a message."""
        objects = scene.world.collision_objects
        if (count := sum(each.shape_count for each in objects)) > MAX_OBSTACLES:
            raise InputError(f"{self._source} has {count} obstacles, and the limit is {MAX_OBSTACLES}.")
        state = scene.robot_state
        self._world_names.add(state.multi_dof_joint_state.header.frame_id.lstrip("/"))
        self._state = read_state(state, self._robot, self._source).over(self._state)
        self._add_frames(scene.fixed_frame_transforms)
        self._set_rules(scene)
        # A whole state lists all that the robot holds.
        if state.is_diff is False and state.joint_state.name:
            self._held.clear()
        # A diff may take up an object and then remove it from the world. A whole scene has no earlier objects.
        if scene.is_diff:
            self.attach(state.attached_collision_objects)
        for number, item in enumerate(objects, 1):
            self._edit(item, item.id or f"{'added ' if scene.is_diff else ''}object {number}")
        if not scene.is_diff:
            self.attach(state.attached_collision_objects)
        self._set_octomap(scene.world.octomap)

    def attach(self, items: Sequence[Any], state: SceneState | None = None) -> None:
        """Apply a robot state's 'attached_collision_objects'. `state` places the links, before the scene's own."""
        parsed = parse(message.AttachedObjects, {"attached_collision_objects": items}, self._source)
        posture = state.over(self._state) if state else self._state
        for number, item in enumerate(parsed.attached_collision_objects, 1):
            name = item.object.id or f"held object {number}"
            where = f"{self._source}: the attached object '{name}'"
            action = item.object.action(where)
            if action == "move":
                raise InputError(f"{where} has the 'operation' MOVE, which is not supported. ADD it at its new pose.")
            if action == "remove":
                self._release(item, posture, where)
            else:
                self._hold(item, name, action == "append", posture, where)

    def _add_frames(self, frames: Sequence[message.FixedFrame]) -> None:
        for fixed in sorted(frames, key=lambda each: each.header.frame_id not in ("", each.child_frame_id)):
            # Against TF's habit, MoveIt lists each frame in the header, and its planning frame as the child.
            name = fixed.header.frame_id.lstrip("/")
            planning = fixed.child_frame_id.lstrip("/")
            links = self._robot.links if self._robot else ()
            if name in ("", planning) and fixed.transform.placement.isIdentity(1e-9):
                if planning not in (*self._world_names, *links):
                    self._frames.setdefault(planning, _pose(pin.SE3.Identity()))
            elif name and (planning in self._world_names or planning in self._frames or planning in links):
                parent = self._find(Header(frame_id=planning), f"{self._source}: the fixed frame '{name}'")
                self._frames[name] = _pose(parent * fixed.transform.placement)

    def _set_rules(self, scene: message.PlanningScene) -> None:
        for each in scene.link_scale:
            if each.scale != 1:
                raise InputError(
                    f"{self._source}: 'link_scale' of '{each.link_name}' is not supported. Use 'link_padding' instead."
                )
        padding = {each.link_name: each.padding for each in scene.link_padding}
        for link in padding:
            if padding[link] and self._robot:
                link_placement(self._robot, link, f"{self._source}: 'link_padding'")
        matrix = scene.allowed_collision_matrix
        is_given = matrix.entry_names or matrix.entry_values or matrix.default_entry_names
        allowed = matrix.pairs(self._source) if is_given else self._scene.allowed
        with located(f"{self._source}: 'link_padding'"):
            self._scene = self._scene.replace(padding={**self._scene.padding, **padding}, allowed=allowed)

    def _edit(self, item: message.CollisionObject, name: str) -> None:
        where = f"{self._source}: the collision object '{name}'"
        action = item.action(where)
        if action == "remove":
            self._remove(item.id or ANYTHING)
            return
        base = self._find(item.header, where)
        if item.pose:
            base = base * item.pose.placement
        if action == "move":
            self._move(item, base, where)
            return
        if action == "add" and item.id in self._earlier - {""}:
            self._remove(name)
        elif action == "append" and self._scene.is_diff and not self._parts(name):
            name = f"{name} (appended)"  # under its own name, it would take the place of the rest
        shapes = item.shapes(base, name, where)
        if item.pose and not base.isApprox(_placement(shapes[0].pose) if len(shapes) == 1 else pin.SE3.Identity()):
            self._frames.setdefault(name, _pose(base))
        if len(item.subframe_names) != len(item.subframe_poses):
            raise InputError(f"{where} needs one of 'subframe_poses' for each of its 'subframe_names'.")
        for subframe, pose in zip(item.subframe_names, item.subframe_poses, strict=True):
            self._frames[f"{name}/{subframe}"] = _pose(base * pose.placement)
        self._obstacles += shapes

    def _parts(self, name: str) -> list[Obstacle]:
        return [each for each in self._obstacles if each.name == name]

    def _remove(self, name: str) -> None:
        """Remove an object with its frames, or with "*" all but the octomap."""
        gone = {each.name for each in self._obstacles} - {OCTOMAP} if name == ANYTHING else {name}
        self._obstacles = [each for each in self._obstacles if each.name not in gone]
        self._frames = {key: pose for key, pose in self._frames.items() if not gone & {key, key.rpartition("/")[0]}}
        self._earlier -= gone
        self._removed.add(name)

    def _move(self, item: message.CollisionObject, base: pin.SE3, where: str) -> None:
        parts = self._existing(item.id, f"{where} is to be moved")
        poses = [each.placement for each in (*item.primitive_poses, *item.mesh_poses, *item.plane_poses)]
        if len(poses) not in (0, len(parts)) or not (poses or item.pose):
            raise InputError(
                f"{where} is to be moved, so it needs a 'pose', or one for each of its {len(parts)} shapes."
            )
        motion = base * _placement(self._frame(item.id) or ()).inverse()
        if poses:
            moved = [_at(part, base * pose) for part, pose in zip(parts, poses, strict=True)]
        else:
            moved = [part.moved(_pose(motion)) for part in parts]
        replacements = iter(moved)
        self._obstacles = [next(replacements) if each.name == item.id else each for each in self._obstacles]
        for key, pose in self._frames.items():
            if key.rpartition("/")[0] == item.id:
                self._frames[key] = _pose(motion * _placement(pose))
        if item.pose:
            self._frames[item.id] = _pose(base)

    def _existing(self, name: str, subject: str) -> list[Obstacle]:
        if parts := self._parts(name):
            return parts
        names = sorted({each.name for each in self._obstacles})
        remedy = _NO_BASE if self._scene.is_diff or not names else suggest(name, names)
        raise InputError(f"{subject}, but the scene has no object of that id. {remedy}")

    def _hold(self, item: message.AttachedObject, name: str, appends: bool, state: SceneState, where: str) -> None:
        link = item.link_name
        if not link:
            raise InputError(f"{where} needs a 'link_name'.")
        if self._robot:
            link_placement(self._robot, link, where)
        before = next((each for each in self._held if each.name == name), None)
        if item.object.shape_count:
            base = self._in_link(item.object.header, link, state, where)
            shapes = item.object.shapes(base * item.object.pose.placement if item.object.pose else base, name, where)
        elif before and before.link == link:
            shapes = [] if appends else list(before.shapes)
        else:
            parts = self._existing(name, f"{where} has no shapes of its own")
            shapes = [part.moved(_pose(self._link(link, None, state, where).inverse())) for part in parts]
        touch_links, mass = item.touch_links, item.weight
        if before and appends:
            if before.link != link:
                raise InputError(f"{where} is appended to on '{link}', but '{before.link}' holds it.")
            shapes = [*before.shapes, *shapes]
            touch_links = (*before.touch_links, *touch_links)
            mass = mass or before.mass
        self._remove(name)
        with located(where):
            held = HeldObject(name, link, shapes, touch_links, mass)
        self._held = [*(each for each in self._held if each is not before), held]

    def _release(self, item: message.AttachedObject, state: SceneState, where: str) -> None:
        """Leave the named object in the world where it is. With no id, leave all that the link, or any link, holds."""
        if self._scene.is_diff and item.object.id not in {each.name for each in self._held}:
            raise InputError(f"{where} is to be let go, but what the robot holds is not known. {_NO_BASE}")
        for held in list(self._held):
            if item.object.id in ("", held.name) and item.link_name in ("", held.link):
                motion = _pose(self._link(held.link, None, state, where))
                self._obstacles += [dataclasses.replace(each.moved(motion), name=held.name) for each in held.shapes]
                self._held.remove(held)
                self._earlier.add(held.name)

    def _set_octomap(self, item: message.OctomapWithPose) -> None:
        if item.octomap.data or item.octomap.id:
            where = f"{self._source}: 'world.octomap'"
            self._remove(OCTOMAP)
            for voxels in octomap_from_message(item.octomap, where):
                header = item.header if item.header.frame_id else item.octomap.header
                self._obstacles.append(_at(voxels, self._find(header, where) * item.origin.placement))

    def _frame(self, name: str) -> tuple[float, ...] | None:
        return Scene(self._parts(name), state=SceneState(frames=self._frames)).frame(name)

    def _find(self, header: Header, where: str, state: SceneState | None = None) -> pin.SE3:
        """Return the placement in the world of the header's frame."""
        name = header.frame_id.lstrip("/")
        links = self._robot.links if self._robot else ()
        if name in links:
            return self._link(name, None, state or self._state, where)
        if name in self._world_names:
            return pin.SE3.Identity()
        if (pose := self._frame(name)) is None:
            raise InputError(
                f"{where} is in the frame '{header.frame_id}', which is not known. If it is the robot's root, write "
                f"'frame_id: world'. {suggest(name, ['world', *self._frames, *links])}"
            )
        return _placement(pose)

    def _in_link(self, header: Header, link: str, state: SceneState, where: str) -> pin.SE3:
        """Return the placement of the header's frame in a link's. With no frame given, it is the link's own."""
        name = header.frame_id.lstrip("/")
        if name in ("", link):
            return pin.SE3.Identity()
        if self._robot and name in self._robot.links:
            return self._link(name, link, state, where)
        return self._link(link, None, state, where).actInv(self._find(header, where, state))

    def _link(self, link: str, origin: str | None, state: SceneState, where: str) -> pin.SE3:
        if self._robot is None:
            raise InputError(f"{where} needs the pose of the link '{link}'. Pass the robot to load_scene.")
        return relative_placement(self._robot, state, link, origin, where)


def _pose(placement: pin.SE3) -> tuple[float, ...]:
    return tuple(pin.SE3ToXYZQUAT(placement).tolist())


def _placement(pose: tuple[float, ...]) -> pin.SE3:
    return pin.XYZQUATToSE3(np.array(pose))


def _at(obstacle: Obstacle, placement: pin.SE3) -> Obstacle:
    pose = _pose(placement)
    return dataclasses.replace(obstacle, position=pose[:3], orientation=pose[3:])

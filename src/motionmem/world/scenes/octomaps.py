"""Reads OctoMap's trees, from a ROS message or from a .bt or .ot file, as voxels.

coal's Python has no reader for them, and OctoMap's own recurses on a damaged stream without bound.
"""

import base64
import re

import numpy as np
from numpy.typing import NDArray

from motionmem.errors import InputError
from motionmem.motion import Obstacle
from motionmem.motion.scene import OCTOMAP
from motionmem.world.scenes.message import Octomap
from motionmem.world.scenes.scene_text import located

MAX_NODES = 4_000_000  # that a stream spells out

_DEPTH = 16
_OCCUPIED, _INNER = 2, 3  # of the two bits that the binary form gives each child
# The full form gives each node its log-odds as a float, any further data, and a bit for each child.
_FULL_NODE_BYTES = {"OcTree": 5, "OcTreeStamped": 5, "ColorOcTree": 8}
# A corner is x, y and z in cells, packed into one integer. These are the corners of a node's children, per half side.
_CHILDREN = [(child & 1) + (child >> 1 & 1) * 2**_DEPTH + (child >> 2) * 2 ** (2 * _DEPTH) for child in range(8)]
_LAST_FIRST = [[_CHILDREN[child] for child in range(7, -1, -1) if mask >> child & 1] for mask in range(256)]


def octomap_from_message(message: Octomap, where: str) -> list[Obstacle]:
    """Return the occupied cells of an octomap_msgs/Octomap as one obstacle, or none if there are none."""
    try:
        if isinstance(message.data, str):
            # rosbridge's JSON holds bytes in Base64.
            stream = base64.b64decode(message.data, validate=True)
        else:
            values = np.array(message.data or np.empty(0, int))
            if values.dtype.kind != "i" or values.ndim != 1 or ((values < -128) | (values > 255)).any():
                raise ValueError
            stream = values.astype(np.uint8).tobytes()
    except ValueError:
        raise InputError(f"{where}: 'data' must be a list of bytes, from -128 to 255.") from None
    return _voxels(stream, message.binary, message.id, message.resolution, where)


def octomap_from_file(content: bytes, source: str) -> list[Obstacle]:
    """Like `octomap_from_message`, for the bytes of a .bt or .ot file."""
    end = re.search(rb"^data[ \t]*\r?\n", content[:4096], re.MULTILINE)
    header = content[: end.start()].decode("latin-1") if end else ""
    keys = dict(re.findall(r"^(id|res)[ \t]+(\S+)", header, re.MULTILINE))
    try:
        resolution = float(keys["res"])
    except (KeyError, ValueError):
        raise InputError(f"{source} is no OctoMap file: its header needs the lines 'res NUMBER' and 'data'.") from None
    assert end is not None
    is_binary = "binary" in header.partition("\n")[0]
    return _voxels(content[end.end() :], is_binary, keys.get("id", "OcTree"), resolution, source)


def _voxels(stream: bytes, is_binary: bool, kind: str, resolution: float, where: str) -> list[Obstacle]:
    if not stream:
        return []
    if not 1e-5 < resolution < 1e3:
        raise InputError(f"{where}: the resolution is {resolution:g}, but must be a cell's side in metres.")
    if not is_binary and kind not in _FULL_NODE_BYTES:
        raise InputError(f"{where}: the tree type '{kind[:40]}' is not supported. Save it in binary form, as a .bt.")
    width = 2 if is_binary else _FULL_NODE_BYTES[kind]
    if (count := len(stream) // width) > MAX_NODES:
        raise InputError(f"{where} has {count:,} nodes, and the limit is {MAX_NODES:,}. Use a coarser resolution.")
    records = np.frombuffer(stream, np.uint8, count * width).reshape(count, width)
    if is_binary:
        states = (records[:, :, None] >> np.arange(0, 8, 2, dtype=np.uint8) & 3).reshape(count, 8)
        masks = np.packbits(states == _INNER, axis=1, bitorder="little")[:, 0]
        corners, sides = _walk(masks, 2, where)
        used = len(sides)
        nodes, children = np.nonzero(states[:used] == _OCCUPIED)
        sides = sides[nodes] // 2
        corners = corners[nodes] + sides * np.array(_CHILDREN)[children]
    else:
        corners, sides = _walk(records[:, -1], 1, where)
        used = len(sides)
        occupied = (records[:used, -1] == 0) & (records[:used, :4].copy().view("<f4")[:, 0] >= 0)
        corners = corners[occupied]
        sides = sides[occupied]
    if stream[used * width :].strip():
        raise InputError(f"{where} is damaged: there is more after its tree. Is 'binary' set as it should be?")
    if not len(sides):
        return []
    cells = corners[:, None] >> _DEPTH * np.arange(3) & 2**_DEPTH - 1
    with located(where):
        centres = (cells + sides[:, None] / 2 - 2 ** (_DEPTH - 1)) * resolution
        return [Obstacle.voxels(centres, sides * resolution, name=OCTOMAP)]


def _walk(masks: NDArray[np.uint8], least_side: int, where: str) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each node's packed corner and its side in cells, given in depth-first order which children follow it."""
    pending = [(0, 2**_DEPTH)]
    nodes = []
    for mask in masks.tolist():
        corner, side = pending.pop()
        nodes.append((corner, side))
        if mask:
            half = side // 2
            if half < least_side:
                raise InputError(f"{where} is damaged: its tree is more than {_DEPTH} levels deep.")
            pending += [(corner + half * offset, half) for offset in _LAST_FIRST[mask]]
        if not pending:
            corners, sides = np.array(nodes, dtype=np.int64).T
            return corners, sides
    raise InputError(f"{where} ends in the middle of its tree. It may have been cut short.")

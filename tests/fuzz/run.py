"""Feed each reader damaged files, under a cap on memory and time. Each must be read, or refused with its cause.

    python tests/fuzz/run.py [-n INPUTS] [--first NUMBER] [FILE...]

It prints each input that fails, with the arguments that repeat it, and then exits with 1.
"""

import argparse
import faulthandler
import io
import json
import logging
import resource
import shutil
import signal
import sys
import tempfile
import traceback
import zlib
from pathlib import Path

import numpy as np
import pypcd4
import safetensors.numpy
import trimesh
from mutations import damaged_arrays, damaged_bytes, damaged_value

import motionmem as mm
from motionmem.storage.files import write_arrays
from motionmem.storage.manifest import read_manifest, write_manifest
from motionmem.world import RobotSpec, load_robot

HERE = Path(__file__).parent
MORE_MEMORY = 2 << 30  # bytes of address space, beyond what the libraries take
SECONDS = 10  # of processor time for one input
SLOW = {"arm.xacro": 40, "arm.xml": 40}  # these start a process, so they get this many times fewer inputs
STORED = {
    "checkpoint": HERE.parent / "fixtures/version2/cell",
    "dataset": HERE.parent / "datasets/fixtures/version1-arm",
}


class OutOfTime(BaseException):
    """No reader may mistake it for a damaged file."""


def out_of_time(*_):
    raise OutOfTime(f"it took over {SECONDS} s")


def shape_files():
    points = np.random.default_rng(0).uniform(-0.3, 0.3, (8, 3)).astype(np.float32)
    box = trimesh.creation.box((0.1, 0.2, 0.3))
    files = {f"box.{kind}": box.export(file_type=kind) for kind in ("stl", "obj", "off", "ply", "glb")}
    files["cloud.ply"] = trimesh.PointCloud(points).export(file_type="ply", encoding="ascii")
    for encoding in "ascii", "binary", "binary_compressed":
        pypcd4.PointCloud.from_xyz_points(points).save(stream := io.BytesIO(), pypcd4.Encoding(encoding))
        files[f"{encoding}.pcd"] = stream.getvalue()
    np.save(stream := io.BytesIO(), points)
    files["cloud.npy"] = stream.getvalue()
    files["map.bt"] = b"# Octomap OcTree binary file\nid OcTree\nsize 17\nres 0.001\ndata\n" + b"\3\0" * 15 + b"\x0a\2"
    return {name: each.encode() if isinstance(each, str) else each for name, each in files.items()}


def readers(folder):
    """Return what reads each file, and uses what it has read."""
    task = mm.load_task(folder / "task.yaml")
    query = mm.load_query(folder / "request.yaml", task)

    def read_task(_):
        json.dumps(mm.load_task(folder / "task.yaml").task_definition())

    def read_request(path):
        task.goal_for(mm.load_query(path, task))

    def read_scene(path):
        asked = mm.load_query(folder / "request.yaml", task, path) if path.suffix == ".yaml" else None
        task.collider(asked or query.replace(scene=mm.load_scene(path))).is_free(np.zeros(task.arm.n))

    def read_checkpoint(path):
        memory = mm.load(path)
        memory.warm_start(memory.task.sample(np.random.default_rng(0)))

    def read_dataset(path):
        dataset = mm.load_dataset(path)
        return list(dataset), dataset.failures, dataset.task

    return {
        **dict.fromkeys(["task.yaml", "arm.urdf", "arm.srdf", "joint_limits.yaml", "wedge.obj"], read_task),
        "request.yaml": read_request,
        **dict.fromkeys(["scene.yaml", "cell.scene", *shape_files()], read_scene),
        "arm.xacro": lambda path: load_robot(RobotSpec(urdf=path)),
        "arm.xml": lambda path: load_robot(RobotSpec(mjcf=path)),
        "checkpoint": read_checkpoint,
        "dataset": read_dataset,
    }


def write_stored(path, rng):
    """Write a dataset or checkpoint whose contents are damaged, and whose checksums are right."""
    shutil.rmtree(path)
    path.mkdir()
    fields, files = read_manifest(STORED[path.name], path.name, 2, "")
    (name,) = files
    arrays = safetensors.numpy.load_file(STORED[path.name] / name)
    if rng.random() < 0.5:
        arrays = damaged_arrays(arrays, rng)
    elif isinstance(changed := damaged_value(fields, rng), dict):
        fields = changed
    write_manifest(path, path.name, 2, fields, dict([write_arrays(path, name.rpartition("-")[0], arrays)]))


def fuzz(path, read, numbers):
    """Return how many of these inputs were read, refused and failed."""
    read(path)
    content = path.read_bytes() if path.is_file() else None
    counts = {"read": 0, "refused": 0, "failed": 0}
    for number in numbers:
        rng = np.random.default_rng([zlib.crc32(path.name.encode()), number])
        if content is None:
            write_stored(path, rng)
        else:
            path.write_bytes(damaged_bytes(content, rng))
        faulthandler.dump_traceback_later(6 * SECONDS, exit=True)  # for a hang in compiled code
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        try:
            read(path)
            counts["read"] += 1
        except mm.MotionMemError:
            counts["refused"] += 1
        except (Exception, OutOfTime) as error:
            counts["failed"] += 1
            place = [each for each in traceback.extract_tb(error.__traceback__) if "motionmem" in each.filename][-1]
            print(f"-n 1 --first {number} {path.name}: {error!r:.150} at {Path(place.filename).name}:{place.lineno}")
        signal.setitimer(signal.ITIMER_PROF, 0)
    faulthandler.cancel_dump_traceback_later()
    if content is not None:
        path.write_bytes(content)
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", help="the seeds to damage; by default, all")
    parser.add_argument("-n", type=int, default=1000, help="inputs for each seed")
    parser.add_argument("--first", type=int, default=0, help="the first input's number")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    faulthandler.enable()
    signal.signal(signal.SIGPROF, out_of_time)
    failed = 0
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(HERE / "seeds", Path(scratch, "seeds"))
        for name, content in shape_files().items():
            (folder / name).write_bytes(content)
        for name, source in STORED.items():
            shutil.copytree(source, folder / name)
        table = readers(folder)
        used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + MORE_MEMORY, resource.RLIM_INFINITY))
        for name in arguments.files or table:
            count = arguments.n if arguments.files else arguments.n // SLOW.get(name, 1)
            counts = fuzz(folder / name, table[name], range(arguments.first, arguments.first + count))
            print(f"{name}: {', '.join(f'{count} {what}' for what, count in counts.items())}", flush=True)
            failed += counts["failed"]
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    main()

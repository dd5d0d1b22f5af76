"""motionmem demo"""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motionmem.cli import common
from motionmem.errors import InputError, MotionMemError

if TYPE_CHECKING:
    from motionmem.datasets import Dataset
    from motionmem.memory.memory import Memory

TASK, TAG = "talos-pole", "crossing"
MARKER = ".motionmem-demo"  # tells a folder that the demo may write to again


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder, or an earlier demo's.")] = Path(
        "demo"
    ),
) -> None:
    """Talos reaches round a pole: generate, train, benchmark, run the MPC, and write a report."""
    run_demo(out)


def run_demo(out: Path, samples: int = 1000, queries: int = 100, seconds: float = 32.0) -> None:
    """A second run keeps the samples and the memory of the first, and measures again."""
    from motionmem.storage.folders import as_folder

    out = as_folder(out)
    _claim(out)

    from motionmem.benchmark.bench import bench
    from motionmem.benchmark.report import write_report
    from motionmem.benchmark.report.page import headlines
    from motionmem.cli.bench import print_benchmark
    from motionmem.datasets import generate
    from motionmem.parallel.local import available_cores
    from motionmem.simulation.loop import simulate

    # A fixed number of processes bounds the demo's memory on a machine with many cores.
    workers = min(available_cores(), 4)
    with common.progress("1/5 Generating") as progress:
        dataset = generate(TASK, samples, out / "dataset", workers=workers, progress=progress)
    memory = _memory(dataset, out / "checkpoint")
    with common.progress("3/5 Benchmarking") as progress:
        benchmark = bench(memory, queries, tag=TAG, workers=min(workers, 2), progress=progress)
    common.write_json(out / "bench.json", benchmark.to_json())
    runs = []
    for use_memory, name in (False, "mpc-no-memory.json"), (True, "mpc.json"):
        with common.progress(f"4/5 Seconds of MPC {'with' if use_memory else 'without'} memory") as progress:
            runs.append(simulate(memory, seconds, use_memory=use_memory, progress=progress))
        common.write_json(out / name, runs[-1].to_json())
    common.complain("5/5 Solving the iteration map and writing the report")
    write_report(out / "report.html", memory, benchmark, runs)

    print_benchmark(benchmark)
    print()
    for value, label, context in headlines(benchmark, runs):
        print(f"{value:>8}  {label}{f' ({context})' if context else ''}")
    print(f"\nReport: {out.absolute() / 'report.html'}")


def _claim(out: Path) -> None:
    from motionmem.storage.files import write_error

    common.check_output(out, "--out", folder=True)
    try:
        out.mkdir(parents=True, exist_ok=True)
        others = sorted({path.name for path in out.iterdir()} - {".DS_Store", ".gitkeep", "lost+found"})
        if others and MARKER not in others:
            raise InputError(
                f"--out: {out} holds other files, such as {others[0]}, and will not be overwritten. "
                "Choose a new or empty folder."
            )
        (out / MARKER).touch()
    except OSError as error:
        raise write_error(out, error) from error


def _memory(dataset: "Dataset", folder: Path) -> "Memory":
    from motionmem.checkpoints import checkpoint
    from motionmem.storage.folders import check_writable
    from motionmem.training.train import train

    # A checkpoint that is missing or damaged is simply trained again.
    with contextlib.suppress(MotionMemError):
        if len(memory := checkpoint.load(folder, dataset.task)) >= len(dataset):
            common.complain(f"2/5 Training: keeping {folder}")
            return memory
    check_writable(folder, checkpoint.KIND)
    memory = train(dataset, progress=lambda stage: common.complain(f"2/5 Training: {stage}"))
    checkpoint.save(memory, folder)
    return memory

"""motionmem mpc"""

import contextlib
import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from motionmem.cli import common
from motionmem.cli.common import Checkpoint, JsonFile, OwnTask, Seed, figure
from motionmem.errors import InputError

if TYPE_CHECKING:
    from motionmem.simulation.records import SimulationRun, Ticks


def mpc(
    checkpoint: Checkpoint,
    seconds: Annotated[float | None, typer.Option(help="How long to run. By default the scenario says.")] = None,
    seed: Seed = 0,
    no_memory: Annotated[bool, typer.Option("--no-memory", help="Plain MPC, for comparison.")] = False,
    switch: Annotated[str, typer.Option(metavar="smooth|hard", help="How a recalled plan takes over.")] = "smooth",
    realtime: Annotated[bool, typer.Option("--realtime", help="The robot follows the wall clock.")] = False,
    view: Annotated[bool, typer.Option("--view", help="Show the run in a browser, on 127.0.0.1.")] = False,
    scenario: Annotated[str | None, typer.Option(metavar="NAME", help="One of the task's scenarios.")] = None,
    delay: Annotated[float, typer.Option(metavar="S", help="Seconds that a plan takes to reach the motors.")] = 0.0,
    payload: Annotated[float, typer.Option(metavar="KG", help="A mass that the controller does not know of.")] = 0.0,
    push: Annotated[float, typer.Option(metavar="N", help="A horizontal force on the robot.")] = 0.0,
    push_seconds: Annotated[float, typer.Option(metavar="S", help="How long the push lasts.")] = 0.1,
    no_feedback: Annotated[bool, typer.Option("--no-feedback", help="No Riccati gains between cycles.")] = False,
    json: JsonFile = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a self-contained HTML report.")] = None,
    task: OwnTask = None,
    interface: Annotated[str, typer.Option(metavar="torque|position", help="What an arm's motors take.")] = "torque",
    friction: Annotated[bool, typer.Option("--friction", help="The joints have the URDF's friction.")] = False,
    noise: Annotated[bool, typer.Option("--noise", help="The joints are measured with noise.")] = False,
    keep: Annotated[Path | None, typer.Option(metavar="FILE.npz", help="Save every tick's state and control.")] = None,
    controller: Annotated[str | None, typer.Option(metavar="ddp|qp", help="MPC, or a biped's whole-body QP.")] = None,
    speed: Annotated[float | None, typer.Option(metavar="V", help="Of a gait or a run, m/s.")] = None,
    step_length: Annotated[float | None, typer.Option(metavar="M", help="Of a gait, m.")] = None,
    push_ramp: Annotated[float, typer.Option(metavar="S", help="How long the push takes to grow.")] = 0.0,
    push_time: Annotated[float | None, typer.Option(metavar="S", help="When it begins. By default, halfway.")] = None,
    push_angle: Annotated[float, typer.Option(metavar="DEGREES", help="Its direction, from the x axis.")] = 90.0,
) -> None:
    """Run MPC, or a whole-body QP, in closed loop with MuJoCo."""
    from motionmem.checkpoints.checkpoint import load
    from motionmem.simulation.disturbances import Disturbances
    from motionmem.simulation.loop import simulate
    from motionmem.simulation.viewer import Viewer

    common.check_output(json, "--json")
    common.check_output(report, "--report")
    common.check_output(keep, "--keep")
    if keep and keep.suffix != ".npz":
        raise InputError(f"--keep writes NumPy's format, so its file must end in .npz, but it is '{keep.name}'.")
    disturbances = Disturbances(
        delay,
        payload,
        push,
        push_seconds=push_seconds,
        feedback=not no_feedback,
        friction=friction,
        noise=noise,
        push_ramp=push_ramp,
        push_time=push_time,
        push_angle=push_angle,
    )
    memory = load(checkpoint, task)
    with Viewer() if view else contextlib.nullcontext() as viewer:
        if viewer:
            common.complain(f"Open {viewer.url} to watch. Give --seconds for a longer run; Ctrl-C ends it.")
        with common.progress("Seconds simulated") as update:
            run = simulate(
                memory,
                seconds,
                seed,
                not no_memory,
                switch,
                scenario=scenario,
                realtime=realtime,
                disturbances=disturbances,
                viewer=viewer,
                progress=update,
                interface=interface,
                keep=keep is not None,
                controller=controller,
                speed=speed,
                step_length=step_length,
            )
    if json:
        common.write_json(json, run.to_json())
    print_run(run)
    if keep and run.ticks:
        _write_ticks(keep, run.ticks)
        print(f"Wrote {keep}")
    if report:
        from motionmem.benchmark.report import write_report
        from motionmem.simulation.pushes import largest_pushes
        from motionmem.tasks.capabilities import Stepping

        pushes = None
        if push and push_seconds and isinstance(memory.task, Stepping):
            with common.progress("Largest pushes found") as update:
                pushes = largest_pushes(
                    memory, disturbances, scenario=scenario, seed=seed, switch=switch, progress=update
                )
        elif isinstance(memory.task, Stepping):
            print("With --push, the report also draws the largest pushes survived, which takes minutes.")
        write_report(report, memory, mpc=run, pushes=pushes)
        print(f"Wrote {report}")


def print_run(run: "SimulationRun") -> None:
    """Print a run's measures as a table, then its faults."""
    import numpy as np

    measures = run.measures
    milliseconds = 1e3 * np.percentile(run.history.cycle_seconds, [50, 99])
    rows = {
        "crossings completed": None
        if measures.crossings is None
        else f"{measures.crossings_completed} of {measures.crossings}",
        "median tracking error, m": measures.tracking_error,
        "least clearance, m": run.min_clearance,
        "largest speed over its limit": run.speed_share,
        "largest torque over its limit": run.torque_share,
        "fell": measures.fell,
        "steps": measures.steps,
        "distance, m": measures.distance,
        **{name.replace("_", " "): value for name, value in measures.extra.items()},
        "switches": run.switches if run.controller == "ddp" else None,
        "largest torque step at a switch": run.switch_torque_step,
        "late cycles": f"{run.late_cycles} of {run.cycles}" if run.realtime else None,
        "failed cycles": run.failed_cycles or None,
        "cycle time, ms (median, 99%)": f"{milliseconds[0]:.2f}, {milliseconds[1]:.2f}",
    }
    how = f"{'with' if run.use_memory else 'without'} memory, {'real time' if run.realtime else 'lock-step'}"
    print(f"{run.task}, {run.scenario}: {run.seconds:g} s {'under the QP ' * (run.controller == 'qp')}{how}")
    common.print_table("", ("measure", "value"), [(k, _text(value)) for k, value in rows.items() if value is not None])
    for fault in run.faults:
        print(fault)


def _write_ticks(path: Path, ticks: "Ticks") -> None:
    import numpy as np

    from motionmem.storage.files import write_atomically

    stream = io.BytesIO()
    np.savez(stream, **{name: values for name, values in ticks._asdict().items() if values is not None})
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path.resolve(), stream.getvalue())


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return figure(value) if isinstance(value, float) else str(value)

"""Options and printing that the subcommands share."""

import contextlib
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from motionmem.cli.terminal import visible
from motionmem.errors import InputError

NOT_FOUND, BAD_INPUT, INTERRUPTED = 1, 2, 130
LOG_EVERY = 10.0  # s between lines of progress, where there is no terminal to draw a bar on

Checkpoint = Annotated[Path, typer.Argument(help="A folder that `train` wrote.", show_default=False)]
OwnTask = Annotated[
    str | None, typer.Option("--task", metavar="FILE.py:CLASS", help="Your own task class, if it was made with one.")
]
Seed = Annotated[int, typer.Option(help="Seed of all randomness.")]
Problems = Annotated[
    Path | None, typer.Option(metavar="DIR", help="MoveIt sceneNNNN.yaml and requestNNNN.yaml pairs, as the queries.")
]
WorkerCount = Annotated[int | None, typer.Option("--workers", metavar="W", help="Processes to solve in.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to solve on.")]
Wandb = Annotated[bool, typer.Option("--wandb", help="Log the run to Weights & Biases.")]
JsonFile = Annotated[Path | None, typer.Option("--json", metavar="FILE", help="Write the measurements as JSON.")]


def complain(message: str) -> None:
    print(visible(message), file=sys.stderr)


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[str]], *, words: int = 1) -> None:
    """The first `words` columns hold text and the rest figures. No cell is read as markup."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for number, column in enumerate(columns):
        table.add_column(column, justify="left" if number < words else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(visible, row))
    width = None if sys.stdout.isatty() else 200
    console = Console(markup=False, emoji=False, highlight=False, color_system=None, width=width)
    with console.capture() as captured:
        console.print(table)
    lines = [*([title] if title else []), *captured.get().splitlines(), ""]
    print("\n".join(line.rstrip() for line in lines))


def counted(count: int, one: str, many: str = "") -> str:
    """Return a count with its noun, such as "1 query" or "2 queries"."""
    return f"{count} {one if count == 1 else many or one + 's'}"


def figure(value: float | None, form: str = ".3g") -> str:
    """Return a formatted number, or a dash for None or infinity."""
    return "-" if value is None or not math.isfinite(value) else format(value, form)


@contextlib.contextmanager
def progress(what: str) -> Iterator[Callable[..., None]]:
    """A callback (done, total, failed=0) that shows progress on standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn(what),
        BarColumn(),
        MofNCompleteColumn(),
        TextColumn("{task.description}"),
        TimeRemainingColumn(),
    )
    drawn = sys.stderr.isatty()
    logged = -math.inf
    with Progress(*columns, console=Console(stderr=True), transient=True) if drawn else contextlib.nullcontext() as bar:
        line = bar.add_task("", total=None) if bar else None

        def update(done: int, total: int, failed: int = 0) -> None:
            nonlocal logged
            failures = f"({failed} failed)" if failed else ""
            if bar and line is not None:
                bar.update(line, completed=done, total=total, description=failures)
            elif time.monotonic() - logged > LOG_EVERY or done == total:
                logged = time.monotonic()
                complain(f"{what} {done}/{total} {failures}".rstrip())

        yield update


@contextlib.contextmanager
def cluster(address: str | None, workers: int | None) -> Iterator[Any]:
    """The Dask client for `--scheduler`, or None."""
    if address is None:
        yield None
        return
    if workers is not None:
        raise InputError("Give --workers or --scheduler, not both: the cluster has its own workers.")
    from motionmem.parallel import connect

    with connect(address) as client:
        yield client


def check_output(path: Path | None, flag: str, *, folder: bool = False) -> None:
    """Refuse a path that cannot be written, before the work that would fill it."""
    if path is None:
        return
    wanted = "folder" if folder else "file"
    try:
        if path.exists() and not (path.is_dir() if folder else path.is_file()):
            raise InputError(f"{flag}: {path} exists, and is not a {wanted}. Name a {wanted}.")
        place = path.absolute()
        nearest = next(each for each in (*[place] * folder, *place.parents) if each.exists())
    except OSError as error:
        raise InputError(f"{flag}: cannot write {path}: {error.strerror}. Name another {wanted}.") from error
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{flag}: cannot write {path}, because {nearest} is not a folder that you may write to.")


def write_json(path: Path, data: Any) -> None:
    from motionmem.storage.files import write_atomically

    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path.resolve(), (json.dumps(data, indent=1, allow_nan=False) + "\n").encode())

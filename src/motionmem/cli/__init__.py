"""The motionmem command. Each subcommand's module parses, calls and prints, and imports its work only when run."""

import contextlib
import io
import logging
import sys

import typer

from motionmem.cli import bench, demo, generate, info, learn, mpc, plan, speed, tasks, train
from motionmem.cli.common import BAD_INPUT, INTERRUPTED, complain
from motionmem.cli.terminal import NoteFormatter, VisibleStream
from motionmem.errors import MotionMemError

app = typer.Typer(
    help="A memory of motion that warm-starts DDP: generate, train, then plan, control or benchmark.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(demo.demo)
app.command()(tasks.tasks)
app.command()(info.info)
app.command()(generate.generate)
app.command()(generate.refine)
app.command()(train.train)
app.command()(learn.learn)
app.command()(plan.plan)
app.command()(mpc.mpc)
app.command()(bench.bench)
app.command()(speed.speed)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name from a user's file may hold letters that the terminal's encoding lacks.
        sys.stdout.reconfigure(errors="backslashreplace")
    handler = logging.StreamHandler()
    logger = logging.getLogger("motionmem")
    handler.setFormatter(NoteFormatter())
    logger.addHandler(handler)
    try:
        with contextlib.redirect_stdout(VisibleStream(sys.stdout)):
            app(prog_name="motionmem")
    except MotionMemError as error:
        complain(f"Error: {error}")
        sys.exit(BAD_INPUT)
    except OSError as error:
        # One that names a file is about a path that the user gave. Any other is a fault, and keeps its traceback.
        if error.filename is None:
            raise
        complain(f"Error: {error.filename}: {error.strerror}. Check the path and its permissions.")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        logger.removeHandler(handler)

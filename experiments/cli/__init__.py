"""The `bessgym` command. Commands import what they need when they run, to keep `--help` quick."""

import atexit
import gc
import sys
import warnings

import typer

from bessgym.errors import InputError
from bessgym.experiments.cli import bench, inspect, reproduce, simulate, size, train

# New objects between two garbage collections.
YOUNG_OBJECTS = 50_000

app = typer.Typer(
    help="How much storage a plant needs, under which controller, and how far that is from the "
    "best possible.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("size")(size.command)
app.command("bench")(bench.command)
app.command("train")(train.command)
app.command("simulate")(simulate.command)
app.command("inspect")(inspect.command)
app.command("reproduce")(reproduce.command)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits 2 with one message."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy code page must not lose a finished study
            stream.reconfigure(errors="replace")
    if arguments is None:  # the process is ours
        # Imports make a million objects that never die, and each full collection visits them all.
        gc.set_threshold(YOUNG_OBJECTS)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_: print(f"warning: {text}", file=sys.stderr)
            app(arguments, prog_name="bessgym")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

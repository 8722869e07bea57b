"""`bessgym size`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bessgym.errors import InputError
from bessgym.experiments.cli.grouping import Invocation, grouped
from bessgym.experiments.cli.options import POLICY_HELP, OutputOptions, Seed, TaskOptions, TuneOn

if TYPE_CHECKING:
    from bessgym.sizing import Sizing


@grouped(extras=("sites", "seeds", "by_year"))
def command(
    task: TaskOptions,
    output: OutputOptions,
    invocation: Invocation,
    policy: Annotated[
        list[str] | None, Option(help=f"{POLICY_HELP} Repeat it for several; by default all.")
    ] = None,
    tune_on: TuneOn = None,
    min_kwh: Annotated[float | None, Option(help="The smallest size to try.")] = None,
    max_kwh: Annotated[float | None, Option(help="The largest size to try.")] = None,
    seed: Seed = 0,
    confidence: Annotated[
        float, Option(help="The chance that the design passes in a new weather year; 0: no margin.")
    ] = 0.9,
    verbose: Annotated[bool, Option("--verbose", help="Print every table and note.")] = False,
    workers: Annotated[
        int | None, Option(min=1, help="How many cores to use; by default all.")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run a fleet study on this Dask cluster.")
    ] = None,
) -> None:
    """The design to order, and the best size under each policy beside the optimum."""
    from bessgym.experiments.cli import console
    from bessgym.experiments.cli.sizing_text import print_rows, print_sizing
    from bessgym.experiments.report import outputs
    from bessgym.sizing import size, size_downscaled
    from bessgym.sizing.recommend.advisor import check_confidence

    check_confidence(confidence)
    if invocation.extras:
        from bessgym.experiments.cli.fleet import run_fleet

        return run_fleet(task, output, invocation)
    if scheduler:
        raise InputError("--scheduler serves a fleet: give --study a file with sites.")
    coarse = task.reading.measured(task.data, task.task) if task.reading.downscale else None
    bound = task.bound(site=coarse)
    sized = partial(size_downscaled, bound.name, coarse, **task.settings()) if coarse else None
    others = [task.other_site(name) for name in tune_on or ()]
    outputs.check_folder(output.out)
    console.warn(invocation.warnings(bound))
    options = {"policies": policy, "tune_on": others, "min_kwh": min_kwh, "max_kwh": max_kwh}
    study = partial(sized or partial(size, bound), **options, seed=seed, confidence=confidence)
    sizing = _with_progress(partial(study, workers=workers))
    if output.as_json:
        print(outputs.json_text(sizing.to_dict()), flush=True)
    elif sizing.advisor:
        print_sizing(sizing, verbose)
    else:
        print(f"{sizing.answer}\n")
        print_rows(sizing)
    if output.out and sizing.results:
        console.tell(f"Writing the report in {output.out}.")
        stored = invocation.stored(bound)
        console.tell(outputs.write_sizing(sizing, output.out, stored, console.tell))
    if not sizing.advisor:
        raise KeyboardInterrupt


def _with_progress(study: Callable[..., "Sizing"]) -> "Sizing":
    """The study with its recommendation or, after Ctrl-C, the rows that were finished."""
    from bessgym.experiments.cli import console
    from bessgym.experiments.cli.sizing_text import row_text
    from bessgym.sizing import StudyInterrupted
    from bessgym.sizing.facts import SizingCaution

    rows: list[str] = []
    with console.progress(rows) as show:
        try:
            sizing = study(
                progress=lambda what, done, total: show(what, done, total + 1),
                on_row=lambda row: rows.append(row_text(row)),
            )
        except StudyInterrupted as stopped:
            return stopped.sizing
        try:
            assert sizing.advisor
            show("the design to order", len(rows), len(rows) + 1)
            sizing.advisor.choose(lambda what: show(what, len(rows), len(rows) + 1))
            _ = sizing.recommended
        except KeyboardInterrupt:
            stopped_late = SizingCaution.STOPPED(done=len(rows), jobs=len(rows))
            return replace(sizing, advisor=None, answer=f"{stopped_late} {sizing.answer}")
    return sizing

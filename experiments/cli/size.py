"""`bessgym size`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from bessgym.experiments.cli.options import POLICY_HELP, OutputOptions, Seed, TaskOptions, grouped

if TYPE_CHECKING:
    from bessgym.sizing import Sizing


@grouped
def command(
    task: TaskOptions,
    output: OutputOptions,
    policy: Annotated[
        list[str] | None, Option(help=f"{POLICY_HELP} Repeat it for several; by default all.")
    ] = None,
    tune_on: Annotated[
        list[str] | None,
        Option(metavar="DATA", help="Tune rules on this file, or 'sample', instead. Repeatable."),
    ] = None,
    min_kwh: Annotated[float | None, Option(help="The smallest size to try.")] = None,
    max_kwh: Annotated[float | None, Option(help="The largest size to try.")] = None,
    seed: Seed = 0,
) -> None:
    """The best size under each policy, beside the perfect-foresight optimum."""
    from bessgym.experiments import outputs
    from bessgym.experiments.cli import console
    from bessgym.sizing import size

    bound = task.bound()
    others = [task.other_site(name) for name in tune_on or ()]
    outputs.check_folder(output.out)
    console.warn(bound.warnings)
    with console.progress() as progress:
        sizing = size(
            bound,
            policies=policy,
            tune_on=others,
            min_kwh=min_kwh,
            max_kwh=max_kwh,
            seed=seed,
            progress=progress,
        )
    if output.as_json:
        print(outputs.json_text(sizing.to_dict()))
    else:
        print_sizing(sizing)
    if output.out:
        console.tell(outputs.write_sizing(sizing, output.out))


def print_sizing(sizing: "Sizing") -> None:
    from bessgym.experiments import tables
    from bessgym.experiments.cli import console

    print(f"{sizing.answer}\n")
    for table in sizing.tables:
        print(f"{table.title}:")
        console.print_table(*table.cells)
        print()
    console.print_table(*tables.sizing_cells(sizing))
    print()
    console.print_notes([*tables.row_notes(sizing.results), *sizing.notes])

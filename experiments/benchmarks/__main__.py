"""Print every speed ratio beside its target."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bessgym.errors import InputError, unknown_name
from bessgym.experiments.benchmarks import assembly, cores, reader
from bessgym.experiments.benchmarks.timing import Peers
from bessgym.experiments.cli.console import print_table, tell
from bessgym.registry import TASKS

MEASURES = {"reader": reader.measure, "cores": cores.measure, "assembly": assembly.measure}
for entry in TASKS.values():
    MEASURES |= entry.load("benchmarks", {})
NAMES = sorted(MEASURES)


def command(
    names: Annotated[list[str] | None, typer.Argument(help=f"Of {', '.join(NAMES)}.")] = None,
    peers: Annotated[Path, typer.Option(help="The peers' timing scripts.")] = Path(
        "../shared/peers"
    ),
    python: Annotated[str, typer.Option(help="A Python that has the peers.")] = sys.executable,
    earlier: Annotated[
        Path | None, typer.Option(help="An earlier checkout, whose studies are timed too.")
    ] = None,
) -> None:
    """Time bessgym and comparable tools back to back, as CPU time on one core."""
    rows, others = [], Peers(peers, python, earlier)
    for name in names or NAMES:
        if name not in NAMES:
            raise unknown_name("benchmark", name, NAMES)
        for ratio in MEASURES[name](others):
            measured = f"{ratio.value:.3g}{ratio.unit}"
            tell(f"{ratio.what}: {measured}")
            target = f"{'≥' if ratio.at_least else '≤'} {ratio.target:g}{ratio.unit}"
            rows.append(
                [ratio.what, ratio.ours, ratio.peer, measured, target, "yes" if ratio.met else "NO"]
            )
    print_table(["work", "ours", "peer", "result", "target", "met"], rows)


if __name__ == "__main__":
    try:
        typer.run(command)
    except InputError as error:
        tell(f"error: {error}")
        sys.exit(2)

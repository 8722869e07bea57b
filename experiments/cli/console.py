"""What commands print. Results go to stdout; progress and warnings go to stderr."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.table import Table
from rich.text import Text


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str] | None], brief: bool = False
) -> None:
    """Print cells as they are, never cut or read as markup. A row of None starts a section."""
    table = Table(
        box=None if brief else box.SIMPLE_HEAD,
        pad_edge=False,
        show_edge=False,
        collapse_padding=not brief,
    )
    for place, title in enumerate(header):
        lines = "\n".join(title.rsplit(" ", 1)) if len(title) > 6 and not brief else title
        table.add_column(Text(lines), justify="right" if place else "left", no_wrap=True)
    for row in rows:
        if row is None:
            table.add_section()
        else:
            table.add_row(*map(Text, row))
    Console(width=1000).print(table)


def print_figures(titles: Sequence[str], values: Sequence[str]) -> None:
    widths = [max(len(title), len(value)) for title, value in zip(titles, values, strict=True)]
    for line in (titles, values):
        print("   ".join(map(str.ljust, line, widths)).rstrip())
    print()


def print_result(answer: str, cells: tuple[list[str], list[Any]], notes: Iterable[str]) -> None:
    print(f"{answer}\n")
    print_table(*cells)
    print()
    print_notes(notes)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"- {note}")


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def tell(message: str) -> None:
    print(message, file=sys.stderr)


@contextmanager
def progress(finished: Sequence[str] = ()) -> Iterator[Callable[[str, int, int], None]]:
    """A function of (what, done, total): a bar on a terminal, and plain lines in a log.

    What is added to `finished` stands above the bar until the work ends, or gets its own line.
    """
    if not sys.stderr.isatty():
        told = 0

        def log(what: str, done: int, total: int) -> None:
            nonlocal told
            for line in finished[told:]:
                tell(f"    {line}")
            told = len(finished)
            tell(f"[{done + 1}/{total}] {what}")

        yield log
        return

    class WithFinished(Progress):
        def get_renderables(self) -> Iterator[Any]:
            yield from map(Text, finished)
            yield from super().get_renderables()

    columns = BarColumn(), MofNCompleteColumn(), TextColumn("{task.description}", markup=False)
    # Refreshing by itself takes a thread, beside which no worker can be forked.
    shown = WithFinished(*columns, console=Console(stderr=True), transient=True, auto_refresh=False)
    with shown as bar:
        job = bar.add_task("starting; the first run compiles", total=None)
        yield lambda what, done, total: bar.update(
            job, description=what, completed=done, total=total, refresh=True
        )

"""Arguments and flags that commands share."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import bessgym
from bessgym.errors import InputError
from bessgym.registry import TASKS

if TYPE_CHECKING:
    from bessgym.site.site import Site
    from bessgym.tasks.base import Task


def _column(what: str) -> Any:
    return Option(metavar="COLUMN", help=f"The column that holds {what}.")


@dataclass
class ReadOptions:
    """How to read a file. The names are the keywords of `bessgym.read`."""

    pv: Annotated[str | None, _column("PV power")] = None
    wind: Annotated[str | None, _column("wind power or speed")] = None
    load: Annotated[str | None, _column("the load")] = None
    ghi: Annotated[str | None, _column("irradiance in W/m²")] = None
    unit: Annotated[str | None, Option(help="Unit of the power columns: W, kW, MW or pu.")] = None
    tz: Annotated[str | None, Option(help="The site's time zone, such as Europe/Berlin.")] = None
    rated_kw: Annotated[
        float | None, Option(help="The plant's rating; by default the series' maximum.")
    ] = None

    def site(self, data: Path | None, task: str) -> "Site":
        """The user's file or, without one, the task's sample."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        if data is not None:
            return bessgym.read(data, **given)
        if given:
            flag = "--" + next(iter(given)).replace("_", "-")
            raise InputError(
                f"{flag} describes a data file, but none was given. Name one after TASK."
            )
        return bessgym.sample(task)


@dataclass
class TaskOptions:
    """Which task, on what data, with what settings."""

    reading: ReadOptions
    task: Annotated[
        str, Argument(metavar="TASK", help=f"One of: {', '.join(TASKS)}.", show_default=False)
    ] = ""
    data: Annotated[
        Path | None, Argument(metavar="[DATA]", help="A data file; by default the built-in sample.")
    ] = None
    assignments: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a setting, such as battery=ideal."),
    ] = None

    def settings(self) -> dict[str, Any]:
        from bessgym.settings import parse_assignments

        return parse_assignments(self.assignments or [])

    def other_site(self, name: str) -> "Site":
        """A further file, read with the same flags, or the word `sample`."""
        return (
            bessgym.sample(self.task)
            if name == "sample"
            else self.reading.site(Path(name), self.task)
        )

    def bound(self, settings: dict[str, Any] | None = None) -> "Task[Any]":
        from bessgym.registry import task_entry
        from bessgym.tasks.base import make_task

        settings = self.settings() if settings is None else settings
        task_entry(self.task).load("task").defaults.changed(settings)  # before a long read
        return make_task(self.task, self.reading.site(self.data, self.task), settings)


@dataclass
class OutputOptions:
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Write tables and a page of plots to this folder.")
    ] = None
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of a table.")] = False


Seed = Annotated[int, Option(min=0, help="Seed of everything random.")]
POLICY_HELP = "A policy: a name, name(key=value,...), a saved file, or module:object."
TuneOn = Annotated[
    list[str] | None,
    Option(metavar="DATA", help="Tune rules on this file, or 'sample', instead. Repeatable."),
]

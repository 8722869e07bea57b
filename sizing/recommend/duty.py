"""What the battery is there for, as the recommendation needs to know it of a task."""

from collections.abc import Mapping
from copy import copy
from typing import Any, Generic, TypeVar

import numpy as np

from bessgym.economics.cash_flows import Part
from bessgym.economics.project import Project
from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, run_sizes
from bessgym.policies.rule import NoBattery
from bessgym.records import Floats, Ints, Records
from bessgym.sizing.ahead import run_one
from bessgym.tasks.base import Metrics, Task
from bessgym.tasks.size import Size

T = TypeVar("T", bound=Task[Any])


class Duty(Generic[T]):
    """A task's constraint and benefits. As it stands: keep the constraint at the least cost.

    Parameters
    ----------
    task : Task
        The task as the user set it.
    """

    purpose = "keep the task's constraint"
    """What the battery is for, to follow the word "to"."""
    earns = False
    """Whether it is there to earn money, so that it is bought only if it pays."""
    may_pay = False
    """Whether its benefits could outweigh its cost, so that more than the least may be best."""
    constrained = True
    """Whether there is a constraint to keep."""
    every_week = True
    """Whether each week must keep the constraint, and not only a year's sum."""
    has_pv = False
    """Whether `with_pv` does anything."""
    needs_pv = False
    """Whether the constraint is harder to keep with old PV than with new."""
    shortfall_unit = ""
    """What `shortfall` counts, if the duty gives it."""
    range_factor = 4.0
    """How far beyond the study's range of sizes a design may lie."""
    causal_policy = ""
    """A policy without foresight, if the task's default has it."""
    shared_kw: float | None = None
    """The rating of a converter that all devices share, if the task fixes it."""
    own_energy_price = False
    """Whether the data or a tariff prices energy, in place of the project's figure."""
    table_title = "By the task's published method"
    """What introduces the answer of the study's own table."""
    table_note = (
        "These follow the task's published method: a size that just passes in this data, with the "
        "converter tied to the battery."
    )
    """What a report says above that table."""
    shows_table_answer = False
    """Whether the short output has that answer even where there is no constraint."""

    def __init__(self, task: T) -> None:
        self.task, self.project = task, task.settings.project
        self.most_kw = task.rated_kw
        """No larger converter could be of use."""
        self.energy_price_per_kwh = self.project.energy_price_per_kwh
        """The mean price of electricity."""

    def one_pass(self) -> Mapping[str, Any]:
        """Changes to the task that make a run cover its data once."""
        return {}

    def settings(self) -> Mapping[str, Any]:
        """Changes for the runs that appraise a design: one pass, with no future in view."""
        return self.one_pass()

    def without_battery(self) -> list[Policy]:
        """The ways to run the plant alone."""
        return [NoBattery()]

    def running_alone(self, policy: Policy) -> str:
        """What to do under one of those, where there is a choice, to follow the word "so"."""
        return ""

    def run(self, task: T, policy: Policy, size: Size, stop: bool, traced: bool = False) -> Run:
        """A typical pass of `task` by `policy` at `size`, which may `stop` once it has failed."""
        if traced:
            return run_sizes(task, policy, [size], stop_on_failure=stop, traced=True)[0]
        return run_one(task, policy, size, stop)

    def passes(self, run: Run, reserve: float) -> bool:
        """Whether a `run` keeps the constraint, with a `reserve` a year where it is a sum."""
        return run.feasible

    def lasts(self, policy: Policy, size: Size) -> bool:
        """A last check of `size` under `policy`, where a few fixed healths could miss a failure."""
        return True

    def weeks(self, task: T) -> Ints:
        """The week of each row of `task`, or -1 in a week that is too incomplete to count."""
        day = np.searchsorted(task.day_starts(), np.arange(len(task.rows)), "right") - 1
        return np.where(day < (day[-1] + 1) // 7 * 7, day // 7, -1)

    def shortfall(self, task: T, reports: Records) -> Floats | None:
        """Each step's part in breaking the constraint: a sum above zero fails. None if unknown."""
        return None

    def benefits(self, run: Run) -> dict[str, float]:
        """Money a year by item, against the plant with no battery. Costs are negative."""
        metrics = run.metrics
        per_kwh = -self.project.energy_price_per_kwh / metrics["years"]
        lost_kwh = sum(kwh for name, kwh in metrics.items() if name.endswith("loss_kwh"))
        return {"losses": per_kwh * lost_kwh, "auxiliary": per_kwh * metrics["auxiliary_kwh"]}

    def earnings(self, task: T, reports: Records) -> Floats | None:
        """Each step's part in the benefits, where they vary with the weather."""
        return None

    def wear_per_year(self, run: Run) -> float:
        """Share of the battery's life that a year uses by a law of the task's own."""
        return 0.0

    def other_parts(self, size: Size, project: Project, metrics: Metrics) -> dict[str, list[Part]]:
        """What each further dimension costs at `size`, given a run's `metrics` if there is one.

        A dimension that is left out has no price, so is not searched.
        """
        return {}

    def with_pv(self, task: T, share: float) -> Records:
        """The rows of `task` with PV that gives this `share` of its output."""
        return task.rows

    def mend_seams(self, task: T, rows: Records, seams: Ints) -> None:
        """Put right what depends on the date or the step before, in `rows` of moved weeks."""

    def notes(self) -> list[str]:
        """What a reader must know of how the benefits and the constraint were counted."""
        return []


def with_rows(task: T, rows: Records) -> T:
    twin = copy(task)
    twin.rows = rows
    return twin

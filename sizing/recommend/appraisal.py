"""One design over a project's life: whether it does its duty, and what it is worth.

The data is run at a few fixed healths, with new and with old PV. Each pass gives a year's benefits
and how fast the battery ages there, and the years in between are interpolated.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from bessgym.economics.cash_flows import CashFlows, Part, cash_flows
from bessgym.economics.project import Project
from bessgym.envs.advance import begin
from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run
from bessgym.records import Floats, Records
from bessgym.sizing.ahead import in_turn
from bessgym.sizing.recommend.duty import Duty, with_rows
from bessgym.sizing.recommend.lifetime import Lifetime
from bessgym.storage.life import clocks, slow_down
from bessgym.tasks.base import Task, TaskSpec, TaskState
from bessgym.tasks.size import Size

# A pass ages the battery this much slower, so that its health holds while its clocks still run.
HELD_PACE = 1e-4
# The share of the allowed fade at which a battery that wears out is tried.
WORN_OUT = 0.99
# The chance that a design gets through one more pass of its appraisal.
PASS_HOLDS = 0.9


@dataclass(frozen=True)
class Margin:
    """What a design keeps in hand for other years."""

    factor: float = 1.0
    """It must still pass when it is smaller by this factor."""
    reserve: float = 0.0
    """It must keep a yearly sum this far within the constraint."""


@dataclass(frozen=True)
class Outlook:
    """The figures that a design is priced at."""

    project: Project
    benefit_factor: float = 1.0
    life_factor: float = 1.0


@dataclass(frozen=True)
class Appraisal:
    appraiser: "Appraiser"
    policy: Policy
    size: Size
    feasible: bool
    runs: Sequence[Sequence[Run]]
    """By health from new to worn, and within that by PV from new to old."""

    @cached_property
    def cash(self) -> CashFlows:
        return self.priced(self.appraiser.outlook)

    @cached_property
    def lifetime(self) -> Lifetime:
        return self._lifetime(self.appraiser.outlook)

    @cached_property
    def worst_used(self) -> float:
        """The health that it must pass at: its lowest, with a little to spare for rounding."""
        return min(math.ceil(51 * self.lifetime.most_used - 1e-6) / 50, WORN_OUT)

    def priced(self, outlook: Outlook) -> CashFlows:
        project, size, duty = outlook.project, self.size, self.appraiser.duty
        lifetime = self.lifetime if outlook is self.appraiser.outlook else self._lifetime(outlook)
        others = duty.other_parts(size, project, self.runs[0][0].metrics)
        parts = [part for each in others.values() for part in each]
        yearly = {k: outlook.benefit_factor * v for k, v in self._benefits(lifetime).items()}
        yearly["upkeep"] = np.zeros(1)
        if kwh := size.capacity_kwh:
            fall, bought = project.price_fall_per_year, lifetime.purchases
            parts += [
                Part(kwh * project.price_per_kwh, lifetime.life_years, fall, bought),
                Part((size.power_kw or 0) * project.price_per_kw, project.converter_life_years),
                Part(project.fixed_price),
            ]
            yearly["upkeep"] -= kwh * project.upkeep_per_kwh_year + project.fixed_upkeep_per_year
        return cash_flows(project, parts, yearly)

    @cached_property
    def _at_used(self) -> list[float]:
        return [by_pv[0].size.life_used for by_pv in self.runs]

    @cached_property
    def _paces(self) -> Floats:
        return np.mean([[*map(self.appraiser.pace, by_pv)] for by_pv in self.runs], axis=1)

    @cached_property
    def _first_clocks(self) -> Floats:
        task = self.runs[0][0].task
        return _clocks(task, begin(task, self.size))

    def _lifetime(self, outlook: Outlook) -> Lifetime:
        project, factor = outlook.project, outlook.life_factor
        longest = {"battery_life_years": project.battery_life_years * factor}
        return Lifetime.of(
            project.model_copy(update=longest),
            TaskSpec.at(self.runs[0][0].task.spec).battery,
            self._first_clocks,
            self._at_used,
            self._paces / factor,
        )

    def _benefits(self, lifetime: Lifetime) -> dict[str, Floats]:
        by_run = [list(map(self.appraiser.duty.benefits, by_pv)) for by_pv in self.runs]
        shares = pv_shares(lifetime.project)
        aged = (1 - shares) / (1 - shares[-1] or 1)  # 0 in the first year, 1 in the last
        yearly = {}
        for item in by_run[0][0]:
            new, old = (
                _through(self._at_used, [each[pv][item] for each in by_run], lifetime.used_by_year)
                for pv in (0, -1)
            )
            yearly[item] = (1 - aged) * new.mean(axis=1) + aged * old.mean(axis=1)
        return yearly


def _through(healths: list[float], values: list[float], wanted: Floats) -> Floats:
    """A parabola through three healths, since each further kWh of a battery earns less."""
    if len(healths) < 3:
        return np.interp(wanted, healths, values)
    (a, b, c), at = healths, np.minimum(wanted, healths[-1])
    slope = (values[1] - values[0]) / (b - a)
    bend = ((values[2] - values[1]) / (c - b) - slope) / (c - a)
    return values[0] + (at - a) * (slope + bend * (at - b))


def _clocks(task: Task[Any], state: Any) -> Floats:
    return clocks(TaskSpec.at(task.spec).battery.ageing, TaskState.at(state).battery.ageing)


def pv_shares(project: Project) -> Floats:
    """What PV gives in each year, as a share of the first year's, which is the data's."""
    return (1 - project.pv_degradation_per_year) ** np.arange(project.years, dtype=np.float64)


def _identity(policy: Policy) -> Any:
    return policy if isinstance(policy, Hashable) else id(policy)


Appraise = Callable[[Policy, Size], Appraisal]


class Appraiser:
    """Appraises designs for one duty. Its variants, by `but`, share every pass that was run."""

    def __init__(self, duty: Duty[Any]) -> None:
        self.duty, self.margin, self.outlook = duty, Margin(), Outlook(duty.project)
        self.base = duty.task.changed(duty.settings())
        last = float(pv_shares(duty.project)[-1])
        self.pv_shares = (1.0, last) if duty.has_pv and last < 1 else (1.0,)
        self.rows: Any = None
        """Rows to run in place of the task's own."""
        self._tasks: dict[Any, Task[Any]] = {}
        self._runs: dict[Any, Run] = {}
        self._paces: dict[Run, Floats] = {}
        self._appraisals: dict[Any, Appraisal] = {}
        self._aged_rows: dict[Any, tuple[Records, Records]] = {}

    def but(self, **changes: Any) -> "Appraiser":
        twin = copy(self)
        vars(twin).update(changes, _appraisals={})
        if "rows" in changes:
            twin._tasks, twin._runs, twin._aged_rows = {}, {}, {}
        return twin

    @property
    def harder_pv(self) -> float:
        """The share of its output at which PV makes the constraint hardest to keep."""
        return self.pv_shares[-1 if self.duty.needs_pv else 0]

    def held_task(self, policy: Policy, pv_share: float = 1.0) -> Task[Any]:
        """The task as `policy` runs it for one pass, in which the battery's health holds."""
        if (key := (repr(dict(policy.task_settings)), pv_share)) not in self._tasks:
            task = self.base.changed(policy.task_settings)
            task = with_rows(task, task.rows if self.rows is None else self.rows)
            if pv_share < 1:  # policies share these rows, which are large
                if (rows_key := (id(task.rows), pv_share)) not in self._aged_rows:
                    self._aged_rows[rows_key] = task.rows, self.duty.with_pv(task, pv_share)
                task.rows = self._aged_rows[rows_key][1]
            task.spec = task.spec.copy()
            slow_down(TaskSpec.at(task.spec).battery.ageing, HELD_PACE)
            self._tasks[key] = task
        return self._tasks[key]

    def run(self, policy: Policy, size: Size, used: float, pv_share: float = 1.0) -> Run:
        task, aged = self.held_task(policy, pv_share), replace(size, life_used=used)
        if (key := (id(task), _identity(policy), aged)) not in self._runs:
            self._runs[key] = self.duty.run(task, policy, aged, stop=self.duty.every_week)
        return self._runs[key]

    def _smaller(self, size: Size) -> Size:
        """The design less its margin. A converter that nothing can overload needs none."""
        smaller = size.scaled(1 / self.margin.factor)
        is_whole = (size.power_kw or 0.0) >= self.duty.most_kw
        return replace(smaller, power_kw=size.power_kw) if is_whole else smaller

    def pace(self, run: Run) -> Floats:
        """A year of the battery's clocks and of other wear, at the health of a pass."""
        if run not in self._paces:
            gone = _clocks(run.task, run.state) - _clocks(run.task, begin(run.task, run.size))
            yearly = gone / HELD_PACE / run.metrics["years"]
            self._paces[run] = np.append(yearly, self.duty.wear_per_year(run))
        return self._paces[run]

    def passes(self, run: Run) -> bool:
        return bool(self.duty.passes(run, self.margin.reserve))

    def _appraisal(
        self, policy: Policy, size: Size, feasible: bool, runs: list[list[Run]]
    ) -> Appraisal:
        """Walks come back to a design, and its lifetime and money take longer than a short run."""
        key = size, *(run for by_pv in runs for run in by_pv)
        if key not in self._appraisals:
            self._appraisals[key] = Appraisal(self, policy, size, feasible, runs)
        return self._appraisals[key]

    def at_one_health(self, used: float) -> Appraise:
        """Appraisal from a single pass, which is good enough to compare designs."""

        def appraise(policy: Policy, size: Size) -> Appraisal:
            run = self.run(policy, self._smaller(size), used, self.harder_pv)
            return self._appraisal(policy, size, self.passes(run), [[run]])

        return appraise

    def alone(self, policy: Policy) -> Appraisal:
        """Appraisal of the plant with no battery."""
        runs = [self.run(policy, Size(0.0), 0.0, share) for share in self.pv_shares]
        return Appraisal(self, policy, Size(0.0), all(map(self.passes, runs)), [runs])

    def in_full(self, policy: Policy, size: Size) -> Appraisal:
        """Appraisal from new to the lowest health that the project will see."""
        new = self.run(policy, size, 0.0)
        found, worst = self._appraisal(policy, size, self.passes(new), [[new]]), -1.0
        while found.feasible and found.worst_used > worst:
            worst, smaller = found.worst_used, self._smaller(size)
            healths = sorted({0.0, worst / 2, worst})
            trials = [(smaller, worst), (smaller, 0.0), *((size, used) for used in healths)]
            passes = [(*trial, pv) for trial in dict.fromkeys(trials) for pv in self.pv_shares]
            for run in in_turn([partial(self.run, policy, *each) for each in passes], PASS_HOLDS):
                if not self.passes(run):
                    return Appraisal(self, policy, size, False, [[run]])
            runs = [[self.run(policy, size, used, pv) for pv in self.pv_shares] for used in healths]
            found = self._appraisal(policy, size, True, runs)
        return found

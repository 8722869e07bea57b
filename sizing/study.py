"""What a task tells the sizing command, and how a row of its table is found."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, run_sizes
from bessgym.errors import InputError
from bessgym.policies.rule import Rule
from bessgym.registry import Dimension
from bessgym.sizing.ahead import expecting
from bessgym.sizing.facts import SizingCaution
from bessgym.sizing.fair_play import Tolerance, counts
from bessgym.sizing.fitted.fitting import Fitting
from bessgym.sizing.fitted.folds import CrossValidated
from bessgym.sizing.fitted.rows import cross_validated_name
from bessgym.sizing.fitted.sizes import SizesByFold
from bessgym.sizing.goal import Goal, size_at
from bessgym.sizing.least_size import LeastSize
from bessgym.sizing.objectives import LeastCost
from bessgym.sizing.recommend.duty import Duty
from bessgym.sizing.results import Column, SizeResult, Table
from bessgym.sizing.screening import Trier
from bessgym.sizing.search import Search, SizeGrid
from bessgym.sizing.tuning import tune
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size
from bessgym.units import significant

T = TypeVar("T", bound=Task[Any])


@dataclass(frozen=True)
class Candidate:
    """A policy in a study, and whether its parameters are the tuner's to set."""

    policy: Policy
    tuned: bool = False
    cross_validated: bool = False
    """Whether it is made afresh for each fold of the scored data."""

    @property
    def name(self) -> str:
        return cross_validated_name(self.policy) if self.cross_validated else self.policy.name


@dataclass(frozen=True)
class Job:
    """Work that gives one row of the table, and needs no other job.

    It may add to the study's `notes`, `details` and `tables`, but may not read them.
    """

    title: str
    run: Callable[[], SizeResult]
    candidate: Candidate | None = None
    """Whose row it is. None is for a method of the task's own, which is not recommended."""
    is_longest: bool = False
    """Whether it far outlasts the recommendation, so that a spare core should start with it."""


class Study(ABC, Generic[T]):
    """Sizing for one task on one site. A subclass gives the range, the goal and the answer.

    Parameters
    ----------
    task : Task
        The task on the data that is scored.
    tuning_tasks : sequence of Task
        The same task at the sites that rules are tuned on; by default `task` itself.
    seed : int
        Seeds the tuner.
    min_kwh, max_kwh : float, optional
        The range of nameplates to try [kWh]; by default that of `size_range`.
    """

    columns: tuple[Column, ...]
    goal = Goal()
    """What the rows aim for, unless `jobs` gives them several goals."""
    duty: type[Duty[Any]] = Duty
    """What the recommended design must do, and what it earns."""
    fitting: type[Fitting[Any]] = Fitting
    """How `fitted` learns from the site."""
    blank_without_size: tuple[str, ...] | None = ("usable_kwh", "power_kw")
    """Metrics that would pass for an answer in a row where no size works. None is all of them."""
    optimum_tolerance = Tolerance(share=0.01)
    """By how much a causal policy may beat the optimum's `cost` before its row says so."""

    def __init__(
        self,
        task: T,
        tuning_tasks: Sequence[T] = (),
        seed: int = 0,
        min_kwh: float | None = None,
        max_kwh: float | None = None,
    ) -> None:
        self.task, self.tuning_tasks, self.seed = task, tuning_tasks or [task], seed
        self.tuned_on = ", ".join(each.site.name for each in self.tuning_tasks)
        self.notes: list[str] = []
        self.details: dict[str, Any] = {}
        self.tables: list[Table] = []
        self._cross_validations: dict[str, SizesByFold] = {}
        low, high = map(significant, self.size_range(task))
        low, high = low if min_kwh is None else min_kwh, high if max_kwh is None else max_kwh
        if not 0 < low < high < math.inf:
            raise InputError(
                f"The sizes to try run from {low:g} to {high:g} kWh. Give --min-kwh above 0 "
                "and --max-kwh above that."
            )
        self.grid, self.limits_kwh = SizeGrid(low, high), (min_kwh, max_kwh)

    @abstractmethod
    def size_range(self, task: T) -> tuple[float, float]:
        """The least and greatest nameplate to try on `task` [kWh], unless the user says so."""

    def dimension_range(self, task: T, dimension: Dimension) -> tuple[float, float]:
        """The same for a further `dimension`; by default its range in `task`'s episodes."""
        return task.episode_ranges()[dimension.name]

    def jobs(self, candidates: list[Candidate]) -> list[Job]:
        """One job per row, in the table's order, for `candidates`. An `optimum` asks for the LP."""
        return [Job(each.name, partial(self.row, each, self.goal), each) for each in candidates]

    @property
    def shares_cores(self) -> bool:
        """Whether other processes may run its jobs. They must then keep to what `Job` allows."""
        return type(self).__module__.startswith("bessgym.")

    def row(self, candidate: Candidate, goal: Goal) -> SizeResult:
        """The row of a `candidate` for a `goal`. A task overrides this to add figures to it."""
        return self.best(candidate, goal)

    def cost(self, result: SizeResult) -> float:
        """What a `result` is compared with the optimum by. It is infinite if the row fails."""
        if result.capacity_kwh is None or not counts(result.run):
            return math.inf
        return self.goal.cost(result.run) if self.goal.cost else result.capacity_kwh

    def leader(self, results: list[SizeResult]) -> SizeResult | None:
        """The real controller's row, among `results`, that `conclude` would choose."""
        return None

    @abstractmethod
    def conclude(self, results: list[SizeResult]) -> tuple[str, SizeResult | None]:
        """Add what compares `results` to their metrics. Returns the answer in words and its row."""

    def best(self, candidate: Candidate, goal: Goal) -> SizeResult:
        """Tune the `candidate` if that is asked for, then search every size for the `goal`."""
        with expecting():  # which keeps the tuner's runs for the search
            return self._tuned_and_sized(candidate, goal)

    def _tuned_and_sized(self, candidate: Candidate, goal: Goal) -> SizeResult:
        policy, hint_kwh = candidate.policy, None
        if candidate.cross_validated and not isinstance(policy, CrossValidated):
            policy = self._cross_validation(goal).policy(policy)
        changes = {**goal.settings, **policy.task_settings}
        task = self.task.changed(changes)
        if not policy.uses_storage:
            return SizeResult.of(run_sizes(task, policy, [Size(0.0)])[0], goal.labels)
        grids = self.grids(task, self.grid)
        by_size = not (goal.cost or grids[1:])
        if candidate.tuned:
            assert isinstance(policy, Rule)
            sites = [(task, grids)]
            if self.tuning_tasks[0] is not self.task:
                others = [other.changed(changes) for other in self.tuning_tasks]
                ranges = [SizeGrid(*self.size_range(other)) for other in self.tuning_tasks]
                sites = list(zip(others, map(self.grids, others, ranges), strict=True))
            objective = LeastSize(sites, Size, self.screen) if by_size else LeastCost(sites, goal)
            policy = tune(policy, sites[0][0], objective, self.seed)
            hint_kwh = objective.size_kwh if sites[0][0] is task and not grids[1:] else None
        search = goal.search(task, policy, grids)
        if by_size and policy.runs_ahead(task) and (screen := self.screen(task)):
            screened = Search(lambda points: [screen(policy, Size(*points[0]))], grids)
            screened.fails_late = True
            screened.best(hint_kwh, goal.thorough)
            search.confirm(screened)
        else:
            search.best(hint_kwh, goal.thorough)
        result = self.result_of(search, goal)
        result.tuned_on = self.tuned_on if candidate.tuned else None
        return result

    def screen(self, task: T) -> Trier | None:
        """A quick trial of a lone battery, if whole runs of `task` are too long to search with."""
        return None

    def _cross_validation(self, goal: Goal) -> SizesByFold:
        """One for each goal, so that `fitted` and the rules' own rows share the tuning."""
        if repr(goal) not in self._cross_validations:
            task = self.task.changed(goal.settings)
            self._cross_validations[repr(goal)] = SizesByFold(
                self.duty(task),
                self.fitting(task, goal),
                self.seed,
                self.grids(task, self.grid),
                partial(self._tuned_at, goal),
            )
        return self._cross_validations[repr(goal)]

    def _tuned_at(self, goal: Goal, rule: Rule, task: T) -> SizeResult:
        there = copy(self)
        there.task, there.tuning_tasks = task, [task]
        tuned = Candidate(rule, tuned=bool(rule.tunables(task)))
        return there.best(tuned, replace(goal, thorough=False))

    def result_of(self, search: Search[Run], goal: Goal) -> SizeResult:
        """The row for the best run that a `search` has tried for a `goal`."""
        if (point := search.found()) is None:
            tried = search.tried[max(search.tried)]
            largest = size_at(tried.task, tuple(grid.high for grid in search.grids))
            return self.no_size(
                run_sizes(tried.task, tried.policy, [largest])[0], goal, search.grids[0]
            )
        result = SizeResult.of(search.tried[point], goal.labels)
        mark_edges(result, search.grids)
        failing_kwh = max((p[0] for p, run in search.tried.items() if not run.feasible), default=0)
        if goal.thorough and not (goal.cost or point[1:]) and 0 < point[0] < failing_kwh:
            fails = SizingCaution.FAILS_WHEN_LARGER(size_kwh=point[0], failing_kwh=failing_kwh)
            result.notes.append(fails)
        return result

    def no_size(self, largest: Run, goal: Goal, grid: SizeGrid) -> SizeResult:
        """The row of a `goal` that nothing on the `grid` meets, from the `largest` size's run."""
        result = SizeResult.of(largest, goal.labels)
        result.feasible, result.capacity_kwh = False, None
        result.metrics |= dict.fromkeys(self.blank_without_size or result.metrics)
        result.notes = [
            *largest.policy.notes(largest.task, largest.size),
            SizingCaution.NO_SIZE_WORKS(
                low_kwh=grid.low, high_kwh=grid.high, failure=largest.failure
            ),
        ]
        return result

    def grids(self, task: T, battery: SizeGrid) -> list[SizeGrid]:
        """The `battery`'s grid, then one for each further dimension of `task`."""
        ranges = [self.dimension_range(task, dimension) for dimension in task.dimensions]
        return [battery, *(SizeGrid(significant(low), significant(high)) for low, high in ranges)]


def mark_edges(result: SizeResult, grids: Sequence[SizeGrid]) -> None:
    """Record which of a row's sizes lie on an end of their grid."""
    size = result.run.size
    if edge := grids[0].edge(size.capacity_kwh):
        result.range_edges["capacity_kwh"] = edge
        kind = SizingCaution.SMALLEST_TRIED if edge == "low" else SizingCaution.LARGEST_TRIED
        result.notes.append(kind())
    for each, grid in zip(result.run.task.dimensions, grids[1:], strict=True):
        if edge := grid.edge(getattr(size, each.name)):
            result.range_edges[each.name] = edge
            on_edge = SizingCaution.DEVICE_ON_EDGE(device=each.device, smallest=edge == "low")
            result.notes.append(on_edge)

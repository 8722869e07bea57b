"""The size that a rule needs at one site, found on the periods where earlier rules failed.

Those periods run alone, so they only screen: a whole run confirms each size that counts.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bessgym.envs.advance import advance, begin
from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, run_sizes
from bessgym.sizing.search import GRID_RATIO, Search, SizeGrid
from bessgym.tasks.base import Task
from bessgym.tasks.size import Size


class Verdict(NamedTuple):
    feasible: bool


class Screening:
    def __init__(self, task: Task[Any], grid: SizeGrid, size_of: Callable[[float], Size]) -> None:
        self.task, self.grid, self._size_of = task, grid, size_of
        self.edges = np.union1d(task.periods(), [0, len(task.rows)])
        self._hard: list[tuple[int, int, float]] = []  # first row, steps, life used by then

    def estimate(self, policy: Policy, ceiling: int) -> int | None:
        """The least grid index up to `ceiling` that passes the hard periods."""
        if ceiling < self.grid.first:
            return None
        return self._search(policy).least_passing(ceiling, 1, self.grid.first, ceiling)

    def confirm(self, policy: Policy, index: int | None) -> int | None:
        """The least grid index from `index` up that passes a whole run."""
        climb, last = 1, self.grid.last
        while (
            index is not None
            and not (run := self._whole_run(policy, self.grid.size(index))).feasible
        ):
            if index >= last:
                return None
            if run.metrics["replacements"]:  # life grows with size, so aim for the whole run
                climb = max(math.ceil(-math.log(run.steps / self.task.total_steps, GRID_RATIO)), 1)
            elif not self._remember(run):  # it fails only as part of a whole run
                climb *= 2
            start = min(index + climb, last)
            index = self._search(policy).least_passing(start, 2 * climb, start, last)
        return index

    def _search(self, policy: Policy) -> Search[Verdict]:
        return Search(lambda points: [Verdict(self._passes(policy, points[0][0]))], [self.grid])

    def _whole_run(self, policy: Policy, capacity_kwh: float) -> Run:
        return run_sizes(self.task, policy, [self._size_of(capacity_kwh)], stop_on_failure=True)[0]

    def _passes(self, policy: Policy, capacity_kwh: float) -> bool:
        if len(self.edges) < 3:
            return self._whole_run(policy, capacity_kwh).feasible
        design = self._size_of(capacity_kwh)
        for place, (first, steps, life_used) in enumerate(self._hard):
            size = replace(design, life_used=max(life_used, design.life_used))
            state, controller = begin(self.task, size, first), policy.controller(self.task, size)
            # A controller that starts cold may stumble once, as it would not in a whole run.
            advance(self.task, state, controller, first, 1)
            state["failed"] = False
            advance(self.task, state, controller, first + 1, steps - 1, stop_on_failure=True)
            if state["failed"][0]:
                self._hard.insert(0, self._hard.pop(place))
                return False
        return True

    def _remember(self, run: Run) -> bool:
        """Add the period in which a run failed, and say whether it is new."""
        period = np.searchsorted(self.edges, (run.steps - 1) % len(self.task.rows), "right") - 1
        first, stop = self.edges[period : period + 2].tolist()
        if len(self.edges) < 3 or any(known == first for known, _, _ in self._hard):
            return False
        self._hard.insert(0, (first, stop - first, min(run.metrics["wear"], 0.99)))
        return True

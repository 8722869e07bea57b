"""A judge for goals whose cheapest size is the least that passes, since any more battery costs."""

import math
from collections.abc import Callable
from typing import Any

from bessgym.envs.simulate import Run, run_sizes
from bessgym.policies.rules.base import Rule
from bessgym.sizing.sweep import rung_of, size_at
from bessgym.tasks.base import Size, Task

FIRST_STRIDE = 8
# A rule that needs this many rungs more than the leader, over half as much again, has lost.
HOPELESS_RUNGS = 48


class BoundaryJudge:
    """Prefers the rule that costs least at its own least passing size, summed over the sites."""

    trials_per_parameter = 20

    def __init__(
        self,
        tasks: list[Task[Any]],
        ranges_kwh: list[tuple[float, float]],
        cost: Callable[[Run], float],
    ) -> None:
        self._tasks, self._cost = tasks, cost
        self._spans = [(rung_of(low), rung_of(high)) for low, high in ranges_kwh]
        self._rungs: list[int] = []
        self._total = math.inf

    @property
    def size_kwh(self) -> float | None:
        """The best rule's size at the first site."""
        return size_at(self._rungs[0]) if self._rungs else None

    def settle(self, leader: Rule) -> Rule:
        if not self._rungs:
            self.improves(leader)
        return leader

    def improves(self, rule: Rule) -> bool:
        found = [self._at_boundary(rule, place) for place in range(len(self._tasks))]
        total = sum(cost for cost, _ in found)
        if total >= self._total:
            return False
        self._total, self._rungs = total, [rung for _, rung in found]
        return True

    def _at_boundary(self, rule: Rule, place: int) -> tuple[float, int]:
        def cost_at(rung: int) -> float:
            size = Size(size_at(rung))
            run = run_sizes(self._tasks[place], rule, [size], stop_on_failure=True)[0]
            return self._cost(run) if run.feasible else math.inf

        low, high = self._spans[place]
        passing, failing, stride = high, low - 1, FIRST_STRIDE
        if self._rungs:
            passing, high = self._rungs[place], min(self._rungs[place] + HOPELESS_RUNGS, high)
        while (cost := cost_at(passing)) == math.inf:
            if passing >= high:
                return math.inf, high
            failing, passing, stride = passing, min(passing + stride, high), 2 * stride
        while passing - failing > 1:
            rung = max(passing - stride, (passing + failing) // 2)
            if (found := cost_at(rung)) < math.inf:
                passing, cost, stride = rung, min(cost, found), 2 * stride
            else:
                failing = rung
        return cost, passing

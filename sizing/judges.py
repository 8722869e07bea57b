"""What the tuner asks: does this rule need a smaller battery, or cost less, than the best so far?"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run, advance, begin, run_sizes
from bessgym.sizing.sweep import Sweep, rung_of, size_at
from bessgym.tasks.base import Size, Task

# With several sites, a rule may need this many rungs more at one if it gains at the others.
TRADE_RUNGS = 12


class _SiteNeed:
    """The size that a rule needs at one site, found on the periods where earlier rules failed.

    Those periods run alone, so they only screen: a whole run confirms each size that counts.
    """

    def __init__(self, task: Task[Any], low_kwh: float, high_kwh: float) -> None:
        self.task, self.low, self.high = task, rung_of(low_kwh), rung_of(high_kwh)
        self.edges = np.r_[task.periods(), len(task.rows)]
        self.hard: list[tuple[int, int, float]] = []  # first row, steps, life used by then

    def estimate(self, policy: Policy, ceiling: int) -> int | None:
        """The least rung up to `ceiling` that passes the hard periods."""
        if not self._passes(policy, ceiling):
            return None
        passing, drop = ceiling, 1
        while passing - drop >= self.low and self._passes(policy, passing - drop):
            passing, drop = passing - drop, 2 * drop
        failing = max(passing - drop, self.low - 1)
        while passing - failing > 1:
            middle = (passing + failing) // 2
            passing, failing = (middle, failing) if self._passes(policy, middle) else (passing, middle)
        return passing

    def confirm(self, policy: Policy, rung: int | None, ceiling: int) -> int | None:
        """The least rung from `rung` to `ceiling` that passes a whole run."""
        climb = 1
        while rung is not None:
            run = self._whole_run(policy, rung)
            if run.feasible:
                return rung
            if rung == ceiling:
                self._remember(run)
                return None
            estimate = self.estimate(policy, ceiling) if self._remember(run) else rung
            if estimate is not None and estimate <= rung:  # it fails only as part of a whole run
                estimate, climb = min(rung + climb, ceiling), 2 * climb
            rung = estimate
        return None

    def _whole_run(self, policy: Policy, rung: int) -> Run:
        return run_sizes(self.task, policy, [Size(size_at(rung))], stop_on_failure=True)[0]

    def _passes(self, policy: Policy, rung: int) -> bool:
        if len(self.edges) < 3:
            return self._whole_run(policy, rung).feasible
        for place, (first, steps, life_used) in enumerate(self.hard):
            size = Size(size_at(rung), life_used=life_used)
            state = begin(self.task, size, first)
            controller = policy.controller(self.task, size)
            advance(self.task, state, controller, first, steps, stop_on_failure=True)
            if state["failed"][0]:
                self.hard.insert(0, self.hard.pop(place))
                return False
        return True

    def _remember(self, run: Run) -> bool:
        """Add the period in which a run failed, and say whether it is new."""
        if len(self.edges) < 3 or run.metrics["replacements"]:
            return False
        period = np.searchsorted(self.edges, (run.steps - 1) % len(self.task.rows), "right") - 1
        first, stop = self.edges[period : period + 2].tolist()
        if any(known == first for known, _, _ in self.hard):
            return False
        self.hard.insert(0, (first, stop - first, min(run.metrics["wear"], 0.99)))
        return True


class SmallestJudge:
    """Prefers the rule whose feasible sizes, over the sites, have the least geometric mean."""

    trials_per_parameter = 70

    def __init__(self, tasks: list[Task[Any]], ranges_kwh: list[tuple[float, float]]) -> None:
        self._sites = [_SiteNeed(task, *span) for task, span in zip(tasks, ranges_kwh, strict=True)]
        self._best: list[int] | None = None

    @property
    def size_kwh(self) -> float | None:
        """The best rule's size at the first site."""
        return size_at(self._best[0]) if self._best else None

    def __call__(self, policy: Policy) -> bool:
        ceilings, total = [site.high for site in self._sites], math.inf
        if self._best is not None:
            slack = TRADE_RUNGS if len(self._sites) > 1 else -1
            ceilings = [min(r + slack, top) for r, top in zip(self._best, ceilings, strict=True)]
            total = sum(self._best)
        rungs: list[int] = []
        for site, ceiling in zip(self._sites, ceilings, strict=True):
            rung = site.estimate(policy, ceiling) if ceiling >= site.low else None
            if rung is None:
                return False
            rungs.append(rung)
        for place, site in enumerate(self._sites):
            rung = site.confirm(policy, rungs[place], ceilings[place]) if sum(rungs) < total else None
            if rung is None:
                return False
            rungs[place] = rung
        if sum(rungs) >= total:
            return False
        self._best = rungs
        return True


class CheapestJudge:
    """Prefers the rule whose best sizes cost least, summed over the sites.

    A candidate starts at the best size so far and walks downhill, since a whole sweep costs more.
    """

    trials_per_parameter = 12
    STRIDE = 6

    def __init__(
        self,
        tasks: list[Task[Any]],
        ranges_kwh: list[tuple[float, float]],
        cost: Callable[[Run], float],
    ) -> None:
        self._tasks, self._ranges_kwh, self._cost = tasks, ranges_kwh, cost
        self._rungs: list[int] = []
        self._total = math.inf

    @property
    def size_kwh(self) -> float | None:
        return size_at(self._rungs[0]) if self._rungs else None

    def __call__(self, policy: Policy) -> bool:
        found = [self._best_size(policy, place) for place in range(len(self._tasks))]
        total = sum(cost for cost, _ in found)
        if total >= self._total:
            return False
        self._total, self._rungs = total, [rung for _, rung in found]
        return True

    def _best_size(self, policy: Policy, place: int) -> tuple[float, int]:
        task, (low_kwh, high_kwh) = self._tasks[place], self._ranges_kwh[place]

        def evaluate(sizes_kwh: list[float]) -> list[Run]:
            return run_sizes(task, policy, [Size(s) for s in sizes_kwh], stop_on_failure=True)

        def cost_at(rung: int) -> float:
            if not rung_of(low_kwh) <= rung <= rung_of(high_kwh):
                return math.inf
            run = evaluate([size_at(rung)])[0]
            return self._cost(run) if run.feasible else math.inf

        if not self._rungs:
            found = Sweep(evaluate, low_kwh, high_kwh).cheapest(self._cost)
            cost = math.inf if found.size_kwh is None else self._cost(found.outcome)
            return cost, rung_of(found.size_kwh or low_kwh)
        rung = self._rungs[place]
        cost = cost_at(rung)
        for stride in (-self.STRIDE, self.STRIDE) if cost < math.inf else (self.STRIDE,):
            start = rung
            while (next_cost := cost_at(rung + stride)) < cost:
                rung, cost = rung + stride, next_cost
            if rung != start:
                break
        return cost, rung

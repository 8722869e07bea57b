"""The design of the highest net present value: a search over kWh, each with its best kW."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run
from bessgym.sizing.ahead import run_one
from bessgym.sizing.bill.duty import most_kw
from bessgym.sizing.goal import Effort, Goal
from bessgym.sizing.recommend.choice import MID_LIFE
from bessgym.sizing.search import Point, Search, SizeGrid
from bessgym.tasks.size import Size
from bessgym.units import significant

# A converter is first tried at this many kW per kWh, and never below the least.
USUAL_C_RATE, LEAST_C_RATE = 0.4, 0.05
POWER_STRIDES = (16, 8)


def lost_value(run: Run) -> float:
    return -run.metrics["npv"]


def design(task: Any, capacity_kwh: float, power_kw: float) -> Size:
    """At mid-life, where a year stands for all, with no more converter than the cells can use."""
    cells_kw = (task.settings.battery.c_rate or math.inf) * capacity_kwh
    return Size(capacity_kwh, power_kw=min(power_kw, cells_kw), life_used=MID_LIFE)


# The tuner starts many searches on each of a few tasks.
_HIGHEST_KW: WeakKeyDictionary[Any, float] = WeakKeyDictionary()


def _highest_kw(task: Any) -> float:
    if task not in _HIGHEST_KW:
        _HIGHEST_KW[task] = most_kw(task)
    return _HIGHEST_KW[task]


@dataclass(frozen=True)
class MostValue(Goal):
    def search(self, task: Any, policy: Policy, grids: Sequence[SizeGrid]) -> Search[Run]:
        cells, highest_kw = task.settings.battery.c_rate or math.inf, _highest_kw(task)

        def run(size: Size) -> list[Run]:
            return [run_one(task, policy, size, stop_on_failure=True)]

        def c_rate_near(kwh: float) -> float:
            passing = (each.size for each in by_energy.tried.values() if each.feasible)
            sizes = [size for size in passing if size.capacity_kwh]
            near = min(sizes, key=lambda s: abs(math.log(s.capacity_kwh / kwh)), default=None)
            return (near.power_kw or 0.0) / near.capacity_kwh if near else USUAL_C_RATE

        def with_best_converter(points: list[Point]) -> list[Run]:
            if not (kwh := points[0][0]):
                return run(Size(0.0))
            top_kw = significant(min(cells * kwh, highest_kw))
            search = Search(
                lambda at: run(design(task, kwh, at[0][0])),
                [SizeGrid(significant(min(LEAST_C_RATE * kwh, top_kw / 2)), top_kw)],
                self.cost,
            )
            start_kw = min(significant(c_rate_near(kwh) * kwh), top_kw)
            point = search.descend((start_kw,), [POWER_STRIDES] * policy.compiled)
            search.value(point)  # with no walk, it is not tried yet
            return [search.tried[point]]

        by_energy = Search(with_best_converter, grids, self.cost)
        return by_energy


GOAL = MostValue(cost=lost_value, effort=Effort(16, stride=24, finest=24, reach=48))

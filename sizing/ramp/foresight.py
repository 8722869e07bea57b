"""The least battery under `dp`, and how much of the way to it each other row goes."""

import itertools
from dataclasses import dataclass

import numpy as np

from bessgym.envs.advance import advance, begin
from bessgym.envs.control import Policy
from bessgym.envs.simulate import Run
from bessgym.sizing.goal import Goal
from bessgym.sizing.results import SizeResult
from bessgym.sizing.search import Search, SizeGrid
from bessgym.tasks.ramp.task import RampTask
from bessgym.tasks.size import Size

# Weeks that are planned alone, to find where the search over whole runs should start.
HARD_WEEKS = 8


@dataclass(frozen=True)
class _Verdict:
    feasible: bool


def search_from_hard_weeks(
    task: RampTask, policy: Policy, goal: Goal, grid: SizeGrid
) -> Search[Run]:
    """A finished search in few whole runs. With foresight, a larger battery is never worse."""
    search = goal.search(task, policy, [grid])
    if search.value((0.0,)) > 0:
        start = grid.first
        for place, week in enumerate(_hard_weeks(task)):
            alone = _week_search(task, policy, grid, *week)
            start = alone.least_passing(start, 4 if place else 64, start, grid.last) or start
        search.least_passing(start, 1 if task.laps == 1 else 4, grid.first, grid.last)
    return search


def _hard_weeks(task: RampTask) -> list[tuple[int, int]]:
    """First and stop rows of the weeks whose first ramp that may not be given up is largest."""
    rows, share = task.rows, 1 - task.settings.required_rrc
    ramps = np.abs(rows["history"]["change"]) * task.raw_violations()
    judged = task.judged_scans()

    def hardness(week: tuple[int, int]) -> float:
        ordered = np.sort(ramps[slice(*week)])[::-1]
        return ordered[min(int(share * judged[slice(*week)].sum()), len(ordered) - 1)]

    weeks = itertools.pairwise([0, *(np.flatnonzero(rows["ends_week"]) + 1).tolist()])
    full = [week for week in weeks if rows["in_full_week"][week[0]]]
    return sorted(full, key=hardness, reverse=True)[:HARD_WEEKS]


def _week_search(
    task: RampTask, policy: Policy, grid: SizeGrid, first: int, stop: int
) -> Search[_Verdict]:
    def verdict(size: Size) -> _Verdict:
        state = begin(task, size, first)
        advance(task, state, policy.controller(task, size), first, stop - first, None, True)
        return _Verdict(not state["failed"][0])

    return Search(lambda points: [verdict(Size(point[0])) for point in points], [grid])


def gap_closed(result: SizeResult, start_kwh: float | None, end_kwh: float | None) -> float | None:
    """(start - size) / (start - end): 0 at the rule's size, and 1 at that of `dp`."""
    if not result.feasible or result.capacity_kwh is None or start_kwh is None or end_kwh is None:
        return None
    gap_kwh = start_kwh - end_kwh
    return (start_kwh - result.capacity_kwh) / gap_kwh if gap_kwh > 0 else None

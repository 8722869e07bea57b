"""Rules for the microgrid task. Each says how far the battery may go in a step."""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bessgym.compiled import in_lanes
from bessgym.envs import control
from bessgym.envs.advance import advance, advance_all, begin
from bessgym.envs.control import IDLE, Playback
from bessgym.facts import Caution
from bessgym.policies.planning import PlanningPolicy
from bessgym.policies.rule import NoBattery, Rule, Tunable, record_of
from bessgym.records import Floats32, Record, Records
from bessgym.tasks.base import Task
from bessgym.tasks.microgrid.step import ZERO_REACH, MicrogridObservation
from bessgym.tasks.microgrid.task import MicrogridTask
from bessgym.tasks.size import Size
from bessgym.units import DAY_S

BY_REACH = {"action": "reach"}
# The rows of Table 2 in Arrinda et al.
DEPTHS = (0.4, 0.6, 0.8, 0.84, 0.88, 1.0)
FIRST_YEAR_DEPTH = 0.8
# These two were set on `microgrid-training`, with its wind weakened and shifted in time.
MARGIN_H, TRUSTED_WHEN_SHALLOW = 50.0, 0.75
REVIEW_S = 7 * DAY_S
# A forecast of the hours is kept until health has moved by about this much.
HEALTH_STEP = 0.05

Forecasts = dict[tuple[int, int, float], list[float]]
"""The hours to come from each week on, by the year's first row, the health and the depth."""


class RuleCaution(Caution):
    YEAR_REPEATS = (
        "it forecasts from the year before, and with one year of data that is the coming year, so "
        "here it knows the future"
    )


class OPC0(NoBattery):
    """The microgrid without a battery (Arrinda et al.)."""

    name = "opc0"


def reach_action(reach: Any) -> Floats32:
    """The actions that let the usable state of charge rise to `reach`, or fall to 1 - `reach`."""
    return np.atleast_1d(np.interp(reach, (0, ZERO_REACH, 1), (-1, 0, 1))).astype(np.float32)


def depth_action(depth: float) -> Floats32:
    """The action that keeps the charge in a centred window of this depth."""
    return reach_action((1 + depth) / 2)


_WINDOWS = {depth: depth_action(depth) for depth in DEPTHS}


class WindowParams(Record):
    action: float
    threshold: float
    reserve: float


@in_lanes
def _window(params: WindowParams, memory: Any, obs: MicrogridObservation) -> float:
    threshold = params.threshold * (1.0 - params.reserve * (1.0 - obs.fullness))
    return -1.0 if obs.deficit > threshold else params.action


class _WindowRule(Rule):
    task_name, task_settings = "microgrid", BY_REACH
    act = _window


class OPC1(_WindowRule):
    """Use the whole SOC window, for every surplus and every deficit that the battery can cover.

        power = load - generation, while soc_min ≤ soc ≤ soc_max

    References
    ----------
    Arrinda et al., Using a Second-Life Battery to Optimize the Levelized Cost of Electricity in
    CO2 Neutral Microgrid.
    """

    label = "opc1"

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, WindowParams, action=1.0, threshold=np.inf, reserve=0.0)


class SmallDeficit(_WindowRule):
    """Cover small deficits only: hours are counted, not energy, so those are the cheap ones.

    cover if deficit / power ≤ threshold × (1 - reserve × (1 - usable state of charge))
    """

    label = "small-deficit"
    threshold: Annotated[float, Field(ge=0), Tunable(0.03, 1, log=True)] = 0.5
    """The largest deficit that a full battery covers, as a share of its power."""
    reserve: Annotated[float, Field(ge=0, le=1), Tunable(0, 1)] = 0.7
    """Share by which the threshold shrinks as the battery empties."""
    depth: Annotated[float, Field(gt=0, le=1), Tunable(0.6, 1)] = 0.8
    """Width of the centred SOC window."""

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, WindowParams, action=depth_action(self.depth)[0])


def play_year(task: MicrogridTask, state: Records, year: int, actions: Floats32) -> Records:
    """The state after a year's rows under `actions`. `state` is left as it is."""
    rows, after = task.year_rows(year), state.copy()
    advance(task, after, Playback(actions), rows.start, len(rows))
    return after


def last_island_hours(state: Records) -> float:
    return float(state["island_hours"][0, state["year"][0] - 1])


def first_to_pass(
    task: MicrogridTask, state: Records, year: int, plans: Iterable[Floats32]
) -> tuple[Floats32, Records]:
    """The first plan that reaches the hours in a year, or else the nearest, and where it ends."""
    tried = []
    for actions in plans:
        after = play_year(task, state, year, actions)
        if last_island_hours(after) >= task.required_hours(year):
            return actions, after
        tried.append((actions, after))
    return max(tried, key=lambda trial: last_island_hours(trial[1]))


class _Planned:
    """One size on its way through the years."""

    def __init__(self, state: Records, forecasts: Forecasts) -> None:
        self.state, self.forecasts, self.steps, self.reward = state, forecasts, 0, 0.0
        self.stretches: list[tuple[float, int]] = []
        """Each depth in turn, and its steps."""

    def record(self, depth: float, steps: int, reward: float) -> None:
        self.stretches.append((depth, steps))
        self.steps, self.reward = self.steps + steps, self.reward + reward


class YearlyPlanner(PlanningPolicy):
    """A policy that chooses among the windows as it plays through the years."""

    task_name, task_settings = "microgrid", BY_REACH
    batch = 32  # a whole pass of a search

    @abstractmethod
    def _play_year(self, task: MicrogridTask, plans: Sequence[_Planned], year: int) -> None:
        """The same as `plan_year` for each of `plans`, which it takes through the year."""

    @abstractmethod
    def plan_year(self, task: MicrogridTask, state: Records, year: int) -> tuple[Floats32, Records]:
        """One action for the year or one for each step, and the state that they lead to."""

    def plan(self, task: MicrogridTask, size: Size) -> Playback:
        state, years = begin(task, size), []
        for year in range(task.settings.years):
            actions, state = self.plan_year(task, state, year)
            years.append(np.broadcast_to(actions, len(task.year_rows(year))))
        return Playback(np.concatenate(years))

    def played(
        self, task: Task[Any], sizes: Sequence[Size], stop_on_failure: bool
    ) -> list[tuple[Records, int, float]] | None:
        if type(self) not in (OPC2, CausalOPC2):  # a user's subclass may act otherwise
            return None
        self.check_task(task)
        assert isinstance(task, MicrogridTask)
        plans, going = [_Planned(begin(task, size), {}) for size in sizes], []
        for plan, size in zip(plans, sizes, strict=True):
            if size.capacity_kwh:
                going.append(plan)
            else:
                taken = advance(task, plan.state, IDLE, 0, task.total_steps, None, stop_on_failure)
                plan.steps, plan.reward = taken
        for year in range(task.settings.years):
            self._play_year(task, going, year)
            going = [each for each in going if not (stop_on_failure and each.state["failed"][0])]
        return [(plan.state, plan.steps, plan.reward) for plan in plans]


class OPC2(YearlyPlanner):
    """Each year, run as `OPC1` in the shallowest centred window that will reach the hours.

        depth = the least of 0.4, 0.6, 0.8, 0.84, 0.88 and 1 whose island hours meet the need

    If none does, it takes the one that comes nearest. Trying the coming year is foresight.

    References
    ----------
    Arrinda et al., Using a Second-Life Battery to Optimize the Levelized Cost of Electricity in
    CO2 Neutral Microgrid.
    """

    name, foresight = "opc2", True

    def plan_year(self, task: MicrogridTask, state: Records, year: int) -> tuple[Floats32, Records]:
        return first_to_pass(task, state, year, _WINDOWS.values())

    def _play_year(self, task: MicrogridTask, plans: Sequence[_Planned], year: int) -> None:
        rows, required_h = task.year_rows(year), task.required_hours(year)
        best: dict[_Planned, tuple[float, float, Records, float]] = {}
        short, depths = list(plans), list(DEPTHS)
        while short and depths:
            # Spare lanes try the next depths, unless one size alone is quicker without lanes.
            count = max(control.LANES // len(short), 1) if len(short) > 1 else 1
            trials = [(plan, depth) for depth in depths[:count] for plan in short]
            states = np.concatenate([plan.state.view(np.uint8) for plan, _ in trials])
            states = states.view(short[0].state.dtype)
            windows = [Playback(_WINDOWS[depth]) for _, depth in trials]
            _, rewards = advance_all(task, states, windows, rows.start, len(rows))
            for place, (plan, depth) in enumerate(trials):
                hours = last_island_hours(after := states[place : place + 1])
                if plan not in best or best[plan][0] < min(required_h, hours):
                    best[plan] = hours, depth, after, float(rewards[place])
            short, depths = [each for each in short if best[each][0] < required_h], depths[count:]
        for plan, (_, depth, after, reward) in best.items():
            plan.state = after
            plan.record(depth, len(rows), reward)


class CausalOPC2(YearlyPlanner):
    """Each week, the shallowest window that is on course to reach the year's hours with a margin.

        hours so far + k × hours that the rest of last year would give ≥ required hours + 50

    Last year is replayed with today's battery. k is 0.75 for windows below 80%, since they save
    little wear and hours lost early cannot be made up, and 1 for the others. The first year has no
    last year: it runs at 80%, and at 100% while it is less than 50 hours ahead of an even pace.
    Once a year has its hours, the window is the shallowest.
    """

    name = "opc2-causal"

    def __init__(self) -> None:
        self._forecasts: Forecasts = {}

    def plan(self, task: MicrogridTask, size: Size) -> Playback:
        self._forecasts = {}
        return super().plan(task, size)

    def plan_year(self, task: MicrogridTask, state: Records, year: int) -> tuple[Floats32, Records]:
        self._play_year(task, [plan := _Planned(state.copy(), self._forecasts)], year)
        depths, steps = zip(*plan.stretches, strict=True)
        return np.concatenate([_WINDOWS[depth] for depth in depths]).repeat(steps), plan.state

    def foresight_on(self, task: Task[Any]) -> bool:
        return isinstance(task, MicrogridTask) and task.data_years == 1 < task.settings.years

    def _play_year(self, task: MicrogridTask, plans: Sequence[_Planned], year: int) -> None:
        review = _Review(task, year)
        rows, week = review.rows, review.week
        for plan in plans:  # a week is too short for lanes to pay
            for first in range(0, len(rows), week):
                depth, steps = review.depth(plan, first), min(week, len(rows) - first)
                window = Playback(_WINDOWS[depth])
                plan.record(depth, *advance(task, plan.state, window, rows.start + first, steps))

    def notes(self, task: Task[Any], size: Size) -> list[str]:
        return [RuleCaution.YEAR_REPEATS()] if self.foresight_on(task) else []


class _Review:
    """The weekly choice of a window in one year of `CausalOPC2`."""

    def __init__(self, task: MicrogridTask, year: int) -> None:
        self._task, self._year, self._required_h = task, year, task.required_hours(year)
        self.rows, self._last_rows = task.year_rows(year), task.year_rows(year - 1)
        self.week = round(REVIEW_S / task.step_s)

    def depth(self, plan: _Planned, step: int) -> float:
        state, required_h = plan.state, self._required_h
        so_far_h = float(state["island_steps"][0]) * self._task.step_h
        if so_far_h >= required_h:
            return DEPTHS[0]
        if not self._year:
            lead_h = so_far_h - required_h * step / len(self.rows)
            return FIRST_YEAR_DEPTH if lead_h >= MARGIN_H else DEPTHS[-1]
        health = int(state["battery"]["soh"][0] / HEALTH_STEP)
        for depth in DEPTHS[:-1]:
            if (key := (self._last_rows.start, health, depth)) not in plan.forecasts:
                plan.forecasts[key] = self._last_year(state, depth)
            trusted = TRUSTED_WHEN_SHALLOW if depth < FIRST_YEAR_DEPTH else 1.0
            if so_far_h + trusted * plan.forecasts[key][step // self.week] >= required_h + MARGIN_H:
                return depth
        return DEPTHS[-1]

    @cached_property
    def _reports(self) -> Records:
        return np.zeros(len(self._last_rows), self._task.kernels.state.dtype()["now"])

    @cached_property
    def _ageless(self) -> MicrogridTask:
        return self._task.changed({"battery.cycling": "none", "battery.calendar": "none"})

    def _last_year(self, state: Records, depth: float) -> list[float]:
        """From each week on, the island hours that this battery would have had in that year."""
        rows, reports = self._last_rows, self._reports
        window = Playback(_WINDOWS[depth])
        advance(self._ageless, state.copy(), window, rows.start, len(rows), reports)
        hours = np.cumsum(reports["islanded"][::-1])[::-1] * self._task.step_h
        # It may serve a longer year than this one.
        return hours.take(np.arange(0, 2 * len(rows), self.week), mode="clip").tolist()

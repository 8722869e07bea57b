"""Rules for the microgrid task. Each says how far the battery may go in a step."""

from abc import abstractmethod
from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bessgym.envs.advance import advance, begin
from bessgym.envs.control import Playback
from bessgym.facts import Caution
from bessgym.policies.planning import PlanningPolicy
from bessgym.policies.rule import NoBattery, Rule, Tunable, record_of
from bessgym.records import Floats, Floats32, Record, Records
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


class YearlyPlanner(PlanningPolicy):
    """A policy that fixes each year's actions when that year begins."""

    task_name, task_settings = "microgrid", BY_REACH

    @abstractmethod
    def plan_year(self, task: MicrogridTask, state: Records, year: int) -> tuple[Floats32, Records]:
        """One action for the year or one for each step, and the state that they lead to."""

    def plan(self, task: MicrogridTask, size: Size) -> Playback:
        state, years = begin(task, size), []
        for year in range(task.settings.years):
            actions, state = self.plan_year(task, state, year)
            years.append(np.broadcast_to(actions, len(task.year_rows(year))))
        return Playback(np.concatenate(years))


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
        self._forecasts: dict[tuple[int, int, float], Floats] = {}

    def foresight_on(self, task: Task[Any]) -> bool:
        return isinstance(task, MicrogridTask) and task.data_years == 1 < task.settings.years

    def plan(self, task: MicrogridTask, size: Size) -> Playback:
        self._forecasts = {}
        return super().plan(task, size)

    def plan_year(self, task: MicrogridTask, state: Records, year: int) -> tuple[Floats32, Records]:
        rows, state = task.year_rows(year), state.copy()
        actions, week = np.empty(len(rows), np.float32), round(REVIEW_S / task.step_s)
        for first in range(0, len(rows), week):
            planned = actions[first : first + week]
            planned[:] = action = _WINDOWS[self._depth(task, state, year, first)]
            advance(task, state, Playback(action), rows.start + first, len(planned))
        return actions, state

    def _depth(self, task: MicrogridTask, state: Records, year: int, step: int) -> float:
        required_h, so_far_h = task.required_hours(year), state["island_steps"][0] * task.step_h
        if so_far_h >= required_h:
            return DEPTHS[0]
        if not year:
            lead_h = so_far_h - required_h * step / len(task.year_rows(year))
            return FIRST_YEAR_DEPTH if lead_h >= MARGIN_H else DEPTHS[-1]
        for depth in DEPTHS[:-1]:
            to_come_h = self._last_year(task, state, year, depth).take(step, mode="clip")
            trusted = TRUSTED_WHEN_SHALLOW if depth < FIRST_YEAR_DEPTH else 1.0
            if so_far_h + trusted * to_come_h >= required_h + MARGIN_H:
                return depth
        return DEPTHS[-1]

    def _last_year(self, task: MicrogridTask, state: Records, year: int, depth: float) -> Floats:
        """From each step on, the island hours that this battery would have had in that year."""
        rows = task.year_rows(year - 1)
        key = rows.start, int(state["battery"]["soh"][0] / HEALTH_STEP), depth
        if key not in self._forecasts:
            ageless = task.changed({"battery.cycling": "none", "battery.calendar": "none"})
            reports = np.zeros(len(rows), state.dtype["now"])
            window = Playback(depth_action(depth))
            advance(ageless, state.copy(), window, rows.start, len(rows), reports)
            self._forecasts[key] = np.cumsum(reports["islanded"][::-1])[::-1] * task.step_h
        return self._forecasts[key]

    def notes(self, task: Task[Any], size: Size) -> list[str]:
        return [RuleCaution.YEAR_REPEATS()] if self.foresight_on(task) else []

"""Rules for the building task. Each returns the share of the window that it keeps back."""

from typing import Annotated, Any

from pydantic import Field

from bessgym.compiled import in_lanes
from bessgym.policies.rule import Rule, Tunable, record_of
from bessgym.records import Record, Records
from bessgym.tasks.base import Task
from bessgym.tasks.building.step import BuildingObservation
from bessgym.units import HOUR_S

BY_RESERVE = {"action": "reserve"}
# With PV below this share of its rating, it is night.
NIGHT_PV = 0.02

Depth = Annotated[float, Field(gt=0, le=1), Tunable(0.2, 1.0)]


class WindowParams(Record):
    margin: float  # kept back at each end
    drop_per_step: float


@in_lanes
def _within_window(params: WindowParams, memory: Any, obs: BuildingObservation) -> float:
    return params.margin if obs.surroundings.balance > 0.0 else -params.margin


@in_lanes
def _by_night(params: WindowParams, memory: Any, obs: BuildingObservation) -> float:
    if obs.surroundings.balance > 0.0:
        return params.margin
    if obs.surroundings.pv > NIGHT_PV:
        return -1.0
    return -max(params.margin, obs.fullness - params.drop_per_step)


class BuildingRule(Rule):
    task_name, task_settings = "building", BY_RESERVE


class Greedy(BuildingRule):
    """Self-consumption: store every surplus and serve every deficit, as far as the battery can.

    power = load - PV, within the battery's power and SOC window
    """

    label = "greedy"
    act = _within_window

    def params(self, task: Task[Any]) -> Records:
        return WindowParams.zeros()


class GreedyWindow(BuildingRule):
    """Self-consumption within a window centred on half full, which spares the deepest cycles.

    power = load - PV, while (1 - depth) / 2 ≤ usable state of charge ≤ (1 + depth) / 2
    """

    label = "greedy-window"
    act = _within_window
    depth: Depth = 0.7
    """Width of the window, as a share of the battery's own."""

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, WindowParams, margin=(1 - self.depth) / 2, drop_per_step=0.0)


class SlowNight(BuildingRule):
    """Store by day and discharge slowly at night, in a window around half full.

        in a surplus:  store it, up to a usable state of charge of (1 + depth) / 2
        at night:      fall by at most depth / discharge_h an hour, down to (1 - depth) / 2

    By day it serves no deficit.

    References
    ----------
    Dulout et al., Optimal sizing of a lithium battery energy storage system for grid-connected
    photovoltaic systems.
    """

    label = "slow-night"
    act = _by_night
    depth: Depth = 0.7
    """Width of the window, as a share of the battery's own."""
    discharge_h: Annotated[float, Field(gt=0), Tunable(2, 20, log=True)] = 8.0
    """Hours in which the night's discharge would cross the whole window."""

    def params(self, task: Task[Any]) -> Records:
        drop = self.depth * task.step_s / (self.discharge_h * HOUR_S)
        return record_of(self, WindowParams, margin=(1 - self.depth) / 2, drop_per_step=drop)

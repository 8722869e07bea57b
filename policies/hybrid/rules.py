"""Rules that split a demand. Each steers the ultracapacitor's charge back to a resting level.

No energy passes between the devices, so they steer it by taking more or less of the demand.
"""

import math
from typing import Annotated, Any

from pydantic import Field

from bessgym.compiled import clamp, in_lanes, kernel
from bessgym.policies.rule import Rule, Tunable, record_of
from bessgym.records import Record, Records
from bessgym.tasks.base import Task
from bessgym.tasks.hybrid.step import NEED_S, HybridObservation

RecoverySeconds = Annotated[float, Field(gt=0), Tunable(2, 20000, log=True)]


class SplitParams(Record):
    target: float
    recovery_s: float
    own: float  # the rule's own parameter, if it has one


class FilterMemory(Record):
    smooth: float


@kernel
def _action(share: float, params: SplitParams, obs: HybridObservation) -> float:
    """The action for the ultracapacitor's share, with the power that recovery asks for."""
    if obs.ultracap_need == 0.0:
        return 0.0
    resting_room = params.target if obs.history.direction > 0.0 else 1.0 - params.target
    recovery = (obs.ultracap_room - resting_room) * NEED_S / (params.recovery_s * obs.ultracap_need)
    return 2.0 * clamp(clamp(share, 0.0, 1.0) + recovery, 0.0, 1.0) - 1.0


@in_lanes
def _battery_first(params: SplitParams, memory: Any, obs: HybridObservation) -> float:
    return _action(0.0, params, obs)


@in_lanes
def _ultracap_first(params: SplitParams, memory: Any, obs: HybridObservation) -> float:
    return _action(1.0, params, obs)


@in_lanes
def _low_pass(params: SplitParams, memory: FilterMemory, obs: HybridObservation) -> float:
    demand = obs.history.direction * obs.history.demand
    # The offset keeps a night of rest from ending in slow subnormal numbers.
    memory.smooth += params.own * (demand + 1e-30 - memory.smooth)
    return _action(1.0 - memory.smooth / demand, params, obs) if demand else 0.0


@in_lanes
def _threshold(params: SplitParams, memory: Any, obs: HybridObservation) -> float:
    return _action(1.0 - params.own / obs.battery_load, params, obs) if obs.battery_load else 0.0


class SplitRule(Rule):
    task_name = "hybrid"
    target: Annotated[float, Field(ge=0, le=1), Tunable(0.1, 0.9)] = 0.5
    """The ultracapacitor's resting charge, from 0 at its lowest voltage to 1 at its highest."""
    recovery_s: RecoverySeconds = 100.0
    """Time constant of the term that steers it there."""

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, SplitParams, own=0.0)


class BatteryFirst(SplitRule):
    """The ultracapacitor takes only what the battery cannot."""

    label = "battery-first"
    act = _battery_first


class UltracapFirst(SplitRule):
    """The battery takes only what the ultracapacitor cannot."""

    label = "ultracap-first"
    act = _ultracap_first


class LowPass(SplitRule):
    """The battery takes the smoothed demand, and the ultracapacitor the rest.

    smooth[t] = smooth[t-1] + (1 - exp(-step / filter_s)) (demand[t] - smooth[t-1])
    """

    label = "low-pass"
    act = _low_pass
    memory = FilterMemory
    filter_s: Annotated[float, Field(gt=0), Tunable(1, 1000, log=True)] = 20.0
    """The filter's time constant."""

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, SplitParams, own=1 - math.exp(-task.step_s / self.filter_s))


class Threshold(SplitRule):
    """The battery takes the demand up to a threshold, and the ultracapacitor the rest.

    battery power = min(|demand|, threshold × the battery's rating)
    """

    label = "threshold"
    act = _threshold
    threshold: Annotated[float, Field(ge=0, le=1), Tunable(0.02, 1, log=True)] = 0.25
    """As a share of the battery's power."""

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, SplitParams, own=self.threshold)

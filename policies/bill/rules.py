"""Rules for the bill task. Each works out a battery power, as a share of its rating."""

import math
from typing import Annotated, Any

from pydantic import Field

from bessgym.compiled import in_lanes, kernel
from bessgym.policies.rule import NoMemory, Rule, Tunable, record_of
from bessgym.records import Record, Records
from bessgym.tasks.base import Task
from bessgym.tasks.bill.settings import GUARDED
from bessgym.tasks.bill.step import BillObservation, guarded_action
from bessgym.tasks.bill.task import BillTask
from bessgym.units import HOUR_S

# The observation gives a net load that has no such demand charge as this far below it.
NO_CHARGE = -3.0
# With less surplus than this in sight, the battery would have to be refilled from the grid.
SOME_SURPLUS = 0.1


class BillParams(Record):
    round_trip: float
    exports: bool
    spread: float
    saving_up: float
    top_up: float
    caution: float
    reserve: float
    low: float
    settling_h: float


@in_lanes
def _self_consumption(params: NoMemory, memory: NoMemory, obs: BillObservation) -> float:
    return guarded_action(obs.net, obs.need)


@kernel
def _scheduled(params: BillParams, obs: BillObservation) -> float:
    best = params.round_trip * obs.highest_price - params.spread
    refill = obs.lowest_price
    if obs.surplus > SOME_SURPLUS:
        refill = min(refill, max(obs.export_price, 0.0))
    target = min(params.top_up, params.saving_up * obs.dear) - obs.surplus
    if obs.price < best and obs.fullness + obs.cheaper < (target if obs.price > 0.0 else 1.0):
        return -1.0
    has_spare = obs.fullness > params.saving_up * obs.dearer
    worth_using = (refill + params.spread) / params.round_trip
    if params.exports and has_spare and obs.export_price > worth_using:
        return 1.0
    if obs.net < 0.0:
        return obs.net if obs.export_price < best or obs.export_price <= 0.0 else 0.0
    return obs.net if has_spare and obs.price > worth_using else 0.0


@in_lanes
def _time_of_use(params: BillParams, memory: NoMemory, obs: BillObservation) -> float:
    return guarded_action(max(_scheduled(params, obs), min(obs.need, 0.0)), obs.need)


@in_lanes
def _peak_shaving(params: BillParams, memory: NoMemory, obs: BillObservation) -> float:
    monthly = min(obs.over_monthly_level - params.caution * obs.monthly_step, obs.over_monthly_peak)
    by_time = min(obs.over_tou_level - params.caution * obs.tou_step, obs.over_tou_peak)
    over = max(monthly, by_time, obs.over_limit, NO_CHARGE)
    power = _scheduled(params, obs)
    if params.reserve:
        # The power that would reach the reserve in little over a step, so as not to overshoot it.
        spare = (obs.fullness - params.reserve) * math.exp(obs.log_usable_h) / params.settling_h
        power = min(power, spare)
    if over > 0.0:
        over *= min(obs.fullness / params.low, 1.0)
    return guarded_action(max(power, over), obs.need)


class BillRule(Rule):
    task_name, task_settings = "bill", GUARDED


class SelfConsumption(BillRule):
    """Store every surplus and serve every deficit, as far as the battery can.

    power = load - generation
    """

    label = "self-consumption"
    act = _self_consumption

    def params(self, task: Task[Any]) -> Records:
        return NoMemory.zeros()


class TimeOfUse(BillRule):
    """Charge in the cheapest hours before dear ones, and discharge in the dearest.

    It follows the published prices, so it serves a fixed schedule and a market alike. It stores a
    surplus that would be sold for less, and never raises the month's peak by charging.
    """

    label = "time-of-use"
    act = _time_of_use

    spread: Annotated[float, Field(ge=0), Tunable(0.003, 0.6, log=True)] = 0.05
    """The least gain on a kWh after losses, over a thousandth of the price of a kWh of battery."""
    saving_up: Annotated[float, Field(ge=0), Tunable(0.3, 3, log=True)] = 1.0
    """How many times the forecast need of dearer hours it keeps for them."""
    top_up: Annotated[float, Field(ge=0, le=1), Tunable(0.1, 1)] = 1.0
    """The usable state of charge up to which it charges from the grid."""

    def params(self, task: Task[Any]) -> Records:
        settings = task.settings
        own = {"round_trip": max(settings.battery.converter.efficiency) ** 2}
        own["settling_h"] = 1.25 * task.step_s / HOUR_S
        shaving = {name: getattr(self, name, 1.0) for name in ("caution", "reserve", "low")}
        assert isinstance(task, BillTask)
        shaving["reserve"] *= task.has_demand_charge or settings.import_limit_kw is not None
        return record_of(self, BillParams, exports=settings.battery_export, **own, **shaving)


class PeakShaving(TimeOfUse):
    """Hold the import below a threshold that adapts through the month.

        threshold = max(the month's peak so far, the level it could have held in the last 14 days)

    Each demand charge has its own. Below it, the battery refills to a reserve, and any charge above
    that reserve follows `TimeOfUse`. When it runs low, it lets the peak rise.
    """

    label = "peak-shaving"
    act = _peak_shaving

    caution: Annotated[float, Tunable(-2.5, 2)] = 0.0
    """At 0 the level counts on all of the battery's energy, and at 1 on half of it."""
    reserve: Annotated[float, Field(ge=0, le=1), Tunable(0, 1)] = 0.55
    """The usable state of charge that it keeps for peaks, if any are charged for or limited."""
    low: Annotated[float, Field(gt=0, le=1), Tunable(0.01, 0.9, log=True)] = 0.05
    """Below this usable state of charge, it covers only a matching part of the excess."""

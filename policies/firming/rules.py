"""Rules for the firming task. Each returns battery power as a share of the plant's rating."""

import math
from types import MappingProxyType
from typing import Annotated, Any

from pydantic import Field

from bessgym.compiled import in_lanes, kernel
from bessgym.policies.rule import NoBattery, NoMemory, Rule, Tunable, record_of
from bessgym.records import Record, Records
from bessgym.tasks.base import Task
from bessgym.tasks.firming.settings import RAW_POWER, clock_s
from bessgym.tasks.firming.step import FirmingObservation, FirmingSpec, within_reach
from bessgym.units import DAY_S, HOUR_S

# The limiter recharges at this share of the fluctuation limit.
RECHARGE_LIMITS = 0.5
# The observed state of charge has seven digits.
SOC_ROUNDING = 1e-6


class Curtailed(NoBattery):
    """The baseline: no battery, and PV curtailed."""

    name = "curtailed"
    task_settings = MappingProxyType({"curtail": True})


class FirmingRule(Rule):
    task_name, task_settings = "firming", RAW_POWER


class DRatioParams(Record):
    d: float
    reserve_soc: float
    day_floor_soc: float
    efficiency: float
    step_h: float
    stores_shed_pv: bool
    from_pv: float  # the share of the PV that recharges
    from_grid_per_h: float  # recharging power per hour of capacity
    # The clock at the middle of the time for recharging, and the cosine of half its length.
    recharge_sin: float
    recharge_cos: float
    recharge_width: float


@kernel
def _spare_h(params: DRatioParams, obs: FirmingObservation, floor_soc: float) -> float:
    """What the battery can deliver above a floor, in hours of the plant's rating."""
    spare_soc = obs.soc - floor_soc
    return spare_soc * obs.capacity_h * params.efficiency if spare_soc > SOC_ROUNDING else 0.0


@in_lanes
def _d_ratio(params: DRatioParams, memory: NoMemory, obs: FirmingObservation) -> float:
    outlook = obs.outlook
    if params.stores_shed_pv and outlook.price_ratio < 0.0:
        return -obs.source
    if outlook.in_day:
        power = params.d * outlook.forecast_peak - obs.source
        if power < 0.0 and obs.fullness >= 1.0:
            return 0.0
        return min(power, _spare_h(params, obs, params.day_floor_soc) / params.step_h)
    if outlook.peak_left_h > 0.0:
        return _spare_h(params, obs, params.reserve_soc) / outlook.peak_left_h
    nearness = outlook.clock_sin * params.recharge_sin + outlook.clock_cos * params.recharge_cos
    if nearness > params.recharge_width and obs.fullness < 1.0:
        return -(params.from_pv * obs.source + params.from_grid_per_h * obs.capacity_h)
    return 0.0


class DRatio(FirmingRule):
    """Hold the output at a share of the predicted PV peak, and support the evening's peak.

        before the day:  power = -source, until the battery is full
        by day:       power = d × predicted peak - source, while soc > day_floor_soc
        in the peak:  power = (soc - reserve_soc) × capacity × efficiency / hours of peak left

    Otherwise the battery rests. `reserve_soc`, `day_floor_soc` and `recharge` are settings of the
    task. With `recharge="grid"` it refills at an even power from the peak's end to the day's start.
    At a negative price it stores the PV that would be shed.

    References
    ----------
    Yang, Ye, Tung, Greenleaf and Li, Integrated Size and Energy Management Design of Battery
    Storage to Enhance Grid Integration of Large-scale PV Power Plants.
    """

    label = "d-ratio"
    act = _d_ratio

    d: Annotated[float, Field(ge=0, le=1), Tunable(0.5, 1.0)] = 0.7
    """The output by day, as a share of the predicted PV peak."""

    def params(self, task: Task[Any]) -> Records:
        settings, battery = task.settings, task.settings.battery
        efficiency = max(battery.converter.efficiency)
        night_s = (clock_s(settings.day.start) - clock_s(settings.peak.end)) % DAY_S
        middle = math.tau * (clock_s(settings.day.start) - night_s / 2) / DAY_S
        refill_per_h = (battery.soc_max - battery.soc_min) / efficiency * HOUR_S / max(night_s, 1)
        return record_of(
            self,
            DRatioParams,
            reserve_soc=max(settings.reserve_soc, battery.soc_min),
            day_floor_soc=settings.day_floor_soc,
            efficiency=efficiency,
            step_h=task.step_s / HOUR_S,
            stores_shed_pv=not settings.export_at_negative_price,
            from_pv=settings.recharge == "morning",
            from_grid_per_h=refill_per_h * (settings.recharge == "grid"),
            recharge_sin=math.sin(middle),
            recharge_cos=math.cos(middle),
            recharge_width=math.cos(math.pi * (night_s + 60) / DAY_S),
        )


class LimiterParams(Record):
    reach: float
    floor: float
    limit: float


@in_lanes
def _limiter(params: LimiterParams, memory: NoMemory, obs: FirmingObservation) -> float:
    recharge = min(RECHARGE_LIMITS * params.limit, obs.source)
    power = -recharge if obs.fullness < params.floor else 0.0
    return within_reach(power, obs.gap, params.limit, params.reach)


class Limiter(FirmingRule):
    """Avoids the fluctuations that take little power, lets the rest through, and otherwise rests.

    It is not in the paper. It aims at the constraint alone, and so is the harder rule to beat.
    """

    label = "limiter"
    act = _limiter

    reach: Annotated[float, Field(ge=0), Tunable(0.005, 0.5, log=True)] = 0.1
    """The most power spent on a fluctuation, as a share of the plant's rating."""
    floor: Annotated[float, Field(ge=0, le=1), Tunable(0.02, 0.98)] = 0.1
    """It recharges while its usable state of charge is below this."""

    def params(self, task: Task[Any]) -> Records:
        return record_of(self, LimiterParams, limit=FirmingSpec.at(task.spec).limit)

"""The compiled bill step: a battery behind the meter, beside the same site without one."""

import math
from typing import Annotated

from bessgym.compiled import clamp, kernel
from bessgym.records import Between, Floats32, Record
from bessgym.records import Float32 as F32
from bessgym.storage.battery import (
    BatteryReport,
    Install,
    Limit,
    install_battery,
    step_battery,
    usable_kwh,
    usable_soc,
)
from bessgym.tasks.base import Kernels, Level, Logarithm, Share, Signed, Swing, TaskSpec, TaskState
from bessgym.tasks.bill.meter import (
    NO_RATE,
    Charges,
    Meter,
    Prices,
    charge_step,
    peak_so_far_kw,
    room_kw,
    start_meter,
)

# Levels are known for energies from this share of a day's import up, each this many times the last.
LEVEL_START, LEVEL_RATIO, LEVEL_POINTS = 0.001, 2.0, 11
# A guarded action charges at full power from the first down, and holds the month's peak down to the
# second. Without the gap, a slightly wrong action would raise the peak a little at every step.
FULL_CHARGE, GUARD_ENDS = -0.4, -0.7
# A guarded action is float32, so less than this share of the battery's power is its rounding.
ROUNDING = 1e-5

Price = Annotated[float, Between(-10, 10)]


class Outlook(Record):
    """What `outlook.py` works out for each step. Hours ahead are those of the next day."""

    hour_sin: F32
    hour_cos: F32
    weekend: F32
    month_left: F32
    price_per_kwh: F32  # in the tier that the month is likely to end in
    highest_per_kwh: F32
    lowest_per_kwh: F32
    later_per_kwh: Annotated[Floats32, 4]
    published_h: F32
    cheaper_h: F32  # before the price is much higher
    dearer_h: F32  # before it is much lower
    dearer_kwh: F32
    dear_h: F32  # in which it is much higher
    dear_kwh: F32
    surplus_kwh: F32
    surprise_kw: F32
    rise_kw: F32
    least_kwh: F32  # the energy of the first level
    monthly_level_kw: Annotated[Floats32, LEVEL_POINTS]
    tou_level_kw: Annotated[Floats32, LEVEL_POINTS]


class BillObservation(Record):
    fullness: Share
    soh: Share
    log_usable_h: Logarithm
    net: Swing
    surprise: Swing
    rise: Level
    need: Swing
    over_limit: Swing
    monthly_peak: Annotated[float, Between(0, 100)]
    over_monthly_peak: Swing
    over_monthly_level: Swing
    monthly_step: Level
    monthly_price: Price
    over_tou_peak: Swing
    over_tou_level: Swing
    tou_step: Level
    tou_price: Price
    price: Price
    export_price: Price
    highest_price: Price
    lowest_price: Price
    price_1h: Price
    price_3h: Price
    price_6h: Price
    price_12h: Price
    published: Share
    cheaper: Level
    dearer: Level
    dear: Level
    surplus: Level
    hour_sin: Signed
    hour_cos: Signed
    weekend: Share
    month_left: Share


class BillRow(Record):
    load_kw: float
    generation_kw: float
    charges: Charges
    outlook: Outlook


class BillSpec(TaskSpec):
    prices: Prices
    guarded: bool
    grid_charging: bool
    battery_export: bool
    import_limit_kw: float
    export_limit_kw: float
    over_limit_price_per_kwh: float
    battery_price_per_kwh: float
    per_price: float  # scales observed prices of energy


class BillReport(BatteryReport):
    load_kw: float
    generation_kw: float
    curtailed_kw: float
    grid_kw: float  # positive when importing
    over_limit_kw: float
    energy_charge: float
    export_charge: float
    tou_demand_charge: float
    monthly_demand_charge: float
    fixed_charge: float
    reward_energy: float
    reward_demand: float
    reward_wear: float
    reward_limit: float


class BillState(TaskState):
    now: BillReport
    log_usable_h: float
    months: float
    fixed: float
    import_kwh: float
    export_kwh: float
    curtailed_kwh: float
    over_limit_kwh: float
    meter: Meter
    baseline: Meter


@kernel
def start(spec: BillSpec, state: BillState, row: BillRow, install: Install) -> None:
    battery = state.battery
    install_battery(spec.battery, battery, install)
    usable_h = usable_kwh(spec.battery, battery) * battery.per_power_kw
    state.log_usable_h = clamp(math.log(usable_h), -10.0, 10.0)
    start_meter(state.meter, row.charges)
    start_meter(state.baseline, row.charges)


@kernel
def net_kw_of(state: BillState, row: BillRow) -> float:
    return row.load_kw + state.battery.auxiliary_kw - row.generation_kw


@kernel
def _over_peak_kw(state: BillState, row: BillRow, rate: int, before_kw: float) -> float:
    """The battery power that would just hold a demand charge's peak."""
    if rate == NO_RATE:
        return -math.inf
    peak_kw = peak_so_far_kw(state.meter, row.charges, rate, before_kw)
    return net_kw_of(state, row) - room_kw(state.meter, row.charges, peak_kw)


@kernel
def _over_peaks_kw(state: BillState, row: BillRow) -> tuple[float, float]:
    charges = row.charges
    return (
        _over_peak_kw(state, row, charges.monthly_rate, charges.monthly_peak_before_kw),
        _over_peak_kw(state, row, charges.tou_rate, charges.tou_peak_before_kw),
    )


@kernel
def _level_kw(levels_kw: Floats32, place: float) -> float:
    place = clamp(place, 0.0, LEVEL_POINTS - 1.001)
    below = int(place)
    return levels_kw[below] + (place - below) * (levels_kw[below + 1] - levels_kw[below])


@kernel
def _swing(value: float) -> float:
    return clamp(value, -3.0, 3.0)


@kernel
def _price(spec: BillSpec, per_kwh: float) -> float:
    return clamp(per_kwh * spec.per_price, -10.0, 10.0)


@kernel
def observe(spec: BillSpec, state: BillState, row: BillRow, obs: BillObservation) -> None:
    battery, ahead, charges = state.battery, row.outlook, row.charges
    per_kw, net_kw = 1.0 / max(battery.power_kw, 1e-9), net_kw_of(state, row)
    stores_kwh = max(usable_kwh(spec.battery, battery), 1e-9)
    obs.fullness = clamp(usable_soc(spec.battery, battery), 0.0, 1.0)
    obs.soh, obs.log_usable_h = battery.soh, state.log_usable_h
    obs.net, obs.surprise = _swing(net_kw * per_kw), _swing(ahead.surprise_kw * per_kw)
    obs.rise = _swing(ahead.rise_kw * per_kw)
    monthly_kw, tou_kw = _over_peaks_kw(state, row)
    obs.need = _swing(max(monthly_kw, tou_kw) * per_kw)
    obs.over_limit = _swing((net_kw - spec.import_limit_kw) * per_kw)
    obs.over_monthly_peak, obs.over_tou_peak = _swing(monthly_kw * per_kw), _swing(tou_kw * per_kw)
    obs.monthly_peak = obs.monthly_step = obs.tou_step = obs.monthly_price = obs.tou_price = 0.0
    obs.over_monthly_level = obs.over_tou_level = -3.0
    if charges.monthly_rate != NO_RATE or charges.tou_rate != NO_RATE:
        place = math.log2(stores_kwh / ahead.least_kwh)
        rate = charges.monthly_rate
        if rate != NO_RATE:
            peak_kw = peak_so_far_kw(state.meter, charges, rate, charges.monthly_peak_before_kw)
            level_kw = _level_kw(ahead.monthly_level_kw, place)
            obs.monthly_peak = min(peak_kw * per_kw, 100.0)
            obs.over_monthly_level = _swing((net_kw - level_kw) * per_kw)
            rise_kw = _level_kw(ahead.monthly_level_kw, place - 1.0) - level_kw
            obs.monthly_step = clamp(rise_kw * per_kw, 0.0, 3.0)
            obs.monthly_price = _price(spec, 0.01 * spec.prices.demand.price[rate, 0])
        rate = charges.tou_rate
        if rate != NO_RATE:
            level_kw = _level_kw(ahead.tou_level_kw, place)
            obs.over_tou_level = _swing((net_kw - level_kw) * per_kw)
            rise_kw = _level_kw(ahead.tou_level_kw, place - 1.0) - level_kw
            obs.tou_step = clamp(rise_kw * per_kw, 0.0, 3.0)
            obs.tou_price = _price(spec, 0.01 * spec.prices.demand.price[rate, 0])
    obs.price = _price(spec, ahead.price_per_kwh)
    obs.export_price = _price(spec, charges.export_per_kwh)
    obs.highest_price = _price(spec, ahead.highest_per_kwh)
    obs.lowest_price = _price(spec, ahead.lowest_per_kwh)
    later = ahead.later_per_kwh
    obs.price_1h, obs.price_3h = _price(spec, later[0]), _price(spec, later[1])
    obs.price_6h, obs.price_12h = _price(spec, later[2]), _price(spec, later[3])
    obs.published = min(ahead.published_h * (1.0 / 24.0), 1.0)
    per_kwh, dearer_kwh = 1.0 / stores_kwh, ahead.dearer_h * battery.power_kw
    dear_kwh = ahead.dear_h * battery.power_kw
    if not spec.battery_export:
        dearer_kwh, dear_kwh = min(dearer_kwh, ahead.dearer_kwh), min(dear_kwh, ahead.dear_kwh)
    obs.cheaper = min(ahead.cheaper_h * battery.charge_kw * per_kwh, 3.0)
    obs.dearer, obs.dear = min(dearer_kwh * per_kwh, 3.0), min(dear_kwh * per_kwh, 3.0)
    obs.surplus = min(ahead.surplus_kwh * per_kwh, 3.0)
    obs.hour_sin, obs.hour_cos = ahead.hour_sin, ahead.hour_cos
    obs.weekend, obs.month_left = ahead.weekend, ahead.month_left


@kernel
def guarded_power(action: float, need: float) -> float:
    """The power that a guarded action gives. All three are shares of the battery's rating."""
    given_up = 2.0 * (min(action - GUARD_ENDS, 0.0) / (1.0 + GUARD_ENDS)) ** 2
    wanted = max(-action / FULL_CHARGE, -1.0) if action < 0.0 else action
    power = max(wanted, min(need, 1.0) - given_up)
    return power if abs(power) > ROUNDING else 0.0


@kernel
def guarded_action(power: float, need: float) -> float:
    """The action that gives a power: the inverse of `guarded_power`."""
    power = clamp(power, -1.0, 1.0)
    given_up = min(need, 1.0) - power
    if given_up > ROUNDING:
        return GUARD_ENDS - (1.0 + GUARD_ENDS) * math.sqrt(given_up / 2.0)
    return -FULL_CHARGE * power if power < 0.0 else power


@kernel
def _curtailed_kw(spec: BillSpec, row: BillRow, grid_kw: float) -> float:
    allowed_kw = spec.export_limit_kw if row.charges.export_per_kwh >= 0.0 else 0.0
    return clamp(-grid_kw - allowed_kw, 0.0, row.generation_kw)


@kernel
def step(spec: BillSpec, state: BillState, row: BillRow, action: float) -> float:
    now, battery, step_h = state.now, state.battery, spec.battery.step_h
    net_kw = net_kw_of(state, row)
    if spec.guarded and battery.power_kw > 0.0:
        action = guarded_power(action, max(_over_peaks_kw(state, row)) * battery.per_power_kw)
    wanted_kw = action * battery.power_kw
    least_kw = net_kw - spec.import_limit_kw
    if not spec.grid_charging:
        least_kw = max(least_kw, min(net_kw, 0.0))
    most_kw = max(net_kw + (spec.export_limit_kw if spec.battery_export else 0.0), 0.0)
    allowed_kw = clamp(wanted_kw, least_kw, most_kw)
    storage_kw = step_battery(spec.battery, battery, allowed_kw, now)
    now.requested_kw = wanted_kw
    if allowed_kw != wanted_kw and now.limit == Limit.NONE:
        now.limit = Limit.PLANT.value
    now.load_kw, now.generation_kw = row.load_kw, row.generation_kw
    now.curtailed_kw = _curtailed_kw(spec, row, net_kw - storage_kw)
    now.grid_kw = net_kw - storage_kw + now.curtailed_kw
    over_kw = now.grid_kw - spec.import_limit_kw
    now.over_limit_kw = over_kw if over_kw > 1e-9 * spec.import_limit_kw else 0.0
    state.failed |= now.over_limit_kw > 0.0

    alone_kw = row.load_kw - row.generation_kw
    charge_step(spec.prices, state.meter, row.charges, now.grid_kw)
    charge_step(
        spec.prices, state.baseline, row.charges, alone_kw + _curtailed_kw(spec, row, alone_kw)
    )
    own, alone = state.meter.step, state.baseline.step
    now.energy_charge, now.export_charge = own.energy, own.export
    now.tou_demand_charge, now.monthly_demand_charge = own.tou_demand, own.monthly_demand
    now.fixed_charge = row.charges.fixed
    state.months += row.charges.month_part
    state.fixed += row.charges.fixed
    state.import_kwh += max(now.grid_kw, 0.0) * step_h
    state.export_kwh += max(-now.grid_kw, 0.0) * step_h
    state.curtailed_kwh += now.curtailed_kw * step_h
    state.over_limit_kwh += now.over_limit_kw * step_h

    now.reward_energy = (alone.energy - own.energy) + (alone.export - own.export)
    now.reward_demand = alone.tou_demand - own.tou_demand
    now.reward_demand += alone.monthly_demand - own.monthly_demand
    now.reward_wear = -spec.battery_price_per_kwh * battery.nameplate_kwh * now.wear
    now.reward_limit = -spec.over_limit_price_per_kwh * now.over_limit_kw * step_h
    return now.reward_energy + now.reward_demand + now.reward_wear + now.reward_limit


KERNELS = Kernels(
    BillState, BillObservation, start=start, observe=observe, step=step, in_lanes=True
)

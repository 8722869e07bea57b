"""The compiled building step: charge from surplus alone, and discharge into the load alone."""

import math
from typing import Annotated

from bessgym.compiled import clamp, kernel
from bessgym.records import Between, Record
from bessgym.storage.battery import (
    BatteryReport,
    Install,
    Limit,
    install_battery,
    kept_kwh,
    step_battery,
    usable_kwh,
    usable_soc,
)
from bessgym.tasks.base import Kernels, Logarithm, Share, Signed, TaskSpec, TaskState
from bessgym.tasks.reward import (
    Ledger,
    LifeUse,
    book,
    book_life_use,
    final_reward,
    start_life_use,
    yearly_share,
)

# Observed powers and prices are held to this many times their scale.
MAX_LEVEL = 10.0
# Lets a limit of zero be met despite rounding.
WASTE_TOLERANCE = 1e-6
# A run's score takes its cost per kWh as a share of the battery's price over this many cycles.
SCORE_CYCLES = 350.0

Level = Annotated[float, Between(0, MAX_LEVEL)]
Swing = Annotated[float, Between(-MAX_LEVEL, MAX_LEVEL)]


class Surroundings(Record):
    """What is known of the building at a step. Power is per unit of the PV's rating."""

    pv: Level
    balance: Swing  # PV less load: a surplus is positive
    day_surplus: Level  # means over the last 24 hours
    day_deficit: Level
    week_surplus: Level
    hour_sin: Signed
    hour_cos: Signed
    price: Swing  # of import, over that of a kWh of battery per 1000 cycles; zero without a tariff
    price_above_mean: Swing  # of the last 24 hours


class BuildingObservation(Record):
    fullness: Share
    swing: Signed  # state of charge less that at which the open half cycle began
    soh: Share
    log_usable_h: Logarithm  # ln of the hours of rated PV that the window holds at the start
    surroundings: Surroundings


class BuildingRow(Record):
    pv_kw: float
    load_kw: float
    import_per_kwh: float
    surroundings: Surroundings


class BuildingSpec(TaskSpec):
    rated_kw: float
    aged_share: float
    raw_power: bool
    charge_efficiency: float  # at a typical load
    discharge_efficiency: float
    export_per_kwh: float
    stored_value_per_kwh: float
    battery_price_per_kwh: float
    reward_per_money: float
    max_wasted_share: float
    mean_import_per_kwh: float
    step_years: float
    longest_years: float
    life_per_step: float  # at the pace of the longest life
    discount_rate: float
    run_steps: int  # of a whole run; zero under the priced reward, which has no final term


class BuildingReport(BatteryReport):
    pv_kw: float
    load_kw: float
    import_kw: float
    wasted_kw: float  # surplus that is exported or curtailed
    reward_stored: float
    reward_bill: float
    reward_wear: float
    reward_spare_life: float
    reward_final: float


class BuildingState(TaskState):
    now: BuildingReport
    ledger: Ledger
    life: LifeUse
    log_usable_h: float
    surplus_kwh: float
    pv_kwh: float
    load_kwh: float
    import_kwh: float
    bill_saving: float
    auxiliary_cost: float
    gained_kwh: float  # stored energy now less that at the start, replacements aside


@kernel
def start(spec: BuildingSpec, state: BuildingState, row: BuildingRow, install: Install) -> None:
    life_used = install.life_used
    install.life_used = max(life_used, spec.aged_share)
    install_battery(spec.battery, state.battery, install)
    install.life_used = life_used
    start_life_use(state.battery, state.life)
    usable_h = usable_kwh(spec.battery, state.battery) / spec.rated_kw
    state.log_usable_h = clamp(math.log(usable_h), -MAX_LEVEL, MAX_LEVEL)


@kernel
def observe(
    spec: BuildingSpec, state: BuildingState, row: BuildingRow, obs: BuildingObservation
) -> None:
    battery = state.battery
    rainflow = battery.ageing.rainflow
    obs.fullness = usable_soc(spec.battery, battery)
    obs.swing = rainflow.last_soc - rainflow.reversals[rainflow.open_count - 1]
    obs.soh = battery.soh
    obs.log_usable_h = state.log_usable_h
    obs.surroundings = row.surroundings


@kernel
def step(spec: BuildingSpec, state: BuildingState, row: BuildingRow, action: float) -> float:
    now, battery, step_h = state.now, state.battery, spec.battery.step_h
    deficit_kw = row.load_kw - row.pv_kw
    if spec.raw_power:
        wanted_kw = action * battery.power_kw
    else:
        wanted_kw = _within_reserve(spec, state, deficit_kw, action)
    allowed_kw = clamp(wanted_kw, min(deficit_kw, 0.0), max(deficit_kw, 0.0))
    before_kwh = kept_kwh(battery)
    storage_kw = step_battery(spec.battery, battery, allowed_kw, now)
    gained_kwh = kept_kwh(battery) - before_kwh
    now.requested_kw = wanted_kw
    if allowed_kw != wanted_kw and now.limit == Limit.NONE:
        now.limit = Limit.PLANT.value
    now.pv_kw, now.load_kw = row.pv_kw, row.load_kw
    now.import_kw = max(deficit_kw - storage_kw, 0.0)
    now.wasted_kw = max(storage_kw - deficit_kw, 0.0)

    price = row.import_per_kwh if storage_kw > 0.0 else spec.export_per_kwh
    saving = price * storage_kw * step_h
    state.surplus_kwh += max(-deficit_kw, 0.0) * step_h
    state.pv_kwh += row.pv_kw * step_h
    state.load_kwh += row.load_kw * step_h
    state.import_kwh += now.import_kw * step_h
    state.bill_saving += saving
    state.gained_kwh += gained_kwh
    # The auxiliary load takes what would have been exported, and only the rest is bought.
    own_kw = min(now.auxiliary_kw, now.wasted_kw)
    bought = (now.auxiliary_kw - own_kw) * row.import_per_kwh
    state.auxiliary_cost += (own_kw * spec.export_per_kwh + bought) * step_h

    # Energy earns as it goes in, so that emptying the battery at the end earns nothing.
    delivered_kwh = max(storage_kw, 0.0) * step_h + spec.discharge_efficiency * gained_kwh
    worn_kwh = battery.nameplate_kwh * now.wear
    now.reward_stored = spec.reward_per_money * spec.stored_value_per_kwh * delivered_kwh
    now.reward_bill = spec.reward_per_money * saving
    now.reward_wear = -spec.reward_per_money * spec.battery_price_per_kwh * worn_kwh
    reward = now.reward_stored + now.reward_bill + now.reward_wear
    if not spec.run_steps:
        return reward

    pace = (state.ledger.steps + 1) * spec.life_per_step
    spare_kwh = worn_kwh - battery.nameplate_kwh * book_life_use(
        spec.battery, battery, state.life, pace
    )
    now.reward_spare_life = spec.reward_per_money * spec.battery_price_per_kwh * spare_kwh
    reward, now.reward_final = reward + now.reward_spare_life, 0.0
    if book(state.ledger, reward, spec.run_steps):
        now.reward_final = _final_reward(spec, state)
    return reward + now.reward_final


@kernel
def _final_reward(spec: BuildingSpec, state: BuildingState) -> float:
    battery, years = state.battery, spec.run_steps * spec.step_years
    share = yearly_share(state.life, years, spec.longest_years, spec.discount_rate)
    left_kwh = spec.discharge_efficiency * state.gained_kwh
    cost = spec.battery_price_per_kwh * battery.nameplate_kwh * share * years
    cost -= state.bill_saving + left_kwh * spec.mean_import_per_kwh
    delivered_kwh, merit = battery.discharged_kwh + left_kwh, -math.inf
    if battery.charged_kwh and delivered_kwh > 0.0:
        merit = -cost / (delivered_kwh * spec.battery_price_per_kwh) * SCORE_CYCLES
    allowed_kwh = (spec.max_wasted_share + WASTE_TOLERANCE) * state.surplus_kwh
    failed = state.surplus_kwh - battery.charged_kwh > allowed_kwh
    failed |= spec.aged_share > 0.0 and battery.replacements > 0
    worth = spec.reward_per_money * spec.stored_value_per_kwh * state.surplus_kwh
    return final_reward(state.ledger, merit, failed, worth)


@kernel
def _within_reserve(
    spec: BuildingSpec, state: BuildingState, deficit_kw: float, action: float
) -> float:
    """Follow the balance, but not into the share of the window that the action keeps back."""
    if deficit_kw * action >= 0.0:
        return deficit_kw
    soc = usable_soc(spec.battery, state.battery)
    window_kw = usable_kwh(spec.battery, state.battery) / spec.battery.step_h
    if deficit_kw > 0.0:
        return clamp((soc + action) * window_kw * spec.discharge_efficiency, 0.0, deficit_kw)
    return -clamp((1.0 - action - soc) * window_kw / spec.charge_efficiency, 0.0, -deficit_kw)


KERNELS = Kernels(
    BuildingState, BuildingObservation, start=start, observe=observe, step=step, in_lanes=True
)
